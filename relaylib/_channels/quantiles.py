"""Quantiles of any smooth unimodal density, accurate down to a probability of 1e-300.

SciPy's quantile functions cost microseconds a value, and the Rician one loses its lower tail.
Here the density is integrated in logarithms, so that nothing underflows, and the quantile is
tabulated against the logit of the probability, in which it is smooth in both tails.
"""

from collections.abc import Callable

import numpy as np

from .._gains import FloatArray

_FIRST_LOGIT, _LAST_LOGIT = -700.0, 40.0
_PER_LOGIT = 16
_NODES = 16384

LogDensity = Callable[[FloatArray], FloatArray]


def _nodes(log_density: LogDensity) -> FloatArray:
    """Points that span both tails, close enough that the density changes little between them."""
    reach = np.geomspace(1e-4, 4000, 800)
    y = np.concatenate([-reach[::-1], reach[reach < 600]])
    for _ in range(2):
        height = log_density(y)
        drop = height.max() - height
        first = max(np.flatnonzero(drop < 40 - _FIRST_LOGIT)[0] - 1, 0)
        last = np.flatnonzero(drop < 40 + _LAST_LOGIT)[-1] + 1
        y, drop = y[first : last + 1], drop[first : last + 1]
        arc = np.cumsum(np.abs(np.diff(drop + 8 * np.sqrt(drop), prepend=0)) + 1e-9)
        y = np.interp(np.linspace(arc[0], arc[-1], _NODES), arc, y)
    return y


def _tabulate(log_density: LogDensity, logits: FloatArray) -> FloatArray:
    """The quantiles at these logits."""
    y = _nodes(log_density)
    middle, half = (y[1:] + y[:-1]) / 2, np.diff(y) / 2
    points, weights = np.array([[-1], [0], [1]]) * 0.6**0.5, np.array([[5], [8], [5]]) / 9
    pieces = np.logaddexp.reduce(log_density(middle + half * points) + np.log(half * weights))
    below = np.logaddexp.accumulate(pieces)
    above = np.logaddexp.accumulate(pieces[::-1])[::-1]
    total, below, above, y = below[-1], below[:-1], above[1:], y[1:-1]
    known, slope = below - above, np.exp(below + above - total - log_density(y))

    # Cubic Hermite interpolation.
    i = np.searchsorted(known, logits) - 1
    width = known[i + 1] - known[i]
    x, rise = (logits - known[i]) / width, y[i + 1] - y[i]
    bend = (1 - x) * (slope[i] * width - rise) - x * (slope[i + 1] * width - rise)
    return y[i] + x * (rise + (1 - x) * bend)


class QuantileTable:
    """Maps probabilities from 1e-300 to 1 - 1e-16 to quantiles, to about 1e-8."""

    def __init__(self, log_density: LogDensity) -> None:
        count = round((_LAST_LOGIT - _FIRST_LOGIT) * _PER_LOGIT)
        y = _tabulate(log_density, _FIRST_LOGIT + np.arange(-1, count + 2) / _PER_LOGIT)
        # The cubic through four neighbours, highest power first.
        before, here, after, beyond = y[:-3], y[1:-2], y[2:-1], y[3:]
        cubic = (beyond - before) / 6 + (here - after) / 2
        square = (before + after) / 2 - here
        self._coefficients = (cubic, square, after - here - square - cubic, here)

    def __call__(self, probability: FloatArray) -> FloatArray:
        x = (np.log(probability / (1 - probability)) - _FIRST_LOGIT) * _PER_LOGIT
        index = x.astype(np.intp)
        x -= index
        y: FloatArray = self._coefficients[0].take(index)
        for coefficient in self._coefficients[1:]:
            y *= x
            y += coefficient.take(index)
        return y
