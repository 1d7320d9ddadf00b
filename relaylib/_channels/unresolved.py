"""The tails of users' laws that their formulas cannot resolve, and that are drawn by a guess."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._util.gains import Fades, IntArray
from .algebra import phasor
from .channel import Channel, Quantity
from .laws.law import FadingLaw
from .plain import each_law, gains_at


class UnresolvedTail(NamedTuple):
    """One tail of a law that some entries of a link or variable have.

    Attributes:
        side: -1 for the lower tail, and 1 for the upper.
        probability: That of one entry lying in it.
    """

    name: str
    entries: IntArray
    law: Any
    side: int
    probability: float

    def placed(self, fades: Fades, probability: float) -> Fades:
        """With one of those entries in each draw where the guess leaves this much beyond it."""
        array, odds = fades[self.name], np.array([probability**-self.side])
        rows, draws = array.reshape(-1, array.shape[-1]).copy(), np.arange(array.shape[-1])
        chosen = np.random.default_rng(0).choice(self.entries, draws.size), draws
        if not isinstance(self.law, FadingLaw):
            rows[chosen] = self.law.at_odds(odds[None])
        elif array.dtype.kind == "c":
            rows[chosen] = phasor(rows[chosen]) * np.sqrt(gains_at(self.law, odds))
        else:
            rows[chosen] = gains_at(self.law, odds)
        return fades | {self.name: rows.reshape(array.shape)}


def unresolved_tails(channel: Channel) -> Iterator[UnresolvedTail]:
    """Those of all its laws."""
    for name, link in channel.links.items():
        laws = getattr(link, "laws", ()) if isinstance(link, Quantity) else each_law(link)
        for law in dict.fromkeys(law for law in laws if any(law.unresolved)):
            entries = np.flatnonzero([own == law for own in laws])
            for side, probability in zip((-1, 1), law.unresolved, strict=True):
                if probability:
                    yield UnresolvedTail(name, entries, law, side, probability)
