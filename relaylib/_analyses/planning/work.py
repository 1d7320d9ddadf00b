"""A task, the parts of a result that it fills, and the flags and notes of their points.

A point may owe its width to the limits on the draws, and then its note says so.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._channels.limits import Cause
from ..._sampling.tally import SMALLEST_PROBABILITY, Tally
from ..._sampling.task import MIN_SAMPLES, Task
from ..._util.gains import BoolArray, FloatArray
from ..analysis import Demand, Estimate, Flag, Scale, Segment, Values, probability_name
from ..intervals import difficulty

# More draws are of no use once the limits make an interval this many times as wide.
_HOPELESS = 10
_ALLOWED = "The interval allows for them, and more draws will not narrow it."
_NOTES = {
    Cause.MATRIX: (
        "it depends on matrices that are singular to working precision. Their singular values are "
        f"held at a floor, about 1e-15 of the largest in power. {_ALLOWED}"
    ),
    Cause.RANGE: (
        "it depends on gains, or values of a variable, beyond the range from 1e-100 to 1e100. "
        f"Those are drawn at the ends of that range. {_ALLOWED}"
    ),
    Cause.UNRESOLVED: (
        "it depends on values so far in the tail of your own law that its distribution function "
        f"has no digits left, so they are drawn by a guess. {_ALLOWED} Give the law a density, or "
        "both a _cdf and a _sf that keep their digits."
    ),
    Cause.ROUNDING: (
        "it depends on draws that differ only in their last digits, as where a uniform variable "
        f"is within 1e-16 of 1. {_ALLOWED} Write the function so that such a value is near 0."
    ),
}
_UNDEFINED = (
    "it depends on rare draws at which the function raises an error or returns NaN, as on a "
    f"matrix that is singular to working precision. {_ALLOWED}"
)


def without_cut_off(tally: Tally) -> Tally | None:
    """The tally as if the limits changed nothing, or None if they do not."""
    cuts = {name: field for name, field in tally.means.items() if name.startswith("cut_")}
    if not any(field.any() for field in cuts.values()):
        return None
    return replace(tally, means=tally.means | {name: 0 * field for name, field in cuts.items()})


def _note(tally: Tally) -> str:
    """For the cause of the change that is largest beside its estimate."""
    fields = tally.means
    sizes = fields["size" if "size" in fields else "outage"].mean(axis=0) + SMALLEST_PROBABILITY
    largest = ((fields["cut_above"] + fields["cut_below"]) / sizes).argmax()
    undefined = fields.get("cut_undefined", 0 * fields["cut_above"])
    if 2 * undefined.flat[largest] > fields["cut_above"].flat[largest]:
        return _UNDEFINED
    return _NOTES.get(Cause(round(fields["cut_cause"].flat[largest])), "")


def _error(values: Values) -> FloatArray:
    """Infinite for a point that has only a bound."""
    is_bound = (values["flag"] == Flag.NO_EVIDENCE) | np.isnan(values["relative_error"])
    return np.where(is_bound, np.inf, values["relative_error"])


def blamed(values: Values, uncut: Values, tally: Tally, rtol: float) -> Values:
    """The notes, and `is_cut_off`, given the values that there would be without the limits."""
    error, own, note = _error(values), _error(uncut), np.asarray(values.get("note", ""))
    hidden: BoolArray = (own == np.inf) & (note == "")
    is_cause = (error > rtol) & ((error > 2 * own) | hidden) & (_note(tally) != "")
    return {
        "note": np.where(is_cause, _note(tally), note),
        "is_cut_off": (own <= np.maximum(rtol, error / _HOPELESS)) & (error > own + rtol),
    }


class Target(NamedTuple):
    """Where a segment's values go: its channel, scheme and row, at each place of its binding."""

    channel: int
    scheme: int
    row: int
    places: list[tuple[int | slice, ...]]


class Filling(NamedTuple):
    """Some values, and the columns of the target's row that they are for."""

    target: Target
    columns: Sequence[int]
    values: Values


def _floored(values: Values, estimates: Sequence[Estimate], floor: float) -> Values:
    """With the points below the floor as 0, the same in whatever way that was shown.

    `floor_error` is for the others whose estimate is below it: the root of the factor by which
    their draws must grow.
    """
    name = probability_name(estimates)
    value, high = values[name], values[f"{name}_high"]
    is_below = (value < floor) & (high <= 2 * floor) & (values["flag"] != Flag.INFINITE)
    # A bound with no event falls as the draws grow, and a width only as their root.
    error = ((high - value) / (2 * floor - value)) ** np.where(value > 0, 1, 0.5)
    below = _below(estimates, floor) | {"note": np.array(""), "remark": np.array("")}
    found = {
        k: np.where(is_below, below[k], own) if k in below else own for k, own in values.items()
    }
    return found | {"floor_error": np.where(value < floor, error, np.inf)}


def unknown(estimates: Sequence[Estimate]) -> Values:
    """Those of a point of which nothing is known."""
    numbers: dict[str, float] = {"relative_error": np.inf, "flag": Flag.NO_EVIDENCE, "samples": 0}
    for one in estimates:
        value = 0 if one.scale is Scale.PROBABILITY else np.nan
        numbers |= zip(one.variables, (value, *one.scale.range), strict=True)
    return {name: np.array([number]) for name, number in numbers.items()}


def _below(estimates: Sequence[Estimate], floor: float) -> Values:
    """Every such point has had at least the smallest shard."""
    name = probability_name(estimates)
    numbers = {f"{name}_high": min(2 * floor, 1), "flag": Flag.BELOW_FLOOR, "samples": MIN_SAMPLES}
    return unknown(estimates) | {name: np.array([number]) for name, number in numbers.items()}


@dataclass(eq=False)
class Work:
    """A task, and the segments that need it.

    Attributes:
        plain: The same task without a pilot, if that is tried first.
        demand: What its kind of task does for each point.
        estimates: Those of its analysis.
        floor: The least probability that matters, or 0.
    """

    task: Task
    plain: Task | None
    demand: Demand
    estimates: Sequence[Estimate]
    floor: float
    uses: list[tuple[Target, Segment]] = field(default_factory=list)

    @property
    def tasks(self) -> list[Task]:
        """In the order in which they are tried."""
        return [self.plain, self.task] if self.plain else [self.task]

    @property
    def has_probability(self) -> bool:
        """Whether a floor can apply to it."""
        return bool(probability_name(self.estimates))

    def fill(self, points: Sequence[int], values: Values) -> Iterator[Filling]:
        """These values for each use, at some of the task's points."""
        for target, segment in self.uses:
            yield Filling(target, self._columns(segment, points), values)

    def _columns(self, segment: Segment, points: Sequence[int]) -> Sequence[int]:
        is_apart = "points" in self.task.arguments
        return [segment.columns[point] for point in points] if is_apart else segment.columns

    # Zeros and infinities are meant here, and end up flagged.
    @np.errstate(all="ignore")
    def _finish(self, segment: Segment, tally: Tally, rtol: float) -> Values:
        values = segment.finish(tally) | {"samples": np.array(tally.samples)}
        if uncut := without_cut_off(tally):
            values |= blamed(values, segment.finish(uncut), tally, rtol)
        if self.task.is_exact:
            values["effective_rows"] = tally.means["effective_rows"][0]
            weak, flag = tally.means["few_fades"][0] > 0, Flag.FEW_FADES
        else:
            weak, flag = ~(values["relative_error"] <= rtol), Flag.IMPRECISE
        values["flag"] = np.where(weak & (values["flag"] == Flag.OK), flag, values["flag"])
        if note := difficulty(tally):
            unsure = np.isin(values["flag"], [Flag.IMPRECISE, Flag.NO_EVIDENCE])
            own = np.asarray(values.get("note", ""))
            values["note"] = np.where(unsure & (own == ""), note, own)
        if self.floor:
            rows = {"samples": values["samples"]} if self.task.is_exact else {}
            values = _floored(values, self.estimates, self.floor) | rows
        return values

    def values(self, tally: Tally, rtol: float) -> Iterator[Filling]:
        """The values of each use, with the flags that mean the same in every analysis."""
        if tally.floor:
            yield from self.fill(tally.points, _below(self.estimates, self.floor))
            return
        # In this layout, the rounding of a point's sums does not depend on the other points.
        tally = replace(tally, means={k: np.asfortranarray(v) for k, v in tally.means.items()})
        for target, segment in self.uses:
            values = self._finish(segment, tally, rtol)
            yield Filling(target, self._columns(segment, tally.points), values)
