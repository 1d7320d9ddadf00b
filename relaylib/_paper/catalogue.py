"""Which of the paper's figures and tables a study has the data for, and their captions."""

import math
from collections.abc import Collection
from typing import Any

from .._analyses.results.labels import thin
from .._output.figures.captions import BANDS, RNSNR, SNR
from .._output.figures.catalogue import BACKGROUND, MAX_VARIANTS
from .._output.figures.pages import FigureEntry, Grid

TOP_DB = 60
"""The highest RNSNR that the paper shows."""
EXAMPLE_GAINS = {"sd": 0.05, "sr": 1.0, "rd": 2.0}
_SCHEMES = {"direct", "fd_cutset", "fd_df", "hdp1", "hdp2"}

_RAYLEIGH = "The three links are unit-mean Rayleigh."
_BOUNDS = (
    "The six closed-form bounds of the paper's outage theorem, which hold at every rate. The two "
    f"upper bounds nearly coincide, as do the lower bounds for DF and HDP2. {_RAYLEIGH} {SNR} "
    f"{RNSNR}"
)
_FLOWS = (
    "Optimal flows and listening time for the power gains {}. At low rates all the data goes "
    "through the relay; at high rates only a fixed amount does."
)
_PROTOCOL = (
    "Outage of {} at several rates, beside direct transmission and full-duplex relaying, which do "
    "not depend on the rate. Where there is an inset, it enlarges the box at 10⁻⁴, with each "
    f"rate written on its curve. {_RAYLEIGH} {SNR} {RNSNR} {BANDS}"
)
_INFINITE_RATE = (
    "Outage times S² as the rate tends to ∞, beside the paper's fit 2.85 ln S. If outage had that "
    "order, the curves would climb with the fit. This is numerical evidence over the range shown, "
    f"not proof. {_RAYLEIGH} {SNR} {RNSNR} {BANDS}"
)


def _outage_figures(axes: Grid, fixed: dict[str, Any]) -> list[FigureEntry]:
    protocols = [name for name in ("hdp1", "hdp2") if name in axes["scheme"]]
    if "rnsnr_db" not in axes or not protocols:
        return []
    figures = []
    for name in protocols if axes["rnsnr_db"][0] < TOP_DB else ():
        caption = _PROTOCOL.format(name.upper())
        panel = fixed | {"rate_bits": thin(axes["rate_bits"], MAX_VARIANTS)}
        figures.append(FigureEntry(f"outage_{name}", "outage", name, caption, [panel]))
    if math.inf in axes["rate_bits"] and axes["rnsnr_db"][-1] > 0:
        panel = fixed | {"scheme": protocols, "rate_bits": math.inf}
        caption = _INFINITE_RATE
        figures.append(FigureEntry("infinite_rate", "outage", "infinite_rate", caption, [panel]))
    return figures


def background_figures() -> list[FigureEntry]:
    """Those that need no simulation."""
    gains = ", ".join(f"{link} = {gain:g}" for link, gain in EXAMPLE_GAINS.items())
    return [
        FigureEntry("bounds", BACKGROUND, "bounds", _BOUNDS),
        FigureEntry("flows", BACKGROUND, "flows", _FLOWS.format(gains)),
    ]


def with_outage_figures(general: list[FigureEntry], axes: Grid, channel: str) -> list[FigureEntry]:
    """The paper's figures of outage after the general ones, or alone if they show every curve."""
    papers = _outage_figures(axes, {"channel": channel})
    show_all = (
        any(figure.name.startswith("outage_hdp") for figure in papers)
        and axes.keys() == {"channel", "scheme", "rate_bits", "rnsnr_db"}
        and len(axes["channel"]) == 1
        and set(axes["scheme"]) <= _SCHEMES
        and len(axes["rate_bits"]) <= MAX_VARIANTS
    )
    return papers if show_all else [*general, *papers]


def paper_table_names(analyses: Collection[str]) -> list[str]:
    """Of the tables for which a study with these analyses has the data."""
    sources = {"paper_table_1": "delay_limited", "loss_at_outage": "outage"}
    return ["paper_claims", *(name for name in sources if sources[name] in analyses)]
