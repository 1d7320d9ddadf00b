"""The progress of a long library call, shown only where someone is watching."""

import sys
import threading
import time
from collections.abc import Iterable, Sequence
from functools import cached_property

from tqdm import tqdm

from .._analyses.planning.cost import Costs, duration
from .._analyses.planning.gathering import Gathering
from .._analyses.planning.stopping import Sampling
from .._analyses.planning.work import Work

_DELAY_S = 2
_REDRAW_S = 0.5
# With less time left than this, no reader would start again with other keys.
_WORTH_ADVICE_S = 5
# The forecast counts for as much as this many seconds of the call itself.
_TRUST_S = 5
# The packages whose streams are a notebook's cell, which can redraw a line but is no terminal.
_NOTEBOOKS = ("ipykernel", "marimo")
_FORMAT = ": {percentage:3.0f}%|{bar:10}| {desc}"


class _Bar(tqdm):  # type: ignore[type-arg]
    """Without tqdm's lasting thread, or its lock, which fixes how the host may start processes."""

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


def _is_watched() -> bool:
    try:
        return type(sys.stderr).__module__.startswith(_NOTEBOOKS) or sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is no stream, or it is closed.
        return False


class Progress:
    """One line with the time that is left, and the keys that would shorten it.

    Args:
        deadline: By `time.time`.
    """

    def __init__(
        self, name: str, works: Sequence[Work], sampling: Sampling, deadline: float
    ) -> None:
        self._name, self._sampling, self._deadline = name, sampling, deadline
        self._works, self._ended = works, set[Work]()
        self._start = time.time()
        self._due = self._start + _DELAY_S if _is_watched() else float("inf")
        self._bar: _Bar | None = None
        self._in_hand: tuple[Work | None, float] = None, self._start

    @cached_property
    def _forecast(self) -> tuple[dict[Work, float], str]:
        """Each work's seconds, and the advice. It is made only for a line that is shown."""
        costs, fresh = Costs(), [Gathering(work, self._sampling) for work in self._works]
        return {one.work: costs.left(one) for one in fresh}, costs.advice(fresh, "{}={}")

    def _draw(self, now: float) -> None:
        (seconds, advice), (work, since) = self._forecast, self._in_hand
        done = sum(seconds[one] for one in self._ended)
        if work and work not in self._ended:
            done += min(now - since, 0.9 * seconds[work])
        pace = (now - self._start + _TRUST_S) / (done + _TRUST_S)
        left = max(min((sum(seconds.values()) - done) * pace, self._deadline - now), 0)
        text = f"about {duration(left)} left"
        if advice and left > _WORTH_ADVICE_S and self._deadline == float("inf"):
            text += f"; {advice}"
        if self._bar is None:
            self._bar = _Bar(desc=text, total=1, bar_format=self._name + _FORMAT)
        self._bar.n = (now - self._start) / (now - self._start + left + 1e-9)
        self._bar.set_description_str(text)

    def tick(self, work: Work | None = None) -> None:
        """Redraw the line if it is time. `work` is the one in hand."""
        now = time.time()
        if work and work is not self._in_hand[0]:
            self._in_hand = work, now
        if now >= self._due:
            self._due = float("inf")  # The forecast calls the schemes too.
            self._draw(now)
            self._due = time.time() + _REDRAW_S

    def end(self, works: Iterable[Work]) -> None:
        """These are done."""
        self._ended.update(works)
        self.tick()

    def close(self) -> None:
        """End the line."""
        if self._bar is not None:
            if len(self._ended) == len(self._works):
                self._bar.n = 1
                self._bar.set_description_str(f"took {duration(time.time() - self._start)}")
            self._bar.close()
