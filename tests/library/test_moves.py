"""The Markov moves: each keeps a known target, and together they reach it from one point."""

import numpy as np
import pytest
from cases.targets import below, integrands, population_at
from scipy import special, stats

from relaylib._sampling.adaptive import moves
from relaylib._sampling.adaptive.numbers import plain_depths

COUNT = 6000
FOUR = {"g": {"count": 4}}
MOVES = {
    "a step of all": lambda p, rng: p.attempt(moves.stepped(p.depth, p.width / 2, rng), rng),
    "refresh": moves.refresh,
    "a slice step": lambda p, rng: moves.slice_step(p, rng.permutation(4)[:1], rng),
    "a batch of them": lambda p, rng: moves.slice_step(p, rng.permutation(4)[:3], rng),
    "trade": lambda p, rng: moves.trade(p, rng.permutation(4)[:2], rng),
    "slide": moves.slide,
    "shuffle": lambda p, rng: moves.shuffle(p, np.arange(4)[None], rng),
}
RATES = np.array([[1.0], [3], [30], [3000]])


def is_uniform(values):
    return stats.kstest(values, "uniform").pvalue > 1e-4


def low_sum(rng, level=0.05):
    """Given the event, the sum follows a truncated gamma law, and its parts are Dirichlet."""
    gains = below(level, 4, COUNT, rng)

    def uniforms(g):
        own = special.gammainc(4, g.sum(axis=0)) / special.gammainc(4, level)
        return [own, *(1 - g / g.sum(axis=0)) ** 3]

    return lambda snr, g: g.sum(axis=0) < level, gains, uniforms


def tilted(rng):
    """A smooth integrand with no symmetry, under which the gains are exponential again."""
    gains = rng.exponential(1 / (1 + RATES), (4, COUNT))
    return lambda snr, g: np.exp(-(RATES * g).sum(0)), gains, lambda g: np.exp(-(1 + RATES) * g)


@pytest.mark.parametrize("law", [low_sum, tilted])
@pytest.mark.parametrize("name", MOVES)
def test_each_move_keeps_its_target(name, law):
    rng = np.random.default_rng(0)
    function, gains, uniforms = law(rng)
    population = population_at(integrands(function, FOUR), gains, rng)
    mass = population.mass.copy()
    for _ in range(40):
        MOVES[name](population, rng)
    assert (~np.isclose(population.values, gains)).any(axis=0).mean() > 0.15
    assert all(map(is_uniform, uniforms(population.values)))
    np.testing.assert_array_equal(population.mass, mass)


def test_steps_alone_keep_the_true_law():
    rng = np.random.default_rng(0)
    depth = plain_depths(rng, (1, COUNT))
    for _ in range(30):
        depth = moves.stepped(depth, np.full(COUNT, 2.0), rng)
    assert is_uniform(stats.laplace.cdf(depth[0]))


def swept(function, links, start, sweeps):
    rng = np.random.default_rng(0)
    gains = np.repeat(np.array(start, float)[:, None], 3000, axis=1)
    population = population_at(integrands(function, links), gains, rng)
    for _ in range(sweeps):
        moves.sweep(population, rng)
    return population.values


def test_copies_spread_along_a_ridge():
    """Three like links, of which a is below t. Then (a / t)**3 is uniform."""

    def fails(snr, a, b):
        return (a < 1e-4) & (abs(np.log(a / b)) < 0.3).all(axis=0)

    values = swept(fails, {"a": {}, "b": {"count": 2}}, [0.99e-4] * 3, 25)
    assert is_uniform((values[0] / 1e-4) ** 3)


@pytest.mark.parametrize("spread", [1, 4])
def test_copies_reach_every_block_as_often_as_it_fails(spread):
    """One of six users fails on both branches. Unequal levels are a symmetry that does not hold."""
    levels = 1e-5 * np.geomspace(1, spread, 6)

    def failing(g):
        return g.sum(axis=1) < levels[:, None]

    start = [1e-6, 1e-6, *[1] * 10]
    values = swept(lambda snr, g: failing(g).any(axis=0), {"g": {"shape": [6, 2]}}, start, 40)
    seen = failing(values.reshape(6, 2, -1)).sum(axis=1)
    assert stats.chisquare(seen, seen.sum() * levels**2 / (levels**2).sum()).pvalue > 1e-4
