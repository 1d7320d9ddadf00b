"""The keys that describe a channel, in a study file or a library call, as pydantic models.

They are the one source of the keys, their checks and the JSON Schema. A law's own keys come from
its fields. A model holds what was written, and `build.py` makes the channel of it.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import Field, dataclass, fields
from typing import Annotated, Any, Literal

import pydantic
from pydantic import PlainValidator, WithJsonSchema

from ..._traces.keys import TraceKeys
from ..._util.gains import MAX_NUMBERS, Extent, check_numbers, link_name
from ..._util.inputs import (
    Count,
    InputError,
    Model,
    Number,
    as_list,
    is_single,
    located,
    one_of,
    parse_number,
    validate,
)
from ..channel import Quantity
from ..custom.own_law import KINDS
from ..laws import LAWS
from ..laws.law import MAX_MEAN_DB, Absent, FadingLaw
from ..variables import VARIABLE_LAWS

MEANS = ("mean_gain", "mean_gain_db")
SIDES = ("rows", "columns")
RHO = Number(-1, 1, why="It is that of the coefficients; Rayleigh gains then have its square.")
_LINEAR = Number(1e-20, 1e20, why="It is linear; for a link that is not there, write absent.")
_POSITION = Number(0, 1, strict=True, why="Off that line, give each link's mean_gain_db.")
_TOO_MANY = f"A draw has at most {MAX_NUMBERS:,} random numbers."


@dataclass(frozen=True, eq=False)
class Pending:
    """Stands for what the user's code gives, which is not run until its size has been checked."""

    result: Callable[[], Any]


def parse_complex(value: Any) -> complex:
    """A real or complex number, also from text.

    >>> parse_complex("0.5 - 0.25i"), parse_complex("2")
    ((0.5-0.25j), 2.0)
    """
    if isinstance(value, str) and re.search(r"\d[ij]", value):
        with suppress(ValueError):
            return complex(value.replace(" ", "").replace("i", "j"))
    return value if isinstance(value, complex) else parse_number(value)


# The kinds of value that keys take. Wherever a number is expected, a study may name a parameter,
# or a function of the parameters.

_PARAMETER_NAME = {
    "type": "string",
    "description": "A parameter's name, a function of the parameters, or a number as text.",
}
_NUMBER = {"anyOf": [{"type": "number"}, _PARAMETER_NAME]}


def _list_of(schema: dict[str, Any]) -> dict[str, Any]:
    """The schema of a list of these."""
    return {"type": "array", "items": schema, "minItems": 1}


def _per_entry(parse: Callable[[Any], Any], schema: dict[str, Any]) -> tuple[Any, Any]:
    """Annotates a field as one value, or as one for each entry, in a list or a list of rows."""

    def parse_all(value: Any) -> Any:
        if is_single(value):
            return parse(value)
        return [located(index, parse_all, item) for index, item in enumerate(value)]

    forms = [schema, _list_of(schema), _list_of(_list_of(schema))]
    return PlainValidator(parse_all), WithJsonSchema({"anyOf": forms})


def _numbers(number: Number) -> tuple[Any, Any]:
    """The same for numbers."""
    return _per_entry(number.parse, _NUMBER)


def _whole(most: int) -> dict[str, Any]:
    return {"anyOf": [{"type": "integer", "minimum": 1, "maximum": most}, _PARAMETER_NAME]}


def _counted(most: int) -> tuple[Any, Any]:
    """Annotates a field as a count."""
    return PlainValidator(Count(1, most, why=_TOO_MANY).parse), WithJsonSchema(_whole(most))


def _parse_shape(value: Any) -> tuple[int, ...]:
    sides = as_list(value)
    if len(sides) != 2:
        raise InputError("expected [rows, columns], as in [4, 2]. For one axis, use count.")
    side = Count(1, MAX_NUMBERS, why=_TOO_MANY)
    return tuple(located(index, side.parse, item) for index, item in enumerate(sides))


def _parse_law(value: Any) -> Any:
    return value if isinstance(value, Pending) else one_of(*VARIABLE_LAWS)(value)


def _by_name(parse: Callable[[Any], Any], example: str, typed: Any) -> PlainValidator:
    """Annotates a field as names, each with something that `parse` reads."""

    def parse_all(value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping) or not value:
            raise InputError(f"expected names, each with its keys, as in {example}.")
        check_numbers(len(value))
        return {
            located(str(name), link_name, name): located(str(name), parse, entry)
            for name, entry in value.items()
        }

    return PlainValidator(parse_all, json_schema_input_type=dict[str, typed])


def _law_keys(laws: Iterable[type]) -> dict[str, list[Field[Any]]]:
    """Each key of these laws, with the fields that have it."""
    found: dict[str, list[Field[Any]]] = {}
    for law in laws:
        for key in fields(law):
            found.setdefault(key.name, []).append(key)
    return found


def _key_model(name: str, keys: Mapping[str, list[Field[Any]]]) -> Any:
    """A model of these keys of laws. Each takes numbers, unless its field says it is a list."""
    whole_list = (
        PlainValidator(as_list),
        WithJsonSchema(_list_of({"anyOf": [_NUMBER, {"type": "boolean"}]})),
    )
    definitions: dict[str, Any] = {}
    for key, owners in keys.items():
        kind = whole_list if owners[0].metadata.get("list") else _ANY_NUMBERS
        description = " ".join(dict.fromkeys(owner.metadata["doc"] for owner in owners))
        definitions[key] = Annotated[Any, *kind], pydantic.Field(None, description=description)
    return pydantic.create_model(name, __base__=Model, **definitions)


LAW_KEYS = {key: owners for key, owners in _law_keys(LAWS.values()).items() if key not in MEANS}
VARIABLE_KEYS = _law_keys(VARIABLE_LAWS.values())
_ANY_NUMBERS = _numbers(Number(-math.inf, math.inf))
_OWN = _per_entry(lambda value: value, {"type": "string", "pattern": ":"})
_LAW = {"anyOf": [{"enum": list(VARIABLE_LAWS)}, {"type": "string", "pattern": ":"}]}
_NUMBERS = {"anyOf": [_NUMBER, _list_of(_NUMBER), _list_of(_list_of(_NUMBER))]}
_MATRIX = {"anyOf": [_NUMBER, _list_of(_list_of(_NUMBER))]}
_KRONECKER = {
    "type": "object",
    "properties": dict.fromkeys(SIDES, _MATRIX),
    "additionalProperties": False,
}


class Sized(Model):
    """One value, or an array of them."""

    count: Annotated[Any, *_counted(MAX_NUMBERS)] = None
    """How many there are. A function then gets them in shape (count, draws)."""
    shape: Annotated[
        Any,
        PlainValidator(_parse_shape),
        WithJsonSchema(_list_of(_whole(MAX_NUMBERS)) | {"minItems": 2, "maxItems": 2}),
    ] = None
    """[rows, columns], in place of count. A function then gets shape (rows, columns, draws)."""

    @property
    def extent(self) -> Extent:
        """The count or the shape."""
        if self.count and self.shape:
            raise InputError("both count and shape are given. Keep one.", ("shape",))
        return self.count or self.shape


class FadingSpec(_key_model("LawKeys", LAW_KEYS)):  # type: ignore[misc]
    """The fading of a link. For a link with several entries, a list gives one value for each."""

    fading: Annotated[Any, *_per_entry(one_of(*LAWS), {"enum": list(LAWS)})] = None
    """The law, or none for a link that does not fade. Rayleigh by default."""
    mean_gain_db: Annotated[Any, *_numbers(Number(-MAX_MEAN_DB, MAX_MEAN_DB))] = None
    """The mean power gain; for lognormal, the mean of the gain in decibels."""
    mean_gain: Annotated[Any, *_numbers(_LINEAR)] = None
    """The same, in linear units."""
    power_gain: Annotated[Any, *_OWN] = None
    """A law of your own, as "file.py:name": a SciPy distribution, or a function that gives one."""
    amplitude: Annotated[Any, *_OWN] = None
    """The same for the amplitude, whose square is the power gain."""

    def given(self) -> dict[str, Any]:
        """The fading keys that have a value."""
        values = {key: getattr(self, key) for key in FadingSpec.model_fields}
        keys = {key: value for key, value in values.items() if value is not None}
        for rivals in (MEANS, ("fading", *KINDS)):
            if len(both := [key for key in rivals if key in keys]) > 1:
                raise InputError(f"both {both[0]} and {both[1]} are given. Keep one.", (both[1],))
        return keys


class SignalSpec(Sized):
    """What a link may have besides its fading."""

    complex: bool | None = None
    """The link arrives as its coefficient h, in place of the power gain |h|²."""
    los_phase: Annotated[Any, WithJsonSchema(_NUMBERS)] = None
    """The phase of a line of sight, in radians: one, one for each entry, or a function."""
    correlation: Annotated[Any, WithJsonSchema({"anyOf": [_MATRIX, _KRONECKER]})] = None
    """Of the entries' scatter: rho for rho^|i-j|, a matrix, or a function. With a shape, a
    mapping of these under rows and columns."""
    estimate_of: str | None = None
    """The link of which this is an outdated or noisy view, with the same law and shape."""
    estimate_correlation: Annotated[Any, PlainValidator(RHO.parse), WithJsonSchema(_NUMBER)] = None
    """Of its scatter with that link's."""


class LinkSpec(SignalSpec, FadingSpec):
    """One link, or an array of them."""


Entry = LinkSpec | FadingLaw | Quantity | list[LinkSpec | FadingLaw]


def _parse_link(value: Any) -> Entry:
    """A link's mapping, a law object, `absent`, a list of these, or a link of another channel."""
    if isinstance(value, FadingLaw | Quantity):
        return value
    if isinstance(value, str):
        if value.strip().lower() != Absent.name:
            raise InputError(
                f'expected keys and values, or the word absent, but found "{value[:40]}". '
                "For a law write {fading: rayleigh}."
            )
        return Absent()
    if hasattr(value, "logpdf"):
        raise InputError('say what this is the law of: {"power_gain": ...} or {"amplitude": ...}.')
    if is_single(value):
        return validate(LinkSpec, value)
    members: list[Any] = [located(index, _parse_link, item) for index, item in enumerate(value)]
    if not members or any(isinstance(member, list | Quantity) for member in members):
        raise InputError("a list has one law for each link, with no count or list inside it.")
    for index, member in enumerate(members):
        for key in SignalSpec.model_fields:
            if getattr(member, key, None) is not None and isinstance(member, LinkSpec):
                raise InputError(
                    f"a list has one law for each link, with no {key} inside it. Write one mapping "
                    "with a count, and give lists for the keys that differ.",
                    (index, key),
                )
    return members


class VariableSpec(_key_model("VariableKeys", VARIABLE_KEYS), Sized):  # type: ignore[misc]
    """Something random that is not a link: a blockage, a position, an angle."""

    law: Annotated[Any, PlainValidator(_parse_law), WithJsonSchema(_LAW)]
    """A named law, or "file.py:name": a SciPy distribution, or a function that gives one."""


def _parse_variable(value: Any) -> VariableSpec:
    """A variable's mapping, or its law alone."""
    return validate(VariableSpec, value if isinstance(value, Mapping | None) else {"law": value})


_Typed = LinkSpec | Literal["absent"] | list[LinkSpec | Literal["absent"]] | None
_Entry = Annotated[Any, PlainValidator(_parse_link, json_schema_input_type=_Typed)]


class NetworkSpec(FadingSpec):
    """Fading links. Fading keys here apply to every link."""

    sd: _Entry = None
    """Source to destination, or absent."""
    sr: _Entry = None
    """Source to relay."""
    rd: _Entry = None
    """Relay to destination."""
    links: Annotated[Any, _by_name(_parse_link, "{hop: {count: 3}, eve: {}}", _Typed)] = None
    """Exactly these links, under any names, in place of sd, sr and rd."""
    variables: Annotated[
        Any, _by_name(_parse_variable, "{blocked: {law: bernoulli, p: 0.1}}", VariableSpec | str)
    ] = None
    """Whatever else is random, by name."""
    complex: bool = False
    """Every link arrives as its coefficient, unless it says otherwise."""
    relays: Annotated[Any, *_counted(MAX_NUMBERS // 2)] = None
    """The count of sr and rd. A built-in scheme uses the best relay."""
    relay_position: Annotated[Any, *_numbers(_POSITION)] = None
    """The relay's place on the line from the source (0) to the destination (1)."""
    path_loss_exponent: Annotated[Any, *_numbers(Number(0, 10))] = None
    """Mean gain falls as distance to this power."""


class ChannelSpec(TraceKeys, NetworkSpec):
    """Fading links, or a measured trace. Fading keys here apply to every link."""
