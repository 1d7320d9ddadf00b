"""Phases as coordinates: uniform ones, and that of a Rician coefficient given its gain.

A uniform phase θ has tan(θ/2) for its value, from which e^(iθ) takes no sine or cosine.

Given its gain, a Rician coefficient's phase about the line of sight has von Mises' density,
exp(κ cos θ). Its quantiles have no closed form, and κ differs from draw to draw. So the tail is
integrated by Gauss' rule and inverted by Newton's method, in q = tan(|θ|/4), where the density is
exp(-2κ s²) / (1 + q²) with s = sin(|θ|/2) = 2q / (1 + q²).
"""

import numpy as np
import scipy

from ..._util.gains import FloatArray
from ..algebra import TINY, Array

# Ten nodes, up to where the density has fallen by e^16, give a tail to about 1e-6.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_FALL = 16.0
# A step of Newton's method from this near, in the tail's logarithm, ends within about 1e-6.
_NEAR = 1e-3
_MOST_STEPS = 40
# Each step makes a hundred passes, so it gets no more numbers than stay in the cache.
_BLOCK = 2**13


def half_tangent(odds: FloatArray) -> FloatArray:
    """The value of a phase that is uniform from -π to π."""
    return np.tan(np.pi / 2 - np.pi / (1 + odds))


def polar(size: FloatArray, tangent: FloatArray) -> Array:
    """The complex numbers of these magnitudes, whose phases have these values."""
    out = np.empty(tangent.shape, complex)
    share = np.square(tangent)
    share += 1
    np.divide(2 * size, share, out=share)
    np.subtract(share, size, out=out.real)
    np.multiply(share, tangent, out=out.imag)
    return out


def phase_odds(z: Array) -> FloatArray:
    """The odds of a uniform phase, from a number that has it."""
    angle = np.angle(z)
    return (np.pi + angle + TINY) / (np.pi - angle + TINY)


def _log_tail(gap: FloatArray, kappa: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The log of the density's integral from q = 1 - gap to 1, and its slope in log(gap)."""
    q = 1 - gap
    slant = 1 / (1 + q * q)
    sine = np.square(2 * q * slant)
    end = np.minimum(sine + _FALL / (2 * kappa + TINY), 1)
    width = np.where(end < 1, np.sqrt(end) / (1 + np.sqrt(1 - end)) - q, gap)
    total, steep, height = np.zeros_like(q), -8 * kappa, 2 * kappa * sine
    for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
        at = width * node
        at += q
        below = np.square(at)
        below += 1
        at /= below
        at *= at
        at *= steep
        at += height
        np.exp(at, out=at)
        at /= below
        at *= weight
        total += at
    total *= width
    return np.log(total) - height, gap * slant / total


def _gaps(tail: FloatArray, kappa: FloatArray) -> FloatArray:
    """For flat arrays, 1 - q at which this share of the law lies further from the line of sight."""
    target = np.log(tail) + _log_tail(np.ones_like(tail), kappa)[0]
    # The start is right for a uniform phase, where κ is small, and for a normal one.
    low, high = np.log(tail * (np.pi / 4)), np.zeros_like(tail)
    sine = np.minimum(np.square(scipy.special.ndtri(tail / 2)) / (4 * kappa + TINY), 1)
    normal, uniform = np.sqrt(sine) / (1 + np.sqrt(1 - sine)), np.tan(np.pi / 4 * (1 - tail))
    place = np.maximum(np.log(1 - np.minimum(normal, uniform) + TINY), low)
    found, todo = np.empty_like(tail), np.arange(tail.size)
    for _ in range(_MOST_STEPS):
        value, slope = _log_tail(np.exp(place), kappa)
        miss = value - target
        low, high = np.where(miss < 0, place, low), np.where(miss > 0, place, high)
        place = place - miss / slope
        far = np.abs(miss) > _NEAR
        found[todo] = place = np.where(
            far & ((place < low) | (place > high)), (low + high) / 2, place
        )
        if not far.any():
            break
        todo, place, low, high = todo[far], place[far], low[far], high[far]
        target, kappa = target[far], kappa[far]
    return np.exp(np.minimum(found, 0))


def von_mises(odds: FloatArray, kappa: FloatArray) -> FloatArray:
    """The values of phases with the density exp(κ cos θ). Both arguments have one shape."""
    tail, spread = (2 * np.minimum(odds, 1) / (1 + odds)).ravel(), kappa.ravel()
    gap = np.empty_like(tail)
    for start in range(0, tail.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        gap[block] = _gaps(tail[block], spread[block])
    gap = np.maximum(gap, np.finfo(float).eps).reshape(odds.shape)
    return np.copysign(2 * (1 - gap) / (gap * (2 - gap)), odds - 1)


def von_mises_odds(z: Array, kappa: FloatArray) -> FloatArray:
    """The inverse of `von_mises`, from a number that has the phase."""
    angle = np.angle(z)
    gap = np.maximum(1 - np.tan(np.abs(angle) / 4), np.finfo(float).eps)
    half = np.exp(_log_tail(gap, kappa)[0] - _log_tail(np.ones_like(gap), kappa)[0]) / 2 + TINY
    return np.where(angle < 0, half / (1 - half), (1 - half) / half)
