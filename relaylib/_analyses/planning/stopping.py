"""How much is drawn, when to stop, and what would help the points that fell short.

The library and the workflow both follow `gather`.
"""

import copy
import math
from collections.abc import Callable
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

# Under this relative error, the allowance for tables and solvers is much of an interval.
_NUMERICAL_FLOOR = 5e-5


class Sampling(Model):
    """How much is drawn, and how."""

    rtol: Annotated[float, Number(0, 1, strict=True, why="For 1%, write 0.01.")] = 0.01
    """The relative half-width wanted of each 95% interval. Points that miss it are listed."""
    max_samples: Annotated[int | None, Count(1, ladder.MAX_SAMPLES)] = None
    """The most draws for each rate and block of SNRs, on the way to rtol. 2**25 by default."""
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
        return amount | {"seed": self.seed, "rtol": self.rtol, "method": self.method}

    def task(
        self,
        kind: Callable[..., Any],
        arguments: dict[str, Any],
        scheme: BoundScheme,
        channel: Channel | Trace,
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
        )

    def rungs(self, task: Task) -> list[range]:
        """All the shards that a task may get, in the groups after which it may stop."""
        if task.growing:
            return ladder.rungs(task.samples, self.budget)
        return [range(1 if task.is_exact else self.fixed_shards or 1)]

    def shards_of(self, task: Task) -> range:
        """The shards that a task is sure to get."""
        return self.rungs(task)[0]


def open_error(work: Work, tally: Tally, sampling: Sampling) -> float:
    """The largest relative error among the points that call for more draws, or 0 if none does.

    A tighter `rtol` never stops sooner, but for a small difference that no draws in the budget
    would bring to it, or to 1%. That is given up early.
    """
    worst = 0.0
    patient = tally.samples < _BLIND_SAMPLES or work.task.counting
    for values in work.values(tally, sampling.rtol):
        flag = values["flag"]
        error = np.where(flag == Flag.IMPRECISE, values["relative_error"], math.inf)
        error = np.nan_to_num(error, nan=math.inf, posinf=math.inf)
        # At best, the error falls as one over the number of draws.
        hopeful = error <= max(1, _USEFUL_ERROR * sampling.budget / tally.samples)
        wanting = np.isin(flag, [Flag.IMPRECISE, Flag.NO_EVIDENCE]) & (hopeful | patient)
        wanting &= ~values.get("is_cut_off", np.False_)
        if tally.samples >= _TRIED_SAMPLES and "is_difference" in values:
            at_most = error * (tally.samples / sampling.budget) ** work.task.sampler.error_power
            wanting &= ~values["is_difference"] | (at_most < max(sampling.rtol, _USEFUL_ERROR))
        worst = max(worst, float(np.where(wanting, error, 0).max(initial=0)))
    return worst


def gather(
    work: Work,
    sampling: Sampling,
    fetch: Callable[[int], Tally] | None = None,
    before_rung: Callable[[range, Tally | None], object] = lambda rung, tally: None,
) -> Tally:
    """Add up a task's shards, one at a time and in order, until it is precise or has had them all.

    Args:
        fetch: Gives a shard's tally. By default it is computed, and the pilot is freed afterwards.
        before_rung: Is told the shards that come next, and the tally so far.
    """
    fetch = fetch or copy.copy(work.task).run
    tally: Tally | None = None
    for rung in sampling.rungs(work.task):
        if tally is not None and not open_error(work, tally, sampling):
            break
        before_rung(rung, tally)
        for shard in rung:
            tally = fetch(shard) if tally is None else tally + fetch(shard)
    assert tally is not None
    return tally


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
