"""The distribution of a function's value, against closed forms and plain counting."""

import numpy as np
import pytest
from cases import holds
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import relaylib
from relaylib import RelaylibError
from relaylib._analyses.distribution.estimators import Levels

NORMAL = {"links": {"unused": {}}, "variables": {"z": {"law": "normal", "count": 4}}}
FOUR = {"relays": 4}
GAUSS, GAMMA = stats.norm(0, 2), stats.gamma(4)
DEEP = {
    "a sum of gains": (lambda sr: sr.sum(axis=0), FOUR, "lower", [2e-3, 0.1, 4], GAMMA.cdf),
    "its upper tail": (lambda sr: sr.sum(axis=0), FOUR, "upper", [4, 15, 37], GAMMA.sf),
    "a heavy tail": (lambda sd: 1 / sd, None, "upper", [1, 1e12], lambda t: -np.expm1(-1 / t)),
    "negative values": (lambda z: z.sum(axis=0), NORMAL, "lower", [-14, -5, 0, 3], GAUSS.cdf),
    "only zero": (lambda z: 14 + z.sum(axis=0), NORMAL, "lower", [0], lambda t: GAUSS.cdf(t - 14)),
    "far from zero": (
        lambda z: 1e6 + z.sum(axis=0),
        NORMAL,
        "upper",
        [1e6 + 14],
        lambda t: GAUSS.sf(t - 1e6),
    ),
    "at an edge": (
        lambda sd, sr: 1 + sd + sr,
        None,
        "lower",
        [1 + 2**-20],
        lambda t: stats.gamma(2).cdf(t - 1),
    ),
}


@pytest.mark.parametrize("case", DEEP)
def test_either_tail_is_followed_to_1e_12(case):
    function, channel, tail, thresholds, exact = DEEP[case]
    result = relaylib.cdf(function, threshold=thresholds, tail=tail, channel=channel, rtol=0.05)
    truth = exact(np.array(thresholds))
    assert truth.min() < 2e-12
    assert (result["flag"] == 0).all()
    assert holds(result, truth, widths=2).all()


@pytest.mark.parametrize(
    ("snr_db", "threshold_db"), [([0, 20], [9, -30, 0]), ([30, 0, 60], [3, 0])]
)
@pytest.mark.parametrize("tail", ["lower", "upper"])
def test_every_snr_and_threshold_is_in_its_place(snr_db, threshold_db, tail):
    def exact(snr, threshold):
        return -np.expm1(-threshold / snr) if tail == "lower" else np.exp(-threshold / snr)

    grids = {"snr_db": snr_db, "threshold_db": threshold_db, "tail": tail}
    result = relaylib.cdf(lambda snr, sd: snr * sd, **grids, theory=exact, rtol=0.05)
    assert result["cdf"].dims == ("snr_db", "threshold_db")
    truth = exact(*np.ix_(10 ** (np.array(snr_db) / 10), 10 ** (np.array(threshold_db) / 10)))
    assert holds(result, truth, widths=2).all()
    np.testing.assert_allclose(result["theory"], truth)


@pytest.mark.parametrize("scale", [1, 0.1, -0.1])
def test_a_value_at_the_threshold_is_in_neither_tail(scale):
    def faded(sr):
        return scale * (sr < 0.03).sum(axis=0)

    counts, law = np.array([1, 2, 3]), stats.binom(4, -np.expm1(-0.03))
    for tail, truth in zip(
        ("lower", "upper")[:: int(np.sign(scale))],
        (law.cdf(counts - 1), law.sf(counts)),
        strict=True,
    ):
        result = relaylib.cdf(faded, threshold=scale * counts, tail=tail, channel=FOUR, rtol=0.05)
        assert holds(result, truth, widths=2).all()


@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=6), st.floats(-5, 5))
def test_a_threshold_comes_back_from_its_level_to_the_last_bit(thresholds, middle):
    thresholds += [np.nextafter(thresholds[0], 1).item()]
    levels = Levels(thresholds, middle + np.linspace(-1, 1, 21))
    assert [levels.threshold(levels.of(threshold)) for threshold in thresholds] == thresholds
    assert np.isfinite([levels.threshold(levels.of(one) + 320) for one in thresholds]).all()


@pytest.mark.parametrize(
    "grid", [{"threshold": np.linspace(1, 2, 300)}, {"threshold": [1, 2], "snr_db": [1, 2, 3]}]
)
def test_one_call_serves_all_thresholds(grid):
    def draws(**changes):
        sizes = []

        def gain(sd, snr=1):
            sizes.append(sd.size)
            return snr * sd

        relaylib.cdf(gain, **grid | changes, method="counting", rtol=0.003)
        return sum(sizes)

    assert draws() < 1.3 * draws(threshold=1)


@pytest.mark.parametrize("tail", ["lower", "upper"])
def test_the_density_is_the_slope_and_its_interval_holds_the_true_one(tail):
    x = np.random.default_rng(0).permutation(np.arange(-8, 8.1, 0.5))
    result = relaylib.cdf(lambda z: z.sum(axis=0), threshold=x, tail=tail, channel=NORMAL)
    assert holds(result, GAUSS.pdf(x), "pdf").mean() > 0.9
    curve = result.sortby("threshold")
    np.testing.assert_allclose(curve["pdf"], np.abs(np.gradient(curve["cdf"], 0.5)), atol=1e-4)
    assert np.isnan(relaylib.cdf(lambda sd: sd, threshold=1)["pdf"])


def test_over_a_trace_it_is_the_share_of_the_rows():
    gains = np.random.default_rng(0).integers(1, 9, 400).astype(float)
    trace, thresholds = relaylib.Trace(sd=gains, resolution_db=0), np.array([-2, -5, -7.5])
    for tail, beyond in (("lower", np.less), ("upper", np.greater)):
        result = relaylib.cdf(lambda sd: -sd, threshold=thresholds, tail=tail, channel=trace)
        np.testing.assert_allclose(result["cdf"], beyond(-gains, thresholds[:, None]).mean(axis=1))


def test_a_floor_and_a_quantile():
    result = relaylib.cdf(lambda sd: sd, threshold_db=range(-120, 1, 10), floor=2e-9)
    assert (result["flag"] == 6).sum() in (3, 4)
    quantiles = relaylib.crossing(result, [1e-6, 0.1])
    assert holds(quantiles, 10 * np.log10(-np.log1p(-np.array([1e-6, 0.1]))), widths=2).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give one of threshold and threshold_db"),
        ({"threshold": 1, "threshold_db": 1}, "Keep one"),
        ({"threshold": 1, "tail": "uper"}, 'Did you mean "upper"'),
        ({"threshold": 1, "parameters": {"threshold": 1}}, "it is a key of cdf"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(RelaylibError, match=message):
        relaylib.cdf(lambda sd: sd, **keys)


def test_an_sinr_that_is_taken_for_bits_is_sent_here():
    with pytest.warns(UserWarning, match="use cdf with threshold_db"):
        relaylib.outage(lambda snr, sd: snr * sd, rate_bits=1, snr_db=0)
