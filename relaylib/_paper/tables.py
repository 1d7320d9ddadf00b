"""The numbers printed by Wong, Lok and Shea, each beside ours. Nothing is tuned towards them."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import xarray as xr

from .._analyses.results.labels import PLAIN
from .._analyses.results.outline import headline, outline_of
from .._derived.calls import crossing, derive
from .._derived.crossing import Crossing
from .._output.tables.results import number, with_error
from .._output.tables.table import Comparison, Table
from .bounds import as_result, outage_bounds

COMPARISON = Comparison(
    "Against the paper",
    "The paper is T. F. Wong, T. M. Lok and J. M. Shea, “Flow-optimized Cooperative Transmission "
    "for the Relay Channel”. Nothing here is tuned towards its numbers. Two of its formulas are "
    "used in corrected form: direct outage is 1 &minus; e<sup>&minus;1/S</sup>, and the "
    "multiple-access powers are the two terms of the lemma's SNR, since the power share in its "
    "proof lacks a factor.",
)
_INF = math.inf
_TARGET = 1e-4
_TABLE_1 = {
    ("fd_cutset", 0): "2.17",
    ("fd_df", 0): "2.76",
    ("hdp1", 0): "3.33",
    ("hdp1", _INF): "5.45",
    ("hdp2", 0): "3.02",
    ("hdp2", _INF): "5.36",
}
_LOSSES = {
    ("hdp1", 1): "1.5",
    ("hdp1", 3): "2.7",
    ("hdp1", 6): "4.2",
    ("hdp1", _INF): "5",
    ("hdp2", 1): "0.8",
    ("hdp2", 3): "2.2",
    ("hdp2", 6): "4.1",
    ("hdp2", _INF): "5",
}
_ORDERS = {"fd_cutset": "1.0", "fd_df": "1.5", "hdp1": "2.0", "hdp2": "1.5"}


def _ends(point: xr.Dataset) -> tuple[float, float, float]:
    """An estimate and its 95% interval."""
    value, low, high = (point[name].item() for name in headline(point).variables)
    return value, low, high


def _verdict(point: xr.Dataset, printed: str) -> str:
    """Whether it could round to the printed number."""
    rounding, (_, low, high) = 0.5 * 10.0 ** -len(printed.partition(".")[2]), _ends(point)
    return "agrees" if low - rounding <= float(printed) <= high + rounding else "differs"


def _difference(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    return derive(lambda a, b: a - b, name="difference_db", a=first, b=second)


class _Ours:
    """Our values. Each method raises KeyError if the study does not have what it needs."""

    def __init__(self, results: dict[str, xr.Dataset]) -> None:
        self._results = results

    def read(self, analysis: str, **where: object) -> xr.Dataset:
        return self._results[analysis].sel(where)

    def loss(self, scheme: str, rate: float) -> xr.Dataset:
        return self.read("delay_limited", scheme=scheme, rate_bits=rate)

    def level(self, scheme: str, rate: float, outage: float = _TARGET) -> xr.Dataset:
        """The RNSNR in decibels at which the outage is as given."""
        curve = self.read("outage", scheme=scheme, rate_bits=rate)
        if curve["rnsnr_db"].size > 1:
            found, problems, _ = Crossing(outline_of(curve), outage, "rnsnr_db").answer(curve)
            if not problems:
                return found
        raise KeyError(outage)

    def gap(self, scheme: str, other: str, rate: float, outage: float = _TARGET) -> xr.Dataset:
        return _difference(self.level(scheme, rate, outage), self.level(other, rate, outage))

    def coefficient(self, scheme: str, rate: float, level_db: float, per_log: bool) -> xr.Dataset:
        """Outage times S squared, over ln S if `per_log`."""
        lost = self.read("outage", scheme=scheme, rate_bits=rate, rnsnr_db=level_db)
        return derive(
            lambda lost, rnsnr: lost * rnsnr**2 / (math.log(rnsnr) if per_log else 1), lost=lost
        )

    def looseness(self) -> xr.Dataset:
        """How far HDP1's upper bound lies from its outage at infinite rate."""
        bound = as_result(outage_bounds(rnsnr_db=range(20, 41))[["hdp1_upper"]]).squeeze()
        return _difference(crossing(bound, _TARGET), self.level("hdp1", _INF))


def _claims(ours: _Ours) -> Iterator[tuple[str, str, Callable[[], xr.Dataset]]]:
    """What is claimed, the printed number, and how to get ours."""
    for (scheme, rate), printed in _TABLE_1.items():
        yield (
            f"Delay-limited loss, {_case(scheme, rate)} (dB)",
            printed,
            partial(ours.loss, scheme, rate),
        )
    for text, printed, first, second in (
        ("HDP1 at rate → ∞ less full duplex", "3.28", ("hdp1", _INF), ("fd_cutset", 0)),
        ("HDP2 at rate → 0 less full duplex", "0.85", ("hdp2", 0), ("fd_cutset", 0)),
        ("HDP1 less HDP2 at rate → 0", "0.31", ("hdp1", 0), ("hdp2", 0)),
    ):
        difference = partial(lambda a, b: _difference(ours.loss(*a), ours.loss(*b)), first, second)
        yield f"Delay-limited loss, {text} (dB)", printed, difference
    for (scheme, rate), printed in _LOSSES.items():
        text = f"Loss to full duplex at outage 1e-4, {_case(scheme, rate)} (dB)"
        yield text, printed, partial(ours.gap, scheme, "fd_cutset", rate)
    for scheme, other, printed in (("hdp2", "fd_cutset", "0.9"), ("hdp1", "hdp2", "0.6")):
        pair = f"{PLAIN.phrase('scheme', scheme)} to {PLAIN.phrase('scheme', other)}"
        text = f"Loss of {pair}, rate → 0, outage 1e-10 (dB)"
        yield text, printed, partial(ours.gap, scheme, other, 0, 1e-10)
    for scheme, printed in _ORDERS.items():
        text = f"Outage times S² at 60 dB, {_case(scheme, 0)}"
        yield text, printed, partial(ours.coefficient, scheme, 0, 60, False)
    for scheme in ("hdp1", "hdp2"):
        for level_db in (20, 60, 200):
            text = f"Outage times S² / ln S at {level_db} dB, {_case(scheme, _INF)}"
            yield text, "2.85", partial(ours.coefficient, scheme, _INF, level_db, True)
    yield "Slack of HDP1's upper bound at outage 1e-4, rate → ∞ (dB)", "0.8", ours.looseness
    for scheme in ("hdp1", "hdp2"):
        for gain in (0.25, 0.5, 0.75):
            where = {"scheme": scheme, "multiplexing_gain": gain, "snr_db": 200}
            text = f"Diversity at 200 dB, {scheme.upper()}, multiplexing gain {gain}"
            yield text, f"{2 * (1 - gain):.1f}", partial(ours.read, "dmt", **where)


def _case(scheme: str, rate: float) -> str:
    name = PLAIN.phrase("scheme", scheme)
    return name if scheme.startswith("fd_") else f"{name}, {PLAIN.phrase('rate_bits', rate)}"


def _claims_table(ours: _Ours) -> Table:
    records: list[list[object]] = [["claim", "printed", "ours", "ours_low", "ours_high", "verdict"]]
    rows = []
    for text, printed, find in _claims(ours):
        with suppress(KeyError):
            found = find()
            records.append([text, float(printed), *_ends(found), _verdict(found, printed)])
            rows.append([text, printed, with_error(*_ends(found)), _verdict(found, printed)])
    return Table(
        title="The paper's numerical claims beside our values",
        caption=(
            "A claim agrees if our 95% interval rounds to the printed number. Full duplex is the "
            "cut-set bound, and S is the rate-normalised SNR. Claims about a limit are tested at "
            "the stated point. Those for which the study has no data are left out."
        ),
        records=records,
        header=["Claim", "Printed", "Ours", "Verdict"],
        rows=rows,
        text_columns=1,
    )


def _table_1(ours: _Ours) -> Table:
    records: list[list[object]] = [
        ["scheme", "rate_bits", "printed_db", "loss_db", "loss_db_low", "loss_db_high", "verdict"]
    ]
    rows = []
    for (scheme, rate), printed in _TABLE_1.items():
        with suppress(KeyError):
            found = ours.loss(scheme, rate)
            records.append([scheme, rate, float(printed), *_ends(found), _verdict(found, printed)])
            rows.append(
                [_case(scheme, rate), printed, with_error(*_ends(found)), _verdict(found, printed)]
            )
    return Table(
        title="The paper's Table I",
        caption=(
            "Delay-limited loss against the unit-gain Gaussian channel, 10 log10 E[B], for "
            "unit-mean Rayleigh links. Ours differs where its 95% interval does not round to the "
            "printed value."
        ),
        records=records,
        header=["Scheme", "Printed (dB)", "Ours (dB)", "Verdict"],
        rows=rows,
        text_columns=1,
    )


def _loss_table(ours: _Ours) -> Table:
    names = [
        f"loss_to_{other}_db{end}"
        for other in ("fd_cutset", "fd_df")
        for end in ("", "_low", "_high")
    ]
    records: list[list[object]] = [
        ["scheme", "rate_bits", "printed_db", "rnsnr_db", *names, "verdict"]
    ]
    rows = []
    for (scheme, rate), printed in _LOSSES.items():
        with suppress(KeyError):
            cutset, df = (ours.gap(scheme, other, rate) for other in ("fd_cutset", "fd_df"))
            level, verdict = _ends(ours.level(scheme, rate))[0], _verdict(cutset, printed)
            records.append(
                [scheme, rate, float(printed), level, *_ends(cutset), *_ends(df), verdict]
            )
            labels = [
                PLAIN.value("scheme", scheme),
                PLAIN.value("rate_bits", rate),
                number(level, 2),
            ]
            rows.append(
                [*labels, printed, with_error(*_ends(cutset)), with_error(*_ends(df)), verdict]
            )
    return Table(
        title="Loss against full duplex at outage 1e-4",
        caption=(
            "The extra RNSNR, in decibels, that half duplex needs over the full-duplex cut-set "
            "bound and over full-duplex decode-and-forward, for unit-mean Rayleigh links. The "
            "verdict is on the cut-set bound, the stricter of the paper's two full-duplex curves."
        ),
        records=records,
        header=["Scheme", "Rate (bit/s/Hz)", "RNSNR", "Printed", "To cut-set", "To DF", "Verdict"],
        rows=rows,
        text_columns=2,
    )


def paper_tables(results: dict[str, xr.Dataset]) -> dict[str, Table]:
    """The comparisons, from results on the unit Rayleigh channel."""
    ours = _Ours(results)
    return {
        "paper_claims": _claims_table(ours),
        "paper_table_1": _table_1(ours),
        "loss_at_outage": _loss_table(ours),
    }
