"""A study's `derived`, `labels` and `figures`, from the file to the report."""

import csv
import html
import subprocess
import sys

import jsonschema
import numpy as np
import pytest
import xarray as xr
import yaml
from project import ROOT, Project

import relaylib
from relaylib import RelaylibError
from relaylib._workflow.study.model import json_schema
from relaylib._workflow.study.study import load_study

pytestmark = pytest.mark.xdist_group("presentation")
CODE = """
import numpy as np
def fails(snr, sr, rd, split, pause):
    return snr * np.minimum(split * sr, (1 - split) * rd) < 1 + (pause - 2) ** 2
def sinr(snr, sd):
    return snr * sd
def gain(pause):
    return 1e-9
def asymptote(snr, split, pause):
    return (1 + (pause - 2) ** 2) / (snr * 1e-9 * split * (1 - split))
def bits_per_joule(lost, snr):
    return np.loadtxt(__file__.replace("mine.py", "scale.txt")) * (1 - lost) / snr
def gain_db(ours, theirs):
    return theirs - ours
def slip(lost):
    return lsot
"""
STUDY = {
    "parameters": {"split": [0.2, 0.5, 0.8], "pause": [1, 2, 3]},
    "schemes": [
        {"name": "hops", "outage": "mine.py:fails"},
        "direct",
        {"name": "sinr", "cdf": "mine.py:sinr"},
    ],
    "channels": {"far": {"mean_gain": "mine.py:gain"}},
    "outage": {
        "schemes": ["hops", "direct"],
        "rate_bits": 1,
        "power_dbm": [5, 10, 15, 20],
        "noise_dbm": -90,
        "theory": {"hops": {"asymptote": "mine.py:asymptote"}},
    },
    "cdf": {"schemes": "sinr", "snr_db": 90, "threshold_db": [-10, 0, 3], "tail": "upper"},
    "sampling": {"rtol": 0.1},
    "derived": {
        "efficiency": {"derive": "mine.py:bits_per_joule", "lost": "tuned"},
        "tuned": {"best": "outage", "over": ["split", "pause"]},
        "needed": {"crossing": "tuned", "level": 0.06},
        "never": {"crossing": "tuned", "level": 1e-9},
        "winner": {"best": "needed", "over": ["scheme", "channel", "rate_bits"]},
        "loss": {
            "derive": "mine.py:gain_db",
            "ours": "needed",
            "theirs": {"of": "needed", "select": {"scheme": "direct"}},
        },
    },
    "labels": {"split": r"$\rho$", "hops": "<b>Two</b> hops & 5$ ".replace("$", r"\$").strip()},
    "figures": {
        "fig3": {
            "of": "outage",
            "x": "split",
            "y": "pause",
            "select": {"power_dbm": 20, "scheme": "hops"},
        },
        "outage": {"of": "outage", "select": {"split": 0.5, "pause": 2}, "ylim": [1e-3, 1]},
        "outage_vs_split": {"of": "tuned", "y": "split"},
        "outage_vs_pause": {"of": "cdf", "y": "pdf", "select": {"split": 0.5, "pause": 2}},
    },
}


def written(project, **changes):
    (project.folder / "mine.py").write_text(CODE)
    (project.folder / "scale.txt").write_text("1")
    project.write(**STUDY | changes)
    return project


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = written(Project(tmp_path_factory.mktemp("presentation")))
    return project, project.run(), project.folder / "results" / "study"


def test_a_derived_result_is_stored_as_the_library_gives_it(finished):
    stored = {path.stem: relaylib.open_dataset(path) for path in finished[2].glob("*.nc")}
    assert stored.keys() == {"outage", "cdf", *STUDY["derived"]}
    tuned = relaylib.best(stored["outage"], ["split", "pause"])
    xr.testing.assert_equal(stored["tuned"], tuned)
    xr.testing.assert_equal(stored["needed"], relaylib.crossing(stored["tuned"], 0.06))
    assert tuned.sel(scheme="hops", power_dbm=20)[
        ["split", "pause"]
    ].to_array().values.ravel().tolist() == [0.5, 2]
    assert stored["loss"]["gain_db"].values.ravel() == pytest.approx([-6.02, 0], abs=0.4)
    assert stored["winner"]["scheme"] == "direct"
    np.testing.assert_allclose(
        stored["cdf"]["cdf"].isel(split=0, pause=0).squeeze(),
        np.exp([-0.1, -1, -(10**0.3)]),
        rtol=0.1,
    )


def test_each_has_its_table_its_figure_and_its_place_in_the_report(finished):
    _, output, folder = finished
    page = (folder / "report.html").read_text("utf-8")
    for name in STUDY["derived"]:
        assert (folder / "figures" / f"{name}.pdf").stat().st_size > 3000
        assert f'id="table-{name}"' in page
        assert f'id="figure-{name}"' in page
    assert page.index('id="figure-fig3"') < page.index('id="figure-tuned"')
    assert (
        "never: outage = 1e-09 is not surely passed along power_dbm. Extend power_dbm above 20"
        in output
    )
    assert "asymptote of hops is within 10%" in output
    with (folder / "tables" / "needed.csv").open() as file:
        assert {"scheme": "hops", "flag": "ok"}.items() <= next(csv.DictReader(file)).items()


def test_labels_reach_the_tables_and_the_report_and_stay_text(finished):
    table = (finished[2] / "tables" / "tuned.tex").read_text("utf-8")
    assert r"Best $\rho$" in table
    assert r"\textless{}b\textgreater{}Two\textless{}/b\textgreater{} hops \& 5\$" in table
    page = (finished[2] / "report.html").read_text("utf-8")
    assert r'Best <svg role="img" aria-label="\rho"' in page
    assert html.escape("<b>Two</b> hops & 5$") in page
    assert "<b>Two" not in page
    assert "\x02" not in page + table


def test_editing_the_three_sections_or_their_data_only_publishes_again(finished):
    project, _, folder = finished
    assert project.planned() == {}
    for changes in (
        {"labels": {"pause": "Wait"}},
        {"figures": None},
        {"figures": None, "derived": None},
    ):
        project.write("edited.yaml", **STUDY | changes, name="study")
        assert project.planned("edited.yaml") == {"publish": 1}
    scale = project.folder / "scale.txt"
    scale.write_text("1.0000000000001")
    assert project.planned() == {"publish": 1}
    scale.write_text("1")
    assert project.planned() == {}
    assert (folder / "tuned.nc").exists()


def test_a_derived_result_that_is_removed_loses_its_files(project):
    derived = {"needed": {"crossing": "outage", "level": 0.01}}
    for sections, exists in (({"derived": derived}, True), ({}, False)):
        project.write(outage={"rate_bits": 1, "rnsnr_db": [0, 10, 20]}, **sections)
        project.compute(publish=True)
        assert len(list(project.folder.glob("results/study/**/needed.*"))) == 5 * exists


def derived(**entries):
    return {"derived": entries, "figures": None}


@pytest.mark.parametrize(
    ("changes", "line", "message"),
    [
        (derived(a={"best": "outgae"}), "best: outgae", 'Did you mean "outage"'),
        (derived(a={"best": "b"}, b={"best": "a"}), "  a:", "loop: a takes b takes a"),
        (derived(a={"best": "outage", "over": "spilt"}), "over: spilt", 'Did you mean "split"'),
        (derived(a={"best": "outage", "ovre": "split"}), "ovre:", 'Did you mean "over"'),
        (derived(a={"worst": "outage"}), "  a:", "give one of crossing, best or derive"),
        (derived(a={"crossing": "outage"}), "  a:", '"level" is missing'),
        (derived(a={"crossing": "cdf", "level": 0.1, "along": "snr_db"}), "along:", "no curve"),
        (
            derived(a={"crossing": "outage", "level": 1e-9}) | {"sampling": {"floor": 1e-6}},
            "level:",
            "floor",
        ),
        (derived(a={"derive": "mine.py:slip", "lost": "outage"}), "derive:", "NameError"),
        (
            derived(a={"derive": "mine.py:gain_db", "ours": "outage", "theirs": "cdf"}),
            "  a:",
            "do not match",
        ),
        (derived(cdf={"best": "outage"}), "  cdf:", "name of an analysis"),
        (derived(outage_theory={"best": "outage"}), "outage_theory:", "another table"),
        (derived(**{"../a": {"best": "outage"}}), "../a:", "cannot name"),
        ({"labels": {"spilt": "x"}}, "spilt:", 'Did you mean "split"'),
        ({"labels": {"pause": r"$\frac$"}}, "frac", "no mathematics"),
        ({"labels": {"pause": {7: "x"}}}, "7: x", 'no value "7"'),
        ({"figures": {"f": {"of": "nothing"}}}, "  f:", "no analysis or derived result"),
        ({"figures": {"f": {"of": "tuned", "x": "split"}}}, "x: split", "not a numeric axis"),
        ({"figures": {"f": {"of": "outage", "y": "puase"}}}, "y: puase", 'Did you mean "pause"'),
        ({"figures": {"f": {"of": "outage", "kind": "pie"}}}, "kind:", "unknown value"),
        (
            {"figures": {"f": {"of": "outage", "select": {"power_dbm": 12}}}},
            "power_dbm: 12",
            "10 and 15",
        ),
    ],
)
def test_mistakes_are_refused_with_their_line_before_any_job(project, changes, line, message):
    file = written(project, **changes).folder / "study.yaml"
    lines = file.read_text().splitlines()
    number = max(n for n, text in enumerate(lines, 1) if line in text and text.startswith("  "))
    with pytest.raises(RelaylibError, match=f"line {number}: .*{message}"):
        load_study(file)


def test_the_schema_takes_these_sections():
    example = yaml.safe_load((ROOT / "config/examples/results_section.yaml").read_text("utf-8"))
    for study in (STUDY, example):
        jsonschema.validate(study, json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(STUDY | derived(a={"best": "outage", "level": 1}), json_schema())


def test_planning_them_needs_no_xarray(project):
    file = written(project, labels=None).folder / "study.yaml"
    code = (
        "import sys, pathlib; from relaylib._workflow.study.study import load_study\n"
        "load_study(pathlib.Path(sys.argv[1])); print({'xarray', 'matplotlib'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code, file], text=True) == "set()\n"
