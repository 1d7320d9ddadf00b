"""Intervals over dependent and rounded rows, and what is said of a trace."""

import numpy as np
import pytest
import yaml
from cases.traces import better_link, coverage, rayleigh_rows
from numpy.testing import assert_allclose
from scipy import stats

import relaylib
from relaylib._analyses.analysis import Flag
from relaylib._channels.config.family import as_channel
from relaylib._channels.fitting import channel_text, fit_caveats, fit_links
from relaylib._traces.statistics.dependence import Dependence
from relaylib._traces.statistics.summary import summarise, summary_lines


def outage(trace, snr_db=10.3, scheme="direct"):
    return relaylib.outage(scheme, rate_bits=1, snr_db=snr_db, channel=trace)


@pytest.mark.parametrize(("correlation", "step_db"), [(0.99, 0), (0, 1)])
def test_intervals_hold(correlation, step_db):
    """A few seeds. The benchmark runs enough to hold each point to 90%."""
    shares = np.concatenate(list(coverage(correlation, step_db, range(20)).values()))
    assert shares.min() >= 0.8
    assert shares.mean() >= 0.93


def test_effective_rows_match_the_theory():
    """A gain's correlation is that of its coefficient squared, so tau = (1 + c²) / (1 - c²)."""
    found = []
    for seed in range(20):
        rows = rayleigh_rows(seed, 0.9, links=["sd"])
        found.append(Dependence(rows).effective(rows["sd"]).rows)
    assert np.median(found) == pytest.approx(20_000 * 0.19 / 1.81, rel=0.15)


def test_the_estimate_is_exact_and_the_dependence_is_reported():
    rows = rayleigh_rows(0, 0.99)
    result = outage(relaylib.Trace(**rows))
    assert result["outage"] == np.mean(rows["sd"] <= 10**-1.03)
    assert 200 < result["effective_rows"] < 2500
    assert result["flag"] == Flag.OK
    assert "dependent, and their effective number is about" in result.attrs["notes"]
    shuffled = outage(relaylib.Trace(sd=np.random.default_rng(0).permutation(rows["sd"])))
    assert shuffled["effective_rows"] == 20_000


def test_slow_shadowing_under_fast_fading_is_seen():
    held = []
    for seed in range(30):
        shadow = rayleigh_rows(seed, 0.995, links=["sd"])["sd"] < np.log(2)
        gains = rayleigh_rows(seed, 0, links=["sd"])["sd"] * np.where(shadow, 0.5, 1)
        result = outage(relaylib.Trace(sd=gains), snr_db=0)
        held.append(
            result["outage_low"] < 1 - (np.exp(-1) + np.exp(-2)) / 2 < result["outage_high"]
        )
    assert np.mean(held) >= 0.85


def test_a_burst_of_losses_counts_as_one_event():
    gains = rayleigh_rows(0, 0, links=["sd"])["sd"]
    gains[500:520] = 0
    assert outage(relaylib.Trace(sd=gains), snr_db=80)["effective_rows"] < 2000


def test_too_few_fades_are_flagged():
    result = outage(relaylib.Trace(**rayleigh_rows(0, 0.999, rows=2000)), snr_db=0)
    assert result["flag"] == Flag.FEW_FADES
    assert "too few independent fades" in result.attrs["notes"]


@pytest.mark.parametrize("step", [0, 0.1, 0.25, 0.375, 0.5, 1, 2])
@pytest.mark.parametrize("rows", [100, 20_000])
def test_the_step_is_found(step, rows):
    gains = rayleigh_rows(1, 0, step, rows)["sd"] * 3.7e-8
    printed = [float(f"{gain:.5g}") for gain in gains]
    for given in (gains, printed):
        assert relaylib.Trace(sd=given).steps_db["sd"] == [pytest.approx(step, abs=1e-3)]


def test_a_given_step_widens_the_interval_by_half_of_it_each_way():
    gains = rayleigh_rows(2, 0)["sd"]
    plain, coarse = (
        relaylib.epsilon_rate(
            "direct", epsilon=0.1, snr_db=20, channel=relaylib.Trace(sd=gains, resolution_db=step)
        )
        for step in (None, 3)
    )
    assert coarse["rate_bits"] == plain["rate_bits"]
    for end, shift in (("rate_bits_low", -1.5), ("rate_bits_high", 1.5)):
        assert_allclose(2 ** coarse[end] - 1, (2 ** plain[end] - 1) * 10 ** (shift / 10), rtol=1e-4)


def test_rounding_is_allowed_for_where_one_link_harms():
    def jammed(rate_bits, pair):
        return pair[0] < 1.1 * pair[1]

    pair = np.array(list(rayleigh_rows(3, 0, 3, links="ab").values()))
    result = outage(relaylib.Trace(pair=pair), scheme=jammed)
    assert result["outage_low"] < 1.1 / 2.1 < result["outage_high"]
    assert result["outage"] > 1.1 / 2.1 + 0.03


def test_a_tail_too_heavy_for_a_mean_leaves_no_upper_end():
    gains = rayleigh_rows(0, 0)
    trace = relaylib.Trace(**gains | {"sd": gains["sd"] ** 1.3})
    result = relaylib.delay_limited(["direct", better_link], rate_bits=1, channel=trace)
    assert np.isinf(result["loss_db_high"]).values.tolist() == [True, False]


@pytest.mark.parametrize("rows", [[1.0], [0.0, 0.0], [0.0, 2.0], [3.0] * 500])
def test_every_analysis_takes_the_smallest_traces(rows):
    given = {"channel": relaylib.Trace(sd=rows, sr=rows, rd=rows)}
    for result, name in [
        (relaylib.outage("hdp1", rate_bits=1, snr_db=3, **given), "outage"),
        (relaylib.dmt("af", multiplexing_gain=0.5, snr_db=3, **given), "outage"),
        (relaylib.delay_limited("hdp1", rate_bits=1, **given), "loss_db"),
        (relaylib.epsilon_rate("af", epsilon=0.5, snr_db=3, **given), "rate_bits"),
        (relaylib.power_control("hdp1", rate_bits=1, mean_rnsnr_db=-9, **given), "outage"),
        (relaylib.ergodic_rate("hdp1", snr_db=3, **given), "rate_bits"),
    ]:
        assert result[f"{name}_low"] <= result[name] <= result[f"{name}_high"]


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (stats.expon(), {"fading": "rayleigh"}),
        (stats.gamma(3, scale=1 / 3), {"fading": "nakagami", "m": 3}),
        (stats.ncx2(2, 8, scale=0.1), {"fading": "rician", "k_factor_db": 6.02}),
        (stats.lognorm(0.6 * np.log(10)), {"fading": "lognormal", "sigma_db": 6}),
    ],
)
def test_the_fit_finds_the_law_through_rounding_and_losses(law, expected):
    level = np.round(10 * np.log10(law.rvs((2, 20_000), random_state=1)) - 80)
    gains = np.where(level < -87, 0, 10 ** (level / 10))
    trace = relaylib.Trace(sd=gains[0], hop=gains, eve=0 * gains[0])
    fits = fit_links(trace)
    pasted = yaml.safe_load(channel_text("a: b", trace, fits))["a: b_fit"]
    assert pasted["links"]["sd"] == pytest.approx(expected | {"mean_gain_db": -80}, abs=0.15)
    assert as_channel(pasted).layout == trace.layout
    assert not any(fit.poor for fit in fits.values())
    assert "extrapolation" in fit_caveats(trace, fits)
    assert "rank correlation of 1.00" in fit_caveats(trace, fits)


def test_two_states_are_called_a_poor_fit():
    rng = np.random.default_rng(0)
    trace = relaylib.Trace(sd=10 ** (rng.choice([0, 2], 999) + rng.normal(0, 0.1, 999)))
    assert "No built-in law fits sd well" in fit_caveats(trace, fit_links(trace))


@pytest.mark.parametrize("rule", ["deep_fade", "drop"])
def test_the_summary_gives_the_files_own_numbers(tmp_path, rule):
    (tmp_path / "a.csv").write_text("a\n-80\n-81\nNA\n-70\n")
    keys = {"columns": {"sd": "a"}, "unit": "db", "offset_db": 75, "missing": {"rows": rule}}
    trace = as_channel({"trace": tmp_path / "a.csv"} | keys)
    assert summarise(trace)[0] == pytest.approx(("sd", 4, 0.25, -81, -80, -70, 1))
    assert summary_lines("walk", trace)[2].split() == [
        "sd",
        "4",
        "25.0%",
        "-81.0",
        "-80.0",
        "-70.0",
        "1",
    ]


def test_a_rhythm_is_not_called_independence():
    gains = rayleigh_rows(0, 0, rows=480)["sd"] * 10 ** np.sin(np.arange(480) * np.pi / 2)
    assert "rows are dependent" in outage(relaylib.Trace(sd=gains)).attrs["notes"]


def test_a_law_that_misses_only_the_deep_fades_is_called_poor():
    gains = stats.gamma(4).rvs(20_000, random_state=0)
    gains[::400] *= np.geomspace(1e-3, 1e-2, 50)
    assert fit_links(relaylib.Trace(sd=gains))["sd"].poor


def test_a_floor_above_epsilon_carries_no_rate():
    def floored(rate_bits, sd, sr):
        return np.where(sr < 0.05, np.inf, 1 / sd) * (4**rate_bits - 1) / (2**rate_bits - 1)

    rows = rayleigh_rows(0, 0, rows=2000)
    trace = relaylib.Trace(**rows)
    rate = relaylib.epsilon_rate(floored, epsilon=[0.01, 0.2], snr_db=20, channel=trace)
    assert rate["rate_bits"][0] == rate["rate_bits_high"][0] == 0
    weakest = np.sort(rows["sd"] * (rows["sr"] >= 0.05))[400]
    assert rate["rate_bits"][1] == pytest.approx(np.log2(1 + 100 * weakest) / 2)
    control = relaylib.power_control(floored, rate_bits=1, mean_rnsnr_db=60, channel=trace)
    assert control["outage"] == pytest.approx(np.mean(rows["sr"] < 0.05))
    assert control["outage_low"] < 1 - np.exp(-0.05) < control["outage_high"]
