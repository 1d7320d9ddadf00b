"""The tallies of any mean: of values with either sign, no bound, and perhaps no mean at all.

The pilot is the same as for an outage, with the absolute values for sizes. Most means are easy, so
a task without a pilot looks at a whole block of them at once, and gives them plain draws.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._util.code import digest
from ..._util.gains import Fades, FloatArray
from ..cut_off import CutOff, mean_cut_off
from ..points import REPLICATES, Span
from ..sampler import Setting
from ..shared import batches, joined
from ..sources import Source, plain_source
from ..tally import Estimator, Fields, PointEstimator, each_point
from ..undefined import ROUNDING_MARGIN, Undefined
from . import tuning
from .existence import SIGNS, Tails, levels_off, tails
from .integrands import Integrands, fades_at
from .looks import Looks
from .pilot import Pilot

SIDES = ("above", "below")
"""In the names of fields, the two signs of the values."""
ROUNDING_PROBABILITY = 1e-11
"""Infinite values that are rarer than this are taken for rounding, as in 1 / log(1 + x)."""
INFINITE_SIZE = 1 / ROUNDING_PROBABILITY
"""So to a pilot, an infinite value is this many times the mean."""

# The parameters are an SNR, the function's number and a change of the gains. Errors grow at a lower
# SNR, and rates at a higher one.
_RELAXATIONS = list(np.array([[-1.0, 0, 0], [1, 0, 0], [0, 0, -1]]))


class Function(NamedTuple):
    """What a pilot needs to know of the function whose mean is wanted.

    Attributes:
        snr_db: The SNR at which it is wanted.
        rough: Its values there, to a few digits.
        quick: Given an SNR and their usual size, its values. Within a factor of ten will do, and
            so will the usual size for those below that. But a draw must always get the same.
    """

    snr_db: float
    rough: Callable[[Fades], FloatArray]
    quick: Callable[[float, float, Fades], FloatArray]


class _Sums:
    """What some draws add up to.

    Attributes:
        means: For each replicate, of the values and of their sizes.
        heaviest: For each sign, the most that one draw differs.
        infinite: For each sign, the probability of an infinite value.
        undefined: The probability of no value.
    """

    def __init__(self, span: Span) -> None:
        self._points, self.means = span.stop - span.start, np.zeros((2, REPLICATES))
        self.heaviest, self.infinite = np.zeros((2, 2))
        self.undefined, self._top = 0.0, np.zeros((2, tuning.TAIL_TERMS + 1))

    def add(self, values: FloatArray, weights: FloatArray) -> None:
        if not np.isfinite(values).all():
            self.infinite += (SIGNS * values == np.inf) @ weights / (self._points * REPLICATES)
            self.undefined += float(np.isnan(values) @ weights) / (self._points * REPLICATES)
            values = np.where(np.isfinite(values), values, 0)
        terms = values * weights
        self.means += np.reshape([terms, np.abs(terms)], (2, REPLICATES, -1)).sum(-1) / self._points
        spread = SIGNS[:, 0] * (np.array([terms.max(), terms.min()]) - terms.mean())
        self.heaviest = np.maximum(self.heaviest, spread)
        pooled, count = np.hstack([self._top, SIGNS * terms]), self._top.shape[1]
        self._top = np.partition(pooled, -count)[:, -count:]

    @np.errstate(all="ignore")
    def tail(self) -> FloatArray:
        """For each sign, Hill's estimate of x in Pr(term > t) ~ t**(-1 / x). From 1 on, no mean."""
        # Terms that have only just crossed zero are far apart in ratio, but are no heavy tail.
        top = np.where(self._top > 0, self._top + self.means[1].mean(), 0)
        least = top.min(axis=1)
        return np.where(least > 0, np.log(top / least[:, None]).mean(axis=1), 0)


def _piloted(
    setting: Setting, functions: Sequence[Function], found: Sequence[Tails]
) -> tuple[Source | None, FloatArray]:
    """One source for all of them, if any draw has a size, and the sizes that the pilot met.

    Each size is over its function's usual one. A side with perhaps no mean steers nothing.
    """
    channel = setting.channel

    def sizes(fades: Fades, snr_db: float, number: float) -> FloatArray:
        own = found[round(number)]
        values = functions[round(number)].quick(snr_db, own.usual, fades)
        if own.endless.any():
            values = np.where(np.where(values > 0, *own.endless), 0, values)
        return np.abs(values) / (own.usual or 1)

    def function(fades: Fades, parameters: FloatArray) -> FloatArray:
        return np.array([sizes(fades, *row) for row in parameters.tolist()])

    points = [one.snr_db for one in functions]
    parameters = np.array([(snr_db, number, 0) for number, snr_db in enumerate(points)], float)
    integrands = Integrands(channel, function, parameters, _RELAXATIONS, math.inf, INFINITE_SIZE)
    pilot = Pilot(integrands, Looks(setting.shared), digest([setting.stream, points]))
    _, group = pilot.group(list(range(len(points))), is_whole=True)
    if not group or not group.means().any():
        return None, np.zeros((len(points), 0))
    sample = group.training.pool.sample
    firsts = sample.odds.take(np.unique(sample.origin, return_index=True)[1], 1)
    return group.source(), integrands(fades_at(channel.coordinates, firsts), parameters)


class _Start(NamedTuple):
    """What is found before a mean's draws: its tails, their source, and any further sizes."""

    tails: Tails
    source: Source
    sizes: FloatArray = np.zeros(0)


def _plain(setting: Setting, heavy_weight: float = 0) -> Source:
    least = tuning.Effort.of(setting.channel).batch
    source = plain_source(setting.shared, [0], setting.counting, least)
    return source._replace(heavy_weight=np.full(1, heavy_weight))


def _with_pilot(setting: Setting, function: Function) -> _Start:
    """A built-in scheme hides nothing, and needs none where its tails are mild."""
    found = tails(setting.shared, function.rough)
    if setting.scheme.builtin and found.excess < tuning.BEST_COST:
        return _Start(found, _plain(setting))
    (source, met), unit = _piloted(setting, [function], [found]), found.usual or 1
    return _Start(found, source.like([0], unit) if source else _plain(setting), met[0] * unit)


def _without_pilot(setting: Setting, functions: Sequence[Function]) -> list[_Start]:
    """Plain draws for all. One that they cannot be trusted with gets an infinite heavy weight.

    Those whose tails are mild form one group, whose pilot stops short of any fit unless its search
    finds more.
    """
    found = [tails(setting.shared, function.rough) for function in functions]
    starts = [_Start(own, _plain(setting, math.inf)) for own in found]
    mild = [
        number
        for number, own in enumerate(found)
        if own.excess < tuning.MILD_EXCESS and not (own.endless.any() or own.infinite.any())
    ]
    if not mild:
        return starts
    source, met = _piloted(setting, [functions[n] for n in mild], [found[n] for n in mild])
    if source and source.bulk and not source.difficulty:
        for place, number in enumerate(mild):
            own, draws = found[number], _plain(setting).draws
            plain = source.like([place], own.usual)._replace(draws=draws, for_draws=None)
            starts[number] = _Start(own, plain, met[place] * own.usual)
    return starts


def each_mean(
    setting: Setting, functions: Sequence[Function], build: Callable[["Mean"], Estimator]
) -> PointEstimator:
    """For a block of functions, given how a `Mean` becomes the estimator of its point."""
    plain_starts = cache(lambda: _without_pilot(setting, functions))

    def estimator(snr_db: float) -> Estimator:
        number = points.index(snr_db)
        function, start = functions[number], None
        if setting.channel.size and not setting.counting:
            is_plain = setting.sampler.is_plain
            start = plain_starts()[number] if is_plain else _with_pilot(setting, function)
        return build(Mean(setting, function, start))

    points = [function.snr_db for function in functions]
    return each_point(points, estimator, is_apart=not setting.sampler.is_plain)


class Mean:
    """Draws for the mean of one function. With no `start` they are counted."""

    def __init__(self, setting: Setting, function: Function, start: _Start | None) -> None:
        self._channel = channel = setting.channel
        self.function, self._is_strict = function, setting.scheme.counting_only
        self._span = Span(setting.stream, 0, tuning.Effort.of(channel).tail_points)
        self._unseen, self._source = np.zeros(2), _plain(setting)
        self._tails, self._source, sizes = start or self._counted(Looks(setting.shared))
        self._is_bounded = levels_off(np.concatenate([self._tails.sizes, sizes]))
        # Whatever was seen, the function may have another value of its usual size somewhere.
        self._unseen = np.maximum(self._unseen, self._tails.usual * bool(channel.size))
        self._cut_off = CutOff.nothing(1)
        if not self._is_strict:
            self._cut_off = mean_cut_off(setting.shared, function.rough, self._tails.usual)

    def _counted(self, looks: Looks) -> _Start:
        """With no pilot, further plain draws show how heavy a draw may be."""
        values = self.rough(self.seen()[0])
        sizes = np.where(np.isinf(values), 0, np.abs(values))
        usual, infinite = float(sizes.mean()), (SIGNS * values == np.inf).mean(axis=1)
        for chunk in range(looks.effort.plain_chunks(1) if self._channel.size else 0):
            found = self.function.quick(self.function.snr_db, usual, looks.plain(chunk)[1])
            found = np.where(np.isinf(found), 0, found)
            self._unseen = np.maximum(self._unseen, (SIGNS * (found - found.mean())).max(axis=1))
        counted = Tails(usual, sizes, 1, infinite, np.zeros(2), np.zeros(2, bool))
        return _Start(counted, self._source, self._unseen)

    @property
    def may_be_infinite(self) -> bool:
        """Whether the pilot saw an infinite value."""
        return bool(self._tails.infinite.any())

    def seen(self) -> tuple[Fades, FloatArray]:
        """A few draws that stand for the whole law, and their weights."""
        return joined(list(self._source.all_draws(self._span)))

    def rough(self, fades: Fades) -> FloatArray:
        """The rough values, or 0 where there is none."""
        values = self._values(self.function.rough, fades, Undefined())
        return np.where(np.isnan(values), 0, values)

    def _values(
        self, values: Callable[[Fades], FloatArray], fades: Fades, undefined: Undefined
    ) -> FloatArray:
        if self._is_strict:
            return values(fades)
        return undefined(lambda own: values(own)[None], fades, 1)[0]

    def fields(self, span: Span, values: Callable[[Fades], FloatArray]) -> Fields:
        """`mean` and `size`, the mean of the absolute values, and what bears on how far they hold.

        `values` gets batches of draws, replicate after replicate. The fields of a `Source` and of a
        `CutOff` follow, and the rest come for each of `SIDES`: see `_Sums` and `Tails`.
        """
        source, undefined = self._source.at(span), Undefined()
        least, parts = tuning.Effort.of(self._channel).batch, [_Sums(span), _Sums(span)]
        for sums, draws in zip(parts, source.parts(span), strict=True):
            for fades, weights in batches(draws, least):
                sums.add(self._values(values, fades, undefined), weights)
        mean, size = parts[0].means + parts[1].means
        no_value = np.array(parts[0].undefined + parts[1].undefined)
        undefined.refuse_if_it_matters(no_value, 1)
        sided = {
            "heaviest": np.max([self._unseen, *(part.heaviest for part in parts)], axis=0),
            "infinite": np.maximum(parts[0].infinite + parts[1].infinite, self._tails.infinite),
            "tail": np.maximum(parts[0].tail() * (not self._is_bounded), self._tails.endless),
            "beyond": self._tails.beyond,
        }
        fields = {
            f"{name}_{side}": np.full((1, 1), number, float)
            for name, both in sided.items()
            for side, number in zip(SIDES, both, strict=True)
        }
        # A draw with no value might have had any that the others have.
        unknown = ROUNDING_MARGIN * no_value * max(self._tails.usual, *sided["heaviest"])
        fields |= self._cut_off.fields(np.full(1, unknown), is_signed=True)
        fields |= {name: field[None] for name, field in source.fields().items()}
        return fields | {
            "mean": mean[:, None],
            "size": size[:, None],
            "split": parts[1].means[1, :, None],
        }
