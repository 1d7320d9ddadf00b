"""Proposals for a row of events, such as outage at each SNR of a block.

Neighbouring events of like probability share a proposal: a rung of the ladder.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._channels.channel import Channel
from ..._gains import FloatArray, IntArray
from .particles import Events
from .proposal import Proposal
from .search import Search
from .training import Training, Trial

# Plain draws serve an event this common: a pilot would cost more than it saves.
_COMMON = 0.1
# Events share a rung while their probabilities are within this factor. A wider one saves pilots,
# and costs draws.
_SPREAD = 30.0
# The events of a rung that its pilot tries.
_MEMBERS = 7
_MOST_ROUNDS = 9
# Another round takes as long as it would save at this `Quality.cost`.
_GOOD_COST = 25.0
# Above this, another round is tried even if the last one did not help.
_POOR_COST = 100.0
# The witnesses cannot show a share of the outage much below 1%, which the first draws would miss.
_LEAST_HEAVY = 60.0
# For each chain, the share of its draws that go beside what was seen. The last one is wary.
_DOUBTS = (0.15, 1.0, 0.15)


class Rung(NamedTuple):
    """Some events, their proposal (None for the true law), and for each a heavy weight."""

    numbers: list[int]
    proposal: Proposal | None
    grain: FloatArray


def _plain(numbers: list[int]) -> Rung:
    return Rung(numbers, None, np.ones(len(numbers)))


def _thinning(count: int) -> IntArray:
    """Places from 0 to count - 1: each at first, and then ever fewer."""
    places = np.geomspace(1, count, 1 + round(4 * math.log(count)))
    return np.unique(np.r_[np.arange(min(count, 8)), places.round().astype(int) - 1])


def _run(trial: Trial) -> int:
    """How many of the events, from the first on, can share a proposal."""
    chance = trial.chance
    near = (chance * _SPREAD > chance[0]) & (chance < chance[0] * _SPREAD) & (trial.effective > 5)
    return int(np.argmin(np.r_[True, near[1:], False]))


class Ladder:
    """Builds rungs for events that are numbered, roughly, from the commonest to the rarest.

    Args:
        stream: Names the random numbers of the pilots.
    """

    def __init__(self, channel: Channel, events: Events, stream: str) -> None:
        self._channel, self._events = channel, events
        self._rng = np.random.default_rng(int(stream, 16))
        size = channel.size
        # More links need more of both, but a move of a particle costs the square of their number.
        self._draws = 1024 * min(2 * size + 2, 32)
        self._particles = min(512 + 128 * size, 2560, max(2**17 // (size or 1), 1024))
        self._search = Search(channel, events, self._rng, self._particles)

    def _rung(self, todo: list[int], together: bool, edge: bool) -> tuple[Rung, float]:
        """A rung for the first few of these events, and the probability of the first."""
        starts = todo if together else todo[:1]
        first = next(filter(None, map(self._search.scouts, starts)), None)
        if first is None:
            return _plain(starts), 0
        training = Training(
            self._channel, self._events, self._rng, self._draws, self._particles, edge
        )
        training.add(first)
        places = _thinning(len(todo))
        members = [todo[place] for place in places]
        group: list[int] = []
        best, last_cost = None, math.inf
        for turn in range(_MOST_ROUNDS):
            trial = training.trial(members)
            if not group and (together or turn > 1 or trial.effective[0] > 50):
                run = len(members) if together else _run(trial)
                rows = np.unique(np.linspace(0, run - 1, _MEMBERS).round().astype(int))
                group, trial = todo[: places[run - 1] + 1], trial.of(rows)
                members = [members[row] for row in rows]
                for scouts in self._search.others(first, members, trial.chance.min()):
                    training.add(scouts)
            if not group:
                trial = trial.of(np.arange(1))
            training.review(trial, members)

            if group and training.proposal and last_cost < math.inf:
                rivals = [training.proposal, *filter(None, [best])]
                quality, best = min(
                    ((training.quality(rival), rival) for rival in rivals), key=lambda q: q[0].cost
                )
                settled = quality.cost < _GOOD_COST or 0.75 * last_cost < quality.cost < _POOR_COST
                if (settled and not training.unweighed) or turn == _MOST_ROUNDS - 1:
                    break
                last_cost = quality.cost
            elif group:
                last_cost = 1e300
            chains = 1 if not group else 2 if self._channel.size <= 4 else 3
            training.refit(trial, members, _DOUBTS[:chains])

        heavy = max(quality.heavy, training.unweighed, _LEAST_HEAVY)
        # An event that the pilot never hit is known no better than by plain draws.
        grain = np.where(trial.chance > 0, np.minimum(trial.chance * heavy, 1), 1)
        # Between two members, the coarser grain holds.
        after = np.searchsorted(members, group)
        before = np.searchsorted(members, group, side="right") - 1
        return Rung(group, best, np.maximum(grain[before], grain[after])), float(trial.chance[0])

    def _common(self, count: int, least: float) -> list[int]:
        plain = self._channel.fades(self._rng.random((self._channel.size, 1024)))
        shares = self._events(plain, range(count)).mean(axis=1)
        # With no random link there is nothing to search.
        return np.flatnonzero(shares >= least * bool(self._channel.size)).tolist()

    def shared(self, count: int, edge: bool) -> Rung:
        """One rung for all the events. With `edge`, their differences matter most."""
        numbers = list(range(count))
        if self._common(count, 0.7 if edge else _COMMON) == numbers:
            return _plain(numbers)
        return self._rung(numbers, True, edge)[0]

    def separate(self, count: int) -> list[Rung]:
        """Rungs that serve each event once. Nothing is assumed of how the events are related."""
        common = self._common(count, _COMMON)
        todo, rungs = sorted(set(range(count)) - set(common)), [_plain(common)]
        while todo:
            rung = self._rung(todo, False, False)[0]
            todo = todo[len(rung.numbers) :]
            if rung.proposal:
                rungs.append(rung)
            else:
                rungs[0] = _plain(rungs[0].numbers + rung.numbers)
        return [rung for rung in rungs if rung.numbers]

    def nested(self, worth: FloatArray, stride: int) -> list[Rung]:
        """Rungs in order, for events that each hold the next. The first has the true law.

        Where worth times probability has become negligible, a rung serves `stride` events or more.
        """
        count = worth.size
        rungs, most = [_plain(list(range(len(self._common(count, _COMMON)) or 1)))], 0.0
        while (start := rungs[-1].numbers[-1] + 1) < count:
            rung, chance = self._rung(list(range(start, count)), False, False)
            most = max(most, chance * worth[start], _COMMON * worth[rungs[0].numbers[-1]])
            stop = rung.numbers[-1] + 1
            if not chance:
                rung, start, stop = rungs[-1], rungs.pop().numbers[0], count
            elif chance * worth[start] < 1e-3 * most:
                stop = min(max(stop, start + stride), count)
            grain = np.pad(rung.grain, (0, stop - start - rung.grain.size), "edge")
            rungs.append(Rung(list(range(start, stop)), rung.proposal, grain))
        return rungs
