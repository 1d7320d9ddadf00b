"""The distribution of B on a lattice of RNSNRs. One solve of B serves every level."""

import numpy as np

from .._gains import FloatArray
from .._schemes.base import known_orders
from .points import Span
from .probes import at_one_bit, probe_estimator
from .sampler import Setting
from .tally import Estimator, Fields

STEP_DB = 0.25
"""The spacing of the lattice for E[B]."""

# Levels beyond each end of a block, for interpolation.
_PADDING = 3
# The span of the lattice for E[B], around the median of B.
_BELOW_DB, _ABOVE_DB = 40, 240
# The far tail only tells whether E[B] is finite, so it gets this many times fewer draws.
_FEWER = 8
# The tail's slope is measured over this span, or over the upper half of a shorter way.
_FAR_SPAN_DB = 100
# Where the channel's limits change the tail, it is measured again: this far below the level at which
# they have taken this share of all that they take, but at least this far above the median.
_RETREAT_DB, _ONSET, _LEAST_ABOVE_DB = 10, 0.01, 20
# The points of a replicate from which that is judged.
_PILOT_POINTS = 64

UNCHANGED = 0.05
"""The share of a tail probability that limits may cut off, if its slope is still to be measured."""


def _lattice(
    setting: Setting, rate_bits: float, start_db: float, stop_db: float, for_mean: bool
) -> Estimator:
    step_db = STEP_DB if for_mean else setting.sampler.step_db
    steps = np.arange(-_PADDING, round((stop_db - start_db) / step_db) + _PADDING + 1)
    levels_db = (start_db + step_db * steps).round(9)
    estimate = setting.sampler.distribution(setting, rate_bits, levels_db, for_mean)
    return lambda span: estimate(span) | {"level_db": levels_db[None, :]}


def curve_estimator(
    setting: Setting, rate_bits: float, start_db: float, stop_db: float
) -> Estimator:
    """`outage` = Pr(B >= level) for each `level_db` of one block."""
    return _lattice(setting, rate_bits, start_db, stop_db, for_mean=False)


def _median_db(setting: Setting, rate_bits: float) -> int:
    quantiles: FloatArray = np.random.default_rng(0).random((setting.channel.size, 256))
    b = setting.scheme.required_rnsnr(rate_bits, setting.channel.fades(quantiles))
    usable = b[(b > 0) & (b < np.inf)]
    return round(10 * np.log10(np.median(usable))) if usable.size else 0


def _cut(fields: Fields) -> FloatArray:
    return fields.get("cut_above", np.zeros((1, 1))) + fields.get("cut_below", 0)


def _far_probes(
    setting: Setting, median_db: int, lattice: Estimator
) -> list[tuple[float, Estimator]]:
    """Two levels with the outage at each, and two lower ones if the channel's limits change those."""

    def pair(above_db: float) -> list[tuple[float, Estimator]]:
        levels_db = median_db + max(above_db - _FAR_SPAN_DB, above_db / 2), median_db + above_db
        return [(db, probe_estimator(setting, [(db, 1)], "points")) for db in levels_db]

    highest, span = pair(_ABOVE_DB), Span(setting.stream, 0, _PILOT_POINTS)
    top = highest[-1][1](span)
    if _cut(top).item() <= UNCHANGED / 2 * top["outage"].mean():
        return highest
    fields = lattice(span)
    onset_db = fields["level_db"].flat[np.argmax(_cut(fields) >= _ONSET * _cut(fields).max())]
    return highest + pair(max(round(onset_db) - _RETREAT_DB - median_db, _LEAST_ABOVE_DB))


def energy_estimator(setting: Setting, rate_bits: float) -> Estimator:
    """`outage` and `spent` = E[B; B < level], over all the levels that matter to E[B].

    No sample mean shows whether E[B] is finite. That is known for a built-in scheme. For a user's,
    `far` holds the outage at pairs of levels `far_db` in the tail, and `cut_far` how much the
    channel's limits may have changed it.
    """
    median = _median_db(setting, rate_bits)
    lattice = _lattice(setting, rate_bits, median - _BELOW_DB, median + _ABOVE_DB, for_mean=True)
    if setting.scheme.builtin and known_orders(setting.channel):
        return lattice

    posed = at_one_bit(setting, rate_bits).for_pilot()
    levels_db, far = zip(*_far_probes(posed, median, lattice), strict=True)

    def estimate(span: Span) -> Fields:
        tail = [probe(span.branch("far").thinned(_FEWER)) for probe in far]
        return lattice(span) | {
            "far": np.hstack([fields["outage"] for fields in tail]),
            "far_db": np.array([levels_db], float),
            "cut_far": np.hstack([_cut(fields) for fields in tail]),
        }

    return estimate
