"""Rates over a trace: the largest whose outage is at most epsilon, and the mean."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..._sampling.tally import Fields, task_kind
from ..._schemes.base import BoundScheme
from ..._traces.statistics.dependence import Dependence
from ..._traces.trace import Trace
from ..._util.gains import BoolArray, Fades
from ..._util.units import awgn_rate_bits
from ..means.traces import mean_width
from ..measured import Point, Rounding, as_fields, estimate, evidence, lower_share, upper_share
from .estimators import carried_rates, gives_negative_rates
from .search import DEEPEST_DB, RateSearch, crossing

# Under this level, about 1e-12 bits, the 2**rate - 1 of a user's formula cancels to nothing.
_CANCELS_DB = -120
# The estimate is exact to rounding. The ends of its interval need fewer digits.
_FINE_DB, _COARSE_DB = 1e-9, 1e-5


@task_kind("trace_quantiles")
def trace_quantiles(
    scheme: BoundScheme, trace: Trace, epsilon: float, points: Sequence[float]
) -> Fields:
    """`rate_bits`: at each SNR, the largest rate that fails in at most a share epsilon of rows."""
    rounding, dependence, size = Rounding(scheme, trace), Dependence(trace.rows), trace.length
    allowed = min(math.floor(epsilon * size + 1e-9), size - 1)

    def point(snr_db: float) -> Point:
        floor = snr_db - DEEPEST_DB

        def bits(level_db: float) -> float:
            return awgn_rate_bits(level_db) if level_db > floor else 0

        # If too many rows fail at this rate already, the answer is 0.
        least_bits = 0 if scheme.builtin else awgn_rate_bits(min(_CANCELS_DB, snr_db - 60))

        def fails(rate_bits: float, rows: Fades = trace.rows) -> BoolArray:
            return scheme.fails(snr_db, max(rate_bits, least_bits), rows)

        def last_level(
            failed: Callable[[float], BoolArray], most: int, start: float, resolution_db: float
        ) -> tuple[float, float]:
            """Two close levels between which more than this many rows come to fail."""

            def excess(level_db: float) -> float:
                too_many = np.count_nonzero(failed(awgn_rate_bits(level_db))) > most
                return math.inf if too_many else -math.inf

            return crossing(RateSearch(excess, floor), 0, start, resolution_db)

        def may_fail(rate_bits: float) -> BoolArray:
            return rounding.bracket(partial(fails, rate_bits)).most

        def must_fail(rate_bits: float) -> BoolArray:
            return rounding.bracket(partial(fails, rate_bits)).least

        level, above = last_level(fails, allowed, snr_db, _FINE_DB)
        effective = dependence.effective(fails(awgn_rate_bits(above)))
        # The counts of failed rows that would show an outage surely under, or over, epsilon.
        counts = range(size + 1)
        fewest = bisect_left(
            counts, epsilon, key=lambda k: upper_share(k / size, effective.trusted)
        )
        most = bisect_left(counts, epsilon, key=lambda k: lower_share(k / size, effective.trusted))
        low, high = 0.0, math.inf
        if fewest > 0:
            low = bits(last_level(may_fail, fewest - 1, above, _COARSE_DB)[0])
        if most <= size:
            below, over = last_level(must_fail, most - 1, level, _COARSE_DB)
            high = bits(over) if below > floor else 0
        return estimate("rate_bits", bits(level), low, high) | evidence(effective)

    return as_fields([point(snr_db) for snr_db in points])


@task_kind("trace_means")
def trace_means(scheme: BoundScheme, trace: Trace, points: Sequence[float]) -> Fields:
    """`rate_bits`: at each SNR, the mean of the rates that the rows carry.

    `negative` is 1 where the scheme gave a row a rate below 0, which counts as 0.
    """
    rounding, dependence = Rounding(scheme, trace), Dependence(trace.rows)

    def point(snr_db: float) -> Point:
        rates = rounding.bracket(partial(carried_rates, scheme, snr_db))
        value, least, most = (float(part.mean()) for part in rates)
        effective = dependence.effective(rates.value)
        width = 0.0 if value == math.inf else mean_width(rates.value, effective)
        found = estimate("rate_bits", value, max(least - width, 0), most + width) | evidence(
            effective
        )
        return found | {"negative": float(gives_negative_rates(scheme, snr_db, trace.rows))}

    return as_fields([point(snr_db) for snr_db in points])
