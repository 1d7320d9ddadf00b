import matplotlib.pyplot as plt
import numpy as np
import pytest

import relaylib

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
