"""Which figures a study gets, and that together they show what was asked for."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from relaylib._output.figures.pages import MAX_FIGURES, MAX_LINES, MAX_PANELS, FigureEntry, paginate
from relaylib._workflow.study.catalogue import figures_of
from relaylib._workflow.study.study import load_study


def curves(figures, axes):
    return [
        curve
        for figure in figures
        for panel in figure.panels
        for curve in product(*(np.atleast_1d(panel[axis]).tolist() for axis in axes))
    ]


def figures(**study):
    Path("study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return figures_of(load_study(Path("study.yaml")))


@given(st.integers(1, 160), st.integers(1, 4), st.integers(1, 30), st.integers(1, 5), st.booleans())
def test_each_curve_is_in_one_panel_unless_the_caption_says_otherwise(a, b, c, d, two):
    axes = {name: list(range(count)) for name, count in zip("abcd", (a, b, c, d), strict=True)}
    pages = paginate(FigureEntry("f", "outage", "outage", "Caption."), axes, ["a", "b"][: 1 + two])
    shown = curves(pages, "abcd")
    assert len(set(shown)) == len(shown)
    assert len({page.name for page in pages}) == len(pages) <= MAX_FIGURES
    for page in pages:
        assert page.cut == (len(shown) < a * b * c * d) == ("left out" in page.caption)
        assert len(page.panels) <= MAX_PANELS
        assert len(curves([page], "abcd")) <= MAX_LINES * len(page.panels)


def test_panels_past_nine_go_to_further_figures(here):
    channels = {f"c{index}": {"mean_gain_db": index} for index in range(7)}
    outage = {"rate_bits": [1, 2, 3], "snr_db": [0, 10, 20]}
    found = figures(schemes=["af", "direct"], channels=channels, outage=outage)
    assert [f.name for f in found] == ["outage", "outage-2", "outage-3", "outage_by_channel"]
    shown = curves(found[:3], ["scheme", "channel", "rate_bits"])
    assert sorted(shown) == sorted(product(["af", "direct"], channels, [1, 2, 3]))


@pytest.mark.parametrize(
    ("snr_db", "expected"),
    [
        (10, ["outage_vs_spot", "outage_vs_loss"]),
        ([0, 10], ["outage_vs_spot", "outage_vs_loss", "outage"]),
        (list(range(9)), ["outage", "outage_vs_spot", "outage_vs_loss"]),
    ],
)
def test_each_swept_axis_gets_a_figure_and_the_finest_leads(here, snr_db, expected):
    found = figures(
        schemes="af",
        parameters={"spot": [0.2, 0.5, 0.8], "loss": [2, 3], "level": 1},
        channels={
            "line": {"relay_position": "spot", "path_loss_exponent": "loss", "mean_gain": "level"}
        },
        outage={"rate_bits": 1, "snr_db": snr_db},
    )
    assert [figure.name for figure in found] == expected


def test_a_parameter_that_changes_nothing_in_an_analysis_gets_no_figure_there(project):
    (project.folder / "f.py").write_text("def bits(snr, sd, k):\n    return k * snr * sd\n")
    project.write(
        schemes=["direct", {"name": "mine", "mutual_information": "f.py:bits"}],
        parameters={"k": [1, 2]},
        outage={"rate_bits": 1, "snr_db": 0},
        ergodic_rate={"schemes": "direct", "snr_db": [0, 10]},
        sampling={"rtol": 0.3, "method": "counting"},
    )
    project.compute(publish=True)
    drawn = {path.stem for path in project.folder.glob("results/study/figures/*.pdf")}
    assert drawn == {"outage_vs_k", "ergodic_rate"}


def test_the_users_result_comes_before_the_papers_figures(here):
    outage = {"rate_bits": 1, "rnsnr_db": [0, 10]}
    found = figures(schemes=["af", "hdp1"], outage=outage, compare_with_paper=True)
    assert [figure.name for figure in found] == ["outage", "outage_hdp1", "bounds", "flows"]
