"""Fitting an autoregressive model to the blocks of weighted draws, by maximum likelihood.

Coordinates are put in an order that keeps dependent ones together. Going along it, two histories
share a state unless the draws show that different things follow them, as when an automaton is
learnt by merging states. A block's index is the start of its history, so the same test decides
which blocks are alike. In each state, a coordinate's law is the true one times a step function,
with only those steps that the draws show (binary segmentation).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...._channels.coordinates import Coordinates
from ...._util.gains import BoolArray, FloatArray, IntArray
from .. import tuning
from ..numbers import DEEPEST, TINY, depth_at, effective, resample, shares_of, sums, thin
from .autoregression import Autoregression, Bins, Conditional

_COARSE = Bins.mirrored(np.array(tuning.TEST_DEPTHS))


class Evidence(NamedTuple):
    """The odds of some draws, their shares of a law, and their effective sample size."""

    odds: FloatArray
    shares: FloatArray
    size: float


class _Row(NamedTuple):
    """A coordinate's bins, each draw's bin and class, and each bin's coarse group."""

    bins: Bins
    bin: IntArray
    kind: IntArray
    coarse: IntArray


def _cluster_ends(ranked: FloatArray, step: float) -> FloatArray:
    """Just outside each cluster of depths. That is often a threshold, and needs edges."""
    distinct = ranked[np.r_[True, np.diff(ranked) > 0]]
    # The spacing of the draws just before each one, and of those just after it.
    near = tuning.NEIGHBOURS
    padded = np.pad(distinct, near, "edge")
    before, after = (distinct - padded[: -2 * near]) / near, (padded[2 * near :] - distinct) / near
    gap = np.diff(distinct)
    wide = np.flatnonzero(
        gap > np.minimum(step, tuning.CLUSTER_GAP * np.minimum(before[:-1], after[1:]))
    )
    wide = np.sort(wide[np.argsort(-gap[wide], kind="stable")[: tuning.MOST_CLUSTERS]])
    last, first = np.r_[wide, -1], np.r_[0, wide + 1]
    # Edges around a lone draw in a tail would let the fit learn its very place.
    counts = ranked.searchsorted(distinct[last], "right") - ranked.searchsorted(distinct[first])
    last, first = last[counts > 2], first[counts > 2]
    ends, spacing = distinct[np.r_[last, first]], np.r_[before[last], after[first]]
    outwards = np.repeat([1, -1], last.size)
    distances = [np.clip(2 * spacing, 1e-14, 1e-3), *(n * spacing for n in tuning.CLUSTER_MARGINS)]
    return np.concatenate([ends + outwards * distance for distance in distances])


def _bin(odds: FloatArray, weights: FloatArray, classes: int, size: float) -> _Row:
    ranked = depth_at(np.sort(odds))
    count = int(min(tuning.MOST_QUANTILES, 4 + size**0.5))
    quantiles = ranked[np.arange(count) * ranked.size // count]
    # Within a bin the true law holds, which would never reach the far end of a wide one.
    step, some = tuning.WIDEST_BIN, ranked[:: ranked.size // (2 * tuning.DEPENDENCE_DRAWS) + 1]
    while (cells := np.unique(np.floor(some / step))).size > tuning.MOST_QUANTILES:
        step *= 1.5
    cells = np.union1d(
        cells, np.floor(np.r_[ranked[: tuning.EXTREMES], ranked[-tuning.EXTREMES :]] / step)
    )
    near = np.unique(cells[:, None] + np.arange(-1, 3)) * step
    inner = np.r_[quantiles, near, _cluster_ends(ranked, step), tuning.FIXED_EDGES]
    bins = Bins(np.r_[-np.inf, np.unique(inner.clip(-DEEPEST, DEEPEST).round(14)), np.inf])

    # Classes by the root of the density, so that a small, distant cluster gets its own.
    index = bins.of(odds)
    length = np.sqrt(np.bincount(index, weights, bins.count) * np.diff(bins.edges).clip(0.01, step))
    middle = (np.cumsum(length) - length / 2) / length.sum()
    kinds = np.minimum(middle * classes, classes - 1).astype(np.intp)
    coarse = np.minimum(middle * tuning.COARSE_BINS, tuning.COARSE_BINS - 1).astype(np.intp)
    return _Row(bins, index, kinds[index], coarse)


def _dependence(kinds: IntArray, classes: int) -> FloatArray:
    """Between each two coordinates, chi-squared of their classes, less what chance gives."""
    size, count = kinds.shape
    hot = (kinds[:, None, :] == np.arange(classes)[:, None]).reshape(-1, count).astype(np.float32)
    joint = (hot @ hot.T).astype(float) / count  # Whole counts: exact in any order.
    expected = np.outer(joint.diagonal(), joint.diagonal())
    terms = (joint - expected) ** 2 / (expected + 1 / count)
    found = terms.reshape(size, classes, size, classes).sum(axis=(1, 3))
    np.fill_diagonal(found, 0)
    return np.maximum(found - (classes - 1) ** 2 / count, 0)


def _order(dependence: FloatArray, rng: np.random.Generator) -> list[int]:
    """Next comes the coordinate most tied to the recent ones. Fits differ a little, by chance."""
    ties = dependence * rng.uniform(tuning.LEAST_TIE, 1, dependence.shape)
    pull = np.sqrt(ties).sum(axis=1)
    order = [int(pull.argmax())]
    pull *= 1e-6
    while len(order) < len(ties):
        pull = tuning.ORDER_MEMORY * pull + ties[order[-1]]
        pull[order] = -np.inf
        order.append(int(pull.argmax()))
    return order


def _segments(
    shape: tuple[int, int], gain: Callable[[IntArray, IntArray, IntArray], FloatArray], rounds: int
) -> IntArray:
    """Cut each state's bins in two, again and again, where `gain(left, cut, right)` is positive.

    Returns where each segment starts, in a flat array of shape (state, edge).
    """
    states, bins = shape
    places = np.arange(states * (bins + 1))
    cuts: BoolArray = (places + 1) % (bins + 1) < 2
    open_ = ~cuts
    for _ in range(rounds):
        starts = np.flatnonzero(cuts)
        segment = np.cumsum(cuts) - 1
        at = np.flatnonzero(open_)
        gains = np.zeros(places.size)
        gains[at] = gain(starts[segment[at]], at, starts[segment[at] + 1])
        best = np.maximum.reduceat(gains, starts)
        # Where no draw lies between several cuts, take the middle one.
        tied = gains >= best[segment] * (1 - 1e-12)
        first = np.minimum.reduceat(np.where(tied, places, places.size), starts)
        last = np.maximum.reduceat(places * tied, starts)
        cuts[((first + last) // 2)[best > 0]] = True
        open_ &= (best > 0)[segment] & ~cuts
        if not open_.any():
            break
    return np.flatnonzero(cuts)


def _running(cells: FloatArray) -> FloatArray:
    """For values by state and bin, their sums up to each edge, with states and edges flattened."""
    totals = np.zeros((len(cells), cells.shape[1] + 1, *cells.shape[2:]))
    np.cumsum(cells, axis=1, out=totals[:, 1:])
    return totals.reshape(-1, *cells.shape[2:])


def _by_bin(starts: IntArray, shape: tuple[int, int]) -> IntArray:
    """By state and bin, the segment."""
    lengths = np.diff(starts, append=starts[-1] + 1)
    return np.repeat(np.arange(starts.size), lengths).reshape(shape[0], -1)[:, :-1]


def _stepped(
    base: FloatArray,
    between: Callable[[IntArray, IntArray], FloatArray],
    mass: FloatArray,
    size: float,
) -> tuple[FloatArray, IntArray]:
    """For each state, a base law times the step function that fits these masses. And its steps.

    `between` gives the base law's probability between two edges.
    """
    totals, edges = _running(mass), base.size + 1

    def likelihood(first: IntArray, last: IntArray) -> FloatArray:
        found = np.maximum(totals[last] - totals[first], TINY)
        return found * (np.log(found) - np.log(between(first % edges, last % edges)))

    def gain(left: IntArray, cut: IntArray, right: IntArray) -> FloatArray:
        parts = likelihood(left, cut) + likelihood(cut, right) - likelihood(left, right)
        return parts - tuning.STEP_GAIN / size

    segment = _by_bin(_segments(mass.shape, gain, tuning.HISTOGRAM_CUTS), mass.shape)
    steps, segment, base = segment[:, -1] - segment[:, 0], segment.ravel(), np.tile(base, len(mass))
    histogram = base / sums(segment, base)[segment] * sums(segment, mass.ravel())[segment]
    return _smoothed(histogram, base, segment, edges - 1).reshape(mass.shape), steps


def _histogram(bins: Bins, mass: FloatArray, size: float) -> tuple[FloatArray, int]:
    """Each state's masses, smoothed, and the number of steps that took.

    A state in which a coordinate is free or forced is a few steps away from the true law. One in
    which it only leans differs little from the law over all states. The likelier base is taken.
    """
    overall, steps = _stepped(bins.mass, bins.between, mass.sum(axis=0, keepdims=True), size)
    if len(mass) == 1:
        return overall, int(steps.sum())
    base = overall[0] + 1e-12
    edges = np.append(0, np.cumsum(base))
    fits = [
        _stepped(bins.mass, bins.between, mass, size),
        _stepped(base, lambda first, last: edges[last] - edges[first], mass, size),
    ]
    one, other = (
        size * (mass * np.log(histogram + TINY)).sum(axis=1) - tuning.STEP_GAIN * cuts
        for histogram, cuts in fits
    )
    histogram = np.where((one > other)[:, None], fits[0][0], fits[1][0])
    return histogram, int(steps.sum() + np.where(one > other, fits[0][1], fits[1][1]).sum())


def _smoothed(histogram: FloatArray, true: FloatArray, segment: IntArray, bins: int) -> FloatArray:
    """Small steps are more likely a slope, so the logarithm is interpolated across them.

    All are flat arrays of cells. Each segment keeps its mass.
    """
    is_first = np.diff(segment, prepend=-1) > 0
    firsts, segment = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    mass, logs = sums(segment, histogram), np.log(histogram[firsts] + TINY) - np.log(true[firsts])
    rise = np.diff(logs)
    is_slope = (np.abs(rise) < tuning.SMALL_STEP) & (firsts[1:] % bins > 0)
    # From the middle of a segment to either end, the logarithm changes by its part of that step.
    rise = np.where(is_slope, rise / (mass[1:] + mass[:-1] + TINY), 0)
    place = np.cumsum(histogram) - histogram / 2 - (np.cumsum(mass) - mass / 2)[segment]
    slope = np.where(place > 0, np.append(rise, 0)[segment], np.append(0, rise)[segment])
    tilted = histogram * np.exp(np.clip(2 * slope * place, -tuning.SMALL_STEP, tuning.SMALL_STEP))
    return tilted * (mass / (sums(segment, tilted) + TINY))[segment]


def _defended(bins: Bins, histogram: FloatArray, size: float, share: float) -> FloatArray:
    """Each state's probabilities, with about this share kept for what was not seen."""
    overall, seen = histogram.sum(axis=0), histogram.sum(axis=1, keepdims=True) * size
    histogram = (histogram * size + 1e-9 * overall) / (seen + 1e-9)
    beside = np.zeros_like(histogram)
    for shift in (1, 2):
        beside[:, shift:] += histogram[:, :-shift] / 4
        beside[:, :-shift] += histogram[:, shift:] / 4
    # A state that few draws were in has seen less of its law.
    unseen = share + tuning.BORROWED / (seen + tuning.BORROWED)
    blind = tuning.BLIND_SHARE * (share + tuning.BORROWED / (size + tuning.BORROWED))
    histogram += unseen * (beside + overall) / 2 + blind * (bins.mass + 1 / bins.count)
    return histogram / histogram.sum(axis=1, keepdims=True)


def _excess(one: FloatArray, other: FloatArray, significance: float) -> FloatArray:
    """How much better two groups are told apart than by chance, by Ward's measure.

    Each has its weight, the sum of its squared weights, and its sums of the features, last.
    """
    first, second = np.maximum(one[..., 0], 1e-14), np.maximum(other[..., 0], 1e-14)
    apart = one[..., 2:] / first[..., None] - other[..., 2:] / second[..., None]
    noise = one[..., 1] / first**2 + other[..., 1] / second**2
    distance = np.einsum("...i,...i", apart, apart)
    return first * second / (first + second) * (distance - significance * noise) - 1e-11


def _states(cells: FloatArray, significance: float, most: int) -> IntArray:
    """The next state for each state and bin, from the sums of `_excess` in each."""
    totals = _running(cells)

    def gain(left: IntArray, cut: IntArray, right: IntArray) -> FloatArray:
        return _excess(totals[cut] - totals[left], totals[right] - totals[cut], significance)

    shape = cells.shape[0], cells.shape[1]
    starts = _segments(shape, gain, tuning.STATE_CUTS[shape[0] > 1])
    used, segment = np.unique(_by_bin(starts, shape), return_inverse=True)
    groups = totals[starts[used + 1]] - totals[starts[used]]
    cost = _excess(groups[:, None], groups[None, :], significance)
    np.fill_diagonal(cost, np.inf)
    state = np.arange(len(groups))
    gone = np.zeros(len(groups))
    for left in range(len(groups), 1, -1):
        kept, merged = divmod(int(cost.argmin()), len(groups))
        if cost[kept, merged] > 0 and left <= most:
            break
        groups[kept] += groups[merged]
        state[state == merged], gone[merged] = kept, np.inf
        cost[kept] = cost[:, kept] = _excess(groups[kept], groups, significance) + gone
        cost[merged] = cost[:, merged] = cost[kept, kept] = np.inf
    return np.unique(state, return_inverse=True)[1][segment].reshape(shape)


class _Blocks:
    """The blocks of all draws as one sample, from which the states are learnt."""

    def __init__(self, odds: FloatArray, weights: FloatArray, size: float) -> None:
        self.weights, self.size = weights, size
        self.classes = int(np.clip(tuning.ALL_CLASSES // len(odds), *tuning.CLASSES))
        self.rows = [_bin(line, weights, self.classes, size) for line in odds]
        self._squares = weights**2 * (effective(weights) / size)

    def following(
        self, cell: IntArray, coarse: IntArray, shape: tuple[int, int], ahead: Sequence[int]
    ) -> IntArray:
        """The next state for each cell, by what the coordinates ahead do after it.

        Only a few mixtures of their classes can be foretold: the principal components, over coarse
        groups of cells, that stand out of the noise. `coarse` has the group of each cell.
        """
        count, classes, wide = shape[0] * shape[1], self.classes, cell * self.classes
        mass, squares = (sums(cell, own, count)[:, None] for own in (self.weights, self._squares))
        parts = []
        for row in ahead[: tuning.LOOKAHEAD]:
            counts = sums(wide + self.rows[row].kind, self.weights, count * classes)
            counts = counts.reshape(count, classes)
            share = counts.sum(axis=0)
            parts.append((counts - mass * share) / np.sqrt(share + 0.1 / self.size))
        features = np.hstack(parts)
        starts = np.flatnonzero(np.diff(coarse.ravel(), prepend=-1))
        noise = np.add.reduceat(squares, starts)
        grouped = np.add.reduceat(features, starts) / np.sqrt(noise + 0.1 / self.size**2)
        strengths, directions = np.linalg.eigh(grouped.T @ grouped)
        # The greatest strength of pure noise (Marchenko and Pastur).
        by_chance = (np.count_nonzero(noise) ** 0.5 + features.shape[1] ** 0.5) ** 2
        directions = directions[:, strengths > by_chance]
        if not (freedom := directions.shape[1]):
            return np.zeros(shape, np.intp)
        significance = freedom + tuning.DEVIATIONS * np.sqrt(2 * freedom) + tuning.STATE_GAIN
        cells = np.hstack([mass, squares, features @ directions]).reshape(*shape, -1)
        return _states(cells, significance, tuning.MOST_STATES)

    def first_states(self, block: IntArray, medians: FloatArray, order: Sequence[int]) -> IntArray:
        """For each block, given the number of each sample's block and the median of its values.

        Blocks are lined up, so that neighbours can be pooled: by their mean classes if those differ
        beyond doubt, and else by their medians and their index.
        """
        count, key = medians.size, medians
        mass = np.maximum(sums(block, self.weights, count), TINY)
        for row in (self.rows[number] for number in order[: tuning.LOOKAHEAD]):
            centred = row.kind - row.kind @ self.weights
            means = sums(block, centred * self.weights, count) / mass
            noise = (centred**2 @ self.weights) * count / self.size
            if mass @ means**2 > noise * (1 + 2 * tuning.DEVIATIONS / count**0.5):
                key = means
                break
        place = np.argsort(np.argsort(key, kind="stable"))
        coarse = np.arange(count) * tuning.COARSE_BLOCKS // count
        return self.following(place[block], coarse, (1, count), order)[0, place]


def _unlike_true_law(odds: FloatArray, weights: FloatArray, size: float) -> BoolArray:
    """Which coordinates differ from the true law beyond doubt, by a G-test on coarse bins."""
    cells = _COARSE.of(odds) + _COARSE.count * np.arange(len(odds))[:, None]
    mass = sums(cells.ravel(), np.tile(weights, len(odds)), len(odds) * _COARSE.count)
    mass = mass.reshape(len(odds), -1) + TINY
    statistic = 2 * size * (mass * np.log(mass / _COARSE.mass)).sum(axis=1)
    return statistic > _COARSE.count + tuning.DEVIATIONS * (2 * _COARSE.count) ** 0.5


def fit_autoregression(
    coordinates: Coordinates,
    evidence: Evidence,
    rows: IntArray,
    on: FloatArray | None,
    rng: np.random.Generator,
) -> Autoregression | None:
    """For these rows, in shape (step, entry, block). None if they follow the true law.

    Args:
        on: For each block and draw, the probability that the model is to explain it, if not 1.
    """
    shares = np.broadcast_to(
        evidence.shares * (1 if on is None else on), (*rows.shape[1:], evidence.shares.size)
    )
    uses = float(shares.sum())
    kept, weights = thin(shares.ravel(), evidence.shares.min() / 2, rng)
    if not kept.size:
        return None
    block, draw = np.divmod(kept, evidence.shares.size)
    odds = evidence.odds[rows.reshape(len(rows), -1)[:, block], draw]
    weights, size = shares_of(weights), evidence.size * uses

    # Coordinates that follow the true law, and depend on no other, are left out.
    some = resample(weights, min(tuning.DEPENDENCE_DRAWS, weights.size), rng)
    classes = tuning.CLASSES[0]
    ranks = np.argsort(np.argsort(odds[:, some], axis=1), axis=1) * classes // some.size
    ties = _dependence(ranks, classes).max(axis=1) * min(size, some.size)
    matters = _unlike_true_law(odds, weights, size) | (ties > tuning.DEVIATIONS * classes**2)
    if not matters.any():
        return None
    rows, blocks = rows[matters], _Blocks(odds[matters], weights, size)
    dependence = _dependence(np.array([r.kind[some] for r in blocks.rows]), blocks.classes)
    links = np.array(coordinates.groups)[rows[:, 0, 0]]
    order = _order(dependence * np.where(links == links[:, None], tuning.SAME_LINK, 1), rng)

    first = np.zeros(rows[0].size, np.intp)
    if first.size > 1:
        medians = coordinates.values(np.ones((coordinates.size, 1)))[rows, 0]
        first = blocks.first_states(block, np.log(np.abs(medians) + TINY).sum(0).ravel(), order)
    state, states, steps, parameters = first[block], int(first.max()) + 1, [], 0
    defensive_share = tuning.DEFENSIVE_SHARE / max(len(rows) * uses, 3)
    for place, number in enumerate(order):
        bins, index, _, kinds = blocks.rows[number]
        cell, shape = state * bins.count + index, (states, bins.count)
        histogram, cuts = _histogram(
            bins, sums(cell, weights, states * bins.count).reshape(shape), size
        )
        ahead = order[place + 1 :]
        coarse = np.arange(states)[:, None] * bins.count + kinds
        following = (
            blocks.following(cell, coarse, shape, ahead) if ahead else np.zeros(shape, np.intp)
        )
        steps.append(
            Conditional(bins, _defended(bins, histogram, size, defensive_share), following)
        )
        state, states = following.take(cell), int(following.max()) + 1
        parameters += cuts + int(np.count_nonzero(np.diff(following))) // 2
    return Autoregression(rows[order], steps, first.reshape(rows.shape[1:]), parameters)
