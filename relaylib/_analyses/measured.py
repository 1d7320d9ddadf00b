"""The pieces of each analysis over a trace. Their tasks, in `_empirical`, do the statistics."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._empirical.energy import trace_control, trace_energy
from .._empirical.outage import trace_failures, trace_slopes, trace_thresholds
from .._empirical.rates import trace_means, trace_quantiles
from .._sampling.tally import Tally
from .._schemes.base import BoundScheme
from .._units import awgn_snr_db
from .base import Flag, Piece, Values, point_pieces, task_rate
from .intervals import Interval, outage_values

# Below this RNSNR every row fails, unless it needs no energy at all.
_LOWEST_RNSNR_DB = -600


def _interval(tally: Tally, name: str) -> Interval:
    return Interval(*(tally.means[name + end][0] for end in ("", "_low", "_high")))


def _with_evidence(values: Values, tally: Tally) -> Values:
    few = (tally.means["few_fades"][0] > 0) & (values["flag"] == Flag.OK)
    flag = np.where(few, Flag.FEW_FADES, values["flag"])
    return values | {"flag": flag, "effective_rows": tally.means["effective_rows"][0]}


def _outage(tally: Tally) -> Values:
    return _with_evidence(outage_values(_interval(tally, "outage")), tally)


def outage_pieces(
    scheme: BoundScheme, rate_bits: float, normalised: bool, points_db: Sequence[float]
) -> Iterator[Piece]:
    """The points are RNSNRs if `normalised`, and else SNRs."""
    if scheme.knows_gains:
        offset = 0 if normalised else awgn_snr_db(rate_bits)
        points = [max(db - offset, _LOWEST_RNSNR_DB) for db in points_db]
        arguments = {"rate_bits": task_rate(scheme, rate_bits), "points": points}
        yield Piece(trace_thresholds, arguments, range(len(points)), _outage)
    else:
        arguments = {"rate_bits": rate_bits, "normalised": normalised}
        yield from point_pieces(trace_failures, arguments, points_db, _outage)


def _finished(values: Callable[..., Values], names: Sequence[str], tally: Tally) -> Values:
    return _with_evidence(values(*(_interval(tally, name) for name in names)), tally)


def dmt_pieces(
    gain: float,
    rate_bits: float,
    points_db: Sequence[float],
    values: Callable[[Interval, Interval], Values],
) -> Iterator[Piece]:
    """`values` makes the variables from the outage and the diversity."""
    finish = partial(_finished, values, ("outage", "diversity"))
    return point_pieces(trace_slopes, {"gain": gain, "rate_bits": rate_bits}, points_db, finish)


def delay_limited_piece(rate_bits: float, values: Callable[[Interval], Values]) -> Piece:
    """`values` makes the variables from the mean of B."""
    return Piece(trace_energy, {"rate_bits": rate_bits}, [0], partial(_finished, values, ["mean"]))


def _control(tally: Tally) -> Values:
    return _outage(tally) | _interval(tally, "cutoff_db").named("cutoff_db")


def power_control_piece(rate_bits: float, budgets_db: Sequence[float]) -> Piece:
    """One task for all budgets, which share the sorted rows."""
    arguments: dict[str, Any] = {"rate_bits": rate_bits, "points": list(budgets_db)}
    return Piece(trace_control, arguments, range(len(budgets_db)), _control)


def _rate(epsilon: float | None, tally: Tally) -> Values:
    rate = _interval(tally, "rate_bits")
    if epsilon is None:
        flag = np.where(rate.value == np.inf, Flag.INFINITE, Flag.OK)
    else:
        flag = np.full(
            rate.value.size, Flag.NO_EVIDENCE if epsilon * tally.samples < 1 else Flag.OK
        )
    values = rate.named("rate_bits") | {"relative_error": rate.relative_error, "flag": flag}
    return _with_evidence(values, tally)


def epsilon_rate_pieces(epsilon: float, points_db: Sequence[float]) -> Iterator[Piece]:
    """An epsilon under 1/rows has no evidence."""
    return point_pieces(trace_quantiles, {"epsilon": epsilon}, points_db, partial(_rate, epsilon))


def ergodic_pieces(points_db: Sequence[float]) -> Iterator[Piece]:
    """The mean is infinite if a row carries every rate."""
    return point_pieces(trace_means, {}, points_db, partial(_rate, None))
