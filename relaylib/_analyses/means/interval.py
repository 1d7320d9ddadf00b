"""From the tally of a mean to its interval, which is open where the mean may not exist."""

from typing import NamedTuple

import numpy as np

from ..._sampling.adaptive.mean import SIDES
from ..._sampling.tally import Tally
from ..._util.gains import FloatArray
from ..intervals import Interval, half_width, skew_allowance

# What lies beyond the limit of reach is taken as at most this many times what lies at it.
_BEYOND = 10
# If that and the heaviest draws are over this share of the whole, the mean may be anything.
_UNRESOLVED = 0.1
# From this index on, a tail cannot be told from one that has no mean, whose index is 1 or more.
_HEAVY_TAIL = 0.8


class MeanInterval(NamedTuple):
    """A mean of finite values.

    Attributes:
        size: The mean of their absolute values.
        infinite: The probabilities of inf and of -inf.
    """

    interval: Interval
    size: FloatArray
    infinite: FloatArray


def mean_interval(tally: Tally, numerical_error: float) -> MeanInterval:
    """At each point of a task. `numerical_error` bounds the relative error of the values."""
    fields = {name: field.mean(axis=0) for name, field in tally.means.items()}
    heaviest, tail, beyond, infinite = (
        np.array([fields[f"{name}_{side}"] for side in SIDES])
        for name in ("heaviest", "tail", "beyond", "infinite")
    )
    value, size = fields["mean"], fields["size"]
    # Replicates cannot show the draws that none has made, so allow for a few more heavy ones.
    heaviest = 2 * heaviest / tally.samples
    coarse = np.maximum(heaviest.max(axis=0), 3 * fields["heavy_weight"] / tally.samples)
    width = np.hypot(half_width(tally.means["mean"]), coarse) + numerical_error * size
    # Past its largest draw, a tail of index x holds x / (1 - x) times as much as that draw.
    unseen = heaviest * np.maximum(tail / (1 - np.minimum(tail, _HEAVY_TAIL)) - 1, 0)
    if "undrawn" in fields:  # Nor those that the pilot knows to be heavier still.
        heavier = 3 * (fields["tail_weight"] - fields["heavy_weight"]) / tally.samples
        unseen += np.minimum(heavier, fields["undrawn"]) + skew_allowance(tally.means["split"])
    further = _BEYOND * beyond + [fields["cut_above"], fields["cut_below"]]
    is_open = (tail > _HEAVY_TAIL) | (further + heaviest > _UNRESOLVED * size) | (coarse == np.inf)
    above, below = np.where(is_open, np.inf, width + unseen + further)
    return MeanInterval(Interval(value, value - below, value + above), size, infinite)
