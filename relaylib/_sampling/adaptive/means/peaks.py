"""The draws whose values are far above the mean, found by the adaptive sampler.

A value's size over a *level* near the largest that matters is a probability, or else above 1. The
draws in which it exceeds an auxiliary uniform are then an event, whose law is in proportion to the
mass.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._channels.channel import Channel
from ...._util.gains import BoolArray, Fades, FloatArray
from ...points import Span
from ...sources import Draws
from ..auxiliary import auxiliary_uniform, with_auxiliary, with_passing_auxiliary, without_auxiliary
from ..draws import group_source
from ..events import Events, weakened
from ..pilot import Pilot
from .outliers import ThinSet

# The event parameters are an SNR, a change of level and one of the gains, in decibels. Errors grow
# at a lower SNR, and rates at a higher one.
_RELAXATIONS = list(np.array([[-1.0, 0, 0], [0, -1, 0], [1, 0, 0]]))


class Function(NamedTuple):
    """What a pilot needs to know of the function whose mean is wanted.

    Attributes:
        snr_db: The SNR at which it is wanted.
        rough: Its values there, to a few digits.
        size: Given an SNR and a level, its absolute values. Well within a factor of ten will do,
            and so will 0 far below the level. But a draw must always get the same.
        large: Given a level, its values at its own SNR. It may give 0 for all that are smaller, and
            twice the level for the others.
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
        sizes: Those of the values that call for it.
        depth: Draws that may be among them.
    """

    sizes: FloatArray
    depth: FloatArray
    thin: ThinSet | None = None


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
        self._channel, augmented = channel, with_auxiliary(channel)
        relaxations = [np.array([lead.thin.snr_db, 0.0, lead.thin.gain_db])] if lead.thin else []
        events = Events(self._test, np.array([[function.snr_db, 0, 0]]), relaxations + _RELAXATIONS)
        known = with_passing_auxiliary(
            channel, lead.depth, partial(self._probability, snr_db=function.snr_db)
        )
        (group,) = Pilot(augmented, events, stream, lambda _: known).separate()
        self.found, self.source = group.proposal is not None, group_source(augmented, events, group)

    def _probability(
        self, fades: Fades, snr_db: float, level_db: float = 0, gain_db: float = 0
    ) -> FloatArray:
        factor = 10 ** (level_db / 10)
        level = max(self.level * factor, np.finfo(float).tiny)
        size = self._function.size(snr_db, level, weakened(self._channel, fades, gain_db))
        return np.where(size > self._floor * factor, np.minimum(size, level) / level, 0)

    def _test(self, fades: Fades, parameter_rows: FloatArray) -> BoolArray:
        probabilities = [
            self._probability(without_auxiliary(fades), *parameters)
            for parameters in parameter_rows.tolist()
        ]
        return auxiliary_uniform(fades) < np.array(probabilities)

    def draws(self, span: Span) -> Draws:
        """Weighted so that they stand for the peaks under the true law of the channel alone."""
        for augmented, weights in self.source.draws(span):
            fades = without_auxiliary(augmented)
            probability = self._probability(fades, self._function.snr_db)
            yield (
                fades,
                weights / np.where(auxiliary_uniform(augmented) < probability, probability, np.inf),
            )

    def left_out(self, fades: Fades, weights: FloatArray) -> tuple[Fades, FloatArray]:
        """Draws of the whole law, with no weight on the peaks."""
        return fades, np.where(self._probability(fades, self._function.snr_db) > 0, 0, weights)
