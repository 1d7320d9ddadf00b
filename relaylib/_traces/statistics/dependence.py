"""How many independent rows a trace is worth, by overlapping batch means.

A mean over n dependent rows varies as one over n / tau independent rows. Deep fades are brief, so
tau differs from one estimate to the next, and each is given its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from ..._util.gains import Fades, FloatArray

NORMAL_Z = 1.959963985
# With fewer independent rows than this, tau itself is too uncertain for 95% to be promised.
FEWEST_FADES = 50
# Few, long batches also catch slow shadowing under fast fading. Twenty cost 4% in width.
_BATCHES = (20, 10, 5)
# A batch must be this many times tau, or fewer batches are taken.
_BATCH_TAUS = 4
# Rows count as independent unless one of the tests, each at this level, says otherwise.
_LEVEL = 1e-4
_LEVEL_Z = 3.72
# The longest period that is looked for, in rows. Batches see slower ones.
_LAGS = 16
# Batches start at this many places. More would add nothing.
_STARTS = 2000


class EffectiveRows(NamedTuple):
    """The independent rows behind an estimate.

    Attributes:
        rows: Their effective number.
        trusted: Fewer, so that a normal interval over them allows for the error of that number.
        few: Whether they are too few.
    """

    rows: float
    trusted: float
    few: bool


def _contributors(deviations: FloatArray) -> float:
    """The number of rows that carry the variance: for a rare event, its count."""
    squares = deviations**2
    return float(squares.sum() ** 2 / (squares @ squares))


def _is_dependent(deviations: FloatArray) -> bool:
    """Whether neighbours, or the rows in batches of some length, are more alike than by chance."""
    size, total = deviations.size, deviations @ deviations
    contributors = _contributors(deviations)

    def unlikely(excess: float, length: int) -> bool:
        # A few rare events share a batch with a probability that is Poisson's, far above the
        # normal's.
        pairs = contributors**2 * (length - 1) / (2 * size)
        return bool(scipy.special.gammainc(pairs + excess * contributors / 2, pairs) < _LEVEL)

    neighbours = float(deviations[1:] @ deviations[:-1] / total)
    if neighbours * math.sqrt(size) > _LEVEL_Z and unlikely(2 * neighbours, 3):
        return True
    sums, length = deviations, 1
    while sums.size >= 2 * _BATCHES[-1]:
        sums, length = sums[:-1:2] + sums[1::2], 2 * length
        share = min(float((sums @ sums) / length / total), 1)
        probability = scipy.special.betaincc(sums.size / 2, (size - sums.size) / 2, share)
        if probability < _LEVEL and unlikely(share * length - 1, length):
            return True
    return False


def _has_rhythm(deviations: FloatArray) -> bool:
    """Box and Pierce's test, which also sees a period, such as that of a walker's steps."""
    if _contributors(deviations) < 2 * _LAGS:
        return False
    lagged = np.array([deviations[lag:] @ deviations[:-lag] for lag in range(1, _LAGS + 1)])
    statistic = deviations.size * np.sum((lagged / (deviations @ deviations)) ** 2)
    return bool(scipy.special.chdtrc(_LAGS, statistic) < _LEVEL)


def _tau(deviations: FloatArray, most_batches: int) -> tuple[float, int]:
    """Tau, and the number of batches by which it was found."""
    size = deviations.size
    sums, variance = np.append(0, np.cumsum(deviations)), deviations @ deviations / size
    for batches in (count for count in _BATCHES if count <= most_batches):
        length = max(size // batches, 1)
        stride = max(size // _STARTS, 1)
        batch = sums[length::stride] - sums[:-length:stride]
        tau = np.mean(batch**2) / (length * (1 - length / size) * variance)
        if length >= _BATCH_TAUS * tau:
            break
    # Batches miss the dependence across their ends, a share tau / (2 length) if it decays steadily.
    return float(np.clip(tau / max(1 - tau / (2 * length), 0.5), 1, size)), batches


def _centred(series: NDArray[Any]) -> FloatArray | None:
    """Deviations from the mean, scaled to at most 1. None if the series is constant."""
    low, high = float(series.min()), float(series.max())
    return (series - series.mean()) / (high - low) if 0 < high - low < math.inf else None


def _levels(gains: FloatArray) -> FloatArray:
    """Logarithms, with lost readings and the deepest fades raised so that they do not dominate."""
    heard = gains[gains > 0]
    floor = np.quantile(heard[:: heard.size // _STARTS + 1], 0.01) / 2 if heard.size else 1
    return np.log(np.maximum(gains, floor))


class Dependence:
    """The memory of a trace's slowest link.

    Attributes:
        found: Whether any link shows dependence.
        tau: In rows, and at least 1.
    """

    def __init__(self, rows: Fades) -> None:
        self._size = next(iter(rows.values())).shape[-1]
        self.found, taus = False, [(1.0, _BATCHES[0])]
        for gains in (gains for link in rows.values() for gains in np.atleast_2d(link)):
            if (deviations := _centred(_levels(gains))) is not None:
                taus.append(_tau(deviations, _BATCHES[0]))
                self.found = self.found or _is_dependent(deviations) or _has_rhythm(deviations)
        taus = taus if self.found else taus[:1]
        self.tau, self._batches = max(tau for tau, _ in taus), min(count for _, count in taus)

    def _effective(self, tau: float, batches: int) -> EffectiveRows:
        rows = self._size / tau
        if tau == 1:
            return EffectiveRows(rows, rows, few=False)
        # Overlapping batches have half as many degrees of freedom again as separate ones.
        student = scipy.special.stdtrit(1.5 * (batches - 1), 0.975)
        few = self._size < FEWEST_FADES * max(tau, self.tau)
        return EffectiveRows(rows, rows * (NORMAL_Z / student) ** 2, few)

    @property
    def overall(self) -> EffectiveRows:
        """The effective rows for the level of the slowest link."""
        return self._effective(self.tau, self._batches)

    def effective(self, series: NDArray[Any]) -> EffectiveRows:
        """The effective rows for the mean of this series, which has one entry a row."""
        deviations = _centred(series)
        if deviations is None:
            # With no fade at all, the rows are worth what they would be with one brief fade.
            return self._effective((1 + self.tau) / 2, self._batches)
        if not (self.found or _is_dependent(deviations)):
            return self.overall
        tau, batches = _tau(deviations, self._batches)
        # A few short fades do not show how long the next may be. So one more is supposed, which
        # lasts as long as the trace's memory.
        fades = _contributors(deviations) / tau
        return self._effective(max(tau, (fades * tau + self.tau) / (fades + 1)), batches)
