"""Proposals for a row of events, such as outage at each SNR of a block.

Neighbouring events of like probability share a proposal.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._channels.channel import Channel
from ..._gains import FloatArray, IntArray
from .particles import Events
from .proposal import Proposal
from .search import Search
from .training import Quality, Training, Trial

# Plain draws serve an event this common: a pilot would cost more than it saves.
_COMMON = 0.1
# Events share a group while their probabilities are within this factor. A wider one saves pilots,
# and costs draws.
_SPREAD = 30.0
# The events of a group that its pilot tries.
_MEMBERS = 7
_MOST_ROUNDS = 8
# With fewer effective draws than this, a round cannot tell which events are alike.
_FEW_DRAWS = 50
# Weights up to this many times the probability are drawn before an error of 1% is reached.
_DRAWN_SOON = 500.0
# Another round takes as long as it would save at this `Quality.cost`.
_GOOD_COST = 25.0
# Above this, another round is tried even if the last one did not help.
_POOR_COST = 100.0
# The witnesses cannot show a share of the outage much below 1%, which the first draws would miss.
_LEAST_HEAVY = 60.0
# For each chain, the share of its draws that go beside what was seen.
_DOUBTS = (0.3, 0.6, 0.3)
# The share of the greatest worth below which a rough estimate of an event will do.
_MINOR = 1e-3


class Group(NamedTuple):
    """Some events and their proposal, which is None for the true law.

    Attributes:
        grain: For each event, a weight that all but `STRAY_SHARE` of its probability is below.
        stray: For each event, the heaviest weight known in that share.
        minor: Whether the events are worth next to nothing.
    """

    numbers: list[int]
    proposal: Proposal | None
    grain: FloatArray
    stray: FloatArray
    minor: bool = False


def _plain(numbers: list[int]) -> Group:
    return Group(numbers, None, *np.ones((2, len(numbers))))


def _thinning(count: int) -> IntArray:
    """Places from 0 to count - 1: each at first, and then ever fewer."""
    places = np.geomspace(1, count, 1 + round(4 * math.log(count)))
    return np.unique(np.r_[np.arange(min(count, 8)), places.round().astype(int) - 1])


def _run(trial: Trial) -> int:
    """How many of the events, from the first on, can share a proposal."""
    chance = trial.chance
    near = (chance * _SPREAD > chance[0]) & (chance < chance[0] * _SPREAD) & (trial.effective > 5)
    return int(np.argmin(np.r_[True, near[1:], False]))


class NetworkPilot:
    """Builds groups for events that are numbered, roughly, from the commonest to the rarest.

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
        self._last: Group | None = None

    def _begin(
        self, todo: list[int], together: bool, edge: bool
    ) -> tuple[Training, list[int], Trial, int] | None:
        """A training, the events that its first round tried, that round, and an event scouted."""
        tried = [todo[place] for place in _thinning(len(todo))]
        training = partial(
            Training, self._channel, self._events, self._rng, self._draws, self._particles, edge
        )
        if self._last and self._last.numbers[-1] + 1 == todo[0]:
            # The group before has met the ways of failing already, if it draws enough of them.
            begun = training(self._last.proposal)
            trial = begun.trial(tried)
            if trial.effective[0] > _FEW_DRAWS and _run(trial) > 1:
                begun.add(self._search.nobody(todo[0]))
                return begun, tried, trial, self._last.numbers[-1]

        first = next(filter(None, map(self._search.scouts, todo if together else todo[:1])), None)
        if first is None:
            return None
        begun = training(None)
        begun.add(first)
        trial = begun.trial(tried)
        for _ in range(0 if together else 2):
            if trial.effective[0] < _FEW_DRAWS:
                trial = trial.of(np.arange(1))
                begun.review(trial, tried)
                begun.refit(trial, tried, _DOUBTS[:1])
                trial = begun.trial(tried)
        return begun, tried, trial, first.event.number

    def _train(
        self, training: Training, members: list[int], trial: Trial
    ) -> tuple[Proposal, Quality, Trial]:
        """Rounds until the proposal is good enough, and every scout has been weighed."""
        doubts = _DOUBTS[: 2 if self._channel.size <= 4 else 3]
        rivals, last_cost = [training.refit(trial, members, doubts)], math.inf
        for turn in range(_MOST_ROUNDS):
            trial = training.trial(members, audit=training.unweighed(rivals[-1]) >= _DRAWN_SOON)
            training.review(trial, members)
            quality, best = min(((training.quality(p), p) for p in rivals), key=lambda q: q[0].cost)
            rivals = [best]
            if quality.cost < _GOOD_COST or 0.75 * last_cost < quality.cost < _POOR_COST:
                if training.unweighed(best) < max(quality.heavy, _DRAWN_SOON):
                    break
            elif turn < _MOST_ROUNDS - 1:
                rivals.append(training.refit(trial, members, doubts))
                last_cost = quality.cost
        return best, quality, trial

    def _group(self, todo: list[int], together: bool, edge: bool) -> tuple[Group, float]:
        """A group for the first few of these events, and the probability of the first."""
        begun = self._begin(todo, together, edge)
        if begun is None:
            return _plain(todo if together else todo[:1]), 0
        training, tried, trial, known = begun
        run = len(tried) if together else _run(trial)
        rows = np.unique(np.linspace(0, run - 1, _MEMBERS).round().astype(int))
        members, trial = [tried[row] for row in rows], trial.of(rows)
        served = todo[: todo.index(members[-1]) + 1]
        training.review(trial, members)
        if others := self._search.others(known, members, trial.chance.min()):
            for scouts in others:
                training.add(scouts)
            training.remember(trial, members)
            trial = training.trial(members)
            training.review(trial, members)
        proposal, quality, trial = self._train(training, members, trial)

        heavy = max(quality.heavy, training.unweighed(proposal), _LEAST_HEAVY)
        # An event that the pilot never hit is known no better than by plain draws. Between two
        # members, the coarser grain holds.
        chance = np.where(trial.chance > 0, trial.chance, 1)
        after, before = (np.searchsorted(members, served, side) for side in ("left", "right"))
        chance = np.maximum(chance[after], chance[before - 1])
        grain, stray = np.minimum(np.outer([heavy, quality.heaviest], chance), 1)
        self._last = Group(served, proposal, grain, stray)
        return self._last, float(trial.chance[0])

    def _common(self, count: int, least: float) -> list[int]:
        plain = self._channel.fades(self._rng.random((self._channel.size, 1024)))
        shares = self._events(plain, range(count)).mean(axis=1)
        # With no random link there is nothing to search.
        return np.flatnonzero(shares >= least * bool(self._channel.size)).tolist()

    def shared(self, count: int, edge: bool) -> Group:
        """One group for all the events. With `edge`, their differences matter most."""
        numbers = list(range(count))
        if self._common(count, 0.7 if edge else _COMMON) == numbers:
            return _plain(numbers)
        return self._group(numbers, True, edge)[0]

    def separate(self, count: int) -> list[Group]:
        """Groups that serve each event once. Nothing is assumed of how the events are related."""
        common = self._common(count, _COMMON)
        todo, groups = sorted(set(range(count)) - set(common)), [_plain(common)]
        while todo:
            group = self._group(todo, False, False)[0]
            todo = todo[len(group.numbers) :]
            if group.proposal:
                groups.append(group)
            else:
                groups[0] = _plain(groups[0].numbers + group.numbers)
        return [group for group in groups if group.numbers]

    def nested(self, worth: FloatArray, stride: int) -> list[Group]:
        """Groups in order, for events that each hold the next. The first has the true law.

        Where worth times probability has become negligible, a group serves `stride` events or more.
        """
        count = worth.size
        groups, most = [_plain(list(range(len(self._common(count, _COMMON)) or 1)))], 0.0
        while (start := groups[-1].numbers[-1] + 1) < count:
            group, chance = self._group(list(range(start, count)), False, False)
            most = max(most, chance * worth[start], _COMMON * worth[groups[0].numbers[-1]])
            stop = group.numbers[-1] + 1
            if not chance:
                group, start, stop = groups[-1], groups.pop().numbers[0], count
            elif chance * worth[start] < _MINOR * most:
                group = group._replace(minor=True)
                stop = min(max(stop, start + stride), count)
            weights = np.pad(
                [group.grain, group.stray], [(0, 0), (0, stop - start - group.grain.size)], "edge"
            )
            numbers = list(range(start, stop))
            groups.append(group._replace(numbers=numbers, grain=weights[0], stray=weights[1]))
        return groups
