"""The mean over fades of the probability of an error."""

from collections.abc import Iterator

from ..._channels.channel import Channel
from ..._sampling.tally import Tally
from ..._schemes.base import BoundScheme
from ..analysis import (
    FIRST_FOR_PROBABILITY,
    Analysis,
    Demand,
    Estimate,
    Scale,
    Segment,
    Values,
    View,
    given_rate,
    needs_rate,
    point_segments,
)
from ..intervals import measured, outage_interval, probability_values
from ..sections import FunctionSection
from .estimators import error_estimator
from .traces import trace_errors

_ERROR_RATE = Estimate(
    name="error_rate",
    long_name="error rate",
    units="1",
    label="Error rate",
    heading="Error rate",
    scale=Scale.PROBABILITY,
    better=-1,
)
_CAPTION = (
    "Error rate: the mean over the fades of the probability of an error. Where nothing was seen, "
    "a band without a line gives the upper bound."
)


class ErrorRateSection(FunctionSection):
    """The mean over fades of the probability of an error."""


def _from_draws(tally: Tally) -> Values:
    return probability_values("error_rate", outage_interval(tally))


def _from_rows(tally: Tally) -> Values:
    return probability_values("error_rate", measured(tally, "error_rate"))


def _on_fading(
    scheme: BoundScheme, channel: Channel, snr_db: list[float], rate_bits: float
) -> Iterator[Segment]:
    return point_segments(error_estimator, given_rate(scheme, rate_bits), snr_db, _from_draws)


def _on_trace(scheme: BoundScheme, snr_db: list[float], rate_bits: float) -> Iterator[Segment]:
    return point_segments(trace_errors, given_rate(scheme, rate_bits), snr_db, _from_rows)


ERROR_RATE = Analysis(
    name="error_rate",
    title="Error rate",
    section=ErrorRateSection,
    estimates=(_ERROR_RATE,),
    rows="rate_bits",
    on_fading=_on_fading,
    on_trace=_on_trace,
    view=View("snr_db", _CAPTION),
    demands={error_estimator: Demand(first_plain=FIRST_FOR_PROBABILITY)},
    kinds=("error_rate",),
    objection=needs_rate,
)
