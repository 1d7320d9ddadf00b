"""Error rates and averages."""

import numpy as np
import pytest
from cases import bands, holds, means
from cases.means import AVERAGES, NO_MEAN, combined_bpsk
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import relaylib
from relaylib import PrecisionWarning, RelaylibError, Trace, bit_error
from relaylib._analyses.analysis import Flag

DEEP = {name: case for name, case in means.reference().items() if case.truth < 1e-11}
DEEP |= means.simulated()
GAINS = np.random.default_rng(0).exponential(size=4000)


def bpsk(snr, sd):
    return bit_error(snr * sd, "bpsk")


@pytest.mark.parametrize("name", DEEP)
def test_error_rates_near_1e_12(name):
    result = DEEP[name].run(rtol=0.05)
    assert result["flag"] == Flag.OK
    assert holds(result, DEEP[name].truth, widths=2).all()


def test_snrs_that_share_their_draws_follow_the_closed_form():
    snr_db = np.r_[-20, 0, 41:47]
    result = relaylib.error_rate(bpsk, snr_db=snr_db)
    assert result["error_rate"].values == pytest.approx(combined_bpsk(10 ** (snr_db / 10), 1), 0.02)


def test_a_way_of_failing_that_only_a_rate_of_zero_has():
    def lost(snr, rate_bits, sd, rd):
        return (snr * sd < 1) | (snr * rd < 1 - rate_bits)

    result = relaylib.error_rate(lost, rate_bits=0, snr_db=90)
    assert result["error_rate"].item() == pytest.approx(2e-9, rel=0.02, abs=0)


def test_outputs_that_are_decades_apart_are_each_precise():
    def pair(snr, sd, rd):
        return {"far": bpsk(snr, sd), "near": bpsk(snr, sd + rd)}

    result = relaylib.error_rate(pair, snr_db=50, rtol=0.03)
    truth = [combined_bpsk(1e5, 1), combined_bpsk(1e5, 2)]
    assert result["error_rate"].values == pytest.approx(truth, rel=0.06, abs=0)


def test_plain_averaging_claims_no_more_than_it_saw():
    with pytest.warns(PrecisionWarning):
        result = relaylib.error_rate(bpsk, snr_db=[0, 60], method="counting", max_samples=2**17)
    assert result["flag"].values[0] == Flag.OK
    assert result["error_rate"].values[0] == pytest.approx(combined_bpsk(1, 1), rel=0.02)
    assert result["error_rate_high"].values[1] > combined_bpsk(1e6, 1)


@pytest.mark.parametrize("analysis", [relaylib.error_rate, relaylib.average])
def test_a_rate_is_needed_only_if_the_function_takes_it(analysis):
    def short(rate_bits, sd):
        return sd < rate_bits

    found = analysis(short, snr_db=0, rate_bits=[0.5, 2])[analysis.__name__].values
    assert found == pytest.approx(-np.expm1([-0.5, -2]), rel=0.01)
    with pytest.raises(RelaylibError, match=r"short .* no rate is given"):
        analysis(short, snr_db=0)


@pytest.mark.parametrize(
    ("analysis", "function", "cause"),
    [
        (relaylib.error_rate, lambda sd: sd, "from 0 to 1"),
        (relaylib.average, lambda sd: np.log(sd - 1), "NaN"),
    ],
)
def test_a_value_that_cannot_be_is_refused(analysis, function, cause):
    with pytest.raises(RelaylibError, match=f"mine.*{cause}"):
        analysis({"name": "mine", analysis.__name__: function}, snr_db=0)


@pytest.mark.parametrize("name", [name for name in AVERAGES if name != "a sum of 256"])
def test_exact_averages(name):
    result = AVERAGES[name].run(rtol=0.3)
    assert result["flag"] == Flag.OK
    assert holds(result, AVERAGES[name].truth, widths=2).all()


@pytest.mark.parametrize("name", NO_MEAN)
def test_an_average_that_does_not_exist_has_an_open_interval(name):
    function, channel, is_open = NO_MEAN[name]
    with pytest.warns(PrecisionWarning, match="may not exist"):
        result = relaylib.average(function, snr_db=0, channel=channel, max_samples=2**15)
    assert result["flag"] == Flag.NO_EVIDENCE
    assert (result["average_low"] == -np.inf, result["average_high"] == np.inf) == is_open


def test_infinite_values_count_unless_they_are_rounding():
    result = relaylib.average(lambda sd: np.where(sd < 1e-4, -np.inf, sd), snr_db=0)
    assert (result["average"], result["flag"]) == (-np.inf, Flag.INFINITE)
    result = relaylib.average(lambda sd: np.log(1 - np.exp(-sd)), snr_db=0)
    assert result["average"] == pytest.approx(-1, rel=0.01)
    assert "rounding" in result.attrs["notes"]


@settings(max_examples=8)
@example(-16.0, 0)
@given(st.floats(-1e3, 1e3), st.integers(-200, 200))
def test_an_average_is_linear_at_any_scale(shift, exponent):
    unit = 10.0**exponent
    result = relaylib.average(lambda sd, sr: unit * (sd * sr + shift), snr_db=0)
    assert result["flag"] == Flag.OK
    assert result["average"] / unit == pytest.approx(1 + shift, abs=0.02)


def in_band(gain, width=1e-4):
    return (gain > 1) & (gain < 1 + width)


BAND = np.exp(-1) * -np.expm1(-1e-4)


def test_a_narrow_band_on_a_constant():
    result = relaylib.average(lambda sd: 1 + 1e5 * in_band(sd), snr_db=0, rtol=0.05)
    assert result["flag"] == Flag.OK
    assert result["average"] == pytest.approx(1 + 1e5 * BAND, rel=0.05)


@pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")
@pytest.mark.parametrize(
    ("analysis", "seeds"),
    [
        ("average", range(10)),
        ("error_rate", [1, 4, 8, 89]),
        ("ergodic_rate", [0, 2]),
        ("delay_limited", [18]),
    ],
)
def test_a_mean_sees_the_events_that_an_outage_sees(analysis, seeds):
    for seed in seeds:
        case = bands.generated(seed, analysis)
        result = case.run(seed=seed, rtol=0.2, max_samples=2**16)
        assert holds(result, case.truth, widths=2), seed


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(-12, -3), st.floats(-3, 3), st.booleans())
def test_a_band_counts_at_any_depth_and_height(exponent, share, varies):
    low = 10**exponent
    height = share / (np.exp(-low) * -np.expm1(-low / 20))

    def function(sd, sr):
        return sr**varies + height * ((sd > low) & (sd < 1.05 * low))

    result = relaylib.average(function, snr_db=0, rtol=0.05)
    assert result["flag"] == Flag.OK
    assert result["average"] == pytest.approx(1 + share, abs=0.1 * (1 + abs(share)))


def test_a_band_in_a_function_that_is_searched_over_the_rate():
    result = relaylib.ergodic_rate(
        lambda rate_bits, sd: 1e-4 + 10 * in_band(sd) < rate_bits, snr_db=0, rtol=0.05
    )
    assert result["rate_bits"] == pytest.approx(1e-4 + 10 * BAND, rel=0.1)


@pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")
@pytest.mark.parametrize("height", [-1, 20, 1e5])
@pytest.mark.parametrize("method", ["rare_event", "counting"])
def test_the_interval_allows_for_a_band_that_no_draw_has_hit(height, method):
    result = relaylib.average(
        lambda sd: 1.0 + height * in_band(sd, 3e-5), snr_db=0, method=method, max_samples=8192
    )
    error = abs(result["average"] - 1 - height * 0.3 * BAND)
    assert error <= result["average_high"] - result["average_low"]


def test_infinite_values_count_in_a_band_but_not_at_a_point():
    result = relaylib.average(lambda sd: np.where(in_band(sd, 3e-5), -np.inf, sd), snr_db=0)
    assert (result["average"], result["flag"]) == (-np.inf, Flag.INFINITE)
    result = relaylib.average(lambda sd, sr, rd: np.log(abs(sd - sr)) + rd, snr_db=0)
    assert result["average"] == pytest.approx(1 - np.euler_gamma, abs=0.02)


def test_the_other_snrs_do_not_change_an_average():
    def function(snr, sd):
        return snr + 1e5 * in_band(sd)

    alone, among = (relaylib.average(function, snr_db=db, rtol=0.1) for db in ([3], [1, 3]))
    assert alone["average"].values[-1] == among["average"].values[-1]


def test_the_ergodic_rate_says_that_it_left_out_negative_rates():
    case = AVERAGES["zero by cancellation"]
    result = relaylib.ergodic_rate(case.function, snr_db=20)
    assert result["rate_bits"] == pytest.approx(0.947, abs=0.005)
    assert "use average" in result.attrs["notes"]


def test_over_a_trace_they_are_the_means_of_the_rows():
    trace = Trace(sd=GAINS)
    errors = relaylib.error_rate(bpsk, snr_db=[0, 60], channel=trace)
    assert errors["error_rate"].values == pytest.approx([bpsk(s, GAINS).mean() for s in (1, 1e6)])
    truth = combined_bpsk(np.array([1, 1e6]), 1)
    assert ((errors["error_rate_low"] < truth) & (truth < errors["error_rate_high"])).all()
    logs = relaylib.average(lambda sd: np.log(sd), snr_db=0, channel=trace)
    assert logs["average"] == pytest.approx(np.log(GAINS).mean())
    assert -0.7 < logs["average_low"] < -np.euler_gamma < logs["average_high"] < -0.45
    assert relaylib.average(lambda sd: 1 / sd, snr_db=0, channel=trace)["average_high"] == np.inf


def test_true_and_false_over_a_trace_get_the_interval_of_an_outage():
    keys = {"snr_db": [10, 30, 70], "channel": Trace(sd=GAINS)}
    errors = relaylib.error_rate(lambda snr, sd: snr * sd < 1, **keys)
    outage = relaylib.outage(lambda snr, sd: snr * sd < 1, rate_bits=1, **keys)
    for end in ("", "_low", "_high"):
        assert errors[f"error_rate{end}"].values == pytest.approx(outage[f"outage{end}"].values)


def test_an_average_that_may_not_exist_is_not_drawn_as_a_number():
    with pytest.warns(PrecisionWarning):
        result = relaylib.average(lambda snr, sd: snr / sd, snr_db=[0, 10], max_samples=8192)
    (line,) = relaylib.plot_average(result, Figure().subplots()).lines
    assert line.get_label().endswith("may not exist")
    assert not len(line.get_ydata())
