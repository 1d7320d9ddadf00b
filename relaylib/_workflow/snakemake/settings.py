"""All that we read of Snakemake's `workflow` object: the settings of this invocation.

They are the dataclasses of Snakemake's API and plugin interface. None is ever changed here. What a
run needs of Snakemake, it asks for in the rules, the profiles and the flags of `relaylib run`.
"""

import sys
from pathlib import Path
from typing import Any

from snakemake_interface_executor_plugins.settings import ExecMode


class Settings:
    """Those of an execution exist only once Snakemake builds the DAG, so each is read on demand."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow

    @property
    def is_planner(self) -> bool:
        """Whether the user started this process, rather than Snakemake for one job."""
        return self._workflow.workflow_settings.exec_mode == ExecMode.DEFAULT

    @property
    def config_files(self) -> list[Path]:
        """Those of `--configfile`."""
        return list(self._workflow.config_settings.configfiles)

    @property
    def config_words(self) -> list[str]:
        """The `key=value` words of `--config`, as they were typed."""
        return list(self._workflow.config_settings.config_args or ())

    @property
    def has_moved(self) -> bool:
        """Whether Snakemake works in another folder than the one that it was started in."""
        workflow = self._workflow
        return bool(workflow.overwrite_workdir) or Path.cwd() != Path(workflow.workdir_init)

    @property
    def executes(self) -> bool:
        """Whether jobs are to be run, or rehearsed. They are not for `--dag` and its like."""
        return self._workflow.executor_plugin is not None

    @property
    def is_dry_run(self) -> bool:
        """Whether they are only rehearsed."""
        return self.executes and self._workflow.executor_plugin.common_settings.dryrun_exec

    @property
    def is_cluster(self) -> bool:
        """Whether they go through a queue."""
        if self.is_dry_run:
            # A dry run hides the executor that it stands for, but Snakemake sets this for a
            # cluster's. A wrong guess changes only the number of jobs that it shows.
            return self._workflow.execution_settings.use_threads
        return self.executes and not self._workflow.executor_plugin.common_settings.local_exec

    @property
    def slots(self) -> int:
        """How many jobs can run at once."""
        limits = self._workflow.resource_settings
        if self.is_cluster:
            return limits.nodes or 1
        return min(limits.cores or 1, limits.nodes or sys.maxsize)

    @property
    def latency_wait_s(self) -> int:
        """How long a file may take to show on a shared disk."""
        return self._workflow.execution_settings.latency_wait if self.executes else 0

    def forces(self, rule: str) -> bool:
        """Whether `--forceall` or `--forcerun` asks for this rule."""
        asked = self._workflow.dag_settings
        return asked.forceall or rule in map(str, asked.forcerun)
