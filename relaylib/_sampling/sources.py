"""Weighted draws, in the one form in which every sampler but the radial gives them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._channels.channel import Channel
from .._util.gains import Fades, FloatArray
from .cut_off import CutOff, event_cut_off
from .points import REPLICATES, Span, random_points, sobol_points
from .tally import Difficulty, Estimator, Fields
from .undefined import ROUNDING_MARGIN, Undefined

Draws: TypeAlias = Iterator[tuple[Fades, FloatArray]]
"""Chunks of fades and their weights, replicate after replicate."""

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
        channel: That of its draws, unless its limits are known to change nothing.
        minor: Whether its events matter so little that a few of the draws will do.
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
    channel: Channel | None = None
    minor: bool = False
    for_draws: "Callable[[int], Source] | None" = None

    def at(self, span: Span) -> "Source":
        """The source that serves this span."""
        return self.for_draws(REPLICATES * span.stop) if self.for_draws else self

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


def _plain_draws(channel: Channel, counting: bool, span: Span) -> Draws:
    for points in (random_points if counting else sobol_points)(
        span, channel.size, channel.numbers
    ):
        count = points.shape[1] * points.shape[2]
        yield channel.fades(points.reshape(channel.size, count)), np.ones(count)


def plain_source(channel: Channel, numbers: Sequence[int], counting: bool) -> Source:
    """Draws from the true law: independent ones if `counting`, and else Sobol points."""
    ones = np.ones(len(numbers))
    return Source(numbers, partial(_plain_draws, channel, counting), ones, ones, 1, channel=channel)


def values_at(
    source: Source, values: EventValues, fades: Fades, undefined: Undefined
) -> NDArray[Any]:
    """Those of the source's events, with NaN where a function has none that it may be spared."""

    def function(own: Fades) -> NDArray[Any]:
        return np.asarray(values(own, source.numbers))

    return undefined(function, fades, len(source.numbers)) if source.channel else function(fades)


def in_order(sources: Sequence[Source], each: Sequence[dict[str, FloatArray]]) -> Fields:
    """From each source's fields, those of all events."""
    order = np.argsort(np.concatenate([source.numbers for source in sources]))
    return {name: np.concatenate([own[name] for own in each])[None, order] for name in each[0]}


def cut_off(sources: Sequence[Source], values: EventValues) -> CutOff:
    """For each event in order, what the channel's limits cut off."""

    def of(source: Source) -> CutOff:
        if source.channel is None:
            return CutOff.nothing(len(source.numbers))
        return event_cut_off(
            source.channel,
            lambda fades: np.asarray(values(fades, source.numbers), float),
            source.all_draws,
            source.heavy_weight,
        )

    fields = in_order(sources, [of(source)._asdict() for source in sources])
    return CutOff(*(field[0] for field in fields.values()))


def tally_sources(sources: Sequence[Source], values: EventValues) -> Estimator:
    """`outage`: for each event, the weighted mean of its values over the draws of its source.

    `split` is the part of it that splitting found.
    """
    cut = cut_off(sources, values)

    def estimate(span: Span) -> Fields:
        serving, undefined = [source.at(span) for source in sources], Undefined()
        found, total = (
            np.zeros((2, cut.above.size, REPLICATES)),
            np.ones((cut.above.size, REPLICATES)),
        )
        count, no_value = span.stop - span.start, np.zeros(cut.above.size)
        for place, source in enumerate(serving):
            numbers = list(source.numbers)
            total[numbers] = not source.bulk
            for part, draws in zip(found, source.parts(span.branch(place)), strict=True):
                for fades, weight in draws:
                    own, rows = (
                        values_at(source, values, fades, undefined),
                        weight.reshape(REPLICATES, -1),
                    )
                    if undefined.error:
                        no_value[numbers] += np.isnan(own) @ weight / (count * REPLICATES)
                        own = np.nan_to_num(own)
                    for number, one in zip(numbers, own, strict=True):
                        part[number] += (rows * one.reshape(rows.shape)).sum(axis=1) / count
                    if source.bulk:
                        total[numbers] += rows.sum(axis=1) / count
        outage = found.sum(axis=0)
        undefined.refuse_if_it_matters(no_value, outage.mean(axis=1))
        fields = in_order(serving, [source.fields() for source in serving])
        fields |= cut.fields(ROUNDING_MARGIN * no_value)
        return fields | {"outage": outage.T, "weight": total.T, "split": found[1].T}

    return estimate
