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
from ..planning.plan import Plan
from ..planning.work import Filling
from .attributes import axis_attributes, estimate_attributes, flag_attributes
from .theory import theory_of


def _variables(plan: Plan) -> dict[str, tuple[Any, dict[str, Any]]]:
    """Each variable's value where there is no result, and its attributes."""
    variables: dict[str, tuple[Any, dict[str, Any]]] = {
        name: (np.nan, about)
        for estimate in plan.analysis.estimates
        for name, about in estimate_attributes(estimate).items()
    }
    if any(isinstance(channel, Trace) for channel in plan.channels.values()):
        text = "independent rows that a trace is worth at this point"
        variables["effective_rows"] = np.nan, {"long_name": text, "units": "1"}
    return variables | {
        "relative_error": (
            np.nan,
            {"long_name": "relative half-width of the 95% interval", "units": "1"},
        ),
        "samples": (np.int64(0), {"long_name": "draws, or rows of a trace", "units": "1"}),
        "flag": (np.int8(Flag.UNDEFINED), flag_attributes(bool(plan.floor))),
    }


def _coordinates(plan: Plan) -> dict[str, Any]:
    return {
        axis: (
            () if axis in plan.settings else axis,
            points,
            axis_attributes(axis, axis in plan.parameters),
        )
        for axis, points in (plan.axes | plan.settings).items()
    }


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


def _last_grid(plan: Plan) -> int:
    """Its place among the dimensions."""
    return 1 + len(plan.grids)


def suspicions(plan: Plan, arrays: Mapping[Any, Any]) -> Iterator[str]:
    """Where the values of a whole result suggest that a scheme is not what the user meant."""
    values = np.moveaxis(np.asarray(arrays[plan.analysis.headline.name]), _last_grid(plan), -1)
    for s, scheme in enumerate(plan.schemes):
        bound, suspect = plan.bound.get(scheme.name), plan.analysis.suspicion
        if bound and suspect and (text := suspect(bound, values[:, s], plan.grids)):
            yield text


def build_dataset(plan: Plan, fillings: Iterable[Filling], study: dict[str, Any]) -> xr.Dataset:
    """The result of a plan, from the values of all its works in any order."""
    variables = _variables(plan)
    arrays, notes = _filled(plan, fillings, {name: fill for name, (fill, _) in variables.items()})
    if finish := plan.analysis.finish:
        views = {name: np.moveaxis(array, _last_grid(plan), -1) for name, array in arrays.items()}
        for name, values in finish(views, plan.section).items():
            views[name][...] = values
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
        theory, about_theory = theory_of(plan, arrays)
        data, attrs = data | theory, attrs | about_theory
    with ONE_THREAD:
        return xr.Dataset(data, _coordinates(plan), attrs)
