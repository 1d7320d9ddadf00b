"""Half-duplex decode-and-forward in which the destination overhears, and its cut-set bound.

Put a = 1/sr, d = 1/sd, b = 1/(sd + rd) and q = d - b. The relay listens for t and talks for
s = 1 - t. While it listens, a source power X gives it the rate u = ln(1 + X/a), and gives the
destination u' = ln(1 + X/d). Then the source sends fresh data at the rate v, and the destination
receives at the rate w. For K nats in all, t u + s v = t u' + s w = K, at an SNR of

    t X + s (q expm1(v) + b expm1(w))

The problem is convex. For a given t, the best A = u - v is at most K/t and otherwise solves

    (q/a) exp(-A) + (b/d) exp(w - u') = 1

With h the second term of that sum and psi(r) = (r - 1) exp(r) + 1, the SNR's derivative in t is

    q psi(v) + b psi(w) - (1 - h) a psi(u) - h d psi(u')
"""

import math
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray, Gains, IntArray
from ..._util.units import NATS_PER_BIT
from ..base import AdaptiveScheme, best_tradeoff, half_duplex_diversity
from .full_duplex import decode_forward_rnsnr
from .hdp import SMALLEST_NATS, hdp2_rnsnr

# B has reached its limit here, to double precision, for gains that span up to 60 decades.
_LARGEST_NATS = 345.0
# Shares of the stronger hop: an sd that matters only above 100 bits, and one too small for a unit.
_FAINT, _FAINTEST = 1e-100, 1e-280
# The relative error left in the SNR: far below any interval, and well above rounding.
_TOLERANCE = 1e-10
# Draws solved together: few enough to stay in the processor's cache.
_CHUNK = 1 << 13
# Enough to walk to the farthest root at two units of x a step, and then to bisect.
_MAX_STEPS = 200


class _Links(NamedTuple):
    """a, b and q in units of d, and 1 - a without its cancellation."""

    a: FloatArray
    b: FloatArray
    q: FloatArray
    advantage: FloatArray

    def take(self, index: IntArray) -> "_Links":
        return _Links(*(column[index] for column in self))


def _overheard_gap(u: FloatArray, links: _Links) -> tuple[FloatArray, FloatArray]:
    """u - u', and its derivative in u."""
    rest, used = np.exp(-u), -np.expm1(-u)
    ratio = links.advantage / (rest + links.a * used)
    return np.log1p(ratio * used), ratio * rest


def _best_lead(nats: float, t: FloatArray, s: FloatArray, links: _Links) -> FloatArray:
    """The best A = u - v, by Newton's method within a bracket."""
    fresh, joint = np.log(links.q / links.a), np.log(links.b)
    high = nats / t
    low = np.clip(fresh, 0, high)
    lead, best = high, high.copy()
    todo = np.arange(t.size)
    for _ in range(_MAX_STEPS):
        gap, gap_slope = _overheard_gap(nats + s * lead, links)
        first, second = fresh - lead, joint + gap / s - lead
        ratio = np.exp(-np.abs(first - second))
        residual = np.maximum(first, second) + np.log1p(ratio)
        share = np.where(second > first, 1, ratio) / (1 + ratio)
        low, high = np.where(residual > 0, lead, low), np.where(residual > 0, high, lead)
        step = residual / (1 - share * gap_slope)
        inside = (lead + step >= low) & (lead + step <= high)
        moved = np.where(inside, lead + step, (low + high) / 2)
        best[todo] = moved
        rest = np.flatnonzero(np.abs(moved - lead) > 1e-7 * np.minimum(lead, 1))
        if rest.size == 0:
            break
        todo, lead, low, high = todo[rest], moved[rest], low[rest], high[rest]
        fresh, joint, s, links = fresh[rest], joint[rest], s[rest], links.take(rest)
    return best


def _evaluate(nats: float, x: FloatArray, links: _Links) -> tuple[FloatArray, ...]:
    """At x = logit(t): the SNR in units of d, and the two parts of its derivative in t."""
    a, b, q, _ = links
    t, s = 1 / (1 + np.exp(-x)), 1 / (1 + np.exp(x))
    lead = _best_lead(nats, t, s, links)
    # In this form v is exactly zero at the limit; q can be large enough to magnify a rounding.
    u, v = nats + s * lead, t * (nats / t - lead)
    gap = _overheard_gap(u, links)[0]
    w = v + gap * t / s
    listen, fresh, joint = a * np.expm1(u), q * np.expm1(v), b * np.expm1(w)
    decoding = np.where(v > 0, (q + fresh) / (a + listen), (q + listen - joint) / (1 + listen))
    h = np.minimum((b + joint) / (1 + listen), 1)
    overheard = np.log1p(listen)
    falls = np.maximum(decoding, 0) * ((u - 1) * listen + a * u)
    falls += h * ((overheard - 1) * listen + overheard)
    rises = (v - 1) * fresh + q * v + (w - 1) * joint + b * w
    return t * listen + s * (fresh + joint), falls, rises


def _least_snr(nats: float, links: _Links) -> FloatArray:
    """Minimise over t by the secant method, until convexity certifies the value."""
    least = np.full_like(links.a, math.expm1(nats))
    todo = np.arange(least.size)
    x = np.log(links.a / (links.b * links.q)) / (2 + min(nats, 8))
    low, high = np.full_like(x, -300), np.full_like(x, 300)
    last_x = last_balance = np.full_like(x, np.nan)
    for count in range(_MAX_STEPS):
        snr, falls, rises = _evaluate(nats, x, links)
        least[todo] = np.fmin(least[todo], snr)
        balance = np.log(np.maximum(rises, 0) / np.maximum(falls, 0))
        # An overflow leaves no sign, but it happens only where a sub-slot is far too short.
        rising = np.where(np.isnan(balance), x, balance) > 0
        low, high = np.where(rising, low, x), np.where(rising, x, high)
        span = np.expm1(high - low) / ((1 + np.exp(high)) * (1 + np.exp(-low)))
        done = (np.abs(rises - falls) * span < _TOLERANCE * snr) | (high - low < 1e-9)
        rest = np.flatnonzero(~done)
        if rest.size == 0:
            return least

        slope = (balance - last_balance) / (x - last_x) if count else 2 / (1 + nats / 4)
        # The small push lands the last step beyond the root, which closes the bracket.
        step = -np.clip(balance / slope + np.copysign(1e-8, balance), -2, 2)
        trusted = (x + step > low) & (x + step < high) & (count < 12 or count % 2 == 1)
        moved = np.where(trusted, x + step, np.clip((low + high) / 2, x - 2, x + 2))
        last_x, last_balance, x = x[rest], balance[rest], moved[rest]
        todo, low, high, links = todo[rest], low[rest], high[rest], links.take(rest)
    raise ArithmeticError("the search for the listening time did not converge")


@np.errstate(all="ignore")
def hd_df_rnsnr(rate_bits: float, gains: Gains) -> FloatArray:
    """Least RNSNR of half-duplex decode-and-forward with optimal time and powers."""
    nats = min(rate_bits * NATS_PER_BIT, _LARGEST_NATS)
    if nats < SMALLEST_NATS:
        return decode_forward_rnsnr(0, gains)
    rnsnr = 1 / gains.sd
    helps = (gains.sr > gains.sd) & (gains.rd > _FAINTEST * gains.sd)
    # With next to nothing to overhear this is HDP2. But at a power of exp(2K) a little helps.
    overheard = gains.sd / np.maximum(gains.sr, gains.rd)
    index = np.flatnonzero(helps & (overheard < _FAINT))
    rnsnr[index] = hdp2_rnsnr(rate_bits, gains.take(index))
    relayed = np.flatnonzero(
        helps & (overheard >= min(_FAINT, max(math.exp(-3 * nats), _FAINTEST)))
    )
    for start in range(0, relayed.size, _CHUNK):
        index = relayed[start : start + _CHUNK]
        sd, sr, rd = gains.take(index)
        links = _Links(sd / sr, sd / (sd + rd), rd / (sd + rd), (sr - sd) / sr)
        rnsnr[index] = np.fmin(rnsnr[index], _least_snr(nats, links) / math.expm1(nats) / sd)
    return rnsnr


def hd_cutset_rnsnr(rate_bits: float, gains: Gains) -> FloatArray:
    """The cut-set bound: as if the relay also heard what the destination hears."""
    return hd_df_rnsnr(rate_bits, gains._replace(sr=gains.sr + gains.sd))


HD_DF = AdaptiveScheme(
    name="hd_df",
    summary="half-duplex decode-and-forward; the destination overhears",
    required_rnsnr=hd_df_rnsnr,
    diversity=half_duplex_diversity,
    tradeoff=best_tradeoff,
)
HD_CUTSET = AdaptiveScheme(
    name="hd_cutset",
    summary="cut-set bound for a half-duplex relay",
    required_rnsnr=hd_cutset_rnsnr,
    is_bound=True,
    diversity=half_duplex_diversity,
    tradeoff=best_tradeoff,
)
