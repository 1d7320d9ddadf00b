"""The mean over fades of the rate that a scheme carries."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._channels.channel import Channel
from ..._sampling.tally import Tally
from ..._schemes.base import BoundScheme
from ..analysis import (
    FIRST_FOR_MEAN,
    Analysis,
    Demand,
    Estimate,
    Flag,
    Scale,
    Segment,
    Values,
    View,
    point_segments,
)
from ..intervals import Interval, measured
from ..means.interval import mean_interval
from ..sections import TheorySection
from .estimators import mean_rate_estimator
from .traces import trace_means

_RATE = Estimate(
    name="rate_bits",
    long_name="ergodic rate",
    units="bit/s/Hz",
    label="Ergodic rate",
    heading="Rate",
    scale=Scale.RATE,
    better=1,
)
# Bounds the relative error of the search for each fade's rate, and of tabulated quantiles.
_NUMERICAL_ERROR = 2e-5
_GAPS = (
    "some fades carry a rate but not every lower one. The ergodic rate is the integral of "
    "1 - outage over the rate, so it leaves out those gaps below a fade's largest rate."
)
_NEGATIVE = (
    "the function gave a negative rate in some fades, which counts as 0, as in a secrecy capacity. "
    "For the plain mean of its values, use average."
)
_INFINITE = (
    "the ergodic rate is infinite where flagged: some fades carry every rate, up to 500 bits."
)
_UNBOUNDED = (
    "the ergodic rate has only a lower bound where flagged: no fade within reach carries a rate, "
    "or a few of the rarest carry much of the mean, which may then be infinite."
)


class ErgodicRateSection(TheorySection):
    """The mean over fades of the rate that a scheme carries."""


def _from_draws(builtin: bool, tally: Tally) -> Values:
    (value, low, high), _, probabilities = mean_interval(tally, _NUMERICAL_ERROR)
    rounding, negative, gaps = (tally.means[name][0] for name in ("rounding", "negative", "gaps"))
    infinite = probabilities[0] > 0
    # A built-in scheme carries nothing only where its links are absent, and then never.
    unbounded = (high == np.inf) | (value <= 0) & (not builtin)
    parts = np.maximum([value, low - rounding, np.where(unbounded, np.inf, high)], 0)
    # A search cannot tell an infinite rate from one above its reach, so the lower end stays finite.
    rate = Interval(*np.where(infinite & [[True], [False], [True]], np.inf, parts))
    flag = np.select([infinite, unbounded], [Flag.INFINITE, Flag.NO_EVIDENCE], Flag.OK)
    note = np.select([infinite, unbounded], [_INFINITE, _UNBOUNDED], "")
    remark = np.select([negative > 0, gaps > 0], [_NEGATIVE, _GAPS], "")
    precision = {
        "relative_error": rate.relative_error,
        "flag": flag,
        "note": note,
        "remark": remark,
    }
    return rate.named("rate_bits") | precision


def _from_rows(tally: Tally) -> Values:
    rate = measured(tally, "rate_bits")
    flag = np.where(rate.value == np.inf, Flag.INFINITE, Flag.OK)
    remark = np.where(tally.means["negative"][0] > 0, _NEGATIVE, "")
    precision = {"relative_error": rate.relative_error, "flag": flag, "remark": remark}
    return rate.named("rate_bits") | precision


def _on_fading(scheme: BoundScheme, channel: Channel, snr_db: list[float]) -> Iterator[Segment]:
    return point_segments(
        mean_rate_estimator, {}, snr_db, partial(_from_draws, bool(scheme.builtin))
    )


def _on_trace(scheme: BoundScheme, snr_db: list[float]) -> Iterator[Segment]:
    return point_segments(trace_means, {}, snr_db, _from_rows)


ERGODIC_RATE = Analysis(
    name="ergodic_rate",
    title="Ergodic rate",
    section=ErgodicRateSection,
    estimates=(_RATE,),
    on_fading=_on_fading,
    on_trace=_on_trace,
    view=View(
        "snr_db", "Ergodic rate: the mean over the fades of the largest rate that is carried."
    ),
    demands={
        mean_rate_estimator: Demand(search_calls=59, pilots=1, first_plain=FIRST_FOR_MEAN),
        trace_means: Demand(search_calls=59),
    },
)
