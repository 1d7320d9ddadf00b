"""The mean over fades of the rate that a scheme carries."""

import numpy as np
import pytest
from cases import exact, holds
from cases.ergodic import ERGODIC, capacity, integral, rayleigh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson
from scipy.optimize import brentq

import relaylib
from relaylib import Channel, PrecisionWarning
from relaylib._analyses.analysis import Flag
from relaylib._analyses.rates.estimators import carried_rates
from relaylib._schemes.base import AdaptiveScheme
from relaylib._schemes.builtin import SCHEMES
from relaylib._schemes.spec import as_scheme

SOLVED = [n for n, s in SCHEMES.items() if isinstance(s, AdaptiveScheme) and not s.rate_free]
FADES = dict(
    zip(("sd", "sr", "rd"), np.random.default_rng(0).exponential(size=(3, 12)), strict=True)
)


def test_a_rayleigh_link_matches_its_closed_form():
    result = relaylib.ergodic_rate("direct", snr_db=[-25, 0, 30, 300], theory=rayleigh, rtol=1e-3)
    assert result["rate_bits"].values == pytest.approx(result["theory"].values, rel=1.5e-3)
    assert (result["theory_agrees"] == 1).all()


def test_hdp1_is_the_integral_of_one_minus_its_outage():
    rates = np.linspace(0.25, 8, 32)
    outage = relaylib.outage("hdp1", rate_bits=rates, snr_db=10, rtol=0.01)["outage"].values
    area = simpson([1, *(1 - outage)], dx=0.25)
    assert relaylib.ergodic_rate("hdp1", snr_db=10)["rate_bits"] == pytest.approx(area, rel=1e-3)


@pytest.mark.parametrize("name", ["fixed_df", "selection_df"])
def test_fixed_power_schemes_are_the_integral_of_their_exact_outage(name):
    outage = getattr(exact, f"{name}_outage")
    result = relaylib.ergodic_rate(name, snr_db=10, rtol=3e-4)
    assert holds(result, integral(lambda rate: 1 - outage(rate, 10), 0, 6), widths=2).all()
    assert ("not every lower one" in result.attrs["notes"]) == (name == "selection_df")


@pytest.mark.parametrize("case", ERGODIC)
def test_exact_cases(case):
    scheme, snr_db, channel, truth = ERGODIC[case]
    result = relaylib.ergodic_rate(scheme, snr_db=snr_db, channel=channel, rtol=0.03)
    assert result["flag"] == Flag.OK
    assert holds(result, truth, widths=2).all()


@pytest.mark.parametrize("scheme", ["hdp2", "ddf"])
def test_the_best_relay_agrees_with_plain_counting_and_beats_one_relay(scheme):
    keys = {"snr_db": 5, "channel": {"relays": "k"}, "parameters": {"k": [1, 3]}}
    result = relaylib.ergodic_rate(scheme, **keys)
    counted = relaylib.ergodic_rate(scheme, method="counting", **keys)
    assert holds(counted, result["rate_bits"].values, widths=2).all()
    assert result["rate_bits_high"][0] < result["rate_bits_low"][1]


def test_a_function_that_uses_its_batch_is_right_under_counting():
    def fails(snr, rate_bits, sd):
        return capacity(snr * sd / np.mean(sd)) < rate_bits

    result = relaylib.ergodic_rate(fails, snr_db=10, channel={"mean_gain": 7}, method="counting")
    assert holds(result, rayleigh(10), widths=2).all()


@pytest.mark.parametrize("scheme", [lambda sd: sd < 1, lambda rate_bits, sd: 1 / sd * (sd < 30)])
def test_fades_that_carry_every_rate_make_it_infinite(scheme):
    result = relaylib.ergodic_rate(scheme, snr_db=0)
    assert (result["rate_bits"], result["flag"]) == (np.inf, Flag.INFINITE)


@pytest.mark.parametrize("bits", [lambda sd: 1 / sd, lambda sd: 0 * sd])
def test_a_mean_that_diverges_or_never_shows_has_only_a_lower_bound(bits):
    with pytest.warns(PrecisionWarning, match="only a bound"):
        result = relaylib.ergodic_rate(
            {"name": "mine", "mutual_information": bits}, snr_db=0, max_samples=8192
        )
    assert (result["rate_bits_high"], result["flag"]) == (np.inf, Flag.NO_EVIDENCE)


def test_a_rate_lost_in_the_formulas_own_rounding_is_not_called_precise():
    with pytest.warns(PrecisionWarning):
        result = relaylib.ergodic_rate(
            lambda snr, rate_bits, sd: snr * sd < 2**rate_bits - 1, snr_db=-200, max_samples=8192
        )
    assert result["rate_bits_low"] <= 1e-20 / np.log(2) <= result["rate_bits_high"]


def test_an_absent_link_carries_exactly_nothing():
    result = relaylib.ergodic_rate("direct", snr_db=10, channel={"sd": "absent"})
    assert (result["rate_bits_high"], result["flag"]) == (0, Flag.OK)


@pytest.mark.parametrize("name", [*SOLVED, "ddf"])
@pytest.mark.parametrize("snr_db", [-30, 25])
def test_each_fades_rate_is_the_root_that_a_general_solver_finds(name, snr_db):
    scheme, snr = SCHEMES[name].bind(Channel(), {}, False), 10 ** (snr_db / 10)

    def margin(rate, draw):
        value = scheme.evaluate(snr, rate, {link: g[[draw]] for link, g in FADES.items()})[0]
        return snr - value * np.expm1(rate * np.log(2)) if scheme.knows_gains else value - rate

    roots = [brentq(margin, 1e-7, 20, (draw,), xtol=1e-14) for draw in range(4)]
    few = {link: gains[:4] for link, gains in FADES.items()}
    assert carried_rates(scheme, snr_db, few) == pytest.approx(roots, rel=1e-6)


def test_the_gaps_of_selection_df_are_left_out():
    fades = {"sd": np.array([1.0, 1.0]), "sr": np.array([1.6, 9.0]), "rd": np.array([0.2, 0.2])}
    together, decoded, repeated = capacity(10 * np.array([1.2, 1.6, 2])) / 2
    found = carried_rates(SCHEMES["selection_df"].bind(Channel(), {}, False), 10, fades)
    assert found == pytest.approx([together + repeated - decoded, together])


@settings(max_examples=5)
@given(st.floats(-60, 120), st.floats(0.2, 1))
def test_the_three_kinds_of_function_carry_the_same_rates(snr_db, share):
    def needed(rate_bits):
        return np.expm1(rate_bits / share * np.log(2))

    kinds = {
        "mutual_information": lambda snr, rate_bits, sd: share * capacity(snr * sd),
        "outage": lambda snr, rate_bits, sd: snr * sd < needed(rate_bits),
        "required_rnsnr": lambda rate_bits, sd: needed(rate_bits) / needed(rate_bits * share) / sd,
    }
    truth = share * capacity(10 ** (snr_db / 10) * FADES["sd"])
    for kind, function in kinds.items():
        scheme = as_scheme({"name": "mine", kind: function}).bind(Channel(), {}, False)
        assert carried_rates(scheme, snr_db, FADES) == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize("name", SOLVED)
def test_no_solver_needs_less_than_at_rate_zero(name):
    """The search for a fade's rate starts from this bound."""
    gains = 10 ** np.random.default_rng(2).uniform(-6, 6, (3, 300))
    fades, scheme = dict(zip(FADES, gains, strict=True)), SCHEMES[name].bind(Channel(), {}, False)
    needs = [scheme.required_rnsnr(rate, fades) for rate in (0, 1e-3, 0.5, 3, 20)]
    assert (np.diff(np.log(needs), axis=0) > -1e-7).all()
