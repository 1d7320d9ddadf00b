"""What the rules ask of a study. Cluster nodes import this too, so heavy imports come late."""

import json
import os
import sys
import tempfile
from collections.abc import Mapping
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._code import digest
from .._errors import RelaylibError
from .environment import escape_unprintable, prepare_process
from .layout import JOB_SCRIPT, LOGS, OUTLINE_FILE, RECEIPT, SCRATCH, STUDY_FILE, Outline
from .source import Source

if TYPE_CHECKING:
    from .run import Run


def invocation(workflow: Any, config: Mapping[str, Any]) -> "Invocation":
    """The study of this Snakefile or module. Each `use rule` reads a module again; it is one."""
    is_module = not workflow.modifier.is_main_snakefile()
    try:
        source = Source.of(workflow.config_settings, config, is_module)
        key = digest([source.identity(), workflow.modifier.path_modifier.replace_prefix("results")])
        known: dict[str, Invocation] = vars(workflow).setdefault("_relaylib_studies", {})
        if key not in known:
            known[key] = Invocation(workflow, source, key[:12], is_module)
    except RelaylibError as error:
        sys.exit(f"relaylib: {error}")
    return known[key]


class Invocation:
    """The paths, inputs and resources of the rules. Paths are spelt as in a rule."""

    python = sys.executable
    job = str(JOB_SCRIPT)

    def __init__(self, workflow: Any, source: Source, key: str, is_module: bool) -> None:
        self._source = source
        self._prefixed = workflow.modifier.path_modifier.replace_prefix
        self._markers: dict[str, Any] = {}
        self.scratch, self.logs = f"{SCRATCH}/{key}", f"{LOGS}/{key}"
        self._plans = workflow.is_main_process
        # What Snakemake does in this process: only look, really run jobs, or touch files.
        self.mode = "look"

        # A module shares its process with another workflow, whose environment is its own affair.
        (escape_unprintable if is_module else prepare_process)()
        stored = self._real(self.scratch) / OUTLINE_FILE
        if not self._plans and stored.exists():
            outline = Outline(**json.loads(stored.read_bytes()))
        else:
            outline = self.run.outline
        self.results, self.drawers = outline.results, outline.drawers
        self.analyses = "|".join(outline.analyses)
        self.datasets = [f"{self.results}/{name}.nc" for name in outline.analyses]
        self.figures = [f"{self.results}/{file}" for file in outline.figures]
        self.tables = [f"{self.results}/{file}" for file in outline.tables]
        if self._plans:
            from .engine import attach

            attach(workflow, self, is_module)

    def _real(self, path: str | Path) -> Path:
        """Where a rule's path is, once a module's `prefix` has been put before it."""
        return Path(self._prefixed(str(path)))

    def _spelt(self, folder: Path) -> str:
        """Snakemake reads {a} and <a> in a path as variables, so it reaches such by a link."""
        if not {*"{}<>"} & {*str(folder)}:
            return str(folder)
        link = Path(".snakemake", f"relaylib-{digest(str(folder))}")
        self._real(link).parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            self._real(link).symlink_to(".." / folder)
        return str(link)

    @cached_property
    def run(self) -> "Run":
        """The study, loaded and planned."""
        from .run import Run

        # What a user's file prints must not end up in the output of --dag or --summary.
        with redirect_stdout(sys.stderr):
            study = self._source.load()
        results = self._spelt(study.folder)
        study = replace(study, folder=self._real(study.folder))
        return Run(study, results, self._real(self.scratch), self._real(self.logs))

    def plan(self, wildcards: Any) -> str:
        """The file from which a job takes the study or, for the rule `shard`, its pack."""
        return str(self._real(self.scratch) / wildcards.get("pack", STUDY_FILE))

    def receipts(self, wildcards: Any) -> list[str]:
        """One for each job that computes shards of the analysis. None if all are stored."""
        if self.mode == "touch" or not self._plans:
            return []
        try:
            packs = self.run.packs
        except RelaylibError as error:
            sys.exit(f"relaylib: {error}")
        return [
            f"{self.scratch}/{name}{RECEIPT}"
            for name, pack in packs.items()
            if wildcards.analysis in pack.analyses
        ]

    def changes(self, wildcards: Any) -> list[str]:
        """A newer file than the step's outputs, if the study, the code or a shard has changed.

        It is for --dry-run, --summary and the like. A real run starts by deleting what is stale.
        """
        name = f"merge_{wildcards.analysis}" if wildcards.get("analysis") else "publish"
        if self.mode != "look" or not self._plans or name not in self.run.outdated:
            return []
        dates = [path.stat().st_mtime for path in self.run.steps[name].outputs if path.exists()]
        if not dates:
            return []
        if name not in self._markers:
            self._markers[name] = tempfile.NamedTemporaryFile(prefix="relaylib-changed-")  # noqa: SIM115
            os.utime(self._markers[name].name, (max(dates) + 1,) * 2)
        return [self._markers[name].name]

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        """A pack's memory request, which doubles with each retry. A node has its share already."""
        return self.run.packs[wildcards.pack].memory_mb << (attempt - 1) if self._plans else 1

    def runtime_minutes(self, wildcards: Any, attempt: int) -> int:
        """The same for its time."""
        return self.run.packs[wildcards.pack].runtime_minutes << (attempt - 1) if self._plans else 1
