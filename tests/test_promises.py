"""What a release stored, offered and documented works with today's code.

Each release is taken from the git history, and run in this environment.
"""

import compileall
import io
import json
import shutil
import subprocess
import sys
import tarfile

import matplotlib.pyplot as plt
import pytest
import xarray as xr
from manual import blocks_of, pages_of, run_examples
from project import ROOT, Project

import relaylib
from relaylib._workflow.store.shards import read_shard
from relaylib._workflow.study.study import load_study

# What each release added to the study that it is asked to run. Oldest first.
ADDED = {
    "af315fb": {
        "schemes": ["hdp1", "af", {"name": "mine", "required_rnsnr": "mine.py:least_rnsnr"}],
        "channels": {"rayleigh": {}, "walk": {"trace": "walk.csv", "unit": "linear"}},
        "outage": {"rate_bits": 1, "snr_db": [5, 10]},
        "dmt": {"multiplexing_gain": 0.25, "snr_db": 20, "schemes": ["hdp1"]},
        "delay_limited": {"rate_bits": 1, "schemes": ["hdp1"]},
        "epsilon_rate": {"epsilon": 0.1, "snr_db": 10, "schemes": ["af"]},
        "power_control": {"rate_bits": 1, "mean_rnsnr_db": -3, "schemes": ["hdp1"]},
        "sampling": {"shards": 2, "samples_per_shard": 8192, "rtol": 0.2},
    },
    "167630b": {
        "parameters": {"circuit": [1, 2]},
        "ergodic_rate": {"snr_db": 10, "schemes": ["af"]},
        "sampling": {"samples_per_shard": 8192, "rtol": 0.2},
    },
    "a99fe44": {
        "schemes": [
            "hdp1",
            "af",
            {"name": "mine", "required_rnsnr": "mine.py:least_rnsnr"},
            {"name": "errors", "error_rate": "mine.py:errors"},
            {"name": "sinr", "average": "mine.py:sinr"},
        ],
        # This release could not store an average over a trace.
        "channels": {"rayleigh": {}, "sight": {"fading": "rician", "k_factor_db": 3}},
        "error_rate": {"snr_db": 10},
        "average": {"snr_db": 10},
    },
}
MINE = """
import numpy as np
def least_rnsnr(rate_bits, sd, sr, rd, circuit=1):
    return np.minimum(1 / sd, 1 / sr + 1 / rd + circuit)
def errors(snr, sd):
    return np.exp(-snr * sd) / 2
def sinr(snr, sd, sr):
    return snr * sd / (1 + sr)
"""
# Prints the arguments of every public name with their kinds, and every key of a study.
INTERFACE = """
import contextlib, inspect, io, json, relaylib
from relaylib._cli import main
with contextlib.redirect_stdout(io.StringIO()) as printed:
    main(["schema"])
schema = json.loads(printed.getvalue())
def arguments(name):
    with contextlib.suppress(TypeError, ValueError):
        taken = inspect.signature(getattr(relaylib, name)).parameters.values()
        return [[each.name, each.kind.name] for each in taken]
    return []
models = [schema, *schema["$defs"].values()]
keys = [key for model in models for key in model.get("properties", ())]
print(json.dumps([{name: arguments(name) for name in relaylib.__all__}, keys]))
"""


def git(*words):
    return subprocess.run(["git", "-C", ROOT, *words], capture_output=True, check=False)


@pytest.fixture(
    scope="module", params=[pytest.param(c, marks=pytest.mark.xdist_group(c)) for c in ADDED]
)
def release(request, tmp_path_factory):
    """The folder of a release's source, named after its commit."""
    if not shutil.which("git") or git("rev-parse", "--is-shallow-repository").stdout != b"false\n":
        pytest.skip("Needs a clone with its whole history.")
    archive = git("archive", request.param)
    assert archive.returncode == 0, archive.stderr
    folder = tmp_path_factory.mktemp("release") / request.param
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    compileall.compile_dir(folder / "relaylib", quiet=1)  # Or every job may compile it.
    return folder


def study_of(release):
    study = {}
    for commit, keys in ADDED.items():
        study |= keys
        if commit == release.name:
            return study


def test_a_releases_results_open_and_the_study_carries_on(release, project):
    study, results = study_of(release), project.folder / "results" / "study"
    project.write(**study)
    (project.folder / "mine.py").write_text(MINE)
    rows = (f"{n % 7 + 1}e-1,{n % 5 + 1},{n % 11 + 1}e-1\n" for n in range(200))
    (project.folder / "walk.csv").write_text("sd,sr,rd\n" + "".join(rows))
    released = Project(project.folder, [sys.executable, "-m", "relaylib", "run"])
    released.environment["PYTHONPATH"] = str(release)
    whose = [sys.executable, "-c", "import relaylib; print(relaylib.__file__)"]
    assert str(release) in released.run(command=whose)
    released.run()
    (results / "figures" / "mine.png").write_text("a user's own")
    files, shards = set(results.glob("[!.]*/*")) | set(results.glob("*.*")), project.shards()

    before = {path.stem: relaylib.open_dataset(path) for path in results.glob("*.nc")}
    assert before.keys() == study.keys() - {"schemes", "channels", "parameters", "sampling"}
    for name, dataset in before.items():
        xr.testing.assert_identical(dataset, project.result(name))
        assert getattr(relaylib, f"plot_{name}")(dataset.sel(channel="rayleigh")).has_data()
    plt.close("all")
    assert shards
    for path in shards:
        tally = read_shard(path, path.parent.name, int(path.stem))
        assert tally.means.keys() == xr.load_dataset(path).data_vars.keys()

    project.write(**study | {"outage": {"rate_bits": 1, "snr_db": [5, 10, 15]}})
    assert "Report: results/study/report.html" in project.run()
    assert [path for path in files if not path.exists()] == []
    assert shards.items() <= project.shards().items()
    assert project.planned() == {}
    assert project.result()["snr_db"].values.tolist() == [5, 10, 15]
    for name, old in before.items():
        old, new = xr.align(old, project.result(name))
        assert set(old.variables) <= set(new.variables)
        for low in (key for key in old.data_vars if key.endswith("_low")):
            # Two 95% intervals of one number all but always overlap.
            high = low.removesuffix("_low") + "_high"
            assert not ((old[low] > new[high] + 1e-9) | (new[low] > old[high] + 1e-9)).any(), low


def test_a_releases_names_arguments_and_keys_remain(release):
    (old, old_keys), (new, new_keys) = (
        json.loads(subprocess.check_output([sys.executable, "-c", INTERFACE], cwd=root))
        for root in (release, ROOT)
    )
    assert set(old_keys) <= set(new_keys)
    for name, arguments in old.items():
        kinds = dict(new[name])
        assert dict(arguments).keys() <= kinds.keys() or "VAR_KEYWORD" in kinds.values(), name
        positional = [each for each in arguments if "POSITIONAL" in each[1]]
        assert new[name][: len(positional)] == positional, name


def test_a_releases_manual_runs(release, tmp_path, monkeypatch):
    """A page whose examples still open a page of today's manual is run by that page's test."""
    todays = [blocks_of(page) for page in pages_of(ROOT)]
    for page in pages_of(release):
        blocks = blocks_of(page)
        if not any(blocks == others[: len(blocks)] for others in todays):
            (tmp_path / page.stem).mkdir()
            monkeypatch.chdir(tmp_path / page.stem)
            run_examples(page, release)


def test_a_releases_example_studies_are_planned(release):
    studies = list((release / "config").rglob("*.yaml"))
    assert studies
    for study in studies:
        assert load_study(study).tasks, study
