"""The workflow's view of a study: all that the rules ask while Snakemake plans and runs."""

import json
import os
import shlex
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from .._code import PACKAGE, digest, numerics_fingerprint
from .._errors import RelaylibError
from .._sampling.task import Task
from .._store.files import refuse_newer_file
from .._store.layout import TASK_PATTERN, claim, shard_path
from .._study.study import load_study
from . import cost
from .bundle import PAPER_STUDY
from .steps import STATE, SUMMARY, Step, clear_outdated, plan_steps


def _study_path(configfiles: Sequence[Path], overrides: Mapping[str, Any]) -> Path:
    """Snakemake's own reading of the file is not used: it guesses types and hides repeated keys."""
    for key in overrides.keys() - {"study"}:
        raise RelaylibError(f'--config cannot set "{key}". Put it in the study file.')
    paths = [*configfiles, *(Path(unquote(str(value))) for value in overrides.values())]
    if len(paths) > 1:
        raise RelaylibError("give one study file. Studies are not merged.")
    return paths[0] if paths else PAPER_STUDY


def _alias(folder: Path) -> Path:
    """Snakemake reads {a} and <a> in a path as variables, so it reaches such a folder by a link."""
    if not {*"{}<>"} & {*str(folder)}:
        return folder
    link = Path(".snakemake", f"relaylib-{digest(str(folder))}")
    link.parent.mkdir(exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(".." / folder)
    return link


class Invocation:
    """One run of Snakemake on one study."""

    task_pattern = TASK_PATTERN
    logs = ".snakemake/log/relaylib"

    def __init__(self, configfiles: Sequence[Path], overrides: Mapping[str, Any]) -> None:
        try:
            self.study = load_study(_study_path(configfiles, overrides))
        except RelaylibError as error:
            sys.exit(f"relaylib: {error}")
        # The study with its paths as Snakemake must see them.
        self._seen = replace(
            self.study, store=_alias(self.study.store), folder=_alias(self.study.folder)
        )
        self.steps = plan_steps(self._seen)
        numerics_fingerprint()  # Taken now, while the files are those that were digested.
        self.shard_pattern = shard_path(self._seen.store, "{task}", "{shard}")
        self._locks = ExitStack()
        self._just_now: Any = None
        self._earlier_logs: set[tuple[Path, int]] = set()

        # Jobs must run this very code, and not a module that happens to lie in the user's folder.
        search = os.pathsep.join(filter(None, [str(PACKAGE.parent), os.environ.get("PYTHONPATH")]))
        python = shlex.join([sys.executable, "-P", "-m", f"{__package__}.job"])
        self._command = f"PYTHONPATH={shlex.quote(search)} {python}"

    def targets(self) -> list[str]:
        """Every file of a finished study."""
        made = [file for step in self.steps.values() for file in (step.stamp, *step.outputs)]
        return [*made, *self._seen.shards()]

    def inputs(self, step: Step) -> list[str]:
        """What the step reads and, if it is out of date, a brand-new file that makes it run.

        A missing stamp is not enough for that when the user asks for one output by its name.
        """
        if step.is_current() or not any(map(os.path.exists, step.outputs)):
            return step.inputs
        if self._just_now is None:
            self._just_now = tempfile.NamedTemporaryFile(prefix="relaylib-outdated-")  # noqa: SIM115
        return [*step.inputs, self._just_now.name]

    def _task(self, wildcards: Any) -> Task:
        if wildcards.task not in self.study.tasks:
            sys.exit("relaylib: the study or its code changed during the run. Run again.")
        return self.study.tasks[wildcards.task]

    def shard_command(self, wildcards: Any) -> str:
        """The quoted start of a shard's command. Snakemake plans faster with a single parameter."""
        recipe = json.dumps(self._task(wildcards).recipe(), separators=(",", ":"))
        return f"{self._command} shard {shlex.quote(recipe)}"

    def step_command(self, step: Step) -> Callable[[Any], str]:
        """A step's quoted command; as a function, whose result Snakemake leaves as it is."""
        arguments = shlex.join([str(self.study.path), step.name, step.digest])
        return lambda wildcards: f"{self._command} step {arguments}"

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        """A shard's memory request, which doubles with each retry."""
        return cost.memory_mb(self._task(wildcards)) << (attempt - 1)

    def runtime_minutes(self, wildcards: Any, attempt: int) -> int:
        """A shard's time request, which doubles with each retry."""
        return cost.runtime_minutes(self._task(wildcards)) << (attempt - 1)

    def start(self) -> None:
        """Claim the store and the results, and remove results that are about to be wrong."""
        try:
            for folder in (self.study.store, self.study.folder / STATE):
                self._locks.callback(claim(folder).release)
            for dataset in self.study.folder.glob("*.nc"):
                refuse_newer_file(dataset)
        except RelaylibError as error:
            sys.exit(f"relaylib: {error}")
        clear_outdated(self._seen.folder, self.steps.values())
        self._earlier_logs = self._logs()

    def _logs(self) -> set[tuple[Path, int]]:
        return {(path, path.stat().st_mtime_ns) for path in Path(self.logs).glob("*.log")}

    def explain_failure(self) -> None:
        """Repeat what the failed jobs said, which Snakemake's own account has buried."""
        self._locks.close()
        logs = sorted(self._logs() - self._earlier_logs)
        messages = [path.read_text(encoding="utf-8", errors="replace") for path, _ in logs]
        print(*list(dict.fromkeys(messages))[:3], sep="", end="", file=sys.stderr)

    def finish(self) -> None:
        """Say where the report is, and which points missed their precision."""
        self._locks.close()
        if self.steps["report"].is_current():
            print((self.study.folder / SUMMARY).read_text(encoding="utf-8"), end="")
