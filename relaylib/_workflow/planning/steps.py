"""The steps from shards to the report, and whether their files are up to date.

Their outputs have fixed names, so each step also leaves a stamp. It holds a digest of all that
decides them, the code included, and lists the files that it vouches for. Nothing here relies on
Snakemake's records, or on which of two files is the newer.
"""

import hashlib
import json
import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from ..._traces.trace import Trace
from ..._util.code import PACKAGE, digest, module_digest
from ..._version import VERSION
from ..store.files import write_bytes
from ..store.shards import shard_path
from ..study.catalogue import figures_of, table_names
from ..study.study import Study

STATE = ".state"
REPORT, SUMMARY = "report.html", "summary.txt"
PUBLISH = "publish"


@dataclass(frozen=True)
class Step:
    """One local job: the merging of an analysis, or the publishing of them all.

    Attributes:
        files: What it writes, relative to `folder`.
        datasets: Those that it writes or reads, in the same way.
    """

    name: str
    folder: Path
    store: Path
    files: list[str]
    datasets: list[str]
    digest: str

    @property
    def stamp(self) -> Path:
        """The file that shows which version of the step has finished."""
        return self.folder / STATE / f"{self.name}.json"

    @property
    def outputs(self) -> list[Path]:
        """The paths of its files."""
        return [self.folder / file for file in self.files]

    def _seal(self, shards: dict[str, list[str]]) -> str:
        """Changes if a dataset is replaced, or a shard is written to, whatever its date says."""
        seal = hashlib.sha256(self.digest.encode())
        for file in self.datasets:
            seal.update((self.folder / file).read_bytes())
        for task, names in shards.items():
            for name in names:
                seal.update(b"%d " % os.stat(shard_path(self.store, task, name)).st_ctime_ns)
        return seal.hexdigest()

    def is_done(self) -> bool:
        """Whether this very version has run, and all that it read and wrote is still there."""
        stamp = _read_stamp(self.stamp)
        try:
            sealed = stamp.get("seal") == self._seal(stamp.get("read", {}))
        except OSError:
            return False
        return sealed and all(map(os.path.exists, self.outputs))

    def last_inputs(self) -> list[str]:
        """The inputs that the job had which left the stamp, as `Run.inputs` names them."""
        return _read_stamp(self.stamp).get("inputs", [])

    def mark_done(self, shards: dict[str, list[str]], inputs: list[str]) -> None:
        """Leave the stamp, given the files of each task that were read."""
        seal = self._seal(shards)
        stamp = {"files": self.files, "read": shards, "inputs": inputs, "seal": seal}
        write_bytes(self.stamp, json.dumps(stamp).encode())


def _read_stamp(path: Path) -> dict[str, Any]:
    try:
        stamp = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    # The first release's stamps are lists of files.
    return stamp if isinstance(stamp, dict) else {"files": stamp if isinstance(stamp, list) else []}


def _reading(trace: Trace) -> list[str]:
    """How a trace was read, which the report shows although it changes no result."""
    times = b"" if trace.source.times is None else trace.source.times.tobytes()
    return [repr(replace(trace.source, times=None)), hashlib.sha256(times).hexdigest()]


def published_files(study: Study) -> dict[str, list[str]]:
    """The study's `derived` datasets, `figures` and `tables`, relative to its folder."""
    return {
        "derived": [f"{name}.nc" for name in study.presentation.derived],
        "figures": [f"figures/{f.name}.{end}" for f in figures_of(study) for end in ("pdf", "png")],
        "tables": [f"tables/{name}.{end}" for name in table_names(study) for end in ("csv", "tex")],
    }


def plan_steps(study: Study) -> dict[str, Step]:
    """The steps by name: `merge_<analysis>`, and then `publish`."""
    steps: dict[str, Step] = {}

    def add(name: str, module: str, files: list[str], datasets: list[str], facts: object) -> None:
        code = module_digest(f"relaylib._workflow.jobs.{module}")
        version = digest([VERSION, code, study.resolved, facts])
        steps[name] = Step(name, study.folder, study.store, files, datasets, version)

    for name, plan in study.plans.items():
        add(f"merge_{name}", "merge", [f"{name}.nc"], [f"{name}.nc"], plan.facts())

    files = [*chain(*published_files(study).values()), REPORT, "precision.csv", SUMMARY]
    templates = [path.read_text(encoding="utf-8") for path in sorted(PACKAGE.rglob("*.jinja"))]
    merges = [step.digest for step in steps.values()]
    datasets = [f"{name}.nc" for name in [*study.plans, *study.presentation.derived]]
    readings = [_reading(trace) for trace in study.traces.values()]
    shown = [study.presentation.plain, study.presentation.code]
    add(
        PUBLISH, "publish", files, datasets, [merges, templates, readings, shown, str(study.folder)]
    )
    return steps


def outdated_steps(steps: dict[str, Step]) -> set[str]:
    """The names of those that must run."""
    names = {name for name, step in steps.items() if not step.is_done()}
    return names | {PUBLISH} if names else names


def retire(folder: Path, stamps: Iterable[Path], kept: Collection[Step]) -> None:
    """Delete these stamps and the files that they list, but nothing of the steps that are kept.

    A stamp of an earlier release may list a file that another step has written since. Files that
    a user added are not listed.
    """
    spared = {path for step in kept for path in (step.stamp, *step.outputs)}
    for stamp in set(stamps) - spared:
        for path in {folder / file for file in _read_stamp(stamp).get("files", [])} - spared:
            if path.resolve().is_relative_to(folder.resolve()):
                path.unlink(missing_ok=True)
        stamp.unlink(missing_ok=True)


def retire_all_but(folder: Path, kept: Collection[Step]) -> None:
    """Delete what other steps made, such as those of an earlier version of the study."""
    retire(folder, (folder / STATE).glob("*.json"), kept)
