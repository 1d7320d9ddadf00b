"""The sampler for a built-in scheme on up to three links of any law.

Each link is drawn through its quantile, so the draws live in the unit cube, where the probability
of a box is its volume. A pilot cuts the cube into boxes, finer where outage begins. Each box is
then drawn about as often as its share of the rarest event that any of its corners is in.

More gain never hurts these schemes, or their extremes over a box are at its corners. So the
corners bound the box, and no draw can carry a surprising weight.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ..._channels.channel import Channel
from ..._channels.unresolved import unresolved_tails
from ..._schemes.base import BoundScheme
from ..._util.gains import Fades, FloatArray, IntArray
from ..._util.units import LN_PER_DB
from ..points import Span, sobol_points
from ..sampler import Block, Cost, Probe, Purpose, Setting, blocks_of
from ..shared import Draws, SharedDraws
from ..sources import Source
from ..tally import SMALLEST_PROBABILITY
from ..weighted import CornerSampler, outcomes

Rank: TypeAlias = Callable[[Fades], IntArray]
"""For events from the commonest to the rarest: the last one that a draw is in, from 1, or 0."""

# In the logarithm of a quantile. The pilot halves these bins as far as it needs.
FIRST_EDGES = -np.array([690, 256, 128, 64, 32, 16, 8, 4, 2, 1, 0.5, 0.15, 0.01, 0])
# More boxes would cost the pilot more than they save in draws.
_MAX_BOXES = 40_000
# Spread over all boxes, so that the total weight, which corrects an outage near 1, is steady.
_SAFETY_SHARE = 0.05
# The pilot looks at this many of the probes that share its draws.
_PILOTED_PROBES = 5
# Over more than this in one block, a lattice needs more draws than twenty single points.
_STEEP_DECADES = 35


def _at_least(rank: IntArray, mass: FloatArray, events: int) -> FloatArray:
    return np.cumsum(np.bincount(rank, mass, events + 1)[::-1], dtype=np.float64)[::-1]


def _volume(low: FloatArray, high: FloatArray) -> FloatArray:
    return np.prod(np.exp(high) - np.exp(low), axis=0)


def _priority(probability: FloatArray, importance: FloatArray | None) -> FloatArray:
    """How much each event's relative error matters, at most 1. Entry 0 is "no event"."""
    if importance is None:
        # Deeper events have longer edges, and need more. But where one block spans hundreds of
        # decades, its first forty should not starve.
        rarity = -np.log(np.maximum(probability, SMALLEST_PROBABILITY))
        priority = (1 + rarity / 12) / (1 + (rarity / 120) ** 6)
    else:
        priority = np.maximum.accumulate((np.r_[0, importance] * probability)[::-1])[::-1]
    priority[probability < SMALLEST_PROBABILITY] = priority[0] = 0
    return priority / (priority.max() or 1)


class _Boxes:
    """A partition of the cube, in the logarithms of the quantiles, with its corners' ranks."""

    def __init__(self, channel: Channel, rank: Rank) -> None:
        self._channel, self._rank = channel, rank
        size, axes = FIRST_EDGES.size, channel.size
        self._corners = np.indices((2,) * axes).reshape(axes, -1)
        # For each axis, the corners on its lower face and, in the same order, on its upper face.
        self._faces = np.array(
            [[np.flatnonzero(a == end) for end in (0, 1)] for a in self._corners]
        )
        nodes = self._rank_at(FIRST_EDGES[np.indices((size,) * axes)])
        first = np.indices((size - 1,) * axes).reshape(axes, -1)
        self.low, self.high = FIRST_EDGES[first], FIRST_EDGES[first + 1]
        self.corners = nodes[tuple(first[:, None, :] + self._corners[:, :, None])]
        self.mass = _volume(self.low, self.high)

    def _rank_at(self, places: FloatArray) -> IntArray:
        gains = self._channel.fades(np.exp(places.reshape(len(places), -1)))
        return self._rank(gains).reshape(places.shape[1:])

    def split(self, chosen: IntArray, rarity: FloatArray) -> None:
        """Halve the chosen boxes, each across the axis along which its rarity changes most."""
        low, high, corners = self.low[:, chosen], self.high[:, chosen], self.corners[:, chosen]
        faces = rarity[corners][self._faces]
        change = np.abs(faces[:, 0] - faces[:, 1]).sum(axis=1)
        axis = np.argmax(change * np.sqrt(high - low), axis=0)
        box = np.arange(chosen.size)
        cut_low, cut_high = low.copy(), high.copy()
        cut_low[axis, box] = cut_high[axis, box] = (low[axis, box] + high[axis, box]) / 2

        lower_face, upper_face = self._faces[axis, 0].T, self._faces[axis, 1].T
        cut = self._rank_at(np.where(self._corners[:, lower_face], high[:, None], cut_low[:, None]))
        self.corners[upper_face, chosen] = corners[lower_face, box] = cut
        self.high[:, chosen], self.mass[chosen] = cut_high, _volume(low, cut_high)
        self.low, self.high = np.hstack([self.low, cut_low]), np.hstack([self.high, high])
        self.corners = np.hstack([self.corners, corners])
        self.mass = np.concatenate([self.mass, _volume(cut_low, high)])


def _source(
    shared: SharedDraws, rank: Rank, events: int, importance: FloatArray | None = None
) -> Source:
    """Weighted draws that give each of a row of nearly nested events a like relative error.

    With `importance`, events get draws by their importance times their probability.
    """
    channel, boxes = shared.channel, _Boxes(shared.channel, rank)
    batch, allowed = (200, 1.5) if events < 10 else (500, 2.0)
    while True:
        top, bottom, mass = boxes.corners.max(axis=0), boxes.corners.min(axis=0), boxes.mass
        upper, lower = _at_least(top, mass, events), _at_least(bottom, mass, events)
        priority = _priority(upper, importance)
        floored = np.maximum(upper, SMALLEST_PROBABILITY)
        need = np.maximum.accumulate(priority / floored)
        slack = priority * (upper - lower) / np.maximum(lower, SMALLEST_PROBABILITY)
        score = mass * (need[top] - 0.9 * need[bottom]) * (top > bottom)
        chosen = np.flatnonzero(score > score.max() / 1000)
        if slack.max() < allowed or mass.size > _MAX_BOXES or chosen.size == 0:
            break
        chosen = chosen[np.argsort(-score[chosen], kind="stable")[: max(batch, mass.size // 10)]]
        boxes.split(chosen, np.linspace(0, 1, events + 1) - np.log(floored))

    # A box wholly inside its events adds little variance, since the boxes are stratified.
    # Its small share grows with the events, as the number that other boxes straddle does.
    span = top - bottom
    if events >= 10 and (last := (top == events) & (span > 0)).any():
        # These boxes reach beyond the last event, so they are wider than they seem.
        span[last] += round(np.average(span, weights=mass * need[top] + 1e-300))
    wanted = mass * need[top] * np.sqrt(span + 0.05 + events / 2000)
    probability = wanted / (wanted.sum() or 1) + _SAFETY_SHARE * (mass + 1 / mass.size) / 2
    probability /= probability.sum()
    weight = mass / probability
    # Like boxes lie together, so that neighbouring Sobol points give like values.
    strongest = boxes.high.argmax(axis=0), boxes.low.max(axis=0), boxes.high.max(axis=0)
    order = np.lexsort(
        (weight, *strongest[::-1], np.round(2 * np.log(weight + 1e-300)), bottom, top)
    )
    cumulative, weights = np.cumsum(probability[order])[:-1], weight[order]
    low = np.exp(boxes.low[:, order])
    width = np.exp(boxes.high[:, order]) - low

    def draws(span: Span) -> Draws:
        for points in sobol_points(span, 1 + channel.size):
            box = np.searchsorted(cumulative, points[0].ravel())
            inside = points[1:].reshape(channel.size, -1) * width.take(box, axis=1)
            yield channel.fades(low.take(box, axis=1) + inside), weights[box]

    heaviest = np.zeros(events + 1)
    np.maximum.at(heaviest, top, weight)
    heavy_weight = np.maximum.accumulate(heaviest[::-1])[::-1]
    guessed = shared if any(unresolved_tails(channel)) else None
    return Source(
        range(events),
        draws,
        heavy_weight[1:],
        heavy_weight[1:],
        float(heavy_weight[0]),
        shared=guessed,
    )


def _is_steep(channel: Channel, start_db: float, stop_db: float) -> bool:
    """Whether outage falls so far over a block that its points are best simulated one by one."""
    logits = np.linspace(-690, 10, 176)
    gains = channel.coordinates.values(np.tile(np.exp(logits), (channel.size, 1)))
    ends = -np.array([start_db, stop_db]) * LN_PER_DB
    falls = [-np.diff(np.interp(ends, np.log(row), logits).clip(max=0)) for row in gains]
    # Outage takes two links of three to fade.
    return bool(np.mean(falls) * min(channel.size, 2) > _STEEP_DECADES * math.log(10))


class Cells(CornerSampler):
    """For a built-in scheme with one relay."""

    error_power = 2 / 3

    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        return bool(scheme.builtin) and channel.independent_gains and 0 < channel.size <= 3

    def probe_sources(
        self, setting: Setting, probes: Sequence[Probe], purpose: Purpose
    ) -> list[Source]:
        piloted = np.unique(np.linspace(0, len(probes) - 1, _PILOTED_PROBES).round().astype(int))

        def rank(fades: Fades) -> IntArray:
            failed = outcomes(setting.scheme, (probes[number] for number in piloted), fades)
            return (failed * np.arange(1, piloted.size + 1)[:, None]).max(axis=0)

        source = _source(setting.shared, rank, piloted.size)
        heavy_weight = source.heavy_weight[
            np.searchsorted(piloted, range(len(probes)), side="right") - 1
        ]
        return [
            source._replace(
                numbers=range(len(probes)), heavy_weight=heavy_weight, unseen=heavy_weight
            )
        ]

    def level_sources(
        self, setting: Setting, rate_bits: float, levels: FloatArray, for_mean: bool
    ) -> list[Source]:
        def rank(fades: Fades) -> IntArray:
            return np.searchsorted(levels, setting.scheme.required_rnsnr(rate_bits, fades), "right")

        return [_source(setting.shared, rank, levels.size, levels if for_mean else None)]

    def blocks(self, channel: Channel, points_db: FloatArray) -> list[Block]:
        return [
            (None if _is_steep(channel, start, start + 20) else (start, start + 20), columns)
            for start, columns in blocks_of(points_db.tolist(), 20).items()
        ]

    def pilot_cost(self, size: int) -> Cost:
        return Cost(0.1, 0)

    def draw_cost(self, size: int) -> float:
        return 0.04e-6 * size
