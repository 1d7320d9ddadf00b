"""From the data of a study file to plans."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..._analyses import ANALYSES
from ..._analyses.planning.parameters import plain_numbers
from ..._analyses.planning.plan import Plan
from ..._analyses.planning.stopping import check_jobs
from ..._analyses.planning.sweep import check_channels, check_size, check_used
from ..._analyses.sections import Section, TheorySection
from ..._channels.channel import Channel
from ..._channels.config.family import ChannelFamily, families_of
from ..._schemes.base import Scheme
from ..._schemes.spec import as_schemes
from ..._traces.trace import Trace
from ..._util.errors import listed, suggest
from ..._util.inputs import InputError, located
from .catalogue import Contents, check_derived_names
from .model import StudyKeys
from .presentation import presentation_of


def _try_out(plan: Plan) -> None:
    """Call users' functions now, so that a plain mistake stops the run before any job starts."""
    tasks = {work.task.scheme.code(): work.task for work in plan.work.values()}
    for task in tasks.values():
        scheme, channel = task.scheme, task.channel
        if scheme.builtin:
            continue
        if isinstance(channel, Trace):
            fades = channel.rows
        else:
            rng, shape = np.random.default_rng(0), (channel.size, 256)
            # No two are equal, since equal coefficients would cancel as drawn ones never do.
            levels = rng.choice([1e-6, 0.1, 0.5, 0.9], shape) * rng.uniform(0.9, 1.1, shape)
            fades = channel.fades(levels)
        # An analysis that goes rate by rate may have been given none. Others choose their own.
        by_rate = plan.analysis.rows == "rate_bits"
        rates = plan.row_values if by_rate else [1]
        rates = [rate for rate in rates if not plan.analysis.objection(scheme, rate)]
        for rate in {min(rates), max(rates)}:
            scheme.evaluate(100, rate, fades)


def _chosen(
    section: Section, schemes: list[Scheme], outputs: Callable[[Scheme], list[Scheme]]
) -> list[Scheme]:
    """Those that a section names. It may name single outputs of a function, as in pair.near."""
    names = [scheme.name.casefold() for scheme in schemes]
    wanted = [word.casefold() for word in section.schemes or names]
    known: dict[str, Scheme] = {}
    for name, scheme in zip(names, schemes, strict=True):
        known[name] = scheme
        if any(word.startswith(f"{name}.") for word in wanted):
            known |= {output.name: output for output in outputs(scheme) if output is not scheme}
    folded = [name.casefold() for name in known]
    for word in wanted:
        if word not in folded:
            raise InputError(
                f'"{word}" is not among the study\'s schemes. {suggest(word, known)}', ("schemes",)
            )
    # An output is there already if its function is named too.
    whole = tuple(f"{name}." for name in names if name in wanted)
    return [
        scheme
        for name, scheme in zip(folded, known.values(), strict=True)
        if name in wanted and (name in names or not name.startswith(whole))
    ]


def _sections(settings: StudyKeys) -> dict[str, Section]:
    """Those that are present, with their grids in rising order and the study's formulas."""
    sections = {}
    for name in ANALYSES:
        if section := getattr(settings, name):
            grids = {axis: sorted(points) for axis, points in section.grids().items()}
            sections[name] = section.model_copy(update=grids)
    if not sections:
        raise InputError(
            f"the study asks for nothing. Add one of the sections {', '.join(ANALYSES)}."
        )
    if settings.theory is not None:
        takers = [name for name, section in sections.items() if isinstance(section, TheorySection)]
        if len(takers) > 1 and "dmt" in takers:  # A formula at the top is then not for the slope.
            takers.remove("dmt")
        if len(takers) != 1 or "theory" in sections[takers[0]].model_fields_set:
            able = [key for key, one in ANALYSES.items() if issubclass(one.section, TheorySection)]
            raise InputError(
                "a formula is for one analysis. Put theory inside the section that it is for: "
                f"{listed(able, 'or')}.",
                ("theory",),
            )
        sections[takers[0]] = sections[takers[0]].model_copy(update={"theory": settings.theory})
    return sections


def _resolve(
    name: str,
    settings: StudyKeys,
    schemes: list[Scheme],
    families: dict[str, ChannelFamily],
    plans: dict[str, Plan],
) -> dict[str, Any]:
    """A study file that gives the same results. The store is left out: it changes no number."""
    own = {entry["name"]: entry for entry in settings.schemes if isinstance(entry, dict)}
    channels = {key: family.plain() for key, family in families.items()}
    resolved = {
        "name": name,
        "schemes": [own.get(s.name, s.name) for s in schemes],
        "channels": channels,
    }
    if parameters := next(iter(plans.values())).parameters:
        resolved["parameters"] = plain_numbers(parameters)
    for analysis, plan in plans.items():
        subset = (
            {"schemes": [s.name for s in plan.schemes]}
            if getattr(settings, analysis).schemes
            else {}
        )
        resolved[analysis] = subset | plan.plain_section()
    return resolved | {
        "sampling": settings.sampling.plain(),
        "compare_with_paper": settings.compare_with_paper,
    }


def build(name: str, settings: StudyKeys, folder: Path) -> Contents:
    """Plan each analysis. Paths are relative to `folder`."""
    schemes = located("schemes", as_schemes, settings.schemes, folder)
    parameters = {key: sorted(values) for key, values in settings.parameters.items()}
    channels = located("channels", families_of, settings.channels, folder, parameters)
    sections = _sections(settings)

    def outputs(scheme: Scheme) -> list[Scheme]:
        values = {key: grid[0] for key, grid in parameters.items()}
        key, family = next(iter(channels.items()))
        return scheme.outputs(located("channels", located, key, family.at, values), values)

    chosen = {key: located(key, _chosen, one, schemes, outputs) for key, one in sections.items()}
    for key, section in sections.items():
        located(key, check_size, ANALYSES[key], section, chosen[key], channels, parameters)
    check_channels(channels, parameters)

    plans = {}
    jobs: dict[str, int] = {}
    for key, section in sections.items():
        arguments = section, chosen[key], channels, parameters, settings.sampling, folder
        try:
            plan = plans[key] = located(key, Plan, ANALYSES[key], *arguments)
        except InputError as error:
            at_the_top = settings.theory is not None and error.place[1:2] == ("theory",)
            raise InputError(error.cause, error.place[at_the_top:]) from error.__cause__
        located(key, _try_out, plan)
        jobs |= {key: len(plan.sampling.shards_of(work.task)) for key, work in plan.work.items()}
        located("sampling", check_jobs, sum(jobs.values()))
    by_formulas = [name for p in plans.values() for name in p.taken_by_formulas]
    located("parameters", check_used, parameters, schemes, channels.values(), by_formulas)

    fixed = {key: family for key, family in channels.items() if not family.parameters}
    plain = (key for key, family in fixed.items() if family.at({}) == Channel())
    # The datasets cannot have both a coordinate and a dimension of that name.
    placed = {} if "relay_position" in parameters else channels
    shown = {key: getattr(settings, key) for key in ("derived", "labels", "figures")}
    contents = Contents(
        plans=plans,
        resolved=_resolve(name, settings, schemes, channels, plans),
        positions={key: family.position for key, family in placed.items() if family.position},
        paper_channel=next(plain, None) if settings.compare_with_paper else None,
        presentation=presentation_of(shown, plans, folder),
    )
    check_derived_names(contents)
    return contents
