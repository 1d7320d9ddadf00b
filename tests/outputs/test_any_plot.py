"""`plot`: formulas of each kind, bars, heat maps, labels, and room in a journal's column."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases.derived import noisy
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet
from scipy import special

import relaylib
from relaylib import RelaylibError
from relaylib._analyses.results.verdicts import agreement_lines
from relaylib._workflow.store.datasets import write_dataset

FORMULAS = {
    "exact": lambda snr: special.gammainc(2, 3 / snr),
    "asymptote": lambda snr: 4.5 / snr**2,
    "approximation": lambda snr: 4 / (2 + snr) ** 2,
    "lower_bound": lambda snr: np.expm1(-1.5 / snr) ** 2,
    "upper_bound": lambda snr: 9 / snr**2,
}
SHARES = np.linspace(0.1, 0.9, 9)


def combined(snr, sd, rd):
    return snr * (sd + rd) < 3


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def judged():
    keys = {"rate_bits": 1, "snr_db": range(-10, 41, 10), "rtol": 0.05}
    return relaylib.outage([combined, "af", "hdp1"], **keys, theory={"combined": FORMULAS})


def swept(values, **axes):
    return noisy(values, axes, None, noise=0)


def drawn(ax, label):
    return [
        line for line in ax.lines if line.get_label().lstrip("_") == label and len(line.get_xdata())
    ]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_only_an_exact_formula_and_the_wrong_side_of_a_bound_are_accused(judged):
    assert (judged["theory_agrees"].sel(scheme="combined") == 1).all()
    assert (
        "asymptote of combined is within 10% of the simulation at 3 of 6"
        in agreement_lines(judged)[1]
    )
    swapped = {"lower_bound": FORMULAS["upper_bound"], "upper_bound": FORMULAS["upper_bound"]}
    with pytest.warns(UserWarning, match="lower bound of combined disagrees") as caught:
        result = relaylib.outage(combined, snr_db=[10, 30], theory=swapped)
    assert "upper bound" not in str(caught[0].message)
    assert result["theory_agrees"].values.tolist() == [0, 0]
    assert len(drawn(relaylib.plot(result), "Disagrees with theory")) == 1
    with pytest.raises(RelaylibError, match='Did you mean "asymptote"'):
        relaylib.outage(combined, snr_db=10, theory={"combined": {"asymptotic": abs}})


def test_each_formula_is_a_smooth_line_of_its_own_style_from_a_stored_dataset(judged, tmp_path):
    write_dataset(tmp_path / "outage.nc", judged)
    ax = relaylib.plot(relaylib.open_dataset(tmp_path / "outage.nc").sel(scheme="combined"))
    names = ["Theory", "Asymptote", "Approximation", "Lower bound", "Upper bound"]
    assert legend(ax) == ["combined", *names]
    lines = [drawn(ax, name)[0] for name in names]
    assert len({str(line._unscaled_dash_pattern) for line in lines}) == 5
    for line, formula in zip(lines, FORMULAS.values(), strict=True):
        x, y = line.get_data()
        assert x.size > 100
        np.testing.assert_allclose(y, formula(10 ** (x / 10)), rtol=0.02)
    assert ax.get_ylim()[1] < 2


def test_an_edited_formula_is_drawn_as_it_now_is(judged):
    ax = relaylib.plot(judged.assign(theory=judged["theory"] / 2).sel(scheme="combined"))
    assert drawn(ax, "Theory")[0].get_ydata().max() == pytest.approx(0.5)


@pytest.mark.parametrize("layout", ["constrained", "tight", None])
@pytest.mark.parametrize("panels", [1, 2])
def test_in_a_column_the_legend_leaves_the_curves_their_room(judged, panels, layout):
    figure, axes = plt.subplots(1, panels, figsize=(3.5, 2.6), layout=layout, squeeze=False)
    for ax in axes[0]:
        relaylib.plot_outage(judged, ax, labels={"af": "Amplify and forward, at a fixed power"})
    figure.canvas.draw()
    assert figure.get_figwidth() == 3.5
    for ax in axes[0]:
        box = ax.get_legend().get_window_extent()
        assert ax.bbox.width / figure.dpi > (2.6 if panels == 1 else 0.95)
        assert ax.bbox.height / figure.dpi > 1.3
        assert figure.bbox.padded(1).contains(*box.min)
        assert figure.bbox.padded(1).contains(*box.max)
        for line in ax.lines:
            inside = ax.transData.transform(line.get_xydata())
            assert not box.count_contains(inside[[ax.bbox.contains(*point) for point in inside]])


def test_a_ring_marks_only_an_optimum_within_the_grid():
    def rings(values):
        ax = relaylib.plot(swept(values, share=SHARES))
        return [line.get_xdata().tolist() for line in drawn(ax, "Best value")]

    assert rings(0.01 + (SHARES - 0.3) ** 2) == [[pytest.approx(0.3)]]
    assert rings(0.1 * SHARES) == rings(0.1 - 0.1 * SHARES) == []
    assert rings([0.5, 0.3, 0.2, 0.1, 0.1001, 0.1, 0.0999, 0.1, 0.1001]) == []


def test_a_heat_map_has_the_values_contours_and_the_joint_optimum():
    lengths = [1, 10, 100, 1000]
    values = 1e-6 * np.exp(30 * (SHARES[:, None] - 0.4) ** 2 + (np.log10(lengths) - 1) ** 2)
    result = swept(values, share=SHARES, length_m=lengths)
    ax = relaylib.plot(result, x="length_m", y="share", cmap="gray")
    (mesh,) = (each for each in ax.collections if isinstance(each, QuadMesh))
    np.testing.assert_allclose(mesh.get_array(), values)
    assert (mesh.get_cmap().name, mesh.colorbar.ax.get_ylabel()) == ("gray", "Outage probability")
    (contours,) = (each for each in ax.collections if isinstance(each, ContourSet))
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        x, y = (contours.get_transform() - ax.transData).transform(path.vertices).T
        there = np.log(1e-6) + 30 * (y - 0.4) ** 2 + (np.log10(x) - 1) ** 2
        np.testing.assert_allclose(there, level, atol=0.35)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == ("length (m)", "share", "log")
    assert drawn(ax, "Best value")[0].get_xydata().tolist() == [[10, pytest.approx(0.4)]]
    with pytest.raises(RelaylibError, match=r"also has pause.*sel\(pause=1\)"):
        relaylib.plot(result.expand_dims(pause=[1, 2]), x="length_m", y="share")
    assert len(plt.get_fignums()) == 1


def test_a_result_with_no_curve_gets_bars_with_its_intervals(judged):
    needed = relaylib.crossing(judged, 1e-4)
    ax = relaylib.plot(needed, labels={"hdp1": "Proposed"})
    assert [bar.get_y() + bar.get_height() for bar in ax.patches] == pytest.approx(
        needed["snr_db"].values
    )
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["combined", "AF", "Proposed"]
    assert ax.get_ylabel() == "Required SNR (dB)"
    whiskers = [segment[:, 1] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(whiskers, np.c_[needed["snr_db_low"], needed["snr_db_high"]])
    assert len(relaylib.plot(judged, kind="bar").patches) == 18


def test_labels_rename_and_only_they_hold_mathematics():
    result = swept(
        np.full((2, 2), 0.1) * [1, 2], delay_s=[1, 2], carrier_hz=[1e9, 2e9]
    ).assign_coords(scheme="$a$")
    ax = relaylib.plot(result)
    assert (ax.get_xlabel(), legend(ax)[0]) == ("delay (s)", "carrier = 1e+09 Hz")
    labels = {"delay_s": r"$\tau$", "carrier_hz": {2e9: "S band"}, "outage": r"$P_\mathrm{out}$"}
    ax = relaylib.plot(result, labels=labels)
    assert (ax.get_xlabel(), ax.get_ylabel(), legend(ax)[1]) == (
        r"$\tau$ (s)",
        labels["outage"],
        "S band",
    )
    assert relaylib.plot(result, labels={"delay_s": "Delay (ms)"}).get_xlabel() == "Delay (ms)"
    assert legend(relaylib.plot(result.isel(carrier_hz=0))) == [r"\$a\$"]
    ax.figure.savefig(io.BytesIO(), format="pdf")
    for bad in (r"$\nonsense$", r"$\rho", "$x_1_2$"):
        with pytest.raises(RelaylibError, match=r"labels.delay_s: .*mathematics"):
            relaylib.plot(result, labels={"delay_s": bad})
    with pytest.warns(UserWarning, match='Did you mean "delay_s"'):
        relaylib.plot(result, labels={"delay": "x"})


def test_matplotlibs_keywords_pass_through(judged):
    ax = relaylib.plot(
        judged.sel(scheme="af"), c="k", lw=3, ls=":", label="Mine", xlim=(0, 30), title="T"
    )
    line = ax.lines[0]
    assert (line.get_color(), line.get_linewidth(), line.get_linestyle()) == ("k", 3, ":")
    assert (legend(ax), ax.get_xlim(), ax.get_title()) == (["Mine"], (0, 30), "T")
    bars = relaylib.plot(judged.sel(snr_db=10), color="r", lw=2, figsize=(5, 3))
    assert (bars.patches[0].get_facecolor()[:3], bars.figure.get_figwidth()) == ((1, 0, 0), 5)
    with pytest.raises(RelaylibError, match="colour"):
        relaylib.plot(judged, colour="k")


def test_an_axis_names_what_was_averaged_or_distributed():
    def harvested_dbm(snr, sr):
        return 10 * np.log10(snr * sr)

    def delay(sd):
        return sd

    assert (
        relaylib.plot_average(relaylib.average(harvested_dbm, snr_db=[0, 9])).get_ylabel()
        == "Average harvested (dBm)"
    )
    both = relaylib.average([harvested_dbm, delay], snr_db=[0, 9])
    assert relaylib.plot(both).get_ylabel() == "Average of harvested and delay"
    late = relaylib.cdf(delay, threshold=[1, 2, 3], tail="upper")
    assert relaylib.plot(late).get_ylabel() == "Pr(delay > threshold)"
    assert relaylib.plot(late, y="pdf").lines[0].get_ydata().tolist() == late["pdf"].values.tolist()


def test_the_papers_bounds_are_drawn_too():
    assert len(legend(relaylib.plot(relaylib.outage_bounds(rnsnr_db=[10, 20])))) == 6
