"""The tasks that one analysis needs, and where their numbers go in its result."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._channels.channel import Channel
from .._channels.spec import ChannelFamily
from .._empirical.remarks import describe
from .._inputs import InputError
from .._sampling.tally import Tally
from .._sampling.task import Task
from .._schemes.base import BoundScheme, Scheme
from .._traces.trace import Trace
from .base import Analysis, Flag, Grids, Piece, Values, task_rate
from .stopping import Sampling, check_jobs

MAX_POINTS = 2_000_000

_Row = tuple[tuple[int, int, int], BoundScheme, Channel | Trace, float]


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
        channels: The channels, by name.
        warnings: What has no result and why, and what the user may not have meant.
        work: The tasks, by digest.
    """

    def __init__(
        self,
        analysis: Analysis,
        grids: Grids,
        schemes: Sequence[Scheme],
        families: Mapping[str, ChannelFamily],
        sampling: Sampling,
    ) -> None:
        self.analysis, self.grids, self.sampling = analysis, grids, sampling
        if len(families) * len(schemes) * math.prod(map(len, grids.values())) > MAX_POINTS:
            raise InputError(
                f"the result is over the limit of {MAX_POINTS:,} points. Thin the grids."
            )
        self.channels = {name: family.at({}) for name, family in families.items()}
        self.schemes: list[Scheme] = []
        self.warnings = [f"{name}: {note}" for name, f in families.items() for note in f.notes]
        todo = [row for scheme in schemes for row in self._rows(scheme)]
        self.warnings = list(dict.fromkeys(self.warnings))
        if not self.schemes:
            raise InputError(" ".join(self.warnings))

        # A first, low count, because digests for a study far over the limit would take minutes.
        by_rate = "rate_bits" in grids
        fading = {
            (scheme.name, channel, task_rate(scheme, row) if by_rate else row)
            for _, scheme, channel, row in todo
            if isinstance(channel, Channel)
        }
        check_jobs(len(fading) * sampling.shards)

        self.work: dict[str, Work] = {}
        for place, scheme, channel, row in todo:
            for piece in analysis.plan(scheme, channel, row, grids):
                task = sampling.task(piece.kind, piece.arguments, scheme, channel)
                self.work.setdefault(task.digest, Work(task)).uses.append((place, piece))
            check_jobs(len(self.work))

    def _rows(self, scheme: Scheme) -> list[_Row]:
        """Those rows of the result that the scheme has. It joins `schemes` if there are any."""
        axis, rows = next(iter(self.grids.items()))
        found: list[_Row] = []
        for c, (name, channel) in enumerate(self.channels.items()):
            bound = scheme.bind(channel, {}, self.sampling.method == "counting")
            self.warnings += bound.notes
            part = channel.only(bound.links)
            objections = {}
            for r, row in enumerate(rows):
                if why := bound.objection or self.analysis.objection(bound, row):
                    objections[row] = why
                else:
                    found.append(((c, len(self.schemes), r), bound, part, row))
            where = f" on {name}" * bool(bound.objection)
            if len(objections) < len(rows):
                where = f" at {axis} {', '.join(f'{row:g}' for row in objections)}"
            for why in set(objections.values()):
                self.warnings.append(
                    f"{scheme.name} has no {self.analysis.name} result{where}: {why}."
                )
        # A scheme that does not fit a network stays, as undefined.
        if found or bound.objection:
            self.schemes.append(scheme)
        return found

    def remarks(self) -> list[str]:
        """What a reader must know of the result, whatever its numbers."""
        remarks = list(self.warnings)
        for name, channel in self.channels.items():
            if isinstance(channel, Trace):
                remarks.append(f"{name}: {describe(channel)}")
        return remarks

    def plain_grids(self) -> dict[str, list[float | str]]:
        """The grids as JSON can hold them."""
        return {
            key: [p if p < math.inf else "inf" for p in grid] for key, grid in self.grids.items()
        }
