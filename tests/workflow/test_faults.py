import os
import resource
import shutil
import signal

import netCDF4
import psutil
import pytest
import xarray as xr
from project import BIN, MERGE_ONLY, SMALL, Project, wait_for

MANY = SMALL["sampling"] | {"shards": 6}
# Jobs wait here for as long as a file called "hold" exists. The check before the run does not.
HELD = """
import os, sys, time
def least(rate_bits, sd, sr, rd):
    while os.path.exists("hold") and "job" in sys.argv[0]:
        open("waiting", "w").close()
        time.sleep(0.05)
    return 1 / sd
"""


def test_a_killed_run_resumes_to_the_same_numbers(project, tmp_path):
    """With packing and stopping on, and whatever becomes of the shipped profile."""
    calm = Project(tmp_path / "calm")
    for each in (project, calm):
        each.write(
            outage={"rate_bits": [1, 2, 3, 4], "rnsnr_db": [0, 20]},
            sampling={"rtol": 3e-5, "max_samples": 2**20, "samples_per_shard": 8192},
        )
    calm.compute(slots=1)
    (project.folder / "mine").mkdir()
    (project.folder / "mine" / "config.yaml").write_text("printshellcmds: true\n")

    state = project.folder / "results" / "study" / ".state"
    moments = [
        (lambda: len(project.shards()) >= 1, os.killpg, ()),
        # This one leaves its jobs as orphans.
        (lambda: len(project.shards()) >= 20, os.kill, ("--workflow-profile", "mine")),
        ((state / "merge_outage.lock").exists, os.killpg, ("--workflow-profile", "none")),
        ((state / "publish.lock").exists, os.kill, ("--profile", "mine")),
    ]
    started = []
    for moment, kill, flags in moments:
        finished = project.shards()
        with project.start(*flags, start_new_session=True) as process:
            wait_for(lambda: moment() or process.poll() is not None)  # noqa: B023
            assert process.poll() is None, process.communicate()[0]
            started += psutil.Process(process.pid).children(recursive=True)
            kill(process.pid, signal.SIGKILL)
    project.run(command=[*project.command, "study.yaml", "--workflow-profile", "none"])
    psutil.wait_procs(started, timeout=1)
    assert len(finished) == len(calm.shards()) > 20
    assert project.shards() == finished
    xr.testing.assert_identical(project.result(), calm.result())
    assert project.planned() == {}
    assert not list(project.folder.rglob("*.pickle"))


@pytest.mark.parametrize(
    "sampling", [MANY, {"rtol": 1e-6, "samples_per_shard": 8192, "max_samples": 2**18}]
)
def test_damaged_foreign_and_repeated_shards_are_named_and_recomputed(project, caplog, sampling):
    project.write(sampling=sampling, outage={"rate_bits": [1, 3], "rnsnr_db": 0})
    project.compute()
    before = project.result()
    paths = list(project.shards())
    contents = [path.read_bytes() for path in paths]

    os.truncate(paths[0], len(contents[0]) // 2)
    paths[1].write_bytes(b"")
    paths[2].write_bytes(contents[2][:5000] + b"\xff" * 8 + contents[2][5008:])
    shutil.copy(paths[5], paths[3])  # The same shard twice.
    shutil.copy(paths[10], paths[4])  # Another task's.
    for path in paths[:5]:
        os.utime(path, (0, 0))
    project.compute()
    assert all(f"{path.parent.name}/{path.name} is" in caplog.text for path in paths[:5])
    assert [path.read_bytes() for path in paths] == contents
    xr.testing.assert_identical(project.result(), before)

    with netCDF4.Dataset(paths[0], "r+") as shard:
        shard.format_version = 99
    output = project.run(*MERGE_ONLY, fails=True)
    assert f"{paths[0].parent.name}/0.nc has format version 99" in output
    assert "Traceback" not in output
    assert xr.load_dataset(paths[0]).attrs["format_version"] == 99


def test_a_newer_dataset_is_not_replaced(project):
    path = project.folder / "results" / "study" / "outage.nc"
    path.parent.mkdir(parents=True)
    xr.Dataset(attrs={"format_version": 2}).to_netcdf(path)
    project.write()
    assert "outage.nc has format version 2" in project.run(fails=True)
    assert project.result().attrs == {"format_version": 2}


def test_a_full_disk_gives_a_clear_error_and_no_partial_file(project):
    """A limit on file size fails writes as a full disk does, and needs no privileges."""
    project.write()
    output = project.run(
        fails=True, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000,) * 2)
    )
    assert "the disk is full" in output
    assert "Traceback" not in output
    assert not list(project.folder.glob("results/shards/*/*"))
    project.compute()
    assert len(project.shards()) == 2


def test_another_study_shares_the_store_at_once_but_the_same_study_and_pruning_wait(project):
    (project.folder / "mine.py").write_text(HELD)
    (project.folder / "hold").touch()
    project.write(schemes=["hdp1", {"name": "held", "required_rnsnr": "mine.py:least"}])
    project.write("second.yaml")
    with project.start(*MERGE_ONLY) as first:
        try:
            wait_for(lambda: (project.folder / "waiting").exists() or first.poll() is not None)
            second = project.run(file="second.yaml")
            assert project.jobs(*MERGE_ONLY)["merge"] == 1  # A dry run disturbs nothing.
            same = project.run(fails=True)
            prune = project.run(
                command=[BIN / "relaylib", "cache", "--prune", "second.yaml"], fails=True
            )
        finally:
            (project.folder / "hold").unlink()
        output = first.communicate()[0]
    assert first.returncode == 0, output
    assert "Report: results/second/report.html" in second
    assert "another relaylib run is using results/study" in same
    assert "another relaylib run is using results/shards" in prune
    assert "Traceback" not in same
    outage = project.result()["outage"]
    assert outage.sel(scheme="held").values.ravel()[0] == pytest.approx(0.632, rel=0.02)
    xr.testing.assert_equal(outage.sel(scheme=["hdp1"]), project.result(name="second")["outage"])
    assert project.planned("second.yaml") == {}


def test_two_studies_that_need_the_same_shards_start_together(project):
    for file in ("a.yaml", "b.yaml"):
        project.write(file, outage={"rate_bits": [1, 2, 3], "rnsnr_db": 0}, sampling=MANY)
    with project.start(file="a.yaml") as a, project.start(file="b.yaml") as b:
        outputs = [process.communicate()[0] for process in (a, b)]
    assert all("Report: " in output for output in outputs), outputs
    xr.testing.assert_equal(project.result(name="a"), project.result(name="b"))
    assert project.planned("a.yaml") == project.planned("b.yaml") == {}


def test_a_fault_in_a_job_reaches_the_user_with_the_schemes_name(project):
    source = "def f(rate_bits, sd, sr, rd):\n    return (sd - 1e-9) ** -0.5\n"
    (project.folder / "mine.py").write_text(source)
    project.write()
    project.compute()
    before = project.result()
    # At 50 dB, the fades with no value are most of the outage.
    deep = {"rate_bits": [1], "rnsnr_db": [50]}
    project.write(schemes={"name": "deep", "required_rnsnr": "mine.py:f"}, outage=deep)
    output = project.run(fails=True)
    xr.testing.assert_identical(project.result(), before)
    assert 'scheme "deep" returned NaN' in "".join(output.splitlines()[-6:])
    assert "Traceback" not in output


def test_plain_snakemake_refuses_a_mistake_before_any_job(tmp_path):
    project = Project.checkout(tmp_path)
    (tmp_path / "study.yaml").write_text("schemes: hdp1\nschemes: af\n")
    output = project.run(fails=True)
    assert "study.yaml, line 2: the key" in output
    assert "Traceback" not in output
    assert not (tmp_path / "results").exists()
