"""HDP1 and HDP2, the flow-optimised half-duplex protocols of Wong, Lok and Shea.

With d = 1/sd, a = 1/sr and b = 1/rd, the relay helps when the excess e = d - a - b is
positive. Put p = d - a, q = d - b, L1 = ln(p/b) and L2 = ln(q/a). The relay listens for t and
talks for s = 1 - t. For a rate of K nats the best flows are

    r1 = max(0, K - s L1)    r12 = min(K/t, K + s L2)
    r3 = max(0, K - t L2)    r23 = min(K/s, K + t L1)

and the SNR that they need is a convex function of t:

    t (p expm1(r1) + a expm1(r12)) + s (q expm1(r3) + b expm1(r23))

Its minimum has a closed form where r1 and r3 are both positive. Elsewhere Newton's method finds
it, in x = logit(t), on the logarithm of the two sides of

    a exp(r12) min(r12, L2) - min(a expm1(r12), e) = b exp(r23) min(r23, L1) - min(b expm1(r23), e)

The left side falls with t and the right side rises, so there is one root.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray, Gains, IntArray
from ..._util.units import NATS_PER_BIT, log1p
from ..base import AdaptiveScheme, best_tradeoff, half_duplex_diversity

# B(K) is within a relative K of B(0), and below this the optimality condition cancels away.
SMALLEST_NATS = 1e-11
# Below this rate exp(r) - 1 loses digits that matter, and single precision has none left.
_EXPM1_NATS = 0.02
# Above this rate SNRs are held in units of exp(K), so that they do not overflow.
_SCALED_NATS = 100.0
# The relay saves at most e. Below 1e-13 of a + b, rounding hides the optimality condition's root.
_LEAST_EXCESS = 1e-11
# Draws solved together: few enough to stay in the processor's cache.
_CHUNK = 1 << 15
# After this many cheap steps, one or two in double precision settle most draws.
_ROUGH_STEPS = 4
# The relative error left in the SNR: far below any interval, and well above rounding.
_TOLERANCE = 1e-12
# Enough to walk to the farthest root at one unit of x a step, and then to bisect.
_MAX_STEPS = 200


class Relayed(NamedTuple):
    """Draws in which the relay helps, in the symbols of the module docstring."""

    a: FloatArray
    b: FloatArray
    e: FloatArray
    l1: FloatArray
    l2: FloatArray

    def take(self, index: IntArray | slice) -> "Relayed":
        """The draws at `index`."""
        return Relayed(*(column[index] for column in self))


def find_relayed(d: FloatArray, gains: Gains) -> tuple[IntArray, Relayed]:
    """Where the relay helps, and those draws."""
    a, b = 1 / gains.sr, 1 / gains.rd
    hops = a + b
    e = d - hops
    hops *= _LEAST_EXCESS
    index = np.flatnonzero(e > hops)
    a, b, e = a[index], b[index], e[index]
    return index, Relayed(a, b, e, log1p(e / b), log1p(e / a))


def _stationary_time(draws: Relayed) -> FloatArray:
    """The paper's t*, which is optimal if it leaves r1 and r3 positive."""
    a, b, _, l1, l2 = draws
    t = np.log(a / b * (l2 / l1))
    t += l2
    t /= l1 + l2
    return np.clip(t, 0, 1, out=t)


def _unit(nats: float) -> float:
    return math.exp(-nats) if nats > _SCALED_NATS else 1.0


def _grown(rate: FloatArray, nats: float) -> FloatArray:
    """expm1(rate), in the unit of this total rate. The plain exponential is twice as fast."""
    if nats < _EXPM1_NATS:
        return np.expm1(rate)
    return np.exp(rate - nats if nats > _SCALED_NATS else rate) - _unit(nats)


def _hop(
    nats: float,
    own: FloatArray,
    other: FloatArray,
    loss: FloatArray,
    e: FloatArray,
    log: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """For the hop that lasts `own`: its power, that of the direct flow in the other sub-slot,
    the hop's side of the optimality condition, and the size of that side's derivative in x.

    The first hop is (t, s, a, e, L2), and the second (s, t, b, e, L1).
    """
    rate = np.minimum(nats / own, nats + other * log)
    power = loss * _grown(rate, nats)
    if nats > _SCALED_NATS:
        loss, e = loss * _unit(nats), e * _unit(nats)
    # A direct flow is on once the hop's power passes e, and then p exp(r1) = b exp(r23).
    capped = np.minimum(power, e)
    marginal = (power + loss) * np.minimum(rate, log)
    speed = other * np.where(rate > log, own * log, rate)
    return power, power - capped, marginal - capped, marginal * speed


def _evaluate(
    nats: float, x: FloatArray, draws: Relayed
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """At x = logit(t): the SNR, its derivative in x, and Newton's step towards its minimum."""
    a, b, e, l1, l2 = draws
    odds = np.exp(x)
    s = 1 / (1 + odds)
    t = odds * s
    to_relay, direct_2, left, left_falls = _hop(nats, t, s, a, e, l2)
    from_relay, direct_1, right, right_rises = _hop(nats, s, t, b, e, l1)
    snr = t * (to_relay + direct_1) + s * (from_relay + direct_2)
    step = np.log(left / right) / (left_falls / left + right_rises / right)
    return snr, (right - left) * t * s, step


def _first_guess(nats: float, draws: Relayed) -> FloatArray:
    """A start for the bracketed search, refined by unguarded steps in single precision."""
    # The problem scales, and dividing by b keeps most draws within single precision's range.
    a, b, e, l1, l2 = draws
    ratio = a / b
    # With no direct flows the root is near gap / 2 at low rates, arcsinh(gap / 2K) at high ones.
    gap = np.log(ratio).astype(np.float32)
    size = np.abs(gap)
    start = np.copysign(np.minimum(size / (2 + nats), np.log(1 + size / nats)), gap)
    x = start
    if _EXPM1_NATS <= nats <= _SCALED_NATS:
        scaled = (ratio, np.ones_like(b), e / b, l1, l2)
        rough = Relayed._make(column.astype(np.float32) for column in scaled)
        for count in range(_ROUGH_STEPS):
            limit = 0.7**count
            x = x + np.clip(_evaluate(nats, x, rough)[2], -limit, limit)
    return np.where(np.isfinite(x), x, np.nan_to_num(start)).astype(np.float64)


def search(nats: float, draws: Relayed) -> tuple[FloatArray, FloatArray]:
    """The least RNSNR and the best logit(t), by Newton's method within a bracket."""
    # A zero sd leaves L without a value; a huge L switches the direct flows off without 0 * inf.
    draws = draws._replace(l1=np.fmin(draws.l1, 1e30), l2=np.fmin(draws.l2, 1e30))
    x = _first_guess(nats, draws)
    snr, best = np.empty_like(x), np.empty_like(x)
    todo = np.arange(x.size)
    low, high = np.full_like(x, -400), np.full_like(x, 400)
    for count in range(_MAX_STEPS):
        value, derivative, step = _evaluate(nats, x, draws)
        snr[todo], best[todo] = value, x + step
        settled = (np.abs(derivative * step) < _TOLERANCE * value) & (np.abs(step) < 1e-3)
        rest = np.flatnonzero(~settled)
        if rest.size == 0:
            break
        todo, x, step, draws = todo[rest], x[rest], step[rest], draws.take(rest)
        # An overflow leaves no sign, but it happens only where a sub-slot is far too short.
        rising = np.where(np.isnan(derivative[rest]), x, derivative[rest]) > 0
        low, high = np.where(rising, low[rest], x), np.where(rising, x, high[rest])
        newton = x + np.clip(step, -1, 1)
        trusted = (2 * np.abs(step) < high - low) & (count < 12 or count % 2 == 1)
        x = np.where(trusted, newton, np.clip((low + high) / 2, x - 1, x + 1))
    else:
        if np.isfinite(snr[todo]).any():
            raise ArithmeticError("the search for the listening time did not converge")
        snr[todo] = np.inf
    scale = -math.expm1(-nats) if nats > _SCALED_NATS else math.expm1(nats)
    return snr / scale, best


def closed_form(nats: float, draws: Relayed) -> tuple[FloatArray, FloatArray, IntArray]:
    """The RNSNR and t* with both direct flows on, and the draws for which they are not on."""
    a, b, e, l1, l2 = draws
    t = _stationary_time(draws)
    tl1 = t * l1
    # The subtraction below cancels at low rates, where the search does better.
    enough = nats if nats >= _EXPM1_NATS else 0
    outside = np.flatnonzero(~(np.maximum(l1 - tl1, t * l2) < enough))
    rnsnr = b * np.exp(tl1) * (1 + l1 / l2)
    rnsnr -= (a + b + e) * math.exp(-nats)
    rnsnr /= -math.expm1(-nats)
    return rnsnr, t, outside


@np.errstate(all="ignore")
def hdp1_rnsnr(rate_bits: float, gains: Gains) -> FloatArray:
    """Least RNSNR of HDP1, in which the source and the relay share no phase reference."""
    nats = rate_bits * NATS_PER_BIT
    rnsnr = 1 / gains.sd
    if nats < SMALLEST_NATS:
        return np.minimum(rnsnr, 1 / gains.sr + 1 / gains.rd)

    # Chunks stay in the processor's cache. The draws that need the search are pooled over
    # chunks, because a pass over only a few costs mostly Python's overhead.
    places: list[IntArray] = []
    pool: list[Relayed] = []
    for start in range(0, rnsnr.size, _CHUNK):
        chunk = slice(start, start + _CHUNK)
        index, draws = find_relayed(rnsnr[chunk], gains.take(chunk))
        index += start
        rnsnr[index], _, outside = closed_form(nats, draws)
        places.append(index[outside])
        pool.append(draws.take(outside))
        if sum(map(len, places)) >= _CHUNK // 4 or chunk.stop >= rnsnr.size:
            index = np.concatenate(places)
            if _unit(nats) == 0:
                rnsnr[index] = np.inf
            elif index.size:
                rnsnr[index] = search(nats, Relayed(*map(np.concatenate, zip(*pool, strict=True))))[
                    0
                ]
            places, pool = [], []
    return rnsnr


def hdp2_rnsnr(rate_bits: float, gains: Gains) -> FloatArray:
    """Least RNSNR of HDP2: the source repeats the relay in phase, which adds sd to rd."""
    return hdp1_rnsnr(rate_bits, gains._replace(rd=gains.rd + gains.sd))


HDP1 = AdaptiveScheme(
    name="hdp1",
    summary="half-duplex with optimal flows, without phase synchronisation",
    required_rnsnr=hdp1_rnsnr,
    diversity=half_duplex_diversity,
    tradeoff=best_tradeoff,
)
HDP2 = AdaptiveScheme(
    name="hdp2",
    summary="half-duplex with optimal flows; source and relay add in phase",
    required_rnsnr=hdp2_rnsnr,
    diversity=half_duplex_diversity,
    tradeoff=best_tradeoff,
)
