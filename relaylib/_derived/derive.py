"""Any function of estimates, such as a throughput, an efficiency or a gain in decibels.

Its interval is the function's range over the intervals of its inputs. With several inputs those
are first widened by Bonferroni's rule, so that all hold together however they are correlated.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._analyses.analysis import Flag, Scale
from .._analyses.intervals import RISK, Interval, widened
from .._analyses.planning.formula import Formula, NoValue, linear_quantities
from .._analyses.planning.parameters import check_spelling, points_of, worded
from .._analyses.results.labels import name_and_units
from .._analyses.results.outline import Outline
from .._util.errors import listed
from .._util.inputs import InputError, located
from .extremes import Point, Side, extremes
from .matching import joint_axes, keys_of
from .question import UNDEFINED, Answer, Finding, gravest, new_estimate, of_findings

if TYPE_CHECKING:
    import xarray as xr

# What a function is tried on before there are any estimates.
_TRIAL = {Scale.PROBABILITY: 0.01}


class Derive:
    """The function gets scalars: the headlines, the axes, `snr`, and where a best value is.

    Args:
        function: The function, or "file.py:name" relative to `folder`.
        sources: The results, by the names under which it takes them.
        name: That of the variable, if not the function's.
    """

    def __init__(
        self,
        function: Any,
        sources: Mapping[str, Outline],
        name: str | None = None,
        folder: Path = Path(),
    ) -> None:
        if not sources:
            raise InputError("give at least one result, under the name of the function's argument.")
        self._sources = dict(sources)
        axes, fixed = joint_axes(sources)
        places = [(axis, key) for key, source in sources.items() for axis in source.places]
        taken = [*sources, *axes, *fixed, *(axis for axis, _ in places)]
        # Where two results each have a best value of one axis, neither is offered.
        self._places = {axis: key for axis, key in places if taken.count(axis) == 1}
        names = list(dict.fromkeys([*sources, *axes, *fixed, *self._places]))
        offered = list(dict.fromkeys([*names, *linear_quantities(names)]))
        self._formula = Formula(function, folder, offered, Scale.NUMBER)
        self._reads = self._formula.reads(names)
        for key in sources:
            if key not in self._formula.takes:
                raise InputError("the function has no argument of this name. Add one.", (key,))

        own = self._formula.reference.rpartition(":")[2].strip()
        name = (own if own.isidentifier() else "derived").lstrip("_") if name is None else name
        located("name", check_spelling, name, "a variable")
        words = name_and_units(name)[0]
        label = words[:1].upper() + words[1:]
        estimate = new_estimate(name, words, label)
        if {*estimate.variables} & {*axes, *fixed, "flag"}:
            raise InputError(
                f'"{name}" is an axis or a variable already. Give another name.', ("name",)
            )
        usuals = (source.usual for source in sources.values() if source.usual in axes | fixed)
        taken_ones = listed(f"the {source.headline.long_name}" for source in sources.values())
        self.meaning = f"This is what the function {own} makes of {taken_ones}."
        self.outline = Outline(
            analysis="derive",
            title=label,
            estimates=(estimate,),
            axes=axes,
            fixed=fixed,
            parameters=tuple(dict.fromkeys(p for one in sources.values() for p in one.parameters)),
            usual=next(usuals, ""),
        )

    def _value(self, known: Mapping[str, Any]) -> float:
        """A function that is written wrongly is refused. Otherwise only its point is lost."""
        point = {name: known[name] for name in self._reads}
        try:
            return self._formula.value(point)
        except NoValue as fault:
            if fault.is_slip:
                raise InputError(
                    f"{self._formula.reference} gave no value at {worded(point)}: {fault}"
                ) from None
            raise

    def try_out(self) -> list[Any]:
        """Call the function now, to refuse a slip early. It gives what decides its values."""
        axes = dict(self.outline.grids)
        axes |= {axis: self._sources[key].places[axis] for axis, key in self._places.items()}
        for key, source in self._sources.items():
            axes[key] = [np.float64(_TRIAL.get(source.headline.scale, 1.5))]
        identity = self._formula.identity(axes)
        with suppress(NoValue):
            self._value({name: values[-1] for name, values in axes.items()})
        return identity

    def _aligned(self, key: str, dataset: "xr.Dataset", variable: str) -> NDArray[Any]:
        """A source's variable at each point of the result, in order."""
        axes, own = self.outline.axes, self._sources[key].axes
        index: dict[str, Any] = dict.fromkeys(own, 0)
        for axis in own.keys() & axes.keys():
            place = {value: number for number, value in enumerate(keys_of(own[axis]))}
            index[axis] = [place[value] for value in keys_of(axes[axis])]
        sizes = {axis: len(grid) for axis, grid in axes.items()}
        chosen: Any = dataset[variable].variable.isel(index)
        return chosen.set_dims(sizes).to_numpy().ravel()

    def _estimate_sides(self, key: str, dataset: "xr.Dataset", flag: NDArray[Any]) -> list[Side]:
        """What a source's estimate may be at each point."""
        estimate = self._sources[key].headline
        own = Interval(*(self._aligned(key, dataset, n).astype(float) for n in estimate.variables))
        if len(self._sources) > 1:
            own = widened(own, flag, estimate.scale, RISK / len(self._sources))
        return [Side.between(*point) for point in zip(*own, strict=True)]

    def _place_sides(self, key: str, dataset: "xr.Dataset", axis: str) -> list[Side]:
        """What a source's best value of an axis may be at each point."""
        grid = sorted(self._sources[key].places[axis])
        ends = ["", "", ""] if isinstance(grid[0], str) else ["", "_low", "_high"]
        parts = [self._aligned(key, dataset, axis + end).tolist() for end in ends]
        return [
            Side(
                next((v for v in grid if v == at), at),
                [v for v in grid if low <= v <= high] or [at],
            )
            for at, low, high in zip(*parts, strict=True)
        ]

    def _point(self, known: Mapping[str, Any], sides: Mapping[str, Side], flag: Flag) -> Finding:
        """At one point, given the gravest flag of the inputs there."""
        if flag == Flag.UNDEFINED:
            return UNDEFINED

        def function(point: Point) -> float:
            return self._value({**known, **dict(zip(sides, point, strict=True))})

        lacks = f"{self.outline.headline.name} has no"
        missing = [name for name, side in sides.items() if side.value != side.value]
        has_estimates, value = self._sources.keys().isdisjoint(missing), math.nan
        try:
            if has_estimates:
                value = function(tuple(side.value for side in sides.values()))
        except NoValue as fault:
            cause = f"it takes the best {missing[0]}, and none is the best" if missing else fault
            return UNDEFINED._replace(problem=f"{lacks} value, since {cause}")
        try:
            low, high = extremes(function, list(sides.values()))
            doubt = "it may be infinite"
        except NoValue as fault:
            low, high, doubt = -math.inf, math.inf, str(fault)
        if math.isinf(value) and (low == high or flag == Flag.INFINITE):
            return Finding(value, low, high, gravest([flag, Flag.INFINITE]))
        if math.isfinite(value + high - low):
            return Finding(value, low, high, flag)
        # An input that is only a bound has been explained already.
        problem = f"{lacks} sure value. Within the intervals of its inputs, {doubt}"
        return Finding(value, low, high, Flag.NO_EVIDENCE, problem * (flag != Flag.NO_EVIDENCE))

    @np.errstate(all="ignore")
    def answer(self, *datasets: "xr.Dataset") -> Answer:
        """A point takes over the gravest flag of its inputs."""
        named = dict(zip(self._sources, datasets, strict=True))
        flags = {key: self._aligned(key, dataset, "flag") for key, dataset in named.items()}
        sides = {key: self._estimate_sides(key, named[key], flags[key]) for key in named}
        for axis, key in self._places.items():
            if axis in self._reads:
                sides[axis] = self._place_sides(key, named[key], axis)
        found = []
        for number, known in enumerate(points_of(self.outline.axes)):
            own = {name: each[number] for name, each in sides.items()}
            flag = gravest(each[number] for each in flags.values())
            found.append(self._point(self.outline.fixed | known, own, flag))
        return of_findings(self.outline, datasets, found)
