"""Laws of one's own, as textbooks print them: each is right, or is refused with its cause."""

import math

import mpmath
import numpy as np
import pytest
from numpy import exp, sqrt
from numpy.testing import assert_allclose
from scipy import special, stats

import relaylib
from relaylib._channels.custom import continuous, formulas
from relaylib._channels.custom.own_law import OwnSource


def written(formula, name="_pdf", **support):
    family = type("Own", (stats.rv_continuous,), {name: lambda self, x: formula(x)})
    return family(**(support or {"a": 0}))


def by_cdf(formula, **support):
    return written(formula, "_cdf", **support)


def law(distribution, kind="power_gain"):
    return OwnSource(kind, distribution).at({})


def generalized_k(a, b):
    constant = 2 * (a * b) ** ((a + b) / 2) / special.gamma(a) / special.gamma(b)
    return lambda x: constant * x ** ((a + b) / 2 - 1) * special.kv(a - b, 2 * sqrt(a * b * x))


def hoyt(q, exp=exp):
    a, b = (1 + q**2) ** 2 / (4 * q**2), (1 - q**4) / (4 * q**2)
    return lambda x: (1 + q**2) / (2 * q) * exp(-a * x) * special.i0(b * x)


def shadowed_rician(k, m):
    constant, rate = (1 + k) * (m / (m + k)) ** m, k * (1 + k) / (k + m)
    return lambda x: constant * exp(-(1 + k) * x) * special.hyp1f1(m, 1, rate * x)


def odds_by_mixing(given, mixed):
    """Of a law that is `given(s)` at each value s of the distribution `mixed`."""

    def odds(x):
        low, high = mixed.ppf(1e-40), mixed.isf(1e-40)
        s = np.geomspace(low, high, 3000)[:, None]
        weight = mixed.pdf(s) * s
        return (weight * given(s).cdf(x)).sum(axis=0) / (weight * given(s).sf(x)).sum(axis=0)

    return odds


def product_odds(a, b):
    return odds_by_mixing(lambda s: stats.gamma(b, scale=s / b), stats.gamma(a, scale=1 / a))


def hoyt_odds(q):
    angle = (np.arange(2000)[:, None] + 0.5) * np.pi / 2000
    mean = 2 * (np.cos(angle) ** 2 + (q * np.sin(angle)) ** 2) / (1 + q**2)
    return lambda x: -np.expm1(-x / mean).sum(axis=0) / exp(-x / mean).sum(axis=0)


def shadowed_odds(k, m):
    j = np.arange(6000)[:, None]
    weight, given = stats.nbinom.pmf(j, m, m / (m + k)), stats.gamma(j + 1, scale=1 / (1 + k))
    return lambda x: (weight * given.cdf(x)).sum(axis=0) / (weight * given.sf(x)).sum(axis=0)


def odds_of(distribution):
    return lambda x: distribution.cdf(x) / distribution.sf(x)


def best_of_three(x):
    return -(np.expm1(-x) ** 3) / (exp(-x) * (3 - 3 * exp(-x) + exp(-2 * x)))


TEXTBOOK = {
    "kv overflows near 0": (written(generalized_k(75, 1)), product_odds(75, 1)),
    "kv overflows, order 2.5": (written(generalized_k(60, 2.5)), product_odds(60, 2.5)),
    "double Rayleigh": (written(generalized_k(1, 1)), product_odds(1, 1)),
    "i0 overflows": (written(hoyt(0.1)), hoyt_odds(0.1)),
    "i0 overflows sooner": (written(hoyt(0.05)), hoyt_odds(0.05)),
    "i0 and math.exp": (written(hoyt(0.15, math.exp)), hoyt_odds(0.15)),
    "hyp1f1, heavy shadow": (written(shadowed_rician(0.007, 0.739)), shadowed_odds(0.007, 0.739)),
    "hyp1f1, light shadow": (written(shadowed_rician(4.08, 19.4)), shadowed_odds(4.08, 19.4)),
    "hyp1f1, no support": (
        written(lambda x: np.where(x > 0, shadowed_rician(2, 2.5)(x), 0), b=np.inf),
        shadowed_odds(2, 2.5),
    ),
    "hyp1f1 overflows": (written(shadowed_rician(100, 2.5)), shadowed_odds(100, 2.5)),
    "a denominator overflows": (
        written(lambda x: x**79 / (1 + x) ** 82 / special.beta(80, 2)),
        odds_of(stats.betaprime(80, 2)),
    ),
    "a density that cancels": (
        written(lambda x: 3 * (exp(-x) - 2 * exp(-2 * x) + exp(-3 * x))),
        best_of_three,
    ),
    "single precision": (written(lambda x: exp(-x).astype("f4")), np.expm1),
    "a path loss inside": (written(lambda x: 1e12 * exp(-1e12 * x)), lambda x: np.expm1(1e12 * x)),
    "cdf, Weibull": (by_cdf(lambda x: 1 - exp(-(x**1.5))), lambda x: np.expm1(x**1.5)),
    "cdf, with math": (by_cdf(lambda x: 1 - math.exp(-x)), np.expm1),
    "cdf, no support": (by_cdf(lambda x: 1 - exp(-(x**1.5)), b=np.inf), lambda x: np.expm1(x**1.5)),
    "cdf, best of three": (by_cdf(lambda x: (1 - exp(-x)) ** 3), best_of_three),
    "cdf, Erlang": (by_cdf(lambda x: 1 - exp(-x) * (1 + x + x**2 / 2)), odds_of(stats.gamma(3))),
    "cdf, heavy tail": (by_cdf(lambda x: x / (1 + x)), lambda x: x),
    "cdf, erf": (
        by_cdf(lambda x: (1 + special.erf(np.log(x) / 2**0.5)) / 2),
        odds_of(stats.lognorm(1)),
    ),
    "cdf, Marcum": (by_cdf(stats.ncx2(2, 8).cdf), odds_of(stats.ncx2(2, 8))),
    "sf": (written(lambda x: exp(-x * x), "_sf"), lambda x: np.expm1(x * x)),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_both_tails_of_a_textbook_formula(name):
    distribution, exact_odds = TEXTBOOK[name]
    odds = np.geomspace(1e-12, 1e12, 25)
    found = law(distribution)
    assert_allclose(exact_odds(found.at_odds(odds)), odds, rtol=5e-3)
    assert_allclose(found.odds_of(found.at_odds(odds)), odds, rtol=1e-7)


def test_an_overflow_changes_neither_the_outage_nor_the_infinite_loss():
    channel = {"power_gain": written(generalized_k(75, 1))}
    result = relaylib.outage("direct", rate_bits=1, snr_db=70, channel=channel)
    assert result["outage"] == pytest.approx(75 / 74 * 1e-7, rel=0.02)
    assert relaylib.delay_limited("direct", rate_bits=1, channel=channel)["loss_db"] == np.inf


def test_a_distribution_function_between_two_ends():
    u = np.append(np.geomspace(1e-100, 0.5, 50), 1 - np.geomspace(0.4, 1e-10, 20))
    x = law(by_cdf(lambda x: x**1.4, a=0, b=1)).at_odds(u / (1 - u))
    assert_allclose([x**1.4, 1 - x**1.4], [u, 1 - u], rtol=1e-3)


def test_an_amplitude_of_either_sign_by_its_distribution_function():
    odds = np.geomspace(1e-12, 1e12, 25)
    gains = law(by_cdf(special.ndtr, b=np.inf), "amplitude").at_odds(odds)
    assert_allclose(odds_of(stats.chi2(1))(gains), odds, rtol=5e-3)


def test_a_slow_density_is_called_rarely_and_never_far_out(monkeypatch):
    monkeypatch.setattr(continuous, "_PATIENCE", (0, 0))  # As if its first call had used them up.
    asked = []

    def density(x):
        value = 3 * 0.6**3 * mpmath.exp(-3 * mpmath.mpf(x)) * mpmath.hyp1f1(3, 1, 1.2 * x)
        asked.append(x)
        return value

    odds = np.geomspace(1e-50, 1e50, 25)
    assert_allclose(shadowed_odds(2, 3)(law(written(density)).at_odds(odds)), odds, rtol=5e-6)
    assert len(asked) < 500
    assert max(asked) < 150


@pytest.mark.parametrize(
    ("centre", "width", "share"), [(1e-6, 0.1, 1e-9), (1e5, 0.01, 1e-10), (2, 0.003, 1e-4)]
)
def test_a_small_peak_is_found_even_beyond_a_gap(centre, width, share):
    main, peak = stats.lognorm(0.2), stats.lognorm(width, scale=centre)
    x = centre * exp(width * np.linspace(-3, 3, 7))
    found = law(written(lambda x: (1 - share) * main.pdf(x) + share * peak.pdf(x))).odds_of(x)
    below, above = (
        (1 - share) * getattr(main, tail)(x) + share * getattr(peak, tail)(x)
        for tail in ("cdf", "sf")
    )
    assert_allclose(found, below / above, rtol=1e-5)


@pytest.mark.parametrize(
    ("density", "end"),
    [
        (lambda x: np.where(x < 20, exp(-x), 0), 20),
        (lambda x: 4 / np.pi * sqrt(1 - x * x), 1),
        (lambda x: 4 / math.pi * math.sqrt(1 - x * x), 1),
        (lambda x: math.acos(x), 1),
        (lambda x: -math.log(x) + 0 * math.log(1 - x), 1),
        (lambda x: 2 * (1 - x), 1),
        (lambda x: np.interp(x, np.arange(0, 20, 0.05), exp(-np.arange(0, 20, 0.05)), 0, 0), 19.95),
    ],
)
def test_a_real_end_is_not_taken_for_a_failure(density, end):
    assert law(written(density)).at_odds(np.array([1e100])) == pytest.approx(end, rel=1e-6)


@pytest.mark.parametrize("words", ["math domain error", "invalid value encountered in sqrt"])
def test_a_formula_that_gives_up_has_not_ended_whatever_it_says(words):
    def density(x):
        if x > 20:
            raise ValueError(words)
        return math.exp(-x)

    assert law(written(density)).at_odds(np.array([math.exp(30)])) == pytest.approx(30, rel=1e-3)


def test_a_law_is_not_judged_by_its_name():
    for name in ("DiscreteMultipath", "rv_continuous", "rv_discrete", "vonmises"):
        family = type(name, (stats.rv_continuous,), {"_pdf": lambda self, x: exp(-x)})
        found = law(family(a=0, name=name)).at_odds(np.array([1e-9, 1e9]))
        assert_allclose(np.expm1(found), [1e-9, 1e9], rtol=1e-5)


def broken(x):
    raise KeyError("shape")


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        (written(shadowed_rician(1000, 20)), "overflows or fails near 0.6.*_logpdf"),
        (
            written(lambda x: np.where(x < 12, exp(-x) * (1 + np.sin(x) / 2) / 1.25, np.nan)),
            "overflows or fails near 1[12]",
        ),
        (by_cdf(lambda x: 1e-5 - (1 - 1e-5) * np.expm1(-x)), "jumps.*bernoulli"),
        (by_cdf(lambda x: -np.expm1(-x) / 2), "off by 0.5 "),
        (by_cdf(lambda x: 1e-9 - (1 - 1e-9) * np.expm1(-x)), "off by 1e-09"),
        (by_cdf(lambda x: -2 * np.expm1(-x)), "outside 0 to 1"),
        (by_cdf(lambda x: -np.expm1(-x) + 0.01 * (x > 1) * exp(1 - x)), "jumps by 0.01 near 1\\."),
        (by_cdf(lambda x: -np.expm1(-x) - 0.1 * exp(-20 * (x - 2) ** 2)), "falls near 1.7"),
        (by_cdf(lambda x: -np.expm1(-x).astype("f4")), "double precision"),
        (by_cdf(lambda x: 1 - exp(np.sin(3 * x) / 4 - x) + 0 * exp(100 * x)), "overflows .* 7.1"),
        (by_cdf(lambda x: 1.0 * (x > 1)), "does not rise steadily"),
        (by_cdf(special.ndtr, b=np.inf), "can be negative"),
        (by_cdf(broken), "KeyError"),
        (written(broken), "raised KeyError"),
        (written(sqrt, "_ppf"), "Give it a _pdf or _cdf"),
        (stats.gaussian_kde([0.2, 1, 1.5]), "below zero.*as a trace"),
        (stats.uniform(-80, 10), "not decibels"),
        (stats.uniform(-0.001, 10), "not decibels"),
        (stats.poisson(3), "discrete.*variables"),
    ],
)
def test_refusals_name_their_cause(distribution, message):
    with pytest.raises(relaylib.RelaylibError, match=message):
        law(distribution)


def test_a_density_that_takes_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(formulas, "_MOST_SECONDS", 0)
    with pytest.raises(relaylib.RelaylibError, match=r"too slow.*scipy.special"):
        law(stats.expon())
