"""Multilevel splitting by itself, on events whose probability and law are known."""

import numpy as np
import pytest
from cases.targets import integrands
from scipy import special

from relaylib._analyses.intervals import half_width, skew_allowance
from relaylib._sampling.adaptive.splitting import split
from relaylib._sampling.adaptive.stages import Descents
from relaylib._sampling.points import REPLICATES

FOUR, PAIR = {"g": {"count": 4}}, {"g": {"count": 2}}
# Each has a function, its links, an SNR in dB, and the mean.
KNOWN = {
    "a low sum": (lambda snr, g: snr * g.sum(axis=0) < 1, FOUR, 10, special.gammainc(4, 0.1)),
    "a thin set": (lambda snr, g: snr * abs(g[0] - g[1]) < 1, PAIR, 70, -np.expm1(-1e-7)),
    "a smooth integrand": (lambda snr, g: np.exp(-snr * g.sum(axis=0)), FOUR, 10, 11.0**-4),
}


def runs(function, links, snr_db, rng):
    return Descents(integrands(function, links, [snr_db]), rng).runs(0, 0)


@pytest.mark.parametrize("name", KNOWN)
def test_splitting_is_unbiased(name):
    *model, truth = KNOWN[name]
    rng = np.random.default_rng(0)
    pilot = runs(*model, rng)[0]
    assert pilot.is_thin == (name == "a thin set")
    assert truth / 5 < pilot.mass.sum() < 5 * truth
    found = np.array([split(pilot.stages, 512, rng).mass.sum() for _ in range(100)]) / truth
    error = found.std() / found.size**0.5
    assert abs(found.mean() - 1) < 4 * error < 0.25


def test_the_last_particles_follow_the_law_given_failure():
    """A sum of four gains then follows a truncated gamma law."""
    rng = np.random.default_rng(1)
    population = split(runs(*KNOWN["a low sum"][:3], rng)[0].stages, 8000, rng)
    uniform = special.gammainc(4, population.values.sum(axis=0)) / KNOWN["a low sum"][-1]
    shares = np.histogram(uniform, 5, (0, 1), weights=population.mass / population.mass.sum())[0]
    np.testing.assert_allclose(shares, 0.2, atol=0.03)


def test_a_thin_set_behind_a_likelier_fade_is_reached():
    def fails(snr, g, h):
        return (snr * g.sum(axis=0) < 1e5) | (snr * abs(h[0] - h[1]) < 1)

    found = runs(fails, {"g": {"count": 3}, "h": {"count": 2}}, 80, np.random.default_rng(0))
    assert any(run.is_thin and 2e-9 < run.mass.sum() < 5e-8 for run in found)


def test_the_interval_allows_for_the_skew_of_few_families():
    """Replicates as splitting gives them: mostly small, and now and then very large."""
    replicates = np.random.default_rng(0).lognormal(-(1.8**2) / 2, 1.8, (REPLICATES, 4000))
    high = replicates.mean(axis=0) + half_width(replicates)
    assert (high < 1).mean() > 0.18
    assert (high + skew_allowance(replicates) < 1).mean() < 0.09
    assert not skew_allowance(np.zeros((REPLICATES, 1))).any()
