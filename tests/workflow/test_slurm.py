"""A real one-node Slurm cluster on loopback."""

import os
import shutil
import subprocess
import tempfile

import psutil
import pytest
import xarray as xr
from project import BEST_RELAY, NETWORK, ROOT, Project, wait_for

# One cluster at a time, since it listens on fixed ports.
pytestmark = pytest.mark.xdist_group("slurm")
TOOL = ROOT / "tests" / "tools" / "local-slurm"
# The first job on the cluster that finds the file "trap" takes it, and waits to be cancelled.
TRAPPED = """
import os, sys, time
def trapped(snr, rate_bits, sr, rd):
    if "job" in sys.argv[0] and "SLURM_JOB_ID" in os.environ:
        assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
        try:
            os.remove("trap")
        except FileNotFoundError:
            return fails(snr, rate_bits, sr, rd)
        with open("victim", "w") as file:
            file.write(os.environ["SLURM_JOB_ID"])
        time.sleep(300)
    return fails(snr, rate_bits, sr, rd)
"""
# A user's own profile, with none of the settings that a run needs to be safe.
PROFILE = "executor: slurm\njobs: 5\nslurm-init-seconds-before-status-checks: 1\n"
# It fails for as long as the file "outage" exists, and counts the calls.
FLAKY = """#!/bin/sh
test -f "{folder}/outage" && echo >> "{folder}/outage" && echo "no controller" >&2 && exit 1
exec {squeue} "$@"
"""


def job_memory_mb(job):
    """The resident memory of all the job's processes, which is what Slurm adds up."""
    total = 0
    for process in psutil.process_iter(["environ", "memory_info"]):
        if (process.info["environ"] or {}).get("SLURM_JOB_ID") == job:
            total += process.info["memory_info"].rss
    return total / 2**20


@pytest.fixture
def cluster():
    """The environment in which Slurm's commands reach the test cluster."""
    pytest.importorskip("snakemake_executor_plugin_slurm")
    if not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin") or os.geteuid() != 0:
        assert not os.environ.get("RELAYLIB_TEST_SYSTEM_TOOLS"), "Slurm is required here"
        pytest.skip("starting a test cluster needs root and slurmctld, slurmd, slurm-client, munge")
    # Short, because it holds Unix sockets.
    with tempfile.TemporaryDirectory(prefix="slurm-", dir="/tmp") as folder:
        os.chmod(folder, 0o755)
        environment = os.environ | {"LOCAL_SLURM_DIR": folder}
        subprocess.run([TOOL, "start"], env=environment, check=True)
        try:
            yield {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": f"{folder}/bin"}
        finally:
            subprocess.run([TOOL, "stop"], env=environment, check=True)


def test_a_cluster_gives_the_local_numbers_through_a_cancelled_job_and_a_failing_squeue(
    cluster, project, tmp_path
):
    """The partition is hidden, and the user's own filter leaves it out as well."""
    local = Project(tmp_path / "local")
    for each in (project, local):
        (each.folder / "best.py").write_text(BEST_RELAY + TRAPPED)
        schemes = ["hdp1", {"name": "best", "outage": "best.py:trapped"}]
        dmt = {"schemes": "hdp1", "multiplexing_gain": 0.5, "snr_db": 20}
        each.write(**NETWORK | {"schemes": schemes, "dmt": dmt})
    local.compute()

    path = f"{cluster['PATH']}:{project.environment['PATH']}"
    (tmp_path / "squeue").write_text(
        FLAKY.format(folder=tmp_path, squeue=shutil.which("squeue", path=path))
    )
    (tmp_path / "squeue").chmod(0o755)
    (tmp_path / "config.yaml").write_text(PROFILE)
    project.environment |= cluster | {"PATH": f"{tmp_path}:{path}"}
    hide = ["scontrol", "update", "PartitionName=main", "Hidden=YES"]
    subprocess.run(hide, env=project.environment, check=True)
    project.environment["SQUEUE_PARTITION"] = "another"
    (project.folder / "trap").touch()
    victim, outage = project.folder / "victim", tmp_path / "outage"
    outage.touch()
    project.edit("study.yaml", "rtol: 0.005", "rtol: 0.5")
    flags = "--profile", tmp_path, "--until", "merge", "--config", "sampling.rtol=0.005"
    with project.start(*flags) as process:
        try:
            wait_for(lambda: process.poll() is not None or (victim.exists() and victim.read_text()))
            assert process.poll() is None, process.communicate()[0]
            job = victim.read_text()
            used_mb = job_memory_mb(job)
            subprocess.run(["scancel", job], env=project.environment, check=True)
            # More failures than the plugin bears.
            wait_for(lambda: process.poll() is not None or outage.stat().st_size > 6)
            outage.unlink()
            output = process.communicate(timeout=250)[0]
        finally:
            process.kill()
    assert process.returncode == 0, output
    assert "squeue fails (no controller)" in output
    for analysis in ("outage", "dmt"):
        xr.testing.assert_identical(project.result(analysis), local.result(analysis))

    del project.environment["SQUEUE_PARTITION"]
    listing = ["squeue", "--all", "--noheader", "--states=all", "--format=%i %T %m"]
    jobs = subprocess.check_output(listing, env=project.environment, text=True).splitlines()
    names, states, memories = zip(*sorted(map(str.split, jobs)), strict=True)
    # One pack for each analysis goes to the cluster, and only the cancelled one goes twice.
    assert len(jobs) == 3 < len(project.shards()), (jobs, output)
    assert states[names.index(job)] == "CANCELLED"
    asked_mb = int(memories[names.index(job)].rstrip("M"))
    assert memories[-1] == f"{2 * asked_mb}M"
    assert 150 < used_mb < asked_mb / 1.25
