"""Samples of a row of events: from plain draws, and from splitting runs.

The plain draws are the *survey*, by which a pilot sees whatever counting would have seen in its
time. A splitting run sees much further, but only along the mode that is likeliest at first. A fade
of diversity 3 hides a thin set of diversity 1 that matters as much in the end. So further splitting
runs spare the coordinates on which the earlier ones leaned, by making those links stronger as they
go back.
"""

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import FloatArray
from .adaptive_splitting import AdaptiveSplitting
from .effort import Effort
from .events import Events, depth_at, fades_at, plain_odds
from .splitting import Population, Sample

# With the first many hits, nothing that matters is left to find. With the second, the survey stops.
_WELL_SEEN, _ENOUGH = 200, 512
# It outlasts its draws if they brought this many, since the rest then costs less than a search.
_NEARLY = 80
# One chunk of the survey in this many is tried on the last event too, which doubles its cost.
_LAST_EVERY = 4
_MOST_SPLITTERS = 3
# A later splitting run rests while its probability is below this share of the first's.
_NEGLIGIBLE = 1e-3
# Decibels by which a link is spared for each one of relaxation. More than 1, since relaxation may
# move a threshold faster than the SNR.
_SPARED_DB = 2.5
# Particles lean on a coordinate if their mean depth there is below the first of these, or if more
# than the third share of them are deeper than the second on the weak side, or ten times as many on
# the strong. Under the true law 0.3% are.
_LOW, _DEEP, _OFTEN = -0.8, 5.0, 0.03
# And on all of a large link, if its mean depth is this many deviations below the true law's.
_LARGE_LINK, _DEVIATIONS = 12, 2.0


def is_well_seen(sample: Sample) -> bool:
    """Whether it is so many independent draws that nothing which matters is left to find."""
    return not sample.stages and sample.families > _WELL_SEEN - 0.5


def _leaning(coordinates: Coordinates, population: Population) -> FloatArray:
    """For each coordinate, 1 if the particles need it weak, -1 if strong, and otherwise 0."""
    depth, weights = depth_at(population.odds), population.weights / population.weights.sum()
    mean, groups = depth.clip(-_DEEP, _DEEP) @ weights, np.array(coordinates.groups)
    weak = (mean < _LOW) | ((depth < -_DEEP) @ weights > _OFTEN)
    sizes = np.bincount(groups)
    deviations = np.bincount(groups, mean) / np.sqrt(2 * sizes)
    weak |= ((sizes > _LARGE_LINK) & (deviations < -_DEVIATIONS))[groups]
    leaning = np.select([weak, (depth > _DEEP) @ weights > 10 * _OFTEN], [1.0, -1.0], 0)
    # Copies of one particle can be deep together by chance, so each suspect is put to the test.
    for group in np.unique(groups[leaning != 0]):
        rows = np.flatnonzero((groups == group) & (leaning != 0))
        for some in np.array_split(rows, 1 if rows.size > _LARGE_LINK else rows.size):
            if population.share_that_needs(some) < _OFTEN:
                leaning[some] = 0
    return leaning


class Samples:
    """Once all the survey's draws are spent, their hits serve every event."""

    def __init__(
        self, coordinates: Coordinates, events: Events, effort: Effort, rng: np.random.Generator
    ) -> None:
        self._coordinates, self._events, self._effort, self._rng = coordinates, events, effort, rng
        self._hits, self._draws = np.empty((coordinates.size, 0)), 0
        self._most = effort.survey(len(events.parameter_rows))
        self._splitters = [
            AdaptiveSplitting(coordinates, events, effort, rng, np.zeros(coordinates.size))
        ]

    def _survey(self, number: int) -> None:
        """The last event need not lie within the others, so some of the draws try it as well."""
        effort, both = self._effort, sorted({number, len(self._events.parameter_rows) - 1})
        found: list[FloatArray] = []
        count = self._draws = 0
        while count < (_ENOUGH if self._draws < self._most else _WELL_SEEN):
            if self._draws >= self._most and count < _NEARLY * self._draws / self._most:
                break
            odds = plain_odds(self._rng.random((effort.size, effort.chunk)))
            numbers = [number] if len(found) % _LAST_EVERY else both
            hits = self._events.hold(fades_at(self._coordinates, odds), numbers).any(axis=0)
            found.append(odds.compress(hits, axis=1))
            count, self._draws = count + found[-1].shape[1], self._draws + effort.chunk
        self._hits = np.hstack(found)

    def _plain(self, number: int, afresh: bool) -> Sample:
        if afresh or self._draws < self._most:
            self._survey(number)
        odds = self._hits
        if odds.size:
            fades = fades_at(self._coordinates, odds)
            odds = odds.compress(self._events.hold(fades, [number])[0], axis=1)
        return Sample(
            number, odds, np.full(odds.shape[1], 1 / self._draws), np.arange(odds.shape[1])
        )

    def _split(self, number: int, afresh: bool) -> list[Sample]:
        found: list[Sample] = []
        for place in range(_MOST_SPLITTERS):
            splitter = self._splitters[place]
            least = _NEGLIGIBLE * max((sample.probability for sample in found), default=0)
            found += filter(None, [splitter.sample(number, least, afresh)])
            if not (splitter.population and splitter.free):
                break
            leaning = _SPARED_DB * _leaning(self._coordinates, splitter.free)
            spared_db = np.where(splitter.spared_db, splitter.spared_db, leaning)
            if spared_db.all() or (spared_db == splitter.spared_db).all():
                break
            following = self._splitters[place + 1 : place + 2]
            if not following or ((spared_db != 0) & (following[0].spared_db == 0)).any():
                parts = self._coordinates, self._events, self._effort, self._rng
                self._splitters[place + 1 :] = [AdaptiveSplitting(*parts, spared_db)]
        return found

    def of(self, number: int, afresh: bool = False) -> tuple[list[Sample], bool]:
        """Those of this event, and whether plain draws see it well."""
        plain = self._plain(number, afresh)
        if is_well_seen(plain):
            return [plain], True
        return [s for s in (plain, *self._split(number, afresh)) if s.weights.size], False
