"""Weighted draws, in the one form in which every sampler but the radial gives them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._channels.channel import Channel
from .._gains import Fades, FloatArray
from .network.pilot import Group
from .network.proposal import Proposal
from .points import Span, random_points, sobol_points
from .tally import Fields

Draws: TypeAlias = Iterator[tuple[Fades, FloatArray]]
"""Chunks of fades and their weights, replicate after replicate."""


class Source(NamedTuple):
    """Draws that serve some events.

    Attributes:
        numbers: Those events.
        grain: For each, the weight of a heavy draw in it.
        unseen: For each, a weight that bounds it if no draw is in it.
        bulk: The heaviest weight of all, if the draws cover the whole law, so that their weights
            average 1. None if they keep to the events.
        stray: For each, the heaviest weight in `STRAY_SHARE` of it, if `grain` leaves that out.
        minor: Whether its events matter so little that a few of the draws will do.
    """

    numbers: Sequence[int]
    draws: Callable[[Span], Draws]
    grain: FloatArray
    unseen: FloatArray
    bulk: float | None
    stray: FloatArray | None = None
    minor: bool = False


def _plain_draws(channel: Channel, counting: bool, span: Span) -> Draws:
    for points in (random_points if counting else sobol_points)(span, channel.size):
        count = points.shape[1] * points.shape[2]
        yield channel.fades(points.reshape(channel.size, count)), np.ones(count)


def plain_source(channel: Channel, numbers: Sequence[int], counting: bool) -> Source:
    """Draws from the true law: independent ones if `counting`, and else Sobol points."""
    ones = np.ones(len(numbers))
    return Source(numbers, partial(_plain_draws, channel, counting), ones, ones, 1)


def _proposed_draws(channel: Channel, proposal: Proposal, span: Span) -> Draws:
    draw = proposal.drawer()
    for points in sobol_points(span, channel.size + 1):
        odds, weight = draw(points.reshape(len(points), -1))
        yield channel.named(channel.gains(odds)), weight


def group_source(channel: Channel, group: Group) -> Source:
    """The draws of a group. Where they see nothing, no more is claimed than plain draws would."""
    if group.proposal is None:
        return plain_source(channel, group.numbers, False)
    draws = partial(_proposed_draws, channel, group.proposal)
    return Source(
        group.numbers,
        draws,
        group.grain,
        np.ones(len(group.numbers)),
        None,
        group.stray,
        group.minor,
    )


def grains(sources: Sequence[Source]) -> Fields:
    """For each event in order, the fields that say how coarse its draws are."""
    order = np.argsort(np.concatenate([source.numbers for source in sources]))
    fields = {
        "grain": [source.grain for source in sources],
        "unseen": [source.unseen for source in sources],
        "stray": [source.grain if source.stray is None else source.stray for source in sources],
        "bulk": [np.maximum(source.grain, source.bulk or 0) for source in sources],
    }
    return {name: np.concatenate(parts)[None, order] for name, parts in fields.items()}
