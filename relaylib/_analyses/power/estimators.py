"""Tallies of E[B], and of the outage and the energy spent up to each level of B."""

import math
from functools import partial

import numpy as np

from ..._sampling.points import Span
from ..._sampling.probes import at_one_bit, probe_estimator
from ..._sampling.sampler import Setting
from ..._sampling.tally import Estimator, Fields, task_kind
from ..._schemes.base import known_orders
from ..._util.gains import FloatArray
from ..outage.estimators import lattice_estimator

# The span of the lattice for E[B], around the centre of B.
_BELOW_DB, _ABOVE_DB = 40, 240
# The far tail only tells whether E[B] is finite, so it gets this many times fewer draws.
_FEWER = 8
# The tail's slope is measured over this span, or over the upper half of a shorter way.
_FAR_SPAN_DB = 100
# Over that span, a tail whose slope is from 1.2 down to 0.1 falls to between these shares. It is
# measured where it is, and not followed further.
_HEAVY_FALLS = 1e-12, 0.1
# Else the lattice goes on to any B up to this that adds to E[B].
_GREATEST_B = 1e280
# Where the channel's limits change the tail, it is measured again: this far below the level where
# they have taken this share of all that they take, but at least this far above the centre.
_RETREAT_DB, _ONSET, _LEAST_ABOVE_DB = 10, 0.01, 20
# The points of a replicate from which that is judged.
_PILOT_POINTS = 64

UNCHANGED = 0.05
"""The share of a tail probability that limits may cut off, if its slope is still to be measured."""


def _start_and_centre_db(setting: Setting, rate_bits: float) -> tuple[int, int]:
    """The lowest level, and the median of B unless most fades need far less than the others."""
    quantiles: FloatArray = np.random.default_rng(0).random((setting.channel.size, 256))
    b = setting.scheme.required_rnsnr(rate_bits, setting.channel.fades(quantiles))
    usable = b[(b > 0) & (b < np.inf)]
    if not usable.size:
        return -_BELOW_DB, 0
    median_db, high_db = 10 * np.log10(np.quantile(usable, [0.5, 0.99]))
    centre_db = max(round(median_db), round(high_db) - _BELOW_DB)
    return max(round(median_db), centre_db - _ABOVE_DB) - _BELOW_DB, centre_db


def _cut(fields: Fields) -> FloatArray:
    return fields.get("cut_above", np.zeros((1, 1))) + fields.get("cut_below", 0)


class _FarLevels:
    """Pairs of levels far above the centre of B, between which the slope of its tail is measured.

    Attributes:
        top_db: The highest level.
        probes: Each level with the outage there.
    """

    def __init__(self, setting: Setting, centre_db: int) -> None:
        self._setting, self._centre_db = setting, centre_db
        self._span = Span(setting.stream, 0, _PILOT_POINTS)
        self.top_db = centre_db + _ABOVE_DB
        self.probes = self._pair(self.top_db)
        if highest := self._highest_outlier():
            self.top_db = math.ceil(10 * math.log10(highest)) + _FAR_SPAN_DB + 1
            self.probes = self._pair(self.top_db)

    def _pair(self, top_db: float) -> list[tuple[float, Estimator]]:
        near_db = max(top_db - _FAR_SPAN_DB, (self._centre_db + top_db) / 2)
        return [
            (db, probe_estimator(self._setting, [(db, 1)], "points")) for db in (near_db, top_db)
        ]

    def _highest_outlier(self) -> float:
        """The highest B above the top level that adds to E[B], and is in no heavy tail. Or 0."""
        near, top = (probe(self._span)["outage"].mean() for _, probe in self.probes)
        if _HEAVY_FALLS[0] * near < top < _HEAVY_FALLS[1] * near:
            return 0
        usual, least = 10 ** (self._centre_db / 10), 10 ** (self.top_db / 10)
        b = self._setting.sampler.outlying_thresholds(self._setting, usual, least)
        return float(b[b < _GREATEST_B].max(initial=0))

    def retreat_from_limits(self, lattice: Estimator) -> None:
        """Add a lower pair if the channel's limits change the outage at the top level."""
        top = self.probes[-1][1](self._span)
        if _cut(top).item() <= UNCHANGED / 2 * top["outage"].mean():
            return
        fields = lattice(self._span)
        onset = np.argmax(_cut(fields) >= _ONSET * _cut(fields).max())
        top_db = round(fields["level_db"][0, onset]) - _RETREAT_DB
        self.probes += self._pair(max(top_db, self._centre_db + _LEAST_ABOVE_DB))


@task_kind("energy_estimator")
def energy_estimator(setting: Setting, rate_bits: float) -> Estimator:
    """`outage` and `spent` = E[B; B < level], over all the levels that matter to E[B].

    No sample mean shows whether E[B] is finite. That is known for a built-in scheme. For a user's,
    `far` holds the outage at pairs of levels `far_db` in the tail, and `cut_far` how much the
    channel's limits may have changed it.
    """
    start_db, centre_db = _start_and_centre_db(setting, rate_bits)
    lattice_up_to = partial(lattice_estimator, setting, rate_bits, start_db, for_mean=True)
    if setting.scheme.builtin and known_orders(setting.channel):
        return lattice_up_to(centre_db + _ABOVE_DB)

    far_tail = _FarLevels(at_one_bit(setting, rate_bits).for_pilot(), centre_db)
    lattice = lattice_up_to(far_tail.top_db)
    far_tail.retreat_from_limits(lattice)
    levels_db, far = zip(*far_tail.probes, strict=True)

    def estimate(span: Span) -> Fields:
        tail = [probe(span.branch("far").thinned(_FEWER)) for probe in far]
        return lattice(span) | {
            "far": np.hstack([fields["outage"] for fields in tail]),
            "far_db": np.array([levels_db], float),
            "cut_far": np.hstack([_cut(fields) for fields in tail]),
        }

    return estimate
