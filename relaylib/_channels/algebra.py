"""Linear algebra on many draws at once, with the same bits on any number of threads."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._util.gains import FloatArray

Array: TypeAlias = NDArray[Any]
"""Real or complex."""

# BLAS gives a product of no more multiplications than this to one thread.
_ONE_THREAD = 2**18
# Narrower tiles than this leave its vector units idle.
_NARROWEST_TILE = 32
TINY = 1e-300


def power(z: Array) -> FloatArray:
    """The squared magnitude."""
    squared = np.square(z.real)
    if z.dtype.kind == "c":
        squared += np.square(z.imag)
    return squared


def phasor(z: Array) -> Array:
    """The number of magnitude 1 with the same phase, or 1 for what is too small to have one."""
    size = np.abs(z)
    return np.where(size > TINY, z * (1 / np.maximum(size, TINY)), 1)


def unit(vectors: Array) -> Array:
    """Their directions, along the first axis. A vector of zeros points along its first entry."""
    length = np.sqrt(power(vectors).sum(axis=0))
    lost = length < np.sqrt(TINY)
    directions = vectors * (~lost / np.maximum(length, TINY))
    directions[0] += lost
    return directions


def _mirror(direction: Array, lead: Array, block: Array) -> None:
    """Householder's reflection, which swaps the direction with -lead times the first axis."""
    normal = direction.copy()
    normal[0] += lead
    along = (normal.conj() * block).sum(axis=0)
    along *= 1 / (1 + np.abs(direction[0]))
    block -= normal * along


def turn(direction: Array, block: Array) -> None:
    """Apply, in place, a unitary matrix whose first column is this unit vector.

    Both run along their first axis, and their other axes broadcast.
    """
    lead = phasor(direction[0])
    block[0] *= -lead
    _mirror(direction, lead, block)


def turn_back(direction: Array, block: Array) -> None:
    """The inverse of `turn`."""
    lead = phasor(direction[0])
    _mirror(direction, lead, block)
    block[0] *= -lead.conj()


def _real_product(matrix: FloatArray, block: Array) -> Array:
    """`matrix @ block` for a stack of blocks, in tiles too small for BLAS to share out."""
    flat = np.ascontiguousarray(block).view(np.float64)
    matrix = np.ascontiguousarray(matrix)
    stack, depth, length = flat.shape
    out = np.empty((stack, len(matrix), length))
    width = max(_ONE_THREAD // matrix.size, _NARROWEST_TILE)
    whole = length - length % width
    bands = -(-len(matrix) // max(_ONE_THREAD // (depth * width), 1))

    def tiles(array: FloatArray) -> FloatArray:
        return array[..., :whole].reshape(stack, array.shape[1], -1, width).swapaxes(1, 2)

    for rows, band in zip(
        np.array_split(matrix, bands), np.array_split(out, bands, 1), strict=True
    ):
        if whole:
            np.matmul(rows, tiles(flat), out=tiles(band))
        np.matmul(rows, flat[..., whole:], out=band[..., whole:])
    return out.view(block.dtype)


def product(matrix: Array, block: Array, axis: int) -> Array:
    """The matrix applied along one axis of the block. A complex matrix needs a complex block."""
    before, after = block.shape[:axis], block.shape[axis + 1 :]
    stack = block.reshape(np.prod(before, dtype=int), block.shape[axis], -1)
    result = _real_product(matrix.real, stack)
    if matrix.dtype.kind == "c":
        result += 1j * _real_product(matrix.imag, stack)
    return result.reshape(*before, len(matrix), *after)
