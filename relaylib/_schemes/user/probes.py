"""Fixed draws on which a function is tried before any sampling, and a digest of its answers.

The draws are made of integers and powers of two, so that every processor and every NumPy gets the
same bits. A study may never meet them, so a function that fails on one is not at fault.
"""

import hashlib
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._dot import dot
from ..._gains import Fades, FloatArray, Layout
from .calling import Call
from .invocation import Batch

# Linear SNRs and rates. The ordinary come first; round ones suit a function that looks them up.
_SETTINGS = (
    *((1e1, 1), (1e2, 2), (1, 0.5), (1e3, 3), (1e4, 1), (0.1, 0.125)),
    *((1e5, 4), (1e6, 1.5), (1e8, 8), (1e-3, 0.01), (1e10, 1), (1e14, 16)),
)
# Draws at each setting: all of them together cost a small part of the smallest shard.
_ORDINARY_DRAWS, _WIDE_DRAWS = 32, 96
# A boolean shows little until the edge of its outage is found: on this many lines, at the first
# few settings, by cutting each line into 16 several times over.
_LINES, _EDGE_SETTINGS, _CUTS = 6, 5, 4
# Answers are rounded to this share. A last bit then changes one once in 1e9 functions, while an
# edit of 1e-6 still moves one of the many.
_STEP = 2.0**-12
# Below this an answer is rounded absolutely, since a small difference has few good digits.
_FLOOR = 1e-4
# A loop may never end on gains that its author did not expect. Seconds of processor time.
_PATIENCE_S = 3.0


def _integers(label: str, shape: tuple[int, ...], low: int, high: int) -> NDArray[np.int64]:
    stream = hashlib.shake_128(label.encode()).digest(4 * int(np.prod(shape)))
    return low + np.frombuffer(stream, "<u4").reshape(shape).astype(np.int64) % (high - low)


def _gains(label: str, link: str, count: int | None, wide: bool) -> FloatArray:
    """Gains near 1; or, if wide, with all links, this link or single gains far from it."""
    draws = _WIDE_DRAWS if wide else _ORDINARY_DRAWS
    shape = (draws,) if count is None else (count, draws)
    own = f"{label} {link}"
    power = _integers(f"{own} power", shape, -4, 2)
    if wide:
        together = _integers(label, (draws,), -52, 16)
        alone = _integers(f"{own} alone", (draws,), -60, 40).clip(max=0)
        single = _integers(f"{own} single", shape, -50, 14)
        strong = _integers(f"{own} strong", (draws,), -8, 12)
        power += np.choose(np.arange(draws) % 4, [together, alone, single, strong])
    return np.ldexp(_integers(own, shape, 2**30, 2**31).astype(float), (power - 30).astype(np.intc))


@lru_cache(maxsize=8)
def _batches(links: tuple[tuple[str, int | None], ...]) -> list[Batch]:
    return [
        Batch(snr, rate, {link: _gains(f"{snr} {wide}", link, n, wide) for link, n in links})
        for wide in (False, True)
        for snr, rate in _SETTINGS
    ]


class _OutOfPatience(BaseException):
    """Not an Exception, so that the function does not catch it."""


def _give_up(*event: Any) -> None:
    raise _OutOfPatience


@contextmanager
def patiently(usual_s: float) -> Iterator[None]:
    """Leave the block if it takes far longer than one usual call."""
    timed = hasattr(signal, "SIGVTALRM") and threading.current_thread() is threading.main_thread()
    timed = timed and signal.getsignal(signal.SIGVTALRM) == signal.SIG_DFL
    with suppress(_OutOfPatience):
        try:
            if timed:
                signal.signal(signal.SIGVTALRM, _give_up)
                signal.setitimer(signal.ITIMER_VIRTUAL, _PATIENCE_S + 1000 * usual_s)
            yield
        finally:
            if timed:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
                signal.signal(signal.SIGVTALRM, signal.SIG_DFL)


class Probes:
    """A function's answers on the fixed draws.

    Attributes:
        tried: The ordinary batches and then the wide ones, each with its answer or None.
        seconds: What one ordinary call takes.
    """

    def __init__(self, call: Call, layout: Layout) -> None:
        self._call = call
        batches = _batches(tuple(sorted(layout.items())))
        call.attempt(batches[0])  # It may import, read or compile the first time.
        start = time.process_time()
        self.tried = [(batches[0], call.attempt(batches[0]))]
        self.seconds = time.process_time() - start
        with patiently(self.seconds):
            for batch in batches[1 : len(_SETTINGS)]:
                self.tried.append((batch, call.attempt(batch)))
            # All or none, so that the digest does not depend on when patience ran out.
            self.tried += [(batch, call.attempt(batch)) for batch in batches[len(_SETTINGS) :]]
        if call.hopeless:
            call("outage", batches[0])  # Raises. On a full batch a wrong index can fill the memory.

    @property
    def answered(self) -> list[tuple[Batch, NDArray[Any]]]:
        """The batches that have values."""
        return [(batch, values) for batch, values in self.tried if values is not None]

    def _edge(self, batch: Batch, fails: NDArray[Any] | None) -> Iterator[NDArray[Any] | None]:
        """Answers ever nearer the edge, between draws that fail and draws that do not."""
        if fails is None:
            return
        ends = [np.flatnonzero(fails == side)[:_LINES] for side in (0, 1)]
        lines = min(map(len, ends))
        # A positive float's bits rise with its logarithm, and integers divide exactly.
        low, high = (
            {link: gain[..., end[:lines]].view(np.int64) for link, gain in batch.fades.items()}
            for end in ends
        )
        for _ in range(_CUTS if lines else 0):
            step = {link: (high[link] - low[link]) // 16 for link in low}
            cuts = {k: low[k][..., None] + step[k][..., None] * np.arange(1, 17) for k in low}
            fades: Fades = {k: c.reshape(*c.shape[:-2], -1).view(float) for k, c in cuts.items()}
            yield (found := self._call.attempt(batch._replace(fades=fades)))
            if found is None:
                return
            first = np.argmax(found.reshape(lines, 16), axis=1)
            low = {link: low[link] + step[link] * first for link in low}
            high = {link: low[link] + step[link] for link in low}

    def digest(self, boolean: bool) -> str:
        """Changes with the answers, but not with their last bits."""
        answers = [values for _, values in self.tried]
        with patiently(self.seconds):
            wide = self.tried[len(_SETTINGS) :][:_EDGE_SETTINGS] if boolean else []
            answers += [found for probe in wide for found in self._edge(*probe)]
        flat = np.concatenate([[-np.inf] if values is None else values for values in answers])
        steps = np.rint(_compressed(flat) / _STEP).astype("<i4")
        return hashlib.sha256(steps.tobytes()).hexdigest()[:24]

    def summary(self) -> float:
        """One number from the ordinary draws, which two processors can compare with a tolerance."""
        answers = [values for _, values in self.tried[: len(_SETTINGS)] if values is not None]
        flat = _compressed(np.concatenate([[0.0], *answers]))
        return float(dot(flat, np.linspace(1, 2, flat.size)) / flat.size)


@np.errstate(all="ignore")
def _compressed(values: NDArray[Any]) -> FloatArray:
    """Logarithmic for large values, linear for small ones, and finite for all."""
    return np.nan_to_num(np.arcsinh(values / _FLOOR), nan=2e3, posinf=1e3, neginf=-1e3)
