"""What the rules ask of a study. Cluster nodes import this too, so heavy imports come late."""

import atexit
import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snakemake.io import ancient

from ..._util.code import digest
from ..._util.errors import RelaylibError
from ..environment import escape_unprintable, prepare_process
from ..paths import JOB_SCRIPT, LOGS, SCRATCH, STUDY_FILE
from ..store.files import write_bytes
from .given import GivenStudy
from .settings import Settings
from .slurm import guard_slurm

if TYPE_CHECKING:
    from ..planning.run import Run
    from ..study.study import Study

# Jobs that fail mostly fail alike.
_FAILURES_SHOWN = 3

STUDIES: dict[object, "StudyRules"] = {}
"""Those of this process, by the `rules` of their Snakefile or module."""


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would bury the message in a traceback."""
    try:
        yield
    except (RelaylibError, OSError) as error:
        sys.exit(f"relaylib: {error}")


def study_rules(
    workflow: Any, config: Mapping[str, Any], rules: Any, is_module: bool
) -> "StudyRules":
    """The study of this Snakefile or module. Each `use rule` reads a module again; it is one."""
    if rules not in STUDIES:
        with _plain_errors():
            STUDIES[rules] = StudyRules(Settings(workflow), config, rules, is_module)
    return STUDIES[rules]


def _spelt(folder: Path) -> Path:
    """Snakemake reads {a} and <a> in a path as variables, so it reaches such a folder by a link."""
    is_plain = not {*"{}<>"} & {*str(folder)}
    return folder if is_plain else Path(".snakemake", f"relaylib-{digest(str(folder))}")


def _delete_empty(folder: Path, pattern: str) -> None:
    """Snakemake leaves a log for every job, although few have anything to say."""
    for file in folder.glob(pattern):
        if not file.stat().st_size:
            file.unlink()


def outline_of(study: "Study") -> dict[str, Any]:
    """All that it takes to declare the rules."""
    from ..planning.steps import published_files
    from ..study.catalogue import figures_of

    results = _spelt(study.folder).as_posix()
    published = published_files(study).items()
    return {
        "results": results,
        "datasets": {name: f"{results}/{name}.nc" for name in study.plans},
        "drawers": max(len({figure.source for figure in figures_of(study)}), 1),
        **{kind: [f"{results}/{file}" for file in files] for kind, files in published},
    }


class StudyRules:
    """The paths, inputs and resources of the rules, and the work of the handlers.

    Attributes:
        outline: See `outline_of`. It is stored, so that a node need not load the study.
        token: Tells this run's files from those of every other run.
        own_runs: The wildcard of `shard` matches only this run, so no old receipt is made again.
    """

    python = sys.executable
    job = str(JOB_SCRIPT)

    def __init__(
        self, settings: Settings, config: Mapping[str, Any], rules: Any, is_module: bool
    ) -> None:
        self._settings, self._rules = settings, rules
        self._given = GivenStudy.of(settings, config, is_module)
        self._has_concluded = False
        self.token = os.urandom(4).hex()
        self._logs = f"*{self.token}-*.log"
        self.own_runs = rf"\w+-{self.token}" if settings.is_planner else r"\w+-\w+"
        # A module shares its process with another workflow, whose environment is its own affair.
        if is_module:
            escape_unprintable()
        else:
            prepare_process()
        stored = Path(SCRATCH, f"{digest(self._given.identity())}.json")
        if not settings.is_planner and stored.exists():
            self.outline = json.loads(stored.read_bytes())
        else:
            self.outline = outline_of(self._study)
            write_bytes(stored, json.dumps(self.outline).encode())
            guard_slurm()
        # The first release had a rule for each analysis and action. Its names still select work.
        self.released_names = {} if is_module else released_names(self.outline)

    @cached_property
    def _study(self) -> "Study":
        # What a user's file prints must not end up in the output of --dag or --summary.
        with redirect_stdout(sys.stderr):
            return self._given.load()

    def _results(self) -> Path:
        """The folder of the results, which a module's `prefix` may have moved."""
        folder, place = self._study.folder, Path(self._rules.merge.output.dataset).parent
        if _spelt(folder) == folder:
            return place
        place.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            place.symlink_to(".." / folder)
        return place.parents[1] / folder

    @cached_property
    def run(self) -> "Run":
        """Planned when Snakemake first asks for a job of ours, and handed over to the jobs."""
        from ..planning.packing import Executor
        from ..planning.run import SHARD, Run
        from ..planning.steps import PUBLISH

        settings = self._settings
        forced = [SHARD] if settings.forces(self._rules.shard.rule.name) else []
        for name in filter(settings.forces, self.released_names):
            forced.append(name if name.startswith("merge_") else PUBLISH)
        with _plain_errors():
            study = replace(self._study, folder=self._results())
            scratch = Path(self._rules.shard.output.receipt).parents[1]
            executor = Executor(settings.slots, settings.is_cluster)
            run = Run(study, scratch, self.token, executor, forced)
            atexit.register(run.close)
            atexit.register(
                _delete_empty, Path(self._rules.shard.log[0]).parent.absolute(), self._logs
            )
            run.hand_over()
        return run

    def inputs(self, wildcards: Any) -> list[str]:
        """What `merge` or `publish` waits for, and what makes Snakemake run an outdated one."""
        if not self._settings.is_planner:
            return []
        step = f"merge_{wildcards.analysis}" if wildcards else "publish"
        files = [f"{SCRATCH}/{name}" for name in self.run.inputs(step)]
        return files if step in self.run.outdated else list(map(ancient, files))

    def plan(self, wildcards: Any, output: Any) -> str:
        """The file from which `merge` and `publish` take the study.

        It differs from run to run. Snakemake reruns no job for a parameter that takes `output`.
        """
        return str(self.run.folder / STUDY_FILE) if self._settings.is_planner else ""

    def patience(self, wildcards: Any, output: Any) -> int:
        """The seconds for which a merge waits for shards that it cannot see."""
        return self._settings.latency_wait_s

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        """A pack's memory request, which doubles with each retry. A node has its share already."""
        is_planner = self._settings.is_planner
        return self.run.packs[wildcards.pack].memory_mb << (attempt - 1) if is_planner else 1

    def minutes(self, wildcards: Any, attempt: int) -> int:
        """The same for its time."""
        is_planner = self._settings.is_planner
        return self.run.packs[wildcards.pack].minutes << (attempt - 1) if is_planner else 1

    def start(self) -> None:
        """For `onstart`."""
        with _plain_errors():
            self.run.claim_results()

    def explain_failure(self) -> None:
        """For `onerror`: repeat what the failed jobs said, which Snakemake's account has buried."""
        logs = sorted(Path(LOGS).glob(self._logs))
        messages = filter(None, dict.fromkeys(log.read_text("utf-8", "replace") for log in logs))
        print(*list(messages)[:_FAILURES_SHOWN], sep="", end="", file=sys.stderr)
        self.run.close()

    def conclude(self) -> None:
        """For `onsuccess`: say what the run found, or what a dry run would cost.

        Snakemake calls no handler in a dry run or if there is nothing to do, so `relaylib run`
        calls this too.
        """
        from ..planning.survey import forecast

        if self._has_concluded or not self._settings.executes:
            return
        self._has_concluded, folder = True, self.run.study.folder
        if self._settings.is_dry_run:
            print(*(f"{line}\n" for line in forecast(self.run.needs)), sep="", end="")
        else:
            # After --directory or `workdir:`, a relative path would mislead.
            moved = self._settings.has_moved
            print(self.run.last_words(folder.absolute() if moved else folder), end="")
        self.run.close()


def released_names(outline: Mapping[str, Any]) -> dict[str, str]:
    """The file that each rule of the first release stands for."""
    draws = [f"draw_{name}" for name in (*outline["datasets"], "theory")]
    report = dict.fromkeys(("tabulate", "report", *draws), f"{outline['results']}/report.html")
    return report | {f"merge_{name}": file for name, file in outline["datasets"].items()}
