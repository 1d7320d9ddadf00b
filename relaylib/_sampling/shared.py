"""The draws that all the tasks on one channel have in common, made once.

Making a draw takes longer than most functions do. So the draws that do not depend on the function
come from streams that only the channel and the seed name, and are kept for the next task. Keeping
them changes no number: a task that runs alone makes the same ones.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .._channels.channel import Channel
from .._util.gains import Fades, FloatArray, SharedFades
from .points import REPLICATES, Span, random_points, sobol_points

Draws: TypeAlias = Iterator[tuple[Fades, FloatArray]]
"""Chunks of fades and their weights, replicate after replicate."""

KEPT_NUMBERS = 2**23
"""A span of plain draws is kept if it has at most so many numbers, which take 64 MB."""
# The first shard's span, and that of the few draws that each task first tries its function on.
_KEPT_SPANS = 2

Made = TypeVar("Made")


def _side_by_side(arrays: Iterable[FloatArray]) -> FloatArray:
    """Chunks as one, still replicate after replicate."""
    parts = [array.reshape(*array.shape[:-1], REPLICATES, -1) for array in arrays]
    return np.concatenate(parts, axis=-1).reshape(*parts[0].shape[:-2], -1)


def joined(chunks: Sequence[tuple[Fades, FloatArray]]) -> tuple[Fades, FloatArray]:
    """Several chunks of draws as one."""
    if len(chunks) == 1:
        return chunks[0]
    fades = {name: _side_by_side(own[name] for own, _ in chunks) for name in chunks[0][0]}
    return fades, _side_by_side(weights for _, weights in chunks)


def batches(draws: Draws, least: int) -> Draws:
    """The same draws in chunks of at least so many, but for the last."""
    chunks, count = [], 0
    for chunk in draws:
        chunks.append(chunk)
        if (count := count + chunk[1].size) >= least:
            yield joined(chunks)
            chunks, count = [], 0
    if chunks:
        yield joined(chunks)


def plain_draws(channel: Channel, counting: bool, span: Span) -> Draws:
    """Draws from the true law: independent ones if `counting`, and else Sobol points."""
    make = random_points if counting else sobol_points
    for points in make(span, channel.size, channel.numbers):
        count = points.shape[1] * points.shape[2]
        yield channel.fades(points.reshape(channel.size, count)), np.ones(count)


class SharedDraws:
    """Those of one channel and seed.

    Args:
        stream: Names their random numbers.
        is_kept: Whether plain draws will be used more than once, and so are worth their memory.
    """

    def __init__(self, channel: Channel, stream: str, is_kept: bool = True) -> None:
        self.channel, self.stream, self.is_kept = channel, stream, is_kept
        self.kept: dict[Hashable, Any] = {}
        self._spans: dict[Hashable, list[tuple[Fades, FloatArray]]] = {}

    def once(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """What `make` gives, which must depend only on the key, the channel and the stream."""
        if key not in self.kept:
            self.kept[key] = make()
        made: Made = self.kept[key]
        return made

    def plain(self, counting: bool, least: int, span: Span) -> Draws:
        """As `plain_draws`, in chunks of at least so many."""
        key, draws = (
            (counting, least, span),
            batches(plain_draws(self.channel, counting, span), least),
        )
        numbers = REPLICATES * (span.stop - span.start) * self.channel.numbers
        if not self.is_kept or numbers > KEPT_NUMBERS:
            return draws
        chunks = self._spans.pop(key, None)
        while len(self._spans) >= (1 if span.start else _KEPT_SPANS):
            del self._spans[next(iter(self._spans))]
        self._spans[key] = chunks or [(SharedFades(fades), ones) for fades, ones in draws]
        return iter(self._spans[key])

    def free_spans(self) -> None:
        """Forget the plain draws of the last shards."""
        self._spans.clear()

    def free(self) -> None:
        """Forget all. What is asked for again is made again."""
        self.free_spans()
        self.kept.clear()
