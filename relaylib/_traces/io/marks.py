"""Finding a mark for lost readings by how far it lies from the rest.

Fading has a long lower tail and a short upper one, so a gap is judged against the spacing of the
readings next to it: if those thin out by a factor e every s dB, then k readings lie beyond a gap
of g dB with a probability of exp(-k g / s).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._util.gains import BoolArray, FloatArray, IntArray
from .threads import threaded
from .units import level_db

_MAX_DB = 300
# exp(-10) is the probability that true readings at one end of a link are taken for a mark.
_SURPRISE = 10
# More distinct values than this are a spread of readings; fewer tell nothing of a tail.
_FEW_VALUES = 8
# The readings from which a tail's scale is taken.
_TAIL = 40
# The least gap in dB for a value that is often repeated, and for a lone one above or below.
_REPEATED_GAP, _HIGH_GAP, _LOW_GAP = 10, 15, 25
_OFTEN = 5
# A value that occurs this often is looked at wherever it lies.
_SPIKE = 20
# In so many readings, a mark that makes up a hundredth of a link shows as a repeated value.
_SAMPLE = 4000
# Rayleigh fading leaves a gap this wide in one link of 30,000, whatever the tail seems to be.
_SURE_GAP = 45
# The least gaps where the other readings are too few to show their spread.
_BLIND_HIGH_GAP, _BLIND_LOW_GAP = 40, 80


class _Values(NamedTuple):
    """Distinct readings by rising level, and how many times each occurs."""

    value: FloatArray
    level: FloatArray
    times: IntArray

    def take(self, index: BoolArray | IntArray | slice) -> "_Values":
        return _Values(self.value[index], self.level[index], self.times[index])


def _ends(readings: FloatArray, unit: str) -> FloatArray:
    """Of many readings that seldom repeat, only those at the two ends can be a mark."""
    sample = np.sort(readings[:: readings.size // _SAMPLE + 1])
    sample = sample[~np.isnan(sample)]
    if sample.size < _SAMPLE // 2 or unit == "amplitude" or (sample[5:] == sample[:-5]).any():
        return readings
    low, high = np.quantile(sample, [0.03, 0.97], method="nearest")
    return readings[(readings <= low) | (readings >= high)]


def _distinct(readings: FloatArray, unit: str, kept: list[float]) -> tuple[_Values, FloatArray]:
    """The plausible values, and the absurd ones."""
    ordered = np.sort(_ends(readings, unit))
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    starts = np.flatnonzero(np.append(ordered.size > 0, ordered[1:] != ordered[:-1]))
    value, count = ordered[starts], np.diff(starts, append=ordered.size)
    found = _Values(value, level_db(value, unit), count)
    # No signal at all is a measurement: a linear 0, or -inf dB.
    judged = (found.level != -np.inf) & ~np.isin(value, kept)
    plausible = (found.level >= -_MAX_DB) & (found.level <= _MAX_DB)
    absurd = value[judged & ~plausible]
    if not (judged & plausible).all():
        found = found.take(judged & plausible)
    if unit == "amplitude":
        return found.take(np.argsort(found.level, kind="stable")), absurd
    return found.take(slice(None, None, -1 if unit == "path_loss_db" else 1)), absurd


def _tail_scale(outward: FloatArray, count: IntArray) -> float:
    """The mean excess of the outermost readings. `outward` falls."""
    tail = np.repeat(outward[:_TAIL], np.minimum(count[:_TAIL], _TAIL))[:_TAIL]
    tail = tail[: count[: 2 * _TAIL].sum() // 2 + 1]
    return float(np.mean(tail - tail[-1]))


def _beyond_a_gap(found: _Values, unit: str, side: int) -> Iterator[float]:
    """A few values at one end, with a gap between them and all others."""
    end = found.take(slice(None, None, -side))
    outward, in_db = side * end.level, unit.endswith("db")
    for size in range(1, min(_FEW_VALUES, outward.size - 1) + 1):
        gap, group = outward[size - 1] - outward[size], end.take(slice(size))
        rest, total = outward.size - size, group.times.sum()
        whole = bool((group.value % 1 == 0).any())
        if gap <= _REPEATED_GAP or (size > rest and total >= end.times[size:].sum()):
            continue
        if rest < _FEW_VALUES:
            blind = _BLIND_HIGH_GAP if side > 0 else _BLIND_LOW_GAP
            # Of two lone values, it is the strong one that no radio would report.
            if gap > blind and whole and (in_db or side > 0) and (size < rest or side > 0):
                yield group.value[group.times.argmax()]
            continue
        # Neighbouring values of like counts are a state of the channel, such as a line of sight.
        spike = 5 * group.times.max() >= 4 * total or (np.abs(np.diff(group.level)) > 3).all()
        odd = whole or group.times.max() > 2 or (side > 0 and in_db and gap > _BLIND_HIGH_GAP)
        lone_gap = _HIGH_GAP if side > 0 else _LOW_GAP
        least = _REPEATED_GAP if total >= _OFTEN else lone_gap
        scale = _tail_scale(outward[size:], end.times[size:])
        far = gap > np.clip(_SURPRISE * scale / min(total, _OFTEN), least, _SURE_GAP)
        if odd and far and (spike or gap > _BLIND_LOW_GAP):
            yield group.value[group.times.argmax()]


def _lone_spikes(found: _Values) -> Iterator[float]:
    """A much repeated value far from nearly all others, even if stray values bridge the gap."""
    if found.value.size <= _FEW_VALUES or found.times.max() < _SPIKE:
        return
    below = np.append(0, np.cumsum(found.times))
    often = np.flatnonzero(found.times >= _SPIKE)
    level, count = found.level[often], found.times[often]
    lower = below[np.searchsorted(found.level, level - _HIGH_GAP)]
    higher = below[-1] - below[np.searchsorted(found.level, level + _HIGH_GAP, side="right")]
    bulk = np.maximum(lower, higher)
    # A tenth of the spike, and a twentieth of the readings, may be strays.
    strays = below[-1] - bulk - count
    yield from found.value[often[(10 * strays <= count) & (20 * strays < bulk)]]


def _negative(found: _Values) -> Iterator[float]:
    """Real coefficients take both signs freely. Anything else negative is no amplitude."""
    minus = found.take(found.value < 0)
    others = found.times.sum() - minus.times.sum()
    if minus.value.size:
        alone = minus.value.size == 1 and (minus.value[0] % 1 == 0 or minus.times[0] > 2)
        if alone or not others or others > 20 * minus.times.sum():
            yield minus.value[minus.times.argmax()]


def find_marks(links: list[FloatArray], unit: str, kept: list[float]) -> list[list[float]]:
    """For each link, values that are no measurement. Those in `kept` are known to be true."""
    distinct = list(threaded(lambda readings: _distinct(readings, unit, kept), links))
    marks = []
    for found, absurd in distinct:
        own = list(absurd)
        if unit == "amplitude":
            own += _negative(found)
        if found.value.size > _FEW_VALUES:
            own += [*_beyond_a_gap(found, unit, 1), *_beyond_a_gap(found, unit, -1)]
            own += _lone_spikes(found)
        marks.append(own)
    # A link with few values is judged beside the others: it may never have been heard at all.
    if any(found.value.size <= _FEW_VALUES for found, _ in distinct):
        value, level, count = map(np.concatenate, zip(*(f for f, _ in distinct), strict=True))
        _, first, inverse = np.unique(level, return_index=True, return_inverse=True)
        pooled = _Values(value[first], level[first], np.bincount(inverse, count).astype(np.intp))
        shared = [mark for side in (1, -1) for mark in _beyond_a_gap(pooled, unit, side)]
        for (found, _), own in zip(distinct, marks, strict=True):
            for mark in shared if found.value.size <= _FEW_VALUES else []:
                # A link may be set to a constant on purpose, so that must be far off indeed.
                others = pooled.level[pooled.value != mark]
                gap = np.abs(others - level_db(np.array([mark]), unit)).min()
                if found.value.size > 1 or (unit.endswith("db") and gap > _BLIND_HIGH_GAP):
                    own.append(mark)
    return marks
