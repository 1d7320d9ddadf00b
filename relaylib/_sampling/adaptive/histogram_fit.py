"""Fitting shared histograms to weighted failing draws.

Which entries play the same part is read off the draws: those of arrays of one length start out
sharing a histogram, and are parted into classes where the draws treat them differently. Modes that
no one product serves get a component each, by expectation-maximisation. A wrong guess only wastes
draws, and the validation particles show that.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..._channels.coordinates import Coordinates
from ..._util.gains import FloatArray, IntArray
from .events import depth_at, sums
from .histograms import TICKS_PER_OCTAVE, Histogram, Histograms, TickBins, odds_at_ticks, ticks
from .proposal import Shared

# Shorter arrays are cheap to learn entry by entry, and often unalike.
_LEAST_ENTRIES = 3
# Finer bins waste fewer draws beside a threshold, but need more draws to learn from.
_FEWEST_BINS, _MOST_BINS = 6, 32
# Edges are placed on a histogram with steps of this many ticks, a quarter of an octave.
_STEP = TICKS_PER_OCTAVE // 4
# A gap of this many steps parts two clusters. Their ends are often thresholds, and get edges.
_GAP, _MOST_GAPS = 8, 3
# The share of the draws in which some entry goes beside what was seen.
_DEFENSIVE_SHARE = 0.1
# A bin that no draw was in may well hold this many draws' worth.
_UNSEEN = 2
# Independent draws for each cell in which the dependence of a pair is measured.
_DRAWS_PER_CELL = 4
# Classes must lower the variance of the log weights by this much. More of them are noisier.
_CLASS_GAIN, _MOST_CLASSES = 0.4, 8
# About how many numbers a further class has to learn.
_CLASS_PARAMETERS = 20
# A component is split if the log weights of its draws deviate by more than the first, and stays
# so if that raises their mean log-likelihood by the second.
_UNEVEN, _SPLIT_GAIN = 2.0, 1.5
_EM_ROUNDS = 2


class _Draws(NamedTuple):
    """Odds, weights that add up to 1, and the number of independent draws that they are worth."""

    odds: FloatArray
    weights: FloatArray
    effective_size: float

    def part(self, shares: FloatArray) -> "_Draws":
        """With these shares of their weights."""
        kept, mass = np.flatnonzero(shares > 0.01), self.weights * shares
        total = mass[kept].sum()
        return _Draws(
            self.odds.take(kept, 1), mass[kept] / total, max(self.effective_size * total, 1)
        )


class _Coordinate(NamedTuple):
    """One coordinate of each entry: its bins, the bin above its sharpest step, and each draw's."""

    bins: TickBins
    step: int
    bin: IntArray


def _sharpest_step(counts: FloatArray, first: int) -> int:
    """The tick at which one step on the true law fits these counts best, often a threshold."""
    odds = odds_at_ticks(first + np.arange(counts.size + 1))
    between = np.diff(odds) / (1 + odds[1:]) / (1 + odds[:-1])
    sides = [(np.cumsum(counts[::way])[::way], np.cumsum(between[::way])[::way]) for way in (1, -1)]
    below, above = (seen * (np.log(seen) - np.log(true + 1e-300)) for seen, true in sides)
    return first + int((below + np.append(above[1:], 0)).argmax()) + 1


def _line(odds: FloatArray, weights: FloatArray, count: int) -> _Coordinate:
    """Edges by the root of the density, which is near the best for a quantiser."""
    limits = ticks(np.array([1e-280, 1e280]))
    tick = ticks(odds).ravel().clip(*limits)
    first = int(tick.min())
    fine = sums(tick - first, weights + 1e-300)
    density = np.add.reduceat(fine, np.arange(0, fine.size, _STEP))
    length = np.append(0, np.cumsum(density**0.5))
    inner = np.interp(np.linspace(0, length[-1], count - 1)[1:-1], length, np.arange(length.size))
    seen = np.flatnonzero(density)
    gaps = np.flatnonzero(np.diff(seen) > _GAP)
    gaps = gaps[np.argsort(-np.diff(seen)[gaps], kind="stable")[:_MOST_GAPS]]
    steps, sharpest = np.r_[0, inner, seen[gaps] + 1, seen[gaps + 1]], _sharpest_step(fine, first)
    bins = TickBins(np.r_[first + np.rint(steps * _STEP).astype(np.intp), sharpest, tick.max() + 1])
    return _Coordinate(
        bins, int(bins.of(odds_at_ticks(np.array([sharpest])))[0]), bins.of(odds).ravel()
    )


def _beyond_noise(
    counts: FloatArray, expected: FloatArray, effective_size: float, tests: int = 1
) -> float:
    """The share of their difference that is not noise, by James and Stein's rule.

    Noise is judged by a G-test, which is one of so many.
    """
    logs = np.log(np.maximum(counts, 1e-300)) - np.log(np.maximum(expected, 1e-300))
    noise = counts.size + 2 * math.sqrt(2 * counts.size) + 2 * math.log(tests)
    return 1 - noise / max(2 * effective_size * float((counts * logs).sum()), noise)


def _smooth(counts: FloatArray, bins: TickBins) -> FloatArray:
    """The true law, times the exponential of the parabola in normal scores that fits best."""
    below, above = ((tail[1:] + tail[:-1]) / 2 for tail in (bins.below, bins.above))
    scores, seen = (
        np.copysign(scipy.special.ndtri(np.minimum(below, above)), below - above),
        counts > 1e-9,
    )
    scores -= counts @ scores
    powers = scores ** np.arange(3)[:, None]
    logs = np.log(np.maximum(counts, 1e-9)) - np.log(bins.mass)
    normal = (powers * counts) @ powers.T + 1e-9 * np.eye(3)
    fitted = np.linalg.solve(normal, powers @ (counts * logs)) @ powers + np.log(bins.mass)
    probabilities = np.where(seen, np.exp(np.minimum(fitted, 0)), 0)
    return probabilities / probabilities.sum()


def _margin(
    line: _Coordinate, weights: FloatArray, effective_size: float, size: int
) -> FloatArray | None:
    """One coordinate's probabilities, or None if they cannot be told from the true law's.

    Noise in a histogram adds up over its entries, so only detail that stands out of it is kept.
    """
    bins = line.bins
    counts = sums(line.bin, weights, bins.count)
    if not _beyond_noise(counts, bins.mass, effective_size, size):
        return None
    smooth = _smooth(counts, bins)
    probabilities = smooth + _beyond_noise(counts, smooth, effective_size) * (counts - smooth)
    probabilities += (
        _DEFENSIVE_SHARE
        / size
        * (0.8 * np.convolve(probabilities, [0.5, 0, 0.5])[1:-1] + 0.2 * bins.mass)
    )
    probabilities = np.maximum(probabilities, min(_UNSEEN / effective_size, 0.2 / bins.count))
    return probabilities / probabilities.sum()


def _dependence(
    lines: list[_Coordinate], weights: FloatArray, effective_size: float, count: int
) -> FloatArray:
    """By cell of a pair, its probability over the product of its margins, from `count` runs."""
    runs = []
    for bins, step, _ in lines:
        run = ((np.arange(bins.count) - step) * min(count / bins.count, 1) // 1).astype(np.intp)
        runs.append(run - run[0])
    shape = runs[0][-1] + 1, runs[1][-1] + 1
    cells = runs[0][lines[0].bin] * shape[1] + runs[1][lines[1].bin]
    counts = sums(cells, weights, math.prod(shape)).reshape(shape)
    apart = np.outer(counts.sum(axis=1), counts.sum(axis=0))
    factor = (counts + 1 / effective_size) / (apart + 1 / effective_size)
    return 1 + _beyond_noise(counts, apart, effective_size) ** 0.5 * (factor[np.ix_(*runs)] - 1)


def _histogram(rows: IntArray, draws: _Draws) -> Histogram | None:
    """For these entries, if they do not follow the true law."""
    entries, effective_size = rows.shape[1], draws.effective_size * rows.shape[1]
    weights = np.tile(draws.weights / entries, entries)
    count = int(np.clip(2 * effective_size ** (1 / 3), _FEWEST_BINS, _MOST_BINS))
    lines = [_line(draws.odds[row], weights, count) for row in rows]
    found = [_margin(line, weights, effective_size, len(draws.odds)) for line in lines]
    if all(margin is None for margin in found):
        return None
    bins = [line.bins for line in lines]
    margins = [b.mass if margin is None else margin for b, margin in zip(bins, found, strict=True)]
    if len(lines) == 1:
        return Histogram(rows, bins, margins[0])
    runs = int(np.clip(math.sqrt(draws.effective_size / _DRAWS_PER_CELL), 2, _MOST_BINS))
    probabilities = np.outer(*margins) * _dependence(lines, weights, effective_size, runs)
    return Histogram(rows, bins, np.maximum(probabilities / probabilities.sum(), 1e-300))


def _bundles(coordinates: Coordinates, draws: _Draws) -> Iterator[IntArray]:
    """The rows of each histogram: arrays of one length in pairs, the most dependent first."""
    lines = [line for array in coordinates.arrays for line in array if line.size >= _LEAST_ENTRIES]
    lone = np.setdiff1d(np.arange(coordinates.size), np.concatenate([[], *lines]).astype(np.intp))
    yield from lone.reshape(-1, 1, 1)
    for length in sorted({line.size for line in lines}):
        alike = np.array([line for line in lines if line.size == length])
        if len(alike) > 2:
            depth = depth_at(draws.odds[:, :256][alike]).clip(-4, 4).reshape(len(alike), -1)
            depth -= depth.mean(axis=1, keepdims=True)
            ties = np.abs(depth @ depth.T)
            left = list(range(len(alike)))
            while len(left) > 2:
                best = np.triu(ties[np.ix_(left, left)] + 1e-9, 1).argmax()
                pair = [left[place] for place in divmod(int(best), len(left))]
                left = [line for line in left if line not in pair]
                yield alike[pair]
            alike = alike[left]
        yield alike


def _classes(coordinates: Coordinates, histogram: Histogram, draws: _Draws) -> list[IntArray]:
    """The histogram's entries, parted by how strongly the draws lean on each.

    With few draws that is too noisy entry by entry. Runs of entries in the order of their medians
    are then tried, since strong links, or neighbours, tend to be alike.
    """
    logs, entries = histogram.log_ratios(draws.odds), histogram.rows.shape[1]
    scores = logs @ draws.weights
    spread = (np.square(logs - scores[:, None]) @ draws.weights).mean() + 1e-12
    scores = (scores - scores.mean()) / math.sqrt(spread)
    medians = coordinates.values(np.ones((coordinates.size, 1)))[histogram.rows, 0].prod(axis=0)
    best, most = [np.arange(entries)], 0.0
    for key, luck in ((medians, 0), (scores, 2 * entries)):
        for count in sorted({min(count, entries) for count in (2, 4, _MOST_CLASSES)}):
            classes = np.array_split(np.argsort(key, kind="stable"), count)
            gain = sum(own.size * scores[own].mean() ** 2 for own in classes)
            gain -= 1.5 * (luck + _CLASS_PARAMETERS * (count - 1)) / draws.effective_size
            if gain > most + _CLASS_GAIN:
                best, most = classes, gain
    return [histogram.rows[:, np.sort(own)] for own in best]


def _product(coordinates: Coordinates, draws: _Draws) -> Histograms:
    histograms: list[Histogram | None] = []
    for rows in _bundles(coordinates, draws):
        histogram = _histogram(rows, draws)
        if (
            histogram
            and rows.shape[1] > 1
            and len(parts := _classes(coordinates, histogram, draws)) > 1
        ):
            histograms += [_histogram(part, draws) for part in parts]
        else:
            histograms.append(histogram)
    return Histograms(coordinates, list(filter(None, histograms)))


def _halves(coordinates: Coordinates, draws: _Draws) -> FloatArray:
    """1 or 0, by the side of the first principal axis of each link's total and greatest depth."""
    depth, groups = depth_at(draws.odds), np.array(coordinates.groups)
    features = []
    for group in range(groups.max() + 1):
        own = depth[groups == group]
        features += [own.clip(-3, 3).sum(axis=0) / math.sqrt(len(own)), np.abs(own).max(axis=0)]
    centred = np.array(features) - (features @ draws.weights)[:, None]
    axis = np.ones(len(centred))
    for _ in range(20):
        axis = centred @ (axis @ centred * draws.weights)
        axis /= np.abs(axis).max() or 1
    return (axis @ centred > 0).astype(float)


def _mixture(coordinates: Coordinates, draws: _Draws, most: int) -> Shared:
    whole = _product(coordinates, draws)
    if most < 2 or draws.effective_size < 20:
        return [(1, whole)]
    logs = whole.log_ratio(draws.odds)
    mean = logs @ draws.weights
    if np.square(logs - mean) @ draws.weights < _UNEVEN**2:
        return [(1, whole)]
    luck = (_MOST_BINS + _FEWEST_BINS * len(whole.histograms)) / draws.effective_size
    first = _halves(coordinates, draws)
    for _ in range(_EM_ROUNDS):
        sides = first, 1 - first
        shares = [float(side @ draws.weights) for side in sides]
        if min(shares) * draws.effective_size < 4 or min(side.max() for side in sides) < 0.5:
            return [(1, whole)]
        one, other = (
            math.log(share) + _product(coordinates, draws.part(side)).log_ratio(draws.odds)
            for share, side in zip(shares, sides, strict=True)
        )
        logs = np.logaddexp(one, other)
        first = np.exp(one - logs)
    if logs @ draws.weights < mean + _SPLIT_GAIN + luck or not 0.01 < first.mean() < 0.99:
        return [(1, whole)]
    return [
        (float(side @ draws.weights) * share, component)
        for side in (first, 1 - first)
        for share, component in _mixture(coordinates, draws.part(side), most // 2)
    ]


def fit_histograms(
    coordinates: Coordinates,
    odds: FloatArray,
    weights: FloatArray,
    effective_size: float,
    most: int,
) -> Shared:
    """Up to `most` components near the law of these draws, worth so many independent ones."""
    return _mixture(
        coordinates, _Draws(odds, weights / weights.sum(), max(effective_size, 1)), most
    )
