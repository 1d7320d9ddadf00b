"""Linear algebra on many draws at once."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._util.gains import FloatArray

Array: TypeAlias = NDArray[Any]
"""Real or complex."""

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
    """`matrix @ block` for a stack of blocks, in real arithmetic even if they are complex."""
    parts = np.ascontiguousarray(block).view(np.float64)
    return (np.ascontiguousarray(matrix) @ parts).view(block.dtype)


def product(matrix: Array, block: Array, axis: int) -> Array:
    """The matrix applied along one axis of the block. A complex matrix needs a complex block."""
    before, after = block.shape[:axis], block.shape[axis + 1 :]
    stack = block.reshape(np.prod(before, dtype=int), block.shape[axis], -1)
    result = _real_product(matrix.real, stack)
    if matrix.dtype.kind == "c":
        result += 1j * _real_product(matrix.imag, stack)
    return result.reshape(*before, len(matrix), *after)
