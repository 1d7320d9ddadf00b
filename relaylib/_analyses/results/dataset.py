"""Assembling the values of a plan into a self-describing dataset."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._traces.trace import Trace
from ..._util.guest import ONE_THREAD
from ..._version import FORMAT_VERSION, VERSION
from ..analysis import Flag
from ..planning.parameters import coordinate_attributes
from ..planning.plan import Plan
from ..planning.work import Filling
from .labels import AXES
from .verdicts import judge


def _variables(plan: Plan) -> dict[str, tuple[Any, dict[str, Any]]]:
    """Each variable's value where there is no result, and its attributes."""
    variables: dict[str, tuple[Any, dict[str, Any]]] = {}
    for estimate in plan.analysis.estimates:
        ends = "", ": lower end of the 95% interval", ": upper end of the 95% interval"
        for name, end in zip(estimate.variables, ends, strict=True):
            variables[name] = (
                np.nan,
                {"long_name": estimate.long_name + end, "units": estimate.units},
            )
    if any(isinstance(channel, Trace) for channel in plan.channels.values()):
        text = "independent rows that a trace is worth at this point"
        variables["effective_rows"] = np.nan, {"long_name": text, "units": "1"}
    possible = [flag for flag in Flag if plan.floor or flag != Flag.BELOW_FLOOR]
    flags = {
        "long_name": "quality of the point",
        "units": "1",
        "flag_values": np.array(possible, dtype=np.int8),
        "flag_meanings": " ".join(flag.name.lower() for flag in possible),
    }
    return variables | {
        "relative_error": (
            np.nan,
            {"long_name": "relative half-width of the 95% interval", "units": "1"},
        ),
        "samples": (np.int64(0), {"long_name": "draws, or rows of a trace", "units": "1"}),
        "flag": (np.int8(Flag.UNDEFINED), flags),
    }


def _coordinates(plan: Plan) -> dict[str, Any]:
    coords: dict[str, Any] = {}
    for axis, points in (plan.axes | plan.settings).items():
        about = {"long_name": axis}
        if axis in plan.parameters:
            about = coordinate_attributes(axis)
        elif axis in AXES and AXES[axis].units:
            about = {"long_name": AXES[axis].long_name, "units": AXES[axis].units}
        coords[axis] = (() if axis in plan.settings else axis, points, about)
    return coords


def _filled(
    plan: Plan, fillings: Iterable[Filling], fills: dict[str, Any]
) -> tuple[dict[str, NDArray[Any]], list[str]]:
    """Each variable over the plan's axes, and the notes that came with the values."""
    axes = plan.axes
    arrays = {name: np.full([*map(len, axes.values())], fill) for name, fill in fills.items()}
    # Views whose last axes are a row and a column, also for an analysis that has just one axis.
    rows = len(plan.row_values)
    shape = (len(plan.channels), len(plan.schemes), rows, -1, *map(len, plan.parameters.values()))
    views = {n: np.moveaxis(a.reshape(shape), (2, 3), (-2, -1)) for n, a in arrays.items()}
    notes: dict[tuple[int, int, str], None] = {}
    for (c, s, r, places), columns, values in fillings:
        for name, place in itertools.product(views.keys() & values.keys(), places):
            views[name][(c, s, *place, r)][..., list(columns)] = values[name]
        for key in values.keys() & {"note", "remark"}:
            notes |= {(c, s, str(text)): None for text in np.unique(values[key]) if text}
    return arrays, [
        f"{axes['scheme'][s]} on {axes['channel'][c]}: {n}" for c, s, n in sorted(notes)
    ]


def _theory(plan: Plan, arrays: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """The formulas' values and verdicts, and their faults, each of which costs only its point."""
    estimate, flags = plan.analysis.headline, arrays["flag"]
    theory, failed = np.full(flags.shape, np.nan), np.zeros(flags.shape, bool)
    causes = {}
    for s, scheme in enumerate(plan.schemes):
        if formula := plan.formulas.get(scheme.name):
            own = slice(None), slice(s, s + 1)
            theory[own], causes[scheme.name] = formula.evaluate(plan.axes)
            failed[own] = np.isnan(theory[own]) & (flags[own] != Flag.UNDEFINED)
    value, low, high = (arrays[name] for name in estimate.variables)
    agrees = np.where(failed, 0, judge(theory, value, low, high, flags, estimate.scale))
    about = {"long_name": f"{estimate.long_name}, by the formula", "units": estimate.units}
    verdict = "1 where the formula agrees with the simulation, and 0 where it does not or fails"
    return {
        "theory": (list(plan.axes), theory, about),
        "theory_agrees": (list(plan.axes), agrees, {"long_name": verdict, "units": "1"}),
    }, causes


def suspicions(plan: Plan, arrays: Mapping[Any, Any]) -> Iterator[str]:
    """Where the values of a whole result suggest that a scheme is not what the user meant."""
    last_grid = 1 + len(plan.grids)
    values = np.moveaxis(np.asarray(arrays[plan.analysis.headline.name]), last_grid, -1)
    for s, scheme in enumerate(plan.schemes):
        bound, suspect = plan.bound.get(scheme.name), plan.analysis.suspicion
        if bound and suspect and (text := suspect(bound, values[:, s], plan.grids)):
            yield text


def build_dataset(plan: Plan, fillings: Iterable[Filling], study: dict[str, Any]) -> xr.Dataset:
    """The result of a plan, from the values of all its works in any order."""
    variables = _variables(plan)
    arrays, notes = _filled(plan, fillings, {name: fill for name, (fill, _) in variables.items()})
    attrs = {
        "title": plan.analysis.title,
        "analysis": plan.analysis.name,
        "format_version": FORMAT_VERSION,
        "relaylib_version": VERSION,
        "study": json.dumps(study, ensure_ascii=False),
        "channels": json.dumps(plan.plain_channels()),
        "rtol": plan.sampling.rtol,
        "notes": "\n".join([*plan.remarks(), *notes, *suspicions(plan, arrays)]),
    }
    data = {name: (list(plan.axes), arrays[name], about) for name, (_, about) in variables.items()}
    if plan.floor:
        attrs["floor"] = plan.floor
    if plan.outputs:
        attrs["outputs"] = json.dumps(plan.outputs, ensure_ascii=False)
    if plan.formulas:
        theory, causes = _theory(plan, arrays)
        data |= theory
        attrs["theory_faults"] = json.dumps(causes, ensure_ascii=False)
    with ONE_THREAD:
        return xr.Dataset(data, _coordinates(plan), attrs)
