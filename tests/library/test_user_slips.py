"""Slips that would give a plausible wrong number, and the right functions that look like them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import relaylib
from relaylib._channels.config.family import as_channel
from relaylib._schemes.spec import as_scheme
from relaylib._schemes.user.whole import guarded

METRES = [550_000, 1_200_000]
ORBIT = {"variables": {"metres": {"law": "choice", "values": METRES}}}
ORBIT_OUTAGE = np.mean([-math.expm1(-(metres**4) / 1e25) for metres in METRES])


def outage(function, snr_db, **keys):
    return relaylib.outage(function, snr_db=snr_db, rate_bits=1, rtol=0.03, **keys)["outage"].item()


def in_place(snr, sd, metres):
    metres **= 4
    return snr * sd < metres


def into_floats(snr, sd, metres):
    loss = np.zeros(metres.shape)
    np.power(metres, 4, out=loss)
    return snr * sd < loss


@pytest.mark.parametrize(
    "function",
    [
        into_floats,
        lambda snr, sd, metres, n: snr * sd / metres**n < 1,
        lambda snr, sd, metres, n: snr * sd * metres**-n < 1,
        lambda snr, sd, metres: snr * sd < np.square(metres * metres),
        lambda snr, sd, metres: snr * sd < np.stack([metres] * 4).prod(axis=0),
        lambda snr, sd, metres: snr * sd < np.where(sd > 0, metres, 0) ** 4,
        lambda snr, sd, metres: snr * sd * np.ones(2)[metres // 1_000_000] < metres**4,
        in_place,
    ],
)
def test_whole_numbers_do_not_wrap_round(function):
    parameters = {"n": 4.0} if "n" in function.__code__.co_varnames else None
    found = outage(function, 250, channel=ORBIT, parameters=parameters)
    assert found == pytest.approx(ORBIT_OUTAGE, rel=0.05)


def test_nor_do_they_in_a_rare_draw():
    channel = {"variables": {"users": {"law": "poisson", "mean": 30}}}
    found = outage(lambda users: 2**users > 1e20, 0, channel=channel)
    assert found == pytest.approx(stats.poisson(30).sf(66), rel=0.06)


@pytest.mark.parametrize(
    ("function", "keys", "cure"),
    [
        (
            lambda snr, sd, metres: snr * sd < np.array(metres) ** 4,
            {"channel": ORBIT},
            r"metres\.astype\(float\)",
        ),
        (
            lambda snr, sd, metres: snr * sd < np.power(metres, 4),
            {"parameters": {"metres": 1.2e6}},
            r"float\(metres\)",
        ),
        (
            lambda snr, sd, k, n: snr * sd < np.array(METRES)[k] ** n,
            {
                "channel": {"variables": {"k": {"law": "choice", "values": [0, 1]}}},
                "parameters": {"n": 4.0},
            },
            r"float\(n\)",
        ),
    ],
)
def test_wrapping_that_cannot_be_prevented_is_refused(function, keys, cure):
    with pytest.raises(relaylib.RelaylibError, match=f"wrap round.*{cure}"):
        outage(function, 250, **keys)


def test_whole_numbers_still_serve_as_indices_and_counts():
    def fails(snr, sd, mode, terms):
        gain = np.linspace(1, 41, 41)[mode] * (1 + (mode & 1)) * len(range(terms))
        return snr * sd * gain < 1

    channel = {"variables": {"mode": {"law": "choice", "values": [0, 39]}}}
    found = outage(fails, 30, channel=channel, parameters={"terms": 2})
    assert found == pytest.approx((1 + 1 / 80) / 4000, rel=0.05)


WHOLE = st.lists(st.integers(-(2**62), 2**62) | st.integers(-9, 9), min_size=1, max_size=5)


@given(WHOLE, st.integers(-(2**40), 2**40), st.integers(0, 6))
def test_guarded_arithmetic_agrees_with_pythons_integers(values, factor, power):
    array = guarded(np.array(values))
    for found, exact in [
        (array * factor, [value * factor for value in values]),
        (array**power, [value**power for value in values]),
        (array + array + array, [3 * value for value in values]),
        (abs(array).sum(keepdims=True), [sum(map(abs, values))]),
        (array.prod(keepdims=True), [math.prod(values)]),
    ]:
        if max(map(abs, exact)) < 9e18 and found.dtype.kind == "i":
            assert found.tolist() == exact
        else:
            assert found.tolist() == pytest.approx([*map(float, exact)], rel=1e-12)


NETWORK = as_channel(
    {
        "links": {"sd": {}, "sr": {}, "rd": {}, "jam": {"count": 3}, "h": {"complex": True}},
        "variables": {"slot": {"law": "uniform", "low": 0.1}},
    }
)


def notes(entry):
    return " ".join(as_scheme(entry).bind(NETWORK, {}, False).notes)


def relayed(snr, sr, rd):
    return snr * sr * snr * rd / (snr * sr + snr * rd + 1)


SINRS = [
    lambda snr, sd: snr * sd,
    lambda snr, sd: 1e-13 * snr * sd,
    relayed,
    lambda snr, sd, jam: snr * sd / (1 + snr * jam.sum(axis=0)),
    lambda snr, sd, sr, rd, jam: np.minimum(sr / (1 / snr + sd), rd / (1 / snr + jam[0])),
    lambda snr, sd, h: sd / (1 / snr + abs(h) ** 2),
    lambda snr, h, slot: snr * abs(h) ** 2 * slot,
]


@pytest.mark.parametrize("sinr", SINRS)
def test_an_sinr_is_noticed_and_its_bits_are_not(sinr):
    assert "taken to return bit/s/Hz" in notes(sinr)
    assert "np.log2(1 + sinr)" in notes(sinr)
    assert not notes({"name": "meant", "mutual_information": sinr})
    for bandwidth in (0.5, 1e9):

        def bits(*arguments, bandwidth=bandwidth):
            return bandwidth * np.log2(1 + sinr(*arguments))

        bits.__wrapped__ = sinr
        assert not notes(bits)


@pytest.mark.parametrize(
    "least_snr",
    [
        lambda rate_bits, sd: (2**rate_bits - 1) / sd,
        lambda rate_bits, sr, rd: (4**rate_bits - 1) / np.minimum(sr, rd),
        lambda rate_bits, sr, rd: np.sqrt((4**rate_bits - 1) / sr / rd) + (4**rate_bits - 1) / sr,
    ],
)
def test_a_least_snr_is_noticed(least_snr):
    assert "taken to return the least RNSNR" in notes(least_snr)
    assert "2**rate_bits - 1" in notes(least_snr)


@pytest.mark.parametrize(
    "right",
    [
        lambda snr, sd: np.log2(1 + 1e-28 * snr * sd),
        lambda snr, sd, slot: np.log2(1 + snr * sd) / slot,
        lambda snr, sd, sr: np.maximum(np.log2((1 + snr * sd) / (1 + snr * sr)), 0),
        lambda snr, sd: np.where(snr * sd > 1, 1e20, 0.5),
        lambda snr, sd: np.log2(1 + snr * sd) ** 2,
        lambda rate_bits, sd: 1 / sd,
        lambda rate_bits, sd: (2**rate_bits + 1) / sd,
        lambda rate_bits, sd: np.expm1(4000 * rate_bits) / np.expm1(rate_bits) / sd,
        lambda rate_bits, sd: 1 / sd + 10 / (2**rate_bits - 1),
        lambda rate_bits, sd, sr, rd: relaylib.required_rnsnr("hdp1", rate_bits, sd, sr, rd),
    ],
)
def test_a_right_function_gets_no_warning(right):
    assert not notes(right)


@pytest.mark.parametrize(
    ("analysis", "function", "keys"),
    [
        ("outage", SINRS[0], {"snr_db": 20, "rate_bits": 2}),
        ("outage", lambda snr, sd: {"near": snr * sd}, {"snr_db": 20, "rate_bits": 2}),
        ("ergodic_rate", SINRS[0], {"snr_db": 0}),
        ("delay_limited", lambda rate_bits, sd: (2**rate_bits - 1) / (1 + sd), {"rate_bits": 2}),
    ],
)
def test_the_warning_reaches_the_user_and_the_dataset(analysis, function, keys):
    with pytest.warns(UserWarning, match="was taken to return"):
        result = getattr(relaylib, analysis)(function, **keys, rtol=0.2)
    assert "was taken to return" in result.attrs["notes"]


def test_compiled_functions_serve():
    numba = pytest.importorskip("numba")

    def fails(snr, sd, metres):
        return snr * sd < float(metres) ** 4

    def bits(snr, sd, metres, out):
        out[0] = math.log2(1 + snr * sd / metres**4)

    for function in (
        numba.vectorize(fails),
        numba.guvectorize(["void(f8, f8, f8, f8[:])"], "(),(),()->()")(bits),
        numba.njit(lambda snr, sd, metres: snr * sd < metres**4.0),
    ):
        assert outage(function, 250, channel=ORBIT) == pytest.approx(ORBIT_OUTAGE, rel=0.05)
