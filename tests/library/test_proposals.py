"""The family of proposals and its fit, on samples from known laws."""

import math

import numpy as np
import pytest
from cases import networks
from cases.targets import below
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from relaylib._channels.config.family import as_channel
from relaylib._sampling.adaptive.numbers import resample, thin
from relaylib._sampling.adaptive.population import Sample
from relaylib._sampling.adaptive.proposal.autoregression_fit import Evidence
from relaylib._sampling.adaptive.proposal.blocks import Complexity
from relaylib._sampling.adaptive.proposal.component_fit import fit_component

DRAWS = 50_000


def fitted(links, gains, rng):
    """A component for equal draws of Rayleigh gains, with any structure."""
    count, coordinates = gains.shape[1], as_channel({"links": links}).coordinates
    evidence = Evidence(np.expm1(gains), np.full(count, 1 / count), count)
    return fit_component(coordinates, evidence, Complexity(128), None, rng)


def drawn(component, rng):
    """Gains and their weights."""
    odds, log_ratio = component.draw(rng.random((component.coordinates.size, DRAWS)))
    # Rounding may put a draw beside its bin, but only if that is a few floats wide.
    is_beside = abs(component.log_ratio(odds) - log_ratio) > 1e-8
    assert np.exp(-log_ratio) @ is_beside < 1e-9 * np.exp(-log_ratio).sum()
    return np.log1p(odds), np.exp(-log_ratio)


def check(terms, truth, most_variance):
    """The estimate is right, and one draw's relative variance is below this."""
    variance = (terms / truth).var()
    assert variance < most_variance
    assert terms.mean() == pytest.approx(truth, rel=4.5 * (variance / DRAWS) ** 0.5)


def test_draws_of_the_true_law_teach_nothing():
    rng = np.random.default_rng(0)
    assert not fitted({"g": {"shape": [4, 3]}, "a": {}}, rng.exponential(1, (13, 2000)), rng).models


def test_like_entries_share_one_law_if_the_draws_are_few():
    rng = np.random.default_rng(0)
    component = fitted({"g": {"count": 32}}, below(3.2, 32, 200, rng), rng)
    assert [len(model.steps) for model in component.models] == [1]
    gains, weights = drawn(component, rng)
    check(weights * (gains.sum(axis=0) < 3.2), special.gammainc(32, 3.2), 20)


def test_a_slanting_set_is_learnt():
    rng = np.random.default_rng(0)
    gains, weights = drawn(fitted({"g": {"count": 8}}, below(0.1, 8, 8000, rng), rng), rng)
    check(weights * (gains.sum(axis=0) < 0.1), special.gammainc(8, 0.1), 4)


def test_blocks_that_were_never_seen_to_fail_are_drawn_too():
    """Any of 32 users fails on three branches. Only 60 draws are given, so some users have none."""
    rng, count = np.random.default_rng(0), 60
    gains, user = rng.exponential(1, (32, 3, count)), rng.integers(32, size=count)
    gains[user, :, np.arange(count)] = below(0.01, 3, count, rng).T
    component = fitted({"g": {"shape": [32, 3]}}, gains.reshape(96, -1), rng)
    gains, weights = drawn(component, rng)
    fails = gains.reshape(32, 3, -1).sum(axis=1) < 0.01
    check(weights * fails.any(axis=0), 32 * special.gammainc(3, 0.01), 40)
    unseen = np.setdiff1d(np.arange(32), user)
    assert unseen.size
    assert fails[unseen].mean() > fails.mean() / 4


def test_unlike_blocks_are_told_apart():
    """All of eight links are weak, below levels that span three decades."""
    rng, levels = np.random.default_rng(0), np.geomspace(1e-6, 1e-3, 8)[:, None]
    gains, weights = drawn(fitted({"g": {"count": 8}}, levels * rng.random((8, 4000)), rng), rng)
    check(weights * (gains < levels).all(axis=0), np.prod(-np.expm1(-levels)), 2)


def test_a_vote_over_a_link_s_entries_is_learnt():
    """At least three of twenty are weak."""
    rng = np.random.default_rng(0)
    gains = rng.exponential(1, (20, 1000))
    gains[:3] = 1e-4 * rng.random((3, 1000))
    gains, weights = drawn(fitted({"g": {"count": 20}}, rng.permuted(gains, axis=0), rng), rng)
    check(weights * ((gains < 1e-4).sum(axis=0) > 2), stats.binom.sf(2, 20, -math.expm1(-1e-4)), 8)


def test_the_tip_of_a_ridge_that_the_fit_never_saw_is_drawn():
    """Two like links below t, and a third in a band. The fit lacks the strongest 1% of b."""
    t, rng = 1e-4, np.random.default_rng(0)
    a = t * np.sqrt(rng.random(3000))
    b, c = (v * rng.uniform(math.exp(-w), math.exp(w), a.size) for v, w in ((a, 0.3), (t, 0.03)))
    gains, seen = np.array([a, b, c]), b < np.quantile(b, 0.99)
    component = fitted({name: {} for name in "abc"}, gains[:, seen], rng)
    truth = networks.ridges()["two like links, and one in a narrow band"].truth
    assert np.median(np.exp(-component.log_ratio(np.expm1(gains[:, ~seen])))) < 500 * truth


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 5), st.integers(1, 400))
def test_any_fit_gives_its_draws_their_own_density(seed, entries, blocks, count):
    """Then the weights of its draws in a box add up to the box's probability."""
    rng, size = np.random.default_rng(seed), entries * blocks
    gains = rng.exponential(1, (size, count)) * rng.choice([1, 0.5], (size, rng.choice([1, count])))
    gains[rng.random(size) < 0.1] = 0.3
    links = {"g": {"shape": [entries, blocks]}}
    component = fitted(links, gains, rng)
    gains, weights = drawn(component, rng)
    # With half of the draws from the true law, no weight is above 2.
    plain = rng.exponential(1, gains.shape)
    mixed = np.r_[1 / weights, np.exp(component.log_ratio(np.expm1(plain)))]
    terms = (np.r_[gains[0], plain[0]] < 0.5) * 2 / (1 + mixed)
    assert terms.mean() == pytest.approx(-math.expm1(-0.5), abs=0.015)


@given(st.lists(st.floats(0, 1e3), min_size=1, max_size=30).filter(lambda w: sum(w) > 1e-3))
def test_resampling_and_thinning_keep_the_weights(weights):
    rng, weights = np.random.default_rng(0), np.array(weights)
    copies = np.bincount(resample(weights, 100, rng), minlength=weights.size)
    assert (abs(copies - 100 * weights / weights.sum()) < 1 + 1e-6).all()
    _, kept = thin(np.tile(weights, 2000), weights.mean(), rng)
    assert kept.sum() == pytest.approx(2000 * weights.sum(), rel=0.05)


@settings(max_examples=10)
@given(st.floats(-0.5, 2))
def test_a_weakened_component_is_a_law_that_serves_the_rarer_event(shift):
    rng, limit = np.random.default_rng(0), 0.05
    gains = rng.dirichlet(np.ones(4), 2000).T[:3] * limit
    component = fitted({"g": {"count": 3}}, gains, rng).weakened(shift)
    found, weights = drawn(component, rng)
    limit *= math.exp(-shift)
    check(weights * (found.sum(axis=0) < limit), special.gammainc(3, limit), 3)


@pytest.mark.parametrize("shift", [-0.3, 0.6])
def test_a_weakened_sample_stands_for_the_true_law(shift):
    rng = np.random.default_rng(0)
    plain = Sample.independent(np.expm1(rng.exponential(size=(3, DRAWS))), np.ones(DRAWS), rng)
    odds, weights, _ = plain.weakened(shift)
    check(weights * (np.log1p(odds).sum(axis=0) < 1), special.gammainc(3, 1), 40)
