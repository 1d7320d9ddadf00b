"""What Snakemake's users type every day."""

import json
import re
import shutil
import subprocess

import pytest
import xarray as xr
from project import BIN, ROOT, SMALL, Project

from relaylib._workflow.snakemake.given import GivenStudy

OUTER = """
configfile: "outer.yaml"

rule everything:
    input: "lines.txt", "b/results/other/outage.nc"

module relay:
    snakefile: {snakefile!r}
    config: config["relay"]

use rule * from relay as relay_*

module second:
    snakefile: {snakefile!r}
    config: {{"study": "study.yaml", "name": "other"}}
    prefix: "b"

use rule * from second as second_*

onsuccess:
    relay.onsuccess()

rule unrelated:
    output: touch("unrelated.txt")

rule own_environment:
    output: "never.txt"
    conda: config.get("environment")
    shell: "false"

rule count:
    input: "results/inner/tables/outage.csv"
    output: "lines.txt"
    run:
        open(output[0], "w").write(str(len(open(input[0]).readlines())))
"""
OUTER_CONFIG = """
samples: [none, of, ours]
relay:
  name: inner
  schemes: [hdp1]
  outage: {rate_bits: [1, .inf], rnsnr_db: 10}
  sampling: {rtol: 1e-3, max_samples: 1e6}
"""
# Stops the run if our code sets an attribute of Snakemake's workflow, or of one of its settings.
READ_ONLY = """
import sys
if sys.orig_argv[1].endswith("relaylib"):
    from snakemake.settings import types
    from snakemake.workflow import Workflow
    def refuse(self, name, value):
        assert not str(sys._getframe(1).f_globals.get("__name__")).startswith("relaylib"), name
        object.__setattr__(self, name, value)
    for kind in (Workflow, types.SettingsBase):
        kind.__setattr__ = refuse
"""
CONDA = """#!/bin/sh
test "$1" = info && echo '{"conda_prefix": "/absent", "platform": "linux-64"}'
"""


def stdout_of(project, *flags):
    command = [*project.command, "study.yaml", *flags]
    options = {"cwd": project.folder, "env": project.environment, "text": True}
    return subprocess.run(command, capture_output=True, check=True, **options).stdout


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*.*")}


def test_another_workflow_uses_ours_as_modules(project):
    project.write()
    (project.folder / "Snakefile").write_text(OUTER.format(snakefile=str(ROOT / "Snakefile")))
    (project.folder / "outer.yaml").write_text(OUTER_CONFIG)
    outer = {"command": [BIN / "snakemake", "--cores", "2"]}
    assert "Report: results/inner/report.html" in project.run(**outer)
    assert (project.folder / "lines.txt").read_text() == "3"
    assert project.result(name="inner")["relative_error"].max() <= 1e-3
    other = xr.load_dataset(project.folder / "b" / "results" / "other" / "outage.nc")
    assert (other["samples"] == 2 * 8192).all()
    assert "Nothing to be done" in project.run(**outer)

    project.edit("outer.yaml", "[1, .inf]", "[1]")
    jobs = project.jobs(**outer)
    assert jobs == {"relay_merge": 1, "relay_publish": 1, "count": 1, "everything": 1}
    before = contents(project.folder / "results")
    assert "relaylib:" not in project.run("unrelated", **outer)
    assert contents(project.folder / "results") == before

    # Now the outer workflow has a use for conda, which must be asked to make nothing for us.
    conda = project.folder / "conda"
    conda.write_text(CONDA)
    conda.chmod(0o755)
    project.environment["PATH"] = f"{project.folder}:{project.environment['PATH']}"
    assert "conda environment" not in project.run("--sdm=conda", "-C", "environment=own", **outer)
    assert (project.folder / "lines.txt").read_text() == "2"
    assert "Nothing to be done" in project.run(**outer)
    assert not list(project.folder.rglob("*.pickle"))


def test_nothing_of_snakemakes_workflow_is_replaced(project, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(READ_ONLY)
    project.environment["PYTHONPATH"] = str(tmp_path)
    project.write()
    assert "Report: " in project.run()
    assert '"snakemake>=9.27,<10"' in (ROOT / "pyproject.toml").read_text()


def test_the_first_releases_rule_names_select_work(project):
    project.write(delay_limited={"rate_bits": 1})
    assert project.jobs("merge_outage") == {"shard": 1, "merge": 1, "merge_outage": 1}
    assert project.jobs("--omit-from", "draw_outage")["merge"] == 2
    assert "publish" not in project.jobs("--omit-from", "tabulate")
    project.compute(publish=True)
    assert project.jobs("--forcerun", "merge_outage")["merge"] == 1
    assert project.jobs("--forcerun", "report").keys() == {"publish", "report"}


def test_a_modules_config_is_checked_like_a_file(here):
    with pytest.raises(ValueError, match=r"module's config: outage\.rate: .*\"rate_bits\""):
        GivenStudy(None, config=SMALL | {"outage": {"rate": 1}}).load()
    with pytest.raises(ValueError, match=r"module's config: .*\"schemes\" is missing"):
        GivenStudy(None, config={}).load()


def test_config_overrides_keys_and_is_recorded(tmp_path):
    project = Project.checkout(tmp_path)
    project.write()
    settings = ["name=no", "outage={rnsnr_db: [1e1, 2.5]}", "sampling={seed: 3, shards: 1}"]
    project.run("results/no/outage.nc", "--config", *settings)
    result = project.result(name="no")
    study = json.loads(result.attrs["study"])
    assert study["outage"] == {"rate_bits": [1], "rnsnr_db": [2.5, 10]}
    assert study["sampling"].items() >= {"seed": 3, "shards": 1, "rtol": 0.2}.items()
    assert (result["samples"] == 8192).all()


def test_a_mistake_is_laid_at_the_flag_or_at_the_file(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.write(sampling={"rtol": 7, "shards": 2})
    path = project.folder / "study.yaml"
    with pytest.raises(ValueError, match=r"study\.yaml, line \d+: sampling\.rtol"):
        GivenStudy(path, ["sampling={seed: 1}"]).load()
    with pytest.raises(ValueError, match=r"^--config: sampling\.seed"):
        GivenStudy(path, ["sampling={rtol: 0.1, seed: -1}"]).load()
    study = GivenStudy(path, ["sampling={rtol: 0.1, shards: null}"]).load()
    assert "shards" not in study.resolved["sampling"]


def test_touch_and_delete_all_output_are_safe(project):
    project.write()
    project.compute(publish=True)
    results = project.folder / "results"
    shards, files = project.shards(), contents(results / "study")
    project.run("--touch", "--forceall")
    assert project.planned() == {}

    project.write(outage={"rate_bits": [1, 3], "rnsnr_db": 0})
    assert "out of date" in project.run("--touch")
    assert contents(results / "study") == files
    assert project.planned() == {"shard": 2, "merge_outage": 1, "publish": 1}

    project.run("--delete-all-output")
    assert all(".state" in path.parts for path in contents(results / "study"))
    assert project.shards() == shards


def test_a_dataset_that_was_put_back_by_hand_is_not_taken_for_current(project):
    dataset = project.folder / "results" / "study" / "outage.nc"
    project.write()
    project.compute()
    shutil.copy(dataset, project.folder / "old.nc")
    project.write(outage={"rate_bits": 1, "rnsnr_db": 5})
    project.compute()
    shutil.copy(project.folder / "old.nc", dataset)
    assert "merge_outage" in project.planned()


def test_listings_print_only_their_own_output(project):
    (project.folder / "mine.py").write_text(
        "print('loading')\ndef least(rate_bits, sd, sr, rd):\n    return 1 / sd\n"
    )
    project.write(schemes={"name": "mine", "required_rnsnr": "mine.py:least"})
    graph = stdout_of(project, "--rulegraph", "mermaid-js")
    assert graph.lstrip("-\n").startswith("title")
    names = dict(re.findall(r"(id\d+)\[(\w+)\]", graph))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(id\d+) --> (id\d+)", graph)}
    drawn = (ROOT / "docs" / "architecture.md").read_text()
    assert edges == set(re.findall(r"^ +(\w+) --> (\w+)$", drawn, re.MULTILINE))

    project.compute(publish=True)
    dag = stdout_of(project, "--dag")
    assert (dag.split()[0], dag.split()[-1]) == ("digraph", "}")
    project.edit("study.yaml", "rtol: 0.2", "rtol: 0.3")
    header, *rows = (line.split("\t") for line in stdout_of(project, "--summary").splitlines())
    assert header[0] == "output_file"
    assert {(len(row), row[-1]) for row in rows if row != [""]} == {(len(header), "update pending")}


def test_forcing_the_shards_computes_them_again_with_no_conda(project):
    project.write(sampling={"rtol": 0.1})
    project.compute()
    before, shards = project.result(), project.shards()
    output = project.run("--forcerun", "shard", "--until", "merge", "--use-conda")
    assert "no conda environment is made" in output
    assert project.shards().keys() == shards.keys()
    assert not project.shards().items() & shards.items()
    xr.testing.assert_identical(project.result(), before)
