"""Whether a mean exists, which no sample mean can show.

A function is tried on draws that reach far into both tails of every coordinate, and whose weights
are known. Where a mean exists, the mass at the limit of their reach is far less than that on the
way there. For 1 / gain, each unit of depth holds the same.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._channels.channel import Channel
from ..._channels.limits import Cause
from ..._util.gains import BoolArray, Fades, FloatArray, IntArray, SharedFades
from ..points import REPLICATES, Span, random_points
from ..shared import SharedDraws
from ..undefined import Undefined
from . import tuning
from .integrands import fades_at
from .numbers import depth_at, shares_of
from .proposal.autoregression import Autoregression, Bins, Conditional
from .proposal.component import Component, Factor
from .proposal.mixture import Proposal, balanced

SIGNS = np.array([[1.0], [-1.0]])
"""What is found for each sign of the values comes in this order."""


class Tails(NamedTuple):
    """What the far draws show.

    Attributes:
        usual: The mean of the absolute finite values.
        sizes: Those values.
        excess: The mean one of plain draws, which is 1 plus the relative variance of a size.
        infinite: For each sign, about the probability that the value is infinite.
        beyond: For each sign, the mass at the limit of reach.
        endless: For each sign, whether the mass does not die away there.
    """

    usual: float
    sizes: FloatArray
    excess: float
    infinite: FloatArray
    beyond: FloatArray
    endless: BoolArray


def levels_off(sizes: FloatArray) -> bool:
    """Whether the largest are so alike that the function seems to be bounded."""
    largest = np.sort(sizes)[-tuning.PLATEAU_DRAWS :]
    return bool(largest[-1] / tuning.PLATEAU < largest[0])


def _proposal(channel: Channel, reach: float) -> Proposal:
    """The true law, a component that moves a few coordinates far, and some that move all.

    The first of those gives each link the same attention, however many entries the others have.
    """
    depths = reach * np.linspace(0, 1, tuning.TAIL_BINS + 1)[1:] ** 2
    bins = Bins.mirrored(depths)

    def tempered(power: float) -> FloatArray:
        probabilities = bins.mass ** (power * tuning.TAIL_REACHES[0] / reach)
        probabilities[[0, -1]] *= tuning.TAIL_STRESS
        return shares_of(probabilities)

    def factor(rows: IntArray, probabilities: FloatArray) -> Factor:
        step = Conditional(bins, probabilities[None], np.zeros((1, bins.count), np.intp))
        return Factor(
            [Autoregression(rows[None, None], [step], np.zeros((1, rows.size), np.intp), 0)]
        )

    groups, few = np.array(channel.coordinates.groups), []
    entries = np.bincount(groups)
    for count in np.unique(entries):
        share = min(tuning.FEW_DEEP / (count * entries.size), 0.5)
        rows = np.flatnonzero(entries[groups] == count)
        few.append(factor(rows, share * tempered(0) + (1 - share) * bins.mass))
    every = [[factor(np.arange(channel.size), tempered(power))] for power in tuning.TAIL_POWERS]
    components = [Component(channel.coordinates, factors) for factors in ([], few, *every)]
    return Proposal(components, shares_of(np.array([1.0, tuning.TAIL_STRESS, *[1] * len(every)])))


def _farthest(channel: Channel) -> float:
    """A depth up to which no gain is clipped, and no matrix is kept from being singular."""
    margin = 3 * tuning.OUTER_WIDTH
    limits = [
        -math.log(limit.probabilities[0]) - (limit.cause == Cause.RANGE) * margin
        for limit in channel.limits
        if limit.probabilities[0]
    ]
    return max(min([tuning.TAIL_REACHES[1], *limits]), margin)


class _Drawn(NamedTuple):
    """Draws that reach far, with the depth of each one's deepest coordinate."""

    fades: Fades
    weights: FloatArray
    depth: FloatArray


def _drawn(shared: SharedDraws, reach: float) -> _Drawn:
    channel, proposal = shared.channel, _proposal(shared.channel, reach)
    span = Span(shared.stream, 0, tuning.Effort.of(channel).tail_points).branch(reach)
    drawn = list(proposal.draws(channel, span, random_points))
    odds = np.hstack([chunk.odds for chunk in drawn])
    weights = balanced(proposal.ratios(odds), drawn[0].shares) / (REPLICATES * span.stop)
    depth = np.abs(depth_at(np.array([odds.min(0), odds.max(0)]))).max(axis=0)
    return _Drawn(SharedFades(fades_at(channel.coordinates, odds)), weights, depth)


def _look(
    shared: SharedDraws, function: Callable[[Fades], FloatArray], reach: float, limit: float
) -> Tails:
    fades, weights, depth = shared.once(("tails", reach), lambda: _drawn(shared, reach))
    undefined = Undefined(is_hurried=True)
    values = undefined(lambda own: function(own)[None], fades, 1)[0]
    undefined.refuse_if_it_matters(weights @ np.isnan(values), 1)

    # Nothing is seen past a draw at which a formula overflows, or divides by a rounded 0.
    is_finite = np.isfinite(values)
    edge, finite = depth[~is_finite].min(initial=min(reach, limit)), np.where(is_finite, values, 0)
    mass, is_outer = np.maximum(SIGNS * finite, 0) * weights, depth > edge - tuning.OUTER_WIDTH
    beyond, inner = mass @ is_outer, mass @ (~is_outer & (depth > tuning.INNER_START * edge))
    # A rare value whose draw was far out by chance adds next to nothing.
    endless = beyond > np.maximum(tuning.DIES_AWAY * inner, 1e-60 * mass.sum())
    is_free = not (is_finite.all() and levels_off(np.abs(values)))
    infinite = (SIGNS * values == np.inf) @ weights
    usual, sizes = float(mass.sum()), np.abs(finite)
    excess = float(shares_of(sizes * weights) @ sizes / usual) if usual else math.inf
    return Tails(usual, sizes, excess, infinite, beyond * is_free, endless & is_free)


@np.errstate(all="ignore")
def tails(shared: SharedDraws, function: Callable[[Fades], FloatArray]) -> Tails:
    """Mass that has not died away at the first reach is looked at farther out."""
    limit = _farthest(shared.channel)
    near = _look(shared, function, tuning.TAIL_REACHES[0], limit)
    if not near.endless.any():
        return near
    far = _look(shared, function, limit, limit)
    return near._replace(beyond=far.beyond, endless=far.endless)
