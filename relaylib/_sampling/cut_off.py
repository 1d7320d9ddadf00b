"""What the limits on a channel's draws change in the mean of a function, or in a probability.

Every estimate is of the channel as it is drawn, within its limits. The true value differs by

    Σ over the limits of Pr(beyond it) · E[value beyond it - value at it].

So draws are put at each limit and moved beyond it, step by step. Each step's change in the values
is weighted by a bound on the probability of getting that far. A function need not work there: the
steps end once it fails, or returns rounding noise. What lies beyond the last step is then taken to
change as that step did.

The estimate's own draws show two more things: whether an event hangs on a limit in a way that
those steps are too few to see, and whether it hangs on the last digits of the draws.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from .._channels.algebra import Array, phasor
from .._channels.channel import Channel
from .._channels.gaussian import conditioning
from .._channels.limits import STEPS, Cause, Limit
from .._channels.unresolved import unresolved_tails
from .._util.errors import RelaylibError
from .._util.gains import Fades, FloatArray
from .points import REPLICATES, Span
from .shared import SharedDraws
from .tally import SMALLEST_PROBABILITY, Fields
from .undefined import Undefined

Values: TypeAlias = Callable[[Fades], FloatArray]
"""Those of one or more functions, in shape (function, draw)."""

# Draws that are put at a limit; fewer on a large channel.
_DRAWS, _NUMBERS = 2048, 2**16
# Half of them have about this many coordinates spread evenly up to this logit, in case the limit
# matters only while another link fades.
_MOVED, _REACH = 1.5, 70.0
# The first step leads to the limit from this factor inside it, where every function works.
_INSIDE = 0.5
# A step is noise if more than this share of its values move by more than this share of their size,
# when the draws are scaled by this factor, which changes nothing but their rounding.
_NOISY, _NOISE, _RESCALED = 0.02, 0.1, 1 + 1e-9
# Beyond the last step, a probability and a mean change by at most this many times that step.
_EVENT_TAIL, _MEAN_TAIL = 2, 10
# Without rounding, a matrix loses one column, and that may be the wrong one for the function.
_COLUMN_MARGIN = 8
# A limit is negligible below this share of a result, and rounding above this probability.
_NEGLIGIBLE, _COMMON = 1e-7, 1e-7
# More than any task makes, even with a fixed number of large shards.
_MOST_DRAWS = 2.0**54
# The points of a replicate among the estimate's own draws, and the numbers that all may hold.
_OWN_POINTS, _OWN_NUMBERS = 64, 2**19
# A change in the last digits of a number.
_NUDGE = 2.0**-50
# An event hangs on a limit if more than this share of it depends on the limit's place, and this
# many times more than the steps have shown.
_HANGING, _UNEXPLAINED = 1e-3, 4
# The steps into an unresolved tail, as the logarithm of how much rarer each place is than its edge.
_DEPTHS = np.append([0, 1, 2, 4, 7, 11, 16, 22], np.geomspace(28, 600, 20))


class CutOff(NamedTuple):
    """For each function, how far above and below the estimate the true value may lie, and why."""

    above: FloatArray
    below: FloatArray
    cause: FloatArray

    @classmethod
    def nothing(cls, functions: int) -> "CutOff":
        """No change to so many functions."""
        return cls(*np.zeros((3, functions)))

    def plus(self, above: FloatArray, below: FloatArray, cause: Cause) -> "CutOff":
        """With one more change. The larger of the two gives the cause."""
        is_larger = above + below > self.above + self.below
        return CutOff(
            self.above + above, self.below + below, np.where(is_larger, cause, self.cause)
        )

    def fields(self, undefined: FloatArray, is_signed: bool = False) -> Fields:
        """As in a tally, with what the draws at which a function has no value may add."""
        whole = self._replace(
            above=self.above + undefined, below=self.below + is_signed * undefined
        )
        named = zip((*self._fields, "undefined"), (*whole, undefined), strict=True)
        return {f"cut_{name}": part[None] for name, part in named}


def _spread_odds(size: int, count: int) -> tuple[FloatArray, FloatArray]:
    """Odds that stand for the true law, and their weights, which add up to about 1."""
    rng, share = np.random.default_rng(0), min(_MOVED / size, 0.5)
    moved = (rng.random((size, count)) < share) & (np.arange(count) % 2 == 1)
    logits = np.where(
        moved, rng.uniform(-_REACH, _REACH, moved.shape), rng.logistic(size=moved.shape)
    )
    ratios = 1 - share + share / (2 * _REACH) * (2 + 2 * np.cosh(logits))
    ratio = np.exp(np.minimum(np.log(ratios).sum(axis=0), 690))
    return np.exp(logits), 2 / (1 + ratio) / count


def _spread(shared: SharedDraws) -> tuple[Fades, FloatArray]:
    """Draws at such odds, and their weights."""
    channel = shared.channel

    def make() -> tuple[Fades, FloatArray]:
        count = min(max(_NUMBERS // channel.numbers, 64), _DRAWS)
        odds, weights = _spread_odds(channel.size, count)
        return channel.coordinates.fades(channel.coordinates.values(odds)), weights

    return shared.once("spread", make)


def _at_limit(shared: SharedDraws, limit: Limit) -> tuple[Fades, FloatArray]:
    """Draws at which this limit acts, and their weights given that it does."""
    (fades, weights), rng = _spread(shared), np.random.default_rng(0)
    placed = shared.once(limit, lambda: limit.placed(fades[limit.name], rng))
    return fades | {limit.name: placed}, weights


def _changes(before: FloatArray, after: FloatArray, weights: FloatArray) -> FloatArray:
    """For each function, the mean rise and the mean fall, over the values that are finite."""
    change = np.where(np.isfinite(after - before), after - before, 0)
    return np.asarray(np.maximum([change, -change], 0) @ weights)


class _Beyond:
    """The steps beyond one limit, as far as the functions give values that can be trusted.

    Attributes:
        changes: For each function, the rise and the fall in its mean over all those steps.
        last: The same in the last step, given that a draw gets so far.
        steps: How many steps there were.
    """

    def __init__(self, limit: Limit, fades: Fades, weights: FloatArray, values: Values) -> None:
        self._limit, self._fades, self._weights, self._values = limit, fades, weights, values
        moved = limit.mover(fades[limit.name])
        before = self._at_limit = self._with(fades[limit.name])
        self.last = _changes(self._with(moved(_INSIDE)), before, weights)
        self.changes, self.steps = np.zeros_like(self.last), 0
        with suppress(RelaylibError):
            while self.steps < STEPS:
                array = moved(limit.step ** (self.steps + 1))
                after = self._with(array)
                if limit.cause == Cause.MATRIX and self._is_noise(array, after):
                    break
                self.last = _changes(before, after, weights)
                self.changes += limit.probabilities[self.steps] * self.last
                before, self.steps = after, self.steps + 1

    def _with(self, array: Array) -> FloatArray:
        if self._limit.cause == Cause.RANGE and conditioning.is_matrix(array):
            conditioning.limit(array := array.copy())  # Moving an entry may have made it singular.
        return self._values(self._fades | {self._limit.name: array})

    def _is_noise(self, array: Array, found: FloatArray) -> bool:
        differs = ~np.isclose(self._with(array * _RESCALED), found, _NOISE, 0)
        return bool(differs.mean(axis=1).max() > _NOISY)

    def of_mean(self) -> FloatArray:
        """The rise and the fall, with what lies beyond the last step."""
        return np.asarray(
            self.changes + self._limit.probabilities[self.steps] * _MEAN_TAIL * self.last
        )

    def of_probability(self) -> FloatArray:
        """The same for values from 0 to 1. An event may begin at any depth, so that is tried."""
        limit, array = self._limit, self._fades[self._limit.name]
        ends = limit.step**self.steps, limit.farthest
        try:
            near, far = (self._with(limit.without_rounding(array, factor)) for factor in ends)
        except RelaylibError:
            near, far = self._at_limit, np.ones_like(self._at_limit)
        rest = _EVENT_TAIL * self.last + _COLUMN_MARGIN * _changes(near, far, self._weights)
        return np.asarray(self.changes + limit.probabilities[self.steps] * np.minimum(rest, 1))


def _with_guesses(
    found: CutOff, shared: SharedDraws, values: Values, least: float, is_event: bool
) -> CutOff:
    """Add what depends on the tails that a user's formula cannot resolve, if they exceed `least`.

    Whatever the guess adds past the edge of such a tail may be wrong. And an event may gain or lose
    the whole probability of the tail, since that may lie at any of the guess's depths.
    """
    for tail in unresolved_tails(shared.channel):
        if tail.probability * tail.entries.size <= least:
            continue
        fades, weights = _spread(shared)
        probabilities = np.maximum(tail.probability * np.exp(-_DEPTHS), SMALLEST_PROBABILITY)
        guessed, most = np.zeros_like(found.above), np.zeros((2, found.above.size))
        with suppress(RelaylibError):  # A function need not work so far out.
            before = at_edge = values(tail.placed(fades, tail.probability))
            for probability, rarer in pairwise(probabilities):
                after = values(tail.placed(fades, rarer))
                guessed += probability * _changes(before, after, weights).sum(axis=0)
                before, most = after, np.maximum(most, _changes(at_edge, after, weights))
        above, below = tail.entries.size * (guessed + is_event * tail.probability * most)
        found = found.plus(above, below, Cause.UNRESOLVED)
    return found


@np.errstate(all="ignore")
def mean_cut_off(
    shared: SharedDraws, function: Callable[[Fades], FloatArray], size: float
) -> CutOff:
    """That of the mean of one function, whose absolute values have about this mean."""

    def values(fades: Fades) -> FloatArray:
        return function(fades)[None]

    found = CutOff.nothing(1)
    for limit in shared.channel.limits:
        fades, weights = _at_limit(shared, limit)
        with suppress(RelaylibError):
            # The steps are spared if even the farthest values would be too rare to matter.
            far = limit.without_rounding(fades[limit.name], limit.farthest)
            largest = np.abs(function(fades | {limit.name: far})).max()
            if limit.cause == Cause.MATRIX:  # Such a matrix is no typical one.
                largest = np.maximum(largest, np.abs(function(fades)).max())
            if limit.probabilities[0] * largest < _NEGLIGIBLE * size:
                continue
        with suppress(RelaylibError):  # Nothing is known of a function that fails at the limit.
            above, below = _Beyond(limit, fades, weights, values).of_mean()
            found = found.plus(above, below, limit.cause)
    return _with_guesses(found, shared, values, least=0, is_event=False)


def _nudged(channel: Channel, fades: Fades) -> Fades:
    """With the last digits of all continuous values changed, towards those of plain draws."""
    plain = channel.fades(np.random.default_rng(0).random((channel.size, _OWN_POINTS)))
    nudged = dict(fades)
    for name, array in fades.items():
        if array.dtype.kind in "fc":
            target = plain[name][..., np.arange(array.shape[-1]) % _OWN_POINTS]
            is_discrete = (np.diff(np.sort(plain[name])) == 0).any(axis=-1, keepdims=True)
            nudged[name] = array + _NUDGE * np.abs(array) * phasor(target - array) * ~is_discrete
    return nudged


@np.errstate(all="ignore")
def event_cut_off(
    shared: SharedDraws,
    values: Values,
    draws: Callable[[Span], Iterable[tuple[Fades, FloatArray]]],
    heavy_weight: FloatArray,
) -> CutOff:
    """That of some probabilities, which are estimated from these weighted draws.

    Each has a `heavy_weight`. Its interval is at least as wide as one such draw makes it.
    """

    channel = shared.channel

    def defined(fades: Fades) -> FloatArray:
        return np.nan_to_num(Undefined()(values, fades, len(heavy_weight)))

    points = min(max(_OWN_NUMBERS // (REPLICATES * max(channel.numbers, 1)), 8), _OWN_POINTS)
    chunks = list(draws(Span("0", 0, points)))
    fades = {name: np.concatenate([own[name] for own, _ in chunks], -1) for name in chunks[0][0]}
    weights = np.concatenate([weight for _, weight in chunks]) / (REPLICATES * points)
    before = defined(fades)
    rough, found = before @ weights, CutOff.nothing(len(before))
    negligible = _NEGLIGIBLE * np.maximum(rough, heavy_weight / _MOST_DRAWS).min()

    for limit in channel.limits:
        if limit.probabilities[0] <= negligible:
            continue
        above = below = np.full(rough.size, limit.probabilities[0])
        with suppress(RelaylibError):
            above, below = _Beyond(limit, *_at_limit(shared, limit), values).of_probability()
        inside = fades | {limit.name: limit.mover(fades[limit.name])(_INSIDE)}
        hanging = _changes(before, defined(inside), weights).sum(axis=0)
        explained = np.maximum(_HANGING * rough, _UNEXPLAINED * (above + below))
        whole = np.where(hanging > explained, limit.probabilities[0], 0)
        found = found.plus(np.maximum(above, whole), np.maximum(below, whole), limit.cause)
    if ((rough > 0) & (rough < _COMMON)).any():
        with suppress(RelaylibError):
            moved = _changes(before, values(_nudged(channel, fades)), weights).sum(axis=0)
            moved *= _EVENT_TAIL * (moved > _NOISY * rough)
            found = found.plus(moved, moved, Cause.ROUNDING)
    return _with_guesses(found, shared, values, negligible, is_event=True)
