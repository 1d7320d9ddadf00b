"""Events on a channel's coordinates, and the scale on which a coordinate is rare.

A coordinate's *depth* x is Laplace under the true law: it is exceeded with probability
exp(-x) / 2 for x > 0, and undercut with probability exp(x) / 2 for x < 0. So a link that fails by
being strong is treated like one that fails by being weak.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._channels.channel import Channel
from ..._channels.coordinates import Coordinates
from ..._util.gains import BoolArray, Fades, FloatArray, IntArray

DEEPEST = 650.0
"""A tail of 1e-282. Beyond it, weights underflow."""


def odds_at(depth: FloatArray) -> FloatArray:
    """The odds that a coordinate is below this depth."""
    far = 2 * np.exp(np.abs(depth)) - 1
    return np.where(depth > 0, far, 1 / far)


def depth_at(odds: FloatArray) -> FloatArray:
    """The inverse of `odds_at`, as far as `DEEPEST`."""
    distance = np.log((1 + np.maximum(odds, 1 / np.maximum(odds, 1e-300))) / 2)
    return np.copysign(np.minimum(distance, DEEPEST), odds - 1)


def plain_odds(uniform: FloatArray) -> FloatArray:
    """The odds of numbers in [0, 1)."""
    return (uniform + 1e-300) / (1 - uniform)


def plain_depths(rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
    """Depths from the true law."""
    return np.copysign(rng.standard_exponential(shape), rng.random(shape) - 0.5)


def resample(weights: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """Indices in proportion to the weights, as evenly as can be (systematic resampling)."""
    cumulative = np.cumsum(weights)
    positions = (np.arange(count) + rng.random()) * (cumulative[-1] / count)
    return np.minimum(np.searchsorted(cumulative, positions, side="right"), weights.size - 1)


def sums(index: IntArray, weights: FloatArray, least: int = 0) -> FloatArray:
    """The sum of the weights at each index, for at least so many."""
    return np.bincount(index, weights, least).astype(np.float64, copy=False)


def effective(weights: FloatArray) -> float:
    """The number of equal draws that these are worth (Kish's effective sample size)."""
    if not weights.any():
        return 0.0
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / np.square(scaled).sum())


class Events(NamedTuple):
    """A row of events, each a *place* in a family, such as outage at an SNR and a rate.

    Attributes:
        test: For fades and some event parameters, which draws are in the event at each.
        parameter_rows: One row for each event, roughly from the commonest to the rarest.
        relaxations: Steps of a decibel in the event parameters that may make an event commoner,
            best first.
    """

    test: Callable[[Fades, FloatArray], BoolArray]
    parameter_rows: FloatArray
    relaxations: Sequence[FloatArray] = ()

    def hold(self, fades: Fades, numbers: Sequence[int]) -> BoolArray:
        """For each of the events with these numbers, which draws are in it."""
        return self.test(fades, self.parameter_rows[list(numbers)])


class Event(NamedTuple):
    """One of them, in one system of coordinates."""

    coordinates: Coordinates
    events: Events
    number: int

    def holds(self, values: FloatArray) -> BoolArray:
        """Which draws are in it, given their coordinates' values in shape (coordinate, draw)."""
        return self.events.hold(self.coordinates.fades(values), [self.number])[0]


def fades_at(coordinates: Coordinates, odds: FloatArray) -> Fades:
    """What a function receives at these odds."""
    return coordinates.fades(coordinates.values(odds))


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
