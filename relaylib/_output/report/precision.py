"""Which points missed the precision asked for, and how many draws would reach it."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._analyses.analysis import Flag
from ..._analyses.planning.stopping import Sampling, Shortfall, hint

_LISTED = 10


class Miss(NamedTuple):
    """One point. With no evidence its error is infinite, and no amount can be named.

    Attributes:
        shards_needed: Only for a study that fixes its shards.
    """

    analysis: str
    point: str
    relative_error: float
    shards_needed: int | None
    samples_needed: int | None


class Account(NamedTuple):
    """The points of one analysis."""

    points: int
    imprecise: int
    bounded: int
    worst: float


class Precision:
    """The precision of a study's results. `shards` is None if it was sampled until precise."""

    def __init__(self, results: dict[str, xr.Dataset], shards: int | None) -> None:
        attrs = next(iter(results.values())).attrs
        self.rtol = float(attrs["rtol"])
        self._sampling = Sampling(**json.loads(attrs["study"])["sampling"])
        self._imprecise: list[Shortfall] = []
        self._shards = shards
        self.accounts = {name: _account(dataset) for name, dataset in results.items()}
        found = (miss for name, dataset in results.items() for miss in self._misses(name, dataset))
        self._has_trace = any("effective_rows" in dataset for dataset in results.values())
        self._few_fades = sum(int((d["flag"] == Flag.FEW_FADES).sum()) for d in results.values())
        self._floored = sum(int((d["flag"] == Flag.BELOW_FLOOR).sum()) for d in results.values())
        self.misses = sorted(found, key=lambda miss: -(miss.samples_needed or 0))

    def _misses(self, analysis: str, dataset: xr.Dataset) -> Iterator[Miss]:
        flags, errors = dataset["flag"].values, dataset["relative_error"].values
        samples = dataset["samples"].values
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
            shortfall = Shortfall(error, int(samples[place]))
            if flags[place] == Flag.IMPRECISE:
                self._imprecise.append(shortfall)
            if not (needed := shortfall.samples_needed(self.rtol)) < 1e30:
                yield Miss(analysis, point, error, None, None)
                continue
            shards = self._shards and math.ceil(self._shards * needed / shortfall.samples)
            yield Miss(analysis, point, error, shards, math.ceil(needed))

    def records(self) -> list[tuple[object, ...]]:
        """A header and every miss."""
        return [Miss._fields, *self.misses]

    def _need(self, miss: Miss) -> str:
        return (
            f"{miss.shards_needed} shards" if self._shards else f"{miss.samples_needed:.1e} draws"
        )

    def _hint(self, worst: Miss) -> str:
        if self._shards:
            return (
                f"About {self._need(worst)}, in place of {self._shards}, would reach it everywhere"
            )
        return hint(self._imprecise, self._sampling).removesuffix(".")

    def lines(self) -> list[str]:
        """The account with which a run ends."""
        wanted = f"rtol = {self.rtol:g}"
        missed = [miss for miss in self.misses if miss.samples_needed]
        lines = [f"Every simulated estimate reached {wanted}."]
        if missed:
            lines = [f"{len(missed):,} of the points missed {wanted}. {self._hint(missed[0])}:"]
            lines += [
                f"  {miss.analysis} at {miss.point}: error {miss.relative_error:.3g}, "
                f"needs {self._need(miss)}"
                for miss in missed[:_LISTED]
            ]
            if len(missed) > _LISTED:
                lines.append("  The rest are in precision.csv.")
        if self._floored:
            floor = f"{self._sampling.floor:g}"
            lines.append(
                f"{self._floored:,} of the points lie below the floor of {floor}, and count as 0."
            )
        if self._has_trace:
            lines.append("Over a trace rtol does not apply: the rows set the intervals.")
        if bounded := len(self.misses) - len(missed):
            lines.append(
                f"{bounded:,} of the points have no evidence, only a bound: see precision.csv."
            )
        if self._few_fades:
            lines.append(
                f"{self._few_fades:,} of the points rest on too few independent fades of a trace. "
                "Only a longer measurement helps."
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
