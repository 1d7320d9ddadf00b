"""The continuation of a tail past the place where its formula fails.

Against t, the logarithm of the gain measured outwards, the log density is fitted with
a + b t + c exp(d t). That is exact for a power, exponential, Weibull, generalized gamma or (as d
tends to 0) lognormal tail, and it is the leading behaviour of the other textbook laws. The fit is
made twice, over different stretches, and is trusted only if both foretell the same tail.
"""

import math

import numpy as np
import scipy

from ..._util.gains import FloatArray
from ..laws.quantiles import LogDensity

# The stretches, by how far the log density there lies above its value at the edge. Longer ones
# average out more rounding, and shorter ones lie nearer to what they foretell.
_NEAR, _FAR = (0.0, 6.0), (3.0, 9.0)
# Points in a stretch: a dozen for each number that is fitted.
_POINTS = 48
# At each probability, by how much the two continuations may differ.
_AGREEMENT = {1e-12: 0.02, 1e-15: 0.2}
# Rates d are sought up to this many e-folds over a stretch.
_FASTEST = 20.0
# A bend is believed only if it cuts the misfit by this factor, and the misfit was not rounding.
_BETTER, _ROUNDING = 4.0, 1e-10


def _terms(t: FloatArray, rate: float | None) -> FloatArray:
    """1, t and, unless the fit is straight, a bend that tends to t**2 / 2 with the rate."""
    if rate is None:
        return np.stack([np.ones_like(t), t], axis=1)
    grown = np.minimum(rate * t, 100)
    bend = (np.expm1(grown) - grown) / rate**2 if abs(rate) > 1e-6 else t**2 / 2
    return np.stack([np.ones_like(t), t, bend], axis=1)


def _falls(height: FloatArray) -> bool:
    """Whether it falls for as long as it is above the least float."""
    return bool(((np.diff(height) < 0) | (height[1:] < -1000)).all())


def _fit(
    t: FloatArray, height: FloatArray, ahead: FloatArray, rounding: float
) -> LogDensity | None:
    """The plainest curve that fits and keeps falling: straight, straightening, or steepening."""
    length = np.ptp(t)

    def solve(rate: float | None) -> tuple[float, LogDensity]:
        terms = _terms(t / length, rate)
        weights = np.linalg.lstsq(terms, height)[0]
        misfit = float(np.std(terms @ weights - height))
        return misfit, lambda t: (_terms(t / length, rate) * weights).sum(axis=1)

    fits = [solve(None)]
    for bounds in ((-_FASTEST, 0), (0, _FASTEST)):
        options = {"xatol": 1e-9}
        fits.append(
            solve(
                scipy.optimize.minimize_scalar(
                    lambda d: solve(d)[0], bounds=bounds, options=options
                ).x
            )
        )
    fits = [(misfit, curve) for misfit, curve in fits if _falls(curve(ahead))]
    enough = max(_BETTER * min((misfit for misfit, _ in fits), default=0), rounding)
    return next((curve for misfit, curve in fits if misfit <= enough), None)


def _log_beyond(curve: LogDensity, t: FloatArray) -> FloatArray:
    """The logarithm of the mass beyond each of these close places."""
    return np.logaddexp.accumulate((curve(t) + np.log(np.gradient(t)))[::-1])[::-1]


def trends(
    log_density: LogDensity, behind: FloatArray, ahead: FloatArray, rounding: float = _ROUNDING
) -> tuple[LogDensity | None, LogDensity | None]:
    """The fits to the nearer stretch and to the farther, if they keep falling.

    Args:
        log_density: Its values for t <= 0. The logarithm of a tail's probability serves as well.
        behind: Places that resolve it, falling from 0.
        ahead: Rising places at which a fit must fall.
        rounding: A misfit that is no sign of a bend.
    """
    height = log_density(behind)
    rise = np.maximum.accumulate(height - height[0])

    def fit(stretch: tuple[float, float]) -> LogDensity | None:
        # Where the peak is too near for whole stretches they shrink, and keep clear of its top.
        levels = np.multiply(stretch, min(1, 0.9 * rise[-1] / _FAR[1]))
        first, last = np.interp(levels, rise, behind)
        t = np.linspace(first, last, _POINTS)
        values = log_density(t)
        usable = np.ptp(t) > 0 and np.isfinite(values).all()
        return _fit(t, values, ahead, rounding) if usable else None

    return fit(_NEAR), fit(_FAR)


def continued(log_density: LogDensity, behind: FloatArray) -> LogDensity | None:
    """The log density for t > 0, or None if it matters and cannot be foretold."""
    if behind.size < 2:
        return None
    matters = log_density(behind[:1])[0] > math.log(min(_AGREEMENT))
    ahead = np.append(0, np.geomspace(1e-5, 1500, 4000))
    near, far = trends(log_density, behind, ahead)
    if not matters:
        return near or (lambda t: np.full(t.shape, -np.inf))
    if near is None or far is None:
        return None
    beyond = _log_beyond(near, ahead)
    gap = np.abs(beyond - _log_beyond(far, ahead))
    agree = all((gap[beyond > math.log(p)] < most).all() for p, most in _AGREEMENT.items())
    return near if agree else None
