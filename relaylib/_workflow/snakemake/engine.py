"""Taking part in Snakemake's execution of a workflow.

Its own hooks will not do: `onstart` and its kin do not run in a module, run under `--touch`, and
come too late to change a setting, and a profile is lost to `--workflow-profile`. So `attach` wraps
the call that executes a workflow, which is not made for `--dag`, `--summary` and the like.
"""

import io
import sys
from collections.abc import Callable
from contextlib import chdir, redirect_stderr, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from snakemake.settings.enums import RerunTrigger
from snakemake_interface_executor_plugins.settings import DeploymentMethod

from ..._workers.cores import usable_cores
from ..environment import no_environment
from ..planning.packing import Executor
from ..planning.run import Run
from ..planning.steps import PUBLISH
from ..planning.survey import forecast
from .interface import plain_errors, require
from .slurm import watchful

# What a cluster needs: nodes fail, and shared files show up late.
_CLUSTER_DEFAULTS = {"retries": 2, "latency_wait": 60}
_WORKFLOW_PARTS = """execute delete_output dag persistence rules rundir overwrite_workdir
    register_resource resource_settings.cores resource_settings.nodes"""
# These exist only once the workflow is about to be executed.
_SETTINGS = """execution_settings.lock execution_settings.ignore_incomplete
    execution_settings.keep_metadata execution_settings.use_threads execution_settings.retries
    execution_settings.latency_wait scheduling_settings.max_jobs_per_timespan
    dag_settings.rerun_triggers dag_settings.forceall dag_settings.forcerun dag_settings.targets
    dag_settings.until dag_settings.omit_from deployment_settings.deployment_method"""


def _say(message: str) -> None:
    print(f"relaylib: {message}", file=sys.stderr)


def _secure(workflow: Any) -> None:
    """Stamps say what is current, files are written atomically, and our lock dies with us.

    So Snakemake's records would only repeat work, and after a kill its lock and its marks on
    incomplete files would stop the next run.
    """
    settings = workflow.execution_settings
    settings.lock, settings.ignore_incomplete, settings.keep_metadata = False, True, False
    workflow.dag_settings.rerun_triggers = frozenset([RerunTrigger.MTIME])


def _drop_unused_conda(workflow: Any) -> None:
    """Snakemake would insist on the `conda` command, although no job has an environment."""
    settings = workflow.deployment_settings
    is_used = any(rule.conda_env not in (None, no_environment) for rule in workflow.rules)
    if DeploymentMethod.CONDA in settings.deployment_method and not is_used:
        settings.deployment_method = settings.deployment_method - {DeploymentMethod.CONDA}
        _say("jobs run in this Python, so no conda environment is made.")


def _suit_cluster(workflow: Any) -> None:
    """Our defaults replace Snakemake's, but never what a flag or a profile has set."""
    from snakemake.cli import parse_args

    # Settings do not remember where they came from, so the command line is read once more. If
    # a setting differs from it, a program has set it through Snakemake's API.
    with suppress(SystemExit), chdir(workflow.rundir), redirect_stderr(io.StringIO()):
        parser, usual = parse_args(sys.argv[1:])
        parser.set_defaults(**_CLUSTER_DEFAULTS)
        chosen = parser.parse_args(sys.argv[1:])
        for name in _CLUSTER_DEFAULTS:
            if getattr(workflow.execution_settings, name) == getattr(usual, name):
                setattr(workflow.execution_settings, name, getattr(chosen, name))


def _accept_released_names(settings: Any, run: Run) -> None:
    """The first release had a rule for each analysis and action. Its names still select work."""
    names = dict.fromkeys(("tabulate", "report", "draw_theory"), PUBLISH)
    for analysis, dataset in zip(run.study.plans, run.outline["datasets"], strict=True):
        names |= {f"merge_{analysis}": dataset, f"draw_{analysis}": PUBLISH}
    for option in ("targets", "until", "forcerun", "omit_from"):
        if words := getattr(settings, option):
            setattr(settings, option, {names.get(str(word), word) for word in words})


def _executor(workflow: Any, kind: Any) -> Executor:
    limits = workflow.resource_settings
    # A dry run hides the executor that it stands for, but Snakemake sets this for a cluster's.
    hidden = kind.dryrun_exec and workflow.execution_settings.use_threads
    if hidden or not kind.local_exec:
        return Executor(limits.nodes or 1, is_cluster=True)
    return Executor(min(limits.cores or 1, limits.nodes or sys.maxsize), is_cluster=False)


def _is_forced(workflow: Any, run: Run) -> bool:
    """Whether the user asks for the shards to be computed again."""
    ours = {r.name for r in workflow.rules if any(run.scratch.name in file for file in r.output)}
    return workflow.dag_settings.forceall or not ours.isdisjoint(workflow.dag_settings.forcerun)


def _own_jobs(workflow: Any, run: Run) -> list[Any]:
    """Those that the targets depend on, whether they must run or not."""
    jobs = workflow.dag.jobs if workflow.dag is not None else ()
    return [job for job in jobs if run.logs.name in "".join(job.log)]


def _run_jobs(
    workflow: Any, run: Run, is_module: bool, execute: Callable[..., Any], scheduler_plugin: Any
) -> None:
    def scheduler(dag: Any, *others: Any) -> Any:
        """Snakemake asks for this when it knows the jobs, and before it starts the first."""
        # A study with nothing to do is left alone, even unlocked. Checkpoints may yet add work.
        if any(map(dag.needrun, _own_jobs(workflow, run))) or any(dag.checkpoint_jobs):
            with plain_errors():
                run.begin()
        return scheduler_plugin.scheduler(dag, *others)

    # After --directory or `workdir:`, a relative path would mislead.
    moved = workflow.overwrite_workdir or Path.cwd() != Path(workflow.rundir)
    folder = run.study.folder.absolute() if moved else run.study.folder
    try:
        execute(scheduler_plugin=replace(scheduler_plugin, scheduler=scheduler))
    except Exception:
        print(run.failures(), end="", file=sys.stderr)
        raise
    finally:
        run.end()
        jobs = _own_jobs(workflow, run)
        if is_module:
            # Our inputs differ from run to run, which another workflow would take for a change.
            for file in (file for job in jobs for file in job.output):
                workflow.persistence.cleanup_metadata(file)
    if jobs:
        print(run.last_words(folder), end="")


def attach(workflow: Any, run: Run, is_module: bool) -> None:
    """Wrap the workflow's execution. Another workflow's jobs run as they would without us."""
    require(workflow, _WORKFLOW_PARTS)
    inner, delete = workflow.execute, workflow.delete_output
    if not is_module and workflow.resource_settings.cores is None:
        workflow.resource_settings.cores = usable_cores()
        workflow.register_resource("_cores", workflow.resource_settings.cores)
    run.executor = Executor(workflow.resource_settings.cores or 1, is_cluster=False)

    def execute(*, executor_plugin: Any, scheduler_plugin: Any, **others: Any) -> None:
        require(workflow, _SETTINGS)
        kind = executor_plugin.common_settings
        _drop_unused_conda(workflow)
        if not is_module:
            _secure(workflow)
            _accept_released_names(workflow.dag_settings, run)
            if kind.local_exec:
                # The limit spares a queue. Here its timer would only hold up the end by a second.
                workflow.scheduling_settings.max_jobs_per_timespan = None
            else:
                _suit_cluster(workflow)
        if executor_plugin.name == "slurm":
            executor_plugin = replace(executor_plugin, executor=watchful(executor_plugin.executor))
        run.executor, run.again = _executor(workflow, kind), _is_forced(workflow, run)
        run.touching = kind.touch_exec
        proceed = partial(inner, executor_plugin=executor_plugin, **others)
        if not (kind.dryrun_exec or kind.touch_exec):
            _run_jobs(workflow, run, is_module, proceed, scheduler_plugin)
            return
        proceed(scheduler_plugin=scheduler_plugin)
        if kind.dryrun_exec and _own_jobs(workflow, run):
            for line in forecast(run.needs):
                print(line)
        elif _own_jobs(workflow, run) and run.outdated:
            _say(
                f"{run.study.folder} is out of date, which --touch does not change. Run without it."
            )

    def delete_output(only_temp: bool = False, dryrun: bool = False) -> None:
        delete(only_temp=only_temp, dryrun=dryrun)
        if not (only_temp or dryrun) and _own_jobs(workflow, run):
            with plain_errors():
                run.delete_earlier_output()

    workflow.execute, workflow.delete_output = execute, delete_output
