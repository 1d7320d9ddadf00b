"""The functions whose means are wanted, as the pilot sees them: by their size alone.

An outage is the mean of a function that is 0 or 1, an error rate of one between those, and any
other mean is steered by the absolute values.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._channels.channel import Channel
from ..._channels.coordinates import Coordinates
from ..._util.gains import Fades, FloatArray
from ..undefined import Undefined
from .numbers import HUGE


def weakened(channel: Channel, fades: Fades, gain_db: float) -> Fades:
    """With the links scaled, but for those under a law of the user's, which may be angles."""
    factor, scaled = 10 ** (gain_db / 10), dict(fades)
    for name, link in channel.links.items() if gain_db else ():
        laws = link if isinstance(link, tuple) else [link]
        if np.iscomplexobj(fades[name]):
            scaled[name] = fades[name] * factor**0.5
        elif channel.is_gain(name) and getattr(laws[0], "name", "") != "own":
            scaled[name] = fades[name] * factor
    return scaled


@dataclass(frozen=True)
class Integrands:
    """A family of functions that are never negative, such as outage at each SNR and rate.

    Attributes:
        function: For fades and some rows of parameters, the sizes in shape (row, draw).
        parameters: A row for each integrand whose mean is wanted, roughly from the largest mean to
            the least. The last column is a change of the gains in decibels, which `function` does
            not get.
        relaxations: Steps of a decibel in the parameters that may make large sizes commoner, best
            first.
        bound: The largest size that there can be.
        worst: The size that counts for a draw with no finite value, so that the pilot finds those
            where they matter.
    """

    channel: Channel
    function: Callable[[Fades, FloatArray], NDArray[Any]]
    parameters: FloatArray
    relaxations: Sequence[FloatArray] = ()
    bound: float = 1
    worst: float = 1
    undefined: Undefined = field(default_factory=Undefined)

    @property
    def is_bounded(self) -> bool:
        """Whether they are probabilities."""
        return self.bound < math.inf

    def strictly(self, fades: Fades, parameters: FloatArray) -> FloatArray:
        """The sizes at plain draws, at which a function has no excuse for failing."""
        found, start = [], 0
        for gain_db, run in groupby(parameters[:, -1].tolist()):
            rows = parameters[start : (start := start + len(list(run))), :-1]
            found.append(self.function(weakened(self.channel, fades, gain_db), rows))
        sizes = np.concatenate(found, dtype=float)
        return sizes if self.is_bounded else np.where(sizes < HUGE, sizes, self.worst)

    def __call__(self, fades: Fades, parameters: FloatArray) -> FloatArray:
        """The sizes at any draws."""
        sizes = self.undefined(lambda own: self.strictly(own, parameters), fades, len(parameters))
        return np.nan_to_num(sizes, nan=self.worst) if self.undefined.error else sizes

    def hurried(self) -> "Integrands":
        """For far draws, of which many may have no value, and some may be overlooked."""
        return replace(self, undefined=Undefined(is_hurried=True))

    def target(self, number: int) -> "Target":
        """That of one of them."""
        return Target(self, self.parameters[[number]], np.ones(1))


class Target(NamedTuple):
    """The law that particles follow: the true one, times a weighted sum of some integrands.

    For one integrand, that is the proposal with no variance. For an outage, it is the true law
    given failure.

    Attributes:
        parameters: A row for each term of the sum.
        scales: The weight of each term.
        added_db: What is added to each coordinate's value first, if anything.
    """

    integrands: Integrands
    parameters: FloatArray
    scales: FloatArray
    added_db: FloatArray | None = None

    @np.errstate(over="ignore")
    def sum(self, terms: FloatArray) -> FloatArray:
        """The sizes, given each integrand's."""
        return np.minimum(self.scales @ terms if len(terms) > 1 else self.scales * terms[0], HUGE)

    def fades(self, coordinates: Coordinates, values: FloatArray) -> Fades:
        """What its integrands receive, given the coordinates' values."""
        if self.added_db is not None and self.added_db.any():
            values = values * 10 ** (self.added_db[:, None] / 10)
        return coordinates.fades(values)

    def __call__(self, coordinates: Coordinates, values: FloatArray) -> FloatArray:
        """The sizes at these values, which are in shape (coordinate, draw)."""
        return self.sum(self.integrands(self.fades(coordinates, values), self.parameters))


def fades_at(coordinates: Coordinates, odds: FloatArray) -> Fades:
    """What a function receives at these odds."""
    return coordinates.fades(coordinates.values(odds))
