"""A result that rests on a tail which the user's formula cannot resolve is never flagged ok."""

import math

import numpy as np
import pytest
from scipy import special, stats

import relaylib

pytestmark = pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")
ASKED = {"rate_bits": 1, "rtol": 0.05}
# Too rare for the distribution function to show, and yet all of the far tail.
HIDDEN = 1e-17


def by_cdf(formula, base=stats.rv_continuous):
    return type("Own", (base,), {"_cdf": lambda self, x: formula(x)})(a=0)


LAW = by_cdf(lambda x: -(1 - HIDDEN) * np.expm1(-x) + HIDDEN * x / (1 + x))
FORMS = {
    "variable": {"variables": {"g": {"law": LAW}}},
    "gain": {"links": {"g": {"power_gain": LAW}, "sd": {}}},
}


def above(x):
    return math.exp(-x) + HIDDEN / (1 + x)


def check(result, name, exact, is_ok):
    assert result[f"{name}_low"] <= exact <= result[f"{name}_high"]
    assert (result["flag"] == 0) == is_ok


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("level", "is_ok"), [(25, True), (45, False)])
def test_an_outage_in_the_upper_tail(form, level, is_ok):
    result = relaylib.outage(lambda snr, g: g > level * snr, snr_db=0, channel=FORMS[form], **ASKED)
    check(result, "outage", above(level), is_ok)
    assert ("no digits left" in result.attrs["notes"]) != is_ok


@pytest.mark.parametrize("form", FORMS)
def test_the_lower_tail_is_not_blamed_for_the_upper(form):
    result = relaylib.outage(lambda snr, g: snr * g < 1, snr_db=250, channel=FORMS[form], **ASKED)
    check(result, "outage", 1e-25, is_ok=True)


def test_a_failure_that_the_guess_makes_too_rare_to_draw():
    def fails(snr, sd, g):
        return (snr * sd < 1) | (g > 200)

    result = relaylib.outage(fails, snr_db=250, channel=FORMS["gain"], **ASKED)
    check(result, "outage", 1e-25 + above(200), is_ok=False)


def test_one_of_several_coefficients():
    def fails(snr, h):
        return (abs(h) ** 2).max(axis=0) > 45 * snr

    channel = {"links": {"h": {"power_gain": LAW, "count": 3, "complex": True}}}
    check(
        relaylib.outage(fails, snr_db=0, channel=channel, **ASKED), "outage", 3 * above(45), False
    )


def test_a_discrete_law():
    channel = {"variables": {"n": {"law": by_cdf(stats.poisson(3).cdf, stats.rv_discrete)}}}
    for most, is_ok in ((15, True), (24, False)):
        result = relaylib.outage(lambda n, most=most: n > most, snr_db=0, channel=channel, **ASKED)
        check(result, "outage", stats.poisson(3).sf(most), is_ok)


def test_a_mean():
    asked = {"snr_db": 0, "channel": FORMS["variable"], "rtol": 0.05}
    check(relaylib.average(lambda g: g * g, **asked), "average", 2, is_ok=True)
    assert relaylib.average(lambda g: np.maximum(g - 40, 0), **asked)["flag"] != 0


@pytest.mark.parametrize("relays", [{}, {"relays": 2, "sd": "absent"}])
def test_a_built_in_scheme_in_a_lower_tail_that_cancels(relays):
    channel = {"power_gain": by_cdf(lambda x: 1 - 2 * x**0.5 * special.k1(2 * x**0.5))} | relays
    scheme = "af" if relays else "direct"
    result = relaylib.outage(scheme, snr_db=[80, 250], channel=channel, **ASKED)
    assert list(result["flag"] == 0) == [True, False]
    if not relays:
        x = np.array([1e-8, 1e-25])
        exact = x * (1 - 2 * np.euler_gamma - np.log(x))
        assert ((result["outage_low"] <= exact) & (exact <= result["outage_high"])).all()
