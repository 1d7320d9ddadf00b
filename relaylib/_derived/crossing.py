"""Where an estimate passes a level: a required SNR, a number of elements, or a quantile."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._analyses.analysis import BOUNDS, Flag, Scale
from .._analyses.intervals import Interval
from .._analyses.results.labels import in_a_sentence, is_in_decibels, name_and_units
from .._analyses.results.outline import Outline, spans_decades
from .._analyses.sections import SNR_AXES
from .._util.gains import FloatArray
from .._util.inputs import Grid, InputError, located, scalar_axes
from .interpolation import Curve
from .question import (
    UNDEFINED,
    Answer,
    Finding,
    by_curve,
    gravest,
    intervals_by_curve,
    new_estimate,
    of_findings,
)

if TYPE_CHECKING:
    import xarray as xr

LEVELS = Grid(-1e300, 1e300)
_PROBABILITIES = Grid(0, 1, strict=True, why="It is a probability.")


def _straightener(scale: Scale, values: FloatArray, level: float) -> Callable[[Any], FloatArray]:
    """A rising map under which such curves are nearly straight, and which takes the level to 0."""
    if scale is Scale.PROBABILITY and level > 0.5:
        return lambda p: math.log1p(-level) - np.log1p(-p)
    if scale is Scale.PROBABILITY or (level > 0 and spans_decades(values)):
        return lambda y: np.log(np.maximum(y, 0)) - math.log(level)
    return lambda y: y - level


def _is_geometric(axis: str, x: FloatArray) -> bool:
    """Whether a grid's ratios are more even than its differences."""
    if is_in_decibels(axis) or x.size < 3 or x[0] <= 0:
        return False
    linear, logarithmic = (np.diff(u).std() / np.diff(u).mean() for u in (x, np.log(x)))
    return bool(logarithmic < linear)


def _usual_axis(source: Outline) -> str:
    if source.along is None:
        raise InputError("the result has no numeric axis along which to look for the level.")
    return source.along


class Crossing:
    """The result has the axis as its estimate, and the level as an axis named after the estimate.

    Args:
        level: One level, or several for a dimension.
        along: The axis, or None for the usual one.
    """

    def __init__(self, source: Outline, level: Any, along: str | None = None) -> None:
        self._curve = source.headline
        axis = _usual_axis(source) if along is None else located("along", source.check_axis, along)
        self._axis, self._grid = axis, source.grids[axis]
        if axis not in source.numeric or sum(map(math.isfinite, self._grid)) < 2:
            swept = [a for a in source.numeric if len(source.grids[a]) > 1]
            cure = f"Choose from: {', '.join(swept)}." if swept else "Compute it on a grid."
            raise InputError(f"the result has no curve along {axis}. {cure}", ("along",))
        grid = _PROBABILITIES if self._curve.scale is Scale.PROBABILITY else LEVELS
        self.levels = located("level", grid.parse, level)

        rest, name = source.without([axis]), self._curve.name
        if scalar_axes({name: level}):
            rest = replace(rest, fixed=rest.fixed | {name: self.levels[0]})
        else:
            rest = replace(rest, axes=rest.axes | {name: self.levels})
        words = name_and_units(axis)[0]
        is_needed = axis in SNR_AXES
        lowered = in_a_sentence(words)
        estimate = new_estimate(
            axis,
            long_name=f"{lowered} at which the {self._curve.long_name} passes the level",
            label=f"Required {lowered}" if is_needed else words,
            better=-1 if is_needed else 0,
        )
        self.meaning = f"This is the {estimate.long_name}. Its interval includes the interpolation."
        self.outline = replace(
            rest,
            analysis="crossing",
            title=f"{source.title}: where it passes a level",
            estimates=(estimate,),
            leading=0,
            usual=name if len(self.levels) > 1 else "",
            places={},
        )

    def _subject(self, level: float) -> str:
        return f"{self._curve.name} = {level:g}"

    def _not_passed(self, x: FloatArray, y: Interval, flag: NDArray[Any], level: float) -> Finding:
        """It may be passed beyond the end of the grid that is nearer to it. `y` is 0 there."""
        sure = np.flatnonzero((y.low > 0) | (y.high < 0))
        is_below = sure.size and y.high[sure[0]] < 0
        # The least and the most that each point is from the level.
        _, least, most = y.negated() if is_below else y
        low, high, end, cure = -math.inf, math.inf, None, "Extend the grid"
        if sure.size and most[-1] < least[0] and least[-1] <= most.min():
            low, end, cure = x[sure[-1]], -1, f"Extend {self._axis} above {x[-1]:g}"
        elif sure.size and most[0] < least[-1] and least[0] <= most.min():
            high, end, cure = x[sure[0]], 0, f"Extend {self._axis} below {x[0]:g}"
        elif sure.size and most.min() < min(least[0], least[-1]):
            cure = "The curve turns back before it gets there, so choose another level"
        unsure = np.delete(flag, sure) if end is None or least[end] <= 0 else flag[:0]
        if Flag.BELOW_FLOOR in unsure:
            cure = "Set the floor to a tenth of the level or less"
        elif Flag.NO_EVIDENCE in unsure:
            cure = "The points near it are only bounds, and need more draws or a longer trace"
        problem = f"{self._subject(level)} is not surely passed along {self._axis}. {cure}"
        return Finding(math.nan, low, high, Flag.NO_EVIDENCE, problem)

    def _passage(self, x: FloatArray, curve: Interval, flag: NDArray[Any], level: float) -> Finding:
        if not x.size:
            return UNDEFINED
        y = Interval(*map(_straightener(self._curve.scale, curve.value, level), curve))
        sides = (y.low > 0).astype(int) - (y.high < 0)
        sure = np.flatnonzero(sides)
        turns = np.flatnonzero(np.diff(sides[sure]))
        if not turns.size:
            return self._not_passed(x, y, flag, level)
        if turns.size > 1:
            problem = (
                f"{self._subject(level)} is passed more than once along {self._axis}. Select the "
                "part of that axis on which the curve only rises or only falls"
            )
            return Finding(
                math.nan, x[sure[turns[0]]], x[sure[turns[-1] + 1]], Flag.NO_EVIDENCE, problem
            )

        first, last = sure[turns[0] : turns[0] + 2]
        falling = y if sides[first] > 0 else y.negated()
        is_geometric = _is_geometric(self._axis, x)
        *found, is_interpolated = Curve(np.log(x) if is_geometric else x, falling).root(first, last)
        value, low, high = np.exp(found) if is_geometric else found
        flags = [own for own in flag[first : last + 1] if own in (Flag.IMPRECISE, Flag.FEW_FADES)]
        if is_interpolated:
            return Finding(value, low, high, gravest([Flag.OK, *flags]))
        problem = (
            f"{self._subject(level)} is passed where too few points have an estimate, so the "
            f"interval is a whole step of {self._axis}. Add points to that axis, or lower any floor"
        )
        return Finding(value, low, high, gravest([Flag.IMPRECISE, *flags]), problem)

    @np.errstate(all="ignore")
    def answer(self, *datasets: "xr.Dataset") -> Answer:
        """A point that is only a bound says on which side of the level it is, and no more."""
        (dataset,), x = datasets, np.array(self._grid, float)
        order = np.array([place for place in np.argsort(x) if np.isfinite(x[place])])
        value, low, high = intervals_by_curve(dataset, self._curve, [self._axis])
        flags = by_curve(dataset, "flag", [self._axis])
        is_bound = np.isin(flags, BOUNDS) & (self._curve.scale is not Scale.NUMBER)
        found = []
        for *curve, flag in zip(np.where(is_bound, np.nan, value), low, high, flags, strict=True):
            kept = order[~np.isnan(curve[1][order]) & ~np.isnan(curve[2][order])]
            own = x[kept], Interval(*(part[kept] for part in curve)), flag[kept]
            found += [self._passage(*own, level) for level in self.levels]
        return of_findings(self.outline, datasets, found)
