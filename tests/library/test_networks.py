"""The samplers on networks of many links, against exact values."""

import math

import numpy as np
import pytest
from cases import exact, holds, networks
from numpy.testing import assert_allclose
from scipy import integrate, special

import relaylib
from relaylib import Channel, Nakagami, Rayleigh, Rician
from relaylib._analyses.analysis import Flag
from relaylib._schemes.builtin import SCHEMES

REFERENCE = networks.reference_points()
SHAPES = networks.shapes()
RIDGES = networks.ridges()
bounded = pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")


@pytest.mark.parametrize("name", [*REFERENCE, *SHAPES])
def test_exact_values_are_met(name):
    point = (REFERENCE | SHAPES)[name]
    result = point.run(rtol=0.015)
    assert result["flag"] == Flag.OK
    assert result["outage"] == pytest.approx(point.truth, rel=0.03)


def test_random_networks_with_links_that_fail_low_high_or_in_a_band():
    for number in range(1000, 1008):
        point = networks.random_network(number)
        assert holds(point.run(rtol=0.02, seed=number), point.truth, widths=2).all()


@pytest.mark.parametrize("name", RIDGES)
def test_the_deep_end_of_a_ridge_is_not_lost(name):
    point = RIDGES[name]
    assert all(
        holds(point.run(rtol=0.012, seed=seed), point.truth, widths=2).all() for seed in range(3)
    )


def test_a_minor_way_of_failing_that_another_hides():
    def fails(a, b, c, d, e):
        band = (c > 0.1) & (c < 0.3) & (d > 10) & (e > 0.01) & (e < 0.02)
        return (a < 1e-4) & ((b > 13) | band)

    minor = (math.exp(-0.1) - math.exp(-0.3)) * math.exp(-10) * (math.exp(-0.01) - math.exp(-0.02))
    channel = {"links": {name: {} for name in "abcde"}}
    result = relaylib.outage(fails, rate_bits=1, snr_db=0, channel=channel, rtol=0.005)
    assert minor > 0.03 * math.exp(-13)
    assert holds(result, -math.expm1(-1e-4) * (math.exp(-13) + minor), widths=2).all()


def test_a_curve_whose_ways_of_failing_come_and_go():
    def fails(snr, sd, sr, rd):
        window = (abs(10 * np.log10(snr) - 35) < 1.5) & (rd > 11)
        return (snr * (sd + rd) < 1) | (sr > 2e5 / snr) | window

    snr = 10 ** (np.arange(31, 51) / 10)
    ways = [
        special.gammainc(2, 1 / snr),
        np.exp(-2e5 / snr),
        np.isin(range(31, 51), [34, 35, 36]) * math.exp(-11),
    ]
    result = relaylib.outage(fails, rate_bits=1, snr_db=range(31, 51), rtol=0.02)
    assert holds(result, 1 - np.prod(1 - np.array(ways), axis=0), widths=2).all()


def test_a_failure_far_beyond_the_first_search():
    result = relaylib.outage(
        lambda sd, sr: (sd > 150) | (np.maximum(sd, sr) < math.exp(-75)), rate_bits=1, snr_db=0
    )
    assert holds(result, 2 * math.exp(-150), widths=2).all()


def test_what_cannot_be_found_is_a_true_bound():
    with pytest.warns(relaylib.PrecisionWarning, match="no evidence"):
        result = relaylib.outage(lambda sd: abs(sd - 1) < 1e-11, rate_bits=1, snr_db=0)
    assert result["flag"] == Flag.NO_EVIDENCE
    assert 2e-11 / math.e < result["outage_high"] < 1e-5


def test_the_other_analyses_of_a_function_on_a_network():
    """With the best of three antennas, B = 1 / max(g), and Pr(max(g) < x) = (1 - exp(-x))**3."""

    def best(rate_bits, g):
        return 1 / g.max(axis=0)

    def below(x):
        return (-math.expm1(-x)) ** 3

    def spent(cutoff):
        return integrate.quad(lambda b: below(1 / b), 0, cutoff)[0] - cutoff * below(1 / cutoff)

    channel = {"channel": {"links": {"g": {"count": 3}}}, "rtol": 0.02}
    order = relaylib.dmt(best, multiplexing_gain=0, rate_bits=1, snr_db=40, **channel)
    assert holds(order, 3e-4 / math.expm1(1e-4), "diversity", widths=2).all()
    loss = relaylib.delay_limited(best, rate_bits=1, **channel)
    assert holds(
        loss, 10 * math.log10(6 * math.log(2) - 3 * math.log(3)), "loss_db", widths=2
    ).all()
    rate = relaylib.epsilon_rate(best, epsilon=below(1e-3), snr_db=40, **channel)
    assert holds(rate, math.log2(11), "rate_bits", widths=2).all()
    budget = 10 * math.log10(spent(4))
    assert holds(
        relaylib.power_control(best, rate_bits=1, mean_rnsnr_db=budget, **channel),
        below(0.25),
        widths=2,
    ).all()


@pytest.mark.parametrize(
    ("scheme", "law", "mean"),
    [
        (lambda rate_bits, sd: 1 / sd, Nakagami(m=3), 1.5),
        (lambda rate_bits, sd: np.exp(0.8 * sd), Rayleigh(), 5),
        (lambda rate_bits, sd: np.where(sd < 1e-15, 1e15, 1), Rayleigh(), 2),
    ],
)
def test_a_mean_that_rare_fades_carry(scheme, law, mean):
    result = relaylib.delay_limited(scheme, rate_bits=1, channel=law)
    assert holds(result, 10 * math.log10(mean), "loss_db", widths=2).all()


UNEQUAL = {
    "relays": 3,
    "sd": {"mean_gain": 0.2},
    "sr": [Rician(k_factor=3), Rayleigh(), Rayleigh()],
    "rd": {"mean_gain": [0.3, 2, 2]},
}


@pytest.mark.parametrize("name", [name for name in SCHEMES if "cutset" not in name])
def test_the_best_relay_agrees_with_plain_draws(name):
    """The formulas for one relay are tested elsewhere. Here NumPy draws, and picks the relay."""
    rng, count, snr, scheme = np.random.default_rng(1), 20_000, 10**0.7, SCHEMES[name]
    sight = np.abs(3**0.5 + rng.normal(size=(count, 2)) @ [1, 1j] / 2**0.5) ** 2 / 4
    sd, sr = rng.exponential(0.2, count), [sight, *rng.exponential(1, (2, count))]
    rd = rng.exponential([[0.3], [2], [2]], (3, count))
    one = scheme.bind(Channel(), {}, False)
    failed = [one.fails(7, 2, {"sd": sd, "sr": a, "rd": b}) for a, b in zip(sr, rd, strict=True)]
    share = np.all(failed, axis=0).mean()
    result = relaylib.outage(name, rate_bits=2, snr_db=10 * math.log10(snr), channel=UNEQUAL)
    assert abs(result["outage"] - share) < 4 * math.sqrt(share * (1 - share) / count) + 0.01 * share


def _relayed(level, relays, direct):
    """HDP1 as the rate tends to 0: Pr(B >= level), from Pr(1/sr + 1/rd >= level)."""
    hop = 1 - 2 / level * math.exp(-2 / level) * special.k1(2 / level)
    return hop**relays * (-math.expm1(-1 / level) if direct else 1)


@pytest.mark.parametrize(("relays", "direct"), [(2, True), (3, False), (40, True)])
def test_every_analysis_of_the_best_relay(relays, direct):
    channel = {"relays": relays} | ({} if direct else {"sd": "absent"})
    options = {"channel": channel, "rtol": 0.02}
    curve = relaylib.outage("hdp1", rate_bits=0, rnsnr_db=[3, 13], **options)
    assert holds(
        curve, [_relayed(10 ** (db / 10), relays, direct) for db in (3, 13)], widths=2
    ).all()

    def low_rate(rate_bits, snr_db):
        return _relayed(10 ** (snr_db / 10) / math.expm1(rate_bits * math.log(2)), relays, direct)

    slope = relaylib.dmt("hdp1", multiplexing_gain=0, rate_bits=1e-5, snr_db=-42, **options)
    tiny = exact.slope(lambda _, db: low_rate(1e-5, db), 0, -42)
    assert slope["diversity"] == pytest.approx(tiny, rel=0.03)
    rate = relaylib.epsilon_rate("hdp1", epsilon=low_rate(1e-5, -42), snr_db=-42, **options)
    assert rate["rate_bits"] == pytest.approx(1e-5, rel=0.03)
    if relays < 10:
        mean = integrate.quad(
            lambda y: math.exp(y) * _relayed(math.exp(y), relays, direct), -20, 12
        )
        loss = relaylib.delay_limited("hdp1", rate_bits=0, **options)
        assert holds(loss, 10 * math.log10(mean[0]), "loss_db", widths=2).all()


def test_bounds_are_undefined_for_several_relays_and_one_relay_is_the_paper_s():
    with pytest.warns(UserWarning, match="fd_cutset has no outage result.*no bound for several"):
        result = relaylib.outage(
            ["fd_cutset", "fd_df"], rate_bits=1, snr_db=9, channel={"relays": 2}
        )
    assert result["flag"].values.tolist() == [Flag.UNDEFINED, Flag.OK]
    one = relaylib.outage("fd_cutset", rate_bits=0, rnsnr_db=20, channel={"relays": 1})
    assert one["outage"] == pytest.approx(1.0371e-04, rel=0.02)


def test_no_direct_link():
    result = relaylib.outage(
        ["direct", "fixed_df", "hdp1"], rate_bits=1e-6, rnsnr_db=40, channel={"sd": "absent"}
    )
    assert_allclose(result["outage"], [1, -math.expm1(-4e-4), _relayed(1e4, 1, False)], rtol=0.02)
    loss = relaylib.delay_limited(["direct", "hdp1"], rate_bits=1, channel={"sd": "absent"})
    assert (loss["flag"] == Flag.INFINITE).all()


@pytest.mark.parametrize("law", [Nakagami(m=20), relaylib.Lognormal(sigma_db=1)])
def test_a_steep_curve_is_precise_at_every_point(law):
    keys = law.identity()
    result = relaylib.outage("hdp1", rate_bits=0, rnsnr_db=[2, 9, 15], channel=law)
    assert holds(
        result, [exact.low_rate_outage(keys, keys, keys, db) for db in (2, 9, 15)], widths=2
    ).all()
