"""Failures on thin sets, in arrays and in rare states, against exact values."""

import math

import numpy as np
import pytest
from cases import arrays, cancelling, curves, holds, large, signals
from scipy import special

import relaylib
from relaylib._analyses.analysis import Flag
from relaylib._sampling.adaptive import tuning

BY_HAND, ARRAYS = signals.by_hand(), signals.with_arrays()
PAIR = {"links": {"h": {"count": 2, "complex": True}}}


def is_met(point, rtol, **options):
    result = point.run(rtol=rtol, **options)
    return result["flag"] == Flag.OK and holds(result, point.truth, widths=2).all()


def deepest(points, case):
    return min((p for name, p in points.items() if name.split()[0] == case), key=lambda p: p.truth)


def cancelled(h):
    """Exponential, with a mean of 2."""
    return abs(h[0] + h[1]) ** 2


@pytest.mark.parametrize("case", ["two_waves", "nulls", "rare_state", "outdated", "stream_or_fade"])
def test_angles_that_are_declared_as_gains(case):
    assert is_met(deepest(BY_HAND, case), 0.25)


@pytest.mark.parametrize("number", [1003, 1005, 1011, 1020, 1022])
def test_random_cancelling_models(number):
    assert is_met(cancelling.random_model(number), 0.25, seed=number)


@pytest.mark.parametrize(
    "case", ["stream_or_entry", "correlated_one", "correlated_best", "outdated_beam", "beam"]
)
def test_arrays_need_no_choice_of_coordinates(case):
    assert is_met(deepest(ARRAYS, case), 0.05)


@pytest.mark.parametrize("number", [1008, 1009, 1011])
def test_random_array_models(number):
    assert is_met(arrays.random_model(number), 0.1, seed=number)


@pytest.mark.parametrize("name", signals.rare_values())
def test_rare_values_of_variables(name):
    assert is_met(signals.rare_values()[name], 0.03)


@pytest.mark.parametrize("name", large.uneven())
def test_large_arrays_whose_entries_differ(name):
    assert is_met(large.uneven()[name], 0.08)


def test_a_sheet_behind_a_fade_of_higher_diversity():
    """At any SNR where the sheet is common, the fade is certain."""
    snr, weak = 1e9, 1.5e-3

    def fails(snr, h, rd):
        return snr * np.minimum(cancelled(h), rd.sum(axis=0) / (1e9 * weak)) < 1

    channel = {"links": PAIR["links"] | {"rd": {"count": 3}}}
    result = relaylib.outage(fails, rate_bits=1, snr_db=90, channel=channel, rtol=0.1)
    assert holds(result, 0.5 / snr + special.gammainc(3, weak), widths=2).all()


def test_a_rare_state_between_two_common_ones():
    def fails(snr, sd, coin):
        return snr * sd * np.select([coin < 0.4, coin < 0.4 + 1e-10], [1, 0], 0.1) < 1

    channel = {"variables": {"coin": {"law": "uniform"}}}
    result = relaylib.outage(fails, rate_bits=1, snr_db=110, channel=channel, rtol=0.03)
    assert holds(result, 1e-10 + (0.4 + 6) * 1e-11, widths=2).all()


def test_a_whole_curve_on_a_sheet_and_its_formula():
    snr_db = np.arange(61, 71, 3)
    result = relaylib.outage(
        lambda snr, h: snr * cancelled(h) < 1,
        rate_bits=1,
        snr_db=snr_db,
        channel=PAIR,
        rtol=0.15,
        theory=lambda snr: 0.5 / snr,
    )
    assert holds(result, 0.5 * 10 ** (-snr_db / 10), widths=2).all()
    assert result["theory_agrees"].all()


def test_a_threshold_that_is_written_into_the_function():
    def fails(h):
        return cancelled(h) < 1e-8

    assert holds(
        relaylib.outage(fails, rate_bits=1, snr_db=0, channel=PAIR, rtol=0.2), 5e-9, widths=2
    ).all()


def test_a_sheet_in_the_other_analyses():
    def least(rate_bits, h, rd):
        return 1 / (cancelled(h) / 2 + rd)

    options = {"channel": {"links": PAIR["links"] | {"rd": {}}}, "rtol": 0.1}
    assert holds(
        relaylib.delay_limited(least, rate_bits=1, **options), 0, "loss_db", widths=2
    ).all()
    order = relaylib.dmt(least, multiplexing_gain=0, rate_bits=1, snr_db=30, **options)
    assert holds(order, 2, "diversity", widths=2).all()


def test_splitting_that_runs_out_of_draws_says_what_would_help():
    with pytest.warns(relaylib.PrecisionWarning, match="thin set.*Loosen rtol"):
        result = relaylib.outage(
            lambda snr, h: snr * cancelled(h) < 1,
            rate_bits=1,
            snr_db=80,
            channel=PAIR,
            max_samples=2**16,
        )
    assert result["flag"] == Flag.IMPRECISE
    assert holds(result, 5e-9, widths=2).all()


def test_a_fade_keeps_its_component_beside_a_larger_thin_set():
    """Left to a run of splitting that spares its links, a third of the outage would be lost."""
    assert is_met(cancelling.random_model(5122), 0.1, seed=5122)


def relays_then_a_thin_set(**options):
    """Four relays hold most of the outage at the first SNR, and signals that cancel at the last."""
    curve = curves.generated(5055)
    return curve.run(snr_db=curve.snr_db[5:10], rtol=0.1, **options), curve.truth[5:10]


def test_a_mode_is_learnt_beside_a_thin_set_that_takes_over():
    result, truth = relays_then_a_thin_set(seed=5055)
    assert (result["flag"] == Flag.OK).all()
    assert holds(result, truth, widths=2).all()


def test_a_mode_that_is_not_learnt_beside_a_thin_set_is_in_the_interval(monkeypatch):
    monkeypatch.setattr(tuning, "OWN_COMPONENT", math.inf)
    with pytest.warns(relaylib.PrecisionWarning, match="hardly ever drawn"):
        result, truth = relays_then_a_thin_set(seed=1, max_samples=2**18)
    assert result["outage"][0] < truth[0] / 2
    assert holds(result, truth).all()


def test_a_small_thin_set_does_not_leave_the_first_shard_with_a_huge_weight():
    curve = curves.generated(6031)
    result = curve.run(snr_db=curve.snr_db[:3], rtol=0.1, seed=6031, max_samples=2**20)
    assert (result["flag"] == Flag.OK).all()
    assert holds(result, curve.truth[:3], widths=2).all()


def test_a_sheet_that_cannot_be_followed_is_counted():
    """It moves with the SNR, and does not thicken."""

    def fails(snr, a, b):
        return abs(np.sin(40 * (a - b) + snr)) < math.pi / 2 * 3e-5

    channel = {"variables": {name: {"law": "phase"} for name in "ab"}}
    with pytest.warns(relaylib.PrecisionWarning, match="splitting cannot follow"):
        result = relaylib.outage(fails, rate_bits=1, snr_db=9, channel=channel, max_samples=2**20)
    assert holds(result, 3e-5, widths=2).all()


@pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")
def test_a_loss_of_rank_beyond_working_precision_is_in_the_interval():
    def fails(snr, h, rd):
        return snr * np.minimum(signals.stream_gain(h), 100 * rd) < 1

    channel = {"links": {"h": {"complex": True, "shape": [2, 2]}, "rd": {}}}
    result = relaylib.outage(fails, rate_bits=1, snr_db=170, channel=channel, max_samples=2**16)
    assert result["outage_low"] <= 1.01e-17 <= result["outage_high"]
