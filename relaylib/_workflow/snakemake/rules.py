"""What the rules ask of a study. Cluster nodes import this too, so heavy imports come late."""

import json
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._util.code import digest
from ..environment import escape_unprintable, prepare_process
from ..paths import JOB_SCRIPT, LOGS, OUTLINE_FILE, RECEIPT, SCRATCH, STUDY_FILE
from .given import GivenStudy
from .interface import plain_errors, require

if TYPE_CHECKING:
    from ..planning.run import Run

_WORKFLOW_PARTS = """modifier.is_main_snakefile modifier.path_modifier.replace_prefix
    is_main_process config_settings.config_args config_settings.configfiles"""


def rules_of(workflow: Any, config: Mapping[str, Any]) -> "Rules":
    """The study of this Snakefile or module. Each `use rule` reads a module again; it is one."""
    require(workflow, _WORKFLOW_PARTS)
    with plain_errors():
        is_module = not workflow.modifier.is_main_snakefile()
        given = GivenStudy.of(workflow.config_settings, config, is_module)
        key = digest([given.identity(), workflow.modifier.path_modifier.replace_prefix("results")])
        known: dict[str, Rules] = vars(workflow).setdefault("_relaylib_studies", {})
        if key not in known:
            known[key] = Rules(workflow, given, key[:12], is_module)
    return known[key]


class Rules:
    """The paths, inputs and resources of the rules. Paths are spelt as in a rule."""

    python = sys.executable
    job = str(JOB_SCRIPT)

    def __init__(self, workflow: Any, given: GivenStudy, key: str, is_module: bool) -> None:
        self._workflow, self._given = workflow, given
        self._prefixed = workflow.modifier.path_modifier.replace_prefix
        self._plans = workflow.is_main_process
        self.scratch, self.logs = f"{SCRATCH}/{key}", f"{LOGS}/{key}"

        # A module shares its process with another workflow, whose environment is its own affair.
        if is_module:
            escape_unprintable()
        else:
            prepare_process()
        stored = self._real(self.scratch) / OUTLINE_FILE
        is_planned = not self._plans and stored.exists()
        self.outline = json.loads(stored.read_bytes()) if is_planned else self._run.outline
        if self._plans:
            from .engine import attach

            attach(workflow, self._run, is_module)

    def _real(self, path: str | Path) -> Path:
        """Where a rule's path is, once a module's `prefix` has been put before it."""
        return Path(self._prefixed(str(path)))

    def _spelt(self, folder: Path) -> str:
        """Snakemake reads {a} and <a> in a path as variables, so it reaches such by a link."""
        if not {*"{}<>"} & {*str(folder)}:
            return folder.as_posix()
        link = Path(".snakemake", f"relaylib-{digest(str(folder))}")
        self._real(link).parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            self._real(link).symlink_to(".." / folder)
        return link.as_posix()

    @cached_property
    def _run(self) -> "Run":
        from ..planning.run import Run

        # What a user's file prints must not end up in the output of --dag or --summary.
        with redirect_stdout(sys.stderr):
            study = self._given.load()
        results = self._spelt(study.folder)
        study = replace(study, folder=self._real(study.folder))
        return Run(study, results, self._real(self.scratch), self._real(self.logs))

    def plan(self, wildcards: Any) -> str:
        """The file from which a job takes the study or, for the rule `shard`, its pack."""
        return str(self._real(self.scratch) / wildcards.get("pack", STUDY_FILE))

    def receipts(self, wildcards: Any) -> list[str]:
        """One for each job that computes shards of the analysis. None if all are stored."""
        if not self._plans or self._run.touching:
            return []
        with plain_errors():
            packs = self._run.packs
        return [
            f"{self.scratch}/{name}{RECEIPT}"
            for name, pack in packs.items()
            if wildcards.analysis in pack.analyses
        ]

    def changes(self, wildcards: Any) -> list[str]:
        """A newer file than the step's outputs, if the study, the code or a shard has changed."""
        return self._run.changes(wildcards.get("analysis")) if self._plans else []

    def patience(self, wildcards: Any) -> int:
        """The seconds for which a merge waits for shards that it cannot see."""
        settings = self._workflow.execution_settings
        return settings.latency_wait if settings else 0

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        """A pack's memory request, which doubles with each retry. A node has its share already."""
        return self._run.packs[wildcards.pack].memory_mb << (attempt - 1) if self._plans else 1

    def minutes(self, wildcards: Any, attempt: int) -> int:
        """The same for its time."""
        return self._run.packs[wildcards.pack].minutes << (attempt - 1) if self._plans else 1
