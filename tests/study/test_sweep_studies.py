"""Parameters and formulas in a study: the cache, the tables and the run's last words."""

import csv

import jsonschema
import numpy as np
import pytest
import yaml

from relaylib import RelaylibError
from relaylib._analyses.results.verdicts import theory_lines
from relaylib._output.tables.table import as_latex
from relaylib._workflow.jobs.publish import load_results, tables_of
from relaylib._workflow.study.model import json_schema
from relaylib._workflow.study.study import load_study

SCHEME = """
import numpy as np
def fails(snr, rate_bits, sr, rd, share):
    return snr * np.minimum(share * sr, (1 - share) * rd) < 4**rate_bits - 1
"""
FORMULA = """
import numpy as np
def exact(snr, rate_bits, share):
    return -np.expm1(-(4**rate_bits - 1) / snr / share / (1 - share))
"""
STUDY = {
    "parameters": {"share": [0.1, 0.499, 0.5, 0.9]},
    "schemes": ["direct", {"name": "hops", "outage": "mine.py:fails"}],
    "outage": {"rate_bits": 1, "snr_db": 20, "theory": {"hops": "theory.py:exact"}},
    "sampling": {"shards": 1, "samples_per_shard": 8192, "rtol": 0.2},
}


@pytest.fixture
def sweep(project, monkeypatch):
    (project.folder / "mine.py").write_text(SCHEME)
    (project.folder / "theory.py").write_text(FORMULA)
    project.write(**STUDY)
    monkeypatch.chdir(project.folder)
    return project


def tables(project):
    study = load_study(project.folder / "study.yaml")
    return tables_of(study, load_results(study))


def test_adding_a_value_simulates_only_that_value(sweep):
    sweep.compute()
    shards, before = sweep.shards(), sweep.result()
    assert len(shards) == 1 + 4
    sweep.write(**STUDY | {"parameters": {"share": [0.3, *STUDY["parameters"]["share"]]}})
    sweep.compute()
    assert len(sweep.shards().items() - shards.items()) == 1
    assert sweep.result().drop_sel(share=0.3).equals(before)
    assert sweep.result()["share"].values.tolist() == [0.1, 0.3, 0.499, 0.5, 0.9]


def test_editing_a_formula_simulates_nothing_and_the_run_ends_with_the_verdict(sweep):
    sweep.compute()
    shards = sweep.shards()
    assert (sweep.result()["theory_agrees"].sel(scheme="hops") == 1).all()
    sweep.edit("theory.py", "return -", "return 1 / (share < 0.8) * -1.5 * ")
    sweep.compute(publish=True)
    assert sweep.shards() == shards
    assert (sweep.result()["theory_agrees"].sel(scheme="hops") == 0).all()
    folder = sweep.folder / "results" / "study"
    for words in ((folder / name).read_text() for name in ("summary.txt", "report.html")):
        assert "disagrees with the simulation at 3 of 4 points" in words
        assert "% too high" in words
        assert "ZeroDivisionError" in words
    with (folder / "tables" / "outage_theory.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (row["disagrees"], row["no_value"]) == ("3", "1")
    assert float(row["worst_ratio"]) == pytest.approx(1.5, rel=0.05)


def test_points_that_repeat_along_a_parameter_are_accused_once(sweep):
    (sweep.folder / "theory.py").write_text("def exact(snr): return 2 / snr")
    sweep.write(**STUDY | {"outage": STUDY["outage"] | {"theory": {"direct": "theory.py:exact"}}})
    sweep.compute()
    first, worst = theory_lines(sweep.result())
    assert first.endswith("at 1 of 1 points:")
    assert worst.startswith("  at rate_bits=1, snr_db=20: formula 0.02, ")


def test_a_formula_that_reads_a_changed_file_is_not_stale(sweep):
    (sweep.folder / "scale.txt").write_text("1")
    sweep.edit("theory.py", "return -", "return np.loadtxt('scale.txt') * -")
    sweep.compute()
    before = sweep.result()["theory"]
    (sweep.folder / "scale.txt").write_text("0.5")
    sweep.compute()
    np.testing.assert_allclose(sweep.result()["theory"], before / 2)


def test_tables_give_the_best_value_and_do_not_repeat_rows(sweep):
    sweep.compute()
    found = tables(sweep)
    assert list(found) == ["outage_best_share", "outage", "outage_theory"]
    best = found["outage_best_share"]
    (row,) = (dict(zip(best.header, row, strict=True)) for row in best.rows)
    assert (row["Scheme"], {row["Best share"], row["Cannot be told from"]}) == (
        "hops",
        {"0.499", "0.5"},
    )
    (record,) = (dict(zip(best.records[0], row, strict=True)) for row in best.records[1:])
    assert record["tied"] == "0.499 0.5"
    assert record["outage"] == sweep.result()["outage"].sel(scheme="hops").min()
    assert [row[2] for row in found["outage"].rows] == ["any", "0.1", "0.499", "0.5", "0.9"]
    assert len(found["outage"].records) == 1 + 2 * 4
    assert all(as_latex(table) for table in found.values())


def test_every_analysis_is_swept_and_tabulated(sweep):
    sections = {
        "dmt": {"multiplexing_gain": 0.5, "snr_db": 10},
        "delay_limited": {"rate_bits": 1},
        "epsilon_rate": {"epsilon": 0.1, "snr_db": 10},
        "power_control": {"rate_bits": 1, "mean_rnsnr_db": -12},
        "ergodic_rate": {"snr_db": [0, 10]},
    }
    sweep.write(
        schemes="fd_df",
        parameters={"relay_position": [0.02, 0.4, 0.98], "decay": 3},
        channels={
            "line": {"relay_position": "relay_position", "path_loss_exponent": "decay"},
            "fixed": {"relay_position": 0.5, "path_loss_exponent": 2},
        },
        **sections,
    )
    sweep.compute()
    found = tables(sweep)
    for name in sections.keys() - {"dmt"}:
        table = found[f"{name}_best_relay_position"]
        assert {(row[0], row[-3]) for row in table.rows} == {("line", "0.4")}
        assert "decay = 3" in table.caption
        assert sweep.result(name)["flag"].dims[-2:] == ("relay_position", "decay")


def test_theory_at_the_top_belongs_to_the_one_analysis_that_takes_it(sweep):
    inside = load_study(sweep.folder / "study.yaml").resolved
    section = {"rate_bits": 1, "snr_db": 20}
    sweep.write(**STUDY | {"outage": section, "theory": STUDY["outage"]["theory"]})
    assert load_study(sweep.folder / "study.yaml").resolved == inside


@pytest.mark.parametrize(
    ("changes", "key", "message"),
    [
        (
            {"parameters": {"share": 0.5, "spare": 1}},
            "spare:",
            'nothing uses the parameter "spare"',
        ),
        ({"parameters": {"share": 0.5, "sd": 1}}, "sd:", "it is a link"),
        ({"parameters": {"share": "half"}}, "share:", "not a number"),
        ({"theory": {"hops": "theory.py:exact"}}, "theory:", "inside the section"),
        ({"outage": {"rate_bits": 1, "snr_db": 1}, "theory": {"hop": "a.py:f"}}, "hop:", '"hops"'),
        (
            {"ergodic_rate": {"snr_db": 1, "theory": {"direct": "theory.py:exact"}}},
            "direct:",
            "rate_b",
        ),
        ({"delay_limited": {"rate_bits": 1, "theory": {}}}, "theory: {}", "unknown key"),
    ],
)
def test_mistakes_name_their_line(sweep, changes, key, message):
    sweep.write(**STUDY | changes)
    lines = (sweep.folder / "study.yaml").read_text().splitlines()
    line = max(number for number, text in enumerate(lines, 1) if text.strip().startswith(key))
    with pytest.raises(RelaylibError, match=f"line {line}: .*{message}"):
        load_study(sweep.folder / "study.yaml")


def test_the_schema_allows_a_parameters_name_for_a_number(sweep):
    study = yaml.safe_load((sweep.folder / "study.yaml").read_text())
    study["channels"] = {"a": {"relays": "share"}, "b": {"trace": "b.csv", "offset_db": "share"}}
    jsonschema.validate(study, json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(study | {"parameters": {"share": "half"}}, json_schema())
