import math

import numpy as np
import pytest
from cases import exact
from numpy.testing import assert_allclose

import relaylib
from relaylib._analyses.analysis import Flag

bounded = pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")


def with_circuit(rate_bits, sd, sr, rd):
    return 1 / sd + 10


def best_link(rate_bits, sd, sr, rd):
    return 1 / np.maximum(sd, np.maximum(sr, rd))


def test_no_scaling_is_assumed():
    levels = np.array([5, 10.6, 20, 120])
    result = relaylib.outage(with_circuit, rate_bits=1, rnsnr_db=levels)
    assert_allclose(
        result["outage"], [1, *-np.expm1(-1 / (10 ** (levels[1:] / 10) - 10))], rtol=0.02
    )
    assert result["scheme"] == "with_circuit"


def test_no_monotonicity_in_the_snr_is_assumed():
    def saturating(snr, rate_bits, sd, sr, rd):
        return np.where(snr * sr > 1e4, 0, np.log2(1 + snr * sd))

    snr = np.array([1, 1e3, 1e5])
    scheme = {"name": "mine", "mutual_information": saturating}
    result = relaylib.outage(scheme, rate_bits=1, snr_db=10 * np.log10(snr))
    assert_allclose(result["outage"], 1 + np.exp(-1 / snr) * np.expm1(-1e4 / snr), rtol=0.02)


def test_the_tail_decides_whether_the_loss_is_finite():
    def capped(rate_bits, sd, sr, rd):
        return np.where(sd > 1e-6, 1.0, np.inf)

    result = relaylib.delay_limited([best_link, with_circuit, capped], rate_bits=1)
    truth = 10 * math.log10(6 * math.log(2) - 3 * math.log(3))
    assert result["loss_db"].values.tolist() == [pytest.approx(truth, abs=0.03), np.inf, np.inf]


@bounded
def test_a_tail_too_near_the_edge_leaves_the_interval_open():
    result = relaylib.delay_limited(
        with_circuit, rate_bits=1, channel=relaylib.Nakagami(m=1.05), max_samples=8192
    )
    assert result["loss_db"] == pytest.approx(10 * math.log10(31), abs=0.2)
    assert result["loss_db_high"] == np.inf


@bounded
def test_a_jump_between_lattice_levels_stays_inside_the_interval():
    def stepped(rate_bits, sd, sr, rd):
        return np.where(sd > 0.5, 10**0.111, np.where(sd > 0.1, 10**0.711, 10**0.933))

    levels = np.arange(0, 12, 0.07)
    truth = np.select(
        [levels <= 1.11, levels <= 7.11, levels <= 9.33], [1, *exact.cdf({}, [0.5, 0.1])]
    )
    result = relaylib.outage(stepped, rate_bits=1, rnsnr_db=levels, max_samples=2**16)
    assert (result["outage_low"] <= truth * 1.002).all()
    assert (truth <= result["outage_high"] * 1.002).all()
    assert result["flag"][-1] == Flag.NO_EVIDENCE


@bounded
def test_epsilon_rate_with_a_few_modulations_and_with_none_affordable():
    def whole_bits(snr, rate_bits, sd, sr, rd):
        return np.floor(np.log2(1 + snr * sd))

    result = relaylib.epsilon_rate(whole_bits, epsilon=0.01, snr_db=[0, 30, 40], max_samples=2**15)
    assert_allclose(result["rate_bits"], [0, 3, 6], atol=1e-6)
    assert_allclose(result["rate_bits_high"], [0, 3, 6], atol=1e-6)


def test_a_function_may_change_its_arguments():
    def in_place(snr, rate_bits, sd, sr, rd):
        sd *= snr
        return np.log2(1 + sd)

    result = relaylib.dmt(in_place, multiplexing_gain=0.5, snr_db=100)
    assert result["diversity"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda rate, sd, sr, rd: {}["gone"],
            r"raised KeyError at .*test_user_schemes.py, line \d+",
        ),
        (lambda rate, sd, sr, rd: min(sd, sr), "raised ValueError.*arrays of gains"),
        (lambda rate, sd, sr, rd: np.sqrt(sd - 1), "returned NaN for rate_bits=1, sd="),
        (lambda rate, sd, sr, rd: np.log10(1 / sd), "returned a negative RNSNR"),
        (lambda rate, sd, sr, rd: sd[:, None], "returned float64 values of shape"),
        (lambda rate, sd, sr, rd: 1.0, r"returned .* shape \(\)"),
        (lambda rate, sd, sr, rd: None, "returned object"),
        (lambda: 1, "does not show the names"),
    ],
)
def test_faults_carry_the_schemes_name(function, message):
    with pytest.raises(ValueError, match=f'scheme "mine" {message}'):
        relaylib.outage({"name": "mine", "required_rnsnr": function}, rate_bits=1, rnsnr_db=0)
