"""Finding the ways in which a network fails.

Draws are made far out in both tails, in many styles, and each link is scanned by itself. A draw
that fails is reduced to the links that it needs: its way of failing. Ways often share links, so
each is then searched for neighbours.

No draw is given up for a likelier one, as tempering would do, so a way that was met once is kept.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._channels.channel import Channel
from ..._gains import BoolArray, FloatArray, IntArray
from .far import CHUNK, FarDraws, scans
from .particles import Event, Events, Particles, typical

# Depths searched at first, and if failure is rarer than that. The first reaches 1e-28 in a link.
NEAR, FAR = 64.0, 640.0
# Chunks that are searched for further ways, about a million draws: for a pilot's first event, and
# for its later ones. A network of up to three links needs a quarter.
_FIRST_CHUNKS, _LATER_CHUNKS = 128, 16
# Where nothing has been found, the search goes on for this many times as long.
_PATIENCE = 12
# Halvings that bring a link from the farthest depth to within about 1 of where it stops failing.
_HALVINGS = {NEAR: 5, FAR: 9}
# Neighbours are searched while new ways turn up. More ways than this come from symmetry, which
# the fit finds by itself.
_GENERATIONS, _MANY_WAYS = 4, 100


class _Ways(NamedTuple):
    """Failing draws, each with the links that it needs, and a number that stands for those."""

    depth: FloatArray
    held: BoolArray
    way: IntArray

    def __or__(self, other: "_Ways") -> "_Ways":
        return _Ways(*map(np.hstack, zip(self, other, strict=True)))  # type: ignore[arg-type]

    @property
    def kinds(self) -> int:
        return np.unique(self.way).size

    def tops(self) -> list[tuple[IntArray, FloatArray]]:
        """For each way, its links, and for each the depth nearest to typical that was seen."""
        found = []
        for way in np.unique(self.way):
            own = np.flatnonzero(self.way == way)
            links = np.flatnonzero(self.held[:, own[0]])
            depth = self.depth[np.ix_(links, own)]
            found.append((links, np.copysign(np.abs(depth).min(axis=1), depth[:, 0])))
        return found

    def varied(self, count: int) -> tuple[FloatArray, BoolArray]:
        """Draws from each way in turn, the likelier ones first. A rare way's are repeated."""
        cost = np.where(self.held, np.abs(self.depth), 0).sum(axis=0)
        order = np.lexsort((cost, self.way))
        starts = np.flatnonzero(np.r_[True, np.diff(self.way[order]) != 0])
        sizes = np.diff(starts, append=order.size)
        ranked = np.argsort(cost[order[starts]], kind="stable")
        turn, way = np.divmod(np.arange(count), starts.size)
        chosen = order[starts[ranked[way]] + turn % sizes[ranked[way]]]
        return self.depth.take(chosen, 1), self.held.take(chosen, 1)


def _shrink(particles: Particles) -> None:
    """Draw all links in together, which keeps a draw's place on a ridge."""
    for factor in (0.4, 0.6, 0.8):
        particles.attempt_all(particles.depth * factor)


def _unexplained(depth: FloatArray, tops: list[tuple[IntArray, FloatArray]]) -> FloatArray:
    """The draws that lie beyond no known way's depths."""
    for links, top in tops:
        depth = depth.compress(
            (depth[links] * np.sign(top)[:, None] < np.abs(top)[:, None]).any(axis=0), axis=1
        )
    return depth


def _release(particles: Particles, rng: np.random.Generator) -> BoolArray:
    """Give each link a typical value if the draw still fails then. Returns the links held."""
    held = np.empty(particles.depth.shape, bool)
    for link in rng.permutation(len(held)):
        held[link] = ~particles.attempt([link], [typical(rng, len(particles))])
    return held


def _tighten(particles: Particles, held: BoolArray, steps: int, rng: np.random.Generator) -> None:
    """Bring the held links, together and then each, to where the draw stops failing."""
    for shift in (16, 8, 4, 2, 1):
        nearer = np.copysign(np.maximum(np.abs(particles.depth) - shift, 0), particles.depth)
        particles.attempt_all(np.where(held, nearer, particles.depth))
    safe = np.where(held, 0, particles.depth)
    for _ in range(steps):
        for link in rng.permutation(len(held)):
            gap = particles.depth[link] - safe[link]
            if np.abs(gap).max() > 1:
                middle = safe[link] + gap * rng.uniform(0.4, 0.6, gap.size)
                stays = particles.attempt([link], [middle])
                safe[link] = np.where(stays, safe[link], middle)


class Search:
    """Scouts for events on one channel, `count` for each. Draws far out are made only once."""

    def __init__(
        self, channel: Channel, events: Events, rng: np.random.Generator, count: int
    ) -> None:
        self._channel, self._events, self._rng, self._count = channel, events, rng, count
        size = channel.size or 1
        # A failing draw costs a call for each link, so large networks follow fewer.
        self._most = min(max(768 * size, 4096), 2**22 // size**2 + count)
        self._marks = rng.integers(1 << 48, size=(2, size, 1))
        self._far = {reach: FarDraws(channel, reach, rng) for reach in (NEAR, FAR)}
        self._long_searches = 2
        self._found: dict[tuple[int, float], Particles | None] = {}

    def _ways(self, event: Event, failing: Iterable[FloatArray]) -> _Ways | None:
        rng, depth = self._rng, np.hstack(list(failing))
        # Of too many, keep a half that is nearest to typical, and a half of any.
        near, half = np.argsort(np.abs(depth).sum(axis=0), kind="stable"), self._most // 2
        chosen = rng.permutation(np.r_[near[:half], rng.permutation(near[half:])[:half]])
        if not chosen.size:
            return None
        # In batches, since each has its own order of links, and an order favours some ways.
        places = np.array_split(chosen, max(chosen.size // 4096, min(chosen.size // 512, 2), 1))
        batches = [Particles(event, depth.take(place, 1)) for place in places]
        for batch in batches:
            _shrink(batch)
        held = np.hstack([_release(batch, rng) for batch in batches])
        depth = np.hstack([batch.depth for batch in batches])
        return _Ways(depth, held, (held * np.where(depth > 0, *self._marks)).sum(axis=0))

    def _neighbours(self, event: Event, ways: _Ways, far: FarDraws) -> Iterable[FloatArray]:
        """Draws that keep most of a known way, lack one link of it, and have the rest far out."""
        rng = self._rng
        parents, held = ways.varied(CHUNK)
        known = Particles(event, parents)
        for number in rng.permutation(far.count)[: max(far.count // 3, 1)]:
            chance, order = rng.random(held.shape, np.float32) * held, rng.permutation(CHUNK)
            pairs = zip((known.depth, known.gains), far.chunk(number), strict=True)
            child = Particles(
                event, *(np.where(chance > 0.25, a, b.take(order, 1)) for a, b in pairs)
            )
            child.reset(chance.argmax(axis=0))
            yield child.depth.compress(event.holds(child.gains), axis=1)

    def _further(self, event: Event, ways: _Ways | None, far: FarDraws) -> Iterable[FloatArray]:
        """From many more draws, those that fail in no known way."""
        size = self._channel.size
        chunks = _LATER_CHUNKS if self._found else _FIRST_CHUNKS
        if ways is None and self._long_searches and far is self._far[NEAR]:
            chunks, self._long_searches = _FIRST_CHUNKS * _PATIENCE, self._long_searches - 1
        tops, found = ways.tops() if ways else [], 0
        for number in range(max(round(chunks * min(16 / size, 1) / (4 if size <= 3 else 1)), 1)):
            yield (depth := _unexplained(far.failing(event, far.count + number), tops))
            found += depth.shape[1]
            if found > (self._most if ways else 64):
                return

    def _all_ways(self, event: Event, reach: float) -> _Ways | None:
        far = self._far[reach]

        def more(failing: Iterable[FloatArray]) -> _Ways | None:
            found = self._ways(event, failing)
            return ways | found if ways and found else ways or found

        ways = self._ways(event, (far.failing(event, number) for number in range(far.count)))
        if reach == NEAR:
            ways = more(scans(event, self._rng))
        if ways is None or ways.kinds <= _MANY_WAYS:
            ways = more(self._further(event, ways, far))
        before = 0
        for _ in range(_GENERATIONS if self._channel.size > 3 else 0):
            if ways and 1.05 * before < ways.kinds <= _MANY_WAYS:
                before, ways = ways.kinds, more(self._neighbours(event, ways, far))
        return ways

    def _within(self, number: int, reach: float) -> Particles | None:
        if (number, reach) not in self._found:
            event, scouts = Event(self._channel, self._events, number), None
            if ways := self._all_ways(event, reach):
                depth, held = ways.varied(self._count)
                scouts = Particles(event, depth)
                _tighten(scouts, held, _HALVINGS[reach], self._rng)
                for _ in range(2):
                    scouts.sweep(self._rng)
            self._found[number, reach] = scouts
        return self._found[number, reach]

    def scouts(self, number: int) -> Particles | None:
        """Scouts that stand in every way of failing that was met, if any was."""
        return self._within(number, NEAR) or self._within(number, FAR)

    def nobody(self, number: int) -> Particles:
        """No scouts, for an event whose ways of failing are those of its neighbours."""
        return Particles(
            Event(self._channel, self._events, number), np.empty((self._channel.size, 0))
        )

    def others(self, known: int, numbers: Sequence[int], rarest: float) -> list[Particles]:
        """The scouts that these events need to share a proposal, beyond those of `known`."""
        wanted, tried = [known, numbers[-1]], list(dict.fromkeys([known, *numbers]))
        if len(tried) > 2:
            chunks = (self._far[NEAR].chunk(number)[1] for number in range(2))
            hits = np.hstack([self._events(self._channel.named(g), tried) for g in chunks])
            # A way of failing that comes and goes between the ends needs scouts of its own.
            while len(wanted) < 5:
                strays = (hits & ~hits[list(map(tried.index, wanted))].any(axis=0)).sum(axis=1)
                if not strays.any():
                    break
                wanted.append(tried[strays.argmax()])
        found = [self.scouts(number) for number in wanted if number != known]
        if rarest < np.exp(12 - NEAR):
            found += [self._within(number, FAR) for number in (numbers[0], numbers[-1])]
        return list(dict.fromkeys(filter(None, found)))
