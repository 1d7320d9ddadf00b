"""A link's correlations and phases, from the numbers that the user gave or their function made."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._util.gains import Extent, axes, entries
from ..._util.inputs import (
    InputError,
    check_keys,
    has_masked,
    is_single,
    located,
)
from ..algebra import Array
from ..channel import Channel
from ..gaussian.correlation import Correlation
from ..gaussian.correlation_repair import repaired
from ..gaussian.signals import Signal
from .models import RHO, SIDES, Pending, parse_complex


def _parsed(value: Any) -> Any:
    if is_single(value):
        return parse_complex(value)
    return [located(index, _parsed, item) for index, item in enumerate(value)]


def _array(given: Any) -> Array:
    """Finite numbers, real or complex, in an array of any shape."""
    value = given.result() if isinstance(given, Pending) else given
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError("its rows differ in length. Give each as many numbers.") from None
    if has_masked(value):
        raise InputError("some of its numbers are masked. Fill them in.")
    if array.dtype.kind not in "iufc":
        array = np.asarray(_parsed(array.tolist()))
    if not np.isfinite(array).all():
        raise InputError(
            f"it has {array[~np.isfinite(array)].flat[0]} among its numbers. Make them all finite."
        )
    return array.astype(complex) if array.imag.any() else array.real.astype(float)


def _one_correlation(given: Any, size: int) -> Correlation | None:
    if given is None:
        return None
    array = _array(given)
    if not array.ndim:
        return Correlation.of(RHO.parse(array.item()), size)
    matrix, unknown_below = repaired(array, size)
    return Correlation.of(matrix, size, unknown_below)


def los_phases(given: Any, extent: Extent) -> tuple[float, ...]:
    """For each entry the phase of its line of sight, or nothing if all are 0."""
    if given is None:
        return ()
    phases, shape = _array(given), axes(extent)
    if phases.dtype.kind == "c":
        raise InputError("these are complex. Give phases in radians, such as np.angle of them.")
    if phases.ndim == len(shape) == 2 and all(
        side in (1, own) for side, own in zip(phases.shape, shape, strict=True)
    ):
        phases = np.broadcast_to(phases, shape)
    elif phases.ndim == 0:
        phases = np.full(shape, phases)
    elif phases.size != entries(extent) or (np.squeeze(phases).ndim > 1):
        raise InputError(
            f"there are {' by '.join(map(str, phases.shape))} phases, but the link has "
            f"{' by '.join(map(str, shape or [1]))} entries. Give one phase, or one for each entry."
        )
    return tuple((phases.ravel() + 0.0).tolist()) if phases.any() else ()


def rounding_notes(channel: Channel) -> Iterator[str]:
    """A warning for each correlation matrix whose least eigenvalues are lost in its rounding."""
    for name, link in channel.links.items():
        if not isinstance(link, Signal) or link.lineage:
            continue
        for correlation in link.correlations:
            if correlation and (level := correlation.unknown_below):
                yield (
                    f"a correlation matrix of {name} has too few digits to fix its eigenvalues "
                    f"below about {level:.0e}. A result that depends on fades near that level or "
                    "deeper may rest on them, which its interval does not show. For such results, "
                    "compute the matrix in double precision."
                )


def correlations_of(given: Any, extent: Extent) -> tuple[Correlation | None, Correlation | None]:
    """Between the rows, and between the columns. A count is a single column."""
    if given is None:
        return None, None
    if extent is None:
        raise InputError(
            "correlation is between the entries of one link, and this has a single one. Add a "
            "count or a shape. To tie two links together, use estimate_of."
        )
    if isinstance(extent, int):
        if isinstance(given, Mapping):
            raise InputError(
                "rows and columns are for a link with a shape. With a count, give one number "
                "or one matrix."
            )
        return _one_correlation(given, extent), None
    if not isinstance(given, Mapping):
        raise InputError(
            "a link with a shape has a correlation for each side. Write it as in "
            "{rows: 0.5, columns: 0.9}; either may be left out."
        )
    check_keys(given, SIDES, required=())
    rows, columns = (
        located(side, _one_correlation, given.get(side), size)
        for side, size in zip(SIDES, extent, strict=True)
    )
    return rows, columns
