"""A unit of simulation, and the digest of all that decides its numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

from .._channels import rebuild_channel
from .._channels.channel import Channel
from .._code import digest, module_digest, numerics_fingerprint
from .._errors import RelaylibError
from .._schemes import rebuild_scheme
from .._schemes.base import BoundScheme
from .._traces.trace import Trace
from .points import REPLICATES, Span
from .setting import Setting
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
        kind: The function that tallies: of a `Setting`, or of a scheme and a trace.
        arguments: Its other arguments, as plain data.
        samples: Draws in one shard.
    """

    kind: Callable[..., Any]
    arguments: dict[str, Any]
    scheme: BoundScheme
    channel: Channel | Trace
    seed: int
    samples: int
    counting: bool

    @property
    def is_exact(self) -> bool:
        """Whether one pass over the rows of a trace settles it."""
        return isinstance(self.channel, Trace)

    @cached_property
    def subject(self) -> dict[str, Any]:
        """What is computed, without the code that does it or the names that the user chose."""
        subject = {
            "kind": self.kind.__name__,
            "arguments": self.arguments,
            "scheme": self.scheme.subject,
            "channel": self.channel.identity(),
        }
        return (
            subject if self.is_exact else subject | {"seed": self.seed, "counting": self.counting}
        )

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
            modules += [type(law).__module__ for law in self.channel.laws]
            draws = [self.samples, self._stream(0)]
        code = [module_digest(*sorted(set(modules))), self.scheme.code()]
        return digest([self.subject, draws, code])

    @cached_property
    def _estimator(self) -> Estimator:
        assert isinstance(self.channel, Channel)
        setting = Setting(self.scheme, self.channel, self.counting, self._stream(-1))
        estimator: Estimator = self.kind(setting, **self.arguments)
        return estimator

    def run(self, shard: int) -> Tally:
        """Compute one shard."""
        if isinstance(self.channel, Trace):
            fields = self.kind(self.scheme, self.channel, **self.arguments)
            return Tally(self.digest, frozenset([shard]), self.channel.length, fields)
        span = Span(self._stream(shard), 0, self.samples // REPLICATES)
        return Tally(self.digest, frozenset([shard]), self.samples, self._estimator(span))

    def doubled(self, first: Tally) -> Tally:
        """Shard 0 at twice its length. Going on along a Sobol sequence beats starting another."""
        done = first.samples // REPLICATES
        fields = self._estimator(Span(self._stream(0), done, 2 * done))
        return first + Tally(self.digest, frozenset([-done]), first.samples, fields)

    def recipe(self) -> dict[str, Any]:
        """Plain data from which another process can rebuild the task."""
        return {
            "kind": [self.kind.__module__, self.kind.__name__],
            "arguments": self.arguments,
            "scheme": self.scheme.recipe,
            "channel": self.channel.recipe(),
            "seed": self.seed,
            "samples": self.samples,
            "counting": self.counting,
            "digest": self.digest,
            "fingerprint": self._fingerprint,
        }

    @property
    def _fingerprint(self) -> str:
        return digest([self.subject, numerics_fingerprint()])


def rebuild_task(recipe: dict[str, Any]) -> Task:
    """The inverse of `Task.recipe`, if the code and the user's files are still the same."""
    module, kind = recipe["kind"]
    channel = rebuild_channel(recipe["channel"])
    task = Task(
        kind=getattr(import_module(module), kind),
        scheme=rebuild_scheme(recipe["scheme"], channel),
        channel=channel,
        **{key: recipe[key] for key in ("arguments", "seed", "samples", "counting")},
    )
    if task._fingerprint == recipe["fingerprint"]:
        # Parsing the code again would add a fifth to a short job.
        vars(task)["digest"] = recipe["digest"]
    elif task.digest != recipe["digest"]:
        raise RelaylibError("a trace or the code changed during the run. Run again.")
    return task
