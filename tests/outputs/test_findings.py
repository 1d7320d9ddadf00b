"""What the report and a run's last words put first, and what a study's figures share."""

import contextlib
import html
import re
from functools import partial
from pathlib import Path

import pytest
from project import Project

from relaylib._output.figures import sheets
from relaylib._workflow.jobs.publish import paint
from relaylib._workflow.study.catalogue import figures_of
from relaylib._workflow.study.study import load_study

pytestmark = pytest.mark.xdist_group("findings")
PLACES = {f"at {x}": {"relay_position": x, "path_loss_exponent": 2} for x in (0.2, 0.5, 0.8)}
FORMULA = """
import math
def direct(snr, channel):
    return -math.expm1(-1 / snr) * (1.5 if channel == "at 0.5" and snr > 50 else 1)
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("findings"))
    (project.folder / "mine.py").write_text("def bits(snr, sr):\n    return snr * sr\n")
    (project.folder / "formula.py").write_text(FORMULA)
    project.write(
        schemes=["direct", {"name": "mine", "mutual_information": "mine.py:bits"}, "af"],
        channels=PLACES,
        outage={"rate_bits": 1, "snr_db": 20, "theory": {"direct": "formula.py:direct"}},
        ergodic_rate={"schemes": ["af", "direct"], "snr_db": 20},
        sampling={"rtol": 0.1},
    )
    project.compute(publish=True)
    return project, project.folder / "results" / "study"


def test_a_disagreement_opens_the_report_and_ends_the_run(finished):
    *_, accusation, point, report = (finished[1] / "summary.txt").read_text("utf-8").splitlines()
    assert "formula of direct disagrees with the simulation at 1 of 3 points" in accusation
    assert re.search(r"at 0\.5.*(49|50|51)% too high", point)
    assert report.startswith("Report:")
    page = html.unescape((finished[1] / "report.html").read_text("utf-8"))
    order = [f"{accusation}\n{point}", "<img", "table-outage_theory", 'id="precision"', "Gains are"]
    assert sorted(order, key=page.index) == order


def test_a_scheme_looks_the_same_in_every_figure_of_a_study(finished):
    with contextlib.chdir(finished[0].folder):
        entries = figures_of(load_study(Path("study.yaml")))
    assert [entry.name for entry in entries] == ["outage_by_position", "ergodic_rate_by_position"]
    looks = []
    for entry in entries:
        (ax,) = sheets._paint_panels(
            entry, finished[0].result(entry.source), partial(paint, entry)
        ).axes
        looks.append({line.get_label(): (line.get_color(), line.get_marker()) for line in ax.lines})
        assert ax.lines[0].get_xdata().tolist() == [0.2, 0.5, 0.8]
    assert [looks[0][name] for name in ("AF", "Direct")] == [looks[1]["AF"], looks[1]["Direct"]]
    assert len({looks[0][name][0] for name in ("AF", "Direct", "mine")}) == 3


def test_a_missing_font_is_named_once(project, monkeypatch, capfd):
    monkeypatch.setattr(
        "relaylib._output.figures.fonts._family_for",
        lambda c: None if c in "室内" else "DejaVu Sans",
    )
    project.write(channels={"室内": {}, "outdoors": {"mean_gain": 2}})
    project.compute(publish=True)
    summary = (project.folder / "results" / "study" / "summary.txt").read_text("utf-8")
    assert summary.count('No installed font has "室内"') == 1
    assert "font" not in capfd.readouterr().err
