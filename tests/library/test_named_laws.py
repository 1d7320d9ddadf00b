"""The composite and generalized laws, against plain constructions and exact tails."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import relaylib
from relaylib._channels.fitting import fit_links
from relaylib._channels.laws import LAWS

DRAWS = 200_000
EXAMPLES = [
    ("gamma_gamma", {"alpha": 1, "beta": 1}),
    ("gamma_gamma", {"alpha": 4.2, "beta": 1.4}),
    ("shadowed_rician", {"k_factor": 10, "m": 3.5}),
    ("kappa_mu", {"kappa": 4, "mu": 0.6}),
    ("alpha_mu", {"alpha": 3.5, "mu": 0.7}),
    ("hoyt", {"q": 0.3}),
    ("fisher_f", {"m": 2.5, "m_shadow": 6}),
]
EXTREMES = [
    ("gamma_gamma", {"alpha": 0.8, "beta": 200}),
    ("gamma_gamma", {"alpha": 200, "beta": 30.5}),
    ("shadowed_rician", {"k_factor": 0.007, "m": 0.739}),
    ("shadowed_rician", {"k_factor": 100, "m": 200}),
    ("shadowed_rician", {"k_factor": 30, "m": 0.4}),
    ("kappa_mu", {"kappa": 0, "mu": 2}),
    ("kappa_mu", {"kappa": 0.5, "mu": 200}),
    ("alpha_mu", {"alpha": 50, "mu": 200}),
    ("alpha_mu", {"alpha": 0.5, "mu": 2}),
    ("hoyt", {"q": 0.001}),
    ("hoyt", {"q": 1}),
    ("fisher_f", {"m": 200, "m_shadow": 1.001}),
]


def constructed(name, keys, rng, size=DRAWS):
    """Unit-mean gains, drawn as the law is defined."""

    def gamma(shape):
        return rng.gamma(shape, 1 / shape, size)

    x, y = rng.normal(size=(2, size))
    match name, *keys.values():
        case "gamma_gamma", alpha, beta:
            return gamma(alpha) * gamma(beta)
        case "shadowed_rician", k, m:
            return abs(np.sqrt(k * gamma(m)) + (x + 1j * y) / 2**0.5) ** 2 / (1 + k)
        case "kappa_mu", kappa, mu:
            return rng.noncentral_chisquare(2 * mu, 2 * kappa * mu, size) / (2 * mu * (1 + kappa))
        case "alpha_mu", alpha, mu:
            return rng.gamma(mu, 1, size) ** (2 / alpha) / float(mp.rf(mu, 2 / alpha))
        case "hoyt", q:
            return (x**2 + (q * y) ** 2) / (1 + q**2)
        case "fisher_f", m, shadow:
            return gamma(m) / gamma(shadow) * (shadow - 1) / shadow


def gamma_tail(shape, x, upper):
    return mp.gammainc(shape, *((x, mp.inf) if upper else (0, x)), regularized=True)


def exact_tail(name, keys, x, upper):
    """The probability below x, or above it."""

    def mixture(counts, shape, scaled):
        j = np.arange(20_000)
        given = stats.gamma(shape + j)
        return counts.pmf(j) @ (given.sf(scaled) if upper else given.cdf(scaled))

    match name, *keys.values():
        case "gamma_gamma", alpha, beta:
            rows = (
                ([[], [1]], [[alpha, beta, 0], []]) if upper else ([[1], []], [[alpha, beta], [0]])
            )
            return mp.meijerg(*rows, alpha * beta * x) / mp.gamma(alpha) / mp.gamma(beta)
        case "shadowed_rician", k, m:
            return mixture(stats.nbinom(m, m / (m + k)), 1, (1 + k) * x)
        case "kappa_mu", kappa, mu:
            return mixture(stats.poisson(kappa * mu), mu, mu * (1 + kappa) * x)
        case "alpha_mu", alpha, mu:
            return gamma_tail(mu, (x * mp.rf(mu, 2 / alpha)) ** (alpha / 2), upper)
        case "hoyt", q:
            # In polar form the gain is exponential, with a mean that depends on the angle.
            angle = (np.arange(20_000) + 0.5) * np.pi / 40_000
            scaled = x * (1 + q**2) / 2 / (np.cos(angle) ** 2 + (q * np.sin(angle)) ** 2)
            return np.mean(np.exp(-scaled) if upper else -np.expm1(-scaled))
        case "fisher_f", m, shadow:
            ratio = mp.mpf(x) * m / (shadow - 1)
            a, b, end = (shadow, m, 1 / (1 + ratio)) if upper else (m, shadow, ratio / (1 + ratio))
            return mp.betainc(a, b, 0, end, regularized=True)


@pytest.mark.parametrize(("name", "keys"), EXAMPLES, ids=str)
def test_a_law_agrees_with_its_construction(name, keys):
    law, plain = (
        LAWS[name](**keys, mean_gain_db=10),
        constructed(name, keys, np.random.default_rng(1)),
    )
    u = (np.arange(DRAWS) + 0.5) / DRAWS
    gains = law.at_odds(u / (1 - u)) / 10
    assert gains.mean() == pytest.approx(1, rel=1e-3)
    for moment in (np.log, np.sqrt, np.square):
        error = moment(plain).std() / DRAWS**0.5
        assert abs(moment(gains).mean() - moment(plain).mean()) < 4 * error
    odds = law.odds_of(10 * plain)
    assert stats.kstest(odds / (1 + odds), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(("name", "keys"), EXAMPLES + EXTREMES, ids=str)
def test_both_tails_keep_their_digits(name, keys):
    law = LAWS[name](**keys)
    for tail in (1e-3, 1e-12, 1e-60):
        for upper, odds in ((False, tail / (1 - tail)), (True, (1 - tail) / tail)):
            (gain,) = law.at_odds(np.array([odds]))
            assert float(exact_tail(name, keys, gain, upper)) == pytest.approx(
                tail, rel=2e-6, abs=0
            )


@pytest.mark.parametrize(("name", "keys"), EXAMPLES, ids=str)
def test_the_order_is_the_slope_of_the_deepest_fades(name, keys):
    law = LAWS[name](**keys)
    deep = law.at_odds(np.array([1e-140, 1e-141]))
    assert 1 / np.log10(deep[0] / deep[1]) == pytest.approx(law.order, rel=0.005)


SHAPE = st.floats(0.1, 200)
ANY_KEYS = {
    "gamma_gamma": {"alpha": SHAPE, "beta": SHAPE},
    "shadowed_rician": {"k_factor": st.floats(0, 1000), "m": SHAPE},
    "kappa_mu": {"kappa": st.floats(0, 1000), "mu": SHAPE},
    "alpha_mu": {"alpha": st.floats(0.2, 50), "mu": SHAPE},
    "hoyt": {"q": st.floats(1e-3, 1)},
    "fisher_f": {"m": SHAPE, "m_shadow": st.floats(1.1, 200)},
}


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.one_of(*(st.builds(LAWS[name], **keys) for name, keys in ANY_KEYS.items())))
def test_every_allowed_law_rises_and_has_a_unit_mean(law):
    logits = np.arange(-690, 690, 0.05)
    gains = law.at_odds(np.exp(logits))
    assert (np.diff(gains) >= 0).all()
    assert 0.05 * gains @ stats.logistic.pdf(logits) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(("name", "keys"), EXAMPLES, ids=str)
def test_built_in_schemes_run_on_a_law(name, keys):
    law, rng = LAWS[name](**keys), np.random.default_rng(2)
    deep_db = -10 * np.log10(law.at_odds(np.array([1e-10]))[0])
    result = relaylib.outage("direct", rate_bits=1, snr_db=deep_db, channel=law, rtol=0.02)
    assert result["outage"] == pytest.approx(1e-10, rel=0.04, abs=0)
    gains = {link: constructed(name, keys, rng, 50_000) for link in ("sd", "sr", "rd")}
    counted = np.mean(relaylib.required_rnsnr("hdp1", **gains, rate_bits=1) > 2)
    result = relaylib.outage("hdp1", rate_bits=1, rnsnr_db=10 * np.log10(2), channel=law)
    assert result["outage"] == pytest.approx(counted, rel=0.06)


def test_a_mean_and_a_slope_follow_a_law_s_deep_fades():
    laws = [LAWS["gamma_gamma"](alpha=a, beta=b) for a, b in ((1, 1), (4, 2))]
    losses = [relaylib.delay_limited("direct", rate_bits=1, channel=law)["loss_db"] for law in laws]
    assert losses == [np.inf, pytest.approx(10 * np.log10(4 / 3 * 2), abs=0.05)]
    # Under double Rayleigh, Pr(gain < x) tends to x (ln(1 / x) + 1 - 2 gamma).
    slope = relaylib.dmt("direct", multiplexing_gain=0, rate_bits=1, snr_db=60, channel=laws[0])
    expected = 1 - 1 / (np.log(1e6) + 1 - 2 * np.euler_gamma)
    assert slope["diversity"] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("fisher_f", {"m": 2, "m_shadow": 1}, "has no mean"),
        ("hoyt", {"q": 2}, "1/q gives the same law"),
        ("kappa_mu", {"kappa": -3, "mu": 1}, "not in decibels"),
        ("shadowed_rician", {"m": 2}, "shadowed_rician fading needs one of k_factor"),
        ("gamma_gamma", {"alpha": 0, "beta": 1}, "alpha must be a number from 0.1"),
    ],
)
def test_bad_keys(name, keys, message):
    with pytest.raises(relaylib.RelaylibError, match=message):
        LAWS[name](**keys)


@pytest.mark.parametrize(("name", "keys"), EXAMPLES, ids=str)
def test_a_trace_is_fitted_by_the_law_that_made_it(name, keys):
    gains = 0.01 * constructed(name, keys, np.random.default_rng(3))
    fit = fit_links(relaylib.Trace(sd=gains))["sd"]
    assert (fit.fading, fit.poor) == (name, False)
    odds = np.array([1e-4, 1, 1e3])
    fitted, true = LAWS[name](**fit.parameters), LAWS[name](**keys, mean_gain_db=-20)
    assert_allclose(fitted.odds_of(true.at_odds(odds)), odds, rtol=0.15)


def test_extra_parameters_must_earn_their_place():
    rng = np.random.default_rng(4)
    links = {f"link{index}": rng.exponential(size=5000) for index in range(8)}
    fits = fit_links(relaylib.Trace(**links, hop=rng.gamma(3, size=5000)))
    assert [fit.fading for fit in fits.values()] == ["rayleigh"] * 8 + ["nakagami"]
