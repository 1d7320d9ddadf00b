"""What a sampler is asked, and what it must answer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._channels.channel import Channel
from .._schemes.base import BoundScheme
from .._util.gains import FloatArray
from .shared import SharedDraws
from .sources import Source
from .tally import Estimator, PointEstimator, each_point

Probe: TypeAlias = tuple[float, float]
"""An SNR in decibels, and a rate in bit/s/Hz. For the kind cdf, the rate is a threshold's level."""

Purpose: TypeAlias = Literal["points", "root", "slope"]
"""Probes for a root or a slope must share their draws. For a slope, their differences matter."""

Block: TypeAlias = tuple[tuple[float, float] | None, list[int]]
"""The ends of a lattice of RNSNRs, or None for no lattice, and the points that it serves."""


class Cost(NamedTuple):
    """Seconds on one core of an AMD EPYC, and calls of the scheme on one draw."""

    seconds: float
    calls: float


@dataclass(frozen=True)
class Setting:
    """What is simulated, and how.

    Attributes:
        shared: The draws that it has in common with the other tasks on its channel.
        stream: Names the random numbers of its pilots.
        sampler: Makes the estimates.
        deepest: The one that reaches the rarest events. It differs where the user asks to count.
        floor: Under this probability, a bound will do. 0 if there is none.
    """

    scheme: BoundScheme
    shared: SharedDraws
    stream: str
    sampler: "Sampler"
    deepest: "Sampler"
    floor: float = 0

    @property
    def channel(self) -> Channel:
        """The links that the scheme reads."""
        return self.shared.channel

    @property
    def counting(self) -> bool:
        """Whether every draw must be an independent one from the true law."""
        return self.sampler.counts

    def for_pilot(self) -> "Setting":
        """For a search whose result only guides the estimate, and so need not be counted."""
        return replace(self, sampler=self.deepest)


class Sampler(ABC):
    """A way to draw the fades that matter to some events.

    Attributes:
        is_plain: Whether its draws are from the true law, and so the same for every scheme.
        counts: Whether they are also independent.
        learns: Whether its pilots take so long that plain draws are tried first.
        step_db: The spacing of a lattice on which its curves can be interpolated.
        typical_error: A relative error after 2**15 draws, to guess how many a task will need.
        error_power: The power of the draws at which that error falls.
    """

    is_plain = counts = learns = False
    step_db = 0.05
    typical_error: float
    error_power = 0.5

    @abstractmethod
    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        """Whether it is valid, and suited, for this scheme and channel."""

    @abstractmethod
    def outage(self, setting: Setting, probes: Sequence[Probe], purpose: Purpose) -> Estimator:
        """`outage` at probes that are listed, roughly, from the commonest to the rarest."""

    @abstractmethod
    def distribution(
        self, setting: Setting, rate_bits: float, levels_db: FloatArray, for_mean: bool
    ) -> Estimator:
        """`outage` = Pr(B >= level) on a lattice. `for_mean` adds `spent` = E[B; B < level]."""

    @abstractmethod
    def pilot_cost(self, size: int) -> Cost:
        """About what the pilot for one point costs, with so many random numbers in a draw."""

    @abstractmethod
    def draw_cost(self, size: int) -> float:
        """About the seconds that one such draw takes, without the scheme."""

    def blocks(self, channel: Channel, points_db: FloatArray) -> list[Block]:
        """Which of these RNSNRs are best read off a lattice. By default, none."""
        return [(None, list(range(points_db.size)))]

    def curve(self, setting: Setting, probes: Sequence[Probe]) -> PointEstimator:
        """`outage` at probes of rising SNR, each of which is a point. By default, one by one."""
        return each_point(probes, lambda probe: self.outage(setting, [probe], "points"))

    def way_down(
        self, setting: Setting, snr_db: float, levels_db: tuple[float, float], least: float
    ) -> list[tuple[float, float]]:
        """Some levels of the rate, each with a rough outage, if those are quick to find.

        They lead from the first level, at which outage is common, towards the second, until the
        outage is below `least`. A level is 10 log10(2**rate - 1).
        """
        return []

    def is_below_floor(self, setting: Setting, probe: Probe) -> bool:
        """Whether the outage is shown to be so, if that is much quicker than estimating it."""
        return False

    def scalable_draws(self, setting: Setting, probe: Probe) -> Source | None:
        """Failing draws, if scaling them gives a slope sooner than `outage` would."""
        return None

    def outlying_thresholds(self, setting: Setting, usual: float, least: float) -> FloatArray:
        """Values of B at 1 bit, above `least`, that add to a mean of about `usual`."""
        return np.zeros(0)


def blocks_of(points_db: Sequence[float], width_db: float) -> dict[float, list[int]]:
    """The points' indices, by the start of their block: [0, width], (width, 2 width] and so on.

    Blocks are fixed, so that a wider grid keeps those of a narrower one.

    >>> blocks_of([-5, 0, 10, 12], 10)
    {-10: [0], 0: [1, 2], 10: [3]}
    """
    found: dict[float, list[int]] = {}
    for index in sorted(range(len(points_db)), key=points_db.__getitem__):
        ratio = points_db[index] / width_db
        number = math.ceil(ratio) - 1 if ratio > 0 else math.floor(ratio)
        found.setdefault(number * width_db, []).append(index)
    return found
