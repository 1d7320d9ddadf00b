"""Structure over the axes of arrays: users, bits, interferers, and built matrices."""

import numpy as np
import pytest
from cases import holds, nested, plain_counting

import relaylib
from relaylib import PrecisionWarning, RelaylibError
from relaylib._analyses.analysis import Flag


def is_met(case, rtol=0.1, **options):
    result = case.run(rtol=rtol, **options)
    return result["flag"] == Flag.OK and holds(result, case.truth, widths=2).all()


@pytest.mark.parametrize("name", nested.EVERYDAY)
def test_everyday_models(name):
    assert is_met(nested.EVERYDAY[name], max_samples=2**20)


@pytest.mark.parametrize("number", range(1007, 1014), ids=nested.family)
def test_generated_models(number):
    assert is_met(nested.random_model(number), seed=number)


@pytest.mark.parametrize("number", range(1000, 1056), ids=nested.family)
def test_the_generator_s_exact_values_agree_with_plain_counting(number):
    point, draws = nested.random_model(number, depth=0.1), 20_000
    noise = (point.truth * (1 - point.truth) / draws) ** 0.5
    assert plain_counting.counted(point, draws) == pytest.approx(point.truth, abs=4 * noise)


def test_a_model_that_no_proposal_fits_is_flagged_and_its_interval_holds():
    point = nested.random_model(1014)
    with pytest.warns(PrecisionWarning, match="hardly ever drawn"):
        result = point.run(rtol=0.1, seed=1014, max_samples=2**16)
    assert holds(result, point.truth).all()


def test_users_that_look_alike_but_are_not():
    """The channel declares 16 like users. The function ignores four, and one is far worse off."""
    levels = np.r_[np.zeros(4), np.full(11, 1e-4), 3e-4][:, None]

    def fails(g):
        return (g.max(axis=1) < levels).any(axis=0)

    channel = {"links": {"g": {"shape": [16, 2]}}}
    result = relaylib.outage(fails, rate_bits=1, snr_db=0, channel=channel, rtol=0.03)
    assert holds(result, (np.expm1(-levels) ** 2).sum(), widths=2).all()


def raising(level):
    def fails(snr, sd):
        if (sd < level).any():
            raise np.linalg.LinAlgError("Singular matrix")
        return snr * sd < 1

    return fails


def with_nan(level):
    return lambda snr, sd: np.where(sd < level, np.nan, np.log2(1 + snr * sd))


@pytest.mark.parametrize("function", [raising, with_nan])
def test_draws_with_no_value_count_as_much_as_they_weigh(function):
    """The outage is 1e-9."""
    keys = {"rate_bits": 1, "snr_db": 90}
    result = relaylib.outage(function(1e-15), **keys)
    assert result["flag"] == Flag.OK
    assert holds(result, 1e-9, widths=2).all()

    with pytest.warns(PrecisionWarning, match="raises an error or returns NaN"):
        result = relaylib.outage(function(2e-11), **keys)
    assert result["outage_low"] < 0.98e-9 < 1e-9 < result["outage_high"]

    with pytest.raises(RelaylibError, match=r"LinAlgError|returned NaN"):
        relaylib.outage(function(5e-10), **keys)


def test_a_mean_over_a_matrix_that_the_function_builds_needs_no_guard():
    """A stream's gain under zero forcing is exponential, on two users' vectors side by side."""

    def gain(a, b):
        h = np.stack([a.T, b.T], axis=2)
        return 1 / np.linalg.inv(h.conj().mT @ h)[:, 0, 0].real

    keys = {"snr_db": 0, "channel": nested.stacked_users().channel, "rtol": 0.05}
    assert holds(relaylib.average(gain, **keys), 1, widths=2).all()
    errors = relaylib.error_rate(lambda a, b: np.exp(-1e3 * abs(gain(a, b))), **keys)
    assert holds(errors, 1 / 1001, widths=2).all()


def test_cancelling_signals_are_blamed_only_where_they_cancel():
    def notes(case):
        with pytest.warns(PrecisionWarning):
            return case.run(rtol=1e-3, max_samples=2**15).attrs["notes"]

    assert "signals cancel" in notes(nested.stacked_users())
    for name in ("a code word", "a Poisson field"):
        assert "signals cancel" not in notes(nested.EVERYDAY[name])
