"""The pilot for a row of integrands, such as outage at each SNR of a block.

Neighbouring integrands of like means form a group, and share one training. Each group goes on from
the one before: from the places where its runs of splitting stand, and from its draws and its
proposal, both moved further down their tails.
"""

from collections.abc import Sequence

import numpy as np

from ..._util.gains import FloatArray
from ..sources import Source, plain_source
from . import tuning
from .group import Group
from .integrands import Integrands
from .looks import Looks
from .numbers import effective
from .population import Sample
from .seeding import Found, Seeding
from .training import Legacy, Training


class Pilot:
    """Builds the groups.

    Args:
        stream: Names its random numbers.
        known: As in `Seeding`.

    Attributes:
        neighbour: What the last group's training has handed on.
    """

    def __init__(
        self, integrands: Integrands, looks: Looks, stream: str, known: FloatArray | None = None
    ) -> None:
        self._integrands, self._channel, self._looks = integrands, integrands.channel, looks
        self._numbers = list(range(len(integrands.parameters)))
        self._rng = np.random.default_rng(int(stream, 16))
        self.seeding = Seeding(integrands, looks, known, self._rng)
        self.neighbour: Legacy | None = None
        self._first: Found | None = None

    def first(self, number: int) -> Found:
        """What is known of the integrand with which the next group begins."""
        if self._first is None or self._first.number != number:
            before = None
            if self._first and self.neighbour:
                before = self._first._replace(particles=self.neighbour.sample)
            self._first = self.seeding.find(number, before)
        return self._first

    def group(
        self, todo: list[int], is_whole: bool = False, is_slope: bool = False
    ) -> tuple[list[int], Group | None]:
        """The first few of these integrands, or all if it `is_whole`, and their group.

        There is none if no draw with a size was found.
        """
        neighbour, seeding, first = self.neighbour, self.seeding, self.first(todo[0])
        numbers = todo if is_whole else self._alike(todo, first.particles)
        others = [*self._odd_one(numbers), *numbers[1:][-1:]]
        samples = [first.particles, *([] if neighbour and others else seeding.search(first))]
        is_thin = any(validation.is_thin for validation in first.validations)
        shifts = {first.shift}
        for number in others:
            found = seeding.find(number, first)
            shifts.add(first.shift + found.shift)
            is_thin |= any(validation.is_thin for validation in found.validations)
            samples += [found.particles, *seeding.search(found)]
        sample, self.neighbour = Sample.joined(samples), None
        if not len(sample.weights):
            return numbers, None

        members = sorted({numbers[0], numbers[len(numbers) // 2], *others})
        # A training goes on later, if more draws are made, so it has random numbers of its own.
        rng = np.random.default_rng(self._rng.integers(2**62))
        training = Training(self._integrands, members, sample, rng, neighbour, is_slope, is_thin)
        if neighbour and first.shift and not neighbour.proposal.is_plain:
            training.inherit(neighbour.proposal.weakened(sorted(shifts)))
        shared = self._looks.shared
        group = Group(shared, self._integrands, numbers, training, first.validations, rng)
        self.neighbour = training.legacy()
        return numbers, group

    def _alike(self, todo: list[int], sample: Sample) -> list[int]:
        """The first of these integrands, and those after it that can share its proposal."""
        mass = self.seeding.sizes(sample, todo) * sample.weights
        means, is_seen = mass.sum(axis=1), [effective(own) > tuning.FEW_DRAWS for own in mass]
        spread = tuning.SPREADS[self._channel.size > tuning.FEW_COORDINATES]
        is_near = (means * spread > means[0]) & (means < means[0] * spread) & is_seen
        return todo[: int(np.argmin(np.r_[True, is_near[1:], False]))]

    def _odd_one(self, numbers: list[int]) -> list[int]:
        """One in which far draws show a mode that both the first and the last lack, if any."""
        if len(numbers) < 3:
            return []
        tried = [*numbers[: -1 : -(-len(numbers) // tuning.TRIED_MEMBERS)], numbers[-1]]
        coordinates, integrands = self._channel.coordinates, self._integrands
        _, values = self._looks.far(coordinates, tuning.REACHES[1], 0, self._rng)
        sizes = integrands.hurried()(coordinates.fades(values), integrands.parameters[tried])
        strays = (sizes > tuning.ODD * sizes[[0, -1]].max(axis=0)).sum(axis=1)
        return [tried[strays.argmax()]] if strays.any() else []

    def _common(self, least: float) -> list[int]:
        """The probabilities that a few plain draws show to be so large."""
        integrands, channel = self._integrands, self._channel
        if not channel.size:  # With nothing random there is nothing to search.
            return self._numbers
        draws = min(2 * tuning.RELAXED_DRAWS, 8 * self._looks.effort.chunk)
        plain = channel.fades(self._rng.random((channel.size, draws)))
        means = integrands.strictly(plain, integrands.parameters).mean(axis=1)
        return np.flatnonzero(means >= least * integrands.bound).tolist()

    def _plain(self, numbers: Sequence[int]) -> Source:
        return plain_source(self._looks.shared, numbers)

    def shared(self, is_slope: bool) -> Source:
        """Draws that all the integrands share."""
        if self._common(tuning.COMMON_FOR_SLOPE if is_slope else tuning.COMMON) == self._numbers:
            return self._plain(self._numbers)
        _, group = self.group(self._numbers, True, is_slope)
        return group.source() if group else self._plain(self._numbers)

    def nested(self, importance: FloatArray, stride: int) -> list[Source]:
        """Draws in order, for events that each hold the next. The first have the true law.

        Where importance times probability has become negligible, a group serves `stride` events or
        more.
        """
        count, plain = importance.size, list(range(len(self._common(tuning.COMMON)) or 1))
        last, most, groups = plain, tuning.COMMON * importance[plain[-1]], list[Group]()
        while (start := last[-1] + 1) < count:
            _, group = self.group(list(range(start, count)))
            value = group.means()[0] * importance[start] if group else 0
            # Past the reach of splitting, the last group's draws say more than counting could.
            if not (group and value) or (group.is_out_of_reach and groups and groups[-1].is_minor):
                last += range(start, count)
                break
            last, most = group.numbers, max(most, value)
            if value < tuning.MINOR * most:
                group.is_minor = True
                last += range(last[-1] + 1, min(start + stride, count))
            groups.append(group)
        return [self._plain(plain), *(group.source() for group in groups)]
