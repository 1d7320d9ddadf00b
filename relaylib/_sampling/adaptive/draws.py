"""The weighted draws of a group: from its proposal, and from splitting for its remainder."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._channels.channel import Channel
from ..._util.gains import FloatArray, IntArray
from ..points import REPLICATES, Span, sobol_points
from ..sources import Draws, Source, plain_source
from ..tally import Difficulty
from .assessment import Group, Remainder
from .effort import Effort
from .events import Events, fades_at, resample
from .proposal import PLAIN_SHARE, Proposal, balanced
from .splitting import MOVES, PLAIN_PER_PARTICLE, Population, split, stage_parameters

# For each draw of the proposal, a remainder that is the whole event gets this many calls of the
# function. It is by far the noisier part. One that is under a quarter of it gets fewer.
_CALLS = 4
# With fewer particles than the first, most replicates would end with none. The second, in
# numbers, keeps a population near the cache.
_FEWEST_PARTICLES, _MOST_NUMBERS = 512, 2**17
# A stage adds about this much to the relative variance of one particle's offspring.
_STAGE_VARIANCE = 8


def _calls(remainder: Remainder) -> float:
    return _CALLS * min(4 * remainder.share, 1)


def _fewer(group: Group) -> int:
    """Beside a large remainder, the proposal gets this many times fewer draws."""
    return 4 if group.remainder and group.remainder.share > 0.25 else 1


def _particles_per_draw(remainder: Remainder) -> float:
    # A plain draw costs about half a move.
    return _calls(remainder) / (PLAIN_PER_PARTICLE / 2 + (MOVES + 1) * (len(remainder.stages) - 1))


def _proposed(
    events: Events, proposal: Proposal, remainder: Remainder | None, numbers: int, span: Span
) -> Draws:
    """Each component makes its share of the span's points, along a sequence of its own."""
    starts, stops = proposal.counts(span.start), proposal.counts(span.stop)
    shares = (stops - starts) / (span.stop - span.start)
    for place, component in enumerate(proposal.components):
        own = Span(span.stream, int(starts[place]), int(stops[place])).branch(place)
        draw, system = component.drawer(), component.coordinates
        for points in sobol_points(own, system.size + 1, numbers) if shares[place] else ():
            odds, ratio = draw(points.reshape(len(points), -1))
            ratios, fades = proposal.ratios(odds, system, (place, ratio)), fades_at(system, odds)
            weights = balanced(ratios + 1e-300, shares)
            if remainder:
                left = balanced(ratios, proposal.shares) > remainder.limit
                weights[left & events.hold(fades, [remainder.number])[0]] = 0
            yield fades, weights


def _by_replicate(
    weights: FloatArray, replicate: IntArray, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """As many particles for each replicate, with its total weight."""
    count = 2 * weights.size // REPLICATES + 1
    index = np.zeros((REPLICATES, count), np.intp)
    totals = np.bincount(replicate, weights, REPLICATES)
    for number in np.flatnonzero(totals):
        own = np.flatnonzero(replicate == number)
        index[number] = own[resample(weights[own], count, rng)]
    return index.ravel(), np.repeat(totals / count, count)


def _populations(
    channel: Channel, events: Events, remainder: Remainder, draws: int, rng: np.random.Generator
) -> Iterator[tuple[Population, float]]:
    """Independent estimates of the remainder's event, each with its share of their mean."""
    coordinates, chunk = channel.coordinates, Effort.of(channel).chunk
    most = max(_MOST_NUMBERS // Effort.of(channel).numbers, 128)
    if remainder.stages:
        total = max(_particles_per_draw(remainder) * draws, min(_FEWEST_PARTICLES, most))
    else:
        total = _calls(remainder) * draws / PLAIN_PER_PARTICLE
    runs = int(-(-total // most))
    particles, goal = (
        int(-(-total // runs)),
        stage_parameters(events, remainder.number, channel.size),
    )
    for _ in range(runs):
        if remainder.stages:
            yield split(coordinates, events, remainder.stages, particles, chunk, rng), 1 / runs
        else:
            count = PLAIN_PER_PARTICLE * particles
            yield Population(coordinates, events, goal, count, chunk, rng), 1 / runs


def _draws(channel: Channel, events: Events, group: Group, span: Span) -> Draws:
    """A particle belongs to the replicate of the plain draw that it descends from.

    Families are uncorrelated, so the replicates show the variance (Chan and Lai).
    """
    assert group.proposal
    part = span.thinned(_fewer(group))
    for fades, weights in _proposed(events, group.proposal, group.remainder, channel.numbers, part):
        yield fades, weights * ((span.stop - span.start) / (part.stop - part.start))
    if not group.remainder:
        return
    rng = np.random.default_rng([int(span.stream, 16), span.start])
    draws = REPLICATES * (span.stop - span.start)
    for population, share in _populations(channel, events, group.remainder, draws, rng):
        left = group.proposal.weights(population.odds) > group.remainder.limit
        if left.any():
            weights = np.where(left, population.weights * share * draws, 0)
            index, weights = _by_replicate(weights, population.origin % REPLICATES, rng)
            yield fades_at(channel.coordinates, population.odds.take(index, 1)), weights


def group_source(channel: Channel, events: Events, group: Group) -> Source:
    """The draws of a group. Where they see nothing, no more is claimed than plain draws would."""
    remainder, difficulty = group.remainder, Difficulty.NONE
    if remainder:
        difficulty = Difficulty.SPLIT if remainder.stages else Difficulty.COUNTED
    if group.proposal is None:
        return plain_source(channel, group.numbers, counting=False)._replace(difficulty=difficulty)
    most = np.full(len(group.numbers), 1 / PLAIN_SHARE)
    weights = np.outer([group.heavy, group.heaviest], group.probability)
    if remainder:
        weights[:] = remainder.limit
    heavy_weight, tail_weight = np.minimum(weights, most) * _fewer(group)
    if remainder and remainder.stages:
        # What one plain draw's offspring may weigh.
        seen = (
            Effort.of(channel).splitting_particles / remainder.families if remainder.families else 0
        )
        family = max(_STAGE_VARIANCE * len(remainder.stages), seen) / _particles_per_draw(remainder)
        heavy_weight = tail_weight = np.maximum(
            heavy_weight, family * remainder.share * group.probability
        )
    elif remainder:
        heavy_weight = tail_weight = np.maximum(heavy_weight, 1 / _calls(remainder))
    return Source(
        group.numbers,
        partial(_draws, channel, events, group),
        heavy_weight,
        unseen=most * _fewer(group),
        bulk=None,
        tail_weight=tail_weight,
        minor=group.minor,
        difficulty=difficulty,
        channel=channel,
    )
