"""Tallies of the ergodic rate: the rate that each fade carries, and the mean of that."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ..._sampling.adaptive.mean import Function, Mean, each_mean
from ..._sampling.points import REPLICATES, Span
from ..._sampling.sampler import Setting
from ..._sampling.tally import Fields, PointEstimator, task_kind
from ..._schemes.base import BoundScheme
from ..._util.gains import BoolArray, Fades, FloatArray, IntArray, take
from ..._util.units import LN_PER_DB, NATS_PER_BIT, awgn_rate_bits, awgn_snr_db
from .search import DEEPEST_DB, HIGHEST_DB, RateSearch

# Two bits. Built-in schemes are smooth enough that two halvings of this give five digits.
_STEP_DB = 6.0
# A rate this far under the best fade's adds nothing to a mean.
_NEGLIGIBLE_DB = 120
# A user's function gets all the fades at every call. With more than a few, this tolerance keeps the
# calls to about a thousand, and five digits of the mean.
_FEW_FADES, _WHOLE_TOLERANCE = 500, 1e-7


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

    def settle(self, cell: _Cell, tolerance: float) -> None:
        """Halve the cell until its share of the fades, squared, times its error is tolerable."""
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
            if share**2 * np.fmin(error, middle - cell.low).mean() > tolerance:
                self.settle(half, tolerance)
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
    scheme: BoundScheme,
    snr_db: float,
    fades: Fades,
    tolerance: float = 1e-11,
    scan_db: float = 0.25,
) -> FloatArray:
    """Bit/s/Hz for each fade, and inf where every rate is carried.

    That is the length of the set of rates that do not fail, which is the largest such rate unless
    the set has gaps. A scheme takes one rate a call, so the fades share their rates: a scan
    brackets every change between carrying and failing, and the brackets are halved together.

    Args:
        scheme: Of any kind.
        snr_db: The SNR.
        fades: The gains.
        tolerance: Trades calls for digits. The default gives the mean to about seven.
        scan_db: A gap among the carried rates that is narrower than this may be missed.
    """
    snr = 10 ** (snr_db / 10)
    if has_formula(scheme):
        value = scheme.evaluate(snr, 1.0, fades)
        return np.log1p(snr / value) / NATS_PER_BIT if scheme.knows_gains else np.maximum(value, 0)
    changes = _Changes(scheme, snr_db, fades)
    if not scheme.builtin and (scheme.counting_only or changes.rates.size > _FEW_FADES):
        tolerance = max(tolerance, _WHOLE_TOLERANCE)
    for cell in (
        changes.descend() if scheme.builtin and scheme.knows_gains else changes.scan(scan_db)
    ):
        changes.settle(cell, tolerance)
    return np.maximum(changes.rates, 0)


# Rates tried on each draw. With fewer, the shift of the lattice is the larger part of the noise.
_RATES = 8
# The pilot's curve starts from this many knots, and gets as many again where it is steep.
_KNOTS = 96
# The share of the lattice that is spread over all rates, whatever the pilot saw.
_DEFENSIVE_SHARE = 0.2
# The tolerance of the search for the few fades that carry more than the lattice reaches.
_BEYOND_TOLERANCE = 1e-5
# Stands for a rate of zero, which a formula need not handle, as a share of the typical rate.
_NEXT_TO_ZERO = 1e-7
# What a fade may seem to carry because 2**rate - 1 rounds to zero.
_ROUNDED_BITS = 4e-16


class RateLattice:
    """The integral of 1 - outage over the rate, for a scheme of which nothing is assumed.

    Each draw is tried at a few rates, on a lattice that each replicate shifts at random. That is
    unbiased whatever set of rates a fade carries. A pilot only makes it precise: it puts the
    lattice where draws differ, and its own curve of 1 - outage is subtracted as a control. It is
    made for one scheme and SNR, from the pilot's fades, their weights and their rough rates.

    Attributes:
        mean: The integral of the pilot's curve.
        rounding: How much of the integral may be due to rounding in the scheme's own formula.
    """

    def __init__(
        self,
        scheme: BoundScheme,
        snr_db: float,
        fades: Fades,
        weight: FloatArray,
        rough: FloatArray,
    ) -> None:
        self._scheme, self._snr_db = scheme, snr_db
        weight = weight / weight.sum()
        mass = weight * rough
        typical = float(mass @ rough / mass.sum()) if mass.any() else 1.0
        # The defensive knots are even up to the typical rate, and thin out as 1 / rate up to twice
        # the highest.
        reach = np.log1p(2 * max(rough.max(), typical) / typical)
        defensive = typical * np.expm1(np.linspace(_NEXT_TO_ZERO, reach, 2 * _KNOTS // 3))
        order = np.argsort(rough)
        shares = np.linspace(0, mass.sum(), _KNOTS // 3 + 2)[1:-1]
        busy = rough[order][np.searchsorted(np.cumsum(mass[order]), shares)]
        knots = np.unique(np.concatenate([defensive, np.maximum(busy, defensive[0])]))
        self._knots, carried = self._refined(knots, fades, weight)
        self._served = carried @ weight
        noise = np.sqrt(((carried - self._served[:, None]) ** 2) @ (weight**2) * weight.size)
        widths = np.diff(self._knots)
        noise = (noise[1:] + noise[:-1] + np.abs(np.diff(self._served))) * widths
        spread = np.diff(np.log1p(self._knots / typical))
        probabilities = _DEFENSIVE_SHARE * spread / spread.sum() + (
            1 - _DEFENSIVE_SHARE
        ) * noise / (noise.sum() or 1)
        self._places = np.append(0, np.cumsum(probabilities / probabilities.sum()))
        self._steps = widths * probabilities.sum() / probabilities
        self.mean = float((self._served[1:] + self._served[:-1]) @ widths / 2)
        self.mean += float(self._served[0] * self._knots[0])
        self.rounding = _ROUNDED_BITS * float(self._served[0])

    def _carried(self, rate_bits: float, fades: Fades) -> BoolArray:
        return ~self._scheme.fails(self._snr_db, rate_bits, fades)

    def _refined(
        self, knots: FloatArray, fades: Fades, weight: FloatArray
    ) -> tuple[FloatArray, BoolArray]:
        """More knots where the curve is steep or jumps, and which fades carry each."""
        search = RateSearch(lambda level: self._carried(awgn_rate_bits(level), fades))

        @cache
        def urgency(low: float, high: float) -> float:
            changed, top = search.at(low) != search.at(high), awgn_rate_bits(high)
            width = top - awgn_rate_bits(low)
            return (
                float(changed @ weight * changed.mean()) * width
                if width > _NEXT_TO_ZERO * top
                else 0
            )

        for rate in knots.tolist():
            search.at(awgn_snr_db(rate))
        search.refine(urgency, most=2 * _KNOTS)
        found = {awgn_rate_bits(level): search.at(level) for level in sorted(search.found)}
        return np.array([*found]), np.array([*found.values()])

    def excess(self, fades: Fades, shifts: FloatArray) -> tuple[FloatArray, BoolArray]:
        """Each draw's rate less `mean`, and whether it carried a rate above one that failed."""
        places = (np.arange(_RATES) + shifts[:, None]) / _RATES
        rates = np.interp(places, self._places, self._knots)
        cells = np.searchsorted(self._places[1:-1], places, side="right")
        points = next(iter(fades.values())).shape[-1] // REPLICATES
        carried = np.empty((REPLICATES, _RATES, points), bool)
        for replicate in range(REPLICATES):
            own = take(fades, slice(replicate * points, (replicate + 1) * points))
            carried[replicate] = [self._carried(rate, own) for rate in rates[replicate].tolist()]
        control = np.interp(rates, self._knots, self._served)
        excess = ((carried - control[..., None]) * self._steps[cells, None]).mean(axis=1).ravel()
        top = float(self._knots[-1])
        if (beyond := self._carried(top, fades)).any():
            rest = carried_rates(self._scheme, self._snr_db, fades, _BEYOND_TOLERANCE, np.inf) - top
            excess += np.where(beyond, np.maximum(rest, 0), 0)
        return excess, (carried[:, 1:] & ~carried[:, :-1]).any(axis=1).ravel()


# Tolerances of the search: for fitting a proposal, and for five digits of a built-in scheme's mean.
_ROUGH, _FINE = 1e-1, 1e-4
# With nothing seen, the pilot looks for fades that carry this share of a bit, or of the capacity.
_ANY_RATE = 1e-9
# Without a formula, a pilot takes a fade's rate as the highest of some that it carries, this far
# apart.
_STAIR = 4.0
# A formula need not work at higher rates.
_HIGHEST_BITS = 100
# A negative rate in a draw that is lighter than this is put down to rounding.
_LIGHT = 1e-9


def _is_searched(scheme: BoundScheme) -> bool:
    """Whether a fade's rate follows neither from one call nor from a search known to be sound."""
    return not ((scheme.builtin and scheme.knows_gains) or has_formula(scheme))


def _rough_rates(scheme: BoundScheme, snr_db: float, fades: Fades) -> FloatArray:
    if scheme.builtin and scheme.knows_gains:
        return np.log1p(10 ** (snr_db / 10) / scheme.required_rnsnr(0, fades)) / NATS_PER_BIT
    return carried_rates(scheme, snr_db, fades, _ROUGH, np.inf)


def _function(scheme: BoundScheme, own_db: float) -> Function:
    """The rates at this SNR, as a pilot sees them."""
    faintest = _ANY_RATE * min(awgn_rate_bits(own_db), 1)

    def quick(snr_db: float, usual: float, fades: Fades) -> FloatArray:
        """Most fades need one call, since they do not carry twice the usual rate."""
        if not _is_searched(scheme):
            return _rough_rates(scheme, snr_db, fades)
        rates = np.full(next(iter(fades.values())).shape[-1], usual if usual > faintest else 0.0)
        index, rate = np.arange(rates.size), max(2 * usual, faintest)
        while index.size and rate < _HIGHEST_BITS:
            own = take(fades, index) if index.size < rates.size else fades
            is_carried = ~scheme.fails(snr_db, rate, fades if scheme.counting_only else own)
            index = index[is_carried[index] if scheme.counting_only else is_carried]
            rates[index], rate = 2 * rate, _STAIR * rate
        return rates

    return Function(own_db, partial(_rough_rates, scheme, own_db), quick)


class _MeanRate:
    """The ergodic rate at one SNR.

    Where a fade's rate follows from one call, or from a search that is known to be sound, the
    draws' rates are averaged. Any other scheme is tried on a `RateLattice`.
    """

    def __init__(self, scheme: BoundScheme, mean: Mean) -> None:
        self._scheme, self._mean, self._snr_db = scheme, mean, mean.function.snr_db
        self._is_searched, self._lattice = _is_searched(scheme), None
        fades, weights = mean.seen()
        is_likely = weights > _LIGHT * weights.max()
        likely = fades if is_likely.all() else take(fades, np.flatnonzero(is_likely))
        self._negative = gives_negative_rates(scheme, self._snr_db, likely)
        if self._is_searched and not mean.may_be_infinite:
            rates = mean.rough(fades)
            if np.isfinite(rates).all():
                self._lattice = RateLattice(scheme, self._snr_db, fades, weights, rates)

    def __call__(self, span: Span) -> Fields:
        rng, gaps = np.random.default_rng([int(span.branch("shifts").stream, 16), span.start]), []

        def rates(fades: Fades) -> FloatArray:
            if not self._lattice:
                tolerance = _ROUGH if self._is_searched else _FINE
                return carried_rates(self._scheme, self._snr_db, fades, tolerance)
            excess, has_gap = self._lattice.excess(fades, rng.random(REPLICATES))
            gaps.append(has_gap.any())
            return excess + self._lattice.mean

        fields = self._mean.fields(span, rates)
        rounding = self._lattice.rounding if self._lattice else 0
        facts = {"gaps": any(gaps), "negative": self._negative, "rounding": rounding}
        return fields | {name: np.full((1, 1), float(fact)) for name, fact in facts.items()}


@task_kind("mean_rate_estimator")
def mean_rate_estimator(setting: Setting, points: Sequence[float]) -> PointEstimator:
    """For each SNR in decibels, the fields of a `Mean` of the rate in bit/s/Hz.

    `gaps` and `negative` are above zero if some fade's carried rates were so. `rounding` is what a
    formula's own rounding may have added.
    """
    functions = [_function(setting.scheme, snr_db) for snr_db in points]
    return each_mean(setting, functions, partial(_MeanRate, setting.scheme))
