"""Finding the ways in which a network fails.

Draws are made far out in both tails, in many styles. Each one that fails is then brought as near
to a typical draw as it can come while it still fails. None is given up for another on the way,
as tempering would do, so a way of failing that was met once is not lost.
"""

from collections.abc import Sequence

import numpy as np

from ..._channels.channel import Channel
from ..._gains import BoolArray, FloatArray, IntArray
from .particles import Event, Events, Particles, odds_at, typical

# Depths searched at first, and if failure is rarer than that. The first reaches 1e-28 in a link.
NEAR, FAR = 64.0, 640.0
_CHUNK = 8192
# With fewer failing draws than this, the search goes on for longer.
_ENOUGH, _PATIENCE = 48, 24
# Halvings that bring a link from the farthest depth to within about 1 of where it stops failing.
_HALVINGS = {NEAR: 5, FAR: 9}


def _far_depths(channel: Channel, reach: float, rng: np.random.Generator) -> FloatArray:
    """A chunk of draws. Each has a style: how deep, how many links, and how often upwards."""
    shape = (channel.size, _CHUNK)
    scale = 1.5 * (reach / 3) ** rng.random(_CHUNK)
    style = rng.random((4, _CHUNK))
    share = np.select([style[0] < 0.7, style[0] < 0.85], [1, 0.5], min(1.5 / channel.size, 0.5))
    # Most networks fail by weak links alone, or by all the links of one name going the same way.
    upward = np.select([style[1] < 0.15, style[1] < 0.4], [0, 0.2], 0.5)
    names = channel.groups
    by_name = rng.choice([0, 0, 1, 0.5], (names[-1] + 1, _CHUNK))[names]
    upward = np.where(style[2] < 0.25, by_name, upward)

    size, chosen, side = rng.standard_exponential(shape), rng.random(shape), rng.random(shape)
    deep = chosen < share
    # A sum of many links fails only if every one is deep, so some draws have no shallow link.
    size += style[3] < 0.15
    size *= np.where(deep, scale, 1)
    np.copyto(size, reach * rng.random(shape), where=size > reach)
    return np.copysign(size, np.where(deep, upward, 0.5) - side)


def _shrink(particles: Particles) -> None:
    """Draw all links in together, which keeps a draw's place on a ridge."""
    for factor in (0.5, 0.5, 0.7, 0.85):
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


def _varied(depth: FloatArray, held: BoolArray, count: int, rng: np.random.Generator) -> IntArray:
    """Draws from each way of failing in turn, the likelier ones first."""
    cost = np.where(held, np.abs(depth), 0).sum(axis=0)
    marks = rng.integers(1 << 48, size=(2, len(depth), 1))
    way = (held * np.where(depth > 0, marks[0], marks[1])).sum(axis=0)
    order = np.lexsort((cost, way))
    first = np.r_[True, np.diff(way[order]) != 0]
    turn = np.arange(order.size) - np.flatnonzero(first)[np.cumsum(first) - 1]
    return order[np.lexsort((cost[order], turn))[:count]]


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
    """Scouts for events on one channel. Draws far out are made once, and tried on each event.

    Args:
        count: How many scouts an event gets.
    """

    def __init__(
        self, channel: Channel, events: Events, rng: np.random.Generator, count: int
    ) -> None:
        self._channel, self._events, self._rng = channel, events, rng
        self._count = count
        size = channel.size or 1
        # Each failing draw costs a call for each link, so large networks follow fewer.
        self._chunks = min(2 * size + 2, 16, max(512 // size, 2))
        self._most = min(2048 * size, 2**16, 2**23 // size**2 + count)
        self._patience = 2
        self._made: dict[tuple[float, int], tuple[FloatArray, FloatArray]] = {}
        self._found: dict[tuple[int, float], Particles | None] = {}

    def _chunk(self, reach: float, number: int) -> tuple[FloatArray, FloatArray]:
        if (reach, number) in self._made:
            return self._made[reach, number]
        depth = _far_depths(self._channel, reach, self._rng)
        chunk = depth, self._channel.gains(odds_at(depth))
        if number < self._chunks:
            self._made[reach, number] = chunk
        return chunk

    def _failing(self, event: Event, reach: float, patient: bool) -> Particles:
        found, count = [], 0
        for number in range(self._chunks * (_PATIENCE if patient else 1)):
            if number >= self._chunks and count >= _ENOUGH:
                break
            depth, gains = self._chunk(reach, number)
            index = np.flatnonzero(event.holds(gains))
            found.append((depth.take(index, 1), gains.take(index, 1)))
            count += index.size
        self._patience -= patient and not count
        depth, gains = map(np.hstack, zip(*found, strict=True))
        # Of too many, keep a half that is nearest to typical, and a half of any.
        near = np.argsort(np.abs(depth).sum(axis=0), kind="stable")
        half = self._most // 2
        chosen = np.r_[near[:half], self._rng.permutation(near[half:])[:half]]
        return Particles(event, depth, gains).take(self._rng.permutation(chosen))

    def _refined(self, failing: Particles, reach: float) -> Particles:
        """From failing draws, scouts that stand in every way of failing that was met."""
        rng, count = self._rng, len(failing)
        # In batches, since each has its own order of links, and an order favours some ways.
        parts = np.array_split(np.arange(count), max(count // 4096, min(count // 512, 3), 1))
        batches = [failing.take(part) for part in parts]
        for batch in batches:
            _shrink(batch)
        held = np.hstack([_release(batch, rng) for batch in batches])
        depth = np.hstack([batch.depth for batch in batches])
        chosen = np.resize(_varied(depth, held, self._count, rng), self._count)
        scouts = Particles(failing.event, depth.take(chosen, 1))
        _tighten(scouts, held.take(chosen, 1), _HALVINGS[reach], rng)
        for _ in range(2):
            scouts.sweep(rng)
        return scouts

    def _within(self, number: int, reach: float, patient: bool = False) -> Particles | None:
        if self._found.get((number, reach)) is None:
            event = Event(self._channel, self._events, number)
            failing = self._failing(event, reach, patient)
            if 0 < len(failing) < _ENOUGH and not patient:
                failing = self._failing(event, reach, True)
            self._found[number, reach] = self._refined(failing, reach) if len(failing) else None
        return self._found[number, reach]

    def scouts(self, number: int) -> Particles | None:
        """Scouts of an event, if any draw is found in it. Few searches in vain are long."""
        near = self._within(number, NEAR, patient=self._patience > 0)
        return near or self._within(number, FAR)

    def others(self, first: Particles, numbers: Sequence[int], rarest: float) -> list[Particles]:
        """The further scouts that these events need, to share a proposal with that of `first`."""
        wanted = [numbers[-1]]
        if len(numbers) > 2:
            chunks = (self._chunk(NEAR, number)[1] for number in range(min(self._chunks, 4)))
            hits = np.hstack([self._events(self._channel.named(g), numbers) for g in chunks])
            # A way of failing that comes and goes between the ends needs scouts of its own.
            while (
                len(wanted) < 4
                and (stray := hits & ~hits[[0, *map(numbers.index, wanted)]].any(0)).any()
            ):
                wanted.append(numbers[stray.sum(axis=1).argmax()])
        found = [self.scouts(number) for number in wanted]
        if rarest < np.exp(12 - NEAR):
            found += [self._within(number, FAR) for number in (numbers[0], numbers[-1])]
        return [scouts for scouts in dict.fromkeys(found) if scouts and scouts is not first]
