"""Formulas held against the simulation."""

import functools
import math

import numpy as np
import pytest

import relaylib
from relaylib import RelaylibError
from relaylib._analyses.analysis import Flag
from relaylib._analyses.results.verdicts import agreement_lines, judge, theory_lines


def exact(snr, rate_bits):
    return -math.expm1(-(2**rate_bits - 1) / snr)


def direct(formula, **keys):
    keys = {"rate_bits": 1, "snr_db": [0, 10, 20]} | keys
    keys = {key: value for key, value in keys.items() if value is not None}
    return relaylib.outage("direct", theory=formula, **keys)


def test_a_right_formula_agrees_and_other_schemes_have_none():
    result = relaylib.outage(
        ["hdp1", "direct"], rate_bits=[1, 3], rnsnr_db=range(0, 120, 4), theory={"Direct": exact}
    )
    own, other = result.sel(scheme="direct"), result.sel(scheme="hdp1")
    assert own["theory"].values[1] == pytest.approx(-np.expm1(-(10 ** (-own["rnsnr_db"] / 10))))
    assert (own["theory_agrees"] == 1).all()
    assert other["theory"].isnull().all()
    assert other["theory_agrees"].isnull().all()
    assert theory_lines(result) == agreement_lines(other) == []
    assert agreement_lines(result) == [
        "The outage formula of direct agrees with the simulation at 60 of 60 points."
    ]


@pytest.mark.parametrize(("factor", "words"), [(1.05, "too high"), (0.95, "too low")])
def test_five_percent_is_caught_at_every_point(factor, words):
    with pytest.warns(UserWarning, match=rf"(?s)at 60 of 60 points.*snr_db=.*% {words}"):
        result = direct(lambda snr: factor * exact(snr, 1), snr_db=range(0, 180, 3))
    assert (result["theory_agrees"] == 0).all()


def test_false_alarms_are_rare_whether_or_not_points_share_their_draws():
    """Student's intervals on normal replicates, for which the truth is known."""
    rng = np.random.default_rng(1)
    for independent in (1, 60):
        replicates = np.broadcast_to(rng.normal(1, 0.03, (600, 32, independent)), (600, 32, 60))
        value, width = replicates.mean(axis=1), 2.04 * replicates.std(axis=1, ddof=1) / 32**0.5
        right, flag = np.ones(60), np.zeros(60)
        runs = [judge(right, v, v - w, v + w, flag) for v, w in zip(value, width, strict=True)]
        assert np.mean([(run == 0).any() for run in runs]) < 0.01


@pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")
def test_a_point_with_no_evidence_speaks_only_through_its_bound():
    keys = {"snr_db": [0, 90], "method": "counting", "max_samples": 8192, "rtol": 0.1}
    result = direct(exact, **keys)
    assert result["flag"].values.tolist() == [Flag.OK, Flag.NO_EVIDENCE]
    assert result["theory_agrees"].values == pytest.approx([1, np.nan], nan_ok=True)
    with pytest.warns(UserWarning, match="snr_db=90: formula 0.01, simulation below .* at least"):
        result = direct(lambda snr: max(exact(snr, 1), 0.01), **keys)
    assert result["theory_agrees"].values.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: np.log(-1.0), "returned NaN"),
        (lambda: 1.5, r"above 1, which is no probability, at snr_db=10 \(1.5\)"),
        (lambda: -0.1, "below 0"),
        (lambda: (-1) ** 0.5, "complex"),
        (lambda: None, "NoneType, not one number"),
        (lambda: "0.1", "str, not one number"),
        (lambda: (0.1, 1e-9), "tuple, not one number"),
    ],
)
def test_a_fault_costs_only_its_own_point(fault, words):
    with pytest.warns(UserWarning, match=f"(?s)no value at 1 of 3 points.*{words}"):
        result = direct(lambda snr: fault() if snr == 10 else exact(snr, 1))
    assert result["theory_agrees"].values.tolist() == [1, 0, 1]
    assert result["theory"].isnull().values.tolist() == [False, True, False]
    assert (result["outage"] == direct(None)["outage"]).all()


def _decorated(function):
    return lambda *arguments: function(*arguments)


@pytest.mark.parametrize(
    "formula",
    [
        lambda rate_bits, snr, /: exact(snr, rate_bits),
        lambda *, snr, rate_bits, unused=3: exact(snr, rate_bits),
        lambda rnsnr: np.array([1 - np.exp(-1 / rnsnr)]),
        lambda channel, snr: exact(snr, 2) * (channel == "channel"),
        lambda **point: exact(point["snr"], point["rate_bits"]),
        functools.partial(exact, rate_bits=2),
        np.vectorize(exact),
        _decorated(exact),
    ],
)
def test_ways_to_write_a_formula(formula):
    result = direct(formula, rate_bits=2)
    assert result["theory"].values == pytest.approx([exact(snr, 2) for snr in (1, 10, 100)])


def test_a_formula_is_called_once_for_each_point_that_it_can_tell_apart():
    calls = []

    def formula(rnsnr, order):
        calls.append((rnsnr, order))
        return sum(-((-1 / rnsnr) ** n) / math.factorial(n) for n in range(1, order + 1))

    with pytest.warns(UserWarning, match="order=1"):
        result = direct(
            formula, rate_bits=[0, 1], snr_db=None, rnsnr_db=3, parameters={"order": [1, 9]}
        )
    assert len(calls) == 2
    assert result["theory_agrees"].values.tolist() == [[0, 1], [0, 1]]


@pytest.mark.parametrize(
    ("theory", "message"),
    [
        ({"drect": exact}, 'theory.drect: .*Did you mean "direct"'),
        ({"direct": lambda snr, rate: 0}, 'takes "rate", .*Did you mean "rate_bits"'),
        ({"direct": 0.5}, "expected a function"),
        ({"direct": "nowhere.py:exact"}, "nowhere.py"),
        ([exact], "under each scheme's name"),
    ],
)
def test_mistakes_are_refused(theory, message):
    with pytest.raises(RelaylibError, match=message):
        direct(theory)
