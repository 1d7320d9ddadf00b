"""Weighted draws, in the one form in which every sampler but the radial gives them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._util.errors import DrawError
from .._util.gains import BoolArray, Fades, FloatArray
from .cut_off import CutOff, event_cut_off
from .points import REPLICATES, Span
from .shared import Draws, SharedDraws
from .tally import Difficulty, Estimator, Fields
from .undefined import ROUNDING_MARGIN, Undefined

Unweighed: TypeAlias = Iterator[tuple[Fades, Callable[[BoolArray | None], FloatArray]]]
"""Chunks of fades, each with a function for its weights. Only the draws marked need right ones."""

EventValues: TypeAlias = Callable[[Fades, Sequence[int]], NDArray[Any]]
"""For the events with these numbers, each draw's probability of being in it: mostly 0 or 1."""


class Source(NamedTuple):
    """Draws that serve some events.

    Attributes:
        numbers: Those events.
        heavy_weight: For each, the weight of a heavy draw in it.
        unseen: For each, a weight that bounds it if no draw is in it.
        bulk: The heaviest weight of all, if the draws cover the whole law, so that their weights
            average 1. None if they keep to the events.
        tail_weight: For each, the heaviest weight in `TAIL_SHARE` of it, if `heavy_weight` leaves
            that out.
        undrawn: For each, the most that such heavier draws can hold, if that is known.
        remainder: The draws of splitting, for a part of the events that `draws` leaves out.
        difficulty: Why its events may need far more draws than usual.
        shared: Those of its channel, unless its limits are known to change nothing.
        minor: Whether its events matter so little that a few of the draws will do.
        unweighed: The same as `draws`, if their weights take long to find.
        for_draws: The source for a task that has come to so many draws, if it learns as it goes.
    """

    numbers: Sequence[int]
    draws: Callable[[Span], Draws]
    heavy_weight: FloatArray
    unseen: FloatArray
    bulk: float | None
    tail_weight: FloatArray | None = None
    undrawn: FloatArray | None = None
    remainder: Callable[[Span], Draws] | None = None
    difficulty: Difficulty = Difficulty.NONE
    shared: SharedDraws | None = None
    minor: bool = False
    unweighed: Callable[[Span], Unweighed] | None = None
    for_draws: "Callable[[int], Source] | None" = None

    def at(self, span: Span) -> "Source":
        """The source that serves this span."""
        return self.for_draws(REPLICATES * span.stop) if self.for_draws else self

    def like(self, places: Sequence[int], factor: float = 1) -> "Source":
        """The same draws for new events, each like its own at that place, times a factor."""

        def pick(array: FloatArray | None) -> Any:
            return None if array is None else factor * array[list(places)]

        later = self.for_draws
        return self._replace(
            numbers=range(len(places)),
            heavy_weight=pick(self.heavy_weight),
            unseen=pick(self.unseen),
            tail_weight=pick(self.tail_weight),
            undrawn=pick(self.undrawn),
            for_draws=(lambda draws: later(draws).like(places, factor)) if later else None,
        )

    def parts(self, span: Span) -> tuple[Draws, Draws]:
        """Its draws, and those of its remainder."""
        return self.draws(span), self.remainder(span) if self.remainder else iter(())

    def all_draws(self, span: Span) -> Draws:
        """Both in turn."""
        return chain(*self.parts(span))

    def fields(self) -> dict[str, FloatArray]:
        """For each event, how coarse its draws are."""
        heavy, ones = self.heavy_weight, np.ones(len(self.numbers))
        return {
            "heavy_weight": heavy,
            "unseen": self.unseen,
            "tail_weight": heavy if self.tail_weight is None else self.tail_weight,
            "undrawn": 0 * ones if self.undrawn is None else self.undrawn,
            "bulk": np.maximum(heavy, self.bulk or 0),
            "difficulty": ones * self.difficulty,
            "is_difficult": ones * bool(self.difficulty),
        }


def weighed(draws: Callable[[Span], Unweighed], span: Span) -> Draws:
    """With all their weights."""
    for fades, weigh in draws(span):
        yield fades, weigh(None)


class BelowFloor(NamedTuple):
    """In place of a source, for events that are known to be below the floor."""

    numbers: Sequence[int]


def plain_source(
    shared: SharedDraws, numbers: Sequence[int], counting: bool = False, least: int = 0
) -> Source:
    """Draws from the true law, as `SharedDraws.plain` gives them."""
    ones = np.ones(len(numbers))
    return Source(numbers, partial(shared.plain, counting, least), ones, ones, 1, shared=shared)


def in_order(sources: Sequence[Source], each: Sequence[dict[str, FloatArray]]) -> Fields:
    """From each source's fields, those of all events."""
    order = np.argsort(np.concatenate([source.numbers for source in sources]))
    return {name: np.concatenate([own[name] for own in each])[None, order] for name in each[0]}


def _cut_off(source: Source, values: EventValues) -> CutOff:
    if source.shared is None:
        return CutOff.nothing(len(source.numbers))
    return event_cut_off(
        source.shared,
        lambda fades: np.asarray(values(fades, source.numbers), float),
        source.all_draws,
        source.heavy_weight,
    )


def cut_off(sources: Sequence[Source], values: EventValues) -> CutOff:
    """For each event in order, what the channel's limits cut off."""
    fields = in_order(sources, [_cut_off(source, values)._asdict() for source in sources])
    return CutOff(*(field[0] for field in fields.values()))


class SourceEstimator:
    """Tallies the events of one source, or some of them."""

    def __init__(self, source: Source, values: EventValues) -> None:
        self._source, self._values, self._cut = source, values, _cut_off(source, values)

    def _values_at(self, fades: Fades, numbers: list[int], undefined: Undefined) -> NDArray[Any]:
        """With NaN where a function has no value for that very event, if it may be spared one."""
        try:
            return np.asarray(self._values(fades, numbers))
        except DrawError:
            if self._source.shared is None:
                raise

        def alone(number: int) -> NDArray[Any]:
            return undefined(lambda own: np.asarray(self._values(own, [number])), fades, 1)

        return np.vstack([alone(number) for number in numbers])

    def __call__(self, span: Span, numbers: list[int]) -> Fields:
        """`outage`: for each event, the weighted mean of its values over the draws.

        `split` is the part of it that splitting found.
        """
        source, undefined = self._source.at(span), Undefined()
        count, no_value = span.stop - span.start, np.zeros(len(numbers))
        found = np.zeros((2, len(numbers), REPLICATES))
        total = np.full(REPLICATES, float(not source.bulk))
        span = span.branch(source.numbers[0])
        drawn, split = source.parts(span)
        parts = source.unweighed(span) if source.unweighed else drawn, split
        for part, draws in zip(found, parts, strict=True):
            for fades, weigh in draws:
                values = self._values_at(fades, numbers, undefined)
                weight = weigh(np.any(values, axis=0)) if callable(weigh) else weigh
                rows = weight.reshape(REPLICATES, -1)
                if undefined.error:
                    no_value += (np.isnan(values) * weight).sum(axis=1) / (count * REPLICATES)
                    values = np.nan_to_num(values)
                for sums, own in zip(part, values, strict=True):
                    sums += (rows * own.reshape(rows.shape)).sum(axis=1) / count
                if source.bulk:
                    total += rows.sum(axis=1) / count
        outage = found.sum(axis=0)
        undefined.refuse_if_it_matters(no_value, outage.mean(axis=1))

        places = [source.numbers.index(number) for number in numbers]
        fields = {name: field[None, places] for name, field in source.fields().items()}
        fields |= CutOff(*(part[places] for part in self._cut)).fields(ROUNDING_MARGIN * no_value)
        weights = np.repeat(total[:, None], len(numbers), axis=1)
        return fields | {"outage": outage.T, "weight": weights, "split": found[1].T}


def tally_sources(sources: Sequence[Source], values: EventValues) -> Estimator:
    """The fields of all their events, in order."""
    estimators = [(SourceEstimator(source, values), list(source.numbers)) for source in sources]
    order = np.argsort(np.concatenate([source.numbers for source in sources]))

    def estimate(span: Span) -> Fields:
        each = [estimator(span, numbers) for estimator, numbers in estimators]
        return {name: np.hstack([own[name] for own in each])[:, order] for name in each[0]}

    return estimate
