"""Plain draws, so that a pilot sees whatever counting would have seen in its time."""

import numpy as np

from ..._channels.coordinates import Coordinates
from .effort import Effort
from .events import Events, fades_at, plain_odds
from .splitting import Sample

# So many hits show every mode with 1% of the chance, and the survey stops.
_ENOUGH = 512


class Survey:
    """Samples of a row of events. Once all its draws are spent, their hits serve every event."""

    def __init__(
        self, coordinates: Coordinates, events: Events, effort: Effort, rng: np.random.Generator
    ) -> None:
        self._coordinates, self._events, self._effort, self._rng = coordinates, events, effort, rng
        self._hits, self._draws = np.empty((coordinates.size, 0)), 0

    def _draw(self, number: int) -> None:
        """The last event is tried as well, since it need not lie within the others."""
        effort, numbers = self._effort, sorted({number, len(self._events.places) - 1})
        found, count, self._draws = [], 0, 0
        while self._draws < effort.survey and count < _ENOUGH:
            odds = plain_odds(self._rng.random((effort.size, effort.chunk)))
            hits = self._events.hold(fades_at(self._coordinates, odds), numbers).any(axis=0)
            found.append(odds.compress(hits, axis=1))
            count, self._draws = count + found[-1].shape[1], self._draws + effort.chunk
        self._hits = np.hstack(found)

    def sample(self, number: int, afresh: bool = False) -> Sample:
        """The draws that are in this event, if any."""
        if afresh or self._draws < self._effort.survey:
            self._draw(number)
        odds = self._hits
        if odds.size:
            fades = fades_at(self._coordinates, odds)
            odds = odds.compress(self._events.hold(fades, [number])[0], axis=1)
        return Sample(number, odds, np.full(odds.shape[1], 1 / self._draws))
