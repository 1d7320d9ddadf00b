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


def energy_estimator(setting: Setting, rate_bits: float) -> Estimator:
    """`outage` and `spent` = E[B; B < level], over all the levels that matter to E[B].

    No sample mean shows whether E[B] is finite. That is known for a built-in scheme. For a user's,
    `far` holds the outage at two levels 100 dB apart, far in the tail.
    """
    median = _median_db(setting, rate_bits)
    lattice = _lattice(setting, rate_bits, median - _BELOW_DB, median + _ABOVE_DB, for_mean=True)
    if setting.scheme.builtin and known_orders(setting.channel):
        return lattice

    posed = at_one_bit(setting, rate_bits).for_pilot()
    top_db = median + _ABOVE_DB
    far = [probe_estimator(posed, [(level, 1)], "points") for level in (top_db - 100, top_db)]

    def estimate(span: Span) -> Fields:
        tail = [probe(span.branch("far").thinned(_FEWER))["outage"] for probe in far]
        return lattice(span) | {"far": np.hstack(tail)}

    return estimate
