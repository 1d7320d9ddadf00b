"""The best value over some axes of a grid, where it is, and the points that are as good.

Say that less is better. The least of many noisy estimates is too low, so the upper end of its own
interval is not enough. That end is widened by Bonferroni's rule, for the number of points that
could have won. The lower end is the least of all the lower ends, since the truly best point is
among them, whichever it is.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._analyses.analysis import Estimate, Flag
from .._analyses.intervals import RISK, Interval, widened
from .._analyses.results.labels import in_a_sentence, name_and_units
from .._analyses.results.outline import Outline
from .._analyses.sections import FORMULA_KINDS, theory_variable
from .._util.errors import listed
from .._util.gains import BoolArray, FloatArray, IntArray
from .._util.inputs import InputError, as_list, located
from .question import Answer, assembled, by_curve, intervals_by_curve, new_estimate, sentences

if TYPE_CHECKING:
    import xarray as xr


class Contest(NamedTuple):
    """For each point of the other axes, a row with the points of the axes that are searched.

    Attributes:
        winner: The index of the best one.
        tied: Those that cannot be told from it, itself included.
        low: The lower end for the best value.
        high: The upper end.
        matters: For each axis, whether the estimate changes along it at the best point.
    """

    winner: IntArray
    tied: BoolArray
    low: FloatArray
    high: FloatArray
    matters: BoolArray


def _at(array: NDArray[Any], index: IntArray) -> NDArray[Any]:
    return np.take_along_axis(array, index[:, None], axis=1)[:, 0]


def _hull(low: FloatArray, high: FloatArray, chosen: BoolArray) -> tuple[FloatArray, FloatArray]:
    """In each row, the least and the greatest of the chosen ends."""
    least, most = (np.where(chosen, end, np.nan) for end in (low, high))
    return np.fmin.reduce(least, axis=1), np.fmax.reduce(most, axis=1)


def _place_estimate(axis: str) -> Estimate:
    label = f"Best {in_a_sentence(name_and_units(axis)[0])}"
    return new_estimate(axis, f"value of {axis} at the best point", label)


class Best:
    """Each numeric axis becomes an estimate, whose interval spans the points that are as good.

    Args:
        over: The axes, or None for all the parameters that are swept.
        greatest: Whether more is better, or None if the estimate says so.
    """

    def __init__(self, source: Outline, over: Any = None, greatest: bool | None = None) -> None:
        swept = [axis for axis in source.parameters if len(source.axes.get(axis, ())) > 1]
        given = swept if over is None else as_list(over)
        self._over = list(dict.fromkeys(located("over", source.check_axis, a) for a in given))
        if not self._over:
            raise InputError(f"name some of the axes {listed(source.axes)}.", ("over",))
        if not isinstance(greatest, bool | np.bool_ | None):
            raise InputError(f"expected True or False, but found {greatest!r:.40}.", ("greatest",))
        self._estimate, self._carried = source.headline, source.estimates
        self._sign = self._estimate.better if greatest is None else 1 if greatest else -1
        if not self._sign:
            raise InputError(
                f"say whether the greatest {self._estimate.name} is the best, or the least: set "
                "greatest to true or to false."
            )
        self._grids = {axis: source.grids[axis] for axis in self._over}
        estimates = [
            *source.estimates,
            *(_place_estimate(a) for a in self._over if a in source.numeric),
        ]
        estimates[source.leading] = self._estimate._replace(better=self._sign)
        most = "greatest" if self._sign > 0 else "least"
        self.meaning = (
            f"This is the {most} {self._estimate.long_name} on "
            f"the grid of {listed(self._over)}. Its interval allows for choosing among estimates."
        )
        self.outline = replace(
            source.without(self._over),
            title=f"{source.title} at the best point",
            estimates=tuple(estimates),
            places=source.places | self._grids,
        )

    def _indices(self) -> IntArray:
        """For each axis, its index at each of the points that are searched."""
        return np.indices([*map(len, self._grids.values())]).reshape(len(self._over), -1)

    def _as_costs(self, interval: Interval) -> Interval:
        """Turned so that less is better. Doing so again turns it back."""
        return interval if self._sign < 0 else interval.negated()

    def _matters(self, cost: FloatArray, winner: IntArray) -> BoolArray:
        """For each axis, whether the cost changes on the line along it through the best point."""
        indices, own = self._indices(), _at(cost, winner)[:, None]
        differs = indices[:, None] != indices[:, winner, None]
        on_line = differs & (differs.sum(axis=0) == 1)
        matters = (on_line & (cost != own)).any(axis=2) | ~on_line.any(axis=2)
        return matters & ~np.isnan(own[:, 0])

    @np.errstate(all="ignore")
    def contest(self, dataset: "xr.Dataset") -> Contest:
        """A point with no estimate competes with the end that it is sure to reach."""
        interval = intervals_by_curve(dataset, self._estimate, self._over)
        flag, scale = by_curve(dataset, "flag", self._over), self._estimate.scale
        value, least, most = self._as_costs(interval)
        cost = np.where(np.isnan(value), most, value)
        # Among equal estimates, such as outages of 0 under a bound, the surest is the best.
        winner = np.lexsort((most, cost), axis=1)[:, 0]

        wide = self._as_costs(widened(interval, flag, scale, RISK / cost.shape[1]))
        rivals = np.where(wide.low <= _at(wide.high, winner)[:, None], cost, np.nan)
        # Equal estimates are one estimate that is repeated.
        count = 1 + (np.diff(np.sort(rivals), axis=1) > 0).sum(axis=1, keepdims=True)
        for_rivals = self._as_costs(widened(interval, flag, scale, RISK / count))
        worst = _at(np.where(count > 1, for_rivals.high, most), winner)

        tied = least <= worst[:, None]
        ends = self._as_costs(Interval(worst, np.fmin.reduce(least, axis=1), worst))
        return Contest(winner, tied, ends.low, ends.high, self._matters(cost, winner))

    def at_an_end(self) -> BoolArray:
        """For each axis, which of the points that are searched lie at an end of it."""
        pairs = zip(self._grids.values(), self._indices(), strict=True)
        return np.array([np.isin(np.array(grid)[i], [min(grid), max(grid)]) for grid, i in pairs])

    def _places(self, contest: Contest) -> dict[str, Any]:
        """An axis that makes no difference has no best value."""
        variables: dict[str, Any] = {}
        for axis, index, matters in zip(self._over, self._indices(), contest.matters, strict=True):
            values = np.array(self._grids[axis])[index]
            if values.dtype.kind == "U":
                variables[axis] = np.where(matters, values[contest.winner], "")
            else:
                place = np.where(matters, values[contest.winner], np.nan)
                variables |= Interval(place, *_hull(values, values, contest.tied)).named(axis)
        return variables

    def _remarks(self, contest: Contest) -> list[str]:
        remarks, at_an_end = [], self.at_an_end()[:, contest.winner] & contest.matters
        for (axis, grid), rows in zip(self._grids.items(), at_an_end, strict=True):
            if len(grid) > 2 and not isinstance(grid[0], str):
                cause = (
                    f"the best {axis} is at an end of its grid, past which there may be a better"
                )
                remarks += sentences(self.outline, [cause if row else "" for row in rows])
        return remarks

    @np.errstate(all="ignore")
    def answer(self, *datasets: "xr.Dataset") -> Answer:
        """Variables are taken at the best point, but a formula at its own.

        The intervals of other estimates span all the points that are tied.
        """
        (dataset,), name = datasets, self._estimate.name
        contest = self.contest(dataset)
        whole = [str(n) for n, one in dataset.data_vars.items() if one.ndim == dataset["flag"].ndim]
        found = {n: _at(by_curve(dataset, n, self._over), contest.winner) for n in whole}
        own_width = found[f"{name}_high"] - found[f"{name}_low"]
        for estimate in self._carried:
            _, low, high = intervals_by_curve(dataset, estimate, self._over)
            ends = (
                (contest.low, contest.high)
                if estimate.name == name
                else _hull(low, high, contest.tied)
            )
            found |= Interval(found[estimate.name], *ends).named(estimate.name)
        for formula in found.keys() & {*map(theory_variable, FORMULA_KINDS)}:
            own = -self._sign * by_curve(dataset, formula, self._over)
            found[formula] = -self._sign * np.fmin.reduce(own, axis=1)
        growth = (contest.high - contest.low) / own_width
        if "relative_error" in found:
            found["relative_error"] = found["relative_error"] * np.fmax(growth, 1)
        # A rival of which little is known leaves the best value open too.
        flags = by_curve(dataset, "flag", self._over)
        is_unsure = (contest.tied & np.isin(flags, [Flag.IMPRECISE, Flag.NO_EVIDENCE])).any(axis=1)
        found["flag"] = np.where(
            is_unsure & (found["flag"] == Flag.OK), Flag.IMPRECISE, found["flag"]
        )
        variables = found | self._places(contest)
        return assembled(self.outline, datasets, variables, [], self._remarks(contest))
