"""Numbers, grids and mappings as people type them, for the library and study files alike."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any, TypeAlias, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
    model_validator,
)
from pydantic_core import core_schema

from .errors import RelaylibError, suggest

MAX_GRID_POINTS = 10_000
_TYPED_NUMBER = (
    r"[+-]?((\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d+)?|\.?[iI][nN][fF]([iI][nN][iI][tT][yY])?)"
)

Place: TypeAlias = tuple[str | int, ...]


class InputError(RelaylibError):
    """A mistake, and the keys and indices that lead to it."""

    def __init__(self, cause: str, place: Place = ()) -> None:
        keys = ".".join(key for key in place if isinstance(key, str))
        super().__init__(f"{keys}: {cause}" if keys else cause)
        self.cause, self.place = cause, place

    def under(self, *keys: str | int) -> "InputError":
        """The same mistake, seen from further out."""
        return InputError(self.cause, keys + self.place)


def _is_real(value: Any) -> bool:
    """False for what `float` takes by dropping something: a truth, a phase, a unit or a mask."""
    kind = getattr(getattr(value, "dtype", None), "kind", "f")
    return not (isinstance(value, bool) or kind in "bcmM" or has_masked(value))


def has_masked(value: Any) -> bool:
    """Whether this is a masked array with an entry masked, which `np.asarray` would uncover."""
    return isinstance(value, np.ndarray) and hasattr(value, "mask") and bool(np.any(value.mask))


def parse_number(value: Any) -> float:
    """A float from a number or its text.

    >>> parse_number("1e6"), parse_number(".inf")
    (1000000.0, inf)
    """
    if isinstance(value, bytes | bytearray):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        text = value.strip().replace("\u2212", "-").replace("\u221e", "inf")
        if re.fullmatch(_TYPED_NUMBER, text):
            return float(text.lower().replace(".inf", "inf")) + 0.0
        hint = "Write it like 3, 0.5, 1e-3 or inf, with no unit."
        if re.search(r"\d,\s?\d", text):
            hint = "For a decimal comma write a point, as in 0.5; put a list in brackets: [1, 3]."
        raise InputError(f'"{value[:40]}" is not a number. {hint}')
    try:
        number = float(value) if _is_real(value) else math.nan
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        found = "nothing" if value is None else repr(value)[:40]
        raise InputError(f"expected a number, but found {found}.")
    return number + 0.0


def as_list(value: Any) -> list[Any]:
    """A list, also from one bare value, or from a table with a single row or column.

    >>> as_list(np.array([["af"], ["ddf"]], dtype=object))
    ['af', 'ddf']
    """
    if value is None or is_single(value):
        return [] if value is None else [value]
    shape = getattr(value, "shape", ())
    if len(shape) < 2:
        return list(value)
    if sum(length > 1 for length in shape) > 1:
        raise InputError(f"expected a list, but found a table of shape {shape}. Pick one column.")
    # Iterating over a data frame would give its labels.
    return list(np.ma.asarray(value).ravel() if has_masked(value) else np.asarray(value).ravel())


def is_single(value: Any) -> bool:
    """Whether this is one value and not a collection of them."""
    scalar_array = getattr(value, "ndim", None) == 0
    whole = isinstance(value, str | bytes | bytearray | Mapping)
    return whole or scalar_array or not isinstance(value, Iterable)


def scalar_axes(given: Mapping[str, Any]) -> list[str]:
    """The axes that were given as one number, and so leave no dimension. A mapping is a range."""
    return [key for key, axis in given.items() if is_single(axis) and not isinstance(axis, Mapping)]


class Number:
    """Annotates a field as a number within bounds. `why` explains them."""

    def __init__(self, low: float, high: float, *, strict: bool = False, why: str = "") -> None:
        self._low, self._high, self._strict, self._why = low, high, strict, why

    def parse(self, value: Any) -> Any:
        """The checked value."""
        number = parse_number(value)
        if not self._low <= number <= self._high or (
            self._strict and number in (self._low, self._high)
        ):
            ends = f"above {self._low:g} and below" if self._strict else f"from {self._low:g} to"
            found = "negative" if number < 0 <= self._low else "out of range"
            raise InputError(
                f"{number:g} is {found}: the limit is {ends} {self._high:g}. {self._why}".strip()
            )
        return number

    def _schema(self) -> dict[str, Any]:
        names = ("exclusiveMinimum", "exclusiveMaximum") if self._strict else ("minimum", "maximum")
        ends = zip(names, (self._low, self._high), strict=True)
        bounds = {name: end for name, end in ends if math.isfinite(end)}
        text = {"type": "string", "pattern": f"^{_TYPED_NUMBER}$"}
        return {"anyOf": [{"type": "number", **bounds}, text]}

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return core_schema.no_info_plain_validator_function(self.parse)

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return self._schema()


class Count(Number):
    """Annotates a field as a whole number, which may be typed as 1e6."""

    def parse(self, value: Any) -> int:
        """The checked value. Digits are kept beyond what a float holds."""
        number = super().parse(value)
        if number != int(number):
            raise InputError(f"expected a whole number, but found {number:g}.")
        return int(value) if str(value).isdigit() else int(number)


def _expand(span: Mapping[Any, Any]) -> list[float]:
    keys = ("start", "stop", "step")
    check_keys(span, keys, required=keys)
    start, stop, step = (Decimal(f"{located(key, parse_number, span[key]):.15g}") for key in keys)
    if not all(end.is_finite() for end in (start, stop, step)) or step == 0:
        raise InputError("start, stop and step must be finite, and step must not be zero.")
    if (stop - start) / step < 0:
        raise InputError(f"the grid is empty: steps of {step} never lead from {start} to {stop}.")
    count = int((stop - start) / step + Decimal("1e-9")) + 1
    if count > MAX_GRID_POINTS:
        raise InputError(
            f"the grid is over the limit of {MAX_GRID_POINTS:,} points. Take larger steps."
        )
    return [float(start + index * step) for index in range(count)]


class Grid(Number):
    """Annotates a field as a number, a `{start, stop, step}` range, or a list of either."""

    def parse(self, value: Any) -> list[float]:
        """The values in the order given, without repeats."""
        values: dict[float, None] = {}
        endless = isinstance(value, Iterator | range)  # These may be too long to make a list of.
        for index, item in enumerate(value if endless else as_list(value)):
            for number in located(index, _expand, item) if isinstance(item, Mapping) else [item]:
                values[located(index, super().parse, number)] = None
            if len(values) > MAX_GRID_POINTS:
                raise InputError(f"the grid is over the limit of {MAX_GRID_POINTS:,} points.")
        if not values:
            raise InputError("the grid is empty. Give a number, a list or {start, stop, step}.")
        return list(values)

    def _schema(self) -> dict[str, Any]:
        keys = ("start", "stop", "step")
        span = {
            "type": "object",
            "properties": dict.fromkeys(keys, Number(-math.inf, math.inf)._schema()),
            "required": list(keys),
            "additionalProperties": False,
        }
        item = [*super()._schema()["anyOf"], span]
        return {"anyOf": [*item, {"type": "array", "items": {"anyOf": item}, "minItems": 1}]}


Result = TypeVar("Result")


def located(key: str | int, function: Callable[..., Result], *arguments: Any) -> Result:
    """Call the function, and place any mistake that it finds under `key`."""
    try:
        return function(*arguments)
    except InputError as error:
        raise error.under(key) from error.__cause__
    except RelaylibError as error:
        raise InputError(str(error), (key,)) from error.__cause__


def check_keys(data: Mapping[Any, Any], known: Iterable[str], required: Iterable[str]) -> None:
    """Refuse an unknown key, and then an absent one."""
    known = list(known)
    for key in data:
        if key not in known:
            raise InputError(f'unknown key "{key}". {suggest(key, known)}', (str(key),))
    for key in required:
        if key not in data:
            raise InputError(f'the key "{key}" is missing. Add it.')


def one_of(*words: str) -> Callable[[Any], str]:
    """A parser of these words, in any letter case."""

    def parse(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in words:
            raise InputError(f'unknown value "{value}". {suggest(word, words)}')
        return word

    return parse


class Model(BaseModel):
    """A mapping with fixed keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        data = {} if data is None else data
        if not isinstance(data, Mapping):
            raise InputError(
                f"expected keys and values, but found {repr(data)[:40]}. "
                f"The keys here are {', '.join(cls.model_fields)}."
            )
        required = [name for name, field in cls.model_fields.items() if field.is_required()]
        check_keys(data, cls.model_fields, required)
        return dict(data)


_PLAIN_CAUSES = {
    "string_type": "expected one piece of text. Put it in quotes.",
    "path_type": "expected the path of a file or folder.",
    "dict_type": "expected names, each with its keys, as in {rayleigh: {}}.",
    "too_short": "this is empty. Fill it in, or remove it.",
    "bool_parsing": "expected true or false.",
}

Parsed = TypeVar("Parsed", bound=Model)


def validate(model: type[Parsed], data: Any) -> Parsed:
    """Parse the data, or raise its first mistake as an `InputError`."""
    try:
        return model.model_validate(data)
    except ValidationError as errors:
        first = errors.errors()[0]
    error = first.get("ctx", {}).get("error")
    if isinstance(error, InputError):
        raise error.under(*first["loc"])
    cause = _PLAIN_CAUSES.get(first["type"], f"{first['msg'].lower()}.")
    raise InputError(str(error or cause), first["loc"])
