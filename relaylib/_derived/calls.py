"""Questions to a result, as library calls. They simulate nothing, and take each other's results."""

from collections.abc import Callable, Iterable
from typing import Any

import xarray as xr

from .._analyses.results.outline import outline_of
from .._util.errors import PrecisionWarning
from .._util.guest import one_at_a_time, own_float_errors, warn
from .._util.inputs import located
from .best import Best
from .crossing import Crossing
from .derive import Derive
from .question import Question


def _answered(name: str, question: Question, *results: xr.Dataset) -> xr.Dataset:
    dataset, problems, _ = question.answer(*results)
    if problems:
        warn("\n".join(f"{name}: {problem}" for problem in problems), PrecisionWarning)
    return dataset


@one_at_a_time
@own_float_errors
def crossing(
    result: xr.Dataset, level: float | Iterable[float], along: str | None = None
) -> xr.Dataset:
    """Where the estimate passes a level, as a variable that is named after the axis.

    The interval includes the interpolation. A level that is not passed, or is passed twice, gives
    NaN and the flag `no_evidence`, with a note on what would help.

    Args:
        result: That of an analysis, or of `crossing`, `best` or `derive`.
        level: It becomes a coordinate that is named after the estimate, and a list a dimension.
        along: The axis. By default it is the one against which the result is plotted.

    >>> from relaylib import outage
    >>> curve = outage("direct", rate_bits=1, snr_db=range(0, 61, 10))
    >>> round(crossing(curve, 1e-5)["snr_db"].item(), 1)
    50.0
    """
    return _answered("crossing", Crossing(outline_of(result), level, along), result)


@one_at_a_time
@own_float_errors
def best(
    result: xr.Dataset, over: str | Iterable[str] | None = None, greatest: bool | None = None
) -> xr.Dataset:
    """The estimate at the joint best point of some axes, and a variable for each that says where.

    The interval is for the best true value on the grid. It allows for the bias of choosing among
    noisy estimates. The `_low` and `_high` of an axis span the points that are as good as the best.
    An axis that makes no difference has the value NaN.

    Args:
        result: That of an analysis, or of `crossing`, `best` or `derive`.
        over: The axes. By default they are all the parameters that are swept.
        greatest: Whether more is better, where the analysis does not say so.
    """
    return _answered("best", Best(outline_of(result), over, greatest), result)


@one_at_a_time
@own_float_errors
def derive(
    function: Callable[..., Any] | str, *, name: str | None = None, **results: xr.Dataset
) -> xr.Dataset:
    """Any function of estimates, with an interval that holds however they are correlated.

    The results must have the same values along the axes that they share. A flag carries over.

    Args:
        function: It takes scalars by name: each result's estimate, and any of the axes, `snr`,
            and the variables with which `best` says where its optimum is.
        name: That of the variable. By default it is the function's.
        results: Each under the name by which the function takes it.

    >>> from relaylib import outage
    >>> def throughput(lost, rate_bits):
    ...     return rate_bits * (1 - lost)
    >>> found = derive(throughput, lost=outage("direct", rate_bits=2, snr_db=10))
    >>> round(found["throughput"].item(), 2)
    1.48
    """
    outlines = {key: located(key, outline_of, result) for key, result in results.items()}
    return _answered("derive", Derive(function, outlines, name), *results.values())
