"""Multilevel splitting: following plain draws from an easy target down to a rare one.

A set that is thin at 80 dB is thick at 10 dB, where plain draws find it. So particles pass through
stages, each with a harder target than the last. They are reweighted to it, copied by their weights,
and moved apart. This is a sequential Monte Carlo sampler (Del Moral, Doucet and Jasra). For an
outage the weights are 0 or 1, and it is Kahn and Harris's splitting, or Au and Beck's subset
simulation.

Every state on a particle's way is a candidate for the next stage, not only its last (Dau and
Chopin's waste-free form). Unlike particles are copied at different rates, and carry weights that
make up for it, as in Huber and Kim's weighted ensemble. So a thin set is not crowded out by a mode
that is likelier at first.

`split` follows given stages, which is unbiased. `stages.py` finds them.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray, IntArray
from . import tuning
from .integrands import Target
from .moves import refresh, stepped
from .numbers import plain_odds, resample, shares_of
from .population import Population, plain_sample


class Stage(NamedTuple):
    """A target, and for each stratum of its particles some widths that suit them: powers of two."""

    target: Target
    widths: FloatArray


def plain_population(target: Target, draws: int, rng: np.random.Generator) -> Population:
    """From so many plain draws."""
    channel = target.integrands.channel
    coordinates, chunk = channel.coordinates, tuning.Effort.of(channel).chunk

    def chunks() -> Iterator[tuple[FloatArray, FloatArray]]:
        for start in range(0, draws, chunk):
            odds = plain_odds(rng.random((coordinates.size, min(chunk, draws - start))))
            fades = target.fades(coordinates, coordinates.values(odds))
            yield odds, target.sum(target.integrands.strictly(fades, target.parameters))

    sample, _ = plain_sample(chunks(), 2 * draws // tuning.PLAIN_PER_PARTICLE, rng)
    return Population.of(target, coordinates, sample)


def strata(population: Population, depth: FloatArray) -> IntArray:
    """By how much of the stage's rarity comes from the tails of single coordinates."""
    tails = np.maximum(np.abs(depth) - tuning.TAIL_DEPTH, 0).sum(axis=0)
    rarity = -math.log(population.mass.sum() / population.size.max())
    return np.searchsorted(tuning.STRATA, tails / max(rarity, 1))


def copied(
    population: Population, count: int, goal: Target, rng: np.random.Generator
) -> Population:
    """So many copies. Those that the goal keeps already, as by a rare state, are a stratum too."""
    has_arrived = population.sizes_under(goal) > population.size / 2
    kinds = np.where(has_arrived, len(tuning.STRATA) + 1, strata(population, population.depth))
    shares = shares_of(population.mass)
    raised = shares * (tuning.LEAST_STRATUM / np.maximum(np.bincount(kinds, shares), 1e-100)[kinds])
    wanted = shares_of(np.maximum(shares, np.minimum(raised, tuning.MOST_COPIES / count)))
    index = rng.permutation(resample(wanted, count, rng))
    copies = population.take(index)
    copies.mass /= count * wanted[index]
    return copies


def _states(
    population: Population, widths: FloatArray, rng: np.random.Generator
) -> Iterator[Population]:
    """After each step, whose width suits the particle's stratum.

    So a step into another stratum is taken only as often as the step back is tried (Hastings).
    """
    refresh(population, rng)
    own = strata(population, population.depth)
    for _ in range(tuning.STEPS):
        width = widths[own, rng.integers(widths.shape[1], size=own.size)]
        depth = stepped(population.depth, width, rng)
        new = strata(population, depth)
        leaves = np.flatnonzero(new != own)
        forth, back = ((widths[n[leaves]] == width[leaves, None]).sum(axis=1) for n in (own, new))
        stays = leaves[rng.random(leaves.size) * forth >= back]
        depth[:, stays], new[stays] = population.depth[:, stays], own[stays]
        own = np.where(population.attempt(depth, rng), new, own)
        yield population


def split(stages: Sequence[Stage], particles: int, rng: np.random.Generator) -> Population:
    """Particles of the last stage's target, whose masses add up to an unbiased estimate."""
    population = plain_population(stages[0].target, tuning.PLAIN_PER_PARTICLE * particles, rng)
    for (_, widths), (target, _) in pairwise(stages):
        if len(population):
            states = _states(copied(population, particles, stages[-1].target, rng), widths, rng)
            survivors = [state.reweighted(target, state.sizes_under(target)) for state in states]
            population = Population.averaged(survivors)
    return population
