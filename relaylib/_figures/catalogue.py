"""Which figures a study gets, and their captions. Planning imports this, but not Matplotlib."""

import math
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from .._analyses.plan import Plan
from .._labels import thin
from .._study.study import Study

EXAMPLE_GAINS = {"sd": 0.05, "sr": 1.0, "rd": 2.0}
_PAPER_SCHEMES = {"direct", "fd_cutset", "fd_df", "hdp1", "hdp2"}
_MAX_LINES = 12
_CROWDED_LINES = 6
_MAX_PANELS = 9

_SNR = "SNR is the total average transmit energy of source and relay over N₀W."
_RNSNR = f"{_SNR} The rate-normalised SNR S is the SNR over 2^rate \N{MINUS SIGN} 1."
_BANDS = "Bands are 95% intervals, mostly thinner than their lines."
_BOUNDED = "Where nothing was seen, a band without a line gives the upper bound."
_RAYLEIGH = "The three links are unit-mean Rayleigh."
_CAPTIONS = {
    "outage": f"Probability that the rate cannot be carried. {_RNSNR} {_BANDS} {_BOUNDED}",
    "ranking": (
        "The schemes in order of their outage at the study's highest SNR, where their curves crowd "
        f"together. Bars are 95% intervals; one without a dot is only an upper bound. {_RNSNR}"
    ),
    "dmt": (
        "Diversity, measured as the slope \N{MINUS SIGN}d ln(outage) / d ln(SNR) of simulated "
        "outage along rate = r log₂(1 + SNR). Under Rayleigh fading the known high-SNR limits are "
        f"drawn beside it in grey. {_SNR} {_BANDS}"
    ),
    "delay_limited": (
        "Rate that is carried in every fade, against the long-term mean SNR, beside the unit-gain "
        "Gaussian channel (AWGN). Markers are computed rates, between which the loss is "
        "interpolated. Thin lines bracket a scheme by its loss as the rate tends to 0 and to ∞, "
        f"where the study has both. {_SNR} {_BANDS}"
    ),
    "loss": (
        "Delay-limited loss, 10 log₁₀ E[B]: the long-term SNR that carries the rate in every "
        f"fade, less that of the unit-gain Gaussian channel (AWGN). {_BANDS}"
    ),
    "epsilon_rate": (
        "Largest rate whose outage is at most ε. The converse bound, which no scheme can pass, is "
        f"drawn for unit-mean Rayleigh links only. {_SNR} {_BANDS}"
    ),
    "power_control": (
        "Outage when only the long-term mean energy is limited. A curve ends where that mean "
        f"serves every fade: beyond it the outage is zero. {_RNSNR} {_BANDS}"
    ),
}


@dataclass(frozen=True, eq=False)
class FigureEntry:
    """One figure.

    Attributes:
        source: The analysis whose dataset it shows, or "theory" if it needs none.
        painter: What draws it.
        panels: For each panel, the value or values to select on each axis.
    """

    name: str
    source: str
    painter: str
    caption: str
    panels: list[dict[str, Any]] = field(default_factory=list)


def _axes(plan: Plan) -> dict[str, list[Any]]:
    return {"channel": list(plan.channels), "scheme": [s.name for s in plan.schemes], **plan.grids}


def _sheet(
    name: str, source: str, painter: str, caption: str, axes: dict[str, list[Any]], lines: str
) -> FigureEntry:
    """A figure with a line for each value of one axis, and a panel for each value of the rest."""
    rest = {axis: thin(values, _MAX_PANELS) for axis, values in axes.items() if axis != lines}
    places = thin(list(product(*rest.values())), _MAX_PANELS)
    shown = thin(axes[lines], _MAX_LINES)
    if len(places) * len(shown) < math.prod(map(len, axes.values())):
        caption += " Only some of the curves are shown; the CSV table has them all."
    panels = [dict(zip(rest, place, strict=True)) | {lines: shown} for place in places]
    return FigureEntry(name, source, painter, caption, panels)


def _comparisons(name: str, plan: Plan, skip_single_points: bool) -> list[FigureEntry]:
    axes = _axes(plan)
    x = "multiplexing_gain" if name == "dmt" else list(axes)[-1]
    points = axes.pop(x)
    if len(points) == 1 and skip_single_points:
        return []
    varying = [axis for axis in ("scheme", "channel", list(axes)[-1]) if len(axes[axis]) > 1]
    lines = [*varying, "scheme"][0]
    figures = [_sheet(name, name, name, _CAPTIONS[name], axes, lines)]
    if varying[:2] == ["scheme", "channel"]:
        figures.append(_sheet(f"{name}_by_channel", name, name, _CAPTIONS[name], axes, "channel"))
    if name == "outage" and len(axes["scheme"]) > _CROWDED_LINES:
        last = axes | {x: points[-1:]}
        figures.append(
            _sheet(f"{name}_ranking", name, "ranking", _CAPTIONS["ranking"], last, "scheme")
        )
    if name == "delay_limited" and sum(map(math.isfinite, points)) > 1:
        figures.append(_sheet(f"{name}_loss", name, "loss", _CAPTIONS["loss"], axes, lines))
    return figures


def _against_position(name: str, plan: Plan) -> FigureEntry:
    axes = {
        axis: thin(values, 3 if axis in plan.grids else _MAX_LINES)
        for axis, values in _axes(plan).items()
    }
    del axes["channel"]
    caption = (
        f"{plan.analysis.title} against the relay's place on the line from source to destination, "
        f"at up to three values of each axis. {_SNR} {_BANDS}"
    )
    return _sheet(f"{name}_by_position", name, "position", caption, axes, "scheme")


def _paper_outage(plan: Plan, channel: str) -> list[FigureEntry]:
    axes = _axes(plan)
    protocols = [name for name in ("hdp1", "hdp2") if name in axes["scheme"]]
    if "rnsnr_db" not in axes or not protocols:
        return []
    figures = []
    for name in protocols if axes["rnsnr_db"][0] < 60 else ():
        caption = (
            f"Outage of {name.upper()} at several rates, beside direct transmission and "
            "full-duplex relaying, which do not depend on the rate. Where there is an inset, it "
            f"enlarges the curves at 10⁻⁴. {_RAYLEIGH} {_RNSNR} {_BANDS}"
        )
        panel: dict[str, Any] = {"channel": channel, "rate_bits": thin(axes["rate_bits"], 7)}
        figures.append(FigureEntry(f"outage_{name}", "outage", name, caption, [panel]))
    if math.inf in axes["rate_bits"] and axes["rnsnr_db"][-1] > 0:
        caption = (
            "Outage times S² as the rate tends to ∞, beside the paper's fit 2.85 ln S. If outage "
            "had that order, the curves would climb with the fit. This is numerical evidence over "
            f"the range shown, not proof. {_RAYLEIGH} {_RNSNR} {_BANDS}"
        )
        panel = {"channel": channel, "scheme": protocols, "rate_bits": math.inf}
        figures.append(FigureEntry("infinite_rate", "outage", "infinite_rate", caption, [panel]))
    return figures


def _paper_theory() -> list[FigureEntry]:
    gains = ", ".join(f"{link} = {gain:g}" for link, gain in EXAMPLE_GAINS.items())
    bounds = (
        "The six closed-form bounds of the paper's outage theorem, which hold at every rate. The "
        "two upper bounds nearly coincide, as do the lower bounds for DF and HDP2. "
        f"{_RAYLEIGH} {_RNSNR}"
    )
    flows = (
        f"Optimal flows and listening time for the power gains {gains}. At low rates all the data "
        "goes through the relay; at high rates only a fixed amount does."
    )
    return [
        FigureEntry("bounds", "theory", "bounds", bounds),
        FigureEntry("flows", "theory", "flows", flows),
    ]


def figures_of(study: Study) -> list[FigureEntry]:
    """The study's figures, in the order of the report."""
    figures = _paper_theory() if study.paper_channel else []
    has_sweep = len(set(study.positions.values())) == len(study.positions) >= 3
    for name, plan in study.plans.items():
        if name == "outage" and study.paper_channel:
            own = _paper_outage(plan, study.paper_channel)
            figures += own
            if own and len(plan.channels) == 1 and {s.name for s in plan.schemes} <= _PAPER_SCHEMES:
                continue
        if has_sweep:
            figures.append(_against_position(name, plan))
        figures += _comparisons(name, plan, skip_single_points=has_sweep)
    return figures
