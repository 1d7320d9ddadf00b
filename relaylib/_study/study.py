"""A study file, checked and turned into plans."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._analyses import ANALYSES
from .._analyses.base import Section
from .._analyses.plan import Plan, check_jobs
from .._channels.channel import Channel, Trace
from .._errors import suggest
from .._inputs import InputError, located, validate
from .._sampling.task import Task
from .._schemes.base import AdaptiveScheme, Scheme
from .._schemes.spec import as_schemes
from .._store.layout import RESULTS, find_store, shard_path
from .document import Document
from .model import Settings, StudyFile

_MAX_NAME_BYTES = 200


@dataclass(frozen=True, kw_only=True)
class Study:
    """What to run, and where its files go.

    Attributes:
        path: The study file.
        folder: Where the results go.
        resolved: The study with every default and grid written out, as plain data.
        positions: The relay's position, for the channels that give one.
        paper_channel: The unit Rayleigh channel, if results are to be set beside the paper's.
    """

    path: Path
    folder: Path
    store: Path
    plans: dict[str, Plan]
    resolved: dict[str, Any]
    positions: dict[str, float]
    paper_channel: str | None

    @cached_property
    def tasks(self) -> dict[str, Task]:
        """All the tasks, by digest."""
        return {key: work.task for plan in self.plans.values() for key, work in plan.work.items()}

    def shards(self, *analyses: str) -> dict[str, Task]:
        """The task of each shard file that these analyses need, or that all of them do."""
        return {
            shard_path(self.store, key, shard): work.task
            for plan in map(self.plans.__getitem__, analyses or self.plans)
            for key, work in plan.work.items()
            for shard in plan.shards(work.task)
        }


def _check_name(name: str) -> None:
    objections = {
        "it is empty": not name.strip(),
        "it could leave the results folder or hide in it": name.startswith(".")
        or {*"/\\"} & {*name},
        "it is reserved for the store": name.casefold() == "shards",
        "it has control characters, or spaces at an end": not name.isprintable()
        or name != name.strip(),
        f"it is over the limit of {_MAX_NAME_BYTES} bytes": len(name.encode(errors="replace"))
        > _MAX_NAME_BYTES,
    }
    for objection, applies in objections.items():
        if applies:
            raise InputError(
                f"{name[:60]!r} cannot name the results: {objection}. "
                "Set a plain name, as in name: my-study."
            )


def _try_out(scheme: Scheme, channel: Channel | Trace, rates: list[float]) -> None:
    """Call a user's function now, so that a plain mistake stops the run before any job starts."""
    quantiles = np.array([1e-6, 0.1, 0.5, 0.9])[np.indices((4, 4, 4)).reshape(3, -1)]
    gains = (
        channel._rows.take(slice(64)) if isinstance(channel, Trace) else channel._gains(quantiles)
    )
    for rate in {min(rates), max(rates)}:
        if isinstance(scheme, AdaptiveScheme):
            scheme.required_rnsnr(rate, gains)
        else:
            scheme.mutual_information(100, rate, gains)


def _plan(
    name: str,
    section: Section,
    schemes: list[Scheme],
    channels: dict[str, Channel | Trace],
    settings: Settings,
) -> Plan:
    known = {scheme.name.casefold(): scheme for scheme in schemes}
    wanted = [word.casefold() for word in section.schemes or known]
    for word in wanted:
        if word not in known:
            raise InputError(
                f'"{word}" is not among the study\'s schemes. {suggest(word, known)}', ("schemes",)
            )
    grids = {axis: sorted(points) for axis, points in section.grids().items()}
    chosen = [scheme for scheme in schemes if scheme.name.casefold() in wanted]
    plan = Plan(ANALYSES[name], grids, chosen, channels, settings.sampling)
    for scheme in plan.schemes:
        if scheme.source:
            rates = [
                r for r in grids.get("rate_bits", [1]) if not plan.analysis.objection(scheme, r)
            ]
            _try_out(scheme, next(iter(channels.values())), rates)
    return plan


def _resolve(
    name: str, settings: Settings, schemes: list[Scheme], plans: dict[str, Plan]
) -> dict[str, Any]:
    """A study file that gives the same results. The store is left out: it changes no number."""
    own = {entry["name"]: entry for entry in settings.schemes if isinstance(entry, dict)}
    channels = {key: spec.plain() for key, spec in settings.channels.items()}
    resolved = {
        "name": name,
        "schemes": [own.get(s.name, s.name) for s in schemes],
        "channels": channels,
    }
    for analysis, plan in plans.items():
        subset = (
            {"schemes": [s.name for s in plan.schemes]}
            if getattr(settings, analysis).schemes
            else {}
        )
        resolved[analysis] = subset | plan.plain_grids()
    return resolved | {
        "sampling": dict(settings.sampling),
        "compare_with_paper": settings.compare_with_paper,
    }


def _build(path: Path, data: Any) -> Study:
    if isinstance(data, dict):
        data.pop("$schema", None)
    settings = validate(StudyFile, data)
    name = path.stem if settings.name is None else settings.name
    located("name", _check_name, name)
    folder = Path(os.path.abspath(path)).parent
    store = located("store", find_store, settings.store and folder / settings.store.expanduser())

    schemes = located("schemes", as_schemes, settings.schemes, folder)
    channels = {}
    for key, spec in settings.channels.items():
        if not key.strip() or not key.isprintable():
            raise InputError("give the channel a name of printable characters.", ("channels", key))
        channels[key] = located("channels", located, key, spec.build, folder)

    plans = {}
    jobs: dict[str, int] = {}
    for analysis in ANALYSES:
        if section := getattr(settings, analysis):
            plan = plans[analysis] = located(
                analysis, _plan, analysis, section, schemes, channels, settings
            )
            jobs |= {key: len(plan.shards(work.task)) for key, work in plan.work.items()}
            located("sampling", check_jobs, sum(jobs.values()))
    if not plans:
        raise InputError(
            f"the study asks for nothing. Add one of the sections {', '.join(ANALYSES)}."
        )

    unit_rayleigh = next((key for key, channel in channels.items() if channel == Channel()), None)
    return Study(
        path=path,
        folder=RESULTS / name,
        store=store,
        plans=plans,
        resolved=_resolve(name, settings, schemes, plans),
        positions={k: s.relay_position for k, s in settings.channels.items() if s.relay_position},
        paper_channel=unit_rayleigh if settings.compare_with_paper else None,
    )


def load_study(path: Path) -> Study:
    """Read and check a study. A mistake is reported with its file and line."""
    document = Document(path)
    try:
        return _build(path, document.data)
    except InputError as error:
        raise document.locate(error) from None
