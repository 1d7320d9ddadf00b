"""The real Slurm plugin, against stand-ins for Slurm's commands."""

import asyncio
import logging
import os
from types import SimpleNamespace
from unittest.mock import MagicMock, Mock

import pytest
from snakemake.settings.types import RemoteExecutionSettings
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from relaylib._workflow.snakemake import slurm

plugin = pytest.importorskip("snakemake_executor_plugin_slurm")
# It narrows its answer as the manual says. The file "listing" has this cluster's plain jobs.
SQUEUE = """
test -f listing || { echo "Unable to contact slurm controller" >&2; exit 1; }
test -n "$SQUEUE_PARTITION" && exit
case "$* " in
    *"--clusters far "*) echo "CLUSTER: far"; files=far;;
    *"--all "*) files="listing hidden";;
    *) files=listing;;
esac
case "$*" in *"|"*) cat $files | tr " " "|";; *) cat $files;; esac
"""


def stand_in(folder, **commands):
    """All the commands are replaced, since a real one would look for a cluster."""
    scripts = dict.fromkeys(("sacct", "sacctmgr", "sbatch", "scancel", "sinfo", "sshare"), "exit 1")
    for name, script in (scripts | {"scontrol": "echo MinJobAge = 300 sec"} | commands).items():
        (folder / name).write_text(f'#!/bin/sh\ncd "$(dirname "$0")"\n{script}\n')
        (folder / name).chmod(0o755)
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


def start(executor, **settings):
    """Through its own constructor, so that it has only what the plugin gives it."""
    workflow = MagicMock(
        executor_settings=plugin.ExecutorSettings(**settings),
        remote_execution_settings=RemoteExecutionSettings(max_status_checks_per_second=1000),
        main_snakefile="Snakefile",
    )
    workflow.executor_settings.init_seconds_before_status_checks = 0.01
    workflow.executor_plugin.common_settings.init_seconds_before_status_checks = 0
    return slurm.watchful(executor)(workflow, logging.getLogger("cluster"))


@pytest.fixture(params=["squeue", "sacct"])
def cluster(request, here, monkeypatch):
    """It has no accounting, so `sacct` fails."""
    monkeypatch.setenv("PATH", stand_in(here, squeue=SQUEUE))
    monkeypatch.setattr("atexit.register", lambda function: function)
    (here / ".snakemake").mkdir()
    (here / "hidden").touch()
    executor = start(plugin.Executor, status_command=request.param, keep_successful_logs=True)
    executor.shutdown()  # The test polls in place of its thread.
    jobs = [
        SubmittedJobInfo(Mock(output=[f"{name}.done"], resources={}, label=name), name, aux={})
        for name in "123"
    ]

    def poll(listing):
        """The jobs that are still awaited, have succeeded and have failed."""
        (here / "listing").unlink(missing_ok=True)
        if listing is not None:
            (here / "listing").write_text(listing)

        async def collect():
            return [info async for info in executor.check_active_jobs(list(jobs))]

        jobs[:] = asyncio.run(collect())
        scheduler = executor.workflow.scheduler
        ended = scheduler.finish_callback, scheduler.error_callback
        labels = ("".join(call.args[0].label for call in each.call_args_list) for each in ended)
        return "".join(info.external_jobid for info in jobs), *labels

    return SimpleNamespace(poll=poll, jobs=jobs)


def test_jobs_are_followed_through_an_outage(cluster, caplog):
    assert cluster.poll(None) == cluster.poll(None) == ("123", "", "")
    assert caplog.text.count("Unable to contact slurm controller") == 1
    assert cluster.poll("1 COMPLETED\n2 RUNNING\n3 CANCELLED\n") == ("2", "1", "3")


def test_jobs_that_slurm_has_forgotten_are_judged_by_their_receipts(cluster, here, monkeypatch):
    assert cluster.poll("3 PENDING\n") == cluster.poll("3 PENDING\n") == ("123", "", "")
    (here / "1.done").touch()
    monkeypatch.setattr(slurm, "GRACE_S", 0)
    assert cluster.poll("3 PENDING\n") == ("3", "1", "2")


@pytest.mark.parametrize("partition", ["", "another"])
def test_hidden_filtered_and_far_jobs_are_followed(cluster, here, monkeypatch, partition):
    monkeypatch.setattr(slurm, "GRACE_S", 0)
    monkeypatch.setenv("SQUEUE_PARTITION", partition)
    cluster.jobs[2].job.resources["clusters"] = "far"
    (here / "hidden").write_text("2 RUNNING\n")
    (here / "far").write_text("3 RUNNING\n")
    assert cluster.poll("1 RUNNING\n") == cluster.poll("1 RUNNING\n") == ("123", "", "")
    (here / "hidden").write_text("2 TIMEOUT\n")
    (here / "far").write_text("3 COMPLETED\n")
    assert cluster.poll("1 RUNNING\n") == ("1", "3", "2")


def test_a_lasting_outage_stops_the_run_with_its_cause(cluster, here, monkeypatch):
    (here / "2.done").touch()
    assert cluster.poll(None) == ("13", "2", "")
    monkeypatch.setattr(slurm, "PATIENCE_S", 0)
    with pytest.raises(WorkflowError, match=r"Unable to contact slurm controller.*same command"):
        cluster.poll(None)


def test_a_plugin_that_lacks_what_the_guard_uses_runs_as_it_is_with_a_warning(here, caplog):
    class Changed(plugin.Executor):
        def __post_init__(self):
            self.wait, self.next_seconds_between_status_checks = False, 0

        async def check_active_jobs(self, active_jobs):
            yield active_jobs[0]

    executor = start(Changed)
    jobs = [SubmittedJobInfo(Mock(resources={}), name, aux={}) for name in "12"]

    async def collect():
        return [info async for info in executor.check_active_jobs(jobs)]

    assert asyncio.run(collect()) == asyncio.run(collect()) == jobs[:1]
    assert caplog.text.count("cannot be watched") == 1
    assert "run_uuid" in caplog.text


def test_a_registry_that_has_changed_only_warns(monkeypatch, capsys):
    monkeypatch.setattr(slurm, "ExecutorPluginRegistry", object)
    slurm.guard_slurm()
    assert "cannot be watched" in capsys.readouterr().err


def test_a_profiles_choices_are_kept_even_where_they_are_snakemakes_defaults(project, tmp_path):
    """Only `sacct` knows that the job has failed, and it is not to be tried again."""
    project.environment["PATH"] = stand_in(
        tmp_path,
        sbatch="echo >> submitted; echo 7",
        sacct='case "$*" in *State*) echo "7|FAILED";; *) exit 1;; esac',
        squeue='echo "7 RUNNING"',
        sinfo="echo 'main*'",
    )
    (project.folder / "config.yaml").write_text(
        "executor: slurm\njobs: 1\nretries: 0\nslurm-status-command: sacct\n"
        "slurm-init-seconds-before-status-checks: 1\n"
    )
    project.write()
    with project.start("--profile", project.folder) as process:
        try:
            output = process.communicate(timeout=200)[0]
        finally:
            process.kill()
    assert "SLURM status is: 'FAILED'" in output
    assert (tmp_path / "submitted").read_text() == "\n"
