"""A real one-node Slurm cluster on loopback."""

import os
import shutil
import subprocess
import tempfile
import time

import pytest
import xarray as xr
from project import MERGE_ONLY, ROOT, SMALL, Project

TOOL = ROOT / "tests" / "tools" / "local-slurm"
SLOW = """
import os, time
def least(rate_bits, sd, sr, rd):
    if sd.size > 64 and "job" in __import__("sys").argv[0] and "SLURM_JOB_ID" in os.environ:
        with open("threads", "w") as file:
            file.write(os.environ["OPENBLAS_NUM_THREADS"])
        if not os.path.exists("victim"):
            with open("victim", "w") as file:
                file.write(os.environ["SLURM_JOB_ID"])
            time.sleep(300)
    return 1 / sd
"""


@pytest.fixture
def cluster():
    """The environment in which Slurm's commands reach the test cluster."""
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


def test_a_cluster_gives_the_local_numbers_and_retries_a_cancelled_job(cluster, project, tmp_path):
    local = Project(tmp_path / "local")
    for each in (project, local):
        (each.folder / "mine.py").write_text(SLOW)
        schemes = ["hdp1", {"name": "mine", "required_rnsnr": "mine.py:least"}]
        each.write(schemes=schemes, outage=SMALL["outage"] | {"rate_bits": 3})
    local.run(*MERGE_ONLY)

    project.environment |= cluster | {"PATH": f"{cluster['PATH']}:{project.environment['PATH']}"}
    victim = project.folder / "victim"
    with project.start("--profile", "slurm", "--slurm-no-account") as process:
        try:
            deadline = time.monotonic() + 200
            while not (victim.exists() and victim.read_text()):
                assert process.poll() is None, process.communicate()[0]
                assert time.monotonic() < deadline
                time.sleep(0.2)
            subprocess.run(["scancel", victim.read_text()], env=project.environment, check=True)
            output = process.communicate(timeout=250)[0]
        finally:
            process.kill()
    assert process.returncode == 0, output
    xr.testing.assert_identical(project.result(), local.result())
    assert (project.folder / "threads").read_text() == "1"

    listing = ["squeue", "--noheader", "--states=all", "--array", "--format=%T %m %i"]
    jobs = [
        line.split()
        for line in subprocess.check_output(
            listing, env=project.environment, text=True
        ).splitlines()
    ]
    states = [job[0] for job in jobs]
    # Only shards go to the cluster, as an array, and the retry asks for more memory.
    assert (states.count("CANCELLED"), states.count("COMPLETED")) == (1, 4), (jobs, output)
    assert any("_" in job[2] for job in jobs)
    assert len({job[1] for job in jobs}) > 1
