"""Outage that never falls below some level, and rates that never rise above one."""

import math

import numpy as np
import pytest
from cases import exact
from cases.stopping import simulated

import relaylib
from relaylib._analyses.analysis import Flag
from relaylib._workflow.study.study import load_study

FLOOR = -math.expm1(-0.01)
SOURCE = """
import numpy as np

def floored(rate_bits, sd, sr, rd):
    return np.where(sr < 0.01, np.inf, 1 / (sd + rd))

def two_slots(rate_bits, sd, sr, rd):
    return floored(rate_bits, sd, sr, rd) * (4**rate_bits - 1) / (2**rate_bits - 1)

def impaired(snr, sd):
    return np.log2(1 + 0.8 * sd / (0.2 * sd + 1 / snr))
"""
exec(SOURCE, OWN := {})


def impaired_outage(rate_bits, snr_db):
    x = 2**rate_bits - 1
    return -math.expm1(-x / (0.8 - 0.2 * x) / 10 ** (snr_db / 10)) if x < 4 else 1


@pytest.mark.parametrize("depth", [0.01, 1e-10])
def test_power_control_keeps_the_fades_that_no_power_serves(depth):
    def scheme(rate_bits, sd, sr, rd):
        return np.where(sr < depth, np.inf, 1 / (sd + rd))

    result = relaylib.power_control(scheme, rate_bits=1, mean_rnsnr_db=20)
    assert result["outage"] == pytest.approx(-math.expm1(-depth), rel=0.02)
    assert (result["flag"], result["cutoff_db"]) == (Flag.OK, np.inf)


def test_no_rate_is_reliable_below_the_floor():
    result = relaylib.epsilon_rate(OWN["two_slots"], epsilon=[1e-3, 0.02], snr_db=20)
    assert result["rate_bits_high"][0] == 0
    assert result["flag"].values.tolist() == [Flag.OK, Flag.OK]

    def outage(rate_bits, snr_db):
        x = (4**rate_bits - 1) / 100
        return FLOOR + (1 - FLOOR) * (1 - math.exp(-x) * (1 + x))

    assert result["rate_bits"][1] == pytest.approx(exact.largest_rate(outage, 0.02, 20), rel=0.02)


def test_a_rate_too_small_for_the_function_is_only_a_bound():
    def scheme(rate_bits, sd):
        return (4**rate_bits - 1) / (2**rate_bits - 1) / sd

    with pytest.warns(relaylib.PrecisionWarning, match="no evidence"):
        result = relaylib.epsilon_rate(scheme, epsilon=1e-30, snr_db=0, max_samples=2**15)
    assert result["rate_bits_low"] <= 1e-30 / 2 / math.log(2) <= result["rate_bits_high"] < 1e-8


@pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")
def test_the_slope_holds_on_both_sides_of_a_ceiling():
    levels = [25, 27.2, 27.6, 27.8, 27.9, 27.95, 28.1, 29]
    result = relaylib.dmt(OWN["impaired"], multiplexing_gain=0.25, snr_db=levels, max_samples=2**19)
    truth = np.array([exact.slope(impaired_outage, 0.25, db, 1e-5) for db in levels])
    assert truth[2] == pytest.approx(-9.69, abs=0.01)
    margin = (result["diversity_high"] - result["diversity_low"]) / 2
    assert (abs(result["diversity"] - truth) <= 1.5 * margin).all()
    assert margin[2] < 1


@pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")
@pytest.mark.parametrize("jumps", [False, True])
def test_the_slope_holds_wherever_a_kink_or_a_jump_lies(jumps):
    def level(snr):
        return (snr < 100) / snr + (snr >= 100) * (0.7 / snr if jumps else 1e4 / snr**3)

    levels = 20 + np.array([-0.45, -0.3, -0.17, -0.03, 0.01, 0.1, 0.26, 0.4])
    result = relaylib.dmt(
        lambda snr, sd: sd < level(snr),
        multiplexing_gain=0,
        rate_bits=1,
        snr_db=levels,
        rtol=0.03,
        max_samples=2**18,
    )
    truth = [
        exact.slope(lambda _, db: -math.expm1(-level(10 ** (db / 10))), 0, db, 1e-5)
        for db in levels
    ]
    margin = (result["diversity_high"] - result["diversity_low"]) / 2
    assert (abs(result["diversity"] - truth) <= 1.5 * margin).all()


def test_the_same_in_a_study(here):
    (here / "own.py").write_text(SOURCE)
    (here / "study.yaml").write_text(
        """
schemes:
  - {name: floored, required_rnsnr: "own.py:floored"}
  - {name: slots, required_rnsnr: "own.py:two_slots"}
  - {name: impaired, mutual_information: "own.py:impaired"}
power_control: {schemes: floored, rate_bits: 1, mean_rnsnr_db: 20}
epsilon_rate: {schemes: slots, epsilon: 1e-3, snr_db: 20}
dmt: {schemes: impaired, multiplexing_gain: 0.25, snr_db: 27.6}
sampling: {rtol: 0.03}
"""
    )
    study = load_study(here / "study.yaml")
    found = {name: simulated(plan) for name, plan in study.plans.items()}
    assert found["power_control"]["outage"].item() == pytest.approx(FLOOR, rel=0.05)
    assert found["epsilon_rate"]["rate_bits_high"].item() == 0
    assert found["dmt"]["diversity"].item() == pytest.approx(-9.69, rel=0.05)


def test_the_diversity_order_at_a_fixed_rate():
    result = relaylib.dmt(
        ["direct", "selection_df", "hdp1"],
        multiplexing_gain=0,
        rate_bits=2,
        snr_db=120,
        channel={"fading": "rician", "k_factor": 2},
    )
    np.testing.assert_allclose(result["diversity"], [1, 2, 2], rtol=0.02)
    with pytest.raises(ValueError, match="add rate_bits"):
        relaylib.dmt("direct", multiplexing_gain=0, snr_db=10)
