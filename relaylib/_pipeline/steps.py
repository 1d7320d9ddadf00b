"""The steps from shards to the report, and whether their files are up to date.

Their outputs have fixed names, so each step also leaves a stamp whose name is a digest of all
that decides them, its code included. The stamp lists the files that it vouches for. Nothing here
relies on Snakemake's own records.
"""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from .._code import PACKAGE, digest, module_digest
from .._figures.catalogue import figures_of
from .._store.files import PARTIAL, write_bytes
from .._study.study import Study
from .._tables.catalogue import table_names
from .._version import VERSION

STATE = ".state"
SUMMARY = "summary.txt"


@dataclass(frozen=True)
class Step:
    """One local job.

    Attributes:
        action: "merge", "draw", "tabulate" or "report".
        subject: The analysis, or the group of figures, that it is for.
        inputs: The files that it reads.
        files: The files that it writes, relative to `folder`.
    """

    action: str
    subject: str
    folder: Path
    inputs: list[str]
    files: list[str]
    digest: str

    @property
    def name(self) -> str:
        """The name of its rule."""
        return f"{self.action}_{self.subject}".rstrip("_")

    @property
    def stamp(self) -> str:
        """The file that shows that this very version of the step has finished."""
        return f"{self.folder}/{STATE}/{self.name}.{self.digest}.json"

    @property
    def outputs(self) -> list[str]:
        """The paths of its files."""
        return [f"{self.folder}/{file}" for file in self.files]

    def is_current(self) -> bool:
        """Whether it has run, and no input was changed since, even with its old date put back."""
        try:
            done = os.stat(self.stamp).st_ctime_ns
            unchanged = all(os.stat(file).st_ctime_ns <= done for file in self.inputs)
        except OSError:
            return False
        return unchanged and all(map(os.path.exists, self.outputs))

    def mark_done(self) -> None:
        """Leave the stamp."""
        write_bytes(Path(self.stamp), json.dumps(self.files).encode())


def plan_steps(study: Study) -> dict[str, Step]:
    """The steps by name, each after those that it reads."""
    steps: dict[str, Step] = {}

    def add(
        action: str, subject: str, after: list[Step], files: list[str], facts: object = None
    ) -> Step:
        code = module_digest(f"relaylib._pipeline.{action}")
        version = digest([VERSION, code, study.resolved, [step.digest for step in after], facts])
        inputs = [file for step in after for file in step.outputs]
        step = Step(action, subject, study.folder, inputs, files, version)
        steps[step.name] = step
        return step

    merges = {}
    for name, plan in study.plans.items():
        merges[name] = add("merge", name, [], [f"{name}.nc"], plan.facts())
        merges[name].inputs.extend(study.shards(name))

    groups: dict[str, list[str]] = {}
    for figure in figures_of(study):
        groups.setdefault(figure.source, []).extend(
            f"figures/{figure.name}.{kind}" for kind in ("pdf", "png")
        )
    drawn = [
        add("draw", key, [merges[key]] if key in merges else [], files)
        for key, files in groups.items()
    ]

    files = [f"tables/{name}.{kind}" for name in table_names(study) for kind in ("csv", "tex")]
    tables = add("tabulate", "", list(merges.values()), files)
    template = (PACKAGE / "_report" / "report.html.jinja").read_text(encoding="utf-8")
    add(
        "report",
        "",
        [*merges.values(), *drawn, tables],
        ["report.html", "precision.csv", SUMMARY],
        template,
    )
    return steps


def retire(folder: Path, stamps: Iterable[Path]) -> None:
    """Delete these stamps and the files that they list. Files that a user added are not listed."""
    for stamp in stamps:
        try:
            files = json.loads(stamp.read_bytes())
        except (OSError, ValueError):
            files = []
        for path in (folder / file for file in files):
            if path.resolve().is_relative_to(folder.resolve()):
                path.unlink(missing_ok=True)
        stamp.unlink(missing_ok=True)


def clear_outdated(folder: Path, steps: Iterable[Step]) -> None:
    """Remove what an earlier version of the study made, and what killed jobs left."""
    retire(folder, set((folder / STATE).glob("*.json")) - {Path(step.stamp) for step in steps})
    for leftover in folder.rglob(f".*{PARTIAL}"):
        leftover.unlink(missing_ok=True)
