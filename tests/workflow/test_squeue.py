"""The real Slurm plugin's polling, against stand-ins for Slurm's commands."""

import asyncio
import contextlib
import logging
import os
from collections import defaultdict
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from snakemake_interface_common.exceptions import WorkflowError

from relaylib._pipeline import slurm

plugin = pytest.importorskip("snakemake_executor_plugin_slurm")
SQUEUE = """#!/bin/sh
cd "$(dirname "$0")"
test -f listing || { echo "Unable to contact slurm controller" >&2; exit 1; }
case "$*" in *"|"*) tr " " "|" < listing;; *) cat listing;; esac
"""


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    commands = {"squeue": SQUEUE, "scontrol": "#!/bin/sh\necho MinJobAge = 300 sec\n"}
    for name, script in (commands | {"sacct": "#!/bin/sh\nexit 1\n"}).items():
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(slurm, "_RECHECK_S", -1)

    executor = object.__new__(slurm.watchful(plugin.Executor))
    settings = plugin.ExecutorSettings(status_command="squeue", keep_successful_logs=True)
    workflow = SimpleNamespace(executor_settings=settings, scheduler=Mock())
    counters = dict.fromkeys(("calls", "failures", "total_seconds", "max_seconds"), 0)
    vars(executor).update(
        {f"_status_query_{name}": value for name, value in counters.items()},
        _status_query_min_seconds=None,
        _status_query_cycle_rows=[],
        _submitted_job_clusters=set(),
        _next_seconds_between_status_checks=1,
        array_jobs=set(),
        run_uuid="run",
        workflow=workflow,
        logger=logging.getLogger("cluster"),
        status_rate_limiter=contextlib.nullcontext(),
    )
    jobs = [
        SimpleNamespace(
            external_jobid=name,
            job=Mock(output=[f"{tmp_path}/{name}.done"], label=name),
            aux=defaultdict(lambda: None),
        )
        for name in "123"
    ]

    def poll(listing):
        """The jobs that are still awaited, have succeeded and have failed."""
        (tmp_path / "listing").unlink(missing_ok=True)
        if listing is not None:
            (tmp_path / "listing").write_text(listing)

        async def collect():
            return [info async for info in executor.check_active_jobs(list(jobs))]

        jobs[:] = asyncio.run(collect())
        ended = workflow.scheduler.finish_callback, workflow.scheduler.error_callback
        labels = ("".join(call.args[0].label for call in each.call_args_list) for each in ended)
        return "".join(info.external_jobid for info in jobs), *labels

    return SimpleNamespace(poll=poll, folder=tmp_path, settings=settings)


def test_jobs_are_followed_through_an_outage(cluster, caplog):
    assert cluster.poll(None) == cluster.poll(None) == ("123", "", "")
    assert caplog.text.count("Unable to contact slurm controller") == 1
    assert cluster.poll("1 COMPLETED\n2 RUNNING\n3 CANCELLED\n") == ("2", "1", "3")


def test_jobs_that_slurm_has_forgotten_are_judged_by_their_receipts(cluster):
    (cluster.folder / "1.done").touch()
    assert cluster.poll("3 PENDING\n") == ("123", "", "")
    assert cluster.poll("3 PENDING\n") == ("3", "1", "2")


def test_a_lasting_outage_stops_the_run_with_its_cause(cluster, monkeypatch):
    (cluster.folder / "2.done").touch()
    assert cluster.poll(None) == ("13", "2", "")
    monkeypatch.setattr(slurm, "PATIENCE_S", 0)
    with pytest.raises(WorkflowError, match=r"Unable to contact slurm controller.*same command"):
        cluster.poll(None)


def test_a_cluster_without_accounting_is_followed_even_with_sacct(cluster):
    cluster.settings.status_command = "sacct"
    assert cluster.poll("1 COMPLETED\n2 TIMEOUT\n3 RUNNING\n") == ("3", "1", "2")
