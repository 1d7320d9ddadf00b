"""Rare states that hide in a jump.

A function may pick a state by comparing one uniform number with thresholds. A rare state is then
a band in the middle of the law, far too narrow to hit. But it lies between two common states, and
an easier event tells those apart. Bisecting between them leads into the band.
"""

import numpy as np

from ..._util.gains import BoolArray, FloatArray, IntArray
from .events import Event, depth_at, plain_odds
from .particles import Particles
from .splitting import holds_at

# Pairs of plain draws that differ in one coordinate. About one in fifty straddles the easier event.
_PAIRS = 8192
# Enough to reach a band of 1e-13, near the resolution of the odds.
_HALVINGS = 44


def mode_seeds_in_jumps(
    event: Event, easier: FloatArray, rows: IntArray, rng: np.random.Generator
) -> Particles:
    """Those that bisection meets along these coordinates. `easier` is a stage's parameters."""
    coordinates = event.coordinates

    def values(uniform: FloatArray) -> FloatArray:
        return coordinates.values(plain_odds(uniform))

    def is_relaxed(uniform: FloatArray) -> BoolArray:
        return holds_at(coordinates, event.events, easier, values(uniform))

    one = rng.random((coordinates.size, min(_PAIRS, 2**18 // coordinates.size)))
    other, each = one.copy(), np.arange(one.shape[1])
    other[rng.choice(rows, each.size), each] = rng.random(each.size)
    inside = is_relaxed(one)
    differ = inside != is_relaxed(other)
    inner, outer = (np.where(side, one, other)[:, differ] for side in (inside, ~inside))
    found = np.zeros(inner.shape[1], bool)
    for _ in range(_HALVINGS if found.size else 0):
        middle = (inner + outer) / 2
        hit, inside = event.holds(values(middle)), is_relaxed(middle)
        # A pair that has hit the event closes up there.
        inner, outer = np.where(inside | hit, middle, inner), np.where(inside & ~hit, outer, middle)
        found |= hit
    return Particles(event, depth_at(plain_odds(inner[:, found])))
