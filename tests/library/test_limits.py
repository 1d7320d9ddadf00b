"""What the limits on the draws cut off shows in the interval, the flag and the note."""

import math

import numpy as np
import pytest
from cases.means import matrix, stream_noise
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import relaylib
from relaylib._analyses.analysis import Flag
from relaylib._channels.config.family import as_channel
from relaylib._channels.limits import Cause

pytestmark = pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")

SQUARE = {"links": matrix(2, 2)["links"] | {"rd": {}}}
KEYHOLE = {"links": {"h": {"shape": [2, 2], "complex": True, "correlation": {"rows": 1.0}}}}
# Pr(gain < x) = x**0.01, so a tenth of the gains are below 1e-100.
STEEP = {"power_gain": stats.powerlaw(0.01)}
VARIABLES = {
    "links": {"sd": {}, "g": {"complex": True}},
    "variables": {
        "u": "uniform",
        "z": {"law": "disc", "radius": 1},
        "p": {"law": stats.pareto(0.05)},
    },
}
ESTIMATES = {
    "dmt": "diversity",
    "delay_limited": "loss_db",
    "epsilon_rate": "rate_bits",
    "ergodic_rate": "rate_bits",
    "power_control": "outage",
}
MATRIX, RANGE, ROUNDING = "singular to working precision", "beyond the range", "last digits"


def determinant(h):
    return abs(h[0, 0] * h[1, 1] - h[0, 1] * h[1, 0]) ** 2


def bits(snr, h):
    return np.log2(1 + snr * (abs(h) ** 2).sum(axis=(0, 1)) + snr**2 * determinant(h))


def stream_gain(h):
    """It is exponential, with mean 1."""
    return determinant(h) / (abs(h[:, 1]) ** 2).sum(axis=0)


def least_rnsnr(rate_bits, h):
    return 1 / stream_gain(h)


def keyhole_rate(snr_db):
    """The one eigenvalue is twice a gamma variable of shape 2."""
    return math.log2(2 * 10 ** (snr_db / 10)) + special.digamma(2) / math.log(2)


def run(analysis, function, channel, **keys):
    """The result, and the ends of its interval."""
    result = getattr(relaylib, analysis)(function, channel=channel, **{"rtol": 0.1} | keys)
    name = ESTIMATES.get(analysis, analysis)
    return result, result[f"{name}_low"].item(), result[f"{name}_high"].item()


ONE_BIT = {"rate_bits": 1, "snr_db": 0}
DEEP = {"snr_db": 200}
# Name: the analysis, the function, the channel, its keys, the exact value and the cause.
CUT_OFF = {
    "a slope": ("dmt", bits, SQUARE, DEEP | {"multiplexing_gain": 1}, 1, MATRIX),
    "a way of failing behind another, by a formula that fails beyond the floor": (
        "outage",
        lambda snr, h, rd: snr * np.minimum(1 / abs(stream_noise(h)), 100 * rd) < 1,
        SQUARE,
        ONE_BIT | DEEP,
        1.01e-20,
        MATRIX,
    ),
    "a matrix that is always singular": (
        "ergodic_rate",
        bits,
        KEYHOLE,
        DEEP,
        keyhole_rate(200),
        MATRIX,
    ),
    "a counted outage": (
        "outage",
        bits,
        KEYHOLE,
        DEEP | {"rate_bits": 66, "method": "counting", "max_samples": 2**15},
        special.gammainc(2, 2**65 / 1e20),
        MATRIX,
    ),
    "a step under the floor": (
        "average",
        lambda h: 1 + 1e20 * (stream_gain(h) < 1e-20),
        SQUARE,
        {"snr_db": 0},
        2,
        MATRIX,
    ),
    "the least gain": (
        "outage",
        lambda sd, sr, rd: (sd < 1e-120) | (sr + rd < 1e-65),
        None,
        ONE_BIT,
        1e-120,
        RANGE,
    ),
    "a counted average": (
        "average",
        lambda sd: np.log(sd),
        STEEP,
        {"snr_db": 0, "method": "counting"},
        -100,
        RANGE,
    ),
    "a rate": (
        "epsilon_rate",
        lambda snr, sd: np.log2(1 + snr * sd**0.01),
        STEEP,
        {"snr_db": 20, "epsilon": 0.01},
        1,
        RANGE,
    ),
    "power control": (
        "power_control",
        lambda rate_bits, sd: sd**-0.01,
        STEEP,
        {"rate_bits": 1, "mean_rnsnr_db": 6},
        math.exp(-(10**0.6)),
        RANGE,
    ),
    "the greatest value": (
        "outage",
        lambda p, u: (p > 1e110) | (u < 1e-7),
        VARIABLES,
        ONE_BIT,
        10**-5.5 + 1e-7,
        RANGE,
    ),
    "the centre of a disc": (
        "outage",
        lambda z, u: (abs(z) < 1e-60) | (u < 1e-125),
        VARIABLES,
        ONE_BIT,
        1e-120,
        RANGE,
    ),
    "the end of a uniform law": (
        "outage",
        lambda u: 1 - u < 1e-20,
        VARIABLES,
        ONE_BIT | {"max_samples": 2**15},
        1e-20,
        ROUNDING,
    ),
    "the end of a phase": (
        "outage",
        lambda g: np.pi - np.angle(g) < 1e-20,
        VARIABLES,
        ONE_BIT | {"max_samples": 2**15},
        1e-20 / math.tau,
        ROUNDING,
    ),
}
UNCHANGED = {
    "zero forcing": ("outage", least_rnsnr, SQUARE, {"rate_bits": 1, "snr_db": 120}, 1e-12),
    "an inverse that fails beyond the floor": (
        "outage",
        lambda snr, h, rd: snr * np.maximum(1 / stream_noise(h), rd) < 1,
        SQUARE,
        {"rate_bits": 1, "snr_db": 80},
        1e-16,
    ),
    "combining": (
        "outage",
        lambda snr, h: snr * (abs(h) ** 2).sum(axis=(0, 1)) < 1,
        SQUARE,
        {"rate_bits": 1, "snr_db": 100},
        1e-40 / 24,
    ),
    "an error rate below the least gain": (
        "error_rate",
        lambda sd: 1e-110 + 1e-60 * (sd < 1e-50),
        None,
        {"snr_db": 0},
        2e-110,
    ),
    "a tall matrix": ("average", stream_noise, matrix(3, 2), {"snr_db": 0}, 1),
    "a singular matrix": ("ergodic_rate", bits, KEYHOLE, {"snr_db": 60}, keyhole_rate(60)),
    "two deep fades": ("outage", lambda sd, sr: sd + sr < 1e-65, None, ONE_BIT, 0.5e-130),
    "a uniform law": ("outage", lambda u: 1 - u < 1e-12, VARIABLES, ONE_BIT, 1e-12),
}


@pytest.mark.parametrize("name", CUT_OFF)
def test_what_a_limit_cuts_off_is_in_the_interval(name):
    analysis, function, channel, keys, truth, cause = CUT_OFF[name]
    result, low, high = run(analysis, function, channel, **keys)
    assert result["flag"] != Flag.OK
    assert low <= truth <= high
    assert cause in result.attrs["notes"]
    assert result["samples"] <= 2**20


@pytest.mark.parametrize("name", UNCHANGED)
def test_what_no_limit_changes_stays_precise(name):
    analysis, function, channel, keys, truth = UNCHANGED[name]
    result, low, high = run(analysis, function, channel, **keys, rtol=0.02)
    assert result["flag"] == Flag.OK
    assert abs((low + high) / 2 - truth) <= high - low


def test_a_floor_hides_no_infinite_loss():
    result, low, _ = run("delay_limited", least_rnsnr, SQUARE, rate_bits=1, method="counting")
    assert (low, result["flag"]) == (np.inf, Flag.INFINITE)


@pytest.mark.parametrize(("power", "mean"), [(0.05, np.inf), (0.02, 5 / 3)])
def test_the_loss_allows_for_the_least_gain(power, mean):
    channel = {"power_gain": stats.powerlaw(0.05)}
    result, low, high = run("delay_limited", lambda rate_bits, sd: sd**-power, channel, rate_bits=1)
    assert low <= 10 * math.log10(mean) <= high
    assert (result["flag"] == Flag.OK) == (mean < np.inf)


@pytest.mark.parametrize(
    "function",
    [
        lambda rate_bits, sd: 1 + 1e35 * (sd < 1e-35),
        lambda rate_bits, sd: 2002 * np.exp(-1000 * sd),
    ],
)
def test_the_loss_counts_a_bounded_b_however_far_above_its_median(function):
    result, low, high = run("delay_limited", function, None, rate_bits=1)
    assert result["flag"] == Flag.OK
    assert abs((low + high) / 2 - 10 * math.log10(2)) <= high - low


def test_a_cap_of_the_functions_own_is_no_infinite_loss():
    def capped(rate_bits, h):
        return np.minimum(abs(stream_noise(h)), 100)

    result, low, high = run("delay_limited", capped, SQUARE, rate_bits=1, method="counting")
    truth = 10 * math.log10(special.exp1(0.01) - 100 * math.expm1(-0.01))
    assert result["flag"] == Flag.OK
    assert abs((low + high) / 2 - truth) <= high - low


def test_a_rate_beyond_the_reach_of_the_search_is_in_the_interval():
    result, low, high = run("epsilon_rate", "direct", None, epsilon=1e-50, snr_db=0)
    assert result["flag"] == Flag.NO_EVIDENCE
    assert low <= 1e-50 / math.log(2) <= high
    result, low, high = run(
        "ergodic_rate", lambda rate_bits, sd: rate_bits > 900 + sd, None, snr_db=0
    )
    assert low <= 901 <= high


@settings(max_examples=15, deadline=None)
@given(st.floats(0.5, 2.5), st.floats(-200, 0), st.integers(1, 4))
def test_the_probability_of_the_least_gain_is_bounded_closely(m, mean_gain_db, count):
    link = {"fading": "nakagami", "m": m, "mean_gain_db": mean_gain_db, "count": count}
    (limit,) = as_channel({"links": {"h": link}}).limits
    exact = count * special.gammainc(m, m * 1e-100 / 10 ** (mean_gain_db / 10))
    assert limit.cause == Cause.RANGE
    assert exact * 0.999 <= limit.probabilities[0] <= 3 * exact


def test_the_last_value_of_a_discrete_law_is_no_limit():
    laws = [{"law": "choice", "values": [1e-60, 1, 1e60]}, {"law": "poisson", "mean": 3}, "normal"]
    channel = as_channel({"variables": dict(zip("abc", laws, strict=True))})
    assert not channel.only("abc").limits
