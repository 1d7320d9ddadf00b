"""Draws at which a function is far larger than usual, wherever an outage's pilot would look.

A mean can hide in the same places as an outage. That pilot's looks are cheap, and only what follows
them is dear. So the looks are made here for every mean, on the function's values: plain draws,
scans of single coordinates, bisection of their jumps, far draws, and plain draws at other SNRs. The
pilot is then needed only if they show something, and starts from what they found.

A draw's *stake* is the size of its value times the probability of its deepest tail. No band around
it that needs that tail can hold more of the mean.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...._channels.channel import Channel
from ...._util.errors import RelaylibError
from ...._util.gains import BoolArray, Fades, FloatArray, IntArray
from ..effort import Effort
from ..events import Event, Events, depth_at, fades_at, odds_at, plain_odds, weakened
from ..far import FarDraws, scan_lines
from ..particles import Particles
from ..search import FAR, HALVINGS, NEAR, PATIENCE, further_draws, reduce_to_needed, tighten

ROUNDING_PROBABILITY = 1e-11
"""Infinite values that are rarer than this are taken for rounding, as in 1 / log(1 + x)."""
NEGLIGIBLE = 1e-7
"""An outlier is left aside if its size times its probability is below this share of the mean."""
HEAVY = 150
"""A term of this many times the mean calls for a search. Smaller ones only widen the interval."""

# A thin set is looked for among so many plain draws, these many decibels away.
RELAXED_DRAWS, RELAXATIONS_DB = 256, range(10, 170, 10)
# There the largest value must stand out by this factor more than it does at the function's own SNR.
_STANDS_OUT = 10
# Most far draws stay within this depth, where they hit several bands at once the most often.
_SHALLOW = 16.0
# The draws that are kept of the plain ones, of one scan, and of the far ones.
_OF_PLAIN, _OF_SCAN, _OF_FAR = 32, 16, 64
# Pairs of plain draws that are bisected, and enough halvings to reach a band of 1e-13.
_PAIRS, _BISECTIONS = 256, 44
# A pair straddles no jump once its values differ by less than this share of what they first did.
_SMOOTH = 1e-3
# While a far draw moves in, its value may fall by this factor.
_FALL = 3
# The narrowest band that a scan or a far draw is likely to hit, as a share of its tail.
_NARROWEST = 0.01
# The other coordinates of a scan rest within this depth.
_OFF_MEDIAN = 0.2


class Outliers(NamedTuple):
    """Draws as depths, each with about the least probability that it stands for."""

    depth: FloatArray
    probability: FloatArray


def _joined(found: list[Outliers]) -> Outliers:
    return Outliers(*(np.hstack(parts) for parts in zip(*found, strict=True)))


def _largest(scores: FloatArray, count: int) -> IntArray:
    """The places of at most so many of the largest positive scores."""
    places = np.flatnonzero(scores > 0)
    if places.size > count:
        places = places[np.argpartition(scores[places], -count)[-count:]]
    return places


class Survey:
    """The draws of the looks: as many plain ones as a pilot makes, and far ones.

    Making them takes longer than most functions do. So they are kept if they serve several points.

    Attributes:
        chunks: How many chunks of plain draws there are.
        far: The far draws, by the depth that they reach.
    """

    def __init__(self, channel: Channel, stream: str, points: int) -> None:
        self.channel, self.effort, self._seed = channel, Effort.of(channel), int(stream, 16)
        self.chunks = -(-self.effort.survey(1) // self.effort.chunk)
        self._kept: dict[int, Fades] | None = {} if points > 1 else None
        self.far = {
            reach: FarDraws(
                channel.coordinates,
                self.effort,
                reach,
                np.random.default_rng([self._seed, 0, int(reach)]),
                count,
            )
            for reach, count in ((_SHALLOW, 2), (NEAR, 2), (FAR, 1))
        }

    def odds(self, number: int) -> FloatArray:
        """Those of one chunk."""
        rng = np.random.default_rng([self._seed, number + 1])
        return plain_odds(rng.random((self.effort.size, self.effort.chunk)))

    def fades(self, number: int) -> Fades:
        """What a function receives of one chunk."""
        kept = {} if self._kept is None else self._kept
        if number not in kept:
            kept[number] = fades_at(self.channel.coordinates, self.odds(number))
        return kept[number]


class OutlierSearch:
    """The looks at one function.

    Args:
        usual: The mean of its absolute values, as far as that is known.
        least: The least size that is of interest.
    """

    def __init__(
        self,
        survey: Survey,
        function: Callable[[Fades], FloatArray],
        usual: float,
        least: float,
        rng: np.random.Generator,
    ) -> None:
        self._survey, self._effort, self._rng = survey, survey.effort, rng
        self._coordinates = survey.channel.coordinates
        self._function, self._usual, self._least = function, usual, least

    def _of(self, values: FloatArray) -> FloatArray:
        """The function, given the coordinates' values."""
        return self._function(self._coordinates.fades(values))

    def _sizes(self, found: FloatArray) -> FloatArray:
        """An infinite value counts for as much as makes it matter where it is no rounding."""
        sizes = np.abs(found)
        if sizes.max() == np.inf:
            sizes[sizes == np.inf] = (self._usual or 1) / ROUNDING_PROBABILITY
        return sizes

    def plain(self) -> Outliers:
        """The largest of the plain draws, but no two of one chunk."""
        survey = self._survey
        places, largest = np.zeros(survey.chunks, np.intp), np.zeros(survey.chunks)
        for number in range(survey.chunks):
            sizes = self._sizes(self._function(survey.fades(number)))
            places[number] = sizes.argmax()
            largest[number] = sizes[places[number]]
        chosen = _largest(largest - self._least, _OF_PLAIN).tolist()
        odds = np.array([survey.odds(number)[:, places[number]] for number in chosen])
        depth = depth_at(odds.reshape(len(chosen), self._effort.size).T)
        return Outliers(depth, np.full(len(chosen), 1 / (survey.chunks * self._effort.chunk)))

    def _in_jumps(self) -> Outliers:
        """What lies in the jumps along variables, such as a rare state between two common ones."""
        rng, rows = self._rng, self._coordinates.not_fading
        ends = np.tile(rng.random((self._effort.size, _PAIRS)), (2, 1, 1))
        ends[1, rng.choice(rows, _PAIRS), np.arange(_PAIRS)] = rng.random(_PAIRS)

        def at(uniform: FloatArray) -> FloatArray:
            return self._of(self._coordinates.values(plain_odds(uniform)))

        values, found = np.array([at(end) for end in ends]), [Outliers(ends[0, :, :0], np.zeros(0))]
        least_gap = _SMOOTH * np.abs(values[1] - values[0])
        for _ in range(_BISECTIONS):
            if not (is_jump := np.abs(values[1] - values[0]) > least_gap).any():
                break
            ends, values, least_gap = ends[..., is_jump], values[:, is_jump], least_gap[is_jump]
            middle = ends.mean(axis=0)
            here = at(middle)
            is_hit = self._sizes(here) > np.fmax(2 * self._sizes(values).max(0), self._least)
            widths = np.abs(ends[1] - ends[0]).max(axis=0)[is_hit]
            found.append(Outliers(depth_at(plain_odds(middle[:, is_hit])), _NARROWEST * widths))
            nearer, each = np.abs(here - values).argmin(axis=0), np.arange(here.size)
            ends[nearer, :, each], values[nearer, each] = middle.T, here
        return _joined(found)

    def _scanned(self) -> Iterator[Outliers]:
        """The peaks of each scan that have the greatest stakes."""
        # At their very medians, two coordinates may be equal or zero, and a formula infinite.
        others = self._rng.uniform(-_OFF_MEDIAN, _OFF_MEDIAN, (self._effort.size, 1))
        for row, line, values in scan_lines(self._coordinates, self._effort, self._rng, others):
            sizes, tails = self._sizes(self._of(values)), np.exp(-np.abs(line))
            stakes = np.pad(np.where(sizes > self._least, sizes * tails, 0), 1)
            is_peak = (stakes[1:-1] > stakes[:-2]) & (stakes[1:-1] >= stakes[2:])
            peaks = _largest(stakes[1:-1] * is_peak, _OF_SCAN)
            depth = others.repeat(peaks.size, axis=1)
            depth[row] = line[peaks]
            yield Outliers(depth, _NARROWEST * tails[peaks])

    def _moved_in(self, depth: FloatArray) -> Outliers:
        """Far draws keep only the coordinates that their values need, and no deeper than needed."""
        least = self._sizes(self._of(self._coordinates.values(odds_at(depth)))) / _FALL

        def test(fades: Fades, parameter_rows: FloatArray) -> BoolArray:
            return self._sizes(self._function(fades))[None] >= least

        particles = Particles(Event(self._coordinates, Events(test, np.zeros((1, 1))), 0), depth)
        needed = reduce_to_needed(particles, self._rng)
        tighten(particles, needed, HALVINGS[FAR], self._rng)
        # As in a scan, no coordinate may rest at its very median.
        beside = self._rng.uniform(-_OFF_MEDIAN, _OFF_MEDIAN, depth.shape)
        depth = np.where(particles.depth == 0, beside, particles.depth)
        return Outliers(depth, _NARROWEST * np.exp(-(np.abs(depth) * needed).sum(axis=0)))

    def _far(self, far: FarDraws, draws: int) -> FloatArray:
        """Of so many far draws, those with the greatest stakes, and one of each decade of size."""

        def chosen(depth: FloatArray, sizes: FloatArray) -> tuple[FloatArray, FloatArray]:
            stakes = sizes * np.exp(-np.abs(depth).max(axis=0))
            order = np.argsort(-stakes, kind="stable")
            firsts = np.unique(np.round(np.log10(sizes[order])), return_index=True)[1]
            kept = np.union1d(order[:_OF_FAR], order[firsts])
            return depth[:, kept], sizes[kept]

        found = []
        for number in range(max(draws // self._effort.chunk, 1)):
            values, depths = far.draws(number, self._rng)
            sizes = self._sizes(self._of(values))
            large = np.flatnonzero(sizes > self._least)
            found.append(chosen(depths(large), sizes[large]))
        return chosen(*(np.hstack(parts) for parts in zip(*found, strict=True)))[0]

    def _far_out(self, is_patient: bool) -> Outliers:
        """A function need not work so far out. What it gave before it failed is kept."""
        effort, depth = self._effort, np.empty((self._effort.size, 0))
        draws = further_draws(effort) * effort.size // effort.load * (PATIENCE if is_patient else 1)
        for reach, count in ((_SHALLOW, draws), (NEAR, draws // 4), (FAR, 0)):
            with suppress(RelaylibError):
                depth = np.hstack([depth, self._far(self._survey.far[reach], count)])
        with suppress(RelaylibError):
            if depth.size:
                return self._moved_in(depth)
        return Outliers(depth, _NARROWEST * np.exp(-np.abs(depth).sum(axis=0)))

    @np.errstate(all="ignore")
    def everywhere(self, is_patient: bool = False) -> Outliers:
        """What all the looks find. Patience is for a function that has shown only one value."""
        jumps = [self._in_jumps()] if self._coordinates.not_fading.size else []
        return _joined([self.plain(), *self._scanned(), *jumps, self._far_out(is_patient)])


def _is_one_tail(uniform: FloatArray, chosen: BoolArray) -> bool:
    """Whether the chosen draws are just the lowest, or the highest, in some coordinate."""
    both = np.vstack([uniform, -uniform])
    return bool((both[:, chosen].max(axis=1) < both[:, ~chosen].min(axis=1)).any())


class ThinSet(NamedTuple):
    """Large values that splitting could follow down.

    Attributes:
        size: The largest that was seen.
        snr_db, gain_db: A step of one decibel, in the SNR or the gains, that makes them commoner.
    """

    size: float
    snr_db: float
    gain_db: float


def thin_set(
    channel: Channel,
    sizes: Callable[[float, Fades], FloatArray],
    usual: float,
    rng: np.random.Generator,
) -> ThinSet | None:
    """At another SNR or with weaker gains a thin set is wide, and a few plain draws stand out.

    Those in the tail of one coordinate do not count, since the scans and the far draws cover that.

    Args:
        sizes: The function's absolute values, with the SNR raised by so many decibels.
        usual: Their mean, as far as that is known.
    """
    uniform = rng.random((channel.size, RELAXED_DRAWS))
    fades = channel.fades(uniform)

    def ratios(snr_db: float, gain_db: float) -> tuple[FloatArray, float]:
        """The finite sizes over their median, and that median."""
        found = sizes(snr_db, weakened(channel, fades, gain_db))
        median = max(float(np.median(found)), usual)
        return np.where(found < np.inf, found, 0) / median, median

    least = max(HEAVY, _STANDS_OUT * ratios(0, 0)[0].max())
    for snr_db, gain_db in ((-1, 0), (1, 0), (0, -1)):
        with suppress(RelaylibError):  # A function need not work where its user did not ask.
            for relaxation_db in RELAXATIONS_DB:
                found, median = ratios(relaxation_db * snr_db, relaxation_db * gain_db)
                if found.max() > least and not _is_one_tail(uniform, found > least):
                    return ThinSet(found.max() * median, snr_db, gain_db)
    return None
