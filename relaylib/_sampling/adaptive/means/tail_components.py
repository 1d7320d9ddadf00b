"""Components that reach far into both tails of every coordinate, whatever the function does."""

import math
from functools import lru_cache

import numpy as np

from ...._channels.channel import Channel
from ...._channels.coordinates import Coordinates
from ...._channels.limits import Cause
from ...._util.gains import FloatArray, IntArray
from ..events import odds_at
from ..histograms import Histogram, Histograms, TickBins, ticks

REACH = 70.0
"""The depth at which the outermost bins start, a probability of 2e-31."""

# A Rayleigh gain is clipped a little beyond this depth.
_FARTHEST = 200.0
# The bins' edges in either tail, as depths.
_DEPTHS = np.r_[0.5, 1, 1.75, 2.5, 3.5, 4.5, 6, 7.5, 9, 11, 13, 15, 18, 21, 25, 30, 36, 43, 51, 60]
# The outermost bins show whether the mean exists, so they get this many times their share.
_OUTERMOST = 3
# The first tail component moves about this many coordinates of a draw, and leaves the rest to the
# true law.
_MOVED = 1.5
# The others raise the law of every coordinate to these powers.
_POWERS = (0.5, 0.25, 0.1, 0.0)
# The outer band starts this far short of the reach, and the inner one at this share of it.
_OUTER_WIDTH, _INNER_START = 5.0, 0.3


@lru_cache(maxsize=4)
def _bins(reach: float) -> TickBins:
    depths = np.append(_DEPTHS, REACH) * (reach / REACH)
    return TickBins(ticks(odds_at(np.r_[-depths, depths])))


def _tempered(power: float) -> FloatArray:
    probabilities = _bins(REACH).mass ** power
    probabilities[[0, -1]] *= _OUTERMOST
    return probabilities / probabilities.sum()


class _OrderedHistogram(Histogram):
    """Its draws rise with the uniform numbers, which lets Sobol points keep their evenness."""

    def __init__(self, rows: IntArray, bins: TickBins, probabilities: FloatArray) -> None:
        super().__init__(rows[None], [bins], probabilities)
        self._starts = np.cumsum(probabilities) - probabilities

    def draw(self, uniform: FloatArray, odds: FloatArray) -> FloatArray:
        (rows,), (bins,) = self.rows, self._bins
        cell = np.searchsorted(self._starts[1:], uniform[rows], side="right")
        within = (uniform[rows] - self._starts[cell]) / self._probabilities[cell]
        within = within.clip(1e-15, 1 - 1e-15) * bins.mass[cell]
        odds[rows] = (bins.below[cell] + within) / (bins.above[cell] - within)
        return self._log_ratios[cell].sum(axis=0)


def tail_components(coordinates: Coordinates, reach: float = REACH) -> list[Histograms]:
    """One that moves a few coordinates far, and then some that move all, ever farther.

    The first gives each link the same attention, however many entries the others have.
    """
    bins, groups = _bins(reach), np.array(coordinates.groups)
    entries = np.bincount(groups)
    few = []
    for count in np.unique(entries):
        share = min(_MOVED / (count * entries.size), 0.5)
        rows = np.flatnonzero(entries[groups] == count)
        few.append(_OrderedHistogram(rows, bins, share * _tempered(0) + (1 - share) * bins.mass))
    every = np.arange(coordinates.size)
    tempered = [[_OrderedHistogram(every, bins, _tempered(power))] for power in _POWERS]
    return [Histograms(coordinates, histograms) for histograms in (few, *tempered)]


def farthest(channel: Channel) -> float:
    """A depth up to which no gain is clipped, and no matrix is kept from being singular."""
    limits = [
        -math.log(limit.probabilities[0]) - (limit.cause == Cause.RANGE) * 3 * _OUTER_WIDTH
        for limit in channel.limits
        if limit.probabilities[0]
    ]
    return max(min([_FARTHEST, *limits]), 3 * _OUTER_WIDTH)


def bands(depth: FloatArray, mass: FloatArray, reach: float) -> tuple[FloatArray, FloatArray]:
    """The mass at the limit of reach, and that on the way there, given each draw's greatest depth.

    Where a mean exists the first is far less. For 1 / gain, each unit of depth holds the same.
    """
    outer = depth > reach - _OUTER_WIDTH
    inner = ~outer & (depth > _INNER_START * reach)
    return (mass * outer).mean(axis=-1), (mass * inner).mean(axis=-1)
