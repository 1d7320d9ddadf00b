"""The tallies of any mean: of values with either sign, no bound, and perhaps no mean at all.

The pilot is the same as for an outage, with the absolute values for sizes.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._util.gains import Fades, FloatArray
from ..cut_off import CutOff, mean_cut_off
from ..points import REPLICATES, Span
from ..sampler import Setting
from ..sources import Draws, plain_source
from ..tally import Fields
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

# The parameters are an SNR and a change of the gains. Errors grow at a lower SNR, and rates at a
# higher one.
_RELAXATIONS = list(np.array([[-1.0, 0], [1, 0], [0, -1]]))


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


class Mean:
    """Draws for the mean of one function."""

    def __init__(self, setting: Setting, function: Function, looks: Looks) -> None:
        self._channel = channel = setting.channel
        self._function, self._is_strict = function, setting.scheme.counting_only
        self._span = Span(setting.stream, 0, looks.effort.tail_points).branch(function.snr_db)
        self._source = plain_source(channel, [0], setting.counting)
        self._source = self._source._replace(heavy_weight=np.zeros(1))
        self._unseen = np.zeros(2)
        if setting.counting or not channel.size:
            self._tails, sizes = self._counted(looks)
        else:
            self._tails = tails(channel, function.rough, self._span)
            sizes = self._piloted(looks, is_smooth=bool(setting.scheme.builtin))
        self._is_bounded = levels_off(np.concatenate([self._tails.sizes, sizes]))
        # Whatever was seen, the function may have another value of its usual size somewhere.
        self._unseen = np.maximum(self._unseen, self._tails.usual * bool(channel.size))
        self._cut_off = CutOff.nothing(1)
        if not self._is_strict:
            self._cut_off = mean_cut_off(channel, function.rough, self._tails.usual)

    def _counted(self, looks: Looks) -> tuple[Tails, FloatArray]:
        """With no pilot, further plain draws show how heavy a draw may be."""
        values = self.seen()[2]
        sizes = np.where(np.isinf(values), 0, np.abs(values))
        usual, infinite = float(sizes.mean()), (SIGNS * values == np.inf).mean(axis=1)
        for chunk in range(looks.effort.plain_chunks(1) if self._channel.size else 0):
            found = self._function.quick(self._function.snr_db, usual, looks.plain(chunk)[1])
            found = np.where(np.isinf(found), 0, found)
            self._unseen = np.maximum(self._unseen, (SIGNS * (found - found.mean())).max(axis=1))
        return Tails(usual, sizes, True, infinite, np.zeros(2), np.zeros(2, bool)), self._unseen

    def _piloted(self, looks: Looks, is_smooth: bool) -> FloatArray:
        """Set the source, and give the sizes that the pilot met. An open side steers nothing."""
        usual, (is_open_above, is_open_below) = self._tails.usual, self._tails.endless

        def sizes(fades: Fades, parameters: FloatArray) -> FloatArray:
            values = np.array([self._function.quick(db, usual, fades) for db in parameters[:, 0]])
            return np.where(np.where(values > 0, is_open_above, is_open_below), 0, np.abs(values))

        parameters, worst = np.array([[self._function.snr_db, 0]]), (usual or 1) * INFINITE_SIZE
        integrands = Integrands(self._channel, sizes, parameters, _RELAXATIONS, math.inf, worst)
        if is_smooth and self._tails.is_mild:
            return np.zeros(0)
        _, group = Pilot(integrands, looks, self._span.stream).group([0])
        if not group or not group.means().any():
            return np.zeros(0)
        self._source, sample = group.source(), group.training.pool.sample
        firsts = sample.odds.take(np.unique(sample.origin, return_index=True)[1], 1)
        return integrands(fades_at(self._channel.coordinates, firsts), parameters)[0]

    @property
    def may_be_infinite(self) -> bool:
        """Whether the pilot saw an infinite value."""
        return bool(self._tails.infinite.any())

    def seen(self) -> tuple[Fades, FloatArray, FloatArray]:
        """A few draws that stand for the whole law, their weights, and the rough values."""
        fades, weights = _joined(list(self._source.all_draws(self._span)))
        values = self._values(self._function.rough, fades, Undefined())
        return fades, weights, np.where(np.isnan(values), 0, values)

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
            for fades, weights in _batches(draws, least):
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
