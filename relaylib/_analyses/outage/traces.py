"""The outage over a trace, and its slope."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._sampling.tally import Fields, task_kind
from ..._schemes.base import BoundScheme
from ..._traces.statistics.dependence import NORMAL_Z, Dependence
from ..._traces.trace import Trace
from ..._util.gains import Fades
from ..._util.units import LN_PER_DB, awgn_rate_bits, awgn_snr_db
from ..measured import Bracket, Point, Rounding, as_fields, estimate, failed_share

# Rows are few, so the slope needs a wider window than for a fading law.
_SLOPE_DB = 1.0
_WINDOW = 2 * _SLOPE_DB * LN_PER_DB


@task_kind("trace_thresholds")
def trace_thresholds(
    scheme: BoundScheme, trace: Trace, rate_bits: float, points: Sequence[float]
) -> Fields:
    """`outage` at each RNSNR in decibels, for a scheme that knows the gains."""
    needed = Rounding(scheme, trace).bracket(partial(scheme.required_rnsnr, rate_bits))
    dependence, found = Dependence(trace.rows), []
    for rnsnr in 10 ** (np.array(points) / 10):
        failed = Bracket(*(part >= rnsnr for part in needed))
        found.append(failed_share(failed, dependence.effective(failed.value)))
    return as_fields(found)


@task_kind("trace_failures")
def trace_failures(
    scheme: BoundScheme, trace: Trace, rate_bits: float, normalised: bool, points: Sequence[float]
) -> Fields:
    """`outage` at each point, which is an RNSNR if `normalised` and else an SNR, in decibels."""
    offset = awgn_snr_db(rate_bits) if normalised else 0
    rounding, dependence, found = Rounding(scheme, trace), Dependence(trace.rows), []
    for db in points:
        failed = rounding.bracket(partial(scheme.fails, db + offset, rate_bits))
        found.append(failed_share(failed, dependence.effective(failed.value)))
    return as_fields(found)


@task_kind("trace_slopes")
def trace_slopes(
    scheme: BoundScheme, trace: Trace, gain: float, rate_bits: float, points: Sequence[float]
) -> Fields:
    """`outage` and `diversity` along rate = rate_bits + gain * log2(1 + snr)."""
    rounding, dependence = Rounding(scheme, trace), Dependence(trace.rows)
    smooth = rounding.dithered()

    def fails(snr_db: float, rows: Fades) -> np.ndarray:
        return scheme.fails(snr_db, rate_bits + gain * awgn_rate_bits(snr_db), rows)

    def slope(snr_db: float, rows: Fades) -> tuple[float, float]:
        below, above = (fails(snr_db + offset, rows) for offset in (-_SLOPE_DB, _SLOPE_DB))
        if not (below.any() and above.any()):
            return np.nan, np.inf
        influence = below / below.mean() - above / above.mean()
        trusted = dependence.effective(influence).trusted
        # The second term is what three more independent rows could change.
        width = np.hypot(NORMAL_Z * influence.std() / trusted**0.5, 3 / (above.mean() * trusted))
        return np.log(below.mean() / above.mean()) / _WINDOW, width / _WINDOW

    def point(snr_db: float) -> Point:
        failed = rounding.bracket(partial(fails, snr_db))
        value, width = slope(snr_db, trace.rows)
        centre = value
        if rounding.step_db:
            # Rounding makes stairs of the outage, whose slope says little. The interval is that
            # of the smoothed rows, and allows for the density's rise within a step.
            centre, width = slope(snr_db, smooth)
            steepness = max(abs(centre) / max(abs(1 - gain), 0.1), 1)
            width += abs(centre) * steepness * rounding.step_db * LN_PER_DB / 4
        known = np.isfinite(value + centre + width)
        ends = (value, centre - width, centre + width) if known else (np.nan, -np.inf, np.inf)
        return failed_share(failed, dependence.effective(failed.value)) | estimate(
            "diversity", *ends
        )

    return as_fields([point(snr_db) for snr_db in points])
