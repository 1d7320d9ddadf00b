"""Clocks, home folders, file systems and terminals as clusters have them."""

import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from project import BIN, MERGE_ONLY, SMALL, Project

from relaylib._workflow.jobs.merge import merge
from relaylib._workflow.study.study import load_study

NO_FLOCK = """
import errno, fcntl
def flock(descriptor, operation):
    raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock = flock
"""
LIKE_WINDOWS = """
import multiprocessing, os, sys
sys.modules["fcntl"] = None
multiprocessing.get_all_start_methods = lambda: ["spawn"]
del os.fchmod, os.fork
"""
# It uses the user's own version of a module that is also installed.
SEARCHING = """
import os, sys, openpyxl
def least(rate_bits, sd, sr, rd):
    if "job" in sys.argv[0]:
        assert os.environ["PYTHONPATH"] == {path!r}
    return openpyxl.FACTOR / sd
"""


def test_files_from_a_fast_clock_break_nothing(project):
    project.write()
    project.compute()
    before, ahead = project.result(), time.time() + 7200
    for path in (*project.shards(), project.folder / "results" / "study" / "outage.nc"):
        os.utime(path, (ahead, ahead))
    project.run(*MERGE_ONLY)
    xr.testing.assert_identical(project.result(), before)

    os.utime(project.folder / "results" / "study" / "outage.nc", (ahead, ahead))
    assert "Report: " in project.run()
    assert project.planned() == {}


def test_no_home_no_locks_and_an_ascii_terminal(tmp_path):
    project = Project(tmp_path / "plain")
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(NO_FLOCK)
    (tmp_path / "home").write_text("Not even root can write below a file.")
    for name in [name for name in project.environment if name.startswith(("XDG_", "MPL"))]:
        del project.environment[name]
    project.environment |= {
        "HOME": str(tmp_path / "home"),
        "PYTHONPATH": str(tmp_path / "site"),
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
        "LC_ALL": "C",
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
    project.write(channels={"ω": {}}, sampling=SMALL["sampling"] | {"rtol": 1e-6})
    output = project.run()
    assert "outage at \\u03c9, hdp1" in output
    assert output.count("this file system has no locks") == 1
    assert "Traceback" not in output
    assert "atplotlib" not in output
    assert project.result()["channel"].values.tolist() == ["ω"]


def test_a_run_in_another_directory_on_one_allowed_core_without_fcntl(project, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(LIKE_WINDOWS)
    search = [str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])]
    project.environment["PYTHONPATH"] = os.pathsep.join(search)
    project.write()
    output = project.run(
        command=[*project.command, "study.yaml", "--workflow-profile", "none", "-d", "out"],
        preexec_fn=lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]),
    )
    assert (project.folder / output.partition("Report: ")[2].splitlines()[0]).exists()
    assert "has no locks" in output
    assert "rule merge" not in output
    assert "4 of 4 steps" in output
    assert "job/s" not in output
    (log,) = project.folder.glob("out/.snakemake/log/*.log")
    assert all(line in log.read_text() for line in ("Provided cores: 1", "rule merge", "Finished"))

    prune = [BIN / "relaylib", "cache", "--prune", "study.yaml", "--store", "out/results/shards"]
    assert "Pruning: 0 shards" in project.run(command=prune)


def test_a_merge_waits_for_a_slow_disk_and_then_says_what_it_does(project, monkeypatch, caplog):
    project.write()
    project.compute()
    monkeypatch.chdir(project.folder)
    study, shards, before = load_study(Path("study.yaml")), project.shards(), project.result()
    folder = next(iter(shards)).parent
    threading.Timer(0.3, folder.rename("late").rename, [folder]).start()
    merge(study, "outage", patience_s=60)
    assert (project.shards(), caplog.text) == (shards, "")

    folder.rename("late")
    merge(study, "outage", patience_s=0.1)
    assert caplog.text.count("has not appeared in 0.1 s") == 1
    xr.testing.assert_identical(project.result(), before)


def test_a_folder_that_the_locale_cannot_spell_gets_one_line(project, monkeypatch):
    project.write()
    monkeypatch.setattr("sys.getfilesystemencoding", lambda: "ascii")
    with pytest.raises(ValueError, match=r"cannot spell the path .*PYTHONUTF8=1"):
        project.compute()


def test_jobs_run_the_planners_code_and_keep_the_users_search_path(project, tmp_path):
    own = tmp_path / "own"
    own.mkdir()
    (own / "openpyxl.py").write_text("FACTOR = 2\n")
    (project.folder / "relaylib").mkdir()
    (project.folder / "relaylib" / "__init__.py").write_text("raise SystemExit('another relaylib')")
    (project.folder / "numpy.py").write_text("raise SystemExit('not NumPy')")
    (project.folder / "code").mkdir()
    (project.folder / "code" / "mine.py").write_text(SEARCHING.format(path=str(own)))
    project.environment["PYTHONPATH"] = str(own)
    project.write(schemes={"name": "mine", "required_rnsnr": "code/mine.py:least"})
    project.run(*MERGE_ONLY)
    np.testing.assert_allclose(project.result()["outage"].values.ravel()[0], 0.8647, rtol=0.02)
