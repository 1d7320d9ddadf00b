import os
import shutil

import numpy as np
import pytest
import xarray as xr
from project import MERGE_ONLY, SMALL, Project

import relaylib
from relaylib._cli import main

MINE = """
def first(rate_bits, sd, sr, rd):
    return 1 / sd + 1
"""
OTHER = """
def second(snr, rate_bits, sd, sr, rd):
    return snr * sr
"""


def untouched(before, after):
    return before.items() <= after.items()


def test_a_grown_study_computes_only_what_is_new_and_equals_a_fresh_one(project, tmp_path):
    project.write(
        schemes=["hdp1", "af"],
        outage={"rate_bits": 1, "rnsnr_db": [5, 10]},
        sampling=SMALL["sampling"] | {"shards": 1},
    )
    project.compute()
    before = project.shards()
    project.forget()

    grown = {
        "schemes": ["hdp1", "af", "direct"],
        "channels": {"rayleigh": {}, "far": {"mean_gain_db": -3}},
        "outage": {"rate_bits": [1, float("inf")], "rnsnr_db": [5, 10, 65]},
    }
    project.write(**grown)
    planned = project.planned()["shard"]
    project.run(*MERGE_ONLY)
    assert untouched(before, project.shards())

    fresh = Project(tmp_path / "fresh")
    fresh.write(**grown)
    fresh.run(*MERGE_ONLY, "--cores", "1")
    assert len(fresh.shards()) == len(project.shards()) == len(before) + planned
    xr.testing.assert_identical(project.result(), fresh.result())


def test_cosmetic_changes_simulate_nothing(project, tmp_path):
    project.write(schemes=["hdp1", "direct"], channels={"a": {}})
    project.run()
    assert project.jobs() == {}
    project.forget()
    files = {path: path.stat().st_mtime_ns for path in project.folder.glob("results/**/*.*")}
    assert "Report: results/study/report.html" in project.run()
    assert files == {path: path.stat().st_mtime_ns for path in files}

    for path in project.folder.rglob("*"):
        os.utime(path)
    moved = Project(project.folder.rename(tmp_path / "moved"))
    outage = {"rate_bits": 1.0, "rnsnr_db": [20.0, 0, 20]}
    moved.write(
        name="other",
        schemes=["direct", "HDP1"],
        channels={"b": {"fading": "nakagami", "m": 1}},
        outage=outage,
    )
    assert "shard" not in moved.planned()


def test_nothing_stale_survives_a_removal_or_a_revert(project):
    both = {"rate_bits": [1, 3], "rnsnr_db": 10}
    project.write(outage=both, delay_limited={"rate_bits": 1})
    project.compute(publish=True)
    results, shards = project.folder / "results" / "study", project.shards()
    (results / "figures" / "mine.png").write_text("a user's own")

    project.write(outage=both | {"rate_bits": 3})
    project.forget()
    project.run()
    assert project.result()["rate_bits"].values.tolist() == [3]
    assert len((results / "tables" / "outage.csv").read_text().splitlines()) == 2
    assert not list(results.rglob("*delay_limited*.[ncpt]*"))
    assert (results / "figures" / "mine.png").exists()

    project.write(outage=both, delay_limited={"rate_bits": 1})
    project.forget()
    report = (results / "report.html").read_bytes()
    output = project.run("results/study/outage.nc")
    assert project.result()["rate_bits"].values.tolist() == [1, 3]
    assert (results / "report.html").read_bytes() == report
    assert "Still out of date in results/study: the figures, tables and report." in output
    assert "publish" in project.planned()
    assert project.shards() == shards


def test_editing_code_reruns_what_depends_on_it(tmp_path):
    project = Project.checkout(tmp_path)
    project.write(schemes=["hdp1", "direct"])
    project.run()
    before = project.result()["outage"]
    project.forget()

    project.edit("relaylib/_schemes/builtin/hdp.py", "import math", "import math  # a remark")
    project.edit("relaylib/_schemes/builtin/hdp.py", "Where the relay helps,", "Reworded,")
    project.edit("relaylib/_output/figures/frame.py", "linewidth=0.5", "linewidth=2")
    assert project.planned() == {"publish": 1}

    project.edit(
        "relaylib/_schemes/builtin/direct.py", "return 1 / gains.sd", "return 2 / gains.sd"
    )
    assert project.planned()["shard"] == 2
    output = project.run("--until", "merge_outage")  # The first release's name for this job.
    assert "Still out of date" in output
    ratio = project.result()["outage"] / before
    assert ratio.values.ravel()[[0, 1, 3]].tolist() == [1, 1, pytest.approx(2, rel=0.02)]

    project.edit("relaylib/_sampling/builtin/radial.py", "_TEMPER = 0.4", "_TEMPER = 0.5")
    assert project.planned()["shard"] == 4
    project.edit("relaylib/_sampling/builtin/radial.py", "_TEMPER = 0.5", "_TEMPER = 0.4")
    project.write(schemes=["hdp1", "direct"], sampling=SMALL["sampling"] | {"seed": 1})
    assert project.planned()["shard"] == 4


def test_a_users_scheme_and_trace_are_cached_by_content(project):
    (project.folder / "mine.py").write_text(MINE)
    (project.folder / "other.py").write_text(OTHER)
    (project.folder / "walk.csv").write_text("sd,sr,rd\n0.1,2,2\n4,0.1,1\n")
    project.write(
        schemes=[
            {"name": "one", "required_rnsnr": "mine.py:first"},
            {"name": "two", "mutual_information": "other.py:second"},
        ],
        channels={"rayleigh": {}, "walk": {"trace": "walk.csv", "unit": "linear"}},
        outage={"rate_bits": 1, "snr_db": 3},
    )
    project.compute()
    outage = project.result()["outage"].squeeze().values
    np.testing.assert_allclose(outage, [[0.634, 0.394], [0.5, 0.5]], rtol=0.02)
    project.edit("mine.py", "+ 1", "+ 2")
    assert project.planned()["shard"] == 3
    project.edit("mine.py", "+ 2", "+ 1")
    project.edit("walk.csv", "0.1,2", "1.1,2")
    assert project.planned()["shard"] == 2


def test_a_shared_store_and_pruning(project, tmp_path, monkeypatch, capsys):
    store, other = tmp_path / "the group's {store}", Project(tmp_path / "colleague")
    project.write(store=str(store), outage={"rate_bits": [1, 3], "rnsnr_db": 0})
    project.run(*MERGE_ONLY)
    assert not (project.folder / "results" / "shards").exists()
    (store / "notes.nc").write_text("not ours")

    monkeypatch.setenv("RELAYLIB_STORE", str(store))
    monkeypatch.chdir(other.folder)
    other.write()
    assert "shard" not in other.planned()

    def cache(*flags):
        assert main(["cache", "study.yaml", *flags]) == 0
        return capsys.readouterr().out

    assert "Not used by these studies: 2 shards" in cache()
    assert len(project.shards(store)) == 4
    assert "Pruning: 2 shards" in cache("--prune")
    assert "shard" not in other.planned()
    assert project.planned()["shard"] == 2
    assert (store / "notes.nc").exists()


def test_the_workflow_and_the_library_run_the_same_code(project):
    project.write(sampling={"shards": 1, "samples_per_shard": 2**15, "seed": 7})
    project.compute()
    direct = relaylib.outage(["hdp1"], **SMALL["outage"], seed=7, max_samples=2**15)
    xr.testing.assert_allclose(project.result().isel(channel=0, drop=True), direct, rtol=1e-9)
    shutil.rmtree(project.folder / "results" / "shards")
    assert project.planned()["shard"] == 1
