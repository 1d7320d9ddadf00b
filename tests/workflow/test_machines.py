"""Clocks, home folders, file systems and terminals as clusters have them."""

import os
import time

import numpy as np
import pytest
import xarray as xr
from project import MERGE_ONLY, SMALL, Project

NO_FLOCK = """
import errno, fcntl
def flock(descriptor, operation):
    raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock = flock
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
    for path in project.shards():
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
