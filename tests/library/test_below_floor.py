"""`floor`: what lies below it costs little, and nothing above it is lost."""

import math
from collections import Counter

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from cases import holds
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import relaylib
from relaylib._analyses.analysis import Flag

FLOOR = 1e-12
CHANNEL = {"links": {"g": {"count": 6}, "other": {"count": 2}, "h": {"count": 2, "complex": True}}}


def faded(snr, g):
    return snr * g.sum(axis=0) < 1


def exact(snr):
    return special.gammainc(6, 1 / snr)


def outage(function, snr_db, **keys):
    keys = {"floor": FLOOR, "rtol": 0.1} | keys
    return relaylib.outage(function, rate_bits=1, snr_db=snr_db, channel=CHANNEL, **keys)


def check(result, truth, floor=FLOOR, name="outage"):
    """Near the floor a point may fall on either side."""
    below = result["flag"].values == Flag.BELOW_FLOOR
    assert below[truth < floor / 2].all()
    assert (result["flag"].values[truth > 2 * floor] == Flag.OK).all()
    assert (result[name].values[below] == 0).all()
    assert (result[f"{name}_high"].values[below] <= 2 * floor).all()
    assert holds(result, truth, name, widths=2).all()


def test_blocks_below_it_cost_little_and_the_points_above_keep_their_bits():
    draws = Counter()

    def fails(snr, g):
        draws[math.ceil(math.log10(snr) - 1e-9)] += g.shape[1]
        return faded(snr, g)

    snr_db = np.arange(12, 101, 2)
    result = outage(fails, snr_db)
    check(result, exact(10 ** (snr_db / 10)))
    # A script would make five million calls in each block.
    assert max(draws[block] for block in range(3, 11)) < 1.3e6
    whole = outage(faded, snr_db[:5], floor=None)
    for name in ("outage", "outage_high", "samples"):
        np.testing.assert_array_equal(result[name][:2], whole[name][:2])
    assert "below_floor" in result["flag"].attrs["flag_meanings"]
    assert "below_floor" not in whole["flag"].attrs["flag_meanings"]


def by_the_same_fade(snr, g):
    return faded(snr if snr < 1e4 else 1e8 / snr, g)


def by_a_strong_link(snr, g, other):
    return faded(snr, g) | (other[0] > 1e8 / snr)


def at_one_point(snr, g, other):
    return faded(snr, g) | (other.sum(axis=0) < 1e-4) & (2e5 < snr < 4e5)


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (by_the_same_fade, lambda snr: exact(np.minimum(snr, 1e8 / snr))),
        (by_a_strong_link, lambda snr: exact(snr) + np.exp(-1e8 / snr)),
        (at_one_point, lambda snr: exact(snr) + 5e-9 * ((snr > 2e5) & (snr < 4e5))),
    ],
)
def test_a_curve_that_rises_again_is_seen(function, truth):
    snr_db = np.array([15, 25, 35, 45, 52, 55, 58, 64, 67, 70])
    check(outage(function, snr_db), truth(10 ** (snr_db / 10)))


def test_a_thin_set_above_it_is_not_taken_for_the_fade_below_it():
    def fails(snr, g, h):
        return faded(snr, g) | (snr * abs(h[0] - h[1]) ** 2 < 1e-3)

    snr = 10 ** (np.array([50, 130]) / 10)
    check(outage(fails, [50, 130], rtol=0.3), exact(snr) + 5e-4 / snr)


def test_one_scheme_below_it_says_nothing_of_another():
    def thin(snr, g, h):
        return faded(snr, g) | (snr * abs(h[0] - h[1]) ** 2 < 1e-3)

    def plain(snr, g, h):
        return faded(snr, g)

    assert outage([plain, thin], 50, rtol=0.3)["flag"].values.tolist() == [
        Flag.BELOW_FLOOR,
        Flag.OK,
    ]


@settings(max_examples=6)
@given(st.integers(2, 24), st.floats(-14, -3), st.floats(-1.5, 1.5))
def test_a_point_near_any_floor_falls_on_its_own_side(count, floor_decades, offset):
    floor, truth = 10**floor_decades, 10 ** (floor_decades + offset)
    snr_db = -10 * math.log10(special.gammaincinv(count, truth))
    channel = {"links": {"g": {"count": count}}}
    keys = {"channel": channel, "floor": floor, "rtol": 0.1}
    check(relaylib.outage(faded, rate_bits=1, snr_db=[snr_db], **keys), np.array([truth]), floor)


def test_an_error_rate_has_a_floor():
    def errors(snr, g):
        return np.exp(-snr * g.sum(axis=0)) / 2

    snr_db = np.arange(0, 61, 6)
    result = relaylib.error_rate(errors, snr_db=snr_db, channel=CHANNEL, floor=FLOOR, rtol=0.1)
    check(result, (1 + 10 ** (snr_db / 10)) ** -6 / 2, name="error_rate")


@pytest.mark.parametrize("keys", [{}, {"method": "counting"}])
def test_built_in_schemes_and_counting_have_a_floor(keys):
    snr_db = np.array([10, 20, 60, 90])
    result = relaylib.outage("direct", rate_bits=1, snr_db=snr_db, floor=1e-4, rtol=0.1, **keys)
    check(result, -np.expm1(-(10 ** (-snr_db / 10))), 1e-4)
    assert result["samples"].max() < 2**18


def test_a_slope_below_it_is_not_given():
    keys = {"multiplexing_gain": 0, "rate_bits": 1, "channel": CHANNEL, "rtol": 0.1}
    result = relaylib.dmt(faded, snr_db=[12, 60], floor=FLOOR, **keys)
    assert result["flag"].values.tolist() == [Flag.OK, Flag.BELOW_FLOOR]
    assert result["diversity"][0] == pytest.approx(6, rel=0.15)
    assert np.isnan(result["diversity"][1])


def test_a_formula_is_judged_by_the_bound_and_a_curve_ends_at_it():
    keys = {"rate_bits": 1, "snr_db": [20, 40, 80, 100], "floor": 1e-6}
    right = relaylib.outage("direct", **keys, theory=lambda snr: -np.expm1(-1 / snr))
    np.testing.assert_array_equal(right["theory_agrees"], [1, 1, np.nan, np.nan])
    with pytest.warns(UserWarning, match="disagrees"):
        wrong = relaylib.outage("direct", **keys, theory=lambda snr: max(1 / snr, 1e-4))
    xr.testing.assert_equal(wrong["outage"], right["outage"])
    assert wrong["theory_agrees"].values.tolist() == [1, 1, 0, 0]

    ax = relaylib.plot_outage(right)
    assert 1e-5 < ax.get_ylim()[0] < 1e-4
    ax = relaylib.plot_outage(right.sel(snr_db=[80, 100]))
    assert "below the floor" in ax.get_legend().get_texts()[0].get_text()
    plt.close("all")


@pytest.mark.parametrize("floor", [0, 1, -12, "low", [1e-9, 1e-12]])
def test_a_bad_floor_is_named(floor):
    with pytest.raises(ValueError, match="floor"):
        relaylib.outage("direct", rate_bits=1, snr_db=0, floor=floor)
