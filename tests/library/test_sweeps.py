"""Parameters as dimensions of a result."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import relaylib
from relaylib import RelaylibError
from relaylib._sampling.simulation import Simulator

QUICK = {"rtol": 0.5, "max_samples": 8192}
LINE = {"relay_position": "spot", "path_loss_exponent": 3}


def hops(snr, rate_bits, sr, rd, share):
    return snr * np.minimum(share * sr, (1 - share) * rd) < 4**rate_bits - 1


def scaled(rate_bits, sd, boost):
    return 1 / (boost * sd)


@pytest.fixture
def simulated(monkeypatch):
    """The tasks that have run. One that has run with a pilot and without counts once."""
    digests, tallies = set(), Simulator.tallies

    def spy(simulator, task, *shard):
        digests.add((task.scheme.name, replace(task, without_pilot=False, samples=0).digest))
        return tallies(simulator, task, *shard)

    monkeypatch.setattr(Simulator, "tallies", spy)
    return digests


def test_each_value_lands_in_its_place_and_unused_ones_cost_nothing(simulated):
    parameters = {"spot": [0.7, 0.2], "share": [0.5, 0.1, 0.8]}
    result = relaylib.outage(
        ["direct", hops], rate_bits=[2, 1], snr_db=[20, 15], channel=LINE, parameters=parameters
    )
    assert result["outage"].dims == ("scheme", "rate_bits", "snr_db", "spot", "share")
    snr, spot, share = 10 ** (result["snr_db"] / 10), result["spot"], result["share"]
    loss = spot**3 / share + (1 - spot) ** 3 / (1 - share)
    truths = {
        "hops": -np.expm1(-(4 ** result["rate_bits"] - 1) / snr * loss),
        "direct": -np.expm1(-(2 ** result["rate_bits"] - 1) / snr),
    }
    for name, truth in truths.items():
        assert abs(result["outage"].sel(scheme=name) / truth - 1).max() < 0.025
    names = [name for name, _ in simulated]
    assert (names.count("direct"), names.count("hops")) == (1, 12)


ANALYSES = {
    "outage": {"rate_bits": [1, 2], "rnsnr_db": [3, 9]},
    "dmt": {"multiplexing_gain": 0.5, "snr_db": [10]},
    "delay_limited": {"rate_bits": [1, 2]},
    "epsilon_rate": {"epsilon": [0.1], "snr_db": 10},
    "power_control": {"rate_bits": 1, "mean_rnsnr_db": [-9, -8]},
    "ergodic_rate": {"snr_db": [0, 12]},
}


@pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")
@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_sweep_is_the_loop_that_it_replaces(analysis):
    def run(m, **parameters):
        channel = {"fading": "nakagami", "m": m}
        scheme = scaled
        # The pilots of a user's function take seconds in these analyses.
        if analysis in ("delay_limited", "power_control"):
            scheme, channel = "fd_df", channel | {"mean_gain": "boost"}
        return getattr(relaylib, analysis)(
            scheme, channel=channel, parameters=parameters, **ANALYSES[analysis], **QUICK
        )

    swept = run("shape", shape=[2, 3.5], boost=[1, 2])
    alone = run(3.5, boost=2)
    assert swept["boost"].dtype == np.int64
    assert alone["boost"].shape == ()
    assert swept["shape"].attrs["role"] == "parameter"
    xr.testing.assert_equal(swept.sel(shape=3.5, boost=2).drop_vars("shape"), alone)


def test_the_number_of_relays_changes_the_links():
    seen = set()

    def best(snr, rate_bits, sr, rd, helpers):
        seen.add((type(helpers), helpers, len(sr)))
        return snr * np.minimum(sr, rd).max(axis=0) < 4**rate_bits - 1

    with pytest.warns(UserWarning, match="fd_cutset has no outage result .* at helpers 2, 3: "):
        result = relaylib.outage(
            [best, "fd_cutset"],
            rate_bits=1,
            snr_db=10,
            channel={"relays": "helpers"},
            parameters={"helpers": np.array([1.0, 2.0, 3.0])},
        )
    assert seen == {(int, count, count) for count in (1, 2, 3)}
    truth = (-np.expm1(-0.6)) ** np.arange(1, 4)
    assert result["outage"].sel(scheme="best").values == pytest.approx(truth, rel=0.025)
    assert result["flag"].sel(scheme="fd_cutset").values.tolist() == [0, 4, 4]
    variants = json.loads(result.attrs["channels"])["channel"]
    counts = [(v["parameters"]["helpers"], v["channel"]["sr"][0]["count"]) for v in variants]
    assert counts == [(1, 1), (2, 2), (3, 3)]


def test_a_parameter_moves_a_trace(tmp_path):
    gains = np.random.default_rng(0).exponential(size=(500, 3))
    np.savetxt(tmp_path / "log.csv", gains, delimiter=",", header="sd,sr,rd", comments="")
    channel = {"trace": str(tmp_path / "log.csv"), "unit": "linear", "offset_db": "lift_db"}
    result = relaylib.outage(
        "direct", rate_bits=1, snr_db=0, channel=channel, parameters={"lift_db": [0, 10]}
    )
    assert result["outage"].values.tolist() == [np.mean(gains[:, 0] < x) for x in (1, 0.1)]


@pytest.mark.parametrize(
    ("parameters", "channel", "message"),
    [
        ({"share": 0.5, "shear": 1}, None, 'nothing uses the parameter "shear"'),
        ({"share": 0.5, "snr_db": 1}, None, 'name "snr_db" is taken'),
        ({"share": 0.5, "outage_low": 1}, None, 'name "outage_low" is taken'),
        ({"share": 0.5, "eve": 1}, {"links": {"sr": {}, "rd": {}, "eve": {}}}, "it is a link"),
        ({"lambda": 1}, None, "a word of Python"),
        ({"power split": 1}, None, "cannot name a parameter"),
        ({"\N{MICRO SIGN}": 1}, None, "Write \N{GREEK SMALL LETTER MU} here too"),
        ({"x" * 300: 1}, None, "limit of 100 bytes"),
        ({"share": []}, None, "share: the grid is empty"),
        ({"share": [0.5, float("nan")]}, None, "share: expected a number"),
        ([0.1, 0.2], None, "expected names, each with its values"),
        ({"share": 0.5, "spots": 0.5}, LINE, 'Did you mean "spots"'),
        ({"share": 0.5, "spot": [0.5, 1.5]}, LINE, "At spot = 1.5"),
        ({"share": 0.5, "k": [1, 1.5]}, {"relays": "k"}, "whole number"),
        ({"share": range(5000), "spot": range(5000)}, LINE, "25,000,000 points .*5,000 share"),
        ({"share": range(1000), "spot": range(1000)}, LINE, "limit of 200,000"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(parameters, channel, message, simulated):
    with pytest.raises(RelaylibError, match=message):
        relaylib.outage(hops, rate_bits=1, snr_db=0, channel=channel, parameters=parameters)
    assert not simulated
