"""All that reaches into Snakemake's own objects.

`onstart` and its kin do not run in a module, run under `--touch`, and come too late to change a
setting. A profile is lost to `--workflow-profile`. So `attach` wraps the call by which Snakemake
executes a workflow, which is not made for `--dag`, `--summary` and the like.
"""

import os
import sys
from dataclasses import replace
from typing import Any

from snakemake.settings.enums import RerunTrigger
from snakemake_interface_executor_plugins.settings import DeploymentMethod

from .._errors import RelaylibError
from .packing import Executor
from .run import Run
from .steps import PUBLISH
from .survey import forecast

# Snakemake's defaults, and what a cluster needs: nodes fail, and shared files show up late.
_CLUSTER_DEFAULTS = {"retries": (0, 2), "latency_wait": (5, 60)}
_FLAGS = {"retries": ("--retries", "--restart-times", "-T"), "latency_wait": ("--latency-w", "-w")}


def _secure(workflow: Any) -> None:
    """Stamps say what is current, files are written atomically, and our lock dies with us.

    So Snakemake's records would only repeat work, and after a kill its lock and its marks on
    incomplete files would stop the next run.
    """
    settings = workflow.execution_settings
    settings.lock, settings.ignore_incomplete, settings.keep_metadata = False, True, False
    workflow.dag_settings.rerun_triggers = frozenset([RerunTrigger.MTIME])
    if DeploymentMethod.CONDA in (methods := workflow.deployment_settings.deployment_method):
        workflow.deployment_settings.deployment_method = methods - {DeploymentMethod.CONDA}
        print(
            "relaylib: jobs run in this Python, so no conda environment is made.", file=sys.stderr
        )


def _suit(workflow: Any, plugin: Any, plugin_settings: Any) -> None:
    """Settings that any profile for this executor should have."""
    if plugin.common_settings.local_exec:
        # The limit spares a scheduler. Here its timer would only hold up the end by a second.
        workflow.scheduling_settings.max_jobs_per_timespan = None
        return
    for name, (default, ours) in _CLUSTER_DEFAULTS.items():
        typed = any(word.startswith(_FLAGS[name]) for word in sys.argv)
        if getattr(workflow.execution_settings, name) == default and not typed:
            setattr(workflow.execution_settings, name, ours)
    if plugin.name == "slurm" and "--slurm-status-command" not in " ".join(sys.argv):
        plugin_settings.status_command = "squeue"


def _accept_released_names(settings: Any, run: Run) -> None:
    """The first release had a rule for each analysis and action. Its names still select work."""
    names = dict.fromkeys(("tabulate", "report", "draw_theory"), PUBLISH)
    for analysis, dataset in zip(run.study.plans, run.outline["datasets"], strict=True):
        names |= {f"merge_{analysis}": dataset, f"draw_{analysis}": PUBLISH}
    for option in ("targets", "until", "forcerun", "omit_from"):
        if words := getattr(settings, option):
            setattr(settings, option, {names.get(str(word), word) for word in words})


def _executor(workflow: Any, plugin: Any) -> Executor:
    limits = workflow.resource_settings
    # A dry run hides the executor that it stands for, but Snakemake sets this for a cluster's.
    hidden = plugin.common_settings.dryrun_exec and workflow.execution_settings.use_threads
    if hidden or not plugin.common_settings.local_exec:
        return Executor(limits.nodes or 1, is_cluster=True)
    return Executor(min(limits.cores or 1, limits.nodes or sys.maxsize), is_cluster=False)


def _is_forced(workflow: Any, run: Run) -> bool:
    """Whether the user asks for the shards to be computed again."""
    ours = {r.name for r in workflow.rules if any(run.scratch.name in file for file in r.output)}
    return workflow.dag_settings.forceall or not ours.isdisjoint(workflow.dag_settings.forcerun)


def _own_jobs(workflow: Any, run: Run) -> list[Any]:
    jobs = workflow.dag.jobs if workflow.dag is not None else ()
    return [job for job in jobs if run.logs.name in "".join(job.log)]


def _forget(workflow: Any, run: Run) -> None:
    """A merge's inputs differ from run to run, which another workflow would take for a change."""
    for job in _own_jobs(workflow, run):
        for file in job.output:
            workflow.persistence.cleanup_metadata(file)


def _begin(run: Run) -> None:
    try:
        run.begin()
    except (RelaylibError, OSError) as error:
        sys.exit(f"relaylib: {error}")


def _run_jobs(workflow: Any, run: Run, execute: Any, is_module: bool) -> Any:
    onstart = workflow._onstart

    def start(log: Any) -> None:
        _begin(run)
        onstart(log)

    # A finished study is left alone, even unlocked, unless Snakemake finds a job to run.
    workflow._onstart = start
    try:
        if run.outdated or run.again or workflow.execution_settings.no_hooks:
            _begin(run)
        outcome = execute()
    except Exception:
        print(run.failures(), end="", file=sys.stderr)
        raise
    finally:
        run.end()
        if is_module:
            _forget(workflow, run)
    print(run.summary(), end="")
    return outcome


def attach(workflow: Any, run: Run, is_module: bool) -> None:
    """Take part in the workflow's execution. Another workflow's settings are left as they are."""
    inner, delete = workflow.execute, workflow.delete_output
    if not is_module and workflow.resource_settings.cores is None:
        workflow.resource_settings.cores = workflow.global_resources["_cores"] = os.cpu_count()
    run.executor = Executor(workflow.resource_settings.cores or 1, is_cluster=False)

    def execute(executor_plugin: Any, executor_settings: Any, **others: Any) -> Any:
        kind = executor_plugin.common_settings
        if not is_module:
            _secure(workflow)
            _suit(workflow, executor_plugin, executor_settings)
            _accept_released_names(workflow.dag_settings, run)
        if executor_plugin.name == "slurm" and not hasattr(executor_plugin.executor, "_ask_again"):
            from .slurm import watchful

            executor_plugin = replace(executor_plugin, executor=watchful(executor_plugin.executor))
        run.executor, run.again = _executor(workflow, executor_plugin), _is_forced(workflow, run)
        run.mode = "look" if kind.dryrun_exec else "touch" if kind.touch_exec else "run"

        def proceed() -> Any:
            return inner(executor_plugin, executor_settings=executor_settings, **others)

        if run.mode == "run":
            return _run_jobs(workflow, run, proceed, is_module)
        outcome = proceed()
        if run.mode == "look":
            for line in forecast(run.needs):
                print(line)
        elif run.outdated:
            print(
                f"relaylib: {run.study.folder} is out of date, which --touch does not change. "
                "Run without it.",
                file=sys.stderr,
            )
        return outcome

    def delete_output(only_temp: bool = False, dryrun: bool = False) -> None:
        delete(only_temp=only_temp, dryrun=dryrun)
        if not (only_temp or dryrun) and _own_jobs(workflow, run):
            run.delete_earlier_output()

    workflow.execute, workflow.delete_output = execute, delete_output
