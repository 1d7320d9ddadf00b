"""The tasks that one analysis needs, and where their numbers go in its result."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from .._channels.channel import Channel, Trace
from .._inputs import Count, InputError, Model, Number, one_of
from .._sampling.tally import Tally
from .._sampling.task import Task, whole_samples
from .._schemes.base import Scheme
from .base import Analysis, Flag, Grids, Piece, Values, task_rate

MAX_JOBS = 200_000
MAX_POINTS = 2_000_000


class Sampling(Model):
    """How much is drawn, and how."""

    shards: Annotated[int, Count(1, MAX_JOBS)] = 2
    """Jobs for each rate and block of SNRs. More shards add to those already computed."""
    samples_per_shard: Annotated[int, Count(1, 2**36)] = 2**18
    """Draws in one job, rounded up to a multiple of 32 and to at least 8192."""
    seed: Annotated[int, Count(0, 2**128)] = 0
    """Another seed gives independent draws."""
    rtol: Annotated[float, Number(0, 1, strict=True, why="For 1%, write 0.01.")] = 0.01
    """The relative half-width wanted of each 95% interval. Points that miss it are listed."""
    method: Annotated[
        Literal["rare_event", "counting"], BeforeValidator(one_of("rare_event", "counting"))
    ] = "rare_event"
    """Plain counting is for cross-checks."""


@dataclass
class Work:
    """A task, and the places in the result that it fills: channel, scheme and first axis."""

    task: Task
    uses: list[tuple[tuple[int, int, int], Piece]] = field(default_factory=list)

    def values(self, tally: Tally, rtol: float) -> Iterator[tuple[tuple[object, ...], Values]]:
        """For each use, its index in the result and its values."""
        for place, piece in self.uses:
            # Zeros and infinities are meant here, and end up flagged.
            with np.errstate(all="ignore"):
                values = piece.finish(tally)
            if not self.task.is_exact:
                missed = (values["flag"] == Flag.OK) & ~(values["relative_error"] <= rtol)
                values["flag"] = np.where(missed, Flag.IMPRECISE, values["flag"])
            yield (*place, list(piece.columns)), values | {"samples": np.array(tally.samples)}


class Plan:
    """One analysis of some schemes on some channels.

    Attributes:
        schemes: Those that have a result somewhere on the grid.
        left_out: What has no result, and why.
        work: The tasks, by digest.
    """

    def __init__(
        self,
        analysis: Analysis,
        grids: Grids,
        schemes: Sequence[Scheme],
        channels: Mapping[str, Channel | Trace],
        sampling: Sampling,
    ) -> None:
        self.analysis, self.grids, self.channels, self.sampling = (
            analysis,
            grids,
            channels,
            sampling,
        )
        if len(channels) * len(schemes) * math.prod(map(len, grids.values())) > MAX_POINTS:
            raise InputError(
                f"the result is over the limit of {MAX_POINTS:,} points. Thin the grids."
            )
        axis, rows = next(iter(grids.items()))
        self.schemes: list[Scheme] = []
        self.left_out: list[str] = []
        for scheme in schemes:
            objections = {row: why for row in rows if (why := analysis.objection(scheme, row))}
            where = ""
            if len(objections) < len(rows):
                self.schemes.append(scheme)
                where = f" at {axis} {', '.join(f'{row:g}' for row in objections)}"
            for why in set(objections.values()):
                self.left_out.append(f"{scheme.name} has no {analysis.name} result{where}: {why}.")
        if not self.schemes:
            raise InputError(" ".join(self.left_out))

        # A first, low count, because digests for a study far over the limit would take minutes.
        by_rate = [s for s in self.schemes if axis != "rate_bits" or task_rate(s, 1) == 1]
        fading = [channel for channel in channels.values() if isinstance(channel, Channel)]
        check_jobs(len(set(fading)) * len(by_rate) * len(rows) * sampling.shards)

        self.work: dict[str, Work] = {}
        for place, scheme, channel, row in self._rows():
            for piece in analysis.plan(scheme, channel, row, grids):
                task = Task(
                    kind=piece.kind,
                    arguments=piece.arguments,
                    scheme=scheme,
                    channel=channel,
                    seed=sampling.seed,
                    samples=whole_samples(sampling.samples_per_shard),
                    counting=sampling.method == "counting",
                )
                self.work.setdefault(task.digest, Work(task)).uses.append((place, piece))
            check_jobs(len(self.work))

    def _rows(self) -> Iterator[tuple[tuple[int, int, int], Scheme, Channel | Trace, float]]:
        for c, channel in enumerate(self.channels.values()):
            for s, scheme in enumerate(self.schemes):
                for r, row in enumerate(next(iter(self.grids.values()))):
                    if not self.analysis.objection(scheme, row):
                        yield (c, s, r), scheme, channel, row

    def remarks(self) -> list[str]:
        """What a reader must know of the result, whatever its numbers."""
        remarks = list(self.left_out)
        for name, channel in self.channels.items():
            if isinstance(channel, Trace):
                rows = channel._rows.sd.size
                remarks.append(
                    f"{name}: exact over {rows:,} measured rows. Nothing below 1/rows = "
                    f"{1 / rows:.2g} can be seen, and the intervals take the rows as "
                    f"independent.{channel._remark}"
                )
        return remarks

    def plain_grids(self) -> dict[str, list[float | str]]:
        """The grids as JSON can hold them."""
        return {
            key: [p if p < math.inf else "inf" for p in grid] for key, grid in self.grids.items()
        }

    def shards(self, task: Task) -> range:
        """The shards of one of the tasks."""
        return range(1 if task.is_exact else self.sampling.shards)


def check_jobs(count: int) -> None:
    """Refuse a study that Snakemake would take too long to plan."""
    if count > MAX_JOBS:
        raise InputError(
            f"the study is over the limit of {MAX_JOBS:,} jobs. Use fewer, larger shards, or fewer "
            "rates, schemes or channels."
        )
