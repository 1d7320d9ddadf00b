"""Reading the tally of a trace, whose task in `_empirical` has done the statistics."""

from .._sampling.tally import Tally
from .intervals import Interval


def measured(tally: Tally, name: str) -> Interval:
    """One estimate at each point."""
    return Interval(*(tally.means[name + end][0] for end in ("", "_low", "_high")))
