"""Power control over a trace: the mean of B, and the outage within a budget."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from ..._sampling.tally import Fields, task_kind
from ..._schemes.base import BoundScheme
from ..._traces.statistics.dependence import NORMAL_Z, Dependence
from ..._traces.trace import Trace
from ..._util.gains import FloatArray
from ..measured import (
    Bracket,
    Point,
    Rounding,
    as_fields,
    estimate,
    evidence,
    lower_share,
    upper_share,
)

# Hill's estimate of a tail's power is too noisy to use from fewer rows.
_TAIL_ROWS = 20


def _unseen(needed: FloatArray, dependence: Dependence) -> float:
    """What fades deeper than any in the trace may add to the mean of B.

    If Pr(B > s) falls as s**-d beyond the rows, and a share p of fades lies above the largest B,
    they add p B / (d - 1). That has no bound unless the rows show d > 1.
    """
    count = int(math.sqrt(needed.size))
    if count < _TAIL_ROWS or not (edge := np.partition(needed, -count - 1)[-count - 1]):
        return 0.0
    excess = np.log(np.maximum(needed / edge, 1))
    if not (above := excess > 0).any():
        return 0.0
    inverse = excess[above].mean()
    effective = dependence.effective(excess - inverse * above)
    inverse *= 1 + math.sqrt(needed.size / effective.trusted / above.sum())
    if inverse >= 1:
        return math.inf
    share = 1 / dependence.effective(needed).trusted
    deepest = max(edge * (above.mean() / share) ** inverse, edge)
    return float(share * deepest * inverse / (1 - inverse))


@task_kind("trace_energy")
def trace_energy(scheme: BoundScheme, trace: Trace, rate_bits: float) -> Fields:
    """`mean`: that of B."""
    needed = Rounding(scheme, trace).bracket(partial(scheme.required_rnsnr, rate_bits))
    dependence = Dependence(trace.rows)
    value, least, most = (float(part.mean()) for part in needed)
    effective = dependence.effective(needed.value)
    if value == math.inf:
        low, high = least, value
    elif trace.length == 1 or value == 0:
        low, high = 0, math.inf
    else:
        # B is skewed to the right, for which the interval does better in logarithms.
        error = np.std(needed.value / value, ddof=1) / math.sqrt(effective.trusted)
        factor = np.exp(scipy.special.stdtrit(trace.length - 1, 0.975) * error)
        low, high = least / factor, most * (factor + _unseen(needed.value, dependence) / value)
    return as_fields([estimate("mean", value, low, high) | evidence(effective)])


class _Spending:
    """The mean energy spent, as rows are served in the order of `turn` at the price `cost`."""

    def __init__(self, turn: FloatArray, cost: FloatArray) -> None:
        order = np.argsort(turn)
        self._turns = np.append(turn[order], np.inf)
        self._spent = np.append(0, np.cumsum(cost[order])) / turn.size

    def cutoff(self, budget: float) -> float:
        """The turn of the first row that the budget does not reach."""
        return float(self._turns[np.searchsorted(self._spent[1:], budget, side="right")])

    def outage(self, budget: float) -> float:
        """The share of rows not served, of which the first is served some of the time."""
        count = np.searchsorted(self._spent[1:], budget, side="right")
        unserved = 1 - count / (self._turns.size - 1)
        return float(unserved - (budget - self._spent[count]) / self._turns[count])


@task_kind("trace_control")
def trace_control(
    scheme: BoundScheme, trace: Trace, rate_bits: float, points: Sequence[float]
) -> Fields:
    """`outage` and `cutoff_db` for each long-term mean of the RNSNR, in decibels."""
    rounding, dependence = Rounding(scheme, trace), Dependence(trace.rows)
    needed: Bracket = rounding.bracket(partial(scheme.required_rnsnr, rate_bits))
    exact = best = worst = earliest = latest = _Spending(needed.value, needed.value)
    if rounding.step_db:
        _, least, most = needed
        best, worst = _Spending(least, least), _Spending(most, most)
        earliest, latest = _Spending(least, most), _Spending(most, least)

    def point(budget: float) -> Point:
        cutoff, value = exact.cutoff(budget), exact.outage(budget)
        served = needed.value < cutoff
        cost = np.where(served, needed.value, 0)
        # Each row's influence on the outage is min(B, cutoff) / cutoff.
        influence = np.where(served, cost / cutoff, 1)
        effective = dependence.effective(influence)
        width = NORMAL_Z * influence.std() / math.sqrt(effective.trusted)
        least, most = best.outage(budget), worst.outage(budget)
        counted = lower_share(least, effective.trusted) if least < 0.5 else least
        low = min(max(least - width, 0), counted)
        # The influence is skewed, so the upper end allows for two more fades beyond the cutoff.
        high = min(
            max(most + width + 2 / effective.trusted, upper_share(most, effective.trusted)), 1
        )

        slack = NORMAL_Z * cost.std() / math.sqrt(dependence.effective(cost).trusted)
        cutoffs = [cutoff, earliest.cutoff(budget - slack), latest.cutoff(budget + slack)]
        cutoff_db = estimate("cutoff_db", *(10 * np.log10(cutoffs)))
        return estimate("outage", value, low, high) | cutoff_db | evidence(effective)

    with np.errstate(all="ignore"):
        return as_fields([point(budget) for budget in 10 ** (np.array(points) / 10)])
