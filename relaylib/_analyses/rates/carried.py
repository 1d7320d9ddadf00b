"""The rate that a scheme carries in each fade: the length of the set of rates that do not fail.

That is the largest such rate unless the set has gaps. A scheme takes one rate a call, so the fades
share their rates: a scan brackets every change between carrying and failing, and the brackets are
halved together. Rates are handled as the levels of `rate_search`.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ..._schemes.base import BoundScheme
from ..._util.gains import BoolArray, Fades, FloatArray, IntArray, take
from ..._util.units import LN_PER_DB, NATS_PER_BIT, awgn_rate_bits
from .rate_search import DEEPEST_DB, HIGHEST_DB, RateSearch

# Two bits. Built-in schemes are smooth enough that two halvings of this give five digits.
_STEP_DB = 6.0
# A rate this far under the best fade's adds nothing to a mean.
_NEGLIGIBLE_DB = 120
# A user's function gets all the fades at every call. With more than a few, this grain keeps the
# calls to about a thousand, and five digits of the mean.
_FEW_FADES, _WHOLE_GRAIN = 500, 1e-7


class _Margins(NamedTuple):
    """Which fades carry a rate, and by how many decibels. A margin that is not known is NaN."""

    carried: BoolArray
    margin: FloatArray


def _rates(levels_db: FloatArray) -> FloatArray:
    return np.log1p(np.exp(levels_db * LN_PER_DB)) / NATS_PER_BIT


def _margins(scheme: BoundScheme, snr_db: float, level_db: float, fades: Fades) -> _Margins:
    rate_bits = awgn_rate_bits(level_db)
    if scheme.kind == "outage":
        carried = ~scheme.fails(snr_db, rate_bits, fades)
        return _Margins(carried, np.full(carried.size, np.nan))
    value = scheme.evaluate(10 ** (snr_db / 10), rate_bits, fades)
    if scheme.knows_gains:
        margin = snr_db - level_db - np.log(value) / LN_PER_DB
        return _Margins(margin > 0, margin)
    return _Margins(
        value >= rate_bits, np.log(np.expm1(value * NATS_PER_BIT)) / LN_PER_DB - level_db
    )


class _Cell(NamedTuple):
    """The fades that change between two levels. `lower` is whether each carries the lower one."""

    low: float
    high: float
    draws: IntArray
    lower: BoolArray
    low_margin: FloatArray
    high_margin: FloatArray

    def crossing(self, bend: FloatArray | float = 0) -> FloatArray:
        """The level of each change, for a margin that bulges by bend / 4 in mid-cell."""
        fall = self.low_margin - self.high_margin
        share = self.low_margin / fall
        for _ in range(2):
            share = np.clip((self.low_margin + bend * share * (1 - share)) / fall, 0, 1)
        return self.low + (self.high - self.low) * np.where(np.isfinite(share + fall), share, 0.5)


def _cell(low: float, high: float, below: _Margins, above: _Margins, index: IntArray) -> _Cell:
    at = np.flatnonzero(below.carried != above.carried)
    return _Cell(low, high, index[at], below.carried[at], below.margin[at], above.margin[at])


class _Changes:
    """Where each fade changes between carrying and failing, added up in `rates`."""

    def __init__(self, scheme: BoundScheme, snr_db: float, fades: Fades) -> None:
        self._scheme, self._snr_db, self._fades = scheme, snr_db, fades
        self._all = np.arange(next(iter(fades.values())).shape[-1])
        self.rates = np.zeros(self._all.size)

    def _margins(self, level: float, index: IntArray | None = None) -> _Margins:
        # Over a trace or under counting, a user's function may use its whole batch.
        if index is not None and self._scheme.builtin:
            return _margins(self._scheme, self._snr_db, level, take(self._fades, index))
        whole = _margins(self._scheme, self._snr_db, level, self._fades)
        return whole if index is None else _Margins(whole.carried[index], whole.margin[index])

    def descend(self) -> Iterator[_Cell]:
        """For a built-in scheme that knows the gains, whose B rises with the rate."""
        least = self._scheme.required_rnsnr(0, self._fades)
        bound = np.clip(self._snr_db - np.log(least) / LN_PER_DB, None, HIGHEST_DB)
        first = np.floor(bound / _STEP_DB + 1.01)
        first[bound < self._snr_db - DEEPEST_DB] = -np.inf
        index, above, node = self._all[:0], np.zeros(0), math.inf
        while True:
            node = node - 1 if index.size else first[first < node].max(initial=-np.inf)
            if node * _STEP_DB < self._snr_db - 2 * DEEPEST_DB:
                return
            level, joining = node * _STEP_DB, np.flatnonzero(first == node)
            index = np.concatenate([index, joining])
            above = np.concatenate([above, np.full(joining.size, np.nan)])
            here = self._margins(level, index)
            yield _cell(level, level + _STEP_DB, here, _Margins(above > 0, above), index)
            index, above = index[~here.carried], here.margin[~here.carried]

    def _range(self) -> dict[float, int]:
        """How many fades carry each level: from where all do to where none does, if they do."""
        search = RateSearch(
            lambda level: int(self._margins(level).carried.sum()), min(self._snr_db, 0) - DEEPEST_DB
        )
        start, found = _STEP_DB * round(min(max(self._snr_db, -60), 60) / _STEP_DB), search.found
        for sign, end in ((1, 0), (-1, self._all.size)):
            last, strides = search.at(start), (sign * _STEP_DB * 2 ** (1 + n // 4) for n in count())
            for level in search.outward(start, strides):
                best = max((at for at, some in found.items() if some), default=-math.inf)
                if found[level] == last == end or level < min(best, 0) - _NEGLIGIBLE_DB:
                    break
                last = found[level]
        return dict(sorted(found.items()))

    def scan(self, step_db: float) -> Iterator[_Cell]:
        """For any scheme. Where fades change, and next to that, all are tried at this spacing."""
        levels, counts = zip(*self._range().items(), strict=True)
        below, low = self._margins(levels[0]), levels[0]
        for number, end in enumerate(levels[1:]):
            busy = len(set(counts[max(number - 1, 0) : number + 3])) > 1
            steps = min(math.ceil((end - low) / step_db), 64) if busy else 1
            for high in np.linspace(low, end, max(steps, 1) + 1)[1:].tolist():
                above = self._margins(high)
                yield _cell(low, high, below, above, self._all)
                below, low = above, high
        self.rates[below.carried] = np.inf

    def settle(self, cell: _Cell, grain: float) -> None:
        """Halve the cell until its share of the fades, squared, times its error is under grain."""
        if not cell.draws.size:
            return
        middle = (cell.low + cell.high) / 2
        carried, margin = self._margins(middle, cell.draws)
        bend = margin - (cell.low_margin + cell.high_margin) / 2
        before, upper = cell.crossing(), carried == cell.lower
        halves = (
            (~upper, cell._replace(high=middle, high_margin=margin)),
            (upper, cell._replace(low=middle, low_margin=margin)),
        )
        for chosen, half in halves:
            if not chosen.any():
                continue
            half = _Cell(half.low, half.high, *(column[chosen] for column in half[2:]))
            crossing = half.crossing(bend[chosen])
            error = np.abs(bend[chosen]) + np.abs(crossing - before[chosen])
            share = half.draws.size / self._all.size
            if share**2 * np.fmin(error, middle - cell.low).mean() > grain:
                self.settle(half, grain)
            else:
                self.rates[half.draws] += np.where(half.lower, 1, -1) * _rates(crossing)


def has_formula(scheme: BoundScheme) -> bool:
    """Whether one call gives each fade's rate, because the scheme's value is the same at all."""
    return (scheme.rate_free or scheme.ignores_rate) and scheme.kind != "outage"


@np.errstate(all="ignore")
def gives_negative_rates(scheme: BoundScheme, snr_db: float, fades: Fades) -> bool:
    """Whether a user's mutual information is below 0 in one of these fades, at a rate of 1 bit."""
    if scheme.builtin or scheme.kind != "mutual_information":
        return False
    return bool((scheme.evaluate(10 ** (snr_db / 10), 1.0, fades) < 0).any())


@np.errstate(all="ignore")
def carried_rates(
    scheme: BoundScheme, snr_db: float, fades: Fades, grain: float = 1e-11, scan_db: float = 0.25
) -> FloatArray:
    """Bit/s/Hz for each fade, and inf where every rate is carried.

    Args:
        scheme: Of any kind.
        snr_db: The SNR.
        fades: The gains.
        grain: Trades calls for digits. The default gives the mean to about seven.
        scan_db: A gap among the carried rates that is narrower than this may be missed.
    """
    snr = 10 ** (snr_db / 10)
    if has_formula(scheme):
        value = scheme.evaluate(snr, 1.0, fades)
        return np.log1p(snr / value) / NATS_PER_BIT if scheme.knows_gains else np.maximum(value, 0)
    changes = _Changes(scheme, snr_db, fades)
    if not scheme.builtin and (scheme.counting_only or changes.rates.size > _FEW_FADES):
        grain = max(grain, _WHOLE_GRAIN)
    for cell in (
        changes.descend() if scheme.builtin and scheme.knows_gains else changes.scan(scan_db)
    ):
        changes.settle(cell, grain)
    return np.maximum(changes.rates, 0)
