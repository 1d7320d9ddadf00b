"""Markov moves, all on the coordinates' depths.

Each makes an offer that leaves the true law unchanged, and `Population.attempt` accepts it or not.
So the particles tend to their target (Metropolis within Gibbs), whatever the function is. That
holds for `shuffle` too, which therefore uses a symmetry only where a particle shows that it holds.
"""

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import BoolArray, FloatArray, IntArray
from . import tuning
from .numbers import DEEPEST, plain_depths
from .population import Population
from .proposal.blocks import axes


def stepped(depth: FloatArray, width: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Each coordinate after a random step, if its own law accepts that (Au and Beck)."""
    offered = rng.uniform(-1, 1, depth.shape)
    offered *= width
    offered += depth
    reach = rng.standard_exponential(depth.shape)
    reach += np.abs(depth)
    return np.where(np.abs(offered) < np.minimum(reach, DEEPEST), offered, depth)


def refresh(population: Population, rng: np.random.Generator) -> BoolArray:
    """Fresh values for a few coordinates, which can reach another mode."""
    size, count = population.depth.shape
    chosen = rng.random((size, count)) < float(size) ** -rng.uniform(*tuning.REFRESH_POWERS, count)
    depth = population.depth.copy()
    depth[chosen] = plain_depths(rng, (int(chosen.sum()),))
    return population.attempt(depth, rng)


def shuffle(population: Population, blocks: IntArray, rng: np.random.Generator) -> None:
    """Rotate all blocks by a random number of places, and then swap two. Each is a column."""
    length, count = blocks.shape[1], len(population)
    places, each = np.arange(length)[:, None], np.arange(count)
    shift, one, other = rng.integers(length, size=(3, count))
    swapped = np.where(places == one, other, np.where(places == other, one, places))
    for order in ((places + shift) % length, swapped):
        depth = population.depth[blocks[:, order], each]
        population.attempt(depth.reshape(-1, count), rng, blocks.ravel())


def slice_step(population: Population, rows: IntArray, rng: np.random.Generator) -> BoolArray:
    """Slice sampling (Neal) in a window of a random width, or else a fresh value."""
    depth, count = population.depth[rows], len(population)
    kind, place, offset = rng.random((3, *depth.shape))
    widths = np.array(tuning.WINDOWS)
    width = widths.take((kind * (widths.size / (1 - tuning.FRESH_SHARE))).astype(int), mode="clip")
    ranked, lag = np.sort(depth, axis=1), count // tuning.SPACING_RANKS
    spacings = (ranked[:, lag:] - ranked[:, : count - lag]).take(
        rng.integers(count - lag, size=count), 1
    )
    width = np.where(width > 0, width, tuning.SPACINGS * spacings)
    limit = np.minimum(np.abs(depth) + rng.standard_exponential(depth.shape), DEEPEST)
    low = depth - width * offset
    low, high = np.maximum(low, -limit), np.minimum(low + width, limit)
    fresh = plain_depths(rng, depth.shape)
    moved = np.where(kind < 1 - tuning.FRESH_SHARE, low + place * (high - low), fresh)
    if rows.size > 1:
        # Some targets forgive fresh values for a whole batch, and some hardly one step.
        share = float(rows.size) ** -rng.random(count)
        moved = np.where(rng.random(depth.shape) < share, moved, depth)
        moved = np.where(rng.random(count) < 0.5, fresh, moved)
    return population.attempt(moved, rng, rows)


def trade(population: Population, pair: IntArray, rng: np.random.Generator) -> BoolArray:
    """Two coordinates swap, or one moves out as far as the other moves in, as along a product."""
    before, count = population.depth[pair], len(population)
    shift = rng.uniform(-1, 1, count) * tuning.WIDEST_SLIDE ** rng.random(count)
    after = np.abs(before) + np.array([shift, -shift])
    allowed = ((after >= 0) & (after <= DEEPEST)).all(axis=0)
    after = np.where(allowed, np.copysign(after, before), before)
    return population.attempt(np.where(rng.random(count) < 0.5, before[::-1], after), rng, pair)


def slide(population: Population, rng: np.random.Generator) -> BoolArray:
    """Move the coordinates that are far out together, which follows a ridge to its deep end.

    They go one distance, which keeps their ratios, or as two other particles differ (ter Braak's
    differential evolution). Some may be left out, since one in a narrow band would block the rest.
    """
    distance, count = np.abs(population.depth), len(population)
    start = rng.uniform(*tuning.FAR_OUT, count) + np.log(len(distance) / 3).clip(0)
    is_idle = rng.random(distance.shape) < tuning.IDLE_SHARE * rng.integers(2, size=count)
    is_far = (distance > start) & ~is_idle
    one, other = (distance.take(rng.permutation(count), 1) for _ in range(2))
    alike = tuning.WIDEST_SLIDE / 2 / np.maximum(is_far.sum(axis=0), 1)
    step = np.where(rng.random(count) < 0.5, alike, 2 * (one - other)) * rng.uniform(-1, 1, count)
    after = distance + is_far * step
    # The move back must pick the same coordinates.
    allowed = (~is_far | (after > start) & (after <= DEEPEST)).all(axis=0)
    allowed &= (after - distance).sum(axis=0) < rng.standard_exponential(count)
    depth = np.where(allowed, np.copysign(after, population.depth), population.depth)
    return population.attempt(depth, rng)


def is_free(population: Population, rng: np.random.Generator) -> BoolArray:
    """Which take one of a few small steps of all coordinates. Those on a thin set do not."""
    width = np.full(len(population), tuning.RIGID_WIDTH)
    moved = np.zeros(len(population), bool)
    for _ in range(tuning.FREE_TRIES):
        moved |= population.attempt(stepped(population.depth, width, rng), rng)
        if moved.mean() > tuning.MOSTLY_FREE:
            break
    return moved


def batches(coordinates: Coordinates, rng: np.random.Generator) -> list[IntArray]:
    """The coordinates in random order, one at a time unless there are too many.

    A link's share of the batches goes with the root of its size, so that a direct link beside a
    large array gets its own.
    """
    most = tuning.MOST_BATCHES // (1 if max(coordinates.options) == 1 else 2)
    order = rng.permutation(coordinates.size)
    if coordinates.size <= most:
        return list(order[:, None])
    groups = np.array(coordinates.groups)
    order = order[np.argsort(rng.permutation(groups.max() + 1)[groups[order]], kind="stable")]
    room = np.cumsum(np.bincount(groups)[groups[order]] ** -0.5)
    cuts = np.flatnonzero(np.diff(np.ceil(room / room[-1] * most))) + 1
    parts = np.split(order, cuts)
    return [parts[place] for place in rng.permutation(len(parts))]


def sweep(population: Population, rng: np.random.Generator) -> None:
    """Move each coordinate, then the blocks along each axis, pairs, and all that are far out."""
    if not len(population):
        return
    size, parts = len(population.depth), batches(population.coordinates, rng)
    for rows in parts:
        slice_step(population, rows, rng)
    for blocks in axes(population.coordinates):
        shuffle(population, np.vstack([rows.reshape(-1, rows.shape[-1]) for rows in blocks]), rng)
    if size <= tuning.MOST_BATCHES:
        for pair in rng.permutation(size)[: len(parts) // 2 * 2].reshape(-1, 2):
            trade(population, pair, rng)
    for _ in range(tuning.SLIDES if size <= tuning.MOST_BATCHES else 1):
        slide(population, rng)
