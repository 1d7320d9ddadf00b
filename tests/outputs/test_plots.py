import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import relaylib
from relaylib._paper.figures import plot_protocol

CALLS = {
    "outage": {"rate_bits": [1, 3], "snr_db": [0, 10, 20]},
    "dmt": {"multiplexing_gain": [0.25, 0.5], "snr_db": [20]},
    "delay_limited": {"rate_bits": [0, 1, 3, np.inf]},
    "epsilon_rate": {"epsilon": [0.01], "snr_db": [10, 20]},
    "power_control": {"rate_bits": [1], "mean_rnsnr_db": [0, 2, 8]},
}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("name", CALLS)
def test_each_plot_takes_any_selection_and_keeps_its_legend_off_the_data(name):
    result = getattr(relaylib, name)(["direct", "hdp1"], **CALLS[name], rtol=0.1)
    plot = getattr(relaylib, f"plot_{name}")
    ax = plot(result)
    ax.figure.canvas.draw()
    assert any("HDP1" in label for label in labels(ax))
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())
    assert ax.get_xlabel()
    assert ax.get_ylabel()

    own = plt.subplots()[1]
    assert plot(result.isel(dict.fromkeys(result.dims, -1)), own) is own
    own.figure.canvas.draw()
    with pytest.raises(ValueError, match=f"plot_{name} needs"):
        plot(result["flag"])


def test_lines_show_the_data_and_differ_in_grey():
    result = relaylib.outage(["direct", "hdp1"], **CALLS["outage"])
    ax = relaylib.plot_outage(result)
    assert [line.get_ydata().tolist() for line in ax.lines] == result["outage"].values.reshape(
        4, 3
    ).tolist()
    in_grey = {(line.get_marker(), line.get_fillstyle()) for line in ax.lines}
    assert len(in_grey) == len(ax.collections) == 4
    assert labels(ax)[-1] == "HDP1, 3 bit/s/Hz"


def test_a_point_with_no_evidence_keeps_its_band_and_loses_its_marker():
    trace = relaylib.Trace(sd=[0.5, 2], sr=[1, 1], rd=[1, 1])
    ax = relaylib.plot_outage(relaylib.outage("direct", rate_bits=1, snr_db=[0, 30], channel=trace))
    assert np.isnan(ax.lines[0].get_ydata()).tolist() == [False, True]
    assert ax.collections[0].get_paths()[0].vertices[:, 0].max() == 30


@pytest.mark.parametrize(
    ("channel", "limit", "converse"),
    [
        ({}, True, True),
        ({"mean_gain_db": 3}, True, False),
        ({"fading": "nakagami", "m": 2}, False, False),
    ],
)
def test_closed_forms_are_drawn_only_where_they_hold(channel, limit, converse):
    slope = relaylib.dmt("hdp1", **CALLS["dmt"], channel=channel)
    rate = relaylib.epsilon_rate("hdp1", **CALLS["epsilon_rate"], channel=channel)
    assert (len(labels(relaylib.plot_dmt(slope))) == 2) == limit
    assert ("Converse bound" in labels(relaylib.plot_epsilon_rate(rate))) == converse


@pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")
@pytest.mark.parametrize(
    ("channel", "limit"),
    [
        ({"variables": {"angle": {"law": "phase"}}}, True),
        ({"relays": 2, "rd": {"correlation": 0.8}}, False),
        ({"rd": {"estimate_of": "sr", "estimate_correlation": 0.9}}, False),
        ({"fading": "gamma_gamma", "alpha": 1, "beta": 1}, False),
    ],
)
def test_a_limit_is_drawn_only_if_the_links_that_are_read_are_independent_rayleigh(channel, limit):
    point = {"multiplexing_gain": 0.4, "snr_db": 10, "method": "counting", "max_samples": 8192}
    slope = relaylib.dmt("af", **point, channel=channel)
    assert (len(labels(relaylib.plot_dmt(slope))) == 2) == limit


def look(line):
    return line.get_color(), line.get_marker()


def curves(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


@pytest.fixture(scope="module")
def mixed():
    trace = relaylib.Trace(sd=[0.5, 2, 0.01], sr=[1, 1, 0.1], rd=[1, 1, 3])
    own = [
        {"name": name, "mutual_information": lambda snr, rate_bits, sd, sr, rd: snr * sd}
        for name in ("mine", "yours")
    ]
    schemes = [own[0], "direct", "hdp1", own[1], "af", "hdp2"]
    return relaylib.outage(schemes, rate_bits=[1, 2, 3], snr_db=[0, 5], channel=trace)


@settings(max_examples=12)
@given(
    schemes=st.lists(st.integers(0, 5), min_size=1, unique=True) | st.integers(0, 5),
    rates=st.lists(st.integers(0, 2), min_size=1, unique=True) | st.integers(0, 2),
    x=st.sampled_from([None, "rate_bits"]),
)
def test_a_scheme_keeps_its_colour_and_marker_in_any_selection(mixed, schemes, rates, x):
    whole = relaylib.plot_outage(mixed.isel(rate_bits=0), Figure().subplots()).lines
    assert len({line.get_color() for line in whole}) == len({x.get_marker() for x in whole}) == 6
    ax = relaylib.plot_outage(mixed.isel(scheme=schemes, rate_bits=rates), Figure().subplots(), x)
    each = len(ax.lines) // np.size(schemes)
    assert list(map(look, ax.lines)) == [look(whole[s]) for s in np.repeat(schemes, each)]
    assert len({(*look(line), line.get_fillstyle()) for line in ax.lines}) == len(ax.lines)


def test_power_control_curves_reach_the_axis_at_the_delay_limited_loss():
    budgets = np.arange(0, 3, 0.25)
    result = relaylib.power_control("fd_cutset", rate_bits=1, mean_rnsnr_db=budgets, rtol=0.1)
    ax = relaylib.plot_power_control(result)
    x, y = ax.lines[-1].get_xydata().T
    assert x.tolist() == [2, 2.25]  # The loss is 2.161 dB.
    assert y.tolist() == [result["outage"].sel(mean_rnsnr_db=2).item(), ax.get_ylim()[0]]


def test_a_wrong_axis_is_refused_with_the_right_ones(mixed):
    for x in ("snr", "scheme", 3):
        with pytest.raises(relaylib.RelaylibError, match=r"not a numeric axis.*snr_db"):
            relaylib.plot_outage(mixed, x=x)
    with pytest.raises(relaylib.RelaylibError, match='write x="name"'):
        relaylib.plot_outage(mixed, "rate_bits")
    assert not plt.get_fignums()


def test_the_papers_inset_names_each_rate_where_its_curve_passes():
    grid = {"rate_bits": [1, np.inf], "rnsnr_db": [0, *range(18, 29), 60]}
    result = relaylib.outage(["hdp1", "direct"], **grid, rtol=0.1)
    ax = Figure().subplots()
    plot_protocol("hdp1", result, ax)
    assert look(curves(ax)["HDP1, 1 bit/s/Hz"]) == look(curves(ax)["HDP1, rate → ∞"])
    (inset,) = ax.child_axes
    assert [text.get_text() for text in inset.texts] == ["1", "∞"]
    for text, rate in zip(inset.texts, grid["rate_bits"], strict=True):
        x, y = text.get_position()
        there = relaylib.outage("hdp1", rate_bits=rate, rnsnr_db=x, rtol=0.05)["outage"].item()
        assert y == pytest.approx(there, rel=0.1)


def test_a_function_named_like_a_built_in_scheme_gets_no_limit():
    def af(snr, sd):
        return np.log2(1 + snr * sd)

    assert labels(relaylib.plot_dmt(relaylib.dmt(af, **CALLS["dmt"], rtol=0.3))) == ["AF"]
