"""The quantiles of a law that has a distribution function and no density.

Differences of that function would lose half of its digits, so it is tabulated as it stands. From
near the median, the logarithm of each tail is read outwards in pieces, which are halved until a
cubic fits. A kink or a gap yields to halving. Rounding, an overflow or a jump does not, and the
first such place is the *edge* of what the function can tell. A function near 1 has its edge at a
tail of about 1e-11. Beyond the edge the tail is continued by its trend, and as much of it as
nothing confirms is reported as *unresolved*.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._errors import RelaylibError
from .._gains import FloatArray
from .formulas import Formulas
from .panels import DEEP_ENOUGH, FADED, OFFSET
from .quantiles import LAST_LOGIT
from .tails import trends

# A piece is known at four even places. Their cubic must give the three between to this error.
_PLACES, _ERROR = np.linspace(0, 1, 7), 1e-5
_BETWEEN = np.array([[5, 15, -5, 1], [-1, 9, 9, -1], [1, -5, 15, 5]]) / 16
# Straight lines between the table's nodes miss the logit by at most this.
_CHORD_ERROR = 1e-6
# The narrowest piece, in the last places of its y and absolutely, and the most pieces in a tail.
_NARROWEST, _MOST_PIECES = (16, 1e-40), 300_000
# Pieces are read together for about this many seconds, up to this many.
_ROUND_SECONDS, _MOST_AT_ONCE = 0.005, 512
# Probabilities: of a jump that is no rounding; outside [0, 1]; and that is left at an end.
_JUMP, _OVERSHOOT, _LEFT_OVER = 1e-8, 1e-6, 1e-14
# A trend is confirmed as far as it agrees this well with the function or with a second trend.
_AGREEMENT = 5e-4
# An unresolved tail that is larger than this would show in every result.
_MOST_UNRESOLVED = 1e-5
# Once its formulas have taken this many seconds, a tail is read only down to `DEEP_ENOUGH`.
_PATIENCE = 1.0

LogTail = Callable[[FloatArray], FloatArray]


class Tail(NamedTuple):
    """One side of a law, against a coordinate t that rises outwards.

    Attributes:
        read: The logarithm of the probability beyond t.
        value: The law's value at t.
        end: The last t at which it can be read.
        bounded: Whether the support ends on this side.
    """

    read: LogTail
    value: Callable[[FloatArray], FloatArray]
    end: float
    bounded: bool


def _at(function: LogTail, t: float) -> float:
    return float(function(np.array([t]))[0])


def _logit(height: FloatArray) -> FloatArray:
    """Of the probability whose logarithm this is."""
    return height - np.log(-np.expm1(height))


def _middle(below: Tail, above: Tail) -> float | None:
    """A place with at least a tenth of the probability on each side, by cautious bisection."""
    low, high = -below.end, above.end
    # Far out a formula may be slow or NaN, so the search starts from the nearest number.
    scan = OFFSET + np.outer(np.sinh(np.arange(0, 7.2, 0.05)), [-1, 1]).ravel()
    scan = scan[(low < scan) & (scan < high)]
    anchor = next((float(y) for y in scan if not math.isnan(_at(above.read, y))), None)
    if anchor is None:
        return None
    y, step = anchor, 1.0
    while low < y < high:
        beyond = math.exp(min(_at(above.read, y), 0))
        if 0.1 <= beyond <= 0.9:
            return y
        is_below = y < anchor if math.isnan(beyond) else beyond > 0.5
        low, high = (y, high) if is_below else (low, y)
        y, step = min(max((low + high) / 2, y - step), y + step), min(1.5 * step, 100)
    return None


def _stakes(tail: Tail, start: float, formulas: Formulas) -> FloatArray:
    """Rows of places and heights, outwards in strides that stop soon after the tail has faded."""
    t, height, stride = [start], [_at(tail.read, start)], 0.25
    while t[-1] < tail.end and height[-1] > FADED:
        if height[-1] < DEEP_ENOUGH and not formulas.has_time(_PATIENCE):
            break
        t.append(min(t[-1] + stride, tail.end))
        height.append(_at(tail.read, t[-1]))
        fall = height[-2] - height[-1]
        if fall < -0.01:
            break
        stride *= min(2, (2 - height[-1] / 8) / max(fall, 1e-3)) if fall < math.inf else 1
    return np.array([t, height])


def _pieces(tail: Tail, stakes: FloatArray, formulas: Formulas) -> tuple[FloatArray, FloatArray]:
    """The pieces up to the edge, and the one at it, if any. Each is its two ends and 7 heights."""
    t, height = stakes
    waiting = np.zeros((t.size - 1, 9))
    waiting[:, 0], waiting[:, 1] = t[:-1], t[1:]
    waiting[:, 2], waiting[:, 8] = height[:-1], height[1:]

    def read(pieces: FloatArray, which: list[int]) -> None:
        places = pieces[:, :1] + (pieces[:, 1:2] - pieces[:, :1]) * _PLACES[which]
        pieces[:, 2:][:, which] = tail.read(places.ravel()).reshape(places.shape)

    read(waiting, [2, 4])
    found, count, broken = [waiting[:0]], 0, waiting[:0]
    while waiting.size:
        # The innermost go first, so that little is spent beyond the edge.
        at_once = min(1 + formulas.values_in(_ROUND_SECONDS) // 3, _MOST_AT_ONCE)
        pieces, waiting = waiting[:at_once], waiting[at_once:]
        read(pieces, [1, 3, 5])
        expected = (pieces[:, None, 2::2] * _BETWEEN).sum(axis=2)
        fits = np.abs(pieces[:, 3::2] - expected).max(axis=1) < _ERROR
        found.append(pieces[fits])
        if (count := count + fits.sum()) > _MOST_PIECES:
            raise RelaylibError(
                f"the distribution function of this {formulas.noun} is too rough to tabulate. "
                "Compute it to more digits or, if it comes from readings, give those as a trace."
            )
        rough = pieces[~fits]
        least = np.maximum(_NARROWEST[0] * np.spacing(np.abs(rough[:, 0])), _NARROWEST[1])
        if (stuck := np.flatnonzero(rough[:, 1] - rough[:, 0] < least)).size:
            broken, rough, waiting = rough[stuck[:1]], rough[: stuck[0]], waiting[:0]
        halves = np.repeat(rough, 2, axis=0)
        halves[::2, 1] = halves[1::2, 0] = (rough[:, 0] + rough[:, 1]) / 2
        halves[::2, 2::2], halves[1::2, 2::2] = rough[:, 2:6], rough[:, 5:]
        waiting = np.vstack([halves, waiting])
    pieces = np.vstack(found)
    pieces = pieces[pieces[:, 0] < broken[:, 0].min(initial=np.inf)]
    return pieces[pieces[:, 0].argsort()], broken


def _nodes(pieces: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Places and heights between which the logit is straight, by a cubic over each half piece."""
    middle = (pieces[:, 0] + pieces[:, 1]) / 2
    starts = np.column_stack([pieces[:, 0], middle]).ravel()
    widths = np.repeat(middle - pieces[:, 0], 2)
    heights = np.hstack([pieces[:, 2:6], pieces[:, 5:]]).reshape(-1, 4)
    # A parabola with these second differences over thirds leaves its chord by 9/8 of them.
    bend = np.abs(np.diff(_logit(heights), 2)).max(axis=1, initial=0) * 9 / 8
    counts = 3 * (1 + np.sqrt(np.nan_to_num(bend) / _CHORD_ERROR).clip(0, 3000).astype(int) // 3)
    half = np.repeat(np.arange(counts.size), counts)
    share = (1 + np.arange(half.size) - (counts.cumsum() - counts)[half]) / counts[half]
    # Newton's forward differences.
    s, (first, second, third) = 3 * share, (np.diff(heights, n)[half, 0] for n in (1, 2, 3))
    height = heights[half, 0] + s * (first + (s - 1) / 2 * (second + (s - 2) / 3 * third))
    return starts[half] + share * widths[half], height


def _continuation(
    tail: Tail, t: FloatArray, height: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """Places and heights beyond the last of these, and the height down to which they are right."""
    edge, lowest = t[-1], height[-1]
    ahead = (edge - np.interp(-lowest - 1, -height, t)) * np.geomspace(1e-4, 1e4, 6000)
    near, far = trends(lambda s: np.interp(edge + s, t, height), t[::-1] - edge, ahead)
    if near is None:
        return t[:0], height[:0], lowest
    trend = np.minimum(near(ahead), lowest)
    kept = 1 + np.count_nonzero(trend > -LAST_LOGIT)
    ahead, trend = ahead[:kept], trend[:kept]

    def confirmed(own: FloatArray, other: FloatArray) -> float:
        agrees = np.logical_and.accumulate(np.abs(own - other) < _AGREEMENT)
        return float(own[agrees].min(initial=lowest))

    # The function has a few digits left beyond its edge.
    levels = lowest - np.arange(0.25, 8, 0.25)
    places = edge + np.interp(-levels, -trend, ahead)
    known = confirmed(levels, tail.read(np.minimum(places, tail.end)))
    # Towards an end of the support a law goes as a power of the distance, which is a straight line
    # here. Nothing else is foretold, since a rare state may take over any tail that steepens.
    falls = np.diff(trend) / np.diff(ahead)
    if tail.bounded and far is not None and falls.size and falls[-1] > 2 * falls[0]:
        known = min(known, confirmed(trend, far(ahead)))
    return edge + ahead, trend, known


def _tabulated(
    tail: Tail, start: float, formulas: Formulas
) -> tuple[FloatArray, FloatArray, float]:
    """Rising places, the logit of the tail beyond each, and the probability that is unresolved."""

    def refusal(fault: str, t: float, cure: str) -> RelaylibError:
        return RelaylibError(
            f"the distribution function of this {formulas.noun} {fault} near "
            f"{_at(tail.value, t):.3g}{formulas.last_error}. {cure}"
        )

    check = "Check its constants and its support."
    state = (
        "For a state with a chance of its own, such as a blockage, declare a bernoulli variable."
    )
    stakes = _stakes(tail, start, formulas)
    if formulas.overshoot > _OVERSHOOT:
        raise refusal(f"is outside 0 to 1 by {formulas.overshoot:.2g}", stakes[0, -1], check)
    pieces, broken = _pieces(tail, stakes, formulas)
    t, height = (np.append(*pair) for pair in zip(stakes[:, 0], _nodes(pieces), strict=True))
    if (jump := np.nan_to_num(np.ptp(np.exp(broken[:, 2:]), axis=1)).max(initial=0)) > _JUMP:
        raise refusal(f"jumps by {jump:.2g}", t[-1], f"Compute it in double precision. {state}")

    falling = np.minimum.accumulate(height)
    if (turns := np.flatnonzero(height - falling > 10 * _ERROR)).size:
        t, falling = t[: turns[0]], falling[: turns[0]]
        if falling[-1] > math.log(_JUMP):
            raise refusal("falls", t[-1], check)
    is_level = np.interp(t[-1] - 1, t, falling) - falling[-1] < 1e-3
    if stakes[0, -1] == tail.end and not broken.size and is_level:
        if (left := math.exp(falling[-1])) > _LEFT_OVER:
            fault = f"jumps, or does not run all the way between 0 and 1: it is off by {left:.2g}"
            raise refusal(fault, t[-1], f"{check} {state}")
    beyond, trend, known = _continuation(tail, t, falling)
    if known > math.log(_MOST_UNRESOLVED):
        cure = "The tail beyond is too irregular to continue. Give it a density, or its support."
        raise refusal("overflows or loses its digits", t[-1], cure)
    logits = _logit(np.append(falling, trend))
    return np.append(t, beyond), logits, math.exp(known) if known > DEEP_ENOUGH else 0.0


class CumulativeTable:
    """Maps the logit of a probability to the quantile of y, as a `QuantileTable` does.

    Args:
        below: The lower tail, against -y.
        above: The upper tail, against y.
        formulas: What they are read from.

    Attributes:
        unresolved: For the lower tail and the upper, the probability whose place is a guess.
    """

    def __init__(self, below: Tail, above: Tail, formulas: Formulas) -> None:
        start = _middle(below, above)
        total = math.nan
        if start is not None:
            total = math.exp(_at(below.read, -start)) + math.exp(_at(above.read, start))
        if start is None or not abs(total - 1) < _ERROR:
            raise RelaylibError(
                f"the distribution function of this {formulas.noun} does not rise steadily from 0 "
                f"to 1, or its two tails do not add up to 1{formulas.last_error}. Check its "
                "constants and its support."
            )
        lower_t, lower_logits, lower = _tabulated(below, -start, formulas)
        upper_t, upper_logits, upper = _tabulated(above, start, formulas)
        self._y = np.append(-lower_t[::-1], upper_t[1:])
        self._logits = np.maximum.accumulate(np.append(lower_logits[::-1], -upper_logits[1:]))
        self.unresolved = lower, upper

    def __call__(self, logits: FloatArray) -> FloatArray:
        """The quantiles."""
        return np.interp(logits, self._logits, self._y)

    def logits(self, y: FloatArray) -> FloatArray:
        """The logits of these quantiles, cut off at `LAST_LOGIT`: the inverse of a call."""
        logits = np.interp(y, self._y, self._logits, -LAST_LOGIT, LAST_LOGIT)
        return np.clip(logits, -LAST_LOGIT, LAST_LOGIT)
