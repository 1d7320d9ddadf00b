import numpy as np
import pytest
from cases import exact
from numpy.testing import assert_allclose

import relaylib
from relaylib import Channel, Lognormal, Nakagami, Rayleigh, Rician
from relaylib._channels.config.family import as_channel

EXAMPLES = {
    "rayleigh": [{}],
    "nakagami": [{"m": 0.5}, {"m": 2.5}, {"m": 50}],
    "rician": [{"k_factor": 0.01}, {"k_factor_db": 6}, {"k_factor_db": 20}],
    "lognormal": [{"sigma_db": 1}, {"sigma_db": 8}],
}
REFERENCE_CHANNELS = {
    "nakagami_m2": {"fading": "nakagami", "m": 2},
    "nakagami_m0.5": Nakagami(m=0.5),
    "rayleigh_midway": {"relay_position": 0.5, "path_loss_exponent": 3},
    "rician_6db": {"fading": "rician", "k_factor_db": 6},
    "lognormal_8db": Lognormal(sigma_db=8),
}


def quantile(law, probability):
    return law.at_odds(probability / (1 - probability))


@pytest.mark.parametrize(
    "keys", [{"fading": name} | keys for name in EXAMPLES for keys in EXAMPLES[name]], ids=str
)
def test_contract_of_the_basic_laws(keys):
    keys |= {"mean_gain_db": -7}
    law = as_channel(keys).sd
    u = np.concatenate([np.geomspace(1e-100, 0.5, 200), 1 - np.geomspace(0.4, 1e-9, 20)])
    assert_allclose(exact.cdf(keys, quantile(law, u)), u, rtol=1e-6)
    odds = np.geomspace(1e-100, 1e100, 600).reshape(2, 3, 100)
    assert_allclose(law.odds_of(law.at_odds(odds)), odds, rtol=1e-8)

    gains = quantile(law, (np.arange(200_000) + 0.5) / 200_000)
    mean_db = (
        np.mean(10 * np.log10(gains))
        if keys["fading"] == "lognormal"
        else 10 * np.log10(gains.mean())
    )
    assert mean_db == pytest.approx(-7, abs=1e-3)
    if law.order < np.inf:
        deep = quantile(law, np.array([1e-140, 1e-141]))
        assert 1 / np.log10(deep[0] / deep[1]) == pytest.approx(law.order, rel=0.01)

    rnsnr_db = -10 * np.log10(quantile(law, np.array([0.5, 1e-3, 1e-12])))
    result = relaylib.outage("direct", rate_bits=1, rnsnr_db=rnsnr_db, channel=keys, rtol=0.02)
    assert_allclose(result["outage"], [0.5, 1e-3, 1e-12], rtol=0.04)


def test_outage_matches_the_reference():
    for name, rows in exact.reference("channels").fillna(0).groupby("channel"):
        channel = REFERENCE_CHANNELS[name]
        result = relaylib.outage(
            "hdp1", rate_bits=3, rnsnr_db=rows.rnsnr_db, channel=channel, rtol=4e-3
        )
        allowed = 4 * rows.standard_error + 8e-3 * rows.outage
        assert (abs(result["outage"].values - rows.outage) < allowed).all()


def test_gains_are_powers_and_the_rician_factor_is_a_power_ratio():
    noise = np.random.default_rng(0).normal(size=(200_000, 2)) @ [1, 1j] / 2**0.5
    amplitude = (4**0.5 + noise) / 5**0.5
    u = np.array([0.1, 0.5, 0.9])
    assert_allclose(quantile(Rician(k_factor=4), u), np.quantile(abs(amplitude) ** 2, u), rtol=0.01)
    assert_allclose(quantile(Rayleigh(), u), np.quantile(abs(noise) ** 2, u), rtol=0.02)
    assert Channel(sd=Rician(k_factor_db=10)) == Channel(sd=Rician(k_factor=10))
    assert Channel(sd=Rician(k_factor_db=0)) == Channel(sd=Rician(k_factor=1)) != Channel()


@pytest.mark.parametrize(
    "law", [Rician(k_factor=0), Nakagami(m=1), Rician(k_factor=1e-9), Nakagami(m=1 + 1e-9)]
)
def test_laws_that_equal_rayleigh(law):
    result = relaylib.outage("hdp1", rate_bits=3, rnsnr_db=[10, 60], channel=law)
    assert_allclose(result["outage"], [4.9241e-02, 2.34e-12], rtol=0.02)


def test_geometry_and_inheritance():
    channel = as_channel(
        {
            "relay_position": 0.1,
            "path_loss_exponent": 2,
            "fading": "Nakagami",
            "m": 2,
            "sd": {"fading": "rayleigh", "mean_gain_db": -3},
            "rd": {"m": 3},
        }
    )
    assert (channel.sd, channel.sr) == (Rayleigh(mean_gain_db=-3), Nakagami(m=2, mean_gain_db=20))
    assert (channel.rd.m, channel.rd.mean_gain_db) == (3, pytest.approx(0.915, abs=1e-3))


@pytest.mark.parametrize("mean_db", [-150, -90, 40])
def test_a_common_mean_gain_only_shifts_the_curves(mean_db):
    channel = {"mean_gain_db": mean_db}
    outage = relaylib.outage("hdp1", rate_bits=3, rnsnr_db=30 - mean_db, channel=channel)
    assert outage["outage"] == pytest.approx(3.1537e-06, rel=0.02)
    loss = relaylib.delay_limited("hdp1", rate_bits=3, channel=channel)
    assert loss["loss_db"] == pytest.approx(4.732 - mean_db, abs=0.06)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fading": "rice"}, 'Did you mean "rician"'),
        ({"fading": "rician"}, "one of k_factor"),
        ({"fading": "rician", "k_factor": 1, "k_factor_db": 1}, "one of k_factor"),
        ({"fading": "rician", "k_factor": -3}, "k_factor must be a number from 0"),
        ({"m": 2}, "Add fading: nakagami"),
        ({"sr": {"fading": "nakagami"}}, 'channel.sr: nakagami fading needs the key "m"'),
        ({"fading": "nakagami", "m": 0.2}, "from 0.5"),
        ({"relay_position": 0.5}, "go together"),
        ({"relay_position": 1, "path_loss_exponent": 3}, "above 0 and below 1"),
        ({"unit": "db"}, 'needs a "trace"'),
        ({"trace": "a.csv"}, 'add the key "unit"'),
        ({"trace": "a.csv", "unit": "db"}, "cannot read"),
        ({"trace": "a.csv", "unit": "db", "m": 2}, "not for a trace"),
    ],
)
def test_bad_channels(keys, message):
    with pytest.raises(ValueError, match=message):
        relaylib.outage("direct", rate_bits=1, snr_db=0, channel=keys)
