"""Fitting shared tables to weighted failing draws.

Which entries play the same part is read off the draws: those of arrays of one length start out
sharing a table, and are parted into classes where the draws treat them differently. Modes that
no one product serves get a component each, by expectation-maximisation. A wrong guess only wastes
draws, and the witnesses show that.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._dot import dot
from ..._gains import FloatArray, IntArray
from .events import depth_at
from .proposal import Shared
from .tables import TICKS_PER_OCTAVE, Table, Tables, TickBins, ticks

# Shorter arrays are cheap to learn entry by entry, and often unalike.
_LEAST_ENTRIES = 3
# Finer bins waste fewer draws beside a threshold, but need more draws to learn from.
_FEWEST_BINS, _MOST_BINS = 6, 32
# Edges are placed on a histogram with steps of this many ticks, a quarter of an octave.
_STEP = TICKS_PER_OCTAVE // 4
# A gap of this many steps parts two clusters. Their ends are often thresholds, and get edges.
_GAP, _MOST_GAPS = 8, 3
# The share of the draws in which some entry goes beside what was seen.
_DOUBT = 0.15
# Classes must lower the variance of the log weights by this much. More of them are noisier.
_CLASS_GAIN, _MOST_CLASSES = 0.4, 8
# A component is split if the log weights of its draws deviate by more than the first, and stays
# so if that raises their mean log-likelihood by the second.
_UNEVEN, _SPLIT_GAIN = 2.0, 1.5
_EM_ROUNDS = 2


class _Draws(NamedTuple):
    """Odds, weights that add up to 1, and the number of independent draws that they are worth."""

    odds: FloatArray
    weights: FloatArray
    worth: float

    def part(self, shares: FloatArray) -> "_Draws":
        """With these shares of their weights."""
        kept, mass = np.flatnonzero(shares > 0.01), self.weights * shares
        total = mass[kept].sum()
        return _Draws(self.odds.take(kept, 1), mass[kept] / total, max(self.worth * total, 1))


def _bins(odds: FloatArray, weights: FloatArray, count: int) -> TickBins:
    """Edges by the root of the density, which is near the best for a quantiser."""
    tick = ticks(odds).ravel()
    first = int(tick.min())
    density = np.bincount((tick - first) // _STEP, weights)
    length = np.append(0, np.cumsum(density**0.5))
    inner = np.interp(np.linspace(0, length[-1], count - 1)[1:-1], length, np.arange(length.size))
    seen = np.flatnonzero(density)
    gaps = np.flatnonzero(np.diff(seen) > _GAP)
    gaps = gaps[np.argsort(-np.diff(seen)[gaps], kind="stable")[:_MOST_GAPS]]
    steps = np.r_[0, inner, seen[gaps] + 1, seen[gaps + 1]]
    edges = np.r_[first + np.rint(steps * _STEP), tick.max() + 1].astype(np.intp)
    limits = ticks(np.array([1e-280, 1e280]))
    return TickBins(edges.clip(*limits))


def _margin(counts: FloatArray, bins: TickBins, worth: float, doubt: float) -> FloatArray | None:
    """One coordinate's chances, or None if a G-test cannot tell them from the true law."""
    gain = dot(counts, np.log(np.maximum(counts, 1e-300)) - np.log(bins.mass))
    if 2 * worth * gain < bins.count + 3 * math.sqrt(2 * bins.count):
        return None
    beside = np.convolve(counts, [0.5, 0, 0.5])[1:-1]
    chances = counts + (doubt + 2 / worth) * (0.8 * beside + 0.2 * bins.mass)
    return chances / chances.sum()


def _joint(counts: FloatArray, margins: list[FloatArray], worth: float) -> FloatArray:
    """The product of two margins, plus as much of their dependence as stands out of the noise.

    That is the first few terms of a correspondence analysis.
    """
    apart, seen = np.outer(*margins), np.outer(counts.sum(axis=1), counts.sum(axis=0))
    scale = np.sqrt(np.outer(*(margin + 2 / worth for margin in margins)))
    left, sizes, right = np.linalg.svd((counts - seen) / scale, full_matrices=False)
    noise = (math.sqrt(counts.shape[0]) + math.sqrt(counts.shape[1])) ** 2 / worth
    kept = np.sqrt(np.maximum(sizes**2 - noise, 0))
    chances = np.maximum(apart + scale * dot(left * kept, right), min(noise**0.5, 0.2) * apart / 4)
    return np.maximum(chances / chances.sum(), 1e-300)


def _table(rows: IntArray, draws: _Draws) -> Table | None:
    """For these entries, if they do not follow the true law."""
    entries, worth = rows.shape[1], draws.worth * rows.shape[1]
    weights = np.tile(draws.weights / entries, entries)
    count = int(np.clip(2 * worth ** (1 / 3), _FEWEST_BINS, _MOST_BINS))
    bins = [_bins(draws.odds[row], weights, count) for row in rows]
    index = tuple(b.of(draws.odds[row]).ravel() for b, row in zip(bins, rows, strict=True))
    shape = [b.count for b in bins]
    cells = index[0] if len(bins) == 1 else index[0] * shape[1] + index[1]
    counts = np.bincount(cells, weights, math.prod(shape)).reshape(shape)
    sums = [counts] if len(bins) == 1 else [counts.sum(axis=1), counts.sum(axis=0)]
    found = [
        _margin(*pair, worth, _DOUBT / len(draws.odds)) for pair in zip(sums, bins, strict=True)
    ]
    if all(margin is None for margin in found):
        return None
    margins = [b.mass if margin is None else margin for b, margin in zip(bins, found, strict=True)]
    return Table(rows, bins, margins[0] if len(bins) == 1 else _joint(counts, margins, worth))


def _bundles(coordinates: Coordinates, draws: _Draws) -> Iterator[IntArray]:
    """The rows of each table: arrays of one length in pairs, the most dependent first."""
    lines = [line for array in coordinates.arrays for line in array if line.size >= _LEAST_ENTRIES]
    lone = np.setdiff1d(np.arange(coordinates.size), np.concatenate([[], *lines]).astype(np.intp))
    yield from lone.reshape(-1, 1, 1)
    for length in sorted({line.size for line in lines}):
        alike = np.array([line for line in lines if line.size == length])
        if len(alike) > 2:
            depth = depth_at(draws.odds[:, :256][alike]).clip(-4, 4).reshape(len(alike), -1)
            depth -= depth.mean(axis=1, keepdims=True)
            ties = np.abs(dot(depth, depth.T))
            left = list(range(len(alike)))
            while len(left) > 2:
                best = np.triu(ties[np.ix_(left, left)] + 1e-9, 1).argmax()
                pair = [left[place] for place in divmod(int(best), len(left))]
                left = [line for line in left if line not in pair]
                yield alike[pair]
            alike = alike[left]
        yield alike


def _classes(coordinates: Coordinates, table: Table, draws: _Draws) -> list[IntArray]:
    """The table's entries, parted by how strongly the draws lean on each.

    With few draws that is too noisy entry by entry. Runs of entries in the order of their medians
    are then tried, since strong links, or neighbours, tend to be alike.
    """
    logs, entries = table.log_ratios(draws.odds), table.rows.shape[1]
    scores = dot(logs, draws.weights)
    spread = dot(np.square(logs - scores[:, None]), draws.weights).mean() + 1e-12
    scores = (scores - scores.mean()) / math.sqrt(spread)
    medians = coordinates.values(np.ones((coordinates.size, 1)))[table.rows, 0].prod(axis=0)
    best, most = [np.arange(entries)], 0.0
    for key, luck in ((medians, 0), (scores, entries)):
        for count in sorted({min(count, entries) for count in (2, 4, _MOST_CLASSES)}):
            classes = np.array_split(np.argsort(key, kind="stable"), count)
            gain = sum(own.size * scores[own].mean() ** 2 for own in classes)
            gain -= 1.5 * (luck + _MOST_BINS * len(table.rows) * (count - 1)) / draws.worth
            if gain > most + _CLASS_GAIN:
                best, most = classes, gain
    return [table.rows[:, np.sort(own)] for own in best]


def _product(coordinates: Coordinates, draws: _Draws) -> Tables:
    tables: list[Table | None] = []
    for rows in _bundles(coordinates, draws):
        table = _table(rows, draws)
        if table and rows.shape[1] > 1 and len(parts := _classes(coordinates, table, draws)) > 1:
            tables += [_table(part, draws) for part in parts]
        else:
            tables.append(table)
    return Tables(coordinates, list(filter(None, tables)))


def _halves(coordinates: Coordinates, draws: _Draws) -> FloatArray:
    """1 on one side of the draws' first principal axis and 0 on the other, by each link's depths."""
    depth, groups = depth_at(draws.odds), np.array(coordinates.groups)
    features = []
    for group in range(groups.max() + 1):
        own = depth[groups == group]
        features += [own.clip(-3, 3).sum(axis=0) / math.sqrt(len(own)), np.abs(own).max(axis=0)]
    centred = np.array(features) - dot(features, draws.weights)[:, None]
    axis = np.ones(len(centred))
    for _ in range(20):
        axis = dot(centred, dot(axis, centred) * draws.weights)
        axis /= np.abs(axis).max() or 1
    return (dot(axis, centred) > 0).astype(float)


def _mixture(coordinates: Coordinates, draws: _Draws, most: int) -> Shared:
    whole = _product(coordinates, draws)
    if most < 2:
        return [(1, whole)]
    logs = whole.log_ratio(draws.odds)
    mean = dot(logs, draws.weights)
    if dot(np.square(logs - mean), draws.weights) < _UNEVEN**2:
        return [(1, whole)]
    first = _halves(coordinates, draws)
    for _ in range(_EM_ROUNDS):
        sides = first, 1 - first
        shares = [float(dot(side, draws.weights)) for side in sides]
        if min(shares) * draws.worth < 4 or min(side.max() for side in sides) < 0.5:
            return [(1, whole)]
        one, other = (
            math.log(share) + _product(coordinates, draws.part(side)).log_ratio(draws.odds)
            for share, side in zip(shares, sides, strict=True)
        )
        logs = np.logaddexp(one, other)
        first = np.exp(one - logs)
    if dot(logs, draws.weights) < mean + _SPLIT_GAIN or not 0.01 < first.mean() < 0.99:
        return [(1, whole)]
    return [
        (float(dot(side, draws.weights)) * share, component)
        for side in (first, 1 - first)
        for share, component in _mixture(coordinates, draws.part(side), most // 2)
    ]


def fit_tables(
    coordinates: Coordinates, odds: FloatArray, weights: FloatArray, worth: float, most: int
) -> Shared:
    """Up to `most` components near the law of these draws, which are `worth` so many independent."""
    return _mixture(coordinates, _Draws(odds, weights / weights.sum(), max(worth, 1)), most)
