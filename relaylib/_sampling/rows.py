"""Exact tallies over the rows of a measured trace."""

from collections.abc import Sequence

import numpy as np

from .._gains import Fades
from .._schemes.base import BoundScheme
from .._units import awgn_rate_bits, awgn_snr_db
from .probes import along_gain
from .rate_search import DEEPEST_DB
from .tally import Fields

# Rows are few, so the slope needs a wider window than for a fading law.
ROW_SLOPE_DB = 1.0


def row_thresholds(scheme: BoundScheme, rows: Fades, rate_bits: float) -> Fields:
    """`threshold`: every row's B, in rising order."""
    return {"threshold": np.sort(scheme.required_rnsnr(rate_bits, rows))[None, :]}


def row_failures(
    scheme: BoundScheme, rows: Fades, rate_bits: float, normalised: bool, points: Sequence[float]
) -> Fields:
    """`failed`: how many rows are in outage at each point."""
    offset = awgn_snr_db(rate_bits) if normalised else 0
    failed = [scheme.fails(db + offset, rate_bits, rows).sum() for db in points]
    return {"failed": np.array([failed], dtype=float)}


def row_slopes(scheme: BoundScheme, rows: Fades, gain: float, points: Sequence[float]) -> Fields:
    """Rows in outage `below`, `at` and `above` each SNR, and those `changed` over that window."""
    counts = []
    for snr_db in points:
        probes = along_gain(gain, snr_db, [-ROW_SLOPE_DB, 0, ROW_SLOPE_DB])
        below, at, above = (scheme.fails(*probe, rows) for probe in probes)
        counts.append([below.sum(), at.sum(), above.sum(), (below ^ above).sum()])
    columns = np.array(counts, dtype=float).T[:, None, :]
    return dict(zip(("below", "at", "above", "changed"), columns, strict=True))


def _largest_rate(scheme: BoundScheme, rows: Fades, snr_db: float, allowed: int) -> float:
    if not 0 <= allowed < next(iter(rows.values())).shape[-1]:
        return 0 if allowed < 0 else np.inf
    lowest = low = snr_db - DEEPEST_DB
    high = snr_db + 2 * DEEPEST_DB
    while high - low > 1e-9:
        middle = (low + high) / 2
        too_many = scheme.fails(snr_db, awgn_rate_bits(middle), rows).sum() > allowed
        low, high = (low, middle) if too_many else (middle, high)
    return awgn_rate_bits(low) if low > lowest else 0


def row_rates(
    scheme: BoundScheme, rows: Fades, allowed: Sequence[int], points: Sequence[float]
) -> Fields:
    """`rate_bits`: for each SNR, the largest rate that fails in each allowed number of rows."""
    rates = [_largest_rate(scheme, rows, snr_db, count) for snr_db in points for count in allowed]
    return {"rate_bits": np.array([rates], dtype=float)}
