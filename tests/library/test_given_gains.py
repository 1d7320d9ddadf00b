"""The solvers where their cases meet, and arguments of every type."""

import math
from dataclasses import astuple
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import relaylib
from relaylib import RelaylibError, allocate, required_rnsnr
from relaylib._schemes.builtin import SCHEMES
from relaylib._util.gains import Gains

SOLVERS = ["hdp1", "hdp2", "hd_df", "hd_cutset", "fd_df", "fd_cutset"]
# On a boundary, a few ulps beside it, and on through every scale to where rounding is no matter.
OFFSETS = np.outer([1, -1], [0, *2.0**-52 * np.arange(1, 5), *10.0 ** np.arange(-14, -8.9, 0.5)])
BESIDE = 1 + OFFSETS.reshape(-1, 1)
# These switch between formulas inside the solvers.
RATES = np.array([1e-11, 0.02, 100, 345]) / math.log(2)
ROUND = np.array([[0.28, 0.84], [1, 1], [2, 6], [0.3, 0.6]]).T
SR, RD = np.hstack([ROUND, 10 ** np.random.default_rng(0).uniform(-6, 6, (2, 24))])
BOUNDARIES = {
    "hdp1 starts to relay": SR * RD / (SR + RD),
    "hdp2 starts to relay": 2 * SR * RD / (RD + np.sqrt(RD * RD + 4 * SR * RD)),
    "the relay hears more": SR,
    "the relay is heard more": RD,
    "nothing is overheard": 1e-100 * np.maximum(SR, RD),
    "nothing is overheard at 200 bits": 2.0**-600 * np.maximum(SR, RD),
}


def assert_continuous(name, rate_bits, sd, sr, rd):
    found = required_rnsnr(name, rate_bits=rate_bits, sd=sd, sr=sr, rd=rd)
    assert_allclose(found / found[0], 1, rtol=1e-6)
    assert (found * sd <= 1 + 1e-12).all()
    if name in ("hdp1", "hdp2"):
        plan = allocate(name, rate_bits=rate_bits, sd=sd, sr=sr, rd=rd)
        assert np.min(astuple(plan)) >= 0
        assert_allclose(plan.snr, found * np.expm1(rate_bits * math.log(2)), rtol=1e-8)
    return found


def test_the_ridge_that_round_numbers_hit():
    assert required_rnsnr("hdp1", rate_bits=0.01, sd=0.21, sr=0.28, rd=0.84) == 1 / 0.21


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_boundaries_in_the_gains(name, boundary):
    for rate_bits in (2e-11, 1e-6, 0.01, 1, 30, 200):
        found = assert_continuous(name, rate_bits, BOUNDARIES[boundary] * BESIDE, SR, RD)
        if boundary.startswith(name):
            assert_allclose(found[0] * BOUNDARIES[boundary], 1, rtol=1e-10)


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("rate_bits", RATES)
def test_boundaries_in_the_rate(name, rate_bits):
    found = required_rnsnr(name, rate_bits=rate_bits * BESIDE[::4], sd=SR / 9, sr=SR, rd=RD)
    # At the lowest, B leaves its limit as a small power of the rate.
    assert_allclose(found / found[0], 1, rtol=1e-6 if rate_bits > 1e-9 else 1e-3)


@pytest.mark.parametrize(("sr", "rd"), [(1, 1), (0.5, 4), (30, 0.2)])
@pytest.mark.parametrize("flow", ["direct_bits_1", "direct_bits_2"])
@pytest.mark.parametrize("name", ["hdp1", "hdp2"])
def test_boundaries_where_a_direct_flow_starts(name, flow, sr, rd):
    def is_on(rate_bits):
        plan = allocate(name, rate_bits=rate_bits, sd=0.01, sr=sr, rd=rd)
        return 1 if getattr(plan, flow) > 0 else -1

    assert_continuous(name, brentq(is_on, 0.01, 30, xtol=1e-15) * BESIDE[::2], 0.01, sr, rd)


def test_boundaries_where_a_fixed_power_relay_decodes():
    def bits(name, sr):
        ones = np.ones(BESIDE.size)
        return SCHEMES[name].mutual_information(1, 1, Gains(ones, sr * BESIDE.ravel(), 6 * ones))

    assert_allclose(bits("ddf", 1), 1, rtol=1e-8)
    assert_allclose(bits("fixed_df", 7), 1.5, rtol=1e-8)
    decodes = OFFSETS.ravel() >= 0
    clear = decodes | (OFFSETS.ravel() < -1e-15)
    assert_allclose(bits("selection_df", 3)[clear], np.where(decodes, 1.5, math.log2(3) / 2)[clear])


def test_an_unknown_scheme_lists_all_its_variants():
    variants = '"fd_df", "hd_df", "fixed_df", "selection_df" or "ddf"'
    with pytest.raises(RelaylibError, match=variants):
        required_rnsnr("DF", rate_bits=1, sd=1, sr=1, rd=1)


LEVELS = [10, 20, 30]
TRACE = relaylib.Trace(sd=[0.005, 0.05, 1], sr=[1, 1, 1], rd=[1, 1, 1])


@pytest.mark.parametrize(
    "grid",
    [
        pd.DataFrame([[10], [20], [30]]),
        pd.DataFrame([LEVELS]),
        pd.DataFrame({"snr": ["10", "20", "30"]}),
        pd.Series(LEVELS, index=[5, 6, 7]),
        np.array(LEVELS, dtype=np.uint8)[:, None],
        np.ma.array([LEVELS], dtype=np.float16),
        xr.DataArray([LEVELS], dims=["a", "b"]),
        range(10, 31, 10),
        MappingProxyType({"start": 10, "stop": 30, "step": 10}),
        [b"10", np.array(20), xr.DataArray(30)],
    ],
    ids=lambda grid: type(grid).__name__,
)
def test_a_grid_of_any_type(grid):
    found = relaylib.outage("direct", rate_bits=1, snr_db=grid, channel=TRACE)
    assert found["snr_db"].values.tolist() == LEVELS
    assert_allclose(found["outage"], [2 / 3, 1 / 3, 0])


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (pd.DataFrame([[1, 2], [3, 4]]), "Pick one column"),
        (np.array([10 + 1j]), "expected a number"),
        (np.ma.array(LEVELS, mask=[0, 1, 0]), "expected a number"),
        (np.array([True, False]), "expected a number"),
        (xr.DataArray([True, False]), "expected a number"),
        (np.array([10], dtype="timedelta64[ns]"), "expected a number"),
        (pd.Series([10, None], dtype="Int64"), "expected a number"),
        (range(10**12), "out of range"),
    ],
)
def test_what_is_no_grid(grid, message):
    with pytest.raises(RelaylibError, match=message):
        relaylib.outage("direct", rate_bits=1, snr_db=grid, channel=TRACE)


def named(values, dim):
    return xr.DataArray(values, {dim: values}, [dim])


def test_data_arrays_broadcast_by_name():
    sd, sr = named([0.01, 0.1], "x"), named([1.0, 2.0], "y")
    truth = required_rnsnr("hdp1", rate_bits=1, sd=[[0.01], [0.1]], sr=[1, 2], rd=3)
    found = required_rnsnr("hdp1", rate_bits=1, sd=sd, sr=sr, rd=3)
    xr.testing.assert_allclose(found, xr.DataArray(truth, [sd["x"], sr["y"]]))
    both = xr.broadcast(sd, sr)
    found = required_rnsnr("hdp1", rate_bits=1, sd=both[0], sr=both[1].T, rd=3)
    assert_allclose(found.transpose("x", "y"), truth)
    assert allocate("hdp1", rate_bits=sr, sd=sd, sr=1, rd=3).snr.dims == ("y", "x")
    assert type(required_rnsnr("hdp1", rate_bits=1, sd=both[0], sr=sr, rd=3)) is np.ndarray


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sd": named([1, 2], "x"), "sr": named([2, 1], "x")}, "different coordinates"),
        ({"sd": named([1, 2], "x"), "sr": named([1, 2], "y"), "rd": [1, 2]}, "rd has no named"),
        ({"sd": pd.Series([1, 2]), "sr": pd.Series([1, 2], [1, 0])}, "different orders"),
        ({"sd": np.ma.array([1, 2], mask=[0, 1])}, "sd has masked"),
        ({"rate_bits": np.array([1 + 1j])}, "rate_bits must be a number"),
    ],
)
def test_what_cannot_be_paired(change, message):
    with pytest.raises(RelaylibError, match=message):
        required_rnsnr("hdp1", **{"rate_bits": 1, "sd": 1, "sr": 1, "rd": 1} | change)


def test_a_function_gets_the_given_gains_by_name():
    gains = {"rate_bits": [1, 2], "sd": 2, "sr": 4, "rd": 8}
    assert_allclose(required_rnsnr(lambda rd, rate_bits: rate_bits / rd, **gains), [0.125, 0.25])
    with pytest.raises(RelaylibError, match="no required RNSNR"):
        required_rnsnr(lambda snr, sd, sr, rd: snr * sd, **gains)


@pytest.mark.parametrize("rate_bits", [1e-6, 1, 150, 400, np.inf])
def test_overhearing_never_hurts_however_far_apart_the_gains_are(rate_bits):
    sd, sr, rd = 10 ** np.random.default_rng(0).uniform(-100, 100, (3, 1000))
    full, half, deaf = (
        required_rnsnr(name, rate_bits=rate_bits, sd=sd, sr=sr, rd=rd)
        for name in ("fd_df", "hd_df", "hdp2")
    )
    assert (full <= half * (1 + 1e-8)).all()
    assert (half <= deaf * (1 + 1e-8)).all()
