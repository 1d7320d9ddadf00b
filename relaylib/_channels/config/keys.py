"""The kinds of key that links and variables share, and how each is read."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import MISSING, Field, dataclass, fields
from typing import Annotated, Any

import pydantic
from pydantic import PlainValidator, WithJsonSchema

from ..._util.errors import listed
from ..._util.gains import MAX_NUMBERS, Extent, entries
from ..._util.inputs import (
    Count,
    InputError,
    Model,
    Number,
    as_list,
    is_single,
    located,
    parse_number,
)

PARAMETER_NAME = {"type": "string", "description": "A parameter's name, or a number as text."}
NUMBER = {"anyOf": [{"type": "number"}, PARAMETER_NAME]}
_TOO_MANY = f"A draw has at most {MAX_NUMBERS:,} random numbers."


@dataclass(frozen=True, eq=False)
class Pending:
    """Stands for what the user's code gives, which is not run until its size has been checked."""

    result: Callable[[], Any]


def list_of(schema: dict[str, Any]) -> dict[str, Any]:
    """The schema of a list of these."""
    return {"type": "array", "items": schema, "minItems": 1}


def per_entry(parse: Callable[[Any], Any], schema: dict[str, Any]) -> tuple[Any, Any]:
    """Annotates a field as one value, or as one for each entry, in a list or a list of rows."""

    def parse_all(value: Any) -> Any:
        if is_single(value):
            return parse(value)
        return [located(index, parse_all, item) for index, item in enumerate(value)]

    forms = [schema, list_of(schema), list_of(list_of(schema))]
    return PlainValidator(parse_all), WithJsonSchema({"anyOf": forms})


def numbers(number: Number) -> tuple[Any, Any]:
    """The same for numbers, for which a study may name a parameter."""
    return per_entry(number.parse, NUMBER)


ANY_NUMBERS = numbers(Number(-math.inf, math.inf))


def _whole(most: int) -> dict[str, Any]:
    return {"anyOf": [{"type": "integer", "minimum": 1, "maximum": most}, PARAMETER_NAME]}


def counted(most: int) -> tuple[Any, Any]:
    """Annotates a field as a count, for which a study may name a parameter."""
    return PlainValidator(Count(1, most, why=_TOO_MANY).parse), WithJsonSchema(_whole(most))


def _parse_shape(value: Any) -> tuple[int, ...]:
    sides = as_list(value)
    if len(sides) != 2:
        raise InputError("expected [rows, columns], as in [4, 2]. For one axis, use count.")
    side = Count(1, MAX_NUMBERS, why=_TOO_MANY)
    return tuple(located(index, side.parse, item) for index, item in enumerate(sides))


def parse_complex(value: Any) -> complex:
    """A real or complex number, also from text.

    >>> parse_complex("0.5 - 0.25i"), parse_complex("2")
    ((0.5-0.25j), 2.0)
    """
    if isinstance(value, str) and re.search(r"\d[ij]", value):
        with suppress(ValueError):
            return complex(value.replace(" ", "").replace("i", "j"))
    return value if isinstance(value, complex) else parse_number(value)


class Sized(Model):
    """One value, or an array of them."""

    count: Annotated[Any, *counted(MAX_NUMBERS)] = None
    """How many there are. A function then gets them in shape (count, draws)."""
    shape: Annotated[
        Any,
        PlainValidator(_parse_shape),
        WithJsonSchema(list_of(_whole(MAX_NUMBERS)) | {"minItems": 2, "maxItems": 2}),
    ] = None
    """[rows, columns], in place of count. A function then gets shape (rows, columns, draws)."""

    @property
    def extent(self) -> Extent:
        """The count or the shape."""
        if self.count and self.shape:
            raise InputError("both count and shape are given. Keep one.", ("shape",))
        return self.count or self.shape


def law_keys(laws: Iterable[type]) -> dict[str, list[Field[Any]]]:
    """Each key of these laws, with the fields that have it."""
    found: dict[str, list[Field[Any]]] = {}
    for law in laws:
        for key in fields(law):
            found.setdefault(key.name, []).append(key)
    return found


def key_model(name: str, keys: Mapping[str, list[Field[Any]]]) -> Any:
    """A model of these keys of laws. Each takes numbers, unless its field says it is a list."""
    whole_list = (
        PlainValidator(as_list),
        WithJsonSchema(list_of({"anyOf": [NUMBER, {"type": "boolean"}]})),
    )
    definitions: dict[str, Any] = {}
    for key, owners in keys.items():
        kind = whole_list if owners[0].metadata.get("list") else ANY_NUMBERS
        description = " ".join(dict.fromkeys(owner.metadata["doc"] for owner in owners))
        definitions[key] = Annotated[Any, *kind], pydantic.Field(None, description=description)
    return pydantic.create_model(name, __base__=Model, **definitions)


def check_law_keys(law: Any, keys: Iterable[str], laws: Mapping[str, Any], chooser: str) -> None:
    """Refuse a key of another of the `laws`, or a missing one. The key `chooser` picks the law."""
    keys = list(keys)
    named = f"{law.name} fading" if chooser == "fading" else f"the {law.name} law"
    for key in keys:
        owners = [name for name, other in laws.items() if key in law_keys([other])]
        if law.name not in owners:
            raise InputError(
                f"{named} has no {key}. Add {chooser}: {listed(owners, 'or')}.", (key,)
            )
    for field in fields(law):
        if field.default is MISSING and field.name not in keys:
            raise InputError(f'{named} needs the key "{field.name}".')


def _flat(key: str, value: list[Any], extent: Extent) -> list[Any]:
    """A list with one value for each entry, row by row."""
    if any(isinstance(row, list) for row in value):
        lengths = [len(row) if isinstance(row, list) else None for row in value]
        value = [item for row in value if isinstance(row, list) for item in row]
        fits = isinstance(extent, tuple) and lengths == [extent[1]] * extent[0]
        if not fits or any(isinstance(item, list) for item in value):
            raise InputError(
                f"{key} is a list of lists, which must have the rows and columns of shape. Give "
                "one value, or one for each entry.",
                (key,),
            )
    if extent is None or len(value) != entries(extent):
        has = f"a count of {extent}" if isinstance(extent, int) else f"{entries(extent)} entries"
        raise InputError(
            f"{key} lists {len(value)} values, but it has {has if extent else 'no count'}. "
            "Give one value, or "
            + (f"a list of {entries(extent)}." if extent else f"add count: {len(value)}."),
            (key,),
        )
    return value


def each_entry(keys: Mapping[str, Any], extent: Extent) -> list[dict[str, Any]]:
    """The values of each entry. If no key is a list, all entries share one mapping."""
    lists = {key: _flat(key, v, extent) for key, v in keys.items() if isinstance(v, list)}
    if not lists:
        return [dict(keys)] * entries(extent)
    return [{**keys, **{key: v[i] for key, v in lists.items()}} for i in range(entries(extent))]


def for_each(build: Callable[[dict[str, Any]], Any], values: list[dict[str, Any]]) -> list[Any]:
    """What is built from each entry's values. Equal neighbours are built once."""
    built: list[Any] = []
    for index, own in enumerate(values):
        built.append(built[-1] if index and own == values[index - 1] else build(own))
    return built
