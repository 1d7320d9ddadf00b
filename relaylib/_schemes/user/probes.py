"""Fixed draws on which a function is tried before any sampling, and a digest of its answers.

Plain gains are made of integers and powers of two, so that every processor and every NumPy gets the
same bits. All else is drawn by the channel itself at such odds, so that it is a value that can
occur. A study may never meet these draws, so a function that fails on one is not at fault.
"""

import hashlib
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._channels.channel import Channel
from ..._traces.trace import Trace
from ..._util.gains import Extent, FloatArray, entries
from ..base import QUANTITIES
from .calling import Call
from .invocation import Batch

# Linear SNRs and rates. The ordinary come first; round ones suit a function that looks them up.
_SETTINGS = (
    *((1e1, 1), (1e2, 2), (1, 0.5), (1e3, 3), (1e4, 1), (0.1, 0.125)),
    *((1e5, 4), (1e6, 1.5), (1e8, 8), (1e-3, 0.01), (1e10, 1), (1e14, 16)),
)
# Draws at each setting: all of them together cost a small part of the smallest shard.
_ORDINARY_DRAWS, _WIDE_DRAWS = 32, 96
# On a large channel a batch has fewer, and about this many random numbers: 7 draws of 4,096.
_BATCH_NUMBERS = 30_000
# A boolean shows little until the edge of its outage is found: at the first few settings, by
# cutting lines between draws into pieces, several times over.
_EDGE_SETTINGS, _PIECES, _CUTS = 5, 16, 4
# So many cuts leave no float between the two ends.
_EXACT_CUTS = 15
# Answers are rounded to this share. A last bit then changes one once in 1e9 functions, while an
# edit of 1e-6 still moves one of the many.
_STEP = 2.0**-12
# Below this an answer is rounded absolutely, since a small difference has few good digits.
# An error rate or an average may matter however small it is.
_FLOOR, _FLOOR_OF_MEANS = 1e-4, 1e-14
# A loop may never end on gains that its author did not expect. Seconds of processor time.
_PATIENCE_S = 3.0


# The positive numbers behind a batch: plain gains by name, and under "" the odds of all else.
_Numbers: TypeAlias = dict[str, FloatArray]


class Inputs(NamedTuple):
    """What a function takes, as far as its probes depend on it.

    Attributes:
        gains: The names and counts of plain, independent gains, whose laws do not matter.
        others: The channel of all else, if there is any.
    """

    gains: tuple[tuple[str, Extent], ...]
    others: Channel | None

    @classmethod
    def of(cls, channel: Channel | Trace, names: Iterable[str]) -> "Inputs":
        """These names of the channel."""
        names, others = sorted(names), []
        if isinstance(channel, Channel) and not channel.independent_gains:
            others = [name for name in names if not channel.only([name]).independent_gains]
        gains = tuple((name, channel.layout[name]) for name in names if name not in others)
        return cls(gains, channel.only(others) if isinstance(channel, Channel) and others else None)

    @np.errstate(all="ignore")
    def batch(self, snr: float, rate_bits: float, numbers: _Numbers) -> Batch:
        """The draws that these numbers stand for."""
        fades = {name: numbers[name] for name, _ in self.gains}
        if self.others is not None:
            fades |= self.others.fades(numbers[""] / (1 + numbers[""]))
        return Batch(snr, rate_bits, fades)


def _integers(label: str, shape: tuple[int, ...], low: int, high: int) -> NDArray[np.int64]:
    stream = hashlib.shake_128(label.encode()).digest(4 * int(np.prod(shape)))
    return low + np.frombuffer(stream, "<u4").reshape(shape).astype(np.int64) % (high - low)


def _gains(label: str, link: str, extent: Extent, draws: int, wide: bool) -> FloatArray:
    """Gains near 1; or, if wide, with all links, this link or single gains far from it."""
    shape = (draws,) if extent is None else (*np.atleast_1d(extent), draws)
    own = f"{label} {link}"
    power = _integers(f"{own} power", shape, -4, 2)
    if wide:
        together = _integers(label, (draws,), -52, 16)
        alone = _integers(f"{own} alone", (draws,), -60, 40).clip(max=0)
        single = _integers(f"{own} single", shape, -50, 14)
        strong = _integers(f"{own} strong", (draws,), -8, 12)
        power += np.choose(np.arange(draws) % 4, [together, alone, single, strong])
    return np.ldexp(_integers(own, shape, 2**30, 2**31).astype(float), (power - 30).astype(np.intc))


def _numbers(inputs: Inputs, snr: float, wide: bool) -> _Numbers:
    extents = dict(inputs.gains)
    if inputs.others is not None:
        extents[""] = inputs.others.size
    fitting = _BATCH_NUMBERS // max(sum(map(entries, extents.values())), 1)
    draws = min(_WIDE_DRAWS if wide else _ORDINARY_DRAWS, max(fitting, 2))
    numbers = {name: _gains(f"{snr} {wide}", name, n, draws, wide) for name, n in extents.items()}
    if wide and "" in numbers:
        # Farther out, matrices are so ill-conditioned that processors would disagree on answers.
        numbers[""] = np.sqrt(np.sqrt(numbers[""]))
    return numbers


@lru_cache(maxsize=4)
def _batches(inputs: Inputs) -> list[Batch]:
    return [
        inputs.batch(snr, rate, _numbers(inputs, snr, wide))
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


def _edge(
    call: Call, inputs: Inputs, batch: Batch, fails: NDArray[Any] | None, times: int
) -> Iterator[NDArray[Any] | None]:
    """Answers ever nearer the edge, between draws that fail and draws that do not."""
    if fails is None:
        return
    ends = [np.flatnonzero(fails == side) for side in (0, 1)]
    lines = min(*map(len, ends), max(batch.size // _PIECES, 1))
    if lines == 0:
        return
    numbers = _numbers(inputs, batch.snr, wide=True)
    # A positive float's bits rise with its logarithm, and integers divide exactly.
    low, high = (
        {name: x[..., end[:lines]].view(np.int64) for name, x in numbers.items()} for end in ends
    )
    places = np.arange(1, _PIECES + 1)
    for _ in range(times):
        step = {name: (high[name] - low[name]) // _PIECES for name in low}
        cuts = {k: low[k][..., None] + step[k][..., None] * places for k in low}
        numbers = {
            k: c.reshape(*c.shape[:-2], lines * _PIECES).view(float) for k, c in cuts.items()
        }
        found = call.attempt(inputs.batch(batch.snr, batch.rate_bits, numbers))
        yield found
        if found is None:
            return
        first = np.argmax(found.reshape(lines, _PIECES), axis=1)
        low = {name: low[name] + step[name] * first for name in low}
        high = {name: low[name] + step[name] for name in low}


def fingerprint(call: Call, inputs: Inputs, snr: float, rate_bits: float) -> bytes:
    """The answers on fixed draws at any SNR and rate, to the last bit.

    For booleans, the edge is found to the last bit too. So a loss of precision shows in either.
    """
    ordinary, wide = (
        inputs.batch(snr, rate_bits, _numbers(inputs, snr, wide)) for wide in (False, True)
    )
    start = time.process_time()
    answers = [call.attempt(ordinary)]
    with patiently(time.process_time() - start):
        answers.append(values := call.attempt(wide))
        if values is not None and (call.kind == "outage" or values.dtype == bool):
            answers += _edge(call, inputs, wide, values, _EXACT_CUTS)
    return b"|".join(b"" if values is None else values.tobytes() for values in answers)


class Probes:
    """A function's answers on the fixed draws.

    Attributes:
        tried: The ordinary batches and then the wide ones, each with its answer or None.
        seconds: What one ordinary call takes.
    """

    def __init__(self, call: Call, inputs: Inputs) -> None:
        self._call, self._inputs = call, inputs
        batches = _batches(inputs)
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
            call(batches[0])  # Raises. On a full batch a wrong index can fill the memory.

    @property
    def answered(self) -> list[tuple[Batch, NDArray[Any]]]:
        """The batches that have values."""
        return [(batch, values) for batch, values in self.tried if values is not None]

    def digest(self) -> str:
        """Changes with the answers, but not with their last bits."""
        answers, kind = [values for _, values in self.tried], self._call.kind
        if kind == "outage" or any(values.dtype == bool for _, values in self.answered):
            with patiently(self.seconds):
                wide = self.tried[len(_SETTINGS) :][:_EDGE_SETTINGS]
                edges = [[*_edge(self._call, self._inputs, *tried, _CUTS)] for tried in wide]
                answers += [found for edge in edges for found in edge]
        flat = np.concatenate([[-np.inf] if values is None else values for values in answers])
        floor = _FLOOR_OF_MEANS if kind in QUANTITIES else _FLOOR
        steps = np.rint(_compressed(flat, floor) / _STEP).astype("<i4")
        return hashlib.sha256(steps.tobytes()).hexdigest()[:24]

    def summary(self) -> float:
        """One number from the ordinary draws, which two processors can compare with a tolerance."""
        answers = [values for _, values in self.tried[: len(_SETTINGS)] if values is not None]
        flat = _compressed(np.concatenate([[0.0], *answers]), _FLOOR)
        return float(np.mean(flat * np.linspace(1, 2, flat.size)))


@np.errstate(all="ignore")
def _compressed(values: NDArray[Any], floor: float) -> FloatArray:
    """Logarithmic for large values, linear for small ones, and finite for all."""
    return np.nan_to_num(np.arcsinh(values / floor), nan=2e3, posinf=1e3, neginf=-1e3)
