"""A unit of simulation, and the digest of all that decides its numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._channels.channel import Channel
from .._schemes.base import BoundScheme
from .._traces.trace import Trace
from .._util.blas import one_blas_thread
from .._util.code import digest, module_digest
from . import COUNTING, ladder, sampler_for
from .points import REPLICATES, Span
from .sampler import Sampler, Setting
from .tally import Estimator, Tally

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
        arguments: Its other arguments, as plain data.
        samples: Draws in the first shard.
        growing: Whether its shards go on along one stream, each where the last ended. Otherwise
            they are independent streams of one size.
    """

    kind: Callable[..., Any]
    arguments: dict[str, Any]
    scheme: BoundScheme
    channel: Channel | Trace
    seed: int
    samples: int
    counting: bool
    growing: bool = False

    @property
    def is_exact(self) -> bool:
        """Whether one pass over the rows of a trace settles it."""
        return isinstance(self.channel, Trace)

    @cached_property
    def subject(self) -> dict[str, Any]:
        """What is computed, without the code that does it or the names that the user chose."""
        subject = {
            "kind": self.kind.task_name,  # type: ignore[attr-defined]
            "arguments": self.arguments,
            "scheme": self.scheme.subject,
            "channel": self.channel.identity(),
        }
        return (
            subject if self.is_exact else subject | {"seed": self.seed, "counting": self.counting}
        )

    @cached_property
    def _samplers(self) -> tuple[Sampler, Sampler]:
        """As in a `Setting`: the one that makes the estimates, and the deepest."""
        assert isinstance(self.channel, Channel)
        deepest = sampler_for(self.scheme, self.channel)
        return COUNTING if self.counting else deepest, deepest

    @property
    def sampler(self) -> Sampler:
        """What draws it, unless it is exact."""
        return self._samplers[0]

    def _stream(self, shard: int) -> str:
        # Points branch off by themselves, and editing code keeps the draws.
        shared = {key: value for key, value in self.arguments.items() if key != "points"}
        return digest([self.subject | {"arguments": shared}, shard])

    @cached_property
    def digest(self) -> str:
        """Changes when the numbers may: with the subject, the size, the stream or the code."""
        modules = [self.kind.__module__]
        draws = None
        if isinstance(self.channel, Channel):
            modules += [*self.channel.modules, *(type(one).__module__ for one in self._samplers)]
            if self.growing:
                modules.append(ladder.__name__)
            draws = [self.samples, self.growing, self._stream(0)]
        code = [module_digest(*sorted(set(modules))), self.scheme.code()]
        return digest([self.subject, draws, code])

    @cached_property
    def _estimator(self) -> Estimator:
        assert isinstance(self.channel, Channel)
        setting = Setting(self.scheme, self.channel, self._stream(-1), *self._samplers)
        estimator: Estimator = self.kind(setting, **self.arguments)
        return estimator

    def draws(self, shard: int) -> range:
        """Which draws of its stream a shard makes."""
        return ladder.stretch(self.samples, shard) if self.growing else range(self.samples)

    @one_blas_thread()
    def run(self, shard: int) -> Tally:
        """Compute one shard."""
        if isinstance(self.channel, Trace):
            fields = self.kind(self.scheme, self.channel, **self.arguments)
            return Tally(self.digest, frozenset([shard]), self.channel.length, fields)
        draws, stream = self.draws(shard), self._stream(0 if self.growing else shard)
        span = Span(stream, draws.start // REPLICATES, draws.stop // REPLICATES)
        return Tally(self.digest, frozenset([shard]), len(draws), self._estimator(span))
