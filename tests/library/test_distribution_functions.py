"""Laws with only a distribution function, and SciPy's newer distributions, against exact tails."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import exp, expm1
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import relaylib
from relaylib._channels.custom import formulas
from relaylib._channels.variables import VariableSource

new_style = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


def written(formula, name="_cdf", **support):
    family = type("Own", (stats.rv_continuous,), {name: lambda self, x: formula(x)})
    return family(**(support or {"a": 0}))


def variable(distribution):
    return VariableSource(distribution).at({})


def check_tails(distribution, below, above, deepest=(1e-40, 1e-40), rtol=2e-3):
    """Each tail is right down to what it calls unresolved, which is no more than rounding hides."""
    law = variable(distribution)
    assert (np.array(law.unresolved) < np.maximum(deepest, 2e-11)).all()
    for side, exact, *least in zip((1, -1), (below, above), law.unresolved, deepest, strict=True):
        p = np.geomspace(max(least), 0.5, 40)
        assert_allclose(exact(law.at_odds((p / (1 - p))[None] ** side)), p, rtol=rtol)
    return law


BY_SCIPY = [
    *(stats.gamma(shape) for shape in (0.2, 1, 30)),
    *(stats.lognorm(sigma) for sigma in (1e-4, 3)),
    *(stats.norm(*place) for place in ((1e3, 1), (0, 1e-12))),
    stats.expon(scale=1e-13),
    stats.nakagami(2.5),
    stats.invgamma(3),
    stats.lomax(1.1),
    stats.fisk(3),
    stats.burr12(2, 3),
    stats.betaprime(4, 2),
    stats.gompertz(0.5),
    stats.gengamma(2, 0.7),
    stats.t(3),
    stats.laplace(1),
    stats.gumbel_l(),
    stats.logistic(),
]
BOUNDED = [stats.beta(1.7, 2), stats.beta(0.3, 4), stats.triang(0.3), stats.truncexpon(100)]


@pytest.mark.parametrize("exact", BY_SCIPY + BOUNDED, ids=lambda d: f"{d.dist.name}{d.args}")
def test_a_function_with_all_its_digits(exact):
    low, high = exact.support()
    deepest = (1e-40, 1e-12 if exact in BOUNDED else 1e-40)
    law = check_tails(written(exact.cdf, a=low, b=high), exact.cdf, exact.sf, deepest)
    assert law.unresolved[0] == 0


def mixed(share, common, rare):
    def tail(name):
        return lambda x: (1 - share) * getattr(common, name)(x) + share * getattr(rare, name)(x)

    return tail("cdf"), tail("sf")


def tails(distribution):
    return distribution.cdf, distribution.sf


AS_PRINTED = {
    "Erlang": (written(lambda x: 1 - exp(-x) * (1 + x + x**2 / 2)), tails(stats.gamma(3))),
    "Marcum": (written(lambda x: 1 - stats.ncx2.sf(x, 2, 6)), tails(stats.ncx2(2, 6))),
    "arctan": (written(lambda x: 0.5 + np.arctan(x) / np.pi, b=np.inf), tails(stats.cauchy())),
    "math": (written(lambda x: 1 - math.exp(-x * x)), tails(stats.weibull_min(2))),
    "quad": (
        written(lambda x: integrate.quad(lambda t: t * math.exp(-t), 0, x)[0]),
        tails(stats.gamma(2)),
    ),
    "an overflow": (written(lambda x: x**40 / (1 + x) ** 40), tails(stats.betaprime(40, 1))),
    "sf": (written(lambda x: (1 + x) ** -3, "_sf"), tails(stats.lomax(3))),
    "logsf": (written(lambda x: -x * x, "_logsf"), tails(stats.weibull_min(2))),
    "logcdf": (written(lambda x: -1 / x, "_logcdf"), tails(stats.invweibull(1))),
    **{
        f"a heavy tail of {share}": (
            written(lambda x, share=share: 1 - (1 - share) * exp(-x) - share / (1 + x)),
            mixed(share, stats.expon(), stats.lomax(1)),
        )
        for share in (1e-3, 1e-9, 1e-13, 1e-15)
    },
}


@pytest.mark.parametrize("name", AS_PRINTED)
def test_a_function_as_a_paper_prints_it(name):
    distribution, exact = AS_PRINTED[name]
    check_tails(distribution, *exact)


@settings(max_examples=20)
@given(shape=st.floats(0.5, 10), decades=st.floats(-15, 15), shift=st.sampled_from([0, -2, 50]))
def test_a_frozen_law_with_a_shape_a_loc_and_a_scale(shape, decades, shift):
    family = type("Own", (stats.rv_continuous,), {"_cdf": lambda _, x, k: 1 - exp(-(x**k))})(a=0)
    arguments = shape, shift * 10**decades, 10**decades
    deepest = 1e-7**shape if shift else 1e-20  # Floats are too sparse next to a shifted end.
    check_tails(family(*arguments), *tails(stats.weibull_min(*arguments)), (deepest, 0))


@settings(max_examples=15)
@given(st.lists(st.integers(0, 9), min_size=1, max_size=200).filter(any))
def test_a_function_with_kinks_and_gaps(rises):
    knots, levels = np.arange(len(rises) + 1), np.append(0, np.cumsum(rises)) / sum(rises)
    law = variable(written(lambda x: np.interp(x, knots, levels), a=0, b=len(rises)))
    u = np.linspace(1e-4, 1 - 1e-4, 1000)
    assert_allclose(np.interp(law.at_odds((u / (1 - u))[None]), knots, levels), u, rtol=5e-5)


def test_the_table_does_not_depend_on_the_speed_of_the_machine(monkeypatch):
    distribution = AS_PRINTED["Erlang"][0]
    fast = variable(distribution).identity()
    monkeypatch.setattr(formulas.Formulas, "values_in", lambda self, seconds: int(100 * seconds))
    assert variable(distribution).identity() == fast


@pytest.mark.parametrize(
    ("distribution", "order"),
    [
        (written(lambda x: x**1.7, a=0, b=1), 1.7),
        (written(lambda x: -expm1(-(x**1.2))), 1.2),
        (written(lambda x: 1 - exp(-(x**3))), 3),
    ],
)
@pytest.mark.parametrize(("kind", "power"), [("power_gain", 1), ("amplitude", 0.5)])
def test_a_deep_outage(distribution, order, kind, power):
    channel = {kind: distribution}
    result = relaylib.outage("direct", rate_bits=1, snr_db=[50, 100], channel=channel, rtol=0.02)
    assert_allclose(result["outage"], np.array([1e-5, 1e-10]) ** (order * power), rtol=0.02)
    assert not result["flag"].any()


def made(name, formula):
    members = {
        "__make_distribution_version__": "1.16.0",
        "parameters": {"k": {"endpoints": (0, np.inf)}},
        "support": {"endpoints": (0, np.inf)},
        name: lambda self, x, k: formula(x, k),
    }
    return stats.make_distribution(type("Own", (), members)())(k=1.2)


WEIBULL = stats.weibull_min(1.2)
F, S = tails(WEIBULL)
WEIBULLS = {
    "cdf": lambda: made("cdf", lambda x, k: -expm1(-(x**k))),
    "ccdf": lambda: made("ccdf", lambda x, k: exp(-(x**k))),
    "pdf": lambda: made("pdf", lambda x, k: k * x ** (k - 1) * exp(-(x**k))),
    "cdf with math": lambda: made("cdf", lambda x, k: -math.expm1(-(x**k))),
    "pdf with math": lambda: made("pdf", lambda x, k: k * x ** (k - 1) * math.exp(-(x**k))),
    "old style": lambda: stats.make_distribution(stats.weibull_min)(c=1.2),
}
TRANSFORMS = {
    "itself": (lambda law: law, F, S),
    "scaled": (lambda law: 1e-9 * law, lambda x: F(1e9 * x), lambda x: S(1e9 * x)),
    "mirrored": (lambda law: 2 - law, lambda x: S(2 - x), lambda x: F(2 - x)),
    "squared": (lambda law: law**2, lambda x: F(x**0.5), lambda x: S(x**0.5)),
    "logarithm": (lambda law: stats.log(law), lambda x: F(exp(x)), lambda x: S(exp(x))),
    "mixed": (
        lambda law: stats.Mixture([law, 1e-3 * law], weights=[0.9, 0.1]),
        *mixed(0.1, WEIBULL, stats.weibull_min(1.2, scale=1e-3)),
    ),
}


@new_style
@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("name", WEIBULLS)
def test_a_made_distribution(name, transform):
    change, below, above = TRANSFORMS[transform]
    check_tails(change(WEIBULLS[name]()), below, above, (1e-30, 1e-12))


@new_style
@pytest.mark.parametrize("name", ["cdf", "pdf", "old style"])
def test_a_truncated_distribution(name):
    truncated = stats.truncate(WEIBULLS[name](), 0, 3)
    check_tails(truncated, lambda x: F(x) / F(3), lambda x: (S(x) - S(3)) / F(3), (1e-30, 1e-10))


@new_style
def test_the_user_s_distribution_is_left_as_it_was():
    distribution = 2 * WEIBULLS["cdf"]()
    before = [set(vars(distribution)), set(vars(distribution._dist))]
    variable(distribution)
    assert [set(vars(distribution)), set(vars(distribution._dist))] == before


@new_style
def test_scipy_s_own_new_distributions():
    check_tails(stats.Normal(mu=3, sigma=0.1), *tails(stats.norm(3, 0.1)))
    check_tails(stats.exp(stats.Normal()), *tails(stats.lognorm(1)))
    u = special.expit(np.linspace(-25, 25, 99))
    for new, old in [
        (stats.Binomial(n=5000, p=0.3), stats.binom(5000, 0.3)),
        (stats.make_distribution(stats.poisson)(mu=3), stats.poisson(3)),
        (stats.make_distribution(stats.dlaplace)(a=0.8), stats.dlaplace(0.8)),
    ]:
        assert_array_equal(variable(new).at_odds((u / (1 - u))[None]), old.ppf(u))


@new_style
def test_new_distributions_in_a_channel():
    channel = {
        "sd": {"power_gain": WEIBULLS["cdf"]()},
        "sr": {"amplitude": stats.Normal()},
        "variables": {"n": stats.Binomial(n=3, p=0.5)},
    }

    def fails(snr, sd, sr, n):
        return (snr * sd < 1) & (snr * sr < 1) & (n == 0)

    result = relaylib.outage(fails, rate_bits=1, snr_db=50, channel=channel, rtol=0.03)
    assert result["outage"] == pytest.approx(F(1e-5) * stats.chi2(1).cdf(1e-5) / 8, rel=0.04)
    with pytest.raises(relaylib.RelaylibError, match="is discrete"):
        relaylib.outage(
            "direct", rate_bits=1, snr_db=0, channel={"power_gain": channel["variables"]["n"]}
        )
