"""What a result is, apart from its numbers: its estimates and its axes.

A study knows these before any job starts, and a dataset has them too. So one check serves both.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._util.errors import RelaylibError, listed, suggest
from ..._util.inputs import InputError, as_list, is_single, located, parse_number
from .. import ANALYSES
from ..analysis import Estimate, Scale
from ..planning.parameters import whole
from ..planning.plan import Plan

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True)
class Outline:
    """That of a result, or of a selection from one.

    Attributes:
        analysis: The analysis, or the question, that gave the headline.
        estimates: The variables that have an interval.
        leading: Indexes the headline, by which schemes are compared, drawn and judged.
        axes: The dimensions, with their values.
        fixed: The axes that are one value and no dimension.
        parameters: The names of the user's own axes.
        usual: The axis against which it is usually drawn, if it still has it.
        places: For a best value, the variables that say where it is, with the grids searched.
    """

    analysis: str
    title: str
    estimates: tuple[Estimate, ...]
    leading: int = 0
    axes: dict[str, list[Any]]
    fixed: dict[str, Any] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()
    usual: str
    places: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def of_plan(cls, plan: Plan) -> "Outline":
        """That of the dataset which the plan will give."""
        analysis = plan.analysis
        return cls(
            analysis=analysis.name,
            title=analysis.title,
            estimates=analysis.estimates,
            leading=analysis.leading,
            axes=plan.axes,
            fixed=plan.settings,
            parameters=tuple(plan.parameters),
            usual=analysis.view_of(plan.grids).along,
        )

    @property
    def headline(self) -> Estimate:
        """The estimate by which schemes are compared."""
        return self.estimates[self.leading]

    @property
    def grids(self) -> dict[str, list[Any]]:
        """The values of every axis, whether or not it is a dimension."""
        return self.axes | {axis: [value] for axis, value in self.fixed.items()}

    @property
    def numeric(self) -> list[str]:
        """The axes whose values are numbers."""
        return [axis for axis, grid in self.grids.items() if not isinstance(grid[0], str)]

    @property
    def along(self) -> str | None:
        """The usual axis, unless that is one point and a parameter is swept, or it is gone."""
        sizes = {axis: len(self.grids[axis]) for axis in self.numeric}
        others = [a for a in sizes if a in self.parameters or self.usual not in sizes]
        longest = max(others, key=sizes.__getitem__, default=self.usual)
        if sizes.get(self.usual, 1) == 1 < sizes.get(longest, 1):
            return longest
        return self.usual if self.usual in sizes else None

    def without(self, axes: list[str]) -> "Outline":
        """With these axes gone."""
        return replace(
            self,
            axes={axis: grid for axis, grid in self.axes.items() if axis not in axes},
            fixed={axis: value for axis, value in self.fixed.items() if axis not in axes},
        )

    def check_axis(self, axis: Any) -> str:
        """The name, if it is that of an axis."""
        if not isinstance(axis, str) or axis not in self.grids:
            raise InputError(f'the result has no axis "{axis}". {suggest(axis, self.grids)}')
        return axis

    def value_on(self, axis: str, given: Any) -> Any:
        """The value of an axis that was typed so."""
        grid = self.grids[axis]
        if axis not in self.numeric:
            found = [v for v in grid if v.casefold() == str(given).casefold()]
            hint = suggest(given, grid)
        else:
            number = parse_number(given)
            found = [v for v in grid if math.isclose(v, number, rel_tol=1e-12)]
            nearest = sorted(grid, key=lambda value: abs(value - number))[:2]
            hint = f"The nearest on the grid: {listed(f'{v:g}' for v in sorted(nearest))}."
        if not found:
            raise InputError(f'{axis} has no value "{given}". {hint}')
        return given if given in found and isinstance(given, str) else found[0]

    def selection(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Typed values as those of the dimensions, for `Dataset.sel`."""
        chosen = {}
        for axis, typed in given.items():
            located(axis, self.check_axis, axis)
            values = [located(axis, self.value_on, axis, one) for one in as_list(typed)]
            if not values:
                raise InputError("give a value of this axis, or a list of them.", (axis,))
            if axis in self.axes:
                chosen[axis] = values[0] if is_single(typed) else list(dict.fromkeys(values))
        return chosen

    def selected(self, selection: Mapping[str, Any]) -> "Outline":
        """That of such a selection."""
        single = {axis: value for axis, value in selection.items() if not isinstance(value, list)}
        axes = {a: selection.get(a, grid) for a, grid in self.axes.items() if a not in single}
        return replace(self, axes=axes, fixed=self.fixed | single)

    def attributes(self) -> dict[str, str]:
        """What a derived dataset must hold, since no analysis describes it."""
        estimates = [one._asdict() | {"scale": one.scale.value} for one in self.estimates]
        own = {"estimates": estimates, "leading": self.leading, "usual": self.usual}
        outline = json.dumps(own | {"places": self.places}, ensure_ascii=False)
        return {"title": self.title, "analysis": self.analysis, "outline": outline}


def _described(dataset: "xr.Dataset", grids: dict[str, list[Any]]) -> dict[str, Any]:
    """The fields of its outline that its coordinates do not give."""
    name = dataset.attrs.get("analysis")
    if "outline" in dataset.attrs:
        own = json.loads(dataset.attrs["outline"])
        estimates = [Estimate(**one | {"scale": Scale(one["scale"])}) for one in own["estimates"]]
        return own | {"analysis": name, "title": dataset.attrs["title"], "estimates": estimates}
    # Arithmetic on a dataset may drop its attributes. Its variables then say what it is.
    fitting = [one for one in ANALYSES.values() if {*one.headline.variables} <= {*dataset}]
    analysis = ANALYSES.get(name or "") or max(fitting, key=lambda a: a.leading, default=None)
    if analysis is None:
        return {"estimates": [], "leading": 0}
    own = {key: getattr(analysis, key) for key in ("title", "estimates", "leading")}
    return own | {"analysis": analysis.name, "usual": analysis.view_of(grids).along}


def outline_of(dataset: "xr.Dataset") -> Outline:
    """That of a dataset. If a selection has dropped the headline, another estimate leads."""
    if not hasattr(dataset, "data_vars"):
        raise RelaylibError(
            f"expected a whole result, as an analysis returns it, but found a "
            f"{type(dataset).__name__}."
        )
    dimensions = dataset["flag"].dims if "flag" in dataset else ()
    axes = {str(axis): dataset[axis].to_numpy().tolist() for axis in dimensions}
    fixed = {str(name): axis.item() for name, axis in dataset.coords.items() if not axis.ndim}
    own = _described(dataset, axes | {axis: [value] for axis, value in fixed.items()})
    present = [one for one in own["estimates"] if {*one.variables, "flag"} <= {*dataset}]
    if not present:
        raise RelaylibError(
            "this dataset has no estimate. Keep one with its _low and _high, and the flag."
        )
    if empty := [axis for axis, grid in axes.items() if not grid]:
        raise RelaylibError(f"this dataset has no value of {empty[0]}. Check the selection.")
    first = own["estimates"][own["leading"]]
    roles = {str(name): axis.attrs.get("role") for name, axis in dataset.coords.items()}
    own |= {"estimates": tuple(present), "leading": present.index(first) if first in present else 0}
    own["places"] = {name: grid for name, grid in own.get("places", {}).items() if name in dataset}
    parameters = tuple(name for name, role in roles.items() if role == "parameter")
    axes |= {name: [whole(float(x)) for x in axes[name]] for name in parameters if name in axes}
    return Outline(**own, axes=axes, fixed=fixed, parameters=parameters)


def headline(dataset: "xr.Dataset") -> Estimate:
    """The estimate by which the dataset's schemes are compared."""
    return outline_of(dataset).headline


def grows_by_factors(values: Any) -> bool:
    """Whether a grid is one for a logarithmic axis.

    >>> grows_by_factors([1, 10, 100]), grows_by_factors([1, 50, 100])
    (True, False)
    """
    grid = np.unique(values)
    return bool(grid.size > 2 and 0 < 100 * grid[0] <= grid[-1] and np.median(grid) < grid[-1] / 4)


def spans_decades(values: Any) -> bool:
    """Whether estimates are all positive, and so far apart that they need a logarithmic axis."""
    finite = values[np.isfinite(values)]
    return bool(finite.size and 0 < 1000 * finite.min() < finite.max())
