"""Quantiles of any density, accurate to a probability of 1e-300 in both tails.

SciPy's quantile functions cost microseconds a value, and many lose a tail. Here the density is
integrated in logarithms, so that nothing underflows, over nodes that are added until its logarithm
is straight between them. Neither one peak nor smoothness is assumed. The quantile is then
tabulated against the logit of the probability, in which it is smooth in both tails.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._util.gains import FloatArray

LogDensity = Callable[[FloatArray], FloatArray]

LAST_LOGIT = 700.0
# Cubics this far apart are right to 1e-8 for the usual laws. Where they are not, they go unused.
_PER_LOGIT = 16
_TABLE_ERROR = 1e-6
# How far the log density may bend between nodes. It leaves an error of about 3e-7 in a tail.
_BEND = 1e-5
# A jump is cut down to this width, and the nodes of a noisy density to this number.
_NARROWEST, _MOST_NODES = 1e-12, 300_000
# Stands for a log density of minus infinity, which would turn differences into NaN.
_NOTHING = -1e4


def _log_masses(y: FloatArray, height: FloatArray) -> FloatArray:
    """Between each two nodes, the integral of a density whose logarithm is straight."""
    drop = np.maximum(np.abs(np.diff(height)), 1e-300)
    return np.maximum(height[1:], height[:-1]) + np.log(np.diff(y) * (-np.expm1(-drop) / drop))


def logits_at(y: FloatArray, height: FloatArray) -> FloatArray:
    """The logit of the probability below each node, from the log density at the nodes alone."""
    masses = _log_masses(y, np.fmax(height, _NOTHING))
    below = np.append(-np.inf, np.logaddexp.accumulate(masses))
    above = np.append(np.logaddexp.accumulate(masses[::-1])[::-1], -np.inf)
    return np.clip(below - above, -LAST_LOGIT, LAST_LOGIT)


def _nodes(
    log_density: LogDensity, ends: tuple[float, float], landmarks: ArrayLike
) -> tuple[FloatArray, ...]:
    """The nodes, the log density at each, and the log of the mass between each two."""
    # Finest where gains usually lie, so that a narrow peak there is not stepped over.
    y = np.union1d(np.arange(-1500, 700, 0.5), np.arange(-40, 40, 1 / 64))
    y = np.union1d(y, np.round(np.asarray(landmarks, float), 9))
    y = y[(y >= ends[0]) & (y <= ends[1])]
    height = np.fmax(log_density(y), _NOTHING)
    bend = np.full(y.size - 1, np.nan)
    while (todo := np.flatnonzero(np.isnan(bend))).size:
        middle = (y[todo] + y[todo + 1]) / 2
        found = np.fmax(log_density(middle), _NOTHING)
        left, right = height[todo], height[todo + 1]
        miss = found - (left + right) / 2
        matters = np.max([left, right, found], axis=0) > max(height.max() - 730, _NOTHING)
        split = matters & (np.abs(miss) > _BEND) & (middle - y[todo] > _NARROWEST)
        split &= y.size < _MOST_NODES
        bend[todo[~split]] = np.clip(miss[~split], -0.01, 0.01)
        at = todo[split] + 1
        y, height = np.insert(y, at, middle[split]), np.insert(height, at, found[split])
        bend = np.insert(bend, at, np.nan)
    # A parabola holds two thirds of its height over its chord.
    return y, height, _log_masses(y, height) + 2 / 3 * bend


class QuantileTable:
    """Maps the logit of a probability to the quantile of y.

    Args:
        log_density: That of y, up to a constant.
        ends: Where it can be evaluated. If it is still falling there, it goes on falling alike.
        landmarks: Places that must not be stepped over.

    Attributes:
        log_mass: The logarithm of the density's integral.
        roughness: The share of the mass that lies between nodes where the density was not resolved.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        log_density: LogDensity,
        ends: tuple[float, float] = (-1500, 700),
        landmarks: ArrayLike = (),
    ) -> None:
        y, height, masses = _nodes(log_density, ends, landmarks)
        span = 4  # Nodes over which the slope at an end is taken.
        for near, far, side in ((0, span, -1), (-1, -1 - span, 1)):
            fall = (height[far] - height[near]) / abs(y[far] - y[near])
            length = 800 / fall if fall > 1e-3 else 1.0
            beyond = height[near] - np.log(fall) if fall > 1e-3 else _NOTHING
            at = 0 if side < 0 else y.size
            y = np.insert(y, at, y[near] + side * length)
            height = np.insert(height, at, height[near] - 800)
            masses = np.insert(masses, min(at, masses.size), beyond)
        self.log_mass = float(np.logaddexp.reduce(masses))
        self.roughness = float(y.size >= _MOST_NODES)
        self._y, self._rise, self._masses = y, np.diff(height), masses - self.log_mass
        self._below = np.append(-np.inf, np.logaddexp.accumulate(self._masses))
        self._above = np.append(np.logaddexp.accumulate(self._masses[::-1])[::-1], -np.inf)
        self._logits = self._below - self._above

        count = round(2 * LAST_LOGIT * _PER_LOGIT) + 1
        values = self._exact(np.arange(-2, count + 3) / _PER_LOGIT - LAST_LOGIT)
        # The cubic through four neighbours, highest power first.
        before, here, after, beyond = (values[shift : shift + count] for shift in range(1, 5))
        cubic = (beyond - before) / 6 + (here - after) / 2
        square = (before + after) / 2 - here
        self._coefficients = (cubic, square, after - here - square - cubic, here)
        fourth = np.abs(np.diff(values, 4))
        error = np.maximum(fourth[1:], fourth[:-1]) / 40
        rough = ~(error <= _TABLE_ERROR * _PER_LOGIT * (after - here))
        self._rough = rough if rough.any() else None

    @np.errstate(all="ignore")
    def _exact(self, logits: FloatArray) -> FloatArray:
        """By inverting the straight piece in which each logit lies, from its nearer tail."""
        piece = np.clip(np.searchsorted(self._logits, logits) - 1, 0, self._masses.size - 1)
        upper = logits > 0
        tail = -np.logaddexp(0, np.abs(logits))
        before = np.where(upper, self._above[piece + 1], self._below[piece])
        share = np.minimum(tail + np.log(-np.expm1(before - tail)) - self._masses[piece], 0)
        rise = np.where(upper, -self._rise[piece], self._rise[piece])
        grown = np.logaddexp(np.log(-np.expm1(share)), share + rise) / rise
        part = np.clip(np.nan_to_num(np.where(np.abs(rise) < 1e-7, np.exp(share), grown)), 0, 1)
        low, high = self._y[piece], self._y[piece + 1]
        return np.where(upper, high - part * (high - low), low + part * (high - low))

    def __call__(self, logits: FloatArray) -> FloatArray:
        """The quantiles, for logits within `LAST_LOGIT` of zero."""
        x = (logits + LAST_LOGIT) * _PER_LOGIT
        index = x.astype(np.intp)
        x -= index
        y: FloatArray = self._coefficients[0].take(index, mode="clip")
        for coefficient in self._coefficients[1:]:
            y *= x
            y += coefficient.take(index, mode="clip")
        if self._rough is not None and (rough := self._rough.take(index, mode="clip")).any():
            y[rough] = self._exact(logits[rough])
        return y

    @np.errstate(all="ignore")
    def _exact_logits(self, y: FloatArray) -> FloatArray:
        """The inverse of `_exact`."""
        piece = np.clip(np.searchsorted(self._y, y) - 1, 0, self._masses.size - 1)
        low, high = self._y[piece], self._y[piece + 1]

        def log_mass(length: FloatArray, rise: FloatArray) -> FloatArray:
            """Over this length from one end of the piece."""
            part, steep = np.clip(length / (high - low), 0, 1), np.maximum(np.abs(rise), 1e-100)
            share = np.log(np.expm1(-steep * part) / np.expm1(-steep))
            return self._masses[piece] + share - np.maximum(rise, 0) * (1 - part)

        below = np.logaddexp(self._below[piece], log_mass(y - low, self._rise[piece]))
        above = np.logaddexp(self._above[piece + 1], log_mass(high - y, -self._rise[piece]))
        return below - above

    @np.errstate(all="ignore")
    def logits(self, y: FloatArray) -> FloatArray:
        """The logits of these quantiles, cut off at `LAST_LOGIT`: the inverse of a call."""
        knots = self._coefficients[-1]
        y = np.clip(y, knots[0], knots[-1])
        index = np.maximum(np.searchsorted(knots, y) - 1, 0)
        cubic, square, slope, here = (column.take(index) for column in self._coefficients)
        rest = y - here
        x = rest / (cubic + square + slope)
        for _ in range(2):  # Newton's method, from the chord of a cubic that is nearly straight.
            miss = ((cubic * x + square) * x + slope) * x - rest
            x -= miss / ((3 * cubic * x + 2 * square) * x + slope)
        logits: FloatArray = (index + x) / _PER_LOGIT - LAST_LOGIT
        rough = np.isnan(x) if self._rough is None else np.isnan(x) | self._rough.take(index)
        if rough.any():
            logits[rough] = np.clip(self._exact_logits(y[rough]), -LAST_LOGIT, LAST_LOGIT)
        return logits
