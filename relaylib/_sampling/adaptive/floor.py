"""Showing that probabilities are below the floor, for far less than estimating them would cost.

One integrand, the *reference*, is bounded by the start of an ordinary pilot: splitting must have
fallen under the floor on its way there, and no particle or seed may be heavy enough to reach it.

Another is below the floor too if it is no larger than the reference at any draw. That is tried
where the other could differ: on plain draws, on the particles of every stage of that splitting, and
by the search. So a curve that rises again is seen, and gets a pilot of its own.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._channels.unresolved import unresolved_tails
from ..._util.gains import Fades, FloatArray
from ..undefined import Undefined
from . import tuning
from .integrands import Integrands, Target, fades_at
from .looks import Looks
from .numbers import largest_tail
from .pilot import Pilot
from .population import Sample
from .seeding import Found, Seeding
from .training import Legacy, Training


class _Reference(NamedTuple):
    """An integrand whose mean is well below the floor, and the particles of the stages to it."""

    target: Target
    fades: Fades
    weights: FloatArray


class Floor:
    """For one row of integrands. Its random numbers are its own, so it changes no estimate.

    Args:
        curve: Under this key the reference is kept, for the other blocks of the same scheme.
    """

    def __init__(
        self, integrands: Integrands, looks: Looks, floor: float, stream: str, curve: Hashable
    ) -> None:
        self._integrands = replace(integrands, undefined=Undefined())
        self._looks, self._key = looks, ("reference", floor, curve)
        self._rng = np.random.default_rng([int(stream, 16), 1])
        self._compared: dict[int, _Reference] = {}
        self._tried: set[int] = set()
        # No draw shows what lies beyond the channel's limits.
        channel = integrands.channel
        hidden = sum(limit.probabilities[0] for limit in channel.limits) if floor else 0
        hidden += sum(tail.probability * tail.entries.size for tail in unresolved_tails(channel))
        self._floor = floor if hidden < floor else 0

    def below(self, pilot: Pilot, following: int, wanted: Sequence[int]) -> list[int]:
        """Those of the wanted ones that are below the floor. `following` is the pilot's next."""
        if not self._floor:
            return []
        below = self._dominated(wanted)
        while left := [number for number in wanted if number not in below]:
            if (number := left[0]) in self._tried or (following < number and not below):
                break
            if number == following:
                seeding, found = pilot.seeding, pilot.first(number)
            else:
                seeding = pilot.seeding.apart(self._integrands, self._rng)
                found = seeding.find(number, None)
            self._tried.add(number)
            if not self._becomes_reference(seeding, found, pilot.neighbour):
                break
            below += [number, *self._dominated(left[1:])]
        return sorted(below)

    def _becomes_reference(self, seeding: Seeding, found: Found, start: Legacy | None) -> bool:
        """Whether it can be bounded, within the first rounds of a training."""
        integrands, floor, trail = self._integrands, self._floor, seeding.descents.trail
        if found.mean > tuning.HOPEFUL_SHARE * floor or not any(s.mass < floor for s in trail):
            return False
        seeds = seeding.apart(integrands, self._rng).search(found)
        sample = Sample.joined([found.particles, *seeds])
        is_thin = any(validation.is_thin for validation in found.validations)
        training = Training(integrands, [found.number], sample, self._rng, start, False, is_thin)
        least_stake, rounds = tuning.NEGLIGIBLE_SHARE * floor, tuning.BOUNDING_ROUNDS
        while training.ceiling(least_stake) > floor / tuning.LEEWAY:
            is_hopeful = training.pool.means[0] < tuning.HOPEFUL_SHARE * floor
            if not (rounds and is_hopeful and training.step(tuning.FIRST_DRAWS)):
                return False
            rounds -= 1
        particles = Sample.joined([stage.sample for stage in trail])
        fades = fades_at(integrands.channel.coordinates, particles.odds)
        reference = _Reference(integrands.target(found.number), fades, particles.weights)
        self._looks.shared.kept[self._key] = reference
        return True

    def _beyond(self, reference: Target) -> Integrands:
        """Each integrand where it is clearly larger than the reference, and elsewhere 0."""

        def function(fades: Fades, parameters: FloatArray) -> FloatArray:
            sizes: FloatArray = self._integrands.function(fades, parameters)
            if not sizes.any():
                return sizes
            most = reference.integrands.strictly(fades, reference.parameters)
            return np.where(sizes > tuning.LEEWAY * most, sizes, 0)

        return replace(self._integrands, function=function, undefined=Undefined())

    def _dominated(self, numbers: Sequence[int]) -> list[int]:
        """Those that the reference bounds, if there is one that they have not been held against."""
        reference: _Reference | None = self._looks.shared.kept.get(self._key)
        numbers = [number for number in numbers if self._compared.get(number) is not reference]
        if reference is None or not numbers:
            return []
        self._compared |= dict.fromkeys(numbers, reference)
        looks = self._looks
        beyond, negligible = self._beyond(reference.target), tuning.NEGLIGIBLE_SHARE * self._floor
        masses = beyond(reference.fades, beyond.parameters[numbers]) @ reference.weights
        left = [number for number, mass in zip(numbers, masses, strict=True) if mass < negligible]
        if not left:
            return []

        # All meet some far draws. The last, like that of a group, gets the whole search. If that
        # finds something, so does the one before it.
        coordinates, is_suspect = looks.channel.coordinates, np.zeros(len(left), bool)
        for reach in tuning.REACHES[:2]:
            fades = coordinates.fades(looks.far(coordinates, reach, 0, self._rng)[1])
            is_suspect |= beyond.hurried()(fades, beyond.parameters[left]).max(axis=1) > negligible
        dominated, is_found = [], True
        for number, suspect in zip(left[::-1], is_suspect[::-1], strict=True):
            is_found = (is_found or suspect) and self._finds_mode(beyond, number)
            dominated += [] if is_found else [number]
        return dominated

    def _finds_mode(self, beyond: Integrands, number: int) -> bool:
        """Whether plain draws or the search find a mode that may matter."""
        seeding = Seeding(beyond, self._looks, None, self._rng, searches=2)
        plain, negligible = seeding.survey(number), tuning.NEGLIGIBLE_SHARE * self._floor
        if plain.mass.sum() > negligible:
            return True
        seeds = Sample.joined(seeding.search(Found(number, plain.sample, self._floor, [], False)))
        stakes = seeding.sizes(seeds, [number])[0] * largest_tail(seeds.odds)
        return bool(stakes.max(initial=0) > negligible)
