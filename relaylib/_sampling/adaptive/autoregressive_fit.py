"""Fitting an autoregressive proposal to weighted failing draws, by maximum likelihood.

Coordinates are put in an order that keeps dependent ones together. Going along it, two histories
share a state unless the draws show that different things follow them, as when an automaton is
learnt by merging states. In each state, a coordinate's law is the true one times a step function,
with only those steps that the draws show (binary segmentation).

Sums go through `bincount`, or are of whole numbers, so the fit does not depend on BLAS's threads.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import BoolArray, FloatArray, IntArray
from .autoregressive import Autoregressive, Conditional
from .events import DEEPEST, depth_at, effective, resample, sums
from .proposal import Bins

# These were tuned on random networks, sums, products and ranks, for least time at a given error.
# Finer bins and more states waste fewer draws, but slow the fit and need more draws to learn from.
_QUANTILE_EDGES = 40
_WIDEST_BIN, _MOST_WIDE_BINS = 0.7, 70
_MOST_CLUSTERS = 12
_MOST_STATES = 24
# Edges beyond a cluster's end, in spacings of its last draws. Where the event tapers off, it goes
# on past the last draw, and one wide bin there would hardly ever hit that tip.
_MARGINS = (8, 48)
# How many of the coordinates to come are looked at to tell states apart. It keeps the fit linear.
_LOOKAHEAD = 16
# The log-likelihood that a step must gain. With less, the histograms would follow noise.
_STEP_GAIN = 4.0
# Draws' worth of the coordinate's overall law that each state is given.
_BORROWED = 8.0
# The draws from which dependence is measured. It counts beyond so many deviations of its noise.
_DEPENDENCE_DRAWS, _NOISE = 4096, 12
# A coordinate whose own law gains less log-likelihood than this is left to the true law.
_LEAST_GAIN = 0.01
# The share of its pull towards the next place in the order that a coordinate keeps at each step.
_MEMORY = 0.6


class _Row(NamedTuple):
    """A coordinate's bins, and for each draw its bin and its coarser class."""

    bins: Bins
    bin: IntArray
    kind: IntArray


def _cluster_ends(ranked: FloatArray, step: float) -> FloatArray:
    """Just outside each cluster of depths. That is often a threshold, and needs edges."""
    distinct = ranked[np.r_[True, np.diff(ranked) > 0]]
    # The spacing of the 16 draws before each one, and of those after it.
    padded = np.pad(distinct, 16, "edge")
    before, after = (distinct - padded[:-32]) / 16, (padded[32:] - distinct) / 16
    gap = np.diff(distinct)
    wide = np.flatnonzero((gap > step) | (gap > 200 * np.minimum(before[:-1], after[1:])))
    wide = wide[np.argsort(-gap[wide], kind="stable")[:_MOST_CLUSTERS]]
    last, first = np.r_[wide, -1], np.r_[0, wide + 1]
    ends, spacing = distinct[np.r_[last, first]], np.r_[before[last], after[first]]
    outwards = np.repeat([1, -1], last.size)
    distances = [np.clip(2 * spacing, 1e-14, 1e-3), *(n * spacing for n in _MARGINS)]
    return np.concatenate([ends + outwards * distance for distance in distances])


def _bin(depth: FloatArray, weights: FloatArray, classes: int) -> _Row:
    order = np.argsort(depth)
    ranked = depth[order]
    cumulative = np.cumsum(weights[order])
    quantiles = ranked[
        np.searchsorted(cumulative[:-1], np.arange(_QUANTILE_EDGES) / _QUANTILE_EDGES)
    ]
    # Within a bin the true law holds, which would never reach the far end of a wide one.
    step = _WIDEST_BIN
    while (cells := np.unique(np.floor(ranked / step))).size > _MOST_WIDE_BINS:
        step *= 1.5
    near = np.unique(cells[:, None] + np.arange(-1, 3))[: 5 * _MOST_WIDE_BINS // 2] * step
    inner = np.r_[quantiles, near, _cluster_ends(ranked, step), -4, -2, 0, 2, 4]
    bins = Bins(np.r_[-np.inf, np.unique(inner.clip(-DEEPEST, DEEPEST).round(14)), np.inf])

    index = np.empty(depth.size, np.intp)
    index[order] = np.repeat(np.arange(bins.count), np.diff(np.searchsorted(ranked, bins.edges)))
    # Classes by the root of the density, so that a small, distant cluster gets its own.
    length = np.sqrt(np.bincount(index, weights, bins.count) * np.diff(bins.edges).clip(0.01, step))
    middle = (np.cumsum(length) - length / 2) / length.sum()
    return _Row(bins, index, np.minimum(middle * classes, classes - 1).astype(np.intp)[index])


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


def _that_matter(
    rows: list[_Row], weights: FloatArray, dependence: FloatArray, classes: int
) -> IntArray:
    """The coordinates that differ from the true law or depend on another, beyond doubt."""
    effective_size, gains = effective(weights), []
    for bins, index, _ in rows:
        mass = sums(index, weights, bins.count)[None]
        histogram = np.maximum(_histogram(bins, mass, effective_size)[0], 1e-300)
        gains.append(float((histogram * np.log(histogram / bins.mass)).sum()))
    tied = dependence.max(axis=1) * min(effective_size, _DEPENDENCE_DRAWS) > _NOISE * (classes - 1)
    matter = (np.array(gains) > _LEAST_GAIN) | tied
    return np.flatnonzero(matter) if matter.any() else np.arange(1)


def _order(dependence: FloatArray, number: int, rng: np.random.Generator) -> list[int]:
    """Next comes the coordinate most tied to the recent ones. The first model starts at the hub."""
    size = len(dependence)
    ties = dependence * np.exp(rng.normal(0, 0.3, dependence.shape)) if number else dependence
    centrality = np.sqrt(ties).sum(axis=1) + 1e-9
    order = [
        int(rng.choice(size, p=centrality / centrality.sum()) if number else centrality.argmax())
    ]
    pull = 1e-6 * centrality
    while len(order) < size:
        pull = _MEMORY * pull + ties[order[-1]]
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
    cuts: BoolArray = np.isin(places % (bins + 1), (0, bins))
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


def _histogram(bins: Bins, mass: FloatArray, effective_size: float) -> FloatArray:
    """For each state, the true law times the step function that fits these masses."""
    totals, edges = _running(mass), bins.count + 1

    def likelihood(first: IntArray, last: IntArray) -> FloatArray:
        found = np.maximum(totals[last] - totals[first], 1e-300)
        return found * (np.log(found) - np.log(bins.between(first % edges, last % edges)))

    def gain(left: IntArray, cut: IntArray, right: IntArray) -> FloatArray:
        parts = likelihood(left, cut) + likelihood(cut, right) - likelihood(left, right)
        return parts - _STEP_GAIN / effective_size

    segment = _by_bin(_segments(mass.shape, gain, 9), mass.shape).ravel()
    true = np.broadcast_to(bins.mass, mass.shape).ravel()
    share = true / np.bincount(segment, true)[segment]
    return (share * np.bincount(segment, mass.ravel())[segment]).reshape(mass.shape)


def _slots(
    bins: Bins, mass: FloatArray, effective_size: float, defensive_share: float, total: int
) -> IntArray:
    """Whole numbers for each state's histogram, with `defensive_share` kept for the unseen."""
    histogram = np.maximum(_histogram(bins, mass, effective_size), 0)
    overall, seen = histogram.sum(axis=0), histogram.sum(axis=1, keepdims=True) * effective_size
    histogram = (histogram * effective_size + 1e-9 * overall) / (seen + 1e-9)
    beside = np.zeros_like(histogram)
    for shift in (1, 2):
        beside[:, shift:] += histogram[:, :-shift] / 4
        beside[:, :-shift] += histogram[:, shift:] / 4
    # A state that few draws were in has seen less of its law.
    unseen = defensive_share + _BORROWED / (seen + _BORROWED)
    histogram += unseen * (beside + overall + 0.1 * bins.mass)
    cumulative = np.cumsum(histogram, axis=1)
    ends = np.rint(cumulative / cumulative[:, -1:] * (total - bins.count)).astype(np.intp)
    return np.diff(ends, axis=1, prepend=0) + 1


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
    starts = _segments(shape, gain, 5 if shape[0] == 1 else 3)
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


def _model(
    rows: list[_Row], order: list[int], weights: FloatArray, classes: int, defensive_share: float
) -> list[Conditional]:
    squares = weights**2
    effective_size = effective(weights)
    # A sum can round to just over 1, which would make a variance negative.
    shares = [np.minimum(np.bincount(row.kind, weights, classes), 1) for row in rows]
    scales = [1 / np.sqrt(share + 0.1 / effective_size) for share in shares]
    # Each bin keeps one slot, so more coordinates need more slots for that to stay cheap.
    total = 1 << (13 if len(rows) < 24 else 14)
    # The tables from slots to cells must fit into about 75 MB.
    most = min(max(768 // len(rows), 5), _MOST_STATES)
    state, states, steps = np.zeros(weights.size, np.intp), 1, []
    for place, number in enumerate(order):
        bins, index, _ = rows[number]
        cell, size = state * bins.count + index, states * bins.count
        mass = sums(cell, weights, size)
        following = np.zeros((states, bins.count), np.intp)
        if ahead := order[place + 1 : place + 1 + _LOOKAHEAD]:
            parts, wide = [mass[:, None], np.bincount(cell, squares, size)[:, None]], cell * classes
            for other in ahead:
                counts = np.bincount(wide + rows[other].kind, weights, size * classes)
                parts.append(counts.reshape(size, classes) * scales[other])
            freedom = sum((shares[o] * (1 - shares[o]) * scales[o] ** 2).sum() for o in ahead)
            significance = freedom + 3 * np.sqrt(2 * freedom) + 4
            following = _states(
                np.hstack(parts).reshape(states, bins.count, -1), significance, most
            )
        slots = _slots(bins, mass.reshape(states, -1), effective_size, defensive_share, total)
        steps.append(Conditional(number, slots.astype(np.int16), following.astype(np.uint8)))
        state, states = following.take(cell), int(following.max()) + 1
    return steps


def fit_autoregressive(
    coordinates: Coordinates,
    odds: FloatArray,
    weights: FloatArray,
    defensive_shares: Sequence[float],
    rng: np.random.Generator,
) -> Autoregressive:
    """A component near the law of these draws, with a model for each of the `defensive_shares`.

    A defensive share is about the share of the draws that go beside what was seen.
    """
    size, depth = len(odds), depth_at(odds)
    weights = weights / weights.sum()
    classes = min(max(48 // size, 5), 16)
    rows = [_bin(line, weights, classes) for line in depth]
    some = resample(weights, _DEPENDENCE_DRAWS, rng)
    dependence = _dependence(np.array([row.kind[some] for row in rows]), classes)
    kept = _that_matter(rows, weights, dependence, classes)
    rows, dependence = [rows[number] for number in kept], dependence[np.ix_(kept, kept)]
    fitted = [
        _model(
            rows,
            _order(dependence, number, rng),
            weights,
            classes,
            defensive_share / max(kept.size, 3),
        )
        for number, defensive_share in enumerate(defensive_shares)
    ]
    return Autoregressive(coordinates, kept, [row.bins for row in rows], fitted)
