"""The laws of variables, against SciPy's distribution functions."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from relaylib import RelaylibError
from relaylib._channels.variables import VARIABLE_LAWS, VariableSource

EXAMPLES = {
    "uniform": ({"low": -2, "high": 4}, "f", 1, 3),
    "phase": ({}, "f", math.pi, math.pi**2 / 3),
    "normal": ({"mean": -1, "sigma": 2}, "f", -1, 4),
    "bernoulli": ({"p": 0.2}, "b", 0.2, 0.16),
    "choice": ({"values": [1, 2, 6], "weights": [2, 1, 1]}, "i", 2.5, 4.25),
    "poisson": ({"mean": 3.5}, "i", 3.5, 3.5),
    "disc": ({"radius": 2}, "c", 0, 2),
}
ODDS = np.geomspace(1e-40, 1e40, 1000)


def named(law, **keys):
    return VARIABLE_LAWS[law](**keys)


def own(distribution):
    return pickle.loads(pickle.dumps(VariableSource(distribution).at({})))


def at(variable, *odds):
    return variable.at_odds(np.array([odds], float)).tolist()


def by_formula(base, name, formula, **support):
    return type("Own", (base,), {name: lambda self, x: formula(x)})(**support)


@pytest.mark.parametrize("name", VARIABLE_LAWS)
def test_contract_of_every_variable(name):
    keys, kind, mean, variance = EXAMPLES[name]
    variable = pickle.loads(pickle.dumps(named(name, **keys)))
    u = np.random.default_rng(0).random((variable.size, 4, 50_000))
    values = variable.at_odds(u / (1 - u))
    assert (values.shape, values.dtype.kind) == ((4, 50_000), kind)
    assert abs(values.mean() - mean) < 0.01 * variance**0.5
    assert values.var() == pytest.approx(variance, rel=0.015)
    assert np.isfinite(variable.at_odds(np.tile([1e-304, 1e304], (variable.size, 1)))).all()
    assert json.loads(json.dumps(variable.identity())) == variable.identity()
    assert variable == named(name, **keys)
    assert len({variable, named(name, **keys)}) == 1


def test_rare_values_lie_in_a_tail_with_their_digits():
    assert at(named("bernoulli", p=1e-9), 0.9999e-9, 1.0001e-9) == [True, False]
    assert at(named("bernoulli", p=1 - 1e-9), 0.9999e9, 1.0001e9) == [True, False]
    assert at(named("bernoulli", p=0), 1e-304) + at(named("bernoulli", p=1), 1e304) == [False, True]
    assert at(named("poisson", mean=50), *math.exp(-50) * np.array([0.9999, 1.0001])) == [0, 1]
    assert at(named("poisson", mean=0), 1e-304, 1e304) == [0, 0]
    choice = named("choice", values=[1, 2j, 3, 4, 5], weights=[0.5, 1e-12, 0.5, 1e-20, 0])
    assert at(choice, 1e-304, 0.999e-20, 1.001e-20, 0.999e-12, 1.001e-12) == [4, 4, 2j, 2j, 1]
    assert_allclose(at(named("uniform", low=0, high=2), 1e-30), 2e-30)
    assert_allclose(at(named("uniform", low=-2, high=0), 1e30), -2e-30)
    assert at(named("phase"), 1e304)[0] < 2 * math.pi
    z = named("normal").at_odds(ODDS[None])
    assert_allclose(special.ndtr(z) / special.ndtr(-z), ODDS, rtol=1e-11)
    centre, edge = abs(named("disc", radius=5).at_odds(np.array([[1e-20, 1e10], [1, 3]]))) / 5
    assert_allclose([centre**2, 1 - edge**2], [1e-20, 1e-10], rtol=1e-4)


@given(st.lists(st.floats(-60, 0), min_size=1, max_size=8))
def test_each_value_of_a_choice_has_its_chance(exponents):
    weights = 10.0 ** np.array(exponents)
    choice = named("choice", values=range(weights.size), weights=weights)
    edges = np.arange(-150, 20, 0.002)
    values = choice.at_odds(np.exp(edges[None, 1:] - 0.001))
    chances = np.bincount(values, np.diff(special.expit(edges)), weights.size)
    assert_allclose(chances, weights / weights.sum(), rtol=0.02)


@pytest.mark.parametrize(
    ("law", "keys", "message"),
    [
        ("bernoulli", {"p": 5}, "from 0 to 1, not 5. It is a probability"),
        ("bernoulli", {"p": math.nan}, "from 0 to 1"),
        ("uniform", {"low": 2, "high": 1}, "Give the smaller as low"),
        ("normal", {"sigma": -1}, "standard deviation"),
        ("poisson", {"mean": -1}, "expected count"),
        ("disc", {"radius": -1}, "radius must be"),
        ("choice", {"values": [1, 2], "weights": [1, -1]}, "cannot be negative"),
        ("choice", {"values": [1, 2], "weights": [0, 0]}, "all 0"),
        ("choice", {"values": [1, 2], "weights": [1]}, "2 values but 1 weights"),
        *[("choice", {"values": v}, "list of numbers") for v in ([], 3, ["a"], [[1], 2], [np.inf])],
    ],
)
def test_bad_keys_name_their_cure(law, keys, message):
    with pytest.raises(RelaylibError, match=message):
        named(law, **keys)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.norm(-3, 2),
        stats.norm(1e6, 10),
        stats.norm(0, 1e-12),
        stats.t(3),
        stats.laplace(1),
        stats.gumbel_l(),
        stats.weibull_max(2),
        stats.expon(scale=1e-9),
    ],
    ids=lambda distribution: f"{distribution.dist.name}{distribution.args}",
)
def test_both_tails_of_a_continuous_distribution(distribution):
    x = own(distribution).at_odds(ODDS[None])
    assert_allclose(distribution.cdf(x) / distribution.sf(x), ODDS, rtol=1e-5)


def test_ends_circles_and_kernel_estimates():
    u = np.linspace(1e-4, 1 - 1e-4, 101)
    kde = stats.gaussian_kde(np.random.default_rng(0).normal(-70, 4, 200))
    cdfs = {d: d.cdf for d in (stats.beta(0.5, 2, -3, 2), stats.vonmises(2, 1))}
    cdfs[kde] = lambda x: [kde.integrate_box_1d(-np.inf, one) for one in x]
    for distribution, cdf in cdfs.items():
        assert_allclose(cdf(own(distribution).at_odds((u / (1 - u))[None])), u, rtol=1e-5)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.binom(40, 0.3),
        stats.binom(4, 0),
        stats.poisson(1e6),
        stats.poisson(2, loc=0.5),
        stats.geom(0.01),
        stats.dlaplace(0.8, loc=-4),
        stats.rv_discrete(values=([-1.5, 0, 2.5], [1e-12, 0.5, 0.5])),
    ],
)
def test_both_tails_of_a_discrete_distribution(distribution):
    low = np.geomspace(1e-14, 0.4, 200) * 0.999
    variable = own(distribution)
    below, above = (variable.at_odds(odds[None]) for odds in (low / (1 - low), (1 - low) / low))
    assert_array_equal(below, distribution.ppf(low))
    assert (distribution.sf(above) <= low * (1 + 1e-4)).all()
    assert (distribution.sf(above) + distribution.pmf(above) >= low * (1 - 1e-4)).all()


@given(
    st.sampled_from([stats.poisson(3), stats.binom(9, 0.4), stats.dlaplace(0.8), stats.geom(0.3)]),
    st.one_of(st.floats(-1e12, 1e12), st.floats(-1, 1), st.integers(-(10**18), 10**18)),
    st.booleans(),
)
@settings(max_examples=25)
def test_a_discrete_distribution_takes_any_loc(plain, loc, by_position):
    family, u = plain.dist, np.array([1e-12, 0.02, 0.31, 0.77, 1 - 1e-9])
    shifted = family(*plain.args, loc) if by_position else family(*plain.args, loc=loc)
    found = own(shifted).at_odds((u / (1 - u))[None])
    assert_array_equal(found, plain.ppf(u).astype(int) + (int(loc) if loc % 1 == 0 else loc))
    assert found.dtype.kind == ("i" if loc % 1 == 0 else "f")


@pytest.mark.parametrize("loc", [0, 0.1, -7.3, 1e9 + 0.1])
def test_listed_values_take_any_loc(loc):
    listed = stats.rv_discrete(values=([0.1, 0.7, 2.5], [1e-12, 0.5, 0.5]))
    assert at(own(listed(loc=loc)), 1e-13, 0.9, 1.1) == [0.1 + loc, 0.7 + loc, 2.5 + loc]


@pytest.mark.parametrize(("formula", "unresolved"), [("cdf", (0, 1e-12)), ("sf", (1e-12, 0))])
def test_a_discrete_law_with_only_a_distribution_function(formula, unresolved):
    exact, u = stats.poisson(40, loc=0.1), special.expit(np.linspace(-25, 25, 99))
    family = by_formula(stats.rv_discrete, f"_{formula}", getattr(stats.poisson(40), formula))
    variable = own(family(loc=0.1))
    assert_array_equal(variable.at_odds((u / (1 - u))[None]), exact.ppf(u))
    assert variable.unresolved == unresolved


def test_discrete_distributions_with_too_many_values_to_list():
    tail = np.geomspace(1e-12, 1e-6, 50)
    odds = (1 / tail - 1)[None]
    assert_allclose(stats.geom(1e-6).sf(own(stats.geom(1e-6)).at_odds(odds)), tail, rtol=1e-4)
    k = own(stats.zipf(2)).at_odds(odds)
    assert_allclose(special.zeta(2, k + 1) / special.zeta(2), tail, rtol=1e-3)
    assert_allclose(at(own(stats.randint(0, 10**9)), 1 / 3, 3), [2.5e8, 7.5e8], atol=2)


def test_a_discrete_formula_of_one_s_own():
    def poisson(mean):
        def pmf(k):
            return math.exp(-mean) * mean**k / math.gamma(k + 1)

        return by_formula(stats.rv_discrete, "_pmf", pmf)

    assert at(own(poisson(3)), *ODDS) == at(named("poisson", mean=3), *ODDS)
    with pytest.raises(RelaylibError, match=r"overflows or fails at 15.*_logpmf"):
        own(poisson(100))
    with pytest.raises(RelaylibError, match="sums to 2 "):
        own(by_formula(stats.rv_discrete, "_pmf", lambda k: 0.5**k))


def test_identity_follows_the_distribution():
    makers = [lambda s: stats.norm(1e6, s), lambda s: stats.norm(s), stats.poisson, stats.gamma]
    identities = [own(make(s)).identity() for make in makers for s in (2, 2, 2.001)]
    assert len({json.dumps(identity) for identity in identities}) == 2 * len(makers)
    source = VariableSource(lambda load, size=4: stats.binom(size, load))
    assert source.parameters == {"load": False, "size": True}
    assert at(source.at({"load": 1, "other": 3}), 1) == [4]
