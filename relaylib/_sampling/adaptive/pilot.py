"""Groups for a row of events, such as outage at each SNR of a block.

Neighbouring events of like probability share a proposal. Samples and mode seeds show a training
where the events are, and the samples then judge what it has made. If it misses part of them it is
trained again, on those, and judged by new ones.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._channels.channel import Channel
from ..._util.gains import FloatArray, IntArray
from ..tally import TAIL_SHARE
from .assessment import (
    Assessment,
    Group,
    group_with_remainder,
    is_found,
    judge,
    missed_share,
    whole_group,
)
from .effort import Effort
from .events import Event, Events, fades_at
from .jumps import mode_seeds_in_jumps
from .particles import Particles
from .proposal import Proposal
from .rounds import (
    FEW_DRAWS,
    alike,
    audit_missed,
    can_fit_autoregressive,
    first_rounds,
    is_no_better_than_counting,
    train,
)
from .samples import Samples, is_well_seen
from .search import Search
from .splitting import Sample, most_telling
from .systems import mode_seeds_in_other_systems
from .training import Quality, Training, Trial

# Plain draws serve an event this common: a pilot would cost more than it saves. For a slope it
# must be commoner, since only the draws at the event's edge count.
_COMMON, _COMMON_FOR_SLOPE = 0.1, 0.7
# The events of a group that its pilot tries.
_MEMBERS = 7
# Training again is worth its time for a missed share above this.
_RETRAINED_SHARE = 0.02
# The most systems that are searched for mode seeds, where no sample can show which are needed.
_SEARCHED_SYSTEMS = 3
# The share of the greatest importance below which a rough estimate of an event will do.
_MINOR = 1e-3


def _thinning(count: int) -> IntArray:
    """Places from 0 to count - 1: each at first, and then ever fewer."""
    places = np.geomspace(1, count, 1 + round(4 * math.log(count)))
    return np.unique(np.r_[np.arange(min(count, 8)), places.round().astype(int) - 1])


class _Trained(NamedTuple):
    """A trained proposal, its last round, and what some samples say of it."""

    proposal: Proposal
    quality: Quality
    trial: Trial
    samples: list[Sample]
    assessments: list[Assessment]


def _judged(training: Training, quality: Quality, trial: Trial, samples: list[Sample]) -> _Trained:
    proposal = training.proposal
    quality = quality._replace(heavy=max(quality.heavy, training.unweighed(proposal)))
    return _Trained(proposal, quality, trial, samples, judge(samples, proposal, trial))


class Pilot:
    """Builds groups for a row of events.

    Args:
        stream: Names its random numbers.
        known: For an event's number, the depths of draws that the caller knows may be in it.
    """

    def __init__(
        self,
        channel: Channel,
        events: Events,
        stream: str,
        known: Callable[[int], FloatArray] | None = None,
    ) -> None:
        self._known = known
        self._channel, self._coordinates, self._events = channel, channel.coordinates, events
        self._rng = rng = np.random.default_rng(int(stream, 16))
        self._effort = effort = Effort.of(channel)
        self._samples = Samples(self._coordinates, events, effort, rng)
        options = np.array(self._coordinates.options)
        self._searches = [
            Search(
                self._coordinates.using(np.minimum(n, options - 1).tolist()), events, effort, rng
            )
            for n in range(min(options.max(initial=1), _SEARCHED_SYSTEMS))
        ]
        # The last event of the last group and its training, if its proposal missed nothing.
        self._before: tuple[int, Training] | None = None

    def _seed_modes(self, training: Training, number: int, probability: float = 0) -> list[Sample]:
        """Give a training mode seeds for an event, unless plain draws see it. Returns samples."""
        samples, well_seen = self._samples.of(number)
        probability = max([probability, *(sample.probability for sample in samples)])
        for search in [] if well_seen else self._searches[: 1 if probability else None]:
            for mode_seeds in search.mode_seeds(number, probability):
                training.add_mode_seeds(mode_seeds)
        event, rows = Event(self._coordinates, self._events, number), self._coordinates.not_fading
        if self._known and not well_seen and (depth := self._known(number)).size:
            given = Particles(event, depth)
            if mode_seeds := given.take(np.flatnonzero(event.holds(given.values))):
                training.add_mode_seeds(mode_seeds)
        if probability and not well_seen:
            for mode_seeds in mode_seeds_in_other_systems(
                event, probability, self._effort, self._rng
            ):
                training.add_mode_seeds(mode_seeds)
        for easier in (
            sample.stages[0].parameters for sample in samples if sample.stages and rows.size
        ):
            if mode_seeds := mode_seeds_in_jumps(event, easier, rows, self._rng):
                training.add_mode_seeds(mode_seeds)
        return samples

    def _begin(
        self, todo: list[int], together: bool, edge: bool
    ) -> tuple[Training, Trial, list[Sample]] | None:
        """A training, a round that shows which events are alike, and samples of the first."""
        tried = [todo[place] for place in _thinning(len(todo))]
        if self._before and self._before[0] + 1 == todo[0]:
            # The group before has met the modes already, if it draws enough of them.
            training = self._before[1].successor()
            trial = training.trial(tried)
            if trial.effective[0] > FEW_DRAWS and (alike(trial) > 1 or len(todo) == 1):
                return training, trial, []

        training = Training(self._coordinates, self._events, self._effort, self._rng, edge)
        for number in todo if together else todo[:1]:
            samples = self._seed_modes(training, number)
            for sample in samples:
                # A few plain draws add nothing to a splitting run.
                if sample.weights.size >= FEW_DRAWS or len(samples) == 1:
                    training.suggest(sample)
            if samples or training.has_mode_seeds:
                return training, first_rounds(training, tried, samples, together), samples
        return None

    def _best_view(self, trial: Trial, samples: Sequence[Sample]) -> Trial:
        """The trial or, if it hardly finds its first event, that event's sample in its form."""
        sample = most_telling([sample for sample in samples if sample.number == trial.numbers[0]])
        is_sound = trial.effective[0] > FEW_DRAWS / 2
        if not sample or (is_sound and trial.probability[0] > sample.probability / 3):
            return trial
        hits = self._events.hold(fades_at(self._coordinates, sample.odds), trial.numbers)
        return Trial.of_draws(trial.numbers, sample.odds, hits * sample.weights)

    def _others(self, training: Training, trial: Trial, samples: Sequence[Sample]) -> list[Sample]:
        """Mode seeds and samples for the last event, and for a mode that comes and goes earlier."""
        first, last = trial.numbers[0], trial.numbers[-1]
        known = first if samples or training.has_mode_seeds else first - 1
        wanted = [] if last == known else [last]
        wanted += self._searches[0].distinct([known, last], trial.numbers) if wanted else []
        probabilities = dict(zip(trial.numbers, trial.probability.tolist(), strict=True))
        return [
            one
            for number in wanted
            for one in self._seed_modes(training, number, probabilities[number])
        ]

    def _retrained(self, training: Training, before: _Trained) -> _Trained | None:
        """After training on what was missed, if that can be learnt. New samples must judge it."""
        lacking = [assessment for assessment in before.assessments if assessment.share > TAIL_SHARE]
        members, worst = before.trial.numbers, max(lacking, key=lambda assessment: assessment.share)
        if not can_fit_autoregressive(training, before.samples):
            return None
        trial = audit_missed(training, members, [assessment.missed for assessment in lacking])
        if not is_found(worst, before.proposal, trial):
            return None
        quality, trial = train(training, trial, before.samples)
        samples = self._samples.of(members[0], afresh=True)[0]
        samples += self._samples.of(members[-1])[0] if len(members) > 1 else []
        after = _judged(training, quality, trial, samples)
        return after if is_found(worst, before.proposal, trial) else None

    def _group(self, todo: list[int], together: bool, edge: bool) -> Group:
        """A group for the first few of these events or, if they go `together`, for all."""
        begun = self._begin(todo, together, edge)
        if begun is None:
            return Group(todo if together else todo[:1])
        training, trial, samples = begun
        seen = [sample for sample in samples if is_well_seen(sample) and not together]
        if seen and is_no_better_than_counting(trial, seen[0], self._effort.histogram_round):
            return Group(todo[:1], None, np.array([seen[0].probability]))
        count = len(trial.numbers) if together else alike(self._best_view(trial, samples))
        trial = trial.of(np.unique(np.linspace(0, count - 1, _MEMBERS).round().astype(int)))
        members, first, last = trial.numbers, trial.numbers[0], trial.numbers[-1]
        samples += self._others(training, trial, samples)
        samples = [sample for sample in samples if sample.number in members]

        outcome = _judged(training, *train(training, trial, samples), samples)
        if any(assessment.share > _RETRAINED_SHARE for assessment in outcome.assessments):
            outcome = self._retrained(training, outcome) or outcome
        proposal, quality, trial, samples, assessments = outcome

        share, served = missed_share(assessments, quality, trial), todo[: todo.index(last) + 1]
        self._before = None if share or proposal is not training.proposal else (last, training)
        if not share:
            return whole_group(served, proposal, quality, trial, assessments)
        if all(sample.number != first for sample in samples):
            samples = self._samples.of(first, afresh=True)[0]
        samples = [sample for sample in samples if sample.number == first]
        assessments, trial = judge(samples, proposal, trial), self._best_view(trial, samples)
        return group_with_remainder(served, proposal, share, trial, assessments)

    def _common(self, least: float) -> list[int]:
        numbers, draws = range(len(self._events.parameter_rows)), min(1024, 8 * self._effort.chunk)
        if not self._channel.size:  # With nothing random there is nothing to search.
            return list(numbers)
        plain = self._channel.fades(self._rng.random((self._channel.size, draws)))
        return np.flatnonzero(self._events.hold(plain, numbers).mean(axis=1) >= least).tolist()

    def shared(self, edge: bool) -> Group:
        """One group for all the events. With `edge`, their differences matter most."""
        numbers = list(range(len(self._events.parameter_rows)))
        if self._common(_COMMON_FOR_SLOPE if edge else _COMMON) == numbers:
            return Group(numbers)
        return self._group(numbers, True, edge)

    def separate(self) -> list[Group]:
        """Groups that serve each event once. Nothing is assumed of how the events are related."""
        common = self._common(_COMMON)
        todo, groups = (
            sorted(set(range(len(self._events.parameter_rows))) - set(common)),
            [Group(common)],
        )
        while todo:
            group = self._group(todo, False, False)
            todo = todo[len(group.numbers) :]
            if group.proposal or group.remainder:
                groups.append(group)
            else:
                groups[0] = Group(groups[0].numbers + group.numbers)
        return [group for group in groups if group.numbers]

    def nested(self, importance: FloatArray, stride: int) -> list[Group]:
        """Groups in order, for events that each hold the next. The first has the true law.

        Where importance times probability has become negligible, a group serves `stride` events or
        more.
        """
        count = importance.size
        groups, most = [Group(list(range(len(self._common(_COMMON)) or 1)))], 0.0
        while (start := groups[-1].numbers[-1] + 1) < count:
            group = self._group(list(range(start, count)), False, False)
            value = group.probability[0] * importance[start]
            most = max(most, value, _COMMON * importance[groups[0].numbers[-1]])
            stop = group.numbers[-1] + 1
            # Past the reach of splitting, the last group's draws say more than counting could.
            is_counted = group.remainder and not group.remainder.stages
            if not 0 < group.probability[0] <= 1 or (is_counted and groups[-1].minor):
                group, start, stop = groups[-1], groups.pop().numbers[0], count
            elif value < _MINOR * most:
                group = group._replace(minor=True)
                stop = min(max(stop, start + stride), count)
            probability = np.pad(
                group.probability, (0, max(stop - start - group.probability.size, 0)), "edge"
            )
            groups.append(group._replace(numbers=list(range(start, stop)), probability=probability))
        return groups
