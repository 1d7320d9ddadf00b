"""Computing the shards of tasks, with each pilot and each shared draw made once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from .._channels.channel import Channel
from .._traces.trace import Trace
from .._util.blas import one_blas_thread
from .._util.gains import Fades
from .points import REPLICATES, Span
from .sampler import Setting
from .shared import SharedDraws
from .tally import Columns, PointEstimator, Tally
from .task import Task

# Tasks that take turns keep their pilots until their channels have so many numbers in all, which
# is some 200 MB. The pilots of further tasks are made again at each turn.
_PILOTED_NUMBERS = 1024


class Simulator:
    """Holds what later shards need: the pilots of unfinished tasks, and one channel's draws.

    Args:
        on_call: Is called before every call of a scheme, and may end the work by raising.
        is_shared: Whether there is more than one point to simulate.
    """

    def __init__(self, on_call: Callable[[], None] = lambda: None, is_shared: bool = True) -> None:
        self._on_call, self._is_shared = on_call, is_shared
        self._shared: dict[str, SharedDraws] = {}
        self._estimators: dict[Task, PointEstimator] = {}
        self._last: Task | None = None

    def _build(self, task: Task) -> PointEstimator:
        assert isinstance(task.channel, Channel)
        stream, scheme, on_call = task.shared_stream, task.scheme, self._on_call

        def evaluate(snr: float, rate_bits: float, fades: Fades) -> NDArray[Any]:
            on_call()
            return scheme.evaluate(snr, rate_bits, fades)

        shared = self._shared.setdefault(stream, SharedDraws(task.channel, stream, self._is_shared))
        watched = replace(scheme, evaluate=evaluate)
        setting = Setting(watched, shared, task.stream(-1), *task.samplers, task.floor)
        built = task.kind(setting, **task.arguments)
        if "points" in task.arguments:
            estimator: PointEstimator = built
            return estimator
        return lambda span, points: iter([Columns(points, built(span))])

    def _turn_to(self, task: Task) -> None:
        """Free what would only fill the memory meanwhile."""
        last, self._last = self._last, task
        if last is None or last is task or last.shared_stream not in self._shared:
            return
        if last.shared_stream != task.shared_stream:
            self._shared[last.shared_stream].free()
        elif not task.sampler.is_plain:
            self._shared[last.shared_stream].free_spans()
        piloted = (other for other in self._estimators if not other.sampler.is_plain)
        if not last.sampler.is_plain and sum(one.numbers for one in piloted) > _PILOTED_NUMBERS:
            self.finish(last)

    def finish(self, task: Task) -> None:
        """Free this task's pilot."""
        self._estimators.pop(task, None)

    def close(self) -> None:
        """Free all, without waiting for the garbage collector."""
        for shared in self._shared.values():
            shared.free()
        self._estimators.clear()

    def tallies(self, task: Task, shard: int, points: Sequence[int]) -> Iterator[Tally]:
        """One shard at these of the task's points, a few points at a time."""
        self._on_call()
        parts = frozenset([shard])
        with one_blas_thread():
            if isinstance(task.channel, Trace):
                fields = task.kind(task.scheme, task.channel, **task.arguments)
                yield Tally(task.digest, parts, task.channel.length, fields, task.points)
                return
            self._turn_to(task)
            if task not in self._estimators:
                self._estimators[task] = self._build(task)
            draws, stream = task.draws(shard), task.stream(0 if task.growing else shard)
            span = Span(stream, draws.start // REPLICATES, draws.stop // REPLICATES)
            for own, fields in self._estimators[task](span, points):
                yield Tally(task.digest, parts, len(draws), fields, tuple(own))
