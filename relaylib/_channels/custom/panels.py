"""A cheap copy of a density that may be slow, and that may break down far out.

The log density is read from its bulk outwards, one panel at a time, so it is never asked for a
value far beyond where it has faded. Where it is smooth, a Chebyshev interpolant stands in for it.
A panel that stays rough at the narrowest width holds a jump, a kink or a spike, and there the
density itself is used. Or it holds the place where the formula overflows or loses its digits, and
from there on the tail is continued by its trend.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import chebyshev

from ..._util.gains import FloatArray
from ..laws.quantiles import LogDensity
from .tails import continued

_NODES = chebyshev.chebpts2(17)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
# An interpolant is good if its last coefficients are under the first number. Under the second it
# will do, if a narrower one is no better: the density has no more digits than that.
_SMOOTH, _NOISY = 3e-8, 3e-5
# The narrowest panel, and the spacing at which narrow peaks are looked for.
_FINEST = 1 / 64
# How far from the bulk they are looked for, and by how much one must stand out.
_REACH, _STANDS_OUT = 40, 1e-3
# Log densities: of the bulk; of a tail; of a tail whose fall to zero is put down to underflow;
# and of one that is as good as zero, just above where floats lose their digits.
_BULK, _TAIL, _FAR_TAIL, FADED = -5, -7, -35, -660
# A formula that is slow grows far slower as its tail falls. So a panel may fall by about the first
# number plus the second times its depth, and once time is short the walk ends at `DEEP_ENOUGH`.
_FALL, DEEP_ENOUGH = (15, 1 / 3), -120
# Rounding shows as a scatter of this size among points this close. Larger steps are real jumps.
_SCATTER, _CLUSTER = (1e-5, 3e-2), 1e-4 * np.sqrt([0, 1, 3, 7, 13, 23])
# No node is a round number, at which a formula may be 0 / 0.
OFFSET = math.pi / 1000


class Reader(Protocol):
    """A log density, which is NaN or +inf where its formula fails."""

    def __call__(self, y: FloatArray) -> FloatArray:
        """Its values."""

    def fails_at(self, y: float) -> bool:
        """Whether a value that is not finite is a failure, rather than outside the support."""


class Breakdown(Exception):
    """A formula fails at `y`, and the tail beyond is too large and irregular to continue."""

    def __init__(self, y: float, noisy: bool) -> None:
        self.y, self.noisy = y, noisy


class _Panel(NamedTuple):
    """Nodes in the order of the walk, their heights, and the interpolant if there is a good one."""

    y: FloatArray
    height: FloatArray
    coefficients: FloatArray | None = None

    @property
    def empty(self) -> bool:
        return not (np.isfinite(self.height) & (self.height > FADED)).any()

    @property
    def rough(self) -> bool:
        return self.coefficients is None and not self.empty

    @property
    def widest_next(self) -> float:
        """The width that the next panel may have, at the rate at which this one ends."""
        rate = (self.height[-2] - self.height[-1]) / abs(self.y[-1] - self.y[-2])
        fall = _FALL[0] + _FALL[1] * abs(self.height[-1])
        return max(fall / rate, _FINEST) if 0 < rate < np.inf else np.inf

    def interpolate(self, y: FloatArray) -> FloatArray:
        if self.coefficients is None:
            return np.full(y.shape, -np.inf)
        return chebyshev.chebval(
            2 * (y - self.y[0]) / (self.y[-1] - self.y[0]) - 1, self.coefficients
        )


def _finite(height: FloatArray) -> FloatArray:
    return np.where(height < np.inf, height, -np.inf)


def _bulk(read: Reader, ends: tuple[float, float]) -> float:
    """A place where the density is high. Small values go first, as formulas are quick there."""
    for place in np.append(np.arange(0, -_REACH, -0.5), np.arange(0.5, _REACH, 0.5)) + OFFSET:
        if ends[0] < place < ends[1] and _BULK < read(np.array([place]))[0] < np.inf:
            return float(place)
    y = np.union1d(np.arange(*ends, 0.5), np.arange(-_REACH, _REACH, _FINEST) + OFFSET)
    for width in (0.5, _FINEST, _FINEST**2, _FINEST**3):
        y = y[(ends[0] < y) & (y < ends[1])]
        height = _finite(read(y))
        best = float(y[height.argmax()]) if height.max() > -np.inf else OFFSET
        y = best + width * np.linspace(-1, 1, 129)
    return best


class Panels:
    """The copy, to be called as the log density would be.

    Args:
        read: The log density of y.
        ends: Where it can be evaluated.
        has_time: Whether to go on looking for narrow or distant peaks, and reading a tail below
            `DEEP_ENOUGH`. Above that depth it changes the copy only if a peak is found.

    Attributes:
        landmarks: Places that whoever integrates the copy must not step over.
    """

    def __init__(
        self, read: Reader, ends: tuple[float, float], has_time: Callable[[], bool]
    ) -> None:
        self._read, self._has_time = read, has_time
        self._start = _bulk(read, ends)
        self._panels: list[_Panel] = []
        self._tails: list[tuple[float, float, LogDensity]] = []
        walks = [self._walk(end) for end in ends]
        self._panels = walks[0][0][::-1] + walks[1][0]
        for end, (panels, failure) in zip(ends, walks, strict=True):
            if failure is not None:
                self._continue(panels[-1].y[-1] if panels else self._start, end, failure)
        self.landmarks = np.concatenate([[self._start], *(panel.y for panel in self._panels)])

    def _walk(self, end: float) -> tuple[list[_Panel], _Panel | None]:
        """The panels from the bulk towards this end, and the one past which a tail is needed."""
        panels: list[_Panel] = []
        here, width = self._start, 1.0
        while here != end:
            faded = bool(panels) and not panels[-1].height[-1] > FADED
            if faded and not (abs(here - self._start) < _REACH and self._has_time()):
                break
            panel = self._next(here, end, min(width, 1) if faded else width)
            if faded and panel.empty:
                if not panel.height[-1] < np.inf and self._read.fails_at(panel.y[-1]):
                    break
            elif panel.rough and self._breaks_down(panel):
                while panels and panels[-1].rough:
                    panels.pop()
                return panels, panel
            panels.append(panel)
            deep = panel.coefficients is not None and FADED < panel.height[-1] < DEEP_ENOUGH
            if deep and panel.height[-1] < panel.height[-2] and not self._has_time():
                return panels, panel
            taken, here = abs(panel.y[-1] - here), panel.y[-1]
            width = min(2 * taken if taken > 0.75 * width else taken, panel.widest_next)
        return panels, None

    def _next(self, here: float, end: float, width: float) -> _Panel:
        """The widest panel from here that is smooth or empty, or else the narrowest."""
        last_error = np.inf
        while True:
            there = end if abs(end - here) <= width else here + math.copysign(width, end - here)
            y = np.interp(_NODES, [-1, 1], [here, there])
            panel, error = _Panel(y, self._read(y)), np.inf
            narrowest = width < 1.5 * _FINEST
            if np.isfinite(panel.height).all():
                coefficients = (_TO_COEFFICIENTS * panel.height).sum(axis=1)
                error = np.abs(coefficients[-3:]).max()
                if error < _SMOOTH or (error < _NOISY and (narrowest or error > last_error / 2)):
                    panel = panel._replace(coefficients=coefficients)
            if narrowest or not (panel.rough or self._hides_peak(panel)):
                return panel
            width, last_error = width / 2, error

    def _hides_peak(self, panel: _Panel) -> bool:
        low, high = np.clip(np.sort(panel.y[[0, -1]]), self._start - _REACH, self._start + _REACH)
        y = OFFSET + _FINEST * np.arange(math.ceil(low / _FINEST), math.floor(high / _FINEST))
        if not (y.size and self._has_time()):
            return False
        y = y[(y > low) & (y < high)]
        found, expected = np.fmax(_finite(self._read(y)), FADED), panel.interpolate(y)
        return bool((np.abs(found - np.fmax(expected, FADED)) > _STANDS_OUT).any())

    def _breaks_down(self, panel: _Panel) -> bool:
        """Whether a rough panel shows a failure of the formula, and not a feature of the law."""
        finite = np.isfinite(panel.height)
        if not finite[0]:
            return False
        if not finite.all():
            return panel.height[0] < _FAR_TAIL or self._read.fails_at(panel.y[finite.argmin()])
        if panel.height.max() > _TAIL:
            return False
        # A kink or a jump may fall in one cluster of points, but rounding shows in all three.
        for place in panel.y[[4, 8, 12]]:
            height = self._read(place + _CLUSTER)
            if not np.isfinite(height).all():
                return False
            trend = np.polyval(np.polyfit(_CLUSTER, height, 2), _CLUSTER)
            if not _SCATTER[0] < np.abs(height - trend).max() < _SCATTER[1]:
                return False
        return True

    def _continue(self, edge: float, end: float, failure: _Panel) -> None:
        """Add the tail between the last good place and the end."""
        side = math.copysign(1, end - edge)
        behind = np.unique([side * (edge - panel.y) for panel in self._panels])
        tail = continued(lambda t: self(edge + side * t), -behind[behind >= 0])
        if tail is None:
            raise Breakdown(failure.y[0], noisy=bool(np.isfinite(failure.height).all()))
        self._tails.append((edge, side, tail))

    def __call__(self, y: FloatArray) -> FloatArray:
        """The log density."""
        height, rough = np.full(y.shape, -np.inf), np.zeros(y.shape, bool)
        order = np.argsort(y)
        rising = y[order]
        for panel in self._panels:
            low, high = sorted(panel.y[[0, -1]])
            inside = order[np.searchsorted(rising, low) : np.searchsorted(rising, high, "right")]
            rough[inside] = panel.rough
            if inside.size:
                height[inside] = panel.interpolate(y[inside])
        height[rough] = _finite(self._read(y[rough]))
        for edge, side, tail in self._tails:
            beyond = side * (y - edge) > 0
            height[beyond] = tail(side * (y[beyond] - edge))
        return height
