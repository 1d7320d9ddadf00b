"""`crossing`, `best` and `derive`, against exact values."""

import math

import numpy as np
import pytest
from cases import derived, holds
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import relaylib
from relaylib import PrecisionWarning, RelaylibError

SEEDS = range(60)


def exactly(values, rtol=0.01, **axes):
    return derived.noisy(values, axes, None, rtol, noise=0)


def ends(result, name):
    return [result[name + end].item() for end in ("", "_low", "_high")]


@pytest.mark.parametrize("step_db", [1, 10])
@pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")
def test_a_crossing_holds_on_fine_and_coarse_grids(step_db):
    cases = [
        derived.crossing_case(name, step_db, seed) for name in derived.CURVES for seed in SEEDS
    ]
    assert np.mean([holds(*case) for case in cases]) >= 0.93


def test_a_simulated_required_snr_is_within_a_twentieth_of_a_decibel():
    result = relaylib.outage(
        lambda snr, sr: snr * sr.sum(axis=0) < 1,
        snr_db=range(20, 56),
        channel={"relays": "branches"},
        parameters={"branches": [1, 2]},
    )
    found, exact = (
        relaylib.crossing(result, 1e-5),
        -10 * np.log10(special.gammaincinv([1, 2], 1e-5)),
    )
    assert (found["flag"] == 0).all()
    assert (found["outage"], found["snr_db"].attrs["units"]) == (1e-5, "dB")
    for end in ("", "_low", "_high"):
        assert np.abs(found["snr_db" + end] - found["snr_db"]).max() < 0.05
    assert np.abs(found["snr_db"] - exact).max() < 0.05


@settings(max_examples=25)
@given(st.permutations(range(6)), st.booleans(), st.floats(0.1, 4.9))
def test_a_straight_line_is_crossed_exactly_in_any_order_and_direction(order, rises, where):
    x, sign = np.array(order, float), 1 if rises else -1
    found = relaylib.crossing(exactly(10 ** (sign * x - 6), 0, snr_db=x), 10 ** (sign * where - 6))
    assert ends(found, "snr_db") == pytest.approx([where] * 3, abs=1e-6)


def test_a_step_or_a_lone_cell_leaves_the_whole_cell_open():
    step = exactly([0.4, 0.4, 1e-4, 1e-4], snr_db=[0, 1, 2, 3])
    assert ends(relaylib.crossing(step, 0.01), "snr_db")[1:] == pytest.approx([1, 2], abs=0.02)
    with pytest.warns(PrecisionWarning, match="Add points"):
        lone = relaylib.crossing(step.sel(snr_db=[1, 2]), 0.01)
    assert (ends(lone, "snr_db")[1:], lone["flag"]) == ([1, 2], 1)


@pytest.mark.parametrize(
    ("values", "level", "interval", "note"),
    [
        ([0.1, 0.01, 0.001], 1e-5, [2, np.inf], "Extend snr_db above 2"),
        ([0.1, 0.01, 0.001], 0.6, [-np.inf, 0], "Extend snr_db below 0"),
        ([0.1, 0.01, 0.1], 1e-3, [-np.inf, np.inf], "turns back"),
        ([0.1, 0.01, 0.1], 0.03, [0, 2], "more than once"),
    ],
)
def test_a_level_that_is_not_passed_once_is_flagged(values, level, interval, note):
    with pytest.warns(PrecisionWarning, match=note):
        found = relaylib.crossing(exactly(values, snr_db=[0, 1, 2]), level)
    assert np.isnan(found["snr_db"])
    assert (ends(found, "snr_db")[1:], found["flag"]) == (interval, 2)
    assert note in found.attrs["notes"]


def test_a_bound_is_never_interpolated():
    trace = relaylib.Trace(sd=np.random.default_rng(0).exponential(size=2000))
    keys = {"scheme": "direct", "rate_bits": 1, "snr_db": range(0, 81, 10)}
    for own, note in (({"channel": trace}, "longer trace"), ({"floor": 1e-5}, "Set the floor")):
        with pytest.warns(PrecisionWarning, match=note):
            found = relaylib.crossing(relaylib.outage(**keys, **own), [1e-2, 1e-6])
        assert found["flag"].values.tolist() == [0, 2]
        assert holds(found, -10 * np.log10(-np.log1p(-found["outage"].values)), widths=1).all()


@pytest.mark.parametrize("depth", [0, 0.05, 3])
def test_the_best_value_and_its_place_hold_also_where_it_is_flat(depth):
    cases = [derived.best_case(depth, seed) for seed in range(100)]
    assert np.mean([holds(found, least) for found, least, _ in cases]) >= 0.93
    assert np.mean([holds(found, place, "split") for found, _, place in cases]) >= 0.93


def test_the_least_of_many_is_biased_which_its_own_interval_would_not_show():
    rng, grid = np.random.default_rng(0), {"split": np.arange(300)}
    result = derived.noisy(np.full(300, 0.01), grid, rng)
    assert result["outage_high"].min() < 0.01 < relaylib.best(result)["outage_high"]


def test_a_clear_optimum_keeps_its_own_interval():
    result = exactly([[0.3, 0.2], [0.1, np.nan], [0.5, 0.4]], split=[1, 2, 3], pause=[7, 8])
    found = relaylib.best(result, over=["split", "pause"])
    assert ends(found, "outage") == ends(result.sel(split=2, pause=7), "outage")
    assert (ends(found, "split"), found["pause"]) == ([2, 2, 2], 7)
    most = relaylib.best(result, "split", greatest=True)
    assert most["split"].values.tolist() == [3, 3]
    assert "at an end of its grid" in most.attrs["notes"]


def test_an_axis_that_makes_no_difference_has_no_best_value():
    found = relaylib.best(exactly([0.1, 0.1, 0.1], split=[1, 2, 3]))
    np.testing.assert_equal(ends(found, "split"), [np.nan, 1, 3])
    assert ends(found, "outage") == ends(exactly(0.1), "outage")


def test_the_best_scheme_and_a_point_without_an_estimate():
    result = relaylib.outage(["direct", "af"], rate_bits=1, snr_db=range(0, 41, 5))
    assert relaylib.best(result, "scheme")["scheme"].values[[0, -1]].tolist() == ["direct", "af"]
    with pytest.warns(PrecisionWarning):
        needed = relaylib.crossing(result, 1e-5)
    found = relaylib.best(needed, "scheme")
    assert (found["scheme"], found["flag"]) == ("af", 0)
    assert ends(found, "snr_db") == ends(needed.sel(scheme="af"), "snr_db")


@pytest.mark.parametrize("name", derived.FUNCTIONS)
def test_a_derived_interval_holds_however_the_estimates_are_correlated(name):
    assert np.mean([holds(*derived.derive_case(name, seed)) for seed in range(150)]) >= 0.92


def test_a_falling_function_turns_the_interval_round_and_gets_the_axes():
    def throughput_bits(lost, snr, split):
        assert isinstance(split, int)
        return split * (1 - lost) / snr

    result = exactly([[0.5, 0.2]], snr_db=[10], split=[1, 2])
    found = relaylib.derive(throughput_bits, lost=result)
    for end, other in (("", ""), ("_low", "_high"), ("_high", "_low")):
        expected = result["split"] * (1 - result["outage" + other]) / 10
        np.testing.assert_allclose(found["throughput_bits" + end], expected.T)
    assert found["throughput_bits"].attrs["units"] == "bit/s/Hz"


def test_a_function_is_searched_within_the_interval():
    result = exactly(0.1, 0.1)
    peak = relaylib.derive(lambda a: -abs(a - 0.1003), name="peak", a=result)
    assert 0 <= peak["peak_high"] < 1e-8
    with pytest.warns(PrecisionWarning, match="may be infinite"):
        pole = relaylib.derive(lambda a: 1 / (a - 0.1003), name="pole", a=result)
    assert (ends(pole, "pole")[1:], pole["flag"]) == ([-np.inf, np.inf], 2)


def test_one_over_a_bound_is_a_bound_and_not_infinite():
    lost = relaylib.outage("af", rate_bits=1, snr_db=60, floor=1e-6)
    with pytest.warns(PrecisionWarning, match="no sure value"):
        found = relaylib.derive(lambda lost: 1 / lost, name="slots", lost=lost)
    assert (found["slots_low"], found["flag"]) == (pytest.approx(5e5), 2)
    assert relaylib.derive(lambda lost: 1 - lost, lost=lost)["flag"] == 6


def test_the_place_of_an_optimum_is_uncertain_too():
    tuned = relaylib.best(exactly([0.3, 0.1, 0.1001, 0.3], pause=[1, 2, 3, 4]))
    found = relaylib.derive(lambda lost, pause: len(range(pause)), name="slots", lost=tuned)
    assert ends(found, "slots") == [2, 2, 3]


def test_results_are_matched_by_their_values_and_flags_carry_over():
    first = exactly([0.1, 0.2, 0.3], 0, split=[0.1, 0.2, 0.1 * 3])
    second = exactly([[0.3, 0.6], [0.2, 0.4], [0.1, 0.2]], 0, split=[0.3, 0.2, 0.1], pause=[1, 2])
    second["flag"][0, 1] = 1
    found = relaylib.derive(lambda a, b: b / a, name="ratio", a=first, b=second)
    np.testing.assert_allclose(found["ratio"], [[1, 2]] * 3)
    assert found["flag"].values.tolist() == [[0, 0], [0, 0], [0, 1]]


def test_a_gain_in_decibels():
    needed = relaylib.crossing(
        relaylib.outage(["direct", "fd_df"], rate_bits=1, snr_db=range(0, 71, 5)), 1e-6
    )
    found = relaylib.derive(
        lambda a, b: a - b, name="gain_db", a=needed.sel(scheme="direct"), b=needed
    )
    assert holds(found, np.array([0, 60 - 5 * np.log10(1.5e6)]), widths=2).all()


@pytest.mark.parametrize("function", [lambda a: np.nan * a, lambda a: math.sqrt(-a)])
def test_a_function_with_no_value_costs_only_its_point(function):
    with pytest.warns(PrecisionWarning, match="has no value.*split=2"):
        found = relaylib.derive(
            lambda a: function(a) if a > 0.15 else a, a=exactly([0.1, 0.2], split=[1, 2])
        )
    assert found["flag"].values.tolist() == [0, 4]
    assert np.isnan(found["derived_high"]).values.tolist() == [False, True]


CURVE = exactly([0.1, 0.01], snr_db=[0, 10])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: relaylib.crossing(CURVE, 5), "It is a probability"),
        (lambda: relaylib.crossing(CURVE, 0.1, along="snr"), 'Did you mean "snr_db"'),
        (lambda: relaylib.crossing(CURVE.isel(snr_db=0), 0.1), "no curve along snr_db"),
        (lambda: relaylib.crossing(CURVE["outage"], 0.1), "whole result"),
        (lambda: relaylib.best(CURVE[["outage"]], "snr_db"), "no estimate"),
        (lambda: relaylib.best(CURVE), "name some of the axes"),
        (lambda: relaylib.best(relaylib.derive(lambda a: a, a=CURVE), "snr_db"), "set greatest"),
        (
            lambda: relaylib.derive(lambda a, b: a, a=CURVE, b=CURVE.isel(snr_db=[0])),
            "only a has 10",
        ),
        (
            lambda: relaylib.derive(lambda a, b: a, a=CURVE, b=CURVE.rename(snr_db="rnsnr_db")),
            "do not match",
        ),
        (lambda: relaylib.derive(lambda a: a, a=CURVE, b=CURVE), "b: the function has no argument"),
        (lambda: relaylib.derive(lambda a, c: a, a=CURVE), 'takes "c"'),
        (lambda: relaylib.derive(lambda a: a.missing, a=CURVE), "AttributeError"),
        (lambda: relaylib.derive(lambda a: [a, a], a=CURVE), "not one number"),
        (lambda: relaylib.derive(lambda a: a, name="snr_db", a=CURVE), "is an axis"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(RelaylibError, match=message):
        call()
