import math

import numpy as np
import pytest
from cases import exact
from cases.exact import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import relaylib
from relaylib import PrecisionWarning
from relaylib._analyses.analysis import Flag


def test_outage_matches_the_reference():
    for (scheme, rate), rows in reference("outage").groupby(["scheme", "rate_bits"]):
        result = relaylib.outage(scheme, rate_bits=rate, rnsnr_db=rows.rnsnr_db, rtol=1e-3)
        assert_allclose(result["outage"], rows.outage, rtol=2e-3)
        assert (result["outage_high"] - result["outage_low"] <= 2e-3 * result["outage"]).all()


def test_fixed_power_outage_matches_the_reference():
    for row in reference("fixed_power").itertuples():
        result = relaylib.outage(row.scheme, rate_bits=row.rate_bits, snr_db=row.snr_db, rtol=1e-3)
        assert abs(result["outage"] - row.outage) < 4 * row.standard_error + 2e-3 * row.outage


def test_dmt_matches_the_reference():
    result = relaylib.dmt("hdp1", multiplexing_gain=[0.25, 0.5, 0.75], snr_db=[20, 60, 200])
    assert_allclose(result["diversity"].values.ravel(), reference("dmt").diversity, atol=0.006)
    assert_allclose(result["outage"].values.ravel(), reference("dmt").outage, rtol=0.01)


def test_delay_limited_loss_matches_the_reference():
    for row in reference("summary").itertuples():
        result = relaylib.delay_limited(row.scheme, rate_bits=row.rate_bits, rtol=2e-4)
        assert result["loss_db"] == pytest.approx(row.delay_limited_loss_db, abs=0.002)
        assert 10 ** (result["snr_db"] / 10) == pytest.approx(
            10 ** (result["loss_db"].item() / 10) * (2**row.rate_bits - 1)
        )


def test_power_control_matches_the_reference():
    for scheme, rows in reference("power_control").groupby("scheme"):
        result = relaylib.power_control(
            scheme, rate_bits=3, mean_rnsnr_db=rows.mean_rnsnr_db, rtol=3e-3
        )
        # The reference's budget is rounded to 0.001 dB, which moves its last point by up to 0.8%.
        assert_allclose(result["outage"], rows.outage, rtol=0.01)
        assert_allclose(result["cutoff_db"], rows.cutoff_db, atol=0.03)


def test_epsilon_rate_inverts_the_reference_outage():
    for row in reference("summary").query("0 < rate_bits < 100").itertuples():
        snr_db = row[4] + 10 * math.log10(2**row.rate_bits - 1)
        result = relaylib.epsilon_rate(row.scheme, epsilon=1e-4, snr_db=snr_db, rtol=5e-4)
        assert result["rate_bits"] == pytest.approx(row.rate_bits, rel=1e-3)


@given(st.floats(-30, 200), st.floats(1e-3, 30))
def test_direct_outage_anywhere_between_the_lattice(snr_db, rate_bits):
    result = relaylib.outage("direct", rate_bits=rate_bits, snr_db=snr_db)
    truth = -math.expm1(-(2**rate_bits - 1) / 10 ** (snr_db / 10))
    assert result["outage"] == pytest.approx(truth, rel=0.02)
    assert 0 < result["outage_low"] <= result["outage"] <= result["outage_high"] <= 1


def test_infinite_rate_shows_no_logarithmic_growth():
    result = relaylib.outage("hdp1", rate_bits=math.inf, rnsnr_db=[20, 50, 100, 300])
    assert_allclose(
        result["outage"] * 10 ** (result["rnsnr_db"] / 5), [13.6, 18.5, 16.6, 15], rtol=0.02
    )


@pytest.mark.parametrize(
    ("scheme", "rate_bits", "channel", "infinite"),
    [
        ("direct", 1, {}, True),
        ("direct", 0, {"fading": "rician", "k_factor_db": 20}, True),
        ("hdp1", 3, {"fading": "nakagami", "m": 0.5}, True),
        ("hdp1", math.inf, {"sd": {"fading": "nakagami", "m": 0.5}}, True),
        ("hdp1", 3, {"sd": {"fading": "nakagami", "m": 0.5}}, False),
        ("direct", 1, {"fading": "lognormal", "sigma_db": 8}, False),
    ],
)
def test_an_infinite_loss_is_reported_as_such(scheme, rate_bits, channel, infinite):
    result = relaylib.delay_limited(scheme, rate_bits=rate_bits, channel=channel)
    assert (result["loss_db_low"] == np.inf) == (result["snr_db"] == np.inf) == infinite
    assert (result["flag"] == Flag.INFINITE) == ("infinite" in result.attrs["notes"]) == infinite


@pytest.mark.parametrize("m", [1.05, 1.5, 6])
def test_a_heavy_but_finite_tail(m):
    result = relaylib.delay_limited(
        "direct", rate_bits=1, channel=relaylib.Nakagami(m=m), rtol=0.02
    )
    assert result["loss_db"] == pytest.approx(10 * math.log10(m / (m - 1)), abs=0.05)


def test_power_control_beyond_the_loss_and_beyond_sight():
    served = relaylib.power_control("hdp1", rate_bits=3, mean_rnsnr_db=5)
    assert (served["outage_high"], served["cutoff_db"], served["flag"]) == (
        0,
        np.inf,
        Flag.INFINITE,
    )
    with pytest.warns(PrecisionWarning, match="no evidence"):
        unseen = relaylib.power_control("direct", rate_bits=3, mean_rnsnr_db=30)
    assert unseen["flag"] == Flag.NO_EVIDENCE
    assert 0 < unseen["outage_high"] < 1e-20


def test_counting_agrees_where_it_can_see_and_gives_a_bound_where_it_cannot():
    with pytest.warns(PrecisionWarning, match="1 of 2 points have no evidence"):
        result = relaylib.outage(
            "hdp1", rate_bits=3, rnsnr_db=[10, 60], method="counting", max_samples=2**20
        )
    assert result["outage"].values.tolist() == [pytest.approx(0.049241, rel=0.02), 0]
    assert result["flag"].values.tolist() == [Flag.OK, Flag.NO_EVIDENCE]
    assert result["outage_high"][1] == pytest.approx(3 / 2**20)


def test_outage_below_floating_point_is_a_bound():
    with pytest.warns(PrecisionWarning, match="no evidence"):
        result = relaylib.outage(
            "hdp1", rate_bits=1, rnsnr_db=200, channel=relaylib.Lognormal(sigma_db=3)
        )
    assert 0 < result["outage_high"] < 1e-250


def test_an_unreachable_rtol_warns_with_what_was_reached():
    with pytest.warns(
        PrecisionWarning, match=r"cannot reach rtol=1e-09.*worst reached \d"
    ) as caught:
        result = relaylib.outage("hdp1", rate_bits=3, rnsnr_db=30, rtol=1e-9, max_samples=2**20)
    assert caught[0].filename == __file__
    assert result["flag"] == Flag.IMPRECISE


def test_shape_order_and_seed():
    def run(**options):
        return relaylib.outage(["hdp2", "af"], rate_bits=[3, 1], rnsnr_db=[20, 0, 10], **options)

    result = run()
    assert result["outage"].dims == ("scheme", "rate_bits", "rnsnr_db")
    assert result["rnsnr_db"].values.tolist() == [20, 0, 10]
    assert (result["outage"][..., 0] < result["outage"][..., 2]).all()
    assert result.identical(run())
    assert (result["outage"] != run(seed=1)["outage"]).any()
    assert relaylib.outage("hdp1", rate_bits=3, rnsnr_db=range(3))["outage"].dims == ("rnsnr_db",)
    assert all({"units", "long_name"} <= variable.attrs.keys() for variable in result.values())


def test_fixed_power_schemes_are_left_out_with_a_reason():
    with pytest.warns(
        UserWarning, match="af has no delay_limited result: it sends at a fixed power"
    ):
        result = relaylib.delay_limited(["af", "hdp1"], rate_bits=1)
    assert result["scheme"].values.tolist() == ["hdp1"]
    with pytest.warns(UserWarning, match="at rate_bits 0"):
        partly = relaylib.outage("af", rate_bits=[0, 1], rnsnr_db=10)
    assert partly["flag"].values.tolist() == [Flag.UNDEFINED, Flag.OK]
    with pytest.raises(ValueError, match="no power control"):
        relaylib.power_control("ddf", rate_bits=1, mean_rnsnr_db=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"snr_db": 0}, "both snr_db and rnsnr_db"),
        ({"rnsnr_db": None}, "one of snr_db and rnsnr_db"),
        ({"rnsnr_db": None, "snr_db": 0, "rate_bits": np.inf}, "use rnsnr_db"),
        ({"rnsnr_db": []}, "rnsnr_db: the grid is empty"),
        ({"rnsnr_db": np.nan}, "expected a number"),
        ({"rnsnr_db": range(10**9)}, "limit"),
        ({"rate_bits": -1}, "rate_bits: -1 is negative"),
        ({"rtol": 0}, "rtol"),
        ({"seed": -1}, "seed"),
        ({"method": "count"}, 'Did you mean "counting"'),
        ({"channel": "rician"}, "channel: expected a mapping"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        relaylib.outage("hdp1", **{"rate_bits": 1, "rnsnr_db": 0} | arguments)


def test_selection_df_rate_accounts_for_draws_that_recover():
    result = relaylib.epsilon_rate("selection_df", epsilon=[0.5], snr_db=10, rtol=1e-3)
    truth = exact.largest_rate(exact.selection_df_outage, 0.5, 10)
    assert result["rate_bits"].item() == pytest.approx(truth, rel=2e-3)
