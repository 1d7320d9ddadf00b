"""A figure as the unit of work: what is shared, what is spared, and `max_seconds`."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from cases import holds
from cases.figures import FIGURES
from scipy import special

import relaylib
from relaylib._analyses.analysis import Flag
from relaylib._analyses.planning import schedule
from relaylib._api import in_process
from relaylib._channels.channel import Channel
from relaylib._sampling.adaptive.pilot import Pilot

THREE = {"links": {"g": {"count": 3}}}


def combined(snr, g):
    return snr * g.sum(axis=0) < 1


def exact(snr_db, count=3):
    return special.gammainc(count, 10 ** (-np.asarray(snr_db) / 10))


@pytest.fixture
def groups(monkeypatch):
    """One entry for each group that a pilot builds."""
    built, group = [], Pilot.group
    monkeypatch.setattr(Pilot, "group", lambda *a, **k: built.append(1) or group(*a, **k))
    return built


@pytest.fixture
def made(monkeypatch):
    """The sizes of all the batches of plain draws that are made."""
    sizes, fades = [], Channel.fades
    monkeypatch.setattr(
        Channel, "fades", lambda self, u: sizes.append(u.shape[1]) or fades(self, u)
    )
    return sizes


def test_a_common_figure_needs_no_pilot_and_one_set_of_draws_and_calls(groups, made):
    draws = Counter()

    def users(snr, g, share):
        draws[round(10 * math.log10(snr)), share] += g.shape[1]
        return {"one": snr * share * g[0] < 1, "both": snr * share * g[:2].min(axis=0) < 1}

    grid = {"snr_db": [-3, 3, 13], "parameters": {"share": [0.5, 1, 2]}}
    result = relaylib.outage(users, rate_bits=1, channel=THREE, rtol=0.01, **grid)
    x = 10 ** (-result["snr_db"] / 10) / result["share"]
    truth = -np.expm1(-xr.DataArray([1, 2], dims="scheme") * x)
    assert holds(result, truth.transpose(*result["flag"].dims), widths=2).all()
    assert (result["flag"] == Flag.OK).all()
    assert not groups

    # The checks of a function and of the channel's limits add a few draws to each count.
    assert sum(made) < result["samples"].max() + 10_000
    most = result["samples"].max("scheme")
    for snr_db, share in itertools.product(grid["snr_db"], grid["parameters"]["share"]):
        assert draws[snr_db, share] < 1.1 * most.sel(snr_db=snr_db, share=share) + 30_000


def test_a_point_that_is_precise_is_evaluated_no_more():
    draws = Counter()

    def fails(snr, g):
        draws[round(10 * math.log10(snr))] += g.shape[1]
        return combined(snr, g)

    result = relaylib.outage(fails, rate_bits=1, snr_db=[-9, -1], channel=THREE, rtol=0.004)
    early, late = result["samples"].values
    assert 8 * early <= late
    assert draws[-9] < early + 30_000


def test_a_value_and_an_output_do_not_depend_on_the_rest_of_the_figure():
    def users(snr, g, share):
        return {"sum": combined(snr * share, g), "first": snr * share * g[0] < 1}

    keys = {"rate_bits": 1, "channel": THREE, "rtol": 0.1}
    whole = relaylib.outage(users, snr_db=[2, 8, 25], parameters={"share": [1, 3]}, **keys)
    for snr_db in ([2, 8], [25]):
        part = relaylib.outage(users, snr_db=snr_db, parameters={"share": [3]}, **keys)
        xr.testing.assert_equal(part, whole.sel(snr_db=snr_db, share=[3]))


def test_an_answer_that_is_kept_for_another_output_survives_a_reused_array():
    buffers = {}

    def users(snr, g):
        first, second = buffers.setdefault(g.shape[1], np.empty((2, g.shape[1]), bool))
        np.less(snr * g[0], 1, out=first)
        np.less(snr * g[1], 2, out=second)
        return {"first": first, "second": second}

    result = relaylib.outage(users, rate_bits=1, snr_db=[1, 4, 7], channel=THREE, rtol=0.02)
    truth = -np.expm1(-np.outer([1, 2], 10 ** (-result["snr_db"].values / 10)))
    assert holds(result, truth, widths=2).all()


def test_a_steep_curve_is_right_at_every_point_and_no_point_costs_ten_times_the_others():
    figure = FIGURES["antenna_selection"]
    result = figure.run(snr_db=range(13, 21), parameters={"relays": 3}, rtol=0.04)
    hop = special.gammainc(2, 15 * 10 ** (-result["snr_db"].values / 10)) ** 2
    assert holds(result, (hop * (2 - hop)) ** 3, widths=2).all()
    assert (result["flag"] == Flag.OK).all()
    assert result["samples"].max() < 10 * result["samples"].median()


def test_easy_means_share_one_search_and_a_hard_one_among_them_gets_its_own(groups):
    def rate(snr, sd):
        return np.log2(1 + snr * sd)

    snr = 10 ** (np.arange(1, 11) / 10)
    result = relaylib.ergodic_rate(rate, snr_db=range(1, 11))
    assert holds(result, np.exp(1 / snr) * special.exp1(1 / snr) / math.log(2), widths=2).all()
    assert len(groups) == 1
    assert result["samples"].max() <= 8192

    def spiked(snr, sd, sr):
        return sd + 1e9 * (sr < 1e-9) * (3 < snr < 4)

    result = relaylib.average(spiked, snr_db=range(1, 11), rtol=0.05)
    assert holds(result, 1 + ((snr > 3) & (snr < 4)), widths=2).all()


def test_an_epsilon_rate_needs_one_pilot(groups):
    def rate(snr, g):
        return np.log2(1 + snr * g.sum(axis=0))

    channel = {"links": {"g": {"count": 12}}}
    result = relaylib.epsilon_rate(rate, epsilon=1e-5, snr_db=0, channel=channel)
    assert holds(result, math.log2(1 + special.gammaincinv(12, 1e-5)), widths=2)
    assert result["flag"] == Flag.OK
    assert len(groups) == 1


class Clock:
    """Stands for `time`, and ticks with each draw that the function gets."""

    def __init__(self, monkeypatch):
        self.now = 0.0
        for module in (schedule, in_process):
            monkeypatch.setattr(module, "time", self)

    def time(self):
        return self.now

    def fails(self, snr, g, share):
        self.now += 1e-6 * g.shape[1]
        return combined(snr * share, g)


GRID = {"rate_bits": 1, "snr_db": [0, 5, 25], "channel": THREE, "parameters": {"share": [1, 2, 4]}}
TRUTH = exact(np.add.outer(GRID["snr_db"], 10 * np.log10([1, 2, 4])))


@pytest.mark.parametrize(("seconds", "worst"), [(8, 0.25), (13, 0.02)])
def test_max_seconds_makes_all_points_rough_and_then_all_finer(monkeypatch, seconds, worst):
    clock = Clock(monkeypatch)
    with pytest.warns(relaylib.PrecisionWarning, match="the time ran out"):
        result = relaylib.outage(clock.fails, **GRID, rtol=1e-4, max_seconds=seconds)
    assert seconds < clock.now < seconds + 0.1
    assert (result["flag"] == Flag.IMPRECISE).all()
    assert result["relative_error"].max() < worst
    assert holds(result, TRUTH, widths=2).all()


@pytest.mark.parametrize("seconds", [0, 0.1, 0.7, 2])
def test_whenever_the_time_runs_out_intervals_hold_and_flags_are_honest(monkeypatch, seconds):
    clock = Clock(monkeypatch)
    with pytest.warns(relaylib.PrecisionWarning, match="max_seconds"):
        result = relaylib.outage(clock.fails, **GRID, max_seconds=seconds)
    assert holds(result, TRUTH, widths=2).all()
    assert ((result["flag"] == Flag.OK) == (result["relative_error"] <= 0.01)).all()


def test_time_to_spare_changes_no_bit():
    def fails(snr, g, share):
        return combined(snr * share, g)

    keys = GRID | {"snr_db": [2, 8, 10], "rtol": 0.05}
    free, timed = (relaylib.outage(fails, **keys, max_seconds=limit) for limit in (None, 1000))
    xr.testing.assert_identical(free, timed)


@pytest.mark.parametrize(
    ("analysis", "keys"),
    [
        ("dmt", {"multiplexing_gain": 0.5, "snr_db": 20}),
        ("delay_limited", {"rate_bits": 1}),
        ("epsilon_rate", {"epsilon": 0.01, "snr_db": [10, 20]}),
        ("power_control", {"rate_bits": 1, "mean_rnsnr_db": [0, 1]}),
        ("ergodic_rate", {"snr_db": [10, 20]}),
    ],
)
def test_with_no_time_every_analysis_says_that_it_knows_nothing(analysis, keys):
    with pytest.warns(relaylib.PrecisionWarning, match="the time ran out"):
        result = getattr(relaylib, analysis)("hdp1", **keys, max_seconds=0)
    assert (result["flag"] == Flag.NO_EVIDENCE).all()
    assert (result["samples"] == 0).all()


@pytest.mark.parametrize("seconds", [-1, "soon", [1, 2], math.nan])
def test_a_bad_max_seconds_is_named(seconds):
    with pytest.raises(ValueError, match="max_seconds"):
        relaylib.outage("direct", rate_bits=1, snr_db=0, max_seconds=seconds)
