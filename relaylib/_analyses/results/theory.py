"""A result's formulas as variables of its dataset, and as the lines that figures draw."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._util.gains import FloatArray
from ..analysis import Flag
from ..planning.plan import Plan
from ..sections import FORMULA_KINDS, theory_variable
from .outline import grows_by_factors
from .verdicts import ACCUSED_SIDES, judge

if TYPE_CHECKING:
    import xarray as xr

# A line gets so many steps between two points of the grid, if the grid has fewer than the second
# number of points, and that takes no more calls than the third.
_STEPS, _SMOOTH_GRID, _MOST_CALLS = 4, 25, 4000
_DIGITS = 7
_VERDICT = "1 where the formula agrees with the simulation, and 0 where it does not or fails"


def _values(plan: Plan, kind: str) -> tuple[FloatArray, dict[str, list[str]]]:
    """Those of the formulas of one kind, and by scheme why and where they have none."""
    shape = [*map(len, plan.axes.values())]
    values, causes = np.full(shape, np.nan), {}
    for s, scheme in enumerate(plan.schemes):
        if formula := plan.formulas.get(scheme.name, {}).get(kind):
            own, causes[scheme.name] = formula.evaluate(plan.formula_axes)
            values[:, s : s + 1] = own.reshape(own.shape[: len(shape)])
    return values, causes


def _finer(grid: list[float], is_parameter: bool) -> list[float]:
    """The grid with points between its own, or nothing if it needs none or may have none."""
    x = np.array(sorted(filter(np.isfinite, grid)), float)
    is_count = is_parameter and (x == x.round()).all()
    if is_count or not 2 <= x.size < _SMOOTH_GRID:
        return []
    spread = np.geomspace if grows_by_factors(x) else np.linspace
    return [*spread(x[:-1], x[1:], _STEPS, endpoint=False).T.ravel().tolist(), x[-1].item()]


def _lines(plan: Plan) -> dict[str, Any]:
    """For a coarse axis, a finer grid `x`, and in `y` every curve that a formula has on it.

    A formula may be slow, so that is done only for the usual axis and the longest.
    """
    lines: dict[str, Any] = {}
    grids = plan.grids | plan.parameters
    longest = max(grids, key=lambda axis: len(grids[axis]), default=None)
    usual = plan.analysis.view_of(plan.grids).along
    for axis in (axis for axis in grids if axis in (longest, usual)):
        finer = _finer(grids[axis], axis in plan.parameters)
        axes = plan.formula_axes | {axis: finer}
        for formula in plan.all_formulas if finer else ():
            read = formula.reads(axes)
            if axis in read and np.prod([len(axes[name]) for name in read]) <= _MOST_CALLS:
                curves = np.moveaxis(formula.evaluate(axes)[0], [*axes].index(axis), -1)
                lines.setdefault(axis, {"x": finer, "y": []})["y"] += [
                    [float(f"{y:.{_DIGITS}g}") if np.isfinite(y) else None for y in curve]
                    for curve in curves.reshape(-1, len(finer))
                ]
    return lines


def theory_of(plan: Plan, arrays: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """The variables and the attributes of a result's formulas. A fault costs only its point."""
    estimate, flags, axes = plan.analysis.headline, arrays["flag"], list(plan.axes)
    given = {kind for own in plan.formulas.values() for kind in own}
    variables, attributes, verdicts = {}, {}, {}
    for kind in (kind for kind in FORMULA_KINDS if kind in given | {"exact"}):
        name, (values, causes) = theory_variable(kind), _values(plan, kind)
        by = "the formula" if kind == "exact" else f"the {kind.replace('_', ' ')}"
        about = {"long_name": f"{estimate.long_name}, by {by}", "units": estimate.units}
        variables[name] = axes, values, about
        attributes[f"{name}_faults"] = json.dumps(causes, ensure_ascii=False)
        if kind in ACCUSED_SIDES:
            has_one = np.reshape(
                [s.name in causes for s in plan.schemes], (-1,) + (1,) * (flags.ndim - 2)
            )
            failed = has_one & np.isnan(values) & (flags != Flag.UNDEFINED)
            value, low, high = (arrays[variable] for variable in estimate.variables)
            verdicts[kind] = np.where(
                failed, 0, judge(values, value, low, high, flags, estimate.scale, kind)
            )
    about = {"long_name": _VERDICT, "units": "1"}
    variables["theory_agrees"] = axes, np.fmin.reduce([*verdicts.values()]), about
    for kind, verdict in verdicts.items() if len(verdicts) > 1 else ():
        variables[f"theory_{kind}_agrees"] = axes, verdict, about
    return variables, attributes | {"theory_curves": json.dumps(_lines(plan))}


def stored_line(
    dataset: "xr.Dataset", axis: str, x: FloatArray, y: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """A formula's points on the finer grid, given those on the dataset's own.

    The curve is found by its values. So any selection finds it, and an edited dataset does not.
    """
    stored = json.loads(dataset.attrs.get("theory_curves", "{}")).get(axis, {"x": [], "y": []})
    finer = np.array(stored["x"], float)
    if not np.isin(x, finer).all():
        return x, y
    curves, places = np.array(stored["y"], float), np.searchsorted(finer, x)
    fits = np.isclose(curves[:, places], y, 10.0 ** (1 - _DIGITS), 0, equal_nan=True).all(axis=1)
    if not fits.any():
        return x, y
    curve, within = curves[fits.argmax()], slice(places[0], places[-1] + 1)
    curve[places] = y
    return finer[within], curve[within]
