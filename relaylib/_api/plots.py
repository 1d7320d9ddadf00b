"""The public plot functions.

Each takes a dataset of its analysis, or a selection from one, and draws a line for every channel,
scheme and remaining grid value in it. Each draws on `ax`, or on a new figure, and returns the
Axes. `x` names the numeric dimension on the horizontal axis; along a parameter, the best value of
each line is ringed. The legend stands beside the Axes; call `ax.legend()` to move it.
"""

import xarray as xr
from matplotlib.axes import Axes

from .._output.figures.plots import (
    frame_diversity,
    horizontal_of,
    plot_analysis,
    plot_rate_against_snr,
)
from .._paper.figures import draw_converse
from .._util.guest import one_at_a_time, own_float_errors


def plot_outage(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """Outage against the SNR or the RNSNR. A theory is drawn as a line under the markers."""
    return plot_analysis("outage", dataset, ax, x)


def plot_power_control(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """Outage against the long-term mean RNSNR. A curve falls to the axis where it becomes 0."""
    return plot_analysis("power_control", dataset, ax, x)


def plot_epsilon_rate(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """The epsilon-achievable rate against the SNR, with the converse for unit Rayleigh links."""
    return plot_analysis("epsilon_rate", dataset, ax, x, draw_converse)


def plot_ergodic_rate(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """The ergodic rate against the SNR. A theory is drawn as a line under the markers."""
    return plot_analysis("ergodic_rate", dataset, ax, x)


def plot_error_rate(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """The error rate against the SNR. A theory is drawn as a line under the markers."""
    return plot_analysis("error_rate", dataset, ax, x)


def plot_average(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """The average against the SNR, on a logarithmic axis if it is positive and spans decades."""
    return plot_analysis("average", dataset, ax, x)


def plot_dmt(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """Measured diversity against multiplexing gain, or at gain 0 against the SNR.

    The known limits are drawn for built-in schemes on three independent Rayleigh links.
    """
    return plot_analysis("dmt", dataset, ax, x, frame_diversity)


@one_at_a_time
@own_float_errors
def plot_delay_limited(dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None) -> Axes:
    """The rate against the long-term SNR that carries it, beside the Gaussian channel.

    With `x`, the loss against that axis: `x="rate_bits"` tells close schemes apart.
    """
    dataset, along = horizontal_of("delay_limited", dataset, None if x == "snr_db" else x)
    if x == "snr_db" or (x is None and along == "rate_bits"):
        return plot_rate_against_snr(dataset, ax)
    return plot_analysis("delay_limited", dataset, ax, along)
