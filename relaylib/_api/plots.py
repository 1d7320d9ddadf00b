"""The public plot functions.

`plot` draws any result. Each `plot_` function checks that a result is of its analysis, and calls
`plot` with any further keywords.
"""

from typing import Any, Literal

import xarray as xr
from matplotlib.axes import Axes

from .._analyses import ANALYSES
from .._analyses.results.labels import Labels
from .._analyses.results.outline import outline_of
from .._output.figures.chart import LINES, chart_of
from .._output.figures.fonts import MissingFontWarning, new_font_advice
from .._output.figures.guides import draw_rate_against_snr, frame_diversity
from .._output.figures.legend import add_legend
from .._output.figures.origin import names_in, unknown_labels
from .._output.figures.plots import Guides, along_coordinate, draw_chart, set_axes, split_style
from .._output.figures.sheets import column_axes
from .._paper.bounds import as_result
from .._paper.figures import draw_converse
from .._util.errors import RelaylibError
from .._util.guest import one_at_a_time, own_float_errors, warn
from .._util.inputs import located

_GUIDES: dict[str, Guides] = {"dmt": frame_diversity, "epsilon_rate": draw_converse}


def draw(
    result: xr.Dataset,
    ax: Axes,
    labels: Labels,
    x: str | None = None,
    y: str | None = None,
    kind: str | None = None,
    **style: Any,
) -> None:
    """All of `plot` but the legend, which a study's panels share."""
    result = along_coordinate(result, x)
    outline = outline_of(result)
    is_by_rate = x == "snr_db" or (x is None and outline.along == "rate_bits")
    if outline.analysis == "delay_limited" and is_by_rate and not y and kind in (None, LINES):
        for_axes, style = split_style(style)
        draw_rate_against_snr(ax, result, labels, style)
        set_axes(ax, for_axes)
        return
    chart = chart_of(outline, x, y, kind)
    has_guides = chart.kind == LINES and chart.estimate == outline.headline
    draw_chart(
        ax, result, chart, labels, style, _GUIDES.get(outline.analysis) if has_guides else None
    )


@one_at_a_time
@own_float_errors
def plot(
    result: xr.Dataset,
    ax: Axes | None = None,
    x: str | None = None,
    y: str | None = None,
    kind: Literal["line", "bar"] | None = None,
    labels: dict[str, Any] | None = None,
    **style: Any,
) -> Axes:
    r"""Draw any result, or a selection from one, and return the Axes.

    Every dimension but `x` gives lines, each with its 95% interval and its formulas. Along a
    parameter, a best value within the grid is ringed.

    Args:
        result: That of an analysis, or of `crossing`, `best` or `derive`.
        ax: By default a new figure, as wide as a journal's column.
        x: The horizontal axis. By default it is the result's usual one.
        y: A second axis, for a heat map with contours. Or another estimate, such as "pdf".
        kind: "bar" gives bars, which are the default where there is no curve to draw.
        labels: New names for axes, estimates, schemes and channels, as in {"split": r"$\rho$"}.
            Only here is $...$ mathematics.
        style: Matplotlib's keywords for the lines, the bars or the colours. Also `figsize`,
            `title`, and for either axis its label, limits, scale and ticks, such as `xlim`.
    """
    result, names = as_result(result), located("labels", Labels, labels)
    outline_of(result)  # What is no result is refused before a figure is opened.
    if not isinstance(ax, Axes | None):
        raise RelaylibError(
            f'ax must be one Matplotlib Axes, not {ax!r:.40}. To choose the axis, write x="name".'
        )
    if advice := new_font_advice([*names_in(result), *names.texts]):
        warn(advice, MissingFontWarning)
    if labels and (unknown := unknown_labels(result, names)):
        warn(f"labels: {unknown}")
    size = style.pop("figsize", None)
    with column_axes(ax, size) as shown:
        try:
            draw(result, shown, names, x, y, kind, **style)
        except AttributeError as error:
            if "unexpected keyword" not in str(error):
                raise
            raise RelaylibError(f"Matplotlib does not know this keyword here: {error}") from None
        add_legend(shown, is_ours=ax is None and size is None)
    return shown


def _plot_of(
    name: str, dataset: xr.Dataset, ax: Axes | None, x: str | None, keywords: dict[str, Any]
) -> Axes:
    """Two analyses may share a variable. Only the one that is named after it draws any such."""
    analysis, refusal = ANALYSES[name], f"plot_{name} needs the whole dataset that {name} returns."
    if not isinstance(dataset, xr.Dataset):
        raise RelaylibError(refusal)
    found = dataset.attrs.get("analysis", name)
    mistaken = found != name and analysis.headline.name != name
    if mistaken or not {"flag", *analysis.headline.variables} <= set(dataset.variables):
        other = f"plot_{found}" if f"plot_{found}" in globals() else "plot"
        raise RelaylibError(refusal if found == name else f"{refusal} For this one, use {other}.")
    usual: dict[str, Any] = {} if "y" in keywords else {"kind": LINES}
    return plot(dataset.assign_attrs(analysis=name), ax, x, **usual | keywords)


def plot_outage(
    dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None, **keywords: Any
) -> Axes:
    """Outage against the SNR or the RNSNR."""
    return _plot_of("outage", dataset, ax, x, keywords)


def plot_power_control(
    dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None, **keywords: Any
) -> Axes:
    """Outage against the long-term mean RNSNR. A curve falls to the axis where it becomes 0."""
    return _plot_of("power_control", dataset, ax, x, keywords)


def plot_epsilon_rate(
    dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None, **keywords: Any
) -> Axes:
    """The epsilon-achievable rate against the SNR, with the converse for unit Rayleigh links."""
    return _plot_of("epsilon_rate", dataset, ax, x, keywords)


def plot_ergodic_rate(
    dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None, **keywords: Any
) -> Axes:
    """The ergodic rate against the SNR."""
    return _plot_of("ergodic_rate", dataset, ax, x, keywords)


def plot_error_rate(
    dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None, **keywords: Any
) -> Axes:
    """The error rate against the SNR."""
    return _plot_of("error_rate", dataset, ax, x, keywords)


def plot_average(
    dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None, **keywords: Any
) -> Axes:
    """The average against the SNR, on a logarithmic axis if it is positive and spans decades."""
    return _plot_of("average", dataset, ax, x, keywords)


def plot_dmt(
    dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None, **keywords: Any
) -> Axes:
    """Measured diversity against multiplexing gain, or at gain 0 against the SNR.

    The known limits are drawn for built-in schemes on three independent Rayleigh links.
    """
    return _plot_of("dmt", dataset, ax, x, keywords)


def plot_delay_limited(
    dataset: xr.Dataset, ax: Axes | None = None, x: str | None = None, **keywords: Any
) -> Axes:
    """The rate against the long-term SNR that carries it, beside the Gaussian channel.

    With `x`, the loss against that axis: `x="rate_bits"` tells close schemes apart.
    """
    return _plot_of("delay_limited", dataset, ax, x, keywords)
