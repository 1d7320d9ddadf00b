"""The two parts of a mean, and their tallies."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import starmap

import numpy as np

from ...._util.gains import Fades, FloatArray
from ...cut_off import CutOff, mean_cut_off
from ...points import REPLICATES, Span
from ...sampler import Setting
from ...sources import Draws
from ...tally import Fields
from ..events import fades_at, odds_at
from .bulk import SIGNS, Bulk, Seen, round_points
from .outliers import HEAVY, NEGLIGIBLE, ROUNDING_PROBABILITY, OutlierSearch, Survey, thin_set
from .peaks import Function, Lead, Peaks

SIDES = ("above", "below")
"""In the names of fields, the two signs of the values."""

# The adaptive sampler, whose pilot costs ten times the bulk's, searches where the fades that matter
# are rarer than one in this many: if the bulk's draws find them well, and if they do not. Peaks are
# values of more than the second number times the mean.
_RARE, _ODD = 1e4, 30
# The level of the peaks is ten times the size below which this share of the mass lies. While more
# than the second share lies well above it, the search is made again, at most so often.
_MOST_MASS, _TOO_MUCH_ABOVE, _SEARCHES = 0.9, 0.3, 4
# A share of the peaks' mass that is too little to speak of a tail above their level.
_NO_TAIL = 0.01
# Mass that spreads over more than this factor in size is that of a tail with no mean, or nearly.
_WIDEST = 1e20
# Some of it then lies farther than this factor from both ends.
_APART = 1e3
# A value below this share of the level stays in the bulk, since an auxiliary uniform cannot be
# drawn much lower.
_LEAST_AUXILIARY = 1e-80
# The terms from which the bulk's tail is measured, to about 10%.
_TAIL_TERMS = 100
# Draws in one batch, which trades memory for calls; fewer on a large network.
_BATCH_DRAWS, _BATCH_NUMBERS = 2**17, 2**21


def _side_by_side(arrays: Iterable[FloatArray]) -> FloatArray:
    """Chunks as one, still replicate after replicate."""
    parts = [array.reshape(*array.shape[:-1], REPLICATES, -1) for array in arrays]
    return np.concatenate(parts, axis=-1).reshape(*parts[0].shape[:-2], -1)


def _joined(chunks: Sequence[tuple[Fades, FloatArray]]) -> tuple[Fades, FloatArray]:
    fades = {name: _side_by_side(own[name] for own, _ in chunks) for name in chunks[0][0]}
    return fades, _side_by_side(weights for _, weights in chunks)


def _batches(draws: Draws, least: int) -> Draws:
    chunks, count = [], 0
    for chunk in draws:
        chunks.append(chunk)
        if (count := count + chunk[1].size) >= least:
            yield _joined(chunks)
            chunks, count = [], 0
    if chunks:
        yield _joined(chunks)


def _size_above(seen: Seen, share: float) -> float:
    """The size below which this share of the mass lies."""
    order = np.argsort(seen.sizes)
    mass = np.cumsum(seen.mass[order])
    return float(seen.sizes[order][np.searchsorted(mass, share * mass[-1])])


def _level(seen: Seen) -> float:
    return 10 * _size_above(seen, _MOST_MASS)


def _spreads_widely(seen: Seen) -> bool:
    """Whether its mass is like that of a tail with no mean, and not of two separate heights."""
    low, high = _size_above(seen, 1 - _MOST_MASS), _size_above(seen, _MOST_MASS)
    between = (seen.sizes > _APART * low) & (seen.sizes < high / _APART)
    return high > _WIDEST * low and bool(seen.mass @ between > _NO_TAIL * seen.mass.sum())


class _Sums:
    """What the draws of one part add up to. `control` is a guess at the mean, if weights average 1.

    Attributes:
        means: For each replicate, of the values and of their sizes.
        heaviest: For each sign, the most that one draw differs.
        infinite: For each sign, the probability of an infinite value.
    """

    def __init__(self, span: Span, control: float, level: float | None) -> None:
        self._points, self._control, self._level = span.stop - span.start, control, level
        self.means = np.array([[control], [0]]) * np.ones(REPLICATES)
        self.heaviest, self.infinite = np.zeros((2, 2))
        self._top, self._above = np.zeros((2, _TAIL_TERMS + 1)), np.zeros((3, 2))

    def add(self, values: FloatArray, weights: FloatArray, for_tail: bool) -> None:
        if not np.isfinite(values).all():
            self.infinite += (SIGNS * values == np.inf) @ weights / (self._points * REPLICATES)
            values = np.where(np.isfinite(values), values, 0)
        terms = values * weights
        excess = terms - self._control * weights
        both = np.array([excess, np.abs(terms)])
        self.means += both.reshape(2, REPLICATES, -1).sum(axis=-1) / self._points
        spread = SIGNS[:, 0] * (np.array([excess.max(), excess.min()]) - excess.mean())
        self.heaviest = np.maximum(self.heaviest, spread)
        if for_tail and self._level:
            ratio = np.maximum(SIGNS * values / self._level, 1)
            each = [ratio > 1, np.log(ratio), (ratio > 1) * ratio * self._level]
            self._above += [part @ weights / self._points for part in each]
        elif for_tail:
            pooled = np.hstack([self._top, SIGNS * terms])
            self._top = np.partition(pooled, -_TAIL_TERMS - 1)[:, -_TAIL_TERMS - 1 :]

    @np.errstate(all="ignore")
    def tail(self) -> FloatArray:
        """For each sign, Hill's estimate of x in Pr(size > t) ~ t**(-1 / x). From 1 on, no mean.

        Of the peaks it takes the values above their level, and else the largest terms.
        """
        if self._level:
            probability, logs, mass = self._above
            return np.where(mass > _NO_TAIL * self.means[1].sum(), logs / probability, 0)
        # Terms that have only just crossed zero are far apart in ratio, but are no heavy tail.
        top = np.where(self._top > 0, self._top + self.means[1].mean(), 0)
        least = top.min(axis=1)
        return np.where(least > 0, np.log(top / least[:, None]).mean(axis=1), 0)


class Mean:
    """Draws for the mean of one function.

    Attributes:
        seen: The pilots' last draws. Together they stand for the whole law.
        control: The mean as they have it, which is subtracted from the values as a control.
    """

    def __init__(self, setting: Setting, function: Function, survey: Survey) -> None:
        self._channel, self._function = setting.channel, function
        self._span = Span(setting.stream, 0, round_points(self._channel)).branch(function.snr_db)
        self._bulk = bulk = Bulk(setting, function.rough, self._span)
        self.seen, self._bounded, self._endless = bulk.seen, bulk.is_bounded, bulk.endless.copy()
        self._peaks: Peaks | None = None
        self._infinite, self._unseen = bulk.infinite, np.zeros(2)
        outliers, lead = self._look(setting, survey)
        if not setting.counting and (lead.sizes.size or self._has_peaks()):
            self._search(lead)
        finite = np.where(np.isinf(self.seen.values), 0, self.seen.values)
        self.control = float(finite @ self.seen.weights / self.seen.weights.sum())
        self._allow_for(outliers)
        self._cut_off = CutOff.nothing(1)
        if not setting.scheme.counting_only:
            self._cut_off = mean_cut_off(self._channel, function.rough, self.seen.mass.mean())

    @property
    def may_be_infinite(self) -> bool:
        """Whether the pilot saw an infinite value."""
        return bool(self._infinite.any())

    def _look(self, setting: Setting, survey: Survey) -> tuple[Seen | None, Lead]:
        """Outliers with the weights that the bulk gives them, and a lead if some are too heavy.

        Our own schemes have none: their rates rise smoothly with the gains.
        """
        bulk, channel, function = self._bulk, self._channel, self._function
        lead, usual = Lead(np.zeros(0), np.empty((channel.size, 0))), float(bulk.seen.mass.mean())
        if setting.scheme.builtin or not channel.size or bulk.endless.all():
            return None, lead
        rng = np.random.default_rng(int(self._span.branch("outliers").stream, 16))
        # Values like those of the likely draws are allowed for by the estimate's own heaviest term.
        likely = bulk.seen.sizes[bulk.seen.weights >= np.median(bulk.seen.weights)]
        least = min(_ODD * usual, 2 * max(float(likely.max()), usual))
        looks = OutlierSearch(survey, partial(function.large, least), usual, least, rng)
        is_constant = bool(usual) and np.ptp(bulk.seen.sizes) == 0
        depth, probability = looks.plain() if setting.counting else looks.everywhere(is_constant)
        outliers = None
        if depth.size:
            odds = odds_at(depth)
            fades = fades_at(channel.coordinates, odds)
            outliers = Seen(fades, bulk.weights(odds), function.rough(fades))
            infinite = np.where(SIGNS * outliers.values == np.inf, probability, 0).max(axis=1)
            self._infinite = np.maximum(bulk.infinite, infinite * (infinite > ROUNDING_PROBABILITY))
            is_open = (bulk.endless[:, None] & (SIGNS * outliers.values > 0)).any(axis=0)
            outliers.weights[is_open | (outliers.sizes * probability <= NEGLIGIBLE * usual)] = 0
            lead = Lead(outliers.sizes[outliers.mass > HEAVY * usual], depth[:, outliers.mass > 0])

        def relaxed(snr_db: float, fades: Fades) -> FloatArray:
            return function.size(function.snr_db + snr_db, 10 * HEAVY * usual, fades)

        can_split = usual and not (setting.counting or bulk.endless.any())
        if can_split and (thin := thin_set(channel, relaxed, usual, rng)):
            lead = Lead(np.append(lead.sizes, thin.size), lead.depth, thin)
        return outliers, lead

    def _allow_for(self, outliers: Seen | None) -> None:
        """For each sign, the heaviest term that the bulk's draws could bring but may not have.

        Whatever was seen, the function may have another value of its usual size somewhere.
        """
        self._unseen += self.seen.mass.mean() * bool(self._channel.size)
        if outliers:
            fades, weights, values = outliers
            weights = self._peaks.left_out(fades, weights)[1] if self._peaks else weights
            terms = SIGNS * weights * np.where(np.isinf(values), 0, values - self.control)
            self._unseen = np.maximum(self._unseen, terms.max(axis=1))

    def _has_peaks(self) -> bool:
        bulk, seen, size = self._bulk, self._bulk.seen, self._channel.size
        if not size or bulk.endless.any() or (self.may_be_infinite and not seen.mass.any()):
            return False
        if not seen.is_sharp:
            return seen.rarity > _ODD
        # A high plateau that only the tail components have reached may also lie on a thin set. But
        # with one gain there is no other way to be rare that the bulk's draws could have missed.
        towering = bulk.is_bounded and bulk.peak > _RARE * seen.mass.mean()
        return size > 1 and (seen.rarity > _RARE or towering)

    def _search(self, lead: Lead) -> None:
        bulk, function = self._bulk, self._function
        # A few lucky draws must not raise the floor to where the bulk's draws seldom go.
        floor = _ODD * float(np.sort(bulk.seen.mass)[:-3].mean())
        level = _level(bulk.seen) if bulk.seen.mass.any() else function.faintest
        level, rare = lead.sizes.max(initial=bulk.peak if bulk.is_bounded else level), None
        if not self._has_peaks():  # The bulk keeps all that it draws well.
            floor = max(floor, lead.sizes.min() / _ODD)
        floor = max(floor, _LEAST_AUXILIARY * level)
        for number in range(_SEARCHES):
            span = self._span.branch(["peaks", number])
            peaks = Peaks(self._channel, function, floor, level, lead, span.stream)
            if not peaks.found:
                break
            fades, weights = _joined(list(peaks.draws(span)))
            self._peaks, rare = peaks, Seen(fades, weights, function.rough(fades))
            if rare.mass @ (rare.sizes > 2 * level) <= _TOO_MUCH_ABOVE * rare.mass.sum():
                break
            level = _level(rare)
        if not (self._peaks and rare):
            return
        if _spreads_widely(rare):
            self._endless |= (SIGNS * rare.values > 0) @ rare.mass > _NO_TAIL * rare.mass.sum()
        fades, weights, values = bulk.seen
        rest = self._peaks.left_out(fades, weights)
        # Each part's weights are for a mean over the points of the span, whatever its draws.
        self.seen = Seen(*_joined([rest, rare[:2]]), _side_by_side([values, rare.values]))

    def _sums(
        self, draws: Draws, values: Callable[[Fades], FloatArray], sums: _Sums, for_tail: bool
    ) -> _Sums:
        least = min(_BATCH_DRAWS, _BATCH_NUMBERS // self._channel.numbers)
        for fades, weights in _batches(draws, least):
            sums.add(values(fades), weights, for_tail and not self._bounded)
        return sums

    def fields(self, span: Span, values: Callable[[Fades], FloatArray]) -> Fields:
        """`mean` and `size`, the mean of the absolute values, and what bears on how far they hold.

        `values` gets batches of draws, replicate after replicate. `heavy_weight` is a heavy term
        among the peaks, and the fields of a `CutOff` follow. The rest come for each of `SIDES`: see
        `_Sums` and `Bulk`.
        """
        bulk, peaks = self._bulk, self._peaks
        heavy_weight = difficulty = 0.0
        if peaks:
            rest = starmap(peaks.left_out, bulk.draws(span))
            parts = [
                self._sums(rest, values, _Sums(span, 0, None), False),
                self._sums(peaks.draws(span.branch(0)), values, _Sums(span, 0, peaks.level), True),
            ]
            heavy_weight, difficulty = (
                peaks.level * peaks.source.heavy_weight.item(),
                float(peaks.source.difficulty),
            )
        else:
            parts = [self._sums(bulk.draws(span), values, _Sums(span, self.control, None), True)]
        mean, size = np.sum([part.means for part in parts], axis=0)
        sided = {
            "heaviest": np.max([self._unseen, *(part.heaviest for part in parts)], axis=0),
            "infinite": np.maximum(
                np.sum([part.infinite for part in parts], axis=0), self._infinite
            ),
            "tail": np.maximum(parts[-1].tail(), self._endless),
            "beyond": bulk.beyond,
        }
        single = {"heavy_weight": heavy_weight, "difficulty": difficulty}
        for name, both in sided.items():
            single |= {f"{name}_{side}": one for side, one in zip(SIDES, both, strict=True)}
        found = {name: np.full((1, 1), number, float) for name, number in single.items()}
        return found | self._cut_off.fields() | {"mean": mean[:, None], "size": size[:, None]}
