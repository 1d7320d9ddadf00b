"""Warnings and notes name the true cause, and what would help."""

import re

import numpy as np
import pytest
from scipy.special import erfc

import relaylib
from relaylib import PrecisionWarning
from relaylib._analyses.analysis import Flag
from relaylib._analyses.outage import outage
from relaylib._analyses.planning import stopping
from relaylib._output.report.precision import Precision


def warned(call, *arguments, **keywords):
    with pytest.warns(PrecisionWarning) as caught:
        result = call(*arguments, **keywords)
    (warning,) = caught
    assert warning.filename == __file__
    return result, str(warning.message)


def test_the_budget_that_a_warning_names_is_enough():
    point = {"rate_bits": 1, "snr_db": 20, "method": "counting", "rtol": 0.05}
    _, text = warned(relaylib.outage, "direct", **point, max_samples=2**15)
    budget = re.search(r"budget of 32,768 draws; max_samples: (\S+) should", text)[1]
    assert relaylib.outage("direct", **point, max_samples=int(float(budget)))["flag"] == Flag.OK


def test_an_rtol_under_the_numerical_error_is_not_blamed_on_the_budget_alone():
    _, text = warned(relaylib.outage, "direct", rate_bits=1, snr_db=0, rtol=1e-7, max_samples=2**15)
    assert "tables and solvers" in text
    assert "should reach" not in text


def doubted(monkeypatch, **values):
    usual = outage._from_points
    monkeypatch.setattr(stopping, "_BLIND_SAMPLES", 2**15)
    monkeypatch.setattr(outage, "_from_points", lambda tally: usual(tally) | values)


def test_a_point_that_stops_early_does_not_blame_the_budget(monkeypatch):
    doubted(monkeypatch, relative_error=np.array([50.0]))
    result, text = warned(relaylib.outage, ["af"], rate_bits=[1], snr_db=[0])
    report = Precision({"outage": result}, None).lines()[0]
    for words in (text, report):
        assert "stopped after 32,768 draws, with budget to spare" in words
        assert "max_samples" not in words


def test_a_points_own_note_replaces_the_general_advice(monkeypatch):
    doubted(monkeypatch, relative_error=np.array([50.0]), note=np.array(["Do this."]))
    swept = {"channel": {"links": {"sd": {}, "sr": {}, "rd": {}, "eve": {"mean_gain": "g"}}}}
    _, text = warned(
        relaylib.outage, "af", rate_bits=1, snr_db=0, parameters={"g": [1, 2]}, **swept
    )
    assert "2 of 2 points" in text
    assert text.endswith("\n  af: Do this.")
    assert "stopped" not in text


def test_counting_that_sees_nothing_is_told_why():
    point = {"rate_bits": 1, "snr_db": 100, "method": "counting", "max_samples": 2**15}
    assert "leave out method" in warned(relaylib.outage, "direct", **point)[1]


def errors(snr, sd):
    return erfc(np.sqrt(snr * sd)) / 2


@pytest.mark.parametrize(
    "grids",
    [{"rate_bits": 1, "snr_db": 10}, {"rate_bits": [0.1, 1], "snr_db": [20, 0]}],
)
def test_a_probability_given_to_outage_is_pointed_to_error_rate(grids):
    with pytest.warns(UserWarning, match="errors was taken for a mutual inf.*use error_rate"):
        result = relaylib.outage([errors, "direct"], **grids, rtol=0.1)
    assert result.attrs["notes"].count("error_rate") == 1


def test_a_rate_that_is_merely_poor_is_not():
    def bits(snr, sd):
        return np.log2(1 + snr * sd)

    assert not relaylib.outage(bits, rate_bits=[1, 30], snr_db=[-20, 0], rtol=0.1).attrs["notes"]
    assert not relaylib.outage("af", rate_bits=1, snr_db=-30, rtol=0.1).attrs["notes"]


@pytest.mark.parametrize(("sr", "rate", "noted"), [([1, 3], 0.5, True), ([1, 1], 0.5, False)])
def test_a_negative_rate_counts_as_zero_with_a_note(sr, rate, noted):
    def secrecy(snr, sd, sr):
        return np.log2((1 + snr * sd) / (1 + snr * sr))

    result = relaylib.ergodic_rate(secrecy, snr_db=0, channel=relaylib.Trace(sd=[3, 1], sr=sr))
    assert result["rate_bits"] == rate
    assert ("use average" in result.attrs["notes"]) == noted
