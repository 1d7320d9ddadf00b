"""The mapping that describes one link, and the laws that follow from it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields, replace
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from .._gains import MAX_NUMBERS
from .._inputs import Count, InputError, Model, Number, is_single, located, one_of, validate
from . import LAWS
from .law import MAX_MEAN_DB, Absent, FadingLaw
from .own_law import KINDS

PARAMETER_NAME = {"type": "string", "description": "A parameter's name, or a number as text."}


def per_link(parse: Callable[[Any], Any], schema: dict[str, Any]) -> tuple[Any, Any]:
    """Annotates a field as one value, or a list with one for each of a link's count."""

    def parse_all(value: Any) -> Any:
        if is_single(value):
            return parse(value)
        return [located(index, parse, item) for index, item in enumerate(value)]

    either = {"anyOf": [schema, {"type": "array", "items": schema, "minItems": 1}]}
    return PlainValidator(parse_all), WithJsonSchema(either)


def numbers(number: Number) -> tuple[Any, Any]:
    """The same for numbers, for which a study may name a parameter."""
    return per_link(number.parse, {"anyOf": [{"type": "number"}, PARAMETER_NAME]})


def counted(most: int) -> tuple[Any, Any]:
    """Annotates a field as a count, for which a study may name a parameter."""
    schema = {"anyOf": [{"type": "integer", "minimum": 1, "maximum": most}, PARAMETER_NAME]}
    why = f"A draw has at most {MAX_NUMBERS:,} random numbers."
    return PlainValidator(Count(1, most, why=why).parse), WithJsonSchema(schema)


_SHAPE = numbers(Number(-math.inf, math.inf))
_OWN = per_link(lambda value: value, {"type": "string", "pattern": ":"})
_LINEAR = Number(1e-20, 1e20, why="It is linear; for a link that is not there, write absent.")
_MEANS = ("mean_gain", "mean_gain_db")


class FadingSpec(Model):
    """The fading of a link. For a link with a count, a list gives one value for each."""

    fading: Annotated[Any, *per_link(one_of(*LAWS), {"enum": list(LAWS)})] = None
    """The law. Rayleigh by default."""
    mean_gain_db: Annotated[Any, *numbers(Number(-MAX_MEAN_DB, MAX_MEAN_DB))] = None
    """The mean power gain; for lognormal, the mean of the gain in decibels."""
    mean_gain: Annotated[Any, *numbers(_LINEAR)] = None
    """The same, in linear units."""
    m: Annotated[Any, *_SHAPE] = None
    """Nakagami shape."""
    k_factor: Annotated[Any, *_SHAPE] = None
    """Rician factor, linear."""
    k_factor_db: Annotated[Any, *_SHAPE] = None
    """Rician factor in decibels."""
    sigma_db: Annotated[Any, *_SHAPE] = None
    """Lognormal standard deviation."""
    power_gain: Annotated[Any, *_OWN] = None
    """A law of your own, as "file.py:name": a SciPy distribution, or a function that gives one."""
    amplitude: Annotated[Any, *_OWN] = None
    """The same for the amplitude, whose square is the power gain."""

    def given(self) -> dict[str, Any]:
        """The fading keys that have a value."""
        values = {key: getattr(self, key) for key in FadingSpec.model_fields}
        keys = {key: value for key, value in values.items() if value is not None}
        for rivals in (_MEANS, ("fading", *KINDS)):
            if len(both := [key for key in rivals if key in keys]) > 1:
                raise InputError(f"both {both[0]} and {both[1]} are given. Keep one.", (both[1],))
        return keys


class LinkSpec(FadingSpec):
    """One link, or several alike."""

    count: Annotated[Any, *counted(MAX_NUMBERS)] = None
    """How many there are. A function then gets their gains in shape (count, draws)."""


Entry = LinkSpec | FadingLaw | list[LinkSpec | FadingLaw]


def parse_link(value: Any) -> Entry:
    """A link's mapping, a law object, `absent`, or a list of these."""
    if isinstance(value, FadingLaw):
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
    members: list[Any] = [located(index, parse_link, item) for index, item in enumerate(value)]
    if not members or any(isinstance(m, list) or getattr(m, "count", None) for m in members):
        raise InputError("a list has one law for each link, with no count or list inside it.")
    return members


def member(keys: Mapping[str, Any], index: int, count: int | None) -> dict[str, Any]:
    """The values for one of a link's count."""
    for key, value in keys.items():
        if isinstance(value, list) and len(value) != count:
            has = f"a count of {count}" if count else "no count"
            raise InputError(
                f"{key} lists {len(value)} values, but the link has {has}. Give one value, or "
                + (f"a list of {count}." if count else f"add count: {len(value)}."),
                (key,),
            )
    return {key: value[index] if isinstance(value, list) else value for key, value in keys.items()}


def _without(keys: Mapping[str, Any], unwanted: Iterable[str]) -> dict[str, Any]:
    unwanted = set(unwanted)
    return {key: value for key, value in keys.items() if key not in unwanted}


def inherited(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """The keys at the top of a channel that still apply to a link with these keys of its own."""
    if own.keys() & set(KINDS) or own.get("fading", shared.get("fading")) != shared.get("fading"):
        shared = {key: shared[key] for key in _MEANS if key in shared}
    for rivals in (_MEANS, ("k_factor", "k_factor_db")):
        if own.keys() & set(rivals):
            shared = _without(shared, rivals)
    return _without(shared, own)


def build_law(keys: Mapping[str, Any], own_law: Callable[[str, Any], FadingLaw]) -> FadingLaw:
    """The law of single values. `own_law` makes one from a kind and what the user gave for it."""
    mean_db = 10 * math.log10(keys.get("mean_gain", 1)) + keys.get("mean_gain_db", 0)
    shape = _without(keys, ("fading", *_MEANS, *KINDS))
    for kind in keys.keys() & set(KINDS):
        for key in shape:
            raise InputError(f"a law of your own has no {key}. Remove it.", (key,))
        return replace(located(kind, own_law, kind, keys[kind]), mean_gain_db=mean_db)

    law = LAWS[keys.get("fading", "rayleigh")]
    for key in shape:
        owners = [name for name, other in LAWS.items() if key in {f.name for f in fields(other)}]
        if law.name not in owners:
            raise InputError(f"{law.name} fading has no {key}. Add fading: {owners[0]}.", (key,))
    for field in fields(law):
        if field.default is MISSING and field.name not in shape:
            raise InputError(f'{law.name} fading needs the key "{field.name}".')
    return law(mean_gain_db=mean_db, **shape)
