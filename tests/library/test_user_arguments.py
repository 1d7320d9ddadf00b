"""However a scheme is written, it gets its own arguments, and one answer."""

import functools
import math
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import relaylib
from relaylib import Channel, Rayleigh, RelaylibError, Trace
from relaylib._schemes.spec import as_scheme

WEAK_DIRECT = {"sd": {"mean_gain_db": -10}}
GAINS = np.random.default_rng(0).exponential([[0.1], [1], [3]], (3, 400))
FADES = dict(zip(("sd", "sr", "rd"), GAINS, strict=True))


def outage(scheme, **keywords):
    keywords = {"rate_bits": 1, "snr_db": 20} | keywords
    return relaylib.outage(scheme, **keywords)["outage"].values


def mapped(kind, function):
    return {"name": "mine", kind: function}


def wrapping(function):
    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        return function(*arguments, **keywords)

    return wrapper


def hiding(function):
    return lambda *arguments, **keywords: function(*arguments, **keywords)


class Hiding:
    def __init__(self, function):
        self.function = function

    def __call__(self, *arguments, **keywords):
        return self.function(*arguments, **keywords)


BODIES = {
    "outage": "snr * k * np.maximum(sd, rd / 8) < 2**rate_bits - 1",
    "mutual_information": "np.log2(1 + snr * k * np.maximum(sd, rd / 8))",
    "required_rnsnr": "1 / (k * np.maximum(sd, rd / 8))",
}
STYLES = {
    "plain": "k = 2\ndef f({0}): return {1}",
    "default": "def f({0}, k=2): return {1}",
    "keyword only": "def f(*, k=2, {0}): return {1}",
    "position only": "def f({0}, /, k=2): return {1}",
    "partial": "f = partial(lambda k, {0}: {1}, 2)",
    "partial by keyword": "f = partial(lambda k, {0}: {1}, k=2)",
    "closure": "f = (lambda k: lambda {0}: {1})(2)",
    "instance": "class C:\n def __call__(self, {0}, k=2): return {1}\nf = C()",
    "method": "class C:\n @wrapping\n def run(self, {0}, k=2): return {1}\nf = C().run",
    "parameter": "def f(k, {0}): return {1}",
    "parameter over a default": "def f({0}, k=7): return {1}",
    "in place": "def f({0}, k=1):\n sd *= 2; rd *= 2\n return {1}",
    "list": "def f({0}, k=2): return ({1}).tolist()",
    "series": "def f({0}, k=2): return pd.Series({1})",
    "objects": "def f({0}, k=2): return ({1}).astype(object)",
    "vectorize": "f = np.vectorize(lambda {0}, k=2: {1})",
}


@settings(max_examples=150)
@example("outage", ["snr", "rate_bits", "sd", "sr", "rd"], False, "position only", [hiding], True)
@given(
    kind=st.sampled_from(list(BODIES)),
    order=st.permutations(["snr", "rate_bits", "sd", "sr", "rd"]),
    unused=st.booleans(),
    style=st.sampled_from(list(STYLES)),
    decorators=st.lists(st.sampled_from([wrapping, hiding, Hiding, partial]), max_size=2),
    bare=st.booleans(),
)
def test_one_scheme_written_in_many_ways(kind, order, unused, style, decorators, bare):
    dropped = {"sr"} if not unused else set()
    dropped |= {"snr"} if kind == "required_rnsnr" else set()
    dropped |= {"rate_bits"} if kind == "mutual_information" and not unused else set()
    names = [name for name in order if name not in dropped]
    scope = {"np": np, "pd": pd, "partial": partial, "wrapping": wrapping}
    exec(STYLES[style].format(", ".join(names), BODIES[kind]), scope)
    function = scope["f"]
    for decorate in decorators:
        function = decorate(function)
    parameters = {"k": 2} if "parameter" in style else {}
    scheme = as_scheme(function if bare else mapped(kind, function))
    bound = scheme.bind(Channel(), parameters, counting=False)
    assert bound.kind == kind
    assert {*bound.links} == {*names} & {*FADES}
    assert not bound.counting_only
    truth = 10 * np.maximum(GAINS[0], GAINS[2] / 8) < 3
    assert_array_equal(bound.fails(10 * math.log10(5), 2, FADES), truth)


@pytest.mark.parametrize(
    ("function", "channel", "mean"),
    [
        (lambda snr, rate_bits, sr, rd, sd: np.log2(1 + snr * sd), WEAK_DIRECT, 0.1),
        (lambda snr, sd, sr, rd: np.log2(1 + snr * sd), None, 1),
        (lambda rate_bits, snr, sd: snr * sd < 2**rate_bits - 1, WEAK_DIRECT, 0.1),
        (mapped("outage", lambda snr, sd: np.where(snr * sd < 1, 1, 0)), None, 1),
        (lambda snr, up: snr * up < 1, {"links": {"up": {"mean_gain": 3}, "idle": {}}}, 3),
    ],
)
def test_by_name(function, channel, mean):
    assert outage(function, channel=channel) == pytest.approx(-math.expm1(-0.01 / mean), rel=0.02)


def test_partials_closures_and_instances_keep_their_own_numbers():
    def scaled(k, snr, rate_bits, sd, sr, rd):
        return np.log2(1 + k * snr * sd)

    schemes = [{"name": str(k), "mutual_information": partial(scaled, k)} for k in (1.0, 0.01)]
    assert_allclose(outage(schemes), [0.00995, 0.632], rtol=0.02)


def adapting(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        return function(1, *arguments)

    return wrapper


def three(a, b, c):
    return a + 2 * b + 3 * c


@pytest.mark.parametrize(
    ("kind", "function"),
    [
        (None, lambda R, a, b, c: R * three(a, b, c)),
        (None, lambda rate, sd, sr, rd, k=1: k * rate * three(sd, sr, rd)),
        (None, lambda p, R, g_sd, hSR, z: p * R / 5 * three(g_sd, hSR, z)),
        (None, lambda snr, R, a, sr, c: snr * R / 5 * three(a, sr, c)),
        (None, lambda R, snr1, db, snr_rd: R * three(snr1, db, snr_rd)),
        (None, np.vectorize(lambda R, a, b, c: R * three(a, b, c))),
        ("required_rnsnr", lambda *given: given[0] * three(*given[1:])),
        ("required_rnsnr", lambda rate_bits, *gains: rate_bits * three(*gains)),
        ("required_rnsnr", lambda R, a, b, c=None: R * three(a, b, c)),
        ("required_rnsnr", lambda R=9, sd=0, sr=0, rd=0: R * three(sd, sr, rd)),
        ("required_rnsnr", hiding(lambda R, a, b, c: R * three(a, b, c))),
        ("required_rnsnr", lambda *given, add=three: given[0] * add(*given[1:])),
        ("required_rnsnr", adapting(lambda k, rate_bits, sd, sr, rd: 2 * k * three(sd, sr, rd))),
        ("required_rnsnr", (lambda add: lambda *given: given[0] * add(*given[1:]))(three)),
        (
            "required_rnsnr",
            (lambda f: lambda *a: a[0] * f(*a[1:]))(lambda sd, sr, rd: three(sd, sr, rd)),
        ),
        ("mutual_information", lambda p, R, a, b, c, /: p * R / 5 * three(a, b, c)),
    ],
)
def test_positional_forms(kind, function):
    bound = as_scheme(mapped(kind, function) if kind else function).bind(Channel(), {}, False)
    assert_allclose(bound.evaluate(5, 2, FADES), 2 * three(*GAINS))


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (lambda R, sr, sd, rd: 1 / sd, 'takes "R".*only snr, rate_bits, sd, sr and rd'),
        (lambda snr, a, b, c: snr * a, 'takes "a"'),
        (lambda snr, R, h_sr, h_rd, h_sd: snr * h_sd, 'takes "R"'),
        (lambda rho, sd, sr, rd: np.log2(1 + rho * sd), 'takes "rho".*Did you mean "snr"'),
        (lambda snr_db, rate_bits, sd, sr, rd: sd, 'takes "snr_db".*linear'),
        (lambda SNRdB, R, sd, sr, rd: sd, 'takes "SNRdB".*linear'),
        (lambda snr, g_sr: snr * g_sr, 'Did you mean "sr"'),
        (lambda snr, R, sd: snr * sd, 'Did you mean "rate_bits"'),
        (lambda snr, rate, sd: snr * sd, 'Did you mean "rate_bits"'),
        (lambda snr, sd, split: snr * sd, 'takes "split".*parameters'),
        (lambda snr, rate_bits: snr, "takes no link"),
        (lambda sd: 1 / sd, 'neither snr nor rate_bits.*"outage": function'),
        (lambda snr, sd: (snr * sd < 1) * 1.0, "numbers 0 and 1"),
        (lambda rate_bits, sd, sr: np.where(sd < sr, 1, 0), "numbers 0 and 1"),
        (lambda x, a, b, c: x * a < 1, "may be the SNR or the rate"),
        (lambda rate_bits, sd, sr, rd, snr=1: snr / sd, "its snr has a default"),
        (lambda *given: given[0], "does not show the names"),
        (mapped("required_rnsnr", lambda snr, sd: 1 / sd), "cannot depend on it"),
        (mapped("mutual_information", lambda snr, sd: snr * sd < 1), "returned booleans"),
        (mapped("outage", lambda snr, sd: np.log2(1 + snr * sd)), "True where the transmission"),
        (lambda snr, sd: np.ma.log(snr * sd - 1), "masked values"),
        (lambda snr, sd: np.log2(1 + snr * sd + 0j), "complex128"),
        (lambda snr, sd: math.log2(1 + snr * sd), "np.vectorize"),
        ("mine.py:bits", "say what the function returns"),
    ],
)
def test_refusals(scheme, message):
    with pytest.raises(RelaylibError, match=message):
        outage(scheme)


def test_a_wrapper_that_cannot_be_seen_through_is_refused():
    def swapped(snr, rate_bits, sr, rd, sd):
        return np.log2(1 + snr * sd)

    with pytest.raises(RelaylibError, match=r"functools\.wraps"):
        outage(mapped("mutual_information", (lambda f: lambda *given: f(*given))(swapped)))


def test_a_misspelt_link_is_not_filled_by_position():
    channel = {"links": {"sd": {}, "sr": {}, "rd": {}, "eve": {}}}
    with pytest.raises(RelaylibError, match='Did you mean "eve"'):
        outage(lambda snr, rate_bits, sd, sr, eva: snr * sd, channel=channel)


def test_a_rate_of_0_or_1_bit_is_a_rate():
    found = outage(lambda snr, sd: np.where(snr * sd > 3, 1, 0))
    assert found == pytest.approx(-math.expm1(-0.03), rel=0.02)


def test_counts_parameters_and_defaults():
    seen = set()

    def fails(hop, snr, hops, margin=2, split=9):
        seen.add((type(hops), hops, split, hop.shape[0]))
        return snr * hop.min(axis=0) < margin

    channel = Channel(hop=[Rayleigh()] * 3, idle=Rayleigh())
    bound = as_scheme(fails).bind(channel, {"hops": 3.0, "split": 0.5, "other": 1}, False)
    assert bound.links == ("hop",)
    assert_array_equal(bound.fails(10, 1, {"hop": GAINS}), GAINS.min(axis=0) < 0.2)
    assert seen == {(int, 3, 0.5, 3)}
    with pytest.raises(RelaylibError, match=r"shape \(3, \d+\).*axis=0"):
        as_scheme(lambda hop: hop < 1).bind(channel, {}, False).fails(0, 1, {"hop": GAINS})


def scalar(snr, rate_bits, sd, sr, rd):
    return 0 if rd < 0.3 else math.log2(1 + snr * sd)


pair = np.vectorize(lambda snr, sd, rd: (0, 0) if rd < 0.3 else (math.log2(1 + snr * sd), 1.5))
column = np.vectorize(lambda snr, g: scalar(snr, 0, *g), signature="(),(n)->()")


@pytest.mark.parametrize("method", ["rare_event", "counting"])
@pytest.mark.parametrize(
    "function",
    [
        np.vectorize(scalar),
        lambda snr, sd, rd: np.vectorize(scalar)(snr, 0, sd, 0, rd),
        lambda snr, sd, rd: pair(snr, sd, rd)[0],
        lambda snr, sd, rd: column(snr, np.stack([sd, sd, rd], axis=1)),
        lambda snr, sd, rd: np.frompyfunc(scalar, 5, 1)(snr, 0, sd, 0, rd),
    ],
)
def test_the_first_value_does_not_set_the_type(function, method):
    bound = as_scheme(function).bind(Channel(), {}, method == "counting")
    fades = FADES | {"rd": np.append(0.1, FADES["rd"][1:])}
    truth = np.where(fades["rd"] < 0.3, 0, np.log2(1 + 10 * fades["sd"]))
    assert_allclose(bound.evaluate(10, 1.5, fades), truth)
    assert np.vectorize(lambda x: x)([0, 0.5]).dtype != object
    assert np.vectorize.__call__.__module__.startswith("numpy")


def test_numpy_is_left_alone_for_a_function_that_has_no_use_for_vectorize():
    plain, seen = np.vectorize.__call__, set()

    def mine(snr, sd):
        seen.add(np.vectorize.__call__)
        return np.log2(1 + snr * np.vectorize(abs, otypes=[float])(sd))

    outage(mine)
    assert seen == {plain}


def test_truncation_that_no_batch_would_show_is_prevented():
    """The first entry of every draw is a plain 0, so every batch would be cut alike."""
    bits = np.vectorize(lambda is_off, x: 0 if is_off else math.log2(1 + x))

    def second(snr, hop):
        return bits([[True], [False]], snr * hop).max(axis=0)

    found = outage(second, rate_bits=1.5, snr_db=10, channel={"links": {"hop": {"count": 2}}})
    assert found == pytest.approx(-math.expm1(-(2**1.5 - 1) / 10), rel=0.1)


@pytest.mark.parametrize("profiler", [None, lambda *event: None])
def test_vectorize_is_noticed_at_an_snr_that_no_probe_has(profiler):
    def late(snr, sd, rd):
        sd *= 2
        return np.vectorize(scalar)(snr, 0, sd, 0, rd) if snr == 7 else np.log2(1 + snr * sd)

    bound = as_scheme(late).bind(Channel(), {}, False)
    fades = FADES | {"rd": np.append(0.1, FADES["rd"][1:])}
    sys.setprofile(profiler)
    try:
        found = bound.evaluate(7, 1.5, fades)
    finally:
        sys.setprofile(None)
    assert_allclose(found, np.where(fades["rd"] < 0.3, 0, np.log2(1 + 14 * fades["sd"])))


def test_a_vectorized_function_gets_its_outage():
    found = outage(np.vectorize(scalar), rate_bits=1.5, snr_db=10, rtol=0.02)
    assert found == pytest.approx(1 - math.exp(-0.3 - (2**1.5 - 1) / 10), rel=0.03)


@pytest.mark.parametrize("counting", [False, True])
def test_other_truncation_is_refused(counting):
    def bits(snr, sd, sr, rd):
        return np.apply_along_axis(lambda g: scalar(snr, 0, *g), 0, [sd, sr, rd])

    with pytest.raises(RelaylibError, match="cut to whole numbers"):
        as_scheme(bits).bind(Channel(), {}, counting).evaluate(10, 1, FADES)


def test_large_batches_are_not_changed():
    def late(snr, sd):
        if sd.size > 1000:
            sd *= 1
        sd = sd * snr
        return sd

    def quiet(snr, sd):
        try:
            sd *= snr
        except ValueError:
            return 0 * sd
        return sd

    sd = np.linspace(1, 2, 50_000)
    for function in (late, quiet):
        bound = as_scheme(function).bind(Channel(), {}, False)
        assert_array_equal(bound.evaluate(3, 1, {"sd": sd}), 3 * np.linspace(1, 2, 50_000))
        assert sd[0] == 1
        assert sd.flags.writeable


def harmonic(sr, rd):
    return sr * rd / (sr + rd)


@pytest.mark.parametrize(
    ("function", "refused"),
    [
        (lambda snr, sr, rd: snr * harmonic(sr, rd) < 1, True),
        (
            lambda snr, sd, sr, rd: (snr * sd < 1) & (np.log2(harmonic(sr, rd)) < -3),
            True,
        ),
        (lambda snr, sd, sr, rd: np.where(sd < 9, snr * harmonic(sr, rd) < 1, False), True),
        (lambda snr, sr, rd: ~(snr * harmonic(sr, rd) >= 1), False),
        (lambda snr, sr, rd: (sr == 0) | (snr * harmonic(sr, rd) < 1), False),
        (lambda snr, sr, rd: snr * np.where(harmonic(sr, rd) > 0, harmonic(sr, rd), 0) < 1, False),
        (lambda snr, sr, rd: snr * np.nan_to_num(harmonic(sr, rd)) < 1, False),
    ],
)
def test_a_comparison_does_not_hide_a_nan(function, refused):
    trace = Trace(sd=[0, 0], sr=[0, 1], rd=[0, 1])
    if refused is False:
        assert outage(function, channel=trace) == 0.5
    else:
        with pytest.raises(RelaylibError, match=r"compared a NaN.*sr=0, rd=0"):
            outage(function, channel=trace)
