import math

import mpmath
import numpy as np
import pytest
from cases.exact import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import relaylib
from relaylib import required_rnsnr
from relaylib._schemes.base import AdaptiveScheme
from relaylib._schemes.builtin import SCHEMES
from relaylib._util.gains import Gains

ADAPTIVE = [name for name, scheme in SCHEMES.items() if isinstance(scheme, AdaptiveScheme)]
gain = st.floats(-10, 4).map(lambda power: 10**power)
links = st.fixed_dictionaries({"sd": gain, "sr": gain, "rd": gain})
rate = st.floats(-6, 2).map(lambda power: 10**power)


def wide_draws(count, low=-10, seed=0):
    draws = 10 ** np.random.default_rng(seed).uniform(low, 4, (3, count))
    return dict(zip(("sd", "sr", "rd"), draws, strict=True))


@pytest.mark.parametrize(
    ("table", "scheme", "rtol"),
    [
        ("required_rnsnr", "hdp1", 1e-10),
        ("required_rnsnr", "hdp2", 1e-10),
        ("half_duplex", "hd_df", 1e-5),
        ("half_duplex", "hd_cutset", 1e-5),
    ],
)
def test_reference_values(table, scheme, rtol):
    rows = reference(table)
    found = required_rnsnr(scheme, rate_bits=rows.rate_bits, sd=rows.sd, sr=rows.sr, rd=rows.rd)
    assert_allclose(found, rows[scheme], rtol=rtol)


@pytest.mark.parametrize("seed", range(12))
def test_hdp1_against_a_general_solver_on_the_original_problem(seed):
    rng = np.random.default_rng(seed)
    sd, sr, rd = rng.exponential([0.1, 1, 1])
    nats = rng.uniform(0.1, 3)

    def shared(weak, strong, weak_rate, strong_rate):
        """The lemma's cost of two flows, for broadcast and for multiple access alike."""
        if weak > strong:
            return shared(strong, weak, strong_rate, weak_rate)
        return np.expm1(weak_rate) / weak + np.exp(weak_rate) * np.expm1(strong_rate) / strong

    def cost(point):
        t, x1, x2, x3 = point
        snr = t * shared(sd, sr, x1 / t, x2 / t) + (1 - t) * shared(
            sd, rd, x3 / (1 - t), x2 / (1 - t)
        )
        return np.log(snr / np.expm1(nats))

    best = optimize.minimize(
        cost,
        [0.5, nats / 3, nats / 3, nats / 3],
        method="SLSQP",
        bounds=[(0.02, 0.98), *[(0, nats)] * 3],
        constraints={"type": "eq", "fun": lambda point: point[1:].sum() - nats},
        options={"ftol": 1e-14},
    )
    ours = required_rnsnr("hdp1", rate_bits=nats / math.log(2), sd=sd, sr=sr, rd=rd)
    assert ours == pytest.approx(math.exp(best.fun), rel=1e-7)


def golden(function, low, high, steps):
    ratio = (mpmath.sqrt(5) - 1) / 2
    left, right = high - ratio * (high - low), low + ratio * (high - low)
    at_left, at_right = function(left), function(right)
    for _ in range(steps):
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - ratio * (high - low)
            at_left = function(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + ratio * (high - low)
            at_right = function(right)
    return min(at_left, at_right)


@pytest.mark.parametrize("rate_bits", [1e-6, 0.03, 1, 8, 100])
@mpmath.workdps(60)
def test_hd_df_against_a_nested_search_in_high_precision(rate_bits):
    k = rate_bits * mpmath.log(2)
    for sd, sr, rd in (
        np.sort(list(wide_draws(3, seed=1).values()), axis=0).T[:, [0, 2, 1]].tolist()
    ):

        def at_time(logit, sd=sd, sr=sr, rd=rd):
            t, s = 1 / (1 + mpmath.exp(-logit)), 1 / (1 + mpmath.exp(logit))

            def energy(u):
                power = mpmath.expm1(u) / sr
                fresh = mpmath.expm1((k - t * u) / s)
                joint = mpmath.expm1((k - t * mpmath.log1p(sd * power)) / s)
                return t * power + s * (fresh / sd + (joint - fresh) / (mpmath.mpf(sd) + rd))

            return min(
                golden(energy, k, min(k / t, k + 80 * s), 42), energy(min(k / t, k + 80 * s))
            )

        truth = golden(at_time, mpmath.mpf(-18), mpmath.mpf(18), 36) / mpmath.expm1(k)
        ours = required_rnsnr("hd_df", rate_bits=rate_bits, sd=sd, sr=sr, rd=rd)
        assert ours == pytest.approx(float(truth), rel=1e-8)


@pytest.mark.parametrize("rate_bits", [1e-6, 0.01, 0.05, 1, 3, 20, 100, 200])
def test_hdp1_against_plain_bisection_in_deep_fades(rate_bits):
    draws = wide_draws(20_000, low=-70 if rate_bits > 100 else -10)
    d, a, b = (1 / gain for gain in draws.values())
    helps, k = d > 1.001 * (a + b), rate_bits * math.log(2)
    d, a, b = d[helps], a[helps], b[helps]
    p, q = d - a, d - b

    def cost(x):
        t, s = 1 / (1 + np.exp(-x)), 1 / (1 + np.exp(x))
        r1, r3 = np.maximum(k - s * np.log(p / b), 0), np.maximum(k - t * np.log(q / a), 0)
        r12 = np.where(r3 > 0, k + s * np.log(q / a), k / t)
        r23 = np.where(r1 > 0, k + t * np.log(p / b), k / s)
        return t * (p * np.expm1(r1) + a * np.expm1(r12)) + s * (
            q * np.expm1(r3) + b * np.expm1(r23)
        )

    low, high = np.full((2, d.size), [[-19.0], [19.0]])
    for _ in range(60):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        falls = cost(left) > cost(right)
        low, high = np.where(falls, left, low), np.where(falls, high, right)
    ours = required_rnsnr("hdp1", rate_bits=rate_bits, **draws)[helps]
    assert_allclose(ours, cost(low) / math.expm1(k), rtol=1e-10)


@pytest.mark.parametrize("name", SCHEMES)
def test_contract_of_every_scheme(name):
    def failing(name, snr_db, gains):
        scheme = SCHEMES[name].bind(relaylib.Channel(), {}, False)
        return scheme.fails(snr_db, 2, Gains(*gains)._asdict())

    scheme, gains = SCHEMES[name], np.array(list(wide_draws(500).values()))
    before = gains.copy()
    fails = failing(name, 30, gains)
    assert fails.dtype == bool
    assert 0 < fails.sum() < fails.size
    assert (gains == before).all()
    assert (failing(name, 30, gains[:, :7]) == fails[:7]).all()
    assert (failing(name, 50, gains / 100) == fails).all()
    assert (failing("fd_cutset", 30, gains) <= fails).all()
    assert failing(name, 30, np.zeros((3, 1))).all()
    measured = relaylib.dmt(name, multiplexing_gain=[0.2, 0.4, 0.7], snr_db=200, rtol=0.05)
    assert_allclose(measured["diversity"], scheme.tradeoff(np.array([0.2, 0.4, 0.7])), atol=0.1)


@given(links, rate)
def test_ordering(gains, rate_bits):
    order = ["fd_cutset", "hd_cutset", "hd_df", "hdp2", "hdp1", "direct"]
    values = np.array([required_rnsnr(name, rate_bits=rate_bits, **gains) for name in order])
    assert (values[:-1] <= values[1:] * (1 + 1e-9)).all()


@given(
    st.sampled_from(ADAPTIVE), links, rate, st.sampled_from(["sd", "sr", "rd"]), st.floats(1, 100)
)
def test_monotone_in_rate_and_in_each_gain(name, gains, rate_bits, link, factor):
    base = required_rnsnr(name, rate_bits=rate_bits, **gains)
    assert required_rnsnr(name, rate_bits=rate_bits * factor, **gains) >= base * (1 - 1e-9)
    better = gains | {link: gains[link] * factor}
    assert required_rnsnr(name, rate_bits=rate_bits, **better) <= base * (1 + 1e-9)


@given(st.sampled_from(ADAPTIVE), links)
def test_rates_0_and_inf_are_the_limits(name, gains):
    zero, small, large, infinite = required_rnsnr(name, rate_bits=[0, 1e-10, 2000, np.inf], **gains)
    assert small == pytest.approx(zero, rel=1e-4)
    assert large == pytest.approx(infinite, rel=1e-9)


@given(links)
def test_low_rate_limits(gains):
    sd, sr, rd = gains["sd"], gains["sr"], gains["rd"]
    assert required_rnsnr("hdp1", rate_bits=0, **gains) == min(1 / sd, 1 / sr + 1 / rd)
    for half, full in (("hd_df", "fd_df"), ("hd_cutset", "fd_cutset")):
        found = required_rnsnr(half, rate_bits=1e-10, **gains)
        assert found == pytest.approx(required_rnsnr(full, rate_bits=1, **gains), rel=1e-4)


@pytest.mark.parametrize("name", ADAPTIVE)
@pytest.mark.parametrize("rate_bits", [0, 1e-6, 1, 20, 100, 700, 2000, np.inf])
def test_a_zero_gain_gives_the_limit(name, rate_bits):
    mask = np.indices((2, 2, 2)).reshape(3, -1)

    def at(tiny):
        sd, sr, rd = np.where(mask, [[0.3], [1.5], [2]], tiny)
        return required_rnsnr(name, rate_bits=rate_bits, sd=sd, sr=sr, rd=rd)

    zero, tiny = at(0.0), at(1e-90)
    assert (at(-0.0) == zero).all()
    assert (zero >= tiny * (1 - 1e-9)).all()
    assert_allclose(np.minimum(zero, 1e40), np.minimum(tiny, 1e40), rtol=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sd": -1}, "sd has a gain that is negative"),
        ({"sr": [1, np.nan]}, "sr has a gain that is NaN"),
        ({"rd": np.inf}, "rd has a gain that is infinite"),
        ({"rd": 1j}, "rd is complex"),
        ({"sd": "strong"}, "sd must be a number"),
        ({"rate_bits": -1}, "rate_bits must not be negative"),
        ({"rate_bits": np.nan}, "NaN"),
        ({"sd": [1, 2], "sr": [1, 2, 3]}, "do not broadcast"),
        ({"scheme": "hpd1"}, 'Did you mean "hdp1"'),
        ({"scheme": "af"}, "fixed power"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        required_rnsnr(**{"scheme": "hdp1", "rate_bits": 1, "sd": 1, "sr": 1, "rd": 1} | change)


def test_broadcasting():
    found = required_rnsnr("HDP1", rate_bits=[[3], [0], [3]], sd=[0.05, 5], sr=1, rd=2)
    assert found.shape == (3, 2)
    assert found[1].tolist() == [1.5, 0.2]
    assert found[2, 0] == required_rnsnr("hdp1", rate_bits=3, sd=0.05, sr=1, rd=2)
    assert required_rnsnr("hd_df", rate_bits=1, sd=[], sr=1, rd=1).shape == (0,)
