"""Groups for a row of events, such as outage at each SNR of a block.

Neighbouring events of like chance share a proposal. It is trained, and then judged by samples
that owe nothing to it. If it misses part of them it is trained again, on those. What it still
misses, such as a sheet, is the group's *remainder*: every draw that is heavier than a limit. The
proposal's draws leave that out, and splitting estimates it, or else plain counting. The two parts
add up to the whole, so nothing is counted twice and no weight is a surprise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._channels.channel import Channel
from ..._gains import FloatArray, IntArray
from ..tally import STRAY_SHARE
from .effort import Effort
from .events import Events
from .proposal import PLAIN_SHARE, Proposal
from .search import Search
from .splitting import Climb, Sample, Stage
from .survey import Survey
from .training import DRAWN_SOON, Quality, Training, Trial

# Plain draws serve an event this common: a pilot would cost more than it saves. For a slope it
# must be commoner, since only the draws at the event's edge count.
_COMMON, _COMMON_FOR_SLOPE = 0.1, 0.7
# With this many hits in the survey, nothing that matters is left for a search to find.
_WELL_SEEN = 200
# Events share a group while their chances are within this factor. A wider one saves pilots, and
# costs draws.
_SPREAD = 30.0
# The events of a group that its pilot tries.
_MEMBERS = 7
_MOST_ROUNDS = 8
# Up to the first, chains take over once tables have this cost. Up to the second they do so when
# tables stop improving. Beyond that, chains take too long to fit and too much memory.
_SOME_COORDINATES, _MOST_COORDINATES, _HOPELESS_TABLES = 64, 256, 300.0
# Rounds that fit tables to their own draws alone, which is far quicker than moving witnesses.
# They end once a round is worth this share of its draws.
_QUICK_ROUNDS, _SHARP = 4, 1 / 14
# Training ends after so many rounds that are worth few draws, as on a sheet.
_MOST_POOR_ROUNDS = 3
# With fewer effective draws than this, a round cannot tell which events are alike.
_FEW_DRAWS = 50
# Another round takes as long as it would save at this `Quality.cost`.
_GOOD_COST = 25.0
# But up to this many coordinates chains are quick to fit, and tables must reach this cost.
_FEW_COORDINATES, _FINE_TABLES = 12, 5.0
# Above this, another round is tried even if the last one lowered the cost by less than this factor.
_POOR_COST, _PROGRESS = 100.0, 0.75
# The witnesses cannot show a share of the chance much below 1%, which the first draws would miss.
_LEAST_HEAVY = 60.0
# A weight above this many times the chance is as good as never drawn.
_MISSED = 3000.0
# If there is a remainder, it takes the weights above this many times the chance, or more if it is
# large: splitting's variance goes with the square of its share.
_LEAST_LIMIT = 150.0
# Training again is worth its time for a missed share above this.
_RETRAINED_SHARE = 0.02
# Rounds that find less than this share of a sample's chance are on the wrong track.
_LOST = 0.03
# A draw of a proposal costs as much as this many plain ones, and the fit of a chain as much as
# the second. Fits may take what counting needs for 8%, and a free third's worth of numbers.
_DRAW_COST, _CHAIN_COST, _FREE_NUMBERS = 2, 2e5, 4e6
# The most systems that are searched for scouts, where splitting cannot show which are needed.
_SEARCHED_SYSTEMS = 3
# The share of the greatest worth below which a rough estimate of an event will do.
_MINOR = 1e-3


class Remainder(NamedTuple):
    """The draws of an event that are heavier than `limit`, which hold about `share` of its chance.

    With no `stages` they can only be counted.
    """

    number: int
    limit: float
    share: float
    stages: Sequence[Stage]


class Group(NamedTuple):
    """Some events and their proposal, which is None for the true law.

    Attributes:
        chance: For each event, a rough one.
        heavy: Over the chance, a weight that all but `STRAY_SHARE` of an event is below.
        heaviest: The same for the heaviest weight known in that share.
        minor: Whether the events are worth next to nothing.
    """

    numbers: list[int]
    proposal: Proposal | None = None
    chance: FloatArray = np.zeros(1)
    heavy: float = 1
    heaviest: float = 1
    remainder: Remainder | None = None
    minor: bool = False


def _thinning(count: int) -> IntArray:
    """Places from 0 to count - 1: each at first, and then ever fewer."""
    places = np.geomspace(1, count, 1 + round(4 * math.log(count)))
    return np.unique(np.r_[np.arange(min(count, 8)), places.round().astype(int) - 1])


def _alike(trial: Trial) -> int:
    """How many of the events, from the first on, can share a proposal."""
    chance = trial.chance
    near = (chance * _SPREAD > chance[0]) & (chance < chance[0] * _SPREAD) & (trial.effective > 5)
    return int(np.argmin(np.r_[True, near[1:], False]))


class _Verdict(NamedTuple):
    """A sample's draws that a proposal misses, their share, and the other draws' weights."""

    missed: Sample
    chance: float
    share: float
    heavy: float
    heaviest: float


def _judge(sample: Sample, proposal: Proposal, trial: Trial) -> _Verdict:
    """The chance is the trial's plus what that misses, unless the trial is worth too few draws."""
    weights, row = proposal.weights(sample.odds), trial.numbers.index(sample.number)
    chance = sample.weights.sum()
    if trial.effective[row] > _FEW_DRAWS / 2:
        chance = trial.chance[row] + sample.weights[weights > _MISSED * trial.chance[row]].sum()
    missed = weights > _MISSED * chance
    # A sample's particles are copies of a few, so it takes more of them than of the witnesses.
    order = np.argsort(-np.where(missed, 0, weights))
    beyond = np.cumsum(sample.weights[order]) > 4 * STRAY_SHARE * chance
    heavy = weights[order][beyond & ~missed[order]].max(initial=0)
    lost = sample._replace(odds=sample.odds[:, missed], weights=sample.weights[missed])
    return _Verdict(
        lost, chance, lost.weights.sum() / chance, heavy / chance, weights.max() / chance
    )


class Pilot:
    """Builds groups for a row of events. `stream` names its random numbers."""

    def __init__(self, channel: Channel, events: Events, stream: str) -> None:
        self._channel, self._coordinates, self._events = channel, channel.coordinates, events
        self._rng = rng = np.random.default_rng(int(stream, 16))
        self._effort = effort = Effort(max(channel.size, 1), channel.independent_gains)
        self._survey = Survey(self._coordinates, events, effort, rng)
        self._climb = Climb(self._coordinates, events, effort, rng)
        options = self._coordinates.options
        self._searches = [
            Search(
                self._coordinates.using([min(n, most - 1) for most in options]), events, effort, rng
            )
            for n in range(min(max(options, default=1), _SEARCHED_SYSTEMS))
        ]
        self._last: Group | None = None
        self._chained = False

    def _samples(self, number: int, afresh: bool = False) -> list[Sample]:
        samples = [self._survey.sample(number, afresh)]
        if samples[0].weights.size < _WELL_SEEN:
            samples += filter(None, [self._climb.sample(number, afresh)])
        return [sample for sample in samples if sample.weights.size]

    def _brief(self, training: Training, number: int, chance: float) -> tuple[list[Sample], bool]:
        """Show a training where an event is. Returns its samples, and whether it was found."""
        samples, scouts = self._samples(number), []
        if samples and not chance:
            training.suggest(max(samples, key=lambda sample: sample.weights.size))
        if (
            not samples
            or samples[0].stages
            or samples[0].weights.size < _WELL_SEEN
            or len(samples) > 1
        ):
            chance = chance or max((sample.weights.sum() for sample in samples), default=0)
            for search in self._searches[: 1 if samples else None]:
                scouts += search.scouts(number, chance)
        for particles in scouts:
            training.add_scouts(particles)
        return samples, bool(samples or scouts)

    def _begin(
        self, todo: list[int], together: bool, edge: bool
    ) -> tuple[Training, Trial, list[Sample]] | None:
        """A training, its first round, and samples of the first event that was found."""
        tried = [todo[place] for place in _thinning(len(todo))]
        training = Training(self._coordinates, self._events, self._effort, self._rng, edge)
        last = self._last
        if last and last.proposal and not last.remainder and last.numbers[-1] + 1 == todo[0]:
            # The group before has met the modes already, if it draws enough of them.
            training.proposal, training.chained = last.proposal, self._chained
            trial = training.trial(tried)
            if trial.effective[0] > _FEW_DRAWS and _alike(trial) > 1:
                return training, trial, []
            training.proposal, training.chained = Proposal(self._coordinates, []), False

        for number in todo if together else todo[:1]:
            samples, found = self._brief(training, number, 0)
            if found:
                break
        else:
            return None
        trial = training.trial(tried)
        for turn in range(_QUICK_ROUNDS):
            if not trial.chance[0] or (
                turn and trial.effective[0] > _SHARP * self._effort.table_round
            ):
                break
            training.refit(trial if together else trial.of(np.arange(_alike(trial))))
            trial = training.trial(tried, audit=False)
        for _ in range(2 if len(tried) > 1 and not together else 0):
            if trial.effective[0] < _FEW_DRAWS and self._can_afford(training, samples):
                training.review(trial.of(np.arange(1)))
                training.refit(trial.of(np.arange(1)))
                trial = training.trial(tried)
        return training, trial, samples

    def _can_afford(self, training: Training, samples: list[Sample]) -> bool:
        """Whether another fit of chains would still leave the pilot cheaper than counting."""
        chance = min((sample.weights.sum() for sample in samples), default=0)
        allowed = 600 / max(chance, 1e-300) + _FREE_NUMBERS / self._effort.size
        return (training.chains_fitted + 2) * _CHAIN_COST < allowed

    def _train(
        self, training: Training, trial: Trial, samples: list[Sample]
    ) -> tuple[Quality, Trial]:
        """Rounds until the proposal is good enough and every scout has been weighed, or hope ends."""
        rivals, last_cost, poor, size = [training.proposal], math.inf, 0, self._effort.size
        for turn in range(_MOST_ROUNDS + 1):
            training.review(trial)
            quality, best = min(((training.quality(p), p) for p in rivals), key=lambda q: q[0].cost)
            training.proposal, rivals = best, [best]
            found = dict(zip(trial.numbers, trial.chance, strict=True))
            lost = any(found[sample.number] < _LOST * sample.weights.sum() for sample in samples)
            poor += lost or bool(samples and trial.effective[0] < _FEW_DRAWS)
            stalled = quality.cost > _PROGRESS * last_cost
            good = quality.cost < (_POOR_COST if stalled else _GOOD_COST)
            good &= training.chained or size > _FEW_COORDINATES or quality.cost < _FINE_TABLES
            good &= trial.effective.min() > 5 and (turn > 0 or not training.chained)
            if good and training.unweighed(best) < max(quality.heavy, DRAWN_SOON):
                break
            if poor >= _MOST_POOR_ROUNDS or turn == _MOST_ROUNDS:
                break
            if not good:
                chained = size <= _FEW_COORDINATES
                chained |= size <= _SOME_COORDINATES and quality.cost > _HOPELESS_TABLES
                chained |= size <= _MOST_COORDINATES and (stalled or turn > 2)
                if (chained or training.chained) and not self._can_afford(training, samples):
                    break
                if chained and not training.chained:
                    training.chained, poor = True, 0
                    trial = training.trial(trial.numbers)
                    training.review(trial)
                training.refit(trial)
                rivals.append(training.proposal)
                last_cost = quality.cost if turn or not training.chained else math.inf
            trial = training.trial(trial.numbers)
        return quality, trial

    def _verdicts(self, training: Training, trial: Trial, samples: list[Sample]) -> list[_Verdict]:
        """The worst first."""
        found = [_judge(s, training.proposal, trial) for s in samples]
        return sorted(found, key=lambda verdict: -verdict.share)

    def _remainder(
        self, first: int, samples: list[Sample], share: float, limit: float
    ) -> Remainder:
        """By splitting, unless its sample lacks much of what plain draws have seen."""
        own = [sample for sample in samples if sample.number == first]
        most = max((sample.weights.sum() for sample in own if sample.weights.size > 2), default=0)
        sound = (s.stages for s in own if s.stages and s.weights.sum() > most / 5)
        return Remainder(first, limit, share, next(sound, ()))

    def _group(self, todo: list[int], together: bool, edge: bool) -> Group:
        """A group for the first few of these events."""
        begun = self._begin(todo, together, edge)
        if begun is None:
            return Group(todo if together else todo[:1])
        training, trial, samples = begun
        count = len(trial.numbers) if together else _alike(trial)
        trial = trial.of(np.unique(np.linspace(0, count - 1, _MEMBERS).round().astype(int)))
        members = trial.numbers
        first, last, served = members[0], members[-1], todo[: todo.index(members[-1]) + 1]
        if last != first:
            # A mode that comes and goes between the ends needs scouts of its own.
            known = [first if samples or first == 0 else first - 1, last]
            for number in [last, *self._searches[0].distinct(known, members)]:
                chance = trial.chance[members.index(number)]
                samples = samples + self._brief(training, number, chance)[0]
        samples = [sample for sample in samples if sample.number in members]
        quality, trial = self._train(training, trial, samples)

        verdicts = self._verdicts(training, trial, samples)
        if (
            verdicts
            and verdicts[0].share > _RETRAINED_SHARE
            and self._can_afford(training, samples)
        ):
            for verdict in verdicts:
                if verdict.share > STRAY_SHARE:
                    training.adopt(verdict.missed)
            training.chained = training.chained or self._effort.size <= _SOME_COORDINATES
            quality, trial = self._train(training, training.trial(members), samples)
            samples = self._samples(first, afresh=True)
            samples += self._samples(last) if last != first else []
            verdicts = self._verdicts(training, trial, samples)

        self._chained, chance = training.chained, trial.chance.copy()
        for verdict in verdicts[::-1]:
            chance[members.index(verdict.missed.number)] = verdict.chance
        heavy = max(quality.heavy, training.unweighed(training.proposal), _LEAST_HEAVY)
        heavy = max([heavy, *(verdict.heavy for verdict in verdicts)])
        heaviest = max([quality.heaviest, *(verdict.heaviest for verdict in verdicts)])
        share, remainder = verdicts[0].share if verdicts else 0, None
        unfit = trial.effective[0] < 5 or heavy > 30 * _MISSED
        if share > STRAY_SHARE or unfit or (heavy > _MISSED and any(s.stages for s in samples)):
            if all(sample.number != first for sample in samples):
                samples = self._samples(first, afresh=True)
            chance[0] = max([chance[0], *(s.weights.sum() for s in samples if s.number == first)])
            share = max(share, 0.5 if unfit else 0.05)
            heavy = heaviest = max(_LEAST_LIMIT, _MISSED * min(share, 1) / 3)
            remainder = self._remainder(first, samples, share, heavy * chance[0])
        counted = remainder and not remainder.stages and share > 0.5
        if counted or (not remainder and _DRAW_COST * quality.mean * trial.chance[-1] > 1):
            self._last = Group(served, None, chance, remainder=remainder)
            return self._last

        # Between two members, the commoner's chance holds.
        chance = np.where(chance > 0, chance, 1 / PLAIN_SHARE)
        after, before = (np.searchsorted(members, served, side) for side in ("left", "right"))
        chance = np.maximum(chance[after], chance[before - 1])
        self._last = Group(served, training.proposal, chance, heavy, heaviest, remainder)
        return self._last

    def _common(self, least: float) -> list[int]:
        numbers, draws = range(len(self._events.places)), min(1024, 8 * self._effort.chunk)
        if not self._channel.size:  # With nothing random there is nothing to search.
            return list(numbers)
        plain = self._channel.fades(self._rng.random((self._channel.size, draws)))
        return np.flatnonzero(self._events.hold(plain, numbers).mean(axis=1) >= least).tolist()

    def shared(self, edge: bool) -> Group:
        """One group for all the events. With `edge`, their differences matter most."""
        numbers = list(range(len(self._events.places)))
        if self._common(_COMMON_FOR_SLOPE if edge else _COMMON) == numbers:
            return Group(numbers)
        return self._group(numbers, True, edge)

    def separate(self) -> list[Group]:
        """Groups that serve each event once. Nothing is assumed of how the events are related."""
        common = self._common(_COMMON)
        todo, groups = sorted(set(range(len(self._events.places))) - set(common)), [Group(common)]
        while todo:
            group = self._group(todo, False, False)
            todo = todo[len(group.numbers) :]
            if group.proposal or group.remainder:
                groups.append(group)
            else:
                groups[0] = Group(groups[0].numbers + group.numbers)
        return [group for group in groups if group.numbers]

    def nested(self, worth: FloatArray, stride: int) -> list[Group]:
        """Groups in order, for events that each hold the next. The first has the true law.

        Where worth times chance has become negligible, a group serves `stride` events or more.
        """
        count = worth.size
        groups, most = [Group(list(range(len(self._common(_COMMON)) or 1)))], 0.0
        while (start := groups[-1].numbers[-1] + 1) < count:
            group = self._group(list(range(start, count)), False, False)
            value = group.chance[0] * worth[start]
            most = max(most, value, _COMMON * worth[groups[0].numbers[-1]])
            stop = group.numbers[-1] + 1
            if not 0 < group.chance[0] <= 1:
                group, start, stop = groups[-1], groups.pop().numbers[0], count
            elif value < _MINOR * most:
                group = group._replace(minor=True)
                stop = min(max(stop, start + stride), count)
            chance = np.pad(group.chance, (0, max(stop - start - group.chance.size, 0)), "edge")
            groups.append(group._replace(numbers=list(range(start, stop)), chance=chance))
        return groups
