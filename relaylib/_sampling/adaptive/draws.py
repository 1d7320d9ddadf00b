"""The draws of an estimate: from a proposal, and from splitting for its remainder."""

import math
from functools import partial

import numpy as np

from ..._util.gains import BoolArray, Fades, FloatArray, IntArray
from ..points import REPLICATES, Span, sobol_points
from ..shared import Draws
from ..sources import Unweighed
from . import tuning
from .integrands import Target, fades_at
from .numbers import resample
from .proposal.mixture import Chunk, Proposal, balanced
from .splitting import split
from .validation import Remainder


def thinning(left: Remainder | None) -> int:
    """Beside a large remainder, the proposal gets this many times fewer draws."""
    is_large = left and tuning.REMAINDER_CALLS * left.share > tuning.MOST_REMAINDER_CALLS
    return tuning.THINNING if is_large else 1


def particles_per_draw(left: Remainder) -> float:
    """Those of splitting, for each draw of the task."""
    calls = min(tuning.REMAINDER_CALLS * left.share, tuning.MOST_REMAINDER_CALLS)
    # A plain draw costs about half a step, and so does trying the next stage after a step.
    return calls / (tuning.PLAIN_PER_PARTICLE / 2 + 1.5 * tuning.STEPS * (len(left.stages) - 1))


def proposed(first: Target, proposal: Proposal, left: Remainder | None, span: Span) -> Unweighed:
    """The proposal's draws, with no weight on the remainder of the first integrand."""
    part = span.thinned(thinning(left))
    scale = (span.stop - span.start) / (part.stop - part.start)

    def weigh(drawn: Chunk, fades: Fades, is_wanted: BoolArray | None) -> FloatArray:
        # With one fitted component, its own draws bring their densities with them.
        is_known = drawn.place and len(proposal.components) == 2
        if is_wanted is None or is_known or is_wanted.mean() > tuning.MOSTLY_WANTED:
            ratios = proposal.ratios(drawn.odds, drawn)
        else:
            ratios = np.ones((len(proposal.components), is_wanted.size))
            own = drawn.take(np.flatnonzero(is_wanted))
            ratios[:, is_wanted] = proposal.ratios(own.odds, own)
        weights = balanced(ratios, drawn.shares) * scale
        if left:
            size = first.integrands(fades, first.parameters)[0]
            weights[balanced(ratios, proposal.shares) * size > left.limit] = 0
        return weights

    for drawn in proposal.draws(first.integrands.channel, part, sobol_points):
        fades = fades_at(drawn.coordinates, drawn.odds)
        yield fades, partial(weigh, drawn, fades)


def _by_replicate(
    mass: FloatArray, replicate: IntArray, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """As many particles for each replicate, with its total mass."""
    count = 2 * mass.size // REPLICATES + 1
    index = np.zeros((REPLICATES, count), np.intp)
    totals = np.bincount(replicate, mass, REPLICATES)
    for number in np.flatnonzero(totals):
        own = np.flatnonzero(replicate == number)
        index[number] = own[resample(mass[own], count, rng)]
    return index.ravel(), np.repeat(totals / count, count)


def split_off(first: Target, proposal: Proposal, left: Remainder, span: Span) -> Draws:
    """The remainder, from fresh runs of splitting.

    A particle belongs to the replicate of the plain draw that it descends from. Families are
    uncorrelated, so the replicates show the variance (Chan and Lai).
    """
    channel, draws = first.integrands.channel, REPLICATES * (span.stop - span.start)
    rng = np.random.default_rng([int(span.stream, 16), span.start])
    most = tuning.Effort.of(channel).most_particles
    total = max(particles_per_draw(left) * draws, min(tuning.FEWEST_PARTICLES, most))
    runs = math.ceil(total / most)
    for _ in range(runs):
        population = split(left.stages, math.ceil(total / runs), rng)
        odds = population.sample().odds
        mass = population.mass * (proposal.weights(odds) * population.size > left.limit)
        if mass.any():
            index, mass = _by_replicate(mass * draws / runs, population.origin % REPLICATES, rng)
            yield fades_at(channel.coordinates, odds.take(index, 1)), mass / population.size[index]
