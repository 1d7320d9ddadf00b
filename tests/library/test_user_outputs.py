"""Functions that return an error rate, any number, or a dict of several outputs."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relaylib import Channel, RelaylibError
from relaylib._schemes.spec import as_scheme, as_schemes, with_outputs

FADES = {"sd": np.array([0.05, 1, 2]), "sr": np.array([3, 0.01, 1.0])}


def bound(function, kind):
    return as_scheme(function, bare_kind=kind).bind(Channel(), {}, False)


def outputs(entry, kind=None, **keys):
    return with_outputs(as_schemes([entry], bare_kind=kind, **keys), Channel(), {})


@pytest.mark.parametrize(
    ("kind", "function", "values"),
    [
        ("error_rate", lambda snr, sd: np.exp(-snr * sd) / 2, np.exp([-0.5, -10, -20]) / 2),
        ("error_rate", lambda snr, sd: snr * sd < 1, [1, 0, 0]),
        ("error_rate", lambda sd: np.where(sd < 1, 1 + 2e-16, -1e-17), [1, 0, 0]),
        ("average", lambda sd, sr: sd - sr, [-2.95, 0.99, 1]),
        ("average", lambda sd: sd > 1, [0, 0, 1]),
        ("average", lambda sd, rate_bits=3: rate_bits * sd, [0.15, 3, 6]),
    ],
)
def test_a_mean_needs_no_rate(kind, function, values):
    for scheme in (bound(function, kind), bound({"name": "mine", kind: function}, None)):
        found = scheme.evaluate(10, math.nan, FADES)
        assert (scheme.kind, found.dtype) == (kind, float)
        assert "rate_bits" not in scheme.needs
        assert_allclose(found, values, rtol=1e-15)


def test_a_rate_that_is_given_is_passed_and_one_that_is_needed_is_asked_for():
    assert bound(lambda sd, rate_bits=3: rate_bits * sd, "average").evaluate(1, 5, FADES)[1] == 5
    scheme = bound(lambda snr, rate_bits, sd: snr * sd < rate_bits, "error_rate")
    assert scheme.needs == ("snr", "rate_bits")
    with pytest.raises(RelaylibError, match="takes rate_bits, but no rate is given"):
        scheme.evaluate(1, math.nan, FADES)


@pytest.mark.parametrize(
    ("kind", "function", "message"),
    [
        ("error_rate", lambda sd: sd, r"returned 2\.0 for sd=2, .*from 0 to 1.*average"),
        ("error_rate", lambda sd: -1e-9 * sd, "returned -5.*from 0 to 1"),
        ("error_rate", lambda sd: np.sqrt(1 - sd), "returned NaN for sd=2"),
        ("error_rate", lambda sd: np.sqrt(1 - sd) < 0.5, "compared a NaN"),
        ("average", lambda sd: np.log(sd - 1), r"returned NaN for sd=0\.05"),
        ("outage", lambda sd: np.exp(-sd), "returned 0.95.*under error_rate"),
    ],
)
def test_what_is_no_value_of_the_kind_is_refused(kind, function, message):
    with pytest.raises(RelaylibError, match=f'scheme "mine" {message}'):
        bound({"name": "mine", kind: function}, None).evaluate(1, 1, FADES)


def pair(snr, sd, sr):
    return {"near": snr * sd < 1, "../far $x$": np.log2(1 + snr * sr), 3: snr * sr < 1}


def test_each_key_is_a_scheme_of_its_own_kind():
    schemes = outputs(pair)
    assert [scheme.name for scheme in schemes] == ["pair.near", "pair.../far $x$", "pair.3"]
    near, far, third = (scheme.bind(Channel(), {}, False) for scheme in schemes)
    assert (near.kind, far.kind) == ("outage", "mutual_information")
    assert near.subject != third.subject
    assert_array_equal(near.fails(10, 1, FADES), [True, False, False])
    assert_array_equal(far.fails(10, 1, FADES), [False, True, False])
    assert with_outputs(schemes, Channel(), {}) == schemes


def test_a_scheme_with_one_output_is_itself():
    schemes = as_schemes(["af", lambda snr, sd: snr * sd < 1])
    assert with_outputs(schemes, Channel(), {}) == schemes


def test_outputs_go_to_jobs_and_follow_what_their_file_reads(here):
    (here / "mine.py").write_text(
        "import functools, pathlib\n"
        "table = functools.cache(lambda: float(pathlib.Path('k.txt').read_text()))\n"
        "def f(snr, sd): return {'a': sd, 'b': sd * (table() if snr == 7 else 1 + 0 * table())}"
    )
    codes = []
    for k in (2, 3):
        (here / "k.txt").write_text(str(k))
        schemes = outputs({"name": "m", "average": "mine.py:f"}, folder=here)
        a, b = (pickle.loads(pickle.dumps(s.bind(Channel(), {}, False))) for s in schemes)
        assert (a.evaluate(7, 1, FADES)[1], b.evaluate(7, 1, FADES)[1]) == (1, k)
        assert a.subject != b.subject
        codes.append(b.code())
    assert codes[0] != codes[1]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda snr, sd: {"a": sd, "c" if snr == 7 else "b": sd}, r"\['a', 'c'\].*\['a', 'b'\]"),
        (lambda snr, sd: sd if snr == 7 else {"a": sd}, "no dict, where a dict"),
        (lambda snr, sd: {"a": sd} if snr == 7 else sd, "where no dict was expected"),
        (lambda snr, sd: {} if snr == 7 else sd, "same in every call"),
        (lambda sd: {}, "give at least one"),
        (lambda sd: {"a\n": sd}, "printable"),
        (lambda sd: {1: sd, "1": sd}, "all different"),
        (lambda sd: {"a": {"b": sd}}, "returned object"),
    ],
)
def test_keys_that_change_or_cannot_be_names(function, message):
    def run():
        first = outputs({"name": "mine", "average": function})[0]
        first.bind(Channel(), {}, False).evaluate(7, 1, FADES)

    with pytest.raises(RelaylibError, match=f'scheme "mine.*{message}'):
        run()


def test_keys_may_not_follow_a_parameter_but_their_order_may_change():
    scheme = as_scheme(lambda sd, n: {str(k): k * sd for k in range(n)}, bare_kind="average")
    with pytest.raises(RelaylibError, match="same in every call"):
        scheme.outputs(Channel(), {"n": 2})[0].bind(Channel(), {"n": 3}, False)
    first = outputs(
        lambda snr, sd: {"b": -sd, "a": sd} if snr == 7 else {"a": sd, "b": -sd}, "average"
    )[0]
    assert first.bind(Channel(), {}, False).evaluate(7, 1, FADES)[1] == 1


def test_an_output_may_not_take_another_schemes_name():
    schemes = as_schemes([pair, {"name": "pair.near", "outage": lambda sd: sd < 1}])
    with pytest.raises(RelaylibError, match=r'two schemes are named "pair\.near"'):
        with_outputs(schemes, Channel(), {})
