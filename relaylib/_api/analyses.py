"""The analyses, as library calls.

Each takes one scheme or a list, and returns an `xarray.Dataset`. An argument given as a list is a
dimension of the result, and one given as a single value is a scalar coordinate. Every estimate
`x` comes with `x_low` and `x_high`, its 95% interval.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeAlias

import xarray as xr

from .._analyses.planning.stopping import DEFAULT_BUDGET
from .._channels.channel import Channel
from .._channels.laws.law import FadingLaw
from .._traces.trace import Trace
from .in_process import run_in_process

_Scheme: TypeAlias = str | Callable[..., Any] | Mapping[str, Any]
_Schemes: TypeAlias = _Scheme | Iterable[_Scheme]
_Grid: TypeAlias = float | Iterable[float] | Mapping[str, float]
_Channel: TypeAlias = Mapping[str, Any] | FadingLaw | Channel | Trace | None
_Channels: TypeAlias = Mapping[str, _Channel] | None
_Parameters: TypeAlias = Mapping[str, _Grid] | None
_Formula: TypeAlias = Callable[..., Any] | str
_Theory: TypeAlias = Mapping[str, _Formula | Mapping[str, _Formula]] | Callable[..., Any] | None
_Method: TypeAlias = Literal["rare_event", "counting"]


def outage(
    scheme: _Schemes,
    *,
    rate_bits: _Grid | None = None,
    rnsnr_db: _Grid | None = None,
    snr_db: _Grid | None = None,
    power_dbm: _Grid | None = None,
    noise_dbm: float | None = None,
    channel: _Channel = None,
    channels: _Channels = None,
    parameters: _Parameters = None,
    theory: _Theory = None,
    rtol: float = 0.01,
    floor: float | None = None,
    seed: int = 0,
    method: _Method = "rare_event",
    max_samples: int = DEFAULT_BUDGET,
    max_seconds: float | None = None,
    workers: int = 1,
) -> xr.Dataset:
    """The probability that the rate cannot be carried, as the variable `outage`.

    Args:
        scheme: A built-in name, a function of your own, or a mapping as in a study file.
        rate_bits: Bit/s/Hz. With `rnsnr_db`, 0 and inf give the limits. Like the SNR, it may be
            left out if no scheme needs it.
        rnsnr_db: The rate-normalised SNR, snr / (2**rate_bits - 1). Give this or `snr_db`.
        snr_db: Total average transmit energy over N0 W.
        power_dbm: The transmit power, in place of `snr_db`. Functions still get `snr`.
        noise_dbm: The one number by which `power_dbm` differs from the SNR.
        channel: A mapping as in a study file, a fading law for all links, a `Channel` or a
            `Trace`. Unit-mean Rayleigh by default.
        channels: Several of those by name, in place of `channel`. They become a dimension.
        parameters: Your own axes, by name. Each reaches a function that has an argument of that
            name, and its name, or a function of the parameters, may stand for any number in the
            channel's mapping.
        theory: Closed forms by scheme name, or one for a single scheme. Each takes, as scalars,
            any of `snr`, `rnsnr`, `rate_bits`, `channel` and the parameters. The result gains
            `theory` and `theory_agrees`, and a warning says where a formula disagrees. A scheme
            may have several, under the keys "exact", "asymptote", "approximation", "lower_bound"
            and "upper_bound".
        rtol: The relative half-width of the 95% interval to reach at every point.
        floor: The least probability that matters. A point below it costs next to nothing. It is
            given as 0 with the flag `below_floor`, and its interval ends at twice the floor.
        seed: Another seed gives independent draws.
        method: "counting" makes plain draws, for cross-checks.
        max_samples: The most draws for one point. If it cannot reach `rtol`, a
            `PrecisionWarning` says what was reached.
        max_seconds: Return after about this long, with what has been reached. Every point gets a
            rough value before any gets a fine one.
        workers: The number of processes, or -1 for all usable cores. It changes no bit.

    >>> f"{outage('hdp1', rate_bits=3, rnsnr_db=60)['outage'].item():.1e}"
    '2.3e-12'
    """
    return run_in_process("outage", locals())


def dmt(
    scheme: _Schemes,
    *,
    multiplexing_gain: _Grid,
    snr_db: _Grid | None = None,
    power_dbm: _Grid | None = None,
    noise_dbm: float | None = None,
    rate_bits: float = 0,
    channel: _Channel = None,
    channels: _Channels = None,
    parameters: _Parameters = None,
    theory: _Theory = None,
    rtol: float = 0.01,
    floor: float | None = None,
    seed: int = 0,
    method: _Method = "rare_event",
    max_samples: int = DEFAULT_BUDGET,
    max_seconds: float | None = None,
    workers: int = 1,
) -> xr.Dataset:
    """`outage` along rate = rate_bits + multiplexing_gain * log2(1 + snr), and its slope.

    `diversity` = -d ln(outage) / d ln(snr) is measured from simulated outage. `rate_bits` is one
    number. With it the gain may be 0, and the slope then tends to the diversity order. `rtol`
    applies to both variables. A formula gives the diversity, and may take `multiplexing_gain`. The
    other arguments are those of `outage`.
    """
    return run_in_process("dmt", locals())


def delay_limited(
    scheme: _Schemes,
    *,
    rate_bits: _Grid,
    channel: _Channel = None,
    channels: _Channels = None,
    parameters: _Parameters = None,
    rtol: float = 0.01,
    seed: int = 0,
    method: _Method = "rare_event",
    max_samples: int = DEFAULT_BUDGET,
    max_seconds: float | None = None,
    workers: int = 1,
) -> xr.Dataset:
    """`loss_db` = 10 log10 E[B], and `snr_db`, the long-term SNR that carries the rate always.

    Both are inf where E[B] is infinite. `rtol` applies to E[B]. The other arguments are those of
    `outage`.
    """
    return run_in_process("delay_limited", locals())


def epsilon_rate(
    scheme: _Schemes,
    *,
    epsilon: _Grid,
    snr_db: _Grid | None = None,
    power_dbm: _Grid | None = None,
    noise_dbm: float | None = None,
    channel: _Channel = None,
    channels: _Channels = None,
    parameters: _Parameters = None,
    rtol: float = 0.01,
    seed: int = 0,
    method: _Method = "rare_event",
    max_samples: int = DEFAULT_BUDGET,
    max_seconds: float | None = None,
    workers: int = 1,
) -> xr.Dataset:
    """`rate_bits`, the largest rate whose outage is at most `epsilon`.

    The other arguments are those of `outage`.
    """
    return run_in_process("epsilon_rate", locals())


def power_control(
    scheme: _Schemes,
    *,
    rate_bits: _Grid,
    mean_rnsnr_db: _Grid,
    channel: _Channel = None,
    channels: _Channels = None,
    parameters: _Parameters = None,
    rtol: float = 0.01,
    floor: float | None = None,
    seed: int = 0,
    method: _Method = "rare_event",
    max_samples: int = DEFAULT_BUDGET,
    max_seconds: float | None = None,
    workers: int = 1,
) -> xr.Dataset:
    """`outage` when only the mean RNSNR is limited, and `cutoff_db`, the most that a fade may cost.

    Above the delay-limited loss the outage is 0 and the cutoff inf. `rtol` applies to the outage.
    The other arguments are those of `outage`.
    """
    return run_in_process("power_control", locals())


def ergodic_rate(
    scheme: _Schemes,
    *,
    snr_db: _Grid | None = None,
    power_dbm: _Grid | None = None,
    noise_dbm: float | None = None,
    channel: _Channel = None,
    channels: _Channels = None,
    parameters: _Parameters = None,
    theory: _Theory = None,
    rtol: float = 0.01,
    seed: int = 0,
    method: _Method = "rare_event",
    max_samples: int = DEFAULT_BUDGET,
    max_seconds: float | None = None,
    workers: int = 1,
) -> xr.Dataset:
    """`rate_bits`, the mean over fades of the largest rate that the scheme carries at this SNR.

    It is the integral of 1 - outage over the rate: if a fade carries a rate but not every lower
    one, the gaps are left out. The other arguments are those of `outage`, but a formula has no
    rate to take.

    >>> round(ergodic_rate("direct", snr_db=10)["rate_bits"].item(), 1)
    2.9
    """
    return run_in_process("ergodic_rate", locals())


def error_rate(
    scheme: _Schemes,
    *,
    snr_db: _Grid | None = None,
    power_dbm: _Grid | None = None,
    noise_dbm: float | None = None,
    rate_bits: _Grid | None = None,
    channel: _Channel = None,
    channels: _Channels = None,
    parameters: _Parameters = None,
    theory: _Theory = None,
    rtol: float = 0.01,
    floor: float | None = None,
    seed: int = 0,
    method: _Method = "rare_event",
    max_samples: int = DEFAULT_BUDGET,
    max_seconds: float | None = None,
    workers: int = 1,
) -> xr.Dataset:
    """`error_rate`, the mean over fades of the probability of an error.

    The function returns that probability for each draw, or True for an error. `rate_bits` is for
    a function that takes it. `method="counting"` is plain averaging. The other arguments are those
    of `outage`.

    >>> from relaylib import bit_error
    >>> def combined(snr, sd, rd):
    ...     return bit_error(snr * (sd + rd), "bpsk")
    >>> f"{error_rate(combined, snr_db=50)['error_rate'].item():.1e}"
    '1.9e-11'
    """
    return run_in_process("error_rate", locals())


def average(
    scheme: _Schemes,
    *,
    snr_db: _Grid | None = None,
    power_dbm: _Grid | None = None,
    noise_dbm: float | None = None,
    rate_bits: _Grid | None = None,
    channel: _Channel = None,
    channels: _Channels = None,
    parameters: _Parameters = None,
    theory: _Theory = None,
    rtol: float = 0.01,
    seed: int = 0,
    method: _Method = "rare_event",
    max_samples: int = DEFAULT_BUDGET,
    max_seconds: float | None = None,
    workers: int = 1,
) -> xr.Dataset:
    """`average`, the mean over fades of any real number that the function returns.

    `rtol` is relative to the mean of its absolute value. Where the mean may not exist the point is
    flagged, and its interval is open. The other arguments are those of `error_rate`.

    >>> round(average(lambda snr, sd, sr: snr * (sd - 3 * sr), snr_db=10)["average"].item())
    -20
    """
    return run_in_process("average", locals())


def cdf(
    scheme: _Schemes,
    *,
    threshold: _Grid | None = None,
    threshold_db: _Grid | None = None,
    tail: Literal["lower", "upper"] = "lower",
    snr_db: _Grid | None = None,
    power_dbm: _Grid | None = None,
    noise_dbm: float | None = None,
    rate_bits: _Grid | None = None,
    channel: _Channel = None,
    channels: _Channels = None,
    parameters: _Parameters = None,
    theory: _Theory = None,
    rtol: float = 0.01,
    floor: float | None = None,
    seed: int = 0,
    method: _Method = "rare_event",
    max_samples: int = DEFAULT_BUDGET,
    max_seconds: float | None = None,
    workers: int = 1,
) -> xr.Dataset:
    """`cdf`, the probability that the function's value is below a threshold, and its slope `pdf`.

    The function returns any real number for each draw. Give `threshold`, or `threshold_db` if the
    function returns a linear power ratio. With `tail="upper"`, it is the probability of a value
    above the threshold. A value that equals the threshold counts in neither tail. `pdf` is for each
    unit of the threshold's axis, and `rtol` does not govern it. The other arguments are those of
    `error_rate`.

    >>> def sinr(snr, sd, sr):
    ...     return snr * sd / (1 + sr)
    >>> f"{cdf(sinr, threshold_db=-80, snr_db=20)['cdf'].item():.1e}"
    '2.0e-10'
    """
    return run_in_process("cdf", locals())
