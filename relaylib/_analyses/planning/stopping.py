"""How much is drawn, when to stop, and what would help the points that fell short.

`gathering.py` applies these rules, for the library and the workflow alike.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from ..._channels.channel import Channel
from ..._sampling import ladder
from ..._sampling.points import REPLICATES
from ..._sampling.tally import Tally
from ..._sampling.task import Task, whole_samples
from ..._schemes.base import BoundScheme
from ..._traces.trace import Trace
from ..._util.gains import BoolArray, FloatArray
from ..._util.inputs import Count, InputError, Model, Number, one_of
from ..analysis import Flag
from .work import Work

MAX_JOBS = 200_000
# Some ten seconds for each point of a fixed-power scheme, and enough for 0.1% in most studies.
DEFAULT_BUDGET = 2**25
# Most tasks of the built-in schemes reach 1% with this many, which cost less than their pilots.
_FIRST_SAMPLES = 2**15
_FIXED_SHARDS, _FIXED_SAMPLES = 2, 2**18
# A point at which nothing shows gets this many draws. The samplers aim at rare events, so what
# they have not seen by then is as good as impossible.
_BLIND_SAMPLES = 2**20
# An estimate that is still lost in its noise goes on only if the budget could bring it this far.
_USEFUL_ERROR = 0.01
# Enough draws to tell how far the budget would bring a point.
_TRIED_SAMPLES = 2**17

# A pilot and its draws take about as long as so many plain draws, over the root of their numbers.
_PILOT_DRAWS = 3e6
# In a sweep, plain draws cost so many times less, since the values share them. But a slow function
# is called at most so often, which is a few times what a pilot would.
_SWEEP_GAIN, _MOST_PLAIN_DRAWS = 4, 2**22

# Under this relative error, the allowance for tables and solvers is much of an interval.
_NUMERICAL_FLOOR = 5e-5


class Sampling(Model):
    """How much is drawn, and how."""

    rtol: Annotated[float, Number(0, 1, strict=True, why="For 1%, write 0.01.")] = 0.01
    """The relative half-width wanted of each 95% interval. Points that miss it are listed."""
    floor: Annotated[float | None, Number(0, 1, strict=True, why="It is a probability.")] = None
    """The least probability that matters. A point below it is given as 0, and costs little."""
    max_samples: Annotated[int | None, Count(1, ladder.MAX_SAMPLES)] = None
    """The most draws for one point, on the way to rtol. 2**25 by default."""
    shards: Annotated[int | None, Count(1, MAX_JOBS)] = None
    """Draw exactly this many shards for each rate and block of SNRs, whatever their precision."""
    samples_per_shard: Annotated[int | None, Count(1, ladder.MAX_SAMPLES)] = None
    """Draws in each of those shards. With max_samples and no shards, the draws to start with."""
    seed: Annotated[int, Count(0, 2**128)] = 0
    """Another seed gives independent draws."""
    method: Annotated[
        Literal["rare_event", "counting"], BeforeValidator(one_of("rare_event", "counting"))
    ] = "rare_event"
    """Plain counting is for cross-checks."""

    @property
    def fixed_shards(self) -> int | None:
        """The shards of every task, or None if each goes on until it is precise.

        A study that sizes its shards and names no budget has asked for a fixed amount.
        """
        sized = self.samples_per_shard and not self.max_samples
        return self.shards or (_FIXED_SHARDS if sized else None)

    @property
    def budget(self) -> int:
        """The most draws of a task that goes on until it is precise."""
        return self.max_samples or DEFAULT_BUDGET

    @property
    def first_samples(self) -> int:
        """The draws of a task's first shard."""
        if self.fixed_shards:
            return whole_samples(self.samples_per_shard or _FIXED_SAMPLES)
        wanted = whole_samples(self.samples_per_shard or _FIRST_SAMPLES)
        return min(wanted, whole_samples(self.budget // REPLICATES * REPLICATES))

    def plain(self) -> dict[str, Any]:
        """The keys that decide the numbers, with their defaults written out."""
        amount: dict[str, Any]
        if self.fixed_shards:
            amount = {"shards": self.fixed_shards}
            amount["samples_per_shard"] = self.samples_per_shard or _FIXED_SAMPLES
        else:
            amount = {"max_samples": self.budget}
            if self.samples_per_shard:
                amount["samples_per_shard"] = self.samples_per_shard
        if self.floor:
            amount["floor"] = self.floor
        return amount | {"seed": self.seed, "rtol": self.rtol, "method": self.method}

    def task(
        self,
        kind: Callable[..., Any],
        arguments: dict[str, Any],
        scheme: BoundScheme,
        channel: Channel | Trace,
        floor: float = 0,
    ) -> Task:
        """The task that tallies this, on the links that the scheme reads."""
        return Task(
            kind=kind,
            arguments=arguments,
            scheme=scheme,
            channel=channel.only(scheme.links),
            seed=self.seed,
            samples=self.first_samples,
            counting=self.method == "counting" or scheme.counting_only,
            growing=not (self.fixed_shards or isinstance(channel, Trace)),
            floor=0 if self.fixed_shards else floor,
        )

    def without_pilot(self, task: Task, first: int) -> Task | None:
        """The same on plain draws, from so many on, if those should be tried first."""
        is_random = isinstance(task.channel, Channel) and task.channel.size
        if not (first and is_random and task.growing and task.sampler.learns):
            return None
        return replace(task, without_pilot=True, samples=first, floor=0)

    def rungs(self, task: Task) -> list[range]:
        """All the shards that a task may get, in the groups after which it may stop."""
        if task.without_pilot:
            return ladder.rungs(
                task.samples, min(2 * plain_worth(task), self.budget), task.least_cut
            )
        if task.growing:
            return ladder.rungs(task.samples, self.budget, task.least_cut)
        return [range(1 if task.is_exact else self.fixed_shards or 1)]

    def shards_of(self, task: Task) -> range:
        """The shards that a task is sure to get."""
        return self.rungs(task)[0]


def plain_worth(task: Task) -> int:
    """The plain draws that cost as much as a pilot and its draws would."""
    gain = _SWEEP_GAIN if task.scheme.is_swept else 1
    return min(round(gain * _PILOT_DRAWS / task.numbers**0.5), _MOST_PLAIN_DRAWS)


def stays_plain(
    work: Work, sampling: Sampling, made: int, errors: FloatArray, rtol: float
) -> BoolArray:
    """Which points, with these errors after so many plain draws, reach `rtol` sooner with more."""
    assert work.plain
    budget = work.plain.draws(sampling.rungs(work.plain)[-1][-1]).stop
    # Few hits or none say little of a probability, so its error is taken as at most that of a few.
    hoped = np.sin(np.arctan(errors)) if work.has_probability else errors
    return made * ((hoped / rtol) ** 2 - 1) <= min(plain_worth(work.plain), budget - made)


def open_errors(work: Work, tally: Tally, sampling: Sampling) -> tuple[FloatArray, BoolArray]:
    """For each point its relative error if it calls for more draws, or 0, and whether it is done.

    A tighter `rtol` never stops sooner, but for a small difference that no draws in the budget
    would bring to it, or to 1%. That is given up early.
    """
    count, patient = len(tally.points), tally.samples < _BLIND_SAMPLES or work.task.counting
    worst, is_done = np.zeros(count), np.ones(count, bool)
    for _, _, values in work.values(tally, sampling.rtol):
        flag = values["flag"]
        error = np.where(flag == Flag.IMPRECISE, values["relative_error"], math.inf)
        error = np.nan_to_num(error, nan=math.inf, posinf=math.inf)
        error = np.fmin(error, sampling.rtol * values.get("floor_error", math.inf))
        # At best, the error falls as one over the number of draws.
        hopeful = error <= max(1, _USEFUL_ERROR * sampling.budget / tally.samples)
        wanting = np.isin(flag, [Flag.IMPRECISE, Flag.NO_EVIDENCE]) & (hopeful | patient)
        wanting &= ~values.get("is_cut_off", np.False_)
        if tally.samples >= _TRIED_SAMPLES and "is_difference" in values:
            at_most = error * (tally.samples / sampling.budget) ** work.task.sampler.error_power
            wanting &= ~values["is_difference"] | (at_most < max(sampling.rtol, _USEFUL_ERROR))
        # A task that is tallied as a whole has one point for all its columns.
        worst = np.maximum(worst, np.where(wanting, error, 0).reshape(count, -1).max(axis=1))
        is_done &= np.isin(flag, [Flag.OK, Flag.BELOW_FLOOR]).reshape(count, -1).all(axis=1)
    return worst, is_done


def check_jobs(count: int) -> None:
    """Refuse a study that would take too long to plan, and fill the store with tiny files."""
    if count > MAX_JOBS:
        raise InputError(
            f"the study is over the limit of {MAX_JOBS:,} jobs. Use fewer, larger shards, or "
            "fewer rates, schemes, channels or parameter values."
        )


class Shortfall(NamedTuple):
    """A point that missed `rtol`. Its error is infinite if it has only a bound.

    Attributes:
        note: What its analysis says of it, if anything.
    """

    error: float
    samples: int
    note: str = ""

    def samples_needed(self, rtol: float) -> float:
        """The error falls at least as the square root of the draws."""
        return self.samples * (self.error / rtol) * (self.error / rtol)


def _is_out_of_budget(point: Shortfall, sampling: Sampling) -> bool:
    """Whether it stopped because its draws could not be doubled once more."""
    return 2 * point.samples > sampling.budget


def hint(points: list[Shortfall], sampling: Sampling) -> str:
    """Sentences on why these imprecise points stopped, and what to do about it."""
    spent = [point for point in points if _is_out_of_budget(point, sampling)]
    early = [point for point in points if not _is_out_of_budget(point, sampling)]
    sentences = []
    if spent:
        # Up to half of a budget is left over, and the error is itself an estimate.
        budget = 5 * max(point.samples_needed(sampling.rtol) for point in spent)
        advice = f"max_samples: {budget:.0e} should reach it"
        if sampling.rtol < _NUMERICAL_FLOOR:
            advice = f"tables and solvers hold only to about {_NUMERICAL_FLOOR:g}, so loosen rtol"
        elif not budget <= ladder.MAX_SAMPLES:
            advice = "no budget is likely to reach it, so loosen rtol"
        who = f"{len(spent):,} of them" if early else "They"
        sentences.append(f"{who} used up their budget of {sampling.budget:,} draws; {advice}.")
    if early:
        who = f"{len(early):,} of them" if spent else "They"
        sentences.append(
            f"{who} stopped after {max(point.samples for point in early):,} draws, with budget to "
            "spare, because their intervals were too wide for more draws to help. A few rare "
            "draws may carry the result, or it may jump or be near zero there. Try other SNRs, or "
            "check it with the method counting."
        )
    return " ".join(sentences)


def account(
    imprecise: list[Shortfall], bounded: list[Shortfall], total: int, sampling: Sampling
) -> str:
    """What to warn a library's caller of. A point's own note takes the place of general advice."""
    sentences = []
    if imprecise:
        sentences.append(
            f"{len(imprecise)} of {total} points cannot reach rtol={sampling.rtol:g}; the worst "
            f"reached {max(point.error for point in imprecise):.2g}."
        )
        sentences += [hint([point for point in imprecise if not point.note], sampling)]
    if bounded:
        sentences.append(
            f"{len(bounded)} of {total} points have no evidence and reached only a bound."
        )
    if not all(point.note for point in bounded):
        sentences.append(
            "Plain counting sees nothing much rarer than 1 in max_samples: leave out method."
            if sampling.method == "counting"
            else "What they measure may never happen there, or lie beyond the sampler's reach."
        )
    sentences.append("See the flag variable.")
    notes = dict.fromkeys(point.note for point in imprecise + bounded if point.note)
    return "\n".join([" ".join(filter(None, sentences)), *(f"  {note}" for note in notes)])
