"""Weighted draws, in the one form in which every sampler but the radial gives them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._channels.channel import Channel
from .._util.gains import Fades, FloatArray
from .cut_off import CutOff, event_cut_off
from .points import REPLICATES, Span, random_points, sobol_points
from .tally import Difficulty, Estimator, Fields

Draws: TypeAlias = Iterator[tuple[Fades, FloatArray]]
"""Chunks of fades and their weights, replicate after replicate."""

EventValues: TypeAlias = Callable[[Fades, Sequence[int]], Iterable[FloatArray]]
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
        difficulty: Why its events may need far more draws than usual.
        channel: That of its draws, unless its limits are known to change nothing.
        minor: Whether its events matter so little that a few of the draws will do.
    """

    numbers: Sequence[int]
    draws: Callable[[Span], Draws]
    heavy_weight: FloatArray
    unseen: FloatArray
    bulk: float | None
    tail_weight: FloatArray | None = None
    difficulty: Difficulty = Difficulty.NONE
    channel: Channel | None = None
    minor: bool = False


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


def _cut_off(source: Source, values: EventValues) -> CutOff:
    if source.channel is None:
        return CutOff.nothing(len(source.numbers))
    return event_cut_off(
        source.channel,
        lambda fades: np.array(list(values(fades, source.numbers)), float),
        source.draws,
        source.heavy_weight,
    )


def allowances(sources: Sequence[Source], values: EventValues) -> Fields:
    """For each event in order, how coarse its draws are, and what the channel's limits cut off."""
    cuts = [_cut_off(source, values).fields() for source in sources]
    order = np.argsort(np.concatenate([source.numbers for source in sources]))
    fields = {
        "heavy_weight": [source.heavy_weight for source in sources],
        "unseen": [source.unseen for source in sources],
        "tail_weight": [
            source.heavy_weight if source.tail_weight is None else source.tail_weight
            for source in sources
        ],
        "bulk": [np.maximum(source.heavy_weight, source.bulk or 0) for source in sources],
        "difficulty": [
            np.full(len(source.numbers), float(source.difficulty)) for source in sources
        ],
    } | {name: [cut[name][0] for cut in cuts] for name in cuts[0]}
    return {name: np.concatenate(parts)[None, order] for name, parts in fields.items()}


def tally_sources(sources: Sequence[Source], values: EventValues) -> Estimator:
    """`outage`: for each event, the weighted mean of its values over the draws of its source."""
    fixed = allowances(sources, values)

    def estimate(span: Span) -> Fields:
        outage, total = np.zeros((2, fixed["heavy_weight"].size, REPLICATES))
        count = span.stop - span.start
        for place, source in enumerate(sources):
            numbers = source.numbers
            for fades, weight in source.draws(span.branch(place)):
                rows = weight.reshape(REPLICATES, -1)
                for number, found in zip(numbers, values(fades, numbers), strict=True):
                    outage[number] += (rows * found.reshape(rows.shape)).sum(axis=1)
                if source.bulk:
                    total[list(numbers)] += rows.sum(axis=1)
            if not source.bulk:
                total[list(numbers)] = count
        return {"outage": outage.T / count, "weight": total.T / count} | fixed

    return estimate
