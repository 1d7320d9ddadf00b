"""The keys that make a link more than independent power gains."""

import inspect
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from ..._user_code import load
from ..._util.errors import RelaylibError
from ..._util.gains import Extent, axes, entries
from ..._util.inputs import InputError, Number, check_keys, has_masked, is_single, located
from ..algebra import Array
from ..channel import Channel
from ..gaussian.correlation import Correlation
from ..gaussian.correlation_repair import repaired
from ..gaussian.signals import Signal
from .keys import NUMBER, Pending, Sized, list_of, parse_complex

_RHO = Number(-1, 1, why="It is that of the coefficients; Rayleigh gains then have its square.")
_SIDES = ("rows", "columns")
_NUMBERS = {"anyOf": [NUMBER, list_of(NUMBER), list_of(list_of(NUMBER))]}
_MATRIX = {"anyOf": [NUMBER, list_of(list_of(NUMBER))]}
_KRONECKER = {
    "type": "object",
    "properties": dict.fromkeys(_SIDES, _MATRIX),
    "additionalProperties": False,
}


class ArraySource:
    """Numbers from the user's code: a function of the parameters, or a reference to one or to them.

    Attributes:
        parameters: The names of the function's arguments, and whether each has a default.
    """

    def __init__(self, given: Any, folder: Path) -> None:
        self._value = load(given, folder).value if isinstance(given, str) else given
        taken = inspect.signature(self._value).parameters if callable(self._value) else {}
        self.parameters = {
            name: argument.default is not argument.empty
            for name, argument in taken.items()
            if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
        }

    def at(self, values: Mapping[str, float]) -> Any:
        """What it gives at these values of the study's parameters."""
        for name, has_default in self.parameters.items():
            if name not in values and not has_default:
                raise RelaylibError(
                    f'the function takes "{name}", which is not a parameter. Add it to '
                    "parameters, or give it a default."
                )
        used = {name: values[name] for name in self.parameters if name in values}
        try:
            return self._value(**used) if callable(self._value) else self._value
        except (Exception, SystemExit) as error:
            raise RelaylibError(f"the function raised {type(error).__name__}: {error}") from error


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


def _correlation(given: Any, size: int) -> Correlation | None:
    if given is None:
        return None
    array = _array(given)
    if not array.ndim:
        return Correlation.of(_RHO.parse(array.item()), size)
    matrix, unknown_below = repaired(array, size)
    return Correlation.of(matrix, size, unknown_below)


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


def _los_phase(given: Any, extent: Extent) -> tuple[float, ...]:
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


class SignalSpec(Sized):
    """What a link may have besides its fading."""

    complex: bool | None = None
    """The link arrives as its coefficient h, in place of the power gain |h|²."""
    los_phase: Annotated[Any, WithJsonSchema(_NUMBERS)] = None
    """The phase of a Rician line of sight, in radians: one, one for each entry, or a function."""
    correlation: Annotated[Any, WithJsonSchema({"anyOf": [_MATRIX, _KRONECKER]})] = None
    """Of the entries' scatter: rho for rho^|i-j|, a matrix, or a function. With a shape, a
    mapping of these under rows and columns."""
    estimate_of: str | None = None
    """The link of which this is an outdated or noisy view, with the same law and shape."""
    estimate_correlation: Annotated[Any, PlainValidator(_RHO.parse), WithJsonSchema(NUMBER)] = None
    """Of its scatter with that link's."""

    def phases(self, extent: Extent) -> tuple[float, ...]:
        """For each entry the phase of its line of sight, or nothing if all are 0."""
        if self.los_phase is None:
            return ()
        return located("los_phase", _los_phase, self.los_phase, extent)

    def correlations(self, extent: Extent) -> tuple[Correlation | None, Correlation | None]:
        """Between the rows, and between the columns. A count is a single column."""
        given = self.correlation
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
            return _correlation(given, extent), None
        if not isinstance(given, Mapping):
            raise InputError(
                "a link with a shape has a correlation for each side. Write it as in "
                "{rows: 0.5, columns: 0.9}; either may be left out."
            )
        check_keys(given, _SIDES, required=())
        rows, columns = (
            located(side, _correlation, given.get(side), size)
            for side, size in zip(_SIDES, extent, strict=True)
        )
        return rows, columns
