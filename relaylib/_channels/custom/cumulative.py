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

from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray
from ..laws.quantiles import LAST_LOGIT
from .formulas import Formulas
from .panels import DEEP_ENOUGH, FADED, OFFSET
from .tails import trends

# A piece is known at four even places. Their cubic must give the three between to this error.
_PLACES, _ERROR = np.linspace(0, 1, 7), 1e-5
_BETWEEN = np.array([[5, 15, -5, 1], [-1, 9, 9, -1], [1, -5, 15, 5]]) / 16
# Straight lines between the table's nodes miss the logit by at most this.
_CHORD_ERROR = 1e-6
# The narrowest piece, in the last places of its y and absolutely, and the most pieces in a tail.
_NARROWEST, _MOST_PIECES = (16, 1e-40), 100_000
# So many pieces within one e-fold of a far tail are the work of rounding.
_CROWD = 100
# Pieces are read together for about this many seconds, up to this many.
_ROUND_SECONDS, _MOST_AT_ONCE = 0.005, 512
# Probabilities: of a jump that is no rounding; outside [0, 1]; and that is left at an end.
_JUMP, _OVERSHOOT, _LEFT_OVER = 1e-8, 1e-6, 1e-14
# A trend is confirmed as far as it agrees this well with the function or with a second trend.
# The second number is for a rough agreement, without which a large tail is refused.
_AGREEMENTS = [5e-4, 0.02]
# Two trends that agree confirm no tail below this, unless it is a power law.
_FORETOLD = 1e-12
# A tail that is larger than this shows in every result. A smaller one is far.
_LARGE_TAIL = 1e-5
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


def _crowded(pieces: FloatArray) -> float:
    """The first place in a far tail where pieces crowd as they do in noise, or infinity."""
    far = pieces[pieces[:, 2] < math.log(_LARGE_TAIL)]
    t, height = far[far[:, 0].argsort()].T[[0, 2]]
    return float(t[_CROWD:][height[:-_CROWD] - height[_CROWD:] < 1].min(initial=np.inf))


def _pieces(tail: Tail, stakes: FloatArray, formulas: Formulas) -> tuple[FloatArray, float]:
    """The pieces up to the edge, and the jump there. A piece is its two ends and seven heights."""
    t, height = stakes
    waiting = np.zeros((t.size - 1, 9))
    waiting[:, 0], waiting[:, 1] = t[:-1], t[1:]
    waiting[:, 2], waiting[:, 8] = height[:-1], height[1:]

    def read(pieces: FloatArray, which: list[int]) -> None:
        places = pieces[:, :1] + (pieces[:, 1:2] - pieces[:, :1]) * _PLACES[which]
        pieces[:, 2:][:, which] = tail.read(places.ravel()).reshape(places.shape)

    read(waiting, [2, 4])
    found, edge, jump = waiting[:0], math.inf, 0.0
    while (waiting := waiting[waiting[:, 0] < edge]).size:
        # The innermost go first, so that little is spent beyond the edge.
        at_once = min(1 + formulas.values_in(_ROUND_SECONDS) // 3, _MOST_AT_ONCE)
        pieces, waiting = waiting[:at_once], waiting[at_once:]
        read(pieces, [1, 3, 5])
        expected = (pieces[:, None, 2::2] * _BETWEEN).sum(axis=2)
        fits = np.abs(pieces[:, 3::2] - expected).max(axis=1) < _ERROR
        found, rough = np.vstack([found, pieces[fits]]), pieces[~fits]
        if len(found) > _MOST_PIECES:
            raise RelaylibError(
                f"the distribution function of this {formulas.noun} is too rough to tabulate. "
                "Compute it to more digits or, if it comes from readings, give those as a trace."
            )
        least = np.maximum(_NARROWEST[0] * np.spacing(np.abs(rough[:, 0])), _NARROWEST[1])
        if (stuck := rough[rough[:, 1] - rough[:, 0] < least]).size:
            edge, jump = stuck[0, 0], np.exp(stuck[0, 2]) - np.exp(stuck[0, 8])
        if (crowded := _crowded(found)) < edge:
            edge, jump = crowded, 0.0
        halves = np.repeat(rough, 2, axis=0)
        halves[::2, 1] = halves[1::2, 0] = (rough[:, 0] + rough[:, 1]) / 2
        halves[::2, 2::2], halves[1::2, 2::2] = rough[:, 2:6], rough[:, 5:]
        waiting = np.vstack([halves, waiting])
    found = found[found[:, 0] < edge]
    return found[found[:, 0].argsort()], jump


def _nodes(pieces: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Places and heights between which the logit is straight, by a cubic over each half piece."""
    middle = (pieces[:, 0] + pieces[:, 1]) / 2
    starts = np.column_stack([pieces[:, 0], middle]).ravel()
    widths = np.repeat(middle - pieces[:, 0], 2)
    heights = np.hstack([pieces[:, 2:6], pieces[:, 5:]]).reshape(-1, 4)
    # A parabola with these second differences over thirds leaves its chord by 9/8 of them.
    bend = np.abs(np.diff(_logit(heights), 2)).max(axis=1, initial=0) * 9 / 8
    counts = 1 + np.sqrt(np.nan_to_num(bend) / _CHORD_ERROR).clip(0, 3000).astype(int)
    half = np.repeat(np.arange(counts.size), counts)
    share = (1 + np.arange(half.size) - (counts.cumsum() - counts)[half]) / counts[half]
    # Newton's forward differences.
    s, (first, second, third) = 3 * share, (np.diff(heights, n)[half, 0] for n in (1, 2, 3))
    height = heights[half, 0] + s * (first + (s - 1) / 2 * (second + (s - 2) / 3 * third))
    return starts[half] + share * widths[half], height


def _continuation(
    tail: Tail, t: FloatArray, height: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Places and heights beyond the last of these, and down to which they meet each agreement."""
    edge, lowest = t[-1], height[-1]
    ahead = (edge - np.interp(-lowest - 1, -height, t)) * np.geomspace(1e-4, 1e4, 6000)
    near, far = trends(lambda s: np.interp(edge + s, t, height), t[::-1] - edge, ahead, _ERROR / 2)
    if near is None:
        return t[:0], height[:0], np.full(len(_AGREEMENTS), lowest)
    ahead = ahead[: 2 + np.count_nonzero(near(ahead) > -LAST_LOGIT)]
    trend = np.minimum(near(ahead), lowest)

    def confirmed(own: FloatArray, other: FloatArray) -> FloatArray:
        agrees = np.logical_and.accumulate(np.abs(own - other) < np.c_[_AGREEMENTS], axis=1)
        return np.where(agrees, own, lowest).min(axis=1)

    # The function has a few digits left beyond its edge.
    levels = lowest - np.arange(0.25, 8, 0.25)
    places = edge + np.interp(-levels, -trend, ahead)
    known = confirmed(levels, tail.read(np.minimum(places, tail.end)))
    if far is not None:
        # Towards an end of the support a law goes as a power of the distance, which is a straight
        # line here. Any other tail may be taken over by a state too rare for the function to show.
        falls = -np.diff(near(ahead)) / np.diff(ahead)
        is_power = tail.bounded and falls[-1] < 2 * falls[0]
        deepest = -np.inf if is_power else math.log(_FORETOLD)
        known = np.minimum(known, np.maximum(confirmed(trend, far(ahead)), deepest))
    return edge + ahead, trend, known


def _tabulated(
    tail: Tail, start: float, formulas: Formulas
) -> tuple[FloatArray, FloatArray, float]:
    """Rising places, the logit of the tail beyond each, and the probability that is unresolved."""

    def refusal(fault: str, hint: str, t: float | None = None) -> RelaylibError:
        place = "" if t is None else f" near {_at(tail.value, t):.3g}"
        return RelaylibError(
            f"the distribution function of this {formulas.noun} {fault}{place}"
            f"{formulas.last_error}. {hint}"
        )

    check = "Check its constants and its support."
    state = "For a state of its own, such as a blockage, declare a bernoulli variable."
    stakes = _stakes(tail, start, formulas)
    if formulas.overshoot > _OVERSHOOT:
        raise refusal(f"lies outside 0 to 1 by {formulas.overshoot:.2g}", check)
    pieces, jump = _pieces(tail, stakes, formulas)
    t, height = (np.append(*pair) for pair in zip(stakes[:, 0], _nodes(pieces), strict=True))
    if jump > _JUMP:
        raise refusal(f"jumps by {jump:.2g}", f"Compute it in double precision. {state}", t[-1])

    falling = np.minimum.accumulate(height)
    if (turns := np.flatnonzero(height - falling > 10 * _ERROR)).size:
        t, falling = t[: turns[0]], falling[: turns[0]]
        if falling[-1] > math.log(_JUMP):
            raise refusal("falls", check, t[-1])
    is_level = np.interp(t[-1] - 1, t, falling) - falling[-1] < 1e-3
    left = math.exp(falling[-1])
    if math.isclose(t[-1], tail.end) and is_level and left > _LEFT_OVER:
        fault = f"jumps, or stops short of 0 or 1: it is off by {left:.2g}"
        raise refusal(fault, f"{check} {state}", t[-1])
    beyond, trend, (known, roughly_known) = _continuation(tail, t, falling)
    if roughly_known > math.log(_LARGE_TAIL):
        hint = "The tail beyond is too irregular to continue. Give it a density, or its support."
        raise refusal("overflows or loses its digits", hint, t[-1])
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
