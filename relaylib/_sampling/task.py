"""A unit of simulation, and the digest of all that decides its numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._channels.channel import Channel
from .._schemes.base import BoundScheme
from .._traces.trace import Trace
from .._util.code import digest, module_digest
from .._util.gains import entries
from . import COUNTING, PLAIN, ladder, sampler_for
from .points import REPLICATES
from .sampler import Sampler
from .shared import KEPT_NUMBERS

# With fewer points a replicate is too skewed for its interval to be trusted.
MIN_SAMPLES = 256 * REPLICATES


def whole_samples(samples: int) -> int:
    """The number of draws that is made when this many are asked for."""
    return max(-(-samples // REPLICATES) * REPLICATES, MIN_SAMPLES)


@dataclass(frozen=True, kw_only=True, eq=False)
class Task:
    """What a set of shards computes.

    Attributes:
        kind: The `task_kind` that tallies: of a `Setting`, or of a scheme and a trace.
        arguments: Its other arguments, as plain data. Those under `points` are tallied apart.
        samples: Draws in the first shard.
        growing: Whether its shards go on along one stream, each where the last ended. Otherwise
            they are independent streams of one size.
        without_pilot: Whether it tries plain draws in place of its usual sampler.
        floor: Under this probability, a point may get a bound in place of draws. The numbers of
            the other points do not depend on it, so it is not in the digest.
    """

    kind: Callable[..., Any]
    arguments: dict[str, Any]
    scheme: BoundScheme
    channel: Channel | Trace
    seed: int
    samples: int
    counting: bool
    growing: bool = False
    without_pilot: bool = False
    floor: float = 0

    @property
    def is_exact(self) -> bool:
        """Whether one pass over the rows of a trace settles it."""
        return isinstance(self.channel, Trace)

    @property
    def points(self) -> tuple[int, ...]:
        """The numbers of its points. A task that is tallied as a whole has one."""
        return tuple(range(len(self.arguments.get("points", [0]))))

    @cached_property
    def numbers(self) -> int:
        """Those in a draw or a row."""
        if isinstance(self.channel, Trace):
            return sum(map(entries, self.channel.layout.values()))
        return self.channel.numbers

    @cached_property
    def subject(self) -> dict[str, Any]:
        """What is computed, without the code that does it or the names that the user chose."""
        subject = {
            "kind": self.kind.task_name,  # type: ignore[attr-defined]
            "arguments": self.arguments,
            "scheme": self.scheme.subject,
            "channel": self.channel.identity(),
        }
        if self.is_exact:
            return subject
        subject |= {"seed": self.seed, "counting": self.counting}
        return subject | ({"without_pilot": True} if self.without_pilot else {})

    @cached_property
    def samplers(self) -> tuple[Sampler, Sampler]:
        """As in a `Setting`: the one that makes the estimates, and the deepest."""
        assert isinstance(self.channel, Channel)
        deepest = sampler_for(self.scheme, self.channel)
        return COUNTING if self.counting else PLAIN if self.without_pilot else deepest, deepest

    @property
    def sampler(self) -> Sampler:
        """What draws it, unless it is exact."""
        return self.samplers[0]

    @property
    def shares_draws(self) -> bool:
        """Whether its shards have the same draws as those of the like tasks on its channel."""
        return not self.is_exact and self.sampler.is_plain

    @cached_property
    def shared_stream(self) -> str:
        """Names the random numbers that do not depend on the scheme."""
        return digest([self.subject["channel"], self.seed])

    def stream(self, shard: int) -> str:
        """Names a shard's random numbers, or with -1 those of the pilots."""
        if self.shares_draws:
            return digest([self.shared_stream, shard])
        # Points branch off by themselves, and editing code keeps the draws.
        others = {key: value for key, value in self.arguments.items() if key != "points"}
        return digest([self.subject | {"arguments": others}, shard])

    @cached_property
    def digest(self) -> str:
        """Changes when the numbers may: with the subject, the size, the stream or the code."""
        modules = [self.kind.__module__]
        draws = None
        if isinstance(self.channel, Channel):
            modules += [*self.channel.modules, *(type(one).__module__ for one in self.samplers)]
            if self.growing:
                modules.append(ladder.__name__)
            draws = [self.samples, self.growing and self.least_cut, self.stream(0)]
        code = [module_digest(*sorted(set(modules))), self.scheme.code()]
        return digest([self.subject, draws, code])

    @cached_property
    def least_cut(self) -> int:
        """The draws from which on a rung is cut. Shards that are shared must fit the memory."""
        if self.shares_draws:
            return min(KEPT_NUMBERS >> (max(self.numbers, 1) - 1).bit_length(), ladder.LEAST_CUT)
        return ladder.FINE_CUT if self.stops_within_rungs else ladder.LEAST_CUT

    @property
    def stops_within_rungs(self) -> bool:
        """Whether any shard may be its last. Our own schemes gain more from whole Sobol nets."""
        return self.growing and self.samplers[1].learns

    def draws(self, shard: int) -> range:
        """Which draws of its stream a shard makes."""
        if self.growing:
            return ladder.stretch(self.samples, shard, self.least_cut)
        return range(self.samples)
