"""Uniform points in independent replicates, produced a cache-sized chunk at a time.

This is randomised quasi-Monte Carlo. SciPy makes a few Sobol sequences, each under a random linear
scramble, and each replicate is one of them under a random digital shift of its own. Given the
scrambles, the replicates are independent and each point is uniform, so their spread gives a valid
interval. All streams have the same scrambles, since making them takes as long as a small shard.
"""

from collections.abc import Iterator
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from .._util.code import digest
from .._util.gains import FloatArray

REPLICATES = 32
_WIDTH, _FIRST_POINTS = 256, 1024
# In more dimensions than this, Sobol points are slow to set up, and no better than others.
_MOST_SOBOL_DIMENSIONS = 72
# One unlucky scramble can triple the error of a smooth mean, and one for each replicate would take
# longer to set up than a shard to run. So there are this many, or fewer in many dimensions, where
# they cost more and luck evens out.
_MOST_SCRAMBLES = 8
# A chunk is narrowed to hold about this many numbers, so that it stays near the cache.
_CHUNK_NUMBERS = 2**18
# SciPy can skip ahead only in a sequence of at most 32 bits. The shifts fill a float's other bits.
_SOBOL_BITS, _FRACTION_BITS = 32, 52
_ONE = np.float64(1).view(np.uint64)


class Span(NamedTuple):
    """Points `start` to `stop` of every replicate of the random stream called `stream`."""

    stream: str
    start: int
    stop: int

    def thinned(self, factor: int) -> "Span":
        """Its part of a stream that, after its first chunk, goes on so many times more slowly."""
        start, stop = (min(i, _WIDTH) + max(i - _WIDTH, 0) // factor for i in self[1:])
        return Span(self.stream, start, stop)

    def branch(self, label: object) -> "Span":
        """The same points of an independent stream."""
        return self._replace(stream=digest([self.stream, label]))


def _chunks(span: Span, width: int) -> Iterator[tuple[int, slice]]:
    for chunk in range(span.start // width, -(-span.stop // width)):
        yield chunk, slice(max(span.start - chunk * width, 0), span.stop - chunk * width)


def _width(numbers: int) -> int:
    """The points of a replicate in one chunk: a power of two."""
    fitting = _CHUNK_NUMBERS // (max(numbers, 1) * REPLICATES)
    return min(1 << max(fitting.bit_length(), 1), _WIDTH)


def _made(dimensions: int, start: int, count: int) -> NDArray[np.uint64]:
    """The fraction bits of so many points, in shape (dimension, sequence, 1, point)."""
    rng, each = np.random.default_rng(dimensions), []
    for _ in range(min(_MOST_SCRAMBLES, max(REPLICATES >> (dimensions - 1).bit_length(), 1))):
        sequence = scipy.stats.qmc.Sobol(dimensions, bits=_SOBOL_BITS, rng=rng)
        each.append((sequence.fast_forward(start) if start else sequence).random(count).T)
    return (np.stack(each, axis=1)[:, :, None] * 2.0**_FRACTION_BITS).astype(np.uint64, order="C")


@cache
def _first_points(dimensions: int) -> NDArray[np.uint64]:
    """Enough of them for any chunk, and for the steps of short runs."""
    return _made(dimensions, 0, _FIRST_POINTS)


@cache
def _step(dimensions: int, bit: int) -> NDArray[np.uint64]:
    """What setting this bit of a point's index changes in the point."""
    first, index = _first_points(dimensions), 1 << bit
    point = first[..., [index]] if index < _FIRST_POINTS else _made(dimensions, index, 1)
    return point ^ first[..., :1]


def sobol_points(span: Span, dimensions: int, numbers: int = 0) -> Iterator[FloatArray]:
    """Chunks of shape (dimension, replicate, point).

    `numbers` is how many a point will be turned into, if that is more than its dimensions.
    """
    if not 0 < dimensions <= _MOST_SOBOL_DIMENSIONS:
        yield from random_points(span, dimensions, numbers)
        return
    width, rng = _width(max(dimensions, numbers)), np.random.default_rng(int(span.stream, 16))
    first = _first_points(dimensions)[..., :width]
    shape = (*first.shape[:2], REPLICATES // first.shape[1], 1)
    shifts = rng.integers(2**_FRACTION_BITS, size=shape, dtype=np.uint64)
    shifts |= _ONE  # With the exponent of 1.0, the fraction bits are a number in [1, 2).
    for chunk, part in _chunks(span, width):
        # A point is linear in the bits of its index, so a chunk is the first under another shift.
        start = chunk * width
        steps = (_step(dimensions, bit) for bit in range(start.bit_length()) if start >> bit & 1)
        points = (first[..., part] ^ reduce(np.bitwise_xor, steps, shifts)).view(np.float64)
        points -= 1
        yield points.reshape(dimensions, REPLICATES, -1)


def random_points(span: Span, dimensions: int, numbers: int = 0) -> Iterator[FloatArray]:
    """Independent uniform points, in the same chunks."""
    width = _width(max(dimensions, numbers))
    for chunk, part in _chunks(span, width):
        generator = np.random.default_rng([int(span.stream, 16), chunk])
        yield generator.random((dimensions, REPLICATES, width))[..., part]
