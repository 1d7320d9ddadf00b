"""Which points missed the precision asked for, and how many shards would reach it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._analyses.base import Flag

_LISTED = 10


class Miss(NamedTuple):
    """One point. With no evidence its error is infinite, and no number of shards can be named."""

    analysis: str
    point: str
    relative_error: float
    shards_needed: int | None


class Account(NamedTuple):
    """The points of one analysis."""

    points: int
    imprecise: int
    bounded: int
    worst: float


class Precision:
    """The precision of a study's results."""

    def __init__(self, results: dict[str, xr.Dataset], shards: int) -> None:
        self.rtol = float(next(iter(results.values())).attrs["rtol"])
        self._shards = shards
        self.accounts = {name: _account(dataset) for name, dataset in results.items()}
        found = (miss for name, dataset in results.items() for miss in self._misses(name, dataset))
        self.misses = sorted(found, key=lambda miss: -(miss.shards_needed or 0))

    def _misses(self, analysis: str, dataset: xr.Dataset) -> Iterator[Miss]:
        flags, errors = dataset["flag"].values, dataset["relative_error"].values
        axes = {axis: dataset[axis].values.tolist() for axis in dataset["flag"].dims}
        for place in map(tuple, np.argwhere(np.isin(flags, [Flag.IMPRECISE, Flag.NO_EVIDENCE]))):
            values = {
                axis: points[index]
                for (axis, points), index in zip(axes.items(), place, strict=True)
            }
            point = ", ".join(
                v if isinstance(v, str) else f"{axis}={v:g}" for axis, v in values.items()
            )
            error = float(errors[place]) if flags[place] == Flag.IMPRECISE else math.inf
            # Shards are independent, so the error falls as the square root of their number.
            needed = self._shards * (error / self.rtol) * (error / self.rtol)
            yield Miss(analysis, point, error, math.ceil(needed) if needed < 1e18 else None)

    def records(self) -> list[tuple[object, ...]]:
        """A header and every miss."""
        return [Miss._fields, *self.misses]

    def lines(self) -> list[str]:
        """The account with which a run ends."""
        wanted = f"rtol = {self.rtol:g}"
        missed = [miss for miss in self.misses if miss.shards_needed]
        lines = [f"Every simulated estimate reached {wanted}."]
        if missed:
            lines = [
                f"{len(missed):,} of the points missed {wanted}. About {missed[0].shards_needed} "
                f"shards, in place of {self._shards}, would reach it everywhere:"
            ]
            lines += [
                f"  {analysis} at {point}: error {error:.3g}, needs {shards} shards"
                for analysis, point, error, shards in missed[:_LISTED]
            ]
            lines += ["  The rest are in precision.csv."] * (len(missed) > _LISTED)
        if bounded := len(self.misses) - len(missed):
            lines.append(
                f"{bounded:,} of the points have no evidence, only a bound: see precision.csv."
            )
        return lines


def _account(dataset: xr.Dataset) -> Account:
    flags = dataset["flag"].values
    worst = (
        dataset["relative_error"].values[np.isin(flags, [Flag.OK, Flag.IMPRECISE])].max(initial=0)
    )
    counts = flags != Flag.UNDEFINED, flags == Flag.IMPRECISE, flags == Flag.NO_EVIDENCE
    points, imprecise, bounded = (int(count.sum()) for count in counts)
    return Account(points, imprecise, bounded, float(worst))
