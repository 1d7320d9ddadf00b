"""The draws whose values are far above the mean, found by the network sampler.

A value's size over a *level* near the largest that matters is a probability, or else above 1. The
draws in which it exceeds a coin are then an event, whose law is in proportion to the mass.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._channels.channel import Channel
from ..._errors import RelaylibError
from ..._gains import BoolArray, Fades, FloatArray
from ..coin import coin, with_coin, with_winning_coin, without_coin
from ..network.draws import group_source
from ..network.events import Events, fades_at, odds_at
from ..network.pilot import Pilot
from ..network.sampler import weakened
from ..points import Span
from ..sources import Draws

# A place is an SNR, a change of level and one of the gains, in decibels. Errors grow at a lower SNR
# and with weaker gains, and rates at a higher SNR.
_LOWER_SNR, _LOWER_LEVEL, _HIGHER_SNR, _WEAKEN = np.array(
    [[-1.0, 0, 0], [0, -1, 0], [1, 0, 0], [0, 0, -1]]
)
# A thin set is looked for among so many plain draws, these many decibels away.
_EASED_DRAWS, _EASES_DB = 256, range(10, 170, 10)
# There the largest value must stand out by this factor more than it does at the function's own SNR.
_STANDS_OUT = 10


class Function(NamedTuple):
    """What a pilot needs to know of the function whose mean is wanted.

    Attributes:
        snr_db: The SNR at which it is wanted.
        rough: Its values there, to a few digits.
        size: Given an SNR and a level, its absolute values. Well within a factor of ten will do,
            and so will 0 far below the level. But a draw must always get the same.
        large: Given a level, the same at its own SNR. Any value below the level may be 0, and any
            above it the level.
        faintest: If all values that were seen are 0, those above this are looked for.
    """

    snr_db: float
    rough: Callable[[Fades], FloatArray]
    size: Callable[[float, float, Fades], FloatArray]
    large: Callable[[float, Fades], FloatArray]
    faintest: float


class Lead(NamedTuple):
    """What is known of the peaks before the search.

    Attributes:
        size: The largest that was seen, or 0.
        depth: Draws that are among them.
        easings: Steps from a place that make them common.
    """

    size: float
    depth: FloatArray
    easings: Sequence[FloatArray] = ()


def eased_lead(
    channel: Channel, function: Function, usual: float, factor: float, rng: np.random.Generator
) -> Lead | None:
    """Values of this factor times the usual size, on a thin set that splitting could follow down.

    At another SNR or with weaker gains such a set is wide, and a few plain draws stand out.
    """
    fades = channel.fades(rng.random((channel.size, _EASED_DRAWS)))

    def largest(step: FloatArray) -> tuple[float, float]:
        """The largest finite size, and its ratio to the median."""
        eased = weakened(channel, fades, step[2])
        sizes = function.size(function.snr_db + step[0], 10 * factor * usual, eased)
        top = float(sizes[sizes < np.inf].max(initial=0))
        return top, top / max(float(np.median(sizes)), usual)

    with suppress(RelaylibError):
        factor = max(factor, _STANDS_OUT * largest(np.zeros(3))[1])
    for easing in (_LOWER_SNR, _HIGHER_SNR, _WEAKEN):
        with suppress(RelaylibError):  # A function need not work where its user did not ask.
            for ease_db in _EASES_DB:
                size, ratio = largest(ease_db * easing)
                if ratio > factor:
                    return Lead(size, np.empty((channel.size, 0)), [easing])
    return None


class Peaks:
    """The draws whose size is above `floor`.

    Attributes:
        found: Whether the search has anything better than plain draws.
        source: The draws of their event.
    """

    def __init__(
        self,
        channel: Channel,
        function: Function,
        floor: float,
        level: float,
        lead: Lead,
        stream: str,
    ) -> None:
        self._function, self._floor, self.level = function, floor, level
        self._channel, tossed = channel, with_coin(channel)
        easings = [*lead.easings, _LOWER_SNR, _LOWER_LEVEL, _HIGHER_SNR]
        events = Events(self._test, np.array([[function.snr_db, 0, 0]]), easings)
        known = lead.depth
        if known.size:
            fades = fades_at(channel.coordinates, odds_at(known))
            known = with_winning_coin(known, self._chance(fades, function.snr_db))
        (group,) = Pilot(tossed, events, stream, lambda _: known).separate()
        self.found, self.source = group.proposal is not None, group_source(tossed, events, group)

    def _chance(
        self, fades: Fades, snr_db: float, level_db: float = 0, gain_db: float = 0
    ) -> FloatArray:
        factor = 10 ** (level_db / 10)
        level = max(self.level * factor, np.finfo(float).tiny)
        size = self._function.size(snr_db, level, weakened(self._channel, fades, gain_db))
        return np.where(size > self._floor * factor, np.minimum(size, level) / level, 0)

    def _test(self, fades: Fades, places: FloatArray) -> BoolArray:
        chances = [self._chance(without_coin(fades), *place) for place in places.tolist()]
        return coin(fades) < np.array(chances)

    def draws(self, span: Span) -> Draws:
        """Weighted so that they stand for the peaks under the true law, with no coin."""
        for tossed, weights in self.source.draws(span):
            fades = without_coin(tossed)
            chance = self._chance(fades, self._function.snr_db)
            yield fades, weights / np.where(coin(tossed) < chance, chance, np.inf)

    def left_out(self, fades: Fades, weights: FloatArray) -> tuple[Fades, FloatArray]:
        """Draws of the whole law, with no weight on the peaks."""
        return fades, np.where(self._chance(fades, self._function.snr_db) > 0, 0, weights)
