"""Plots against parameters, with formulas and best values."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import relaylib

TRACE = relaylib.Trace(
    **dict(
        zip(("sd", "sr", "rd"), np.random.default_rng(0).exponential(size=(3, 4000)), strict=True)
    )
)
SHARES = [0.1, 0.3, 0.5, 0.7, 0.9]


def shared(rate_bits, sr, rd, share):
    return np.maximum(1 / (share * sr), 1 / ((1 - share) * rd))


def exact(snr, rate_bits, share):
    return -np.expm1(-(2**rate_bits - 1) / snr / (share * (1 - share)))


def plot(name, dataset, x=None):
    return getattr(relaylib, f"plot_{name}")(dataset, Figure().subplots(), x)


def drawn(ax, label):
    return [line for line in ax.lines if line.get_label().lstrip("_") == label]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("name", "variable", "axes"),
    [
        ("outage", "outage", {"rate_bits": 1, "snr_db": 15}),
        ("power_control", "outage", {"rate_bits": 1, "mean_rnsnr_db": 6}),
        ("epsilon_rate", "rate_bits", {"epsilon": 0.1, "snr_db": 20}),
        ("ergodic_rate", "rate_bits", {"snr_db": 20}),
        ("delay_limited", "loss_db", {"rate_bits": 1}),
        ("dmt", "diversity", {"multiplexing_gain": 0, "rate_bits": 1, "snr_db": 10}),
    ],
)
def test_every_plot_draws_against_a_parameter_and_rings_the_best(name, variable, axes):
    shares = [0.99, 0.5, 0.01]
    result = getattr(relaylib, name)(shared, **axes, parameters={"share": shares}, channel=TRACE)
    for x in ("share", None):
        ax = plot(name, result, x)
        assert ax.get_xlabel() == "share"
        assert ax.lines[0].get_xdata().tolist() == sorted(shares)
        assert ax.lines[0].get_ydata().tolist() == result[variable].values[::-1].tolist()
        # Over these rows the mean energy may be infinite, and then no share is known to be best.
        best = [] if name == "delay_limited" else [[[0.5, result[variable].sel(share=0.5).item()]]]
        assert [ring.get_xydata().tolist() for ring in drawn(ax, "Best value")] == best


@pytest.fixture(scope="module")
def judged():
    def slip(snr, rate_bits, share):
        return exact(snr, rate_bits, share) * (2 if share == 0.7 else 1)

    with pytest.warns(UserWarning, match="disagrees"):
        return relaylib.outage(
            [shared, "direct"],
            rate_bits=1,
            snr_db=[15, 20],
            parameters={"share": SHARES},
            theory={"shared": slip},
            channel=TRACE,
        )


def test_theory_is_a_line_under_bare_markers_and_its_slips_are_crossed(judged):
    ax = plot("outage", judged.sel(snr_db=15), "share")
    (markers,), (theory,), (direct,) = (drawn(ax, k) for k in ("shared", "Theory", "Direct"))
    assert markers.get_linestyle() == "None" != direct.get_linestyle()
    assert theory.get_zorder() < markers.get_zorder()
    assert np.interp(0.5, *theory.get_data()) == pytest.approx(exact(10**1.5, 1, 0.5))
    assert drawn(ax, "Disagrees with theory")[0].get_xdata().tolist() == [0.7]
    keys = ["Theory", "Disagrees with theory", "Best value", "Tied with best"]
    assert legend(ax) == ["shared", "Direct", *keys]
    assert drawn(ax, "Tied with best")[0].get_xdata().tolist() == [0.3, 0.7]
    assert len(drawn(ax, "Best value")) == 1


def test_a_selection_may_drop_the_usual_axis(judged):
    ax = plot("outage", judged.sel(snr_db=15, scheme="shared", drop=True))
    assert ax.lines[0].get_xdata().tolist() == SHARES
    with pytest.raises(relaylib.RelaylibError, match="use plot_outage"):
        plot("ergodic_rate", judged)


def test_what_a_parameter_does_not_change_is_drawn_once(judged):
    expected = [*(f"shared, share = {share}" for share in SHARES), "Direct"]
    assert legend(plot("outage", judged))[:-2] == expected


def test_axes_suit_counts_and_factors(judged):
    counts = plot(
        "outage", judged.assign_coords(share=judged["share"].copy(data=range(5))), "share"
    )
    assert counts.get_xticks().tolist() == [0, 1, 2, 3, 4]
    factors = judged["share"].copy(data=np.geomspace(1e-3, 1, 5))
    assert plot("outage", judged.assign_coords(share=factors), "share").get_xscale() == "log"
    assert plot("outage", judged, "share").get_xscale() == "linear"


def test_limits_and_bounds_are_drawn_for_one_relay_only():
    network = {"channel": {"relays": "count"}, "parameters": {"count": [1, 2]}, "rtol": 0.2}
    order = relaylib.dmt("af", multiplexing_gain=0, rate_bits=1, snr_db=[20, 30], **network)
    ax = plot("dmt", order.sel(count=1))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("SNR (dB)", "Diversity order")
    assert list(drawn(ax, "High-SNR limit")[0].get_ydata()) == [2, 2]
    assert legend(plot("dmt", order.sel(count=2))) == ["AF"]
    assert legend(plot("dmt", order.sel(snr_db=30))) == ["AF"]
    assert legend(plot("dmt", order))[-1] == "High-SNR limit (Rayleigh, one relay)"

    rate = relaylib.epsilon_rate("af", epsilon=[0.01, 0.1], snr_db=20, **network)
    assert legend(plot("epsilon_rate", rate.sel(count=2), "epsilon")) == ["AF"]
    curve, bound = plot("epsilon_rate", rate.sel(count=1), "epsilon").lines
    assert (curve.get_ydata() < bound.get_ydata()[[0, -1]]).all()
