"""How much is drawn, and when to stop."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator

from .._channels.channel import Channel
from .._inputs import Count, InputError, Model, Number, one_of
from .._sampling.tally import Tally
from .._sampling.task import Task, whole_samples
from .._schemes.base import BoundScheme
from .._traces.trace import Trace
from .base import Flag

if TYPE_CHECKING:
    from .plan import Work

MAX_JOBS = 200_000
# A point that the budget cannot bring to rtol still gets this many draws.
_HOPELESS_SAMPLES = 2**20


class Sampling(Model):
    """How much is drawn, and how."""

    shards: Annotated[int, Count(1, MAX_JOBS)] = 2
    """Jobs for each rate and block of SNRs. More shards add to those already computed."""
    samples_per_shard: Annotated[int, Count(1, 2**36)] = 2**18
    """Draws in one job, rounded up to a multiple of 32 and to at least 8192."""
    seed: Annotated[int, Count(0, 2**128)] = 0
    """Another seed gives independent draws."""
    rtol: Annotated[float, Number(0, 1, strict=True, why="For 1%, write 0.01.")] = 0.01
    """The relative half-width wanted of each 95% interval. Points that miss it are listed."""
    method: Annotated[
        Literal["rare_event", "counting"], BeforeValidator(one_of("rare_event", "counting"))
    ] = "rare_event"
    """Plain counting is for cross-checks."""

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
            samples=whole_samples(self.samples_per_shard),
            counting=self.method == "counting" or scheme.counting_only,
        )

    def shards_of(self, task: Task) -> range:
        """The shards of a task."""
        return range(1 if task.is_exact else self.shards)


def wants_more(work: "Work", tally: Tally, rtol: float, max_samples: int) -> bool:
    """Whether doubling the draws may bring another point to rtol."""
    if work.task.is_exact or 2 * tally.samples > max_samples:
        return False
    for _, values in work.values(tally, rtol):
        missed = values["flag"] == Flag.IMPRECISE
        unseen = values["flag"] == Flag.NO_EVIDENCE
        # At best, the error falls as one over the number of draws.
        reachable = values["relative_error"] * tally.samples <= rtol * max_samples
        early = tally.samples < _HOPELESS_SAMPLES or work.task.counting
        if ((missed | unseen) & (reachable | early)).any():
            return True
    return False


def check_jobs(count: int) -> None:
    """Refuse a study that Snakemake would take too long to plan."""
    if count > MAX_JOBS:
        raise InputError(
            f"the study is over the limit of {MAX_JOBS:,} jobs. Use fewer, larger shards, or fewer "
            "rates, schemes or channels."
        )
