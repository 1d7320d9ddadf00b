"""A real one-node Slurm cluster on loopback."""

import os
import shutil
import subprocess
import tempfile

import pytest
import xarray as xr
from project import MERGE_ONLY, ROOT, SMALL, Project, wait_for

# One cluster at a time, since it listens on fixed ports.
pytestmark = pytest.mark.xdist_group("slurm")
TOOL = ROOT / "tests" / "tools" / "local-slurm"
# The first job on the cluster that finds the file "trap" takes it, and waits to be cancelled.
SLOW = """
import os, sys, time
def least(rate_bits, sd, sr, rd):
    if "job" in sys.argv[0] and "SLURM_JOB_ID" in os.environ:
        assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
        try:
            os.remove("trap")
        except FileNotFoundError:
            return 1 / sd
        with open("victim", "w") as file:
            task = "SLURM_ARRAY_TASK_ID" in os.environ
            name = "{SLURM_ARRAY_JOB_ID}_{SLURM_ARRAY_TASK_ID}" if task else "{SLURM_JOB_ID}"
            file.write(name.format_map(os.environ))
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


@pytest.mark.parametrize(("shards", "arrays"), [(1, False), (4, True)])
def test_a_cluster_gives_the_local_numbers_and_retries_a_cancelled_job(
    cluster, project, tmp_path, shards, arrays
):
    local = Project(tmp_path / "local")
    for each in (project, local):
        (each.folder / "mine.py").write_text(SLOW)
        schemes = ["hdp1", {"name": "mine", "required_rnsnr": "mine.py:least"}]
        each.write(schemes=schemes, sampling=SMALL["sampling"] | {"shards": shards})
    local.run(*MERGE_ONLY)

    project.environment |= cluster | {"PATH": f"{cluster['PATH']}:{project.environment['PATH']}"}
    (project.folder / "trap").touch()
    victim = project.folder / "victim"
    with project.start("--profile", "slurm", "--latency-wait", "8") as process:
        try:
            wait_for(lambda: process.poll() is not None or (victim.exists() and victim.read_text()))
            assert process.poll() is None, process.communicate()[0]
            subprocess.run(["scancel", victim.read_text()], env=project.environment, check=True)
            output = process.communicate(timeout=250)[0]
        finally:
            process.kill()
    assert process.returncode == 0, output
    xr.testing.assert_identical(project.result(), local.result())

    listing = ["squeue", "--noheader", "--states=all", "--array", "--format=%T %m %i"]
    jobs = subprocess.check_output(listing, env=project.environment, text=True).splitlines()
    states, memories, names = zip(*map(str.split, jobs), strict=True)
    # Only shards go to the cluster, and only the cancelled one goes twice.
    assert len(jobs) == 2 * shards + 1, (jobs, output)
    assert "CANCELLED" in states
    assert any("_" in name for name in names) == arrays
    assert arrays or sorted(memories) == ["400M", "400M", "800M"]
