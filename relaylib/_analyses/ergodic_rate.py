"""The mean over fades of the rate that a scheme carries."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import numpy as np

from .._channels.channel import Channel
from .._sampling.mean_rate import mean_rate_estimator
from .._sampling.tally import Tally
from .._schemes.base import BoundScheme
from .._traces.trace import Trace
from .base import DECIBELS, Analysis, Flag, Grids, Piece, TheorySection, Values, point_pieces
from .intervals import Interval, half_width
from .measured import ergodic_pieces

# Bounds the relative error of the search for each fade's rate, and of tabulated quantiles.
_NUMERICAL_ERROR = 2e-5
# What lies beyond the limit of reach is taken as at most this many times what lies at it. If that
# and the heaviest draws are over a tenth of the mean, the mean may be anything, even infinite.
_BEYOND = 10
_GAPS = (
    "some fades carry a rate but not every lower one. The ergodic rate is the integral of "
    "1 - outage over the rate, so it leaves out those gaps below a fade's largest rate."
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

    snr_db: Annotated[list[float], DECIBELS]
    """Total average transmit energy over N0 W."""


def _values(builtin: bool, tally: Tally) -> Values:
    fields = {name: field.mean(axis=0) for name, field in tally.means.items()}
    value, beyond = np.maximum(fields["rate_bits"], 0), _BEYOND * np.abs(fields["outermost"])
    # Replicates cannot show the draws that none has made, so allow for two more of the heaviest.
    heaviest = 2 * fields["heaviest"] / tally.samples
    width = np.hypot(half_width(tally.means["rate_bits"]), heaviest)
    width += _NUMERICAL_ERROR * value
    infinite = fields["infinite"] > 0
    # A built-in scheme carries nothing only where its links are absent, and then never.
    unbounded = (beyond + heaviest > value / 10) | (value == 0) & (not builtin)
    high = np.where(unbounded, np.inf, value + width + beyond)
    parts = (value, np.maximum(value - width - fields["rounding"], 0), high)
    rate = Interval(*(np.where(infinite, np.inf, part) for part in parts))
    flag = np.select([infinite, unbounded], [Flag.INFINITE, Flag.NO_EVIDENCE], Flag.OK)
    note = np.select([infinite, unbounded, fields["gaps"] > 0], [_INFINITE, _UNBOUNDED, _GAPS], "")
    precision = {"relative_error": rate.relative_error, "flag": flag, "note": note}
    return rate.named("rate_bits") | precision


def _plan(
    scheme: BoundScheme, channel: Channel | Trace, row: float, grids: Grids
) -> Iterator[Piece]:
    if isinstance(channel, Trace):
        return ergodic_pieces(grids["snr_db"])
    return point_pieces(
        mean_rate_estimator, {}, grids["snr_db"], partial(_values, bool(scheme.builtin))
    )


ERGODIC_RATE = Analysis(
    name="ergodic_rate",
    title="Ergodic rate",
    section=ErgodicRateSection,
    estimates={"rate_bits": ("ergodic rate", "bit/s/Hz")},
    plan=_plan,
    has_rows=False,
)
