"""Uniform points in independent replicates, produced a cache-sized chunk at a time.

The Sobol generator is here, rather than taken from `scipy.stats.qmc`, because importing that
costs more than a typical shard, and because this one makes all the replicates in one array.
"""

import itertools
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._util.code import digest
from .._util.gains import FloatArray

REPLICATES = 32
_WIDTH_BITS = 8
_WIDTH = 1 << _WIDTH_BITS
# In more dimensions than this, Sobol points are slow to set up, and no better than others.
_MOST_SOBOL_DIMENSIONS = 72
# A chunk is narrowed to hold about this many numbers, so that it stays near the cache.
_CHUNK_NUMBERS = 2**18
_INDEX_BITS = 32
_FRACTION_BITS = 52
_ONE = np.float64(1).view(np.uint64)
# Dimensions 2 to 4 of Joe and Kuo (2008): the taps of the polynomial, and the first numbers.
_RECURRENCES = (((), (1,)), ((1,), (1, 3)), ((2,), (1, 3, 1)))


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


def _is_primitive(polynomial: int) -> bool:
    """Whether x runs through every non-zero residue of this polynomial over two elements."""
    top, power = 1 << polynomial.bit_length() - 1, 1
    for step in range(1, top):
        power = power << 1 ^ (polynomial if power << 1 & top else 0)
        if power == 1:
            return step == top - 1
    return False


def _recurrences(count: int) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Any primitive polynomials, with any odd first numbers, give a Sobol sequence."""
    yield from _RECURRENCES[:count]
    polynomials = filter(_is_primitive, itertools.count(0b10001, 2))
    for polynomial in itertools.islice(polynomials, max(count - len(_RECURRENCES), 0)):
        degree = polynomial.bit_length() - 1
        noise = np.random.PCG64(polynomial).random_raw(degree).tolist()
        taps = tuple(tap for tap in range(1, degree) if polynomial >> degree - tap & 1)
        yield taps, tuple(noise[bit] % (2 << bit) | 1 for bit in range(degree))


@cache
def direction_numbers(dimensions: int) -> NDArray[np.uint64]:
    """Sobol's direction numbers, as binary fractions: one row a dimension."""
    rows = [[1] * _INDEX_BITS]
    for taps, first in _recurrences(max(dimensions - 1, 0)):
        m, degree = list(first), len(first)
        while len(m) < _INDEX_BITS:
            following = m[-degree] ^ (m[-degree] << degree)
            for tap in taps:
                following ^= m[-tap] << tap
            m.append(following)
        rows.append(m)
    shifts = _FRACTION_BITS - 1 - np.arange(_INDEX_BITS, dtype=np.uint64)
    return np.array(rows, dtype=np.uint64)[:dimensions] << shifts


def _scrambled(stream: str, dimensions: int) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """Direction numbers under a random linear scramble, and a random digital shift."""
    shape = (dimensions, REPLICATES, _INDEX_BITS + 1)
    noise = np.random.PCG64(int(stream, 16)).random_raw(shape) >> np.uint64(64 - _FRACTION_BITS)
    diagonal = direction_numbers(1)[0]
    columns = diagonal | (noise[..., 1:] & (diagonal - np.uint64(1)))
    numbers = direction_numbers(dimensions)[:, None, :]
    directions = np.zeros_like(columns)
    for bit, place in enumerate(diagonal):
        directions ^= columns[..., bit, None] * ((numbers & place) > 0)
    return directions, noise[..., :1]


def _chunks(span: Span, width: int) -> Iterator[tuple[int, slice]]:
    for chunk in range(span.start // width, -(-span.stop // width)):
        yield chunk, slice(max(span.start - chunk * width, 0), span.stop - chunk * width)


def _width_bits(numbers: int) -> int:
    return min(max((_CHUNK_NUMBERS // (max(numbers, 1) * REPLICATES)).bit_length(), 1), _WIDTH_BITS)


def sobol_points(span: Span, dimensions: int, numbers: int = 0) -> Iterator[FloatArray]:
    """Chunks of shape (dimension, replicate, point), each replicate scrambled independently.

    `numbers` is how many a point will be turned into, if that is more than its dimensions.
    """
    if dimensions > _MOST_SOBOL_DIMENSIONS:
        yield from random_points(span, dimensions, numbers)
        return
    directions, first = _scrambled(span.stream, dimensions)
    width_bits = _width_bits(max(dimensions, numbers))
    for bit in range(width_bits):
        first = np.concatenate([first, first ^ directions[..., bit, None]], axis=-1)
    for chunk, part in _chunks(span, 1 << width_bits):
        bits = [width_bits + bit for bit in range(chunk.bit_length()) if chunk >> bit & 1]
        offset = np.bitwise_xor.reduce(directions[..., bits], axis=-1, keepdims=True)
        # With the exponent of 1.0, the fraction bits are a number in [1, 2).
        yield (first[..., part] ^ (offset | _ONE)).view(np.float64) - 1


def random_points(span: Span, dimensions: int, numbers: int = 0) -> Iterator[FloatArray]:
    """Independent uniform points, in the same chunks."""
    width = 1 << _width_bits(max(dimensions, numbers))
    for chunk, part in _chunks(span, width):
        generator = np.random.default_rng([int(span.stream, 16), chunk])
        yield generator.random((dimensions, REPLICATES, width))[..., part]
