"""Finding the modes in which a channel fails far out in its tails.

A far draw that fails is reduced to the coordinates that it needs, as one finds a minimal cut set
of a network. Modes often share coordinates, so each is then searched for neighbours. No draw is
given up for a likelier one, as splitting would do, so a mode that was met once is kept.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import BoolArray, FloatArray, IntArray
from .effort import Effort
from .events import Event, Events, plain_depths
from .far import FarDraws, scans
from .particles import Particles, batches

# Depths searched at first, and if failure is rarer than that. The first reaches 1e-28.
NEAR, FAR = 64.0, 640.0
# Halvings that bring a coordinate from that far to within about 1 of where it stops failing.
HALVINGS = {NEAR: 5, FAR: 9}
# Draws that are searched for further modes, for a pilot's first event and for its later ones.
# Up to three coordinates need a quarter, and beyond this load they get no more numbers.
_FIRST_DRAWS, _LATER_DRAWS, _FULL_LOAD = 2**20, 2**16, 12
# Where nothing has been found, the search goes on for this many times as long, this often.
PATIENCE, _LONG_SEARCHES = 12, 2
# Neighbours are searched while new modes turn up. More modes than this come from symmetry, which
# the fit finds by itself.
_GENERATIONS, _MANY_MODES = 4, 100
# The most events of one group that get a search of their own.
_MOST_EVENTS = 5


class _Modes(NamedTuple):
    """Failing draws, each with the coordinates that it needs, and a label that stands for those."""

    depth: FloatArray
    needed: BoolArray
    label: IntArray

    def joined(self, other: "_Modes") -> "_Modes":
        return _Modes(*map(np.hstack, zip(self, other, strict=True)))  # type: ignore[arg-type]

    @property
    def number(self) -> int:
        return np.unique(self.label).size

    @property
    def are_many(self) -> bool:
        """Whether there are too many to list, or so few draws that nearly each has its own."""
        return self.number > min(_MANY_MODES, max(self.label.size // 4, 16))

    def corners(self) -> list[tuple[IntArray, FloatArray]]:
        """For each mode, its coordinates, and for each the shallowest depth that was seen."""
        found = []
        for label in np.unique(self.label):
            own = np.flatnonzero(self.label == label)
            rows = np.flatnonzero(self.needed[:, own[0]])
            depth = self.depth[np.ix_(rows, own)]
            found.append((rows, np.copysign(np.abs(depth).min(axis=1), depth[:, 0])))
        return found

    def varied(self, count: int) -> tuple[FloatArray, BoolArray]:
        """Draws from each mode in turn, the likelier ones first. A rare mode's are repeated."""
        rarity = np.where(self.needed, np.abs(self.depth), 0).sum(axis=0)
        order = np.lexsort((rarity, self.label))
        starts = np.flatnonzero(np.r_[True, np.diff(self.label[order]) != 0])
        sizes = np.diff(starts, append=order.size)
        ranked = np.argsort(rarity[order[starts]], kind="stable")
        turn, mode = np.divmod(np.arange(count), starts.size)
        chosen = order[starts[ranked[mode]] + turn % sizes[ranked[mode]]]
        return self.depth.take(chosen, 1), self.needed.take(chosen, 1)


def further_draws(effort: Effort, draws: int = _FIRST_DRAWS) -> int:
    """How many of so many draws a channel of this size gets in the search for further modes."""
    return draws // 4 if effort.size <= 3 else min(draws, draws * _FULL_LOAD // effort.load)


def _unexplained(depth: FloatArray, corners: list[tuple[IntArray, FloatArray]]) -> FloatArray:
    """The draws that lie beyond no known mode's corner."""
    for rows, corner in corners:
        short = depth[rows] * np.sign(corner)[:, None] < np.abs(corner)[:, None]
        depth = depth.compress(short.any(axis=0), axis=1)
    return depth


def reduce_to_needed(particles: Particles, rng: np.random.Generator) -> BoolArray:
    """Give each coordinate a plain value if the draw still fails then. Returns those needed."""
    # First all are drawn in together, which keeps a draw's place on a ridge.
    for factor in (0.4, 0.6, 0.8):
        particles.attempt_all(particles.depth * factor)
    size, count = particles.depth.shape
    needed = np.ones((size, count), bool)
    while size > 1 or needed.all():
        parts = batches(particles.event.coordinates, rng)
        for rows in parts:
            needed[rows] &= ~particles.attempt(rows, plain_depths(rng, (rows.size, count)))
        # A batch is kept whole for one coordinate's sake, so batches take further passes.
        size = -(-size // len(parts))
        if len(parts) == len(needed):
            break
    return needed


def tighten(particles: Particles, needed: BoolArray, steps: int, rng: np.random.Generator) -> None:
    """Bring the needed coordinates, together and then each, to where the draw stops failing."""
    for shift in (16, 8, 4, 2, 1):
        nearer = np.copysign(np.maximum(np.abs(particles.depth) - shift, 0), particles.depth)
        particles.attempt_all(np.where(needed, nearer, particles.depth))
    safe, parts = np.where(needed, 0, particles.depth), batches(particles.event.coordinates, rng)
    for _ in range(steps):
        for part in rng.permutation(len(parts)):
            rows = parts[part]
            gap = particles.depth[rows] - safe[rows]
            if np.abs(gap).max() > 1:
                middle = safe[rows] + gap * rng.uniform(0.4, 0.6, len(particles))
                safe[rows] = np.where(particles.attempt(rows, middle), safe[rows], middle)


class Search:
    """Mode seeds for events in one system of coordinates."""

    def __init__(
        self, coordinates: Coordinates, events: Events, effort: Effort, rng: np.random.Generator
    ) -> None:
        self._coordinates, self._events, self._effort, self._rng = coordinates, events, effort, rng
        # A mode's label is the sum of one random number for each coordinate and its side.
        self._marks = rng.integers(1 << 48, size=(2, coordinates.size, 1))
        self._far = {
            reach: FarDraws(coordinates, effort, reach, rng, effort.far_chunks)
            for reach in (NEAR, FAR)
        }
        self._long_searches = _LONG_SEARCHES
        self._found: dict[tuple[int, float], Particles | None] = {}

    def _modes(self, event: Event, failing: Iterable[FloatArray]) -> _Modes | None:
        rng, depth = self._rng, np.hstack(list(failing))
        # Of too many, keep a half that is the shallowest, and a half of any.
        near, half = (
            np.argsort(np.abs(depth).sum(axis=0), kind="stable"),
            self._effort.followed // 2,
        )
        chosen = rng.permutation(np.r_[near[:half], rng.permutation(near[half:])[:half]])
        if not chosen.size:
            return None
        # Many go in two lots, each in its own order of coordinates, since an order favours a mode.
        lots = np.array_split(chosen, 2 if chosen.size > 1024 else 1)
        reduced = [Particles(event, depth.take(lot, 1)) for lot in lots]
        needed = np.hstack([reduce_to_needed(particles, rng) for particles in reduced])
        depth = np.hstack([particles.depth for particles in reduced])
        return _Modes(depth, needed, (needed * np.where(depth > 0, *self._marks)).sum(axis=0))

    def _neighbours(self, event: Event, modes: _Modes, far: FarDraws) -> Iterable[FloatArray]:
        """Draws that keep most of a known mode, lack one coordinate, and are far elsewhere."""
        rng, count = self._rng, self._effort.chunk
        parents, needed = modes.varied(count)
        known, each = Particles(event, parents), np.arange(count)
        medians = self._coordinates.values(np.ones((len(parents), 1)))[:, 0]
        for number in rng.permutation(far.count)[: max(far.count // 3, 1)]:
            lots, order = rng.random(needed.shape, np.float32) * needed, rng.permutation(count)
            depth, values = (
                np.where(lots > 0.25, own, other.take(order, 1))
                for own, other in zip((known.depth, known.values), far.chunk(number), strict=True)
            )
            lacking = lots.argmax(axis=0)
            depth[lacking, each], values[lacking, each] = 0, medians[lacking]
            yield depth.compress(event.holds(values), axis=1)

    def _further(
        self, event: Event, modes: _Modes | None, far: FarDraws, hard: bool
    ) -> Iterable[FloatArray]:
        """From many more draws, those that fail in no known mode."""
        effort, draws = self._effort, _LATER_DRAWS if self._found else _FIRST_DRAWS
        if hard and modes is None and self._long_searches and far is self._far[NEAR]:
            draws, self._long_searches = _FIRST_DRAWS * PATIENCE, self._long_searches - 1
        draws = further_draws(effort, draws)
        corners, found = modes.corners() if modes else [], 0
        for number in range(max(draws // effort.chunk, 1)):
            yield (depth := _unexplained(far.failing(event, far.count + number), corners))
            found += depth.shape[1]
            if found > (effort.followed if modes else 64):
                return

    def _all_modes(self, event: Event, reach: float, hard: bool) -> _Modes | None:
        far = self._far[reach]

        def more(failing: Iterable[FloatArray]) -> _Modes | None:
            found = self._modes(event, failing)
            return modes.joined(found) if modes and found else modes or found

        first = [far.failing(event, number) for number in range(far.count)]
        modes = self._modes(event, first)
        if reach == NEAR:
            modes = more(scans(event, self._effort, self._rng))
        if modes is None or not modes.are_many:
            modes = more(self._further(event, modes, far, hard))
        before = 0
        for _ in range(_GENERATIONS if self._effort.size > 3 else 0):
            if modes and modes.number > 1.05 * before and not modes.are_many:
                before, modes = modes.number, more(self._neighbours(event, modes, far))
        return modes

    def _within(self, number: int, reach: float, hard: bool = False) -> Particles | None:
        if (number, reach) not in self._found:
            event, mode_seeds = Event(self._coordinates, self._events, number), None
            if modes := self._all_modes(event, reach, hard):
                depth, needed = modes.varied(self._effort.mode_seeds)
                mode_seeds = Particles(event, depth)
                tighten(mode_seeds, needed, HALVINGS[reach], self._rng)
                for _ in range(2):
                    mode_seeds.sweep(self._rng)
            self._found[number, reach] = mode_seeds
        return self._found[number, reach]

    def mode_seeds(self, number: int, probability: float) -> list[Particles]:
        """Seeds in every mode that was met. `probability` is the event's, or 0 if it is unknown."""
        near = self._within(number, NEAR, hard=not probability)
        beyond_near = probability < np.exp(12 - NEAR) if probability else near is None
        return list(filter(None, [near, self._within(number, FAR) if beyond_near else None]))

    def distinct(self, known: Sequence[int], numbers: Sequence[int]) -> list[int]:
        """Those of these events that far draws show to have modes which the known ones lack."""
        tried, wanted = list(dict.fromkeys([*known, *numbers])), list(known)
        if len(tried) > len(set(known)):
            chunks = (self._coordinates.fades(self._far[NEAR].chunk(n)[1]) for n in range(2))
            hits = np.hstack([self._events.hold(fades, tried) for fades in chunks])
            while len(wanted) < _MOST_EVENTS:
                strays = (hits & ~hits[list(map(tried.index, wanted))].any(axis=0)).sum(axis=1)
                if not strays.any():
                    break
                wanted.append(tried[strays.argmax()])
        return wanted[len(known) :]
