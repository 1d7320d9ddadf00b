"""Finding the ways in which a network fails.

Draws are made far out in both tails, in many styles, and each link is scanned by itself. A draw
that fails is reduced to the links that it needs: its way of failing. Ways often share links, so
each is then searched for neighbours.

No draw is given up for a likelier one, as tempering would do, so a way that was met once is kept.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._channels.channel import Channel, gains_at
from ..._gains import BoolArray, FloatArray, IntArray
from .particles import Event, Events, Particles, odds_at, typical

# Depths searched at first, and if failure is rarer than that. The first reaches 1e-28 in a link.
NEAR, FAR = 64.0, 640.0
_CHUNK = 8192
# Depths between which a narrow band of one link is sure to be found, if it is 0.8% wide.
_SCANNED = -36.0, 28.0
# With fewer failing draws than this, the search goes on for up to so many times as long.
_ENOUGH, _PATIENCE = 24, 16
# Halvings that bring a link from the farthest depth to within about 1 of where it stops failing.
_HALVINGS = {NEAR: 5, FAR: 9}
# Neighbours are searched while new ways turn up. More ways than this come from symmetry, which
# the fit finds by itself.
_GENERATIONS, _MANY_WAYS = 4, 100


def _far_depths(channel: Channel, reach: float, rng: np.random.Generator) -> FloatArray:
    """A chunk of draws. Each has a style: how deep, how many links, and how often upwards."""
    shape = (channel.size, _CHUNK)
    scale = 2.5 * (reach / 5) ** rng.random(_CHUNK)
    sparse = min(1.5 / channel.size, 0.5)
    share = rng.choice([1, 0.75, 0.5, sparse], _CHUNK, p=[0.4, 0.35, 0.15, 0.1])
    # Many networks fail by weak links alone, or by all the links of one name going the same way.
    upward = rng.choice([0, 0.3, 0.5], _CHUNK, p=[0.12, 0.44, 0.44])
    by_name = rng.choice([0, 0, 1, 0.5], (channel.groups[-1] + 1, _CHUNK))[channel.groups]
    style = rng.random((2, _CHUNK))
    upward = np.where(style[0] < 0.2 * (channel.groups[-1] > 0), by_name, upward)

    size, deep = rng.standard_exponential(shape), rng.random(shape) < share
    # A sum of many links fails only if every one is deep, so some draws have no shallow link.
    size += style[1] < 0.1
    size *= np.where(deep, scale, 1)
    beyond = size > reach
    size[beyond] = reach * rng.random(np.count_nonzero(beyond))
    return np.copysign(size, np.where(deep, upward, 0.5) - rng.random(shape))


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
        trial = Particles(particles.event, particles.depth * factor)
        stays = trial.event.holds(trial.gains)
        np.copyto(particles.depth, trial.depth, where=stays)
        np.copyto(particles.gains, trial.gains, where=stays)


def _release(particles: Particles, rng: np.random.Generator) -> BoolArray:
    """Give each link a typical value if the draw still fails then. Returns the links held."""
    held = np.empty(particles.depth.shape, bool)
    for link in rng.permutation(len(held)):
        held[link] = ~particles.attempt([link], [typical(rng, len(particles))])
    return held


def _tighten(particles: Particles, held: BoolArray, steps: int, rng: np.random.Generator) -> None:
    """Bisect each held link towards the depth at which the draw stops failing."""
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
        # More links have more corners to hide in. But the chunks are kept, within about 70 MB,
        # and a failing draw costs a call for each link.
        self._chunks = min(max(size**2 // 4, 8), 32, max(512 // size, 2))
        self._most = min(max(768 * size, 6144), 2**22 // size**2 + count)
        self._marks = rng.integers(1 << 48, size=(2, size, 1))
        self._long_searches = 2
        self._made: dict[tuple[float, int], Particles] = {}
        self._found: dict[tuple[int, float], Particles | None] = {}

    def _chunk(self, reach: float, number: int) -> Particles:
        """Not yet failing draws, of no event in particular."""
        if (reach, number) in self._made:
            return self._made[reach, number]
        event = Event(self._channel, self._events, 0)
        chunk = Particles(event, _far_depths(self._channel, reach, self._rng))
        if number < self._chunks:
            self._made[reach, number] = chunk
        return chunk

    def _ways(self, event: Event, failing: Iterable[Particles]) -> _Ways | None:
        rng, parts = self._rng, list(failing)
        depth = np.hstack([part.depth for part in parts])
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

    def _far(self, event: Event, reach: float, patient: bool) -> Iterable[Particles]:
        count = 0
        for number in range(self._chunks * _PATIENCE):
            if number >= self._chunks and (count >= _ENOUGH or not (count or patient)):
                return
            chunk = self._chunk(reach, number)
            failing = chunk.take(np.flatnonzero(event.holds(chunk.gains)))
            count += len(failing)
            yield failing
        self._long_searches -= not count

    def _scans(self, event: Event) -> Iterable[Particles]:
        """Each link in fine steps, the others at their medians: a draw from each failing run."""
        size = self._channel.size
        steps = min(_CHUNK, max(2**18 // size, 512))
        low, high = _SCANNED
        line = low + (np.arange(steps) + self._rng.random()) * ((high - low) / steps)
        odds, medians = odds_at(line), self._channel.gains(np.ones((size, 1)))
        gains = np.repeat(medians, steps, axis=1)
        for link, law in enumerate(self._channel.laws):
            gains[link] = gains_at(law, odds)
            edges = np.flatnonzero(np.diff(event.holds(gains), prepend=False, append=False))
            gains[link] = medians[link]
            depth = np.zeros((size, edges.size // 2))
            depth[link] = line[(edges[::2] + edges[1::2] - 1) // 2]
            yield Particles(event, depth)

    def _neighbours(self, event: Event, ways: _Ways, reach: float) -> Iterable[Particles]:
        """Draws that keep most of a known way, lack one link of it, and have the rest far out."""
        rng = self._rng
        parents, held = ways.varied(_CHUNK)
        known = Particles(event, parents)
        for number in rng.permutation(self._chunks)[: self._chunks // 4]:
            far, chance = self._chunk(reach, number), rng.random(held.shape, np.float32) * held
            order = rng.permutation(_CHUNK)
            depth = np.where(chance > 0.25, known.depth, far.depth.take(order, 1))
            gains = np.where(chance > 0.25, known.gains, far.gains.take(order, 1))
            child = Particles(event, depth, gains)
            child.reset(chance.argmax(axis=0))
            yield child.take(np.flatnonzero(event.holds(child.gains)))

    def _within(self, number: int, reach: float, patient: bool = False) -> Particles | None:
        if (number, reach) in self._found:
            return self._found[number, reach]
        event, scouts = Event(self._channel, self._events, number), None
        ways = self._ways(event, self._far(event, reach, patient))
        if reach == NEAR and (bands := self._ways(event, self._scans(event))):
            ways = ways | bands if ways else bands
        if ways:
            before = 0
            for _ in range(_GENERATIONS if self._channel.size > 3 else 0):
                if not 1.05 * before < ways.kinds <= _MANY_WAYS:
                    break
                before = ways.kinds
                if more := self._ways(event, self._neighbours(event, ways, reach)):
                    ways |= more
            depth, held = ways.varied(self._count)
            scouts = Particles(event, depth)
            _tighten(scouts, held, _HALVINGS[reach], self._rng)
            for _ in range(2):
                scouts.sweep(self._rng)
        self._found[number, reach] = scouts
        return scouts

    def scouts(self, number: int) -> Particles | None:
        """Scouts that stand in every way of failing that was met, if any was."""
        return self._within(number, NEAR, self._long_searches > 0) or self._within(number, FAR)

    def nobody(self, number: int) -> Particles:
        """No scouts, for an event whose ways of failing are those of its neighbours."""
        return Particles(
            Event(self._channel, self._events, number), np.empty((self._channel.size, 0))
        )

    def others(self, known: int, numbers: Sequence[int], rarest: float) -> list[Particles]:
        """The scouts that these events need to share a proposal, beyond those of `known`."""
        wanted, tried = [known, numbers[-1]], list(dict.fromkeys([known, *numbers]))
        if len(tried) > 2:
            chunks = (self._chunk(NEAR, number).gains for number in range(2))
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
