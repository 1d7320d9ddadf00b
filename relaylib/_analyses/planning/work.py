"""A task, and the parts of a result that it fills."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._sampling.tally import Tally
from ..._sampling.task import Task
from ..base import Flag, Piece, Values
from ..intervals import doubt
from .cut_off import blamed, without_cut_off


class Target(NamedTuple):
    """Where a piece's values go: its channel, scheme and row, at each place of its binding."""

    channel: int
    scheme: int
    row: int
    places: list[tuple[int | slice, ...]]


@dataclass
class Work:
    """A task, and the pieces that need it."""

    task: Task
    uses: list[tuple[Target, Piece]] = field(default_factory=list)

    def values(self, tally: Tally, rtol: float) -> Iterator[Values]:
        """The values of each use, with the flags that mean the same in every analysis."""
        uncut = without_cut_off(tally)
        for _, piece in self.uses:
            # Zeros and infinities are meant here, and end up flagged.
            with np.errstate(all="ignore"):
                values = piece.finish(tally)
                if uncut:
                    values |= blamed(values, piece.finish(uncut), tally, rtol)
            if self.task.is_exact:
                values["effective_rows"] = tally.means["effective_rows"][0]
                weak, flag = tally.means["few_fades"][0] > 0, Flag.FEW_FADES
            else:
                weak, flag = ~(values["relative_error"] <= rtol), Flag.IMPRECISE
            values["flag"] = np.where(weak & (values["flag"] == Flag.OK), flag, values["flag"])
            if note := doubt(tally):
                unsure = np.isin(values["flag"], [Flag.IMPRECISE, Flag.NO_EVIDENCE])
                own = np.asarray(values.get("note", ""))
                values["note"] = np.where(unsure & (own == ""), note, own)
            yield values | {"samples": np.array(tally.samples)}
