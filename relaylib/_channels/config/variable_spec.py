"""The mapping that describes one variable."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from ..._util.inputs import InputError, located, one_of, validate
from ..drawn import Drawn
from ..variables import VARIABLE_LAWS
from .keys import (
    Pending,
    Sized,
    check_law_keys,
    each_entry,
    for_each,
    key_model,
    law_keys,
    parse_complex,
)

VARIABLE_KEYS = law_keys(VARIABLE_LAWS.values())
_LAW = {"anyOf": [{"enum": list(VARIABLE_LAWS)}, {"type": "string", "pattern": ":"}]}


def _parse_law(value: Any) -> Any:
    return value if isinstance(value, Pending) else one_of(*VARIABLE_LAWS)(value)


def _listed_number(value: Any) -> Any:
    """Text as a number. Anything else is left for the law to judge, and keeps its type."""
    if not isinstance(value, str):
        return value
    with suppress(KeyError):
        return {"true": True, "false": False}[value.strip().lower()]
    return parse_complex(value)


class VariableSpec(key_model("VariableKeys", VARIABLE_KEYS), Sized):  # type: ignore[misc]
    """Something random that is not a link: a blockage, a position, an angle."""

    law: Annotated[Any, PlainValidator(_parse_law), WithJsonSchema(_LAW)]
    """A named law, or "file.py:name": a SciPy distribution, or a function that gives one."""

    def drawn(self) -> Drawn:
        """The variable."""
        extent = self.extent
        keys = {key: getattr(self, key) for key in VARIABLE_KEYS if getattr(self, key) is not None}
        if isinstance(self.law, Pending):
            for key in keys:
                raise InputError(f"a law of your own has no {key}. Remove it.", (key,))
            own = located("law", self.law.result)
            return Drawn(tuple(own for _ in each_entry({}, extent)), extent)
        law = VARIABLE_LAWS[self.law]
        check_law_keys(law, keys, VARIABLE_LAWS, "law")
        for key, value in keys.items():
            if VARIABLE_KEYS[key][0].metadata.get("list"):
                keys[key] = tuple(located(key, _listed_number, item) for item in value)
        return Drawn(tuple(for_each(lambda own: law(**own), each_entry(keys, extent))), extent)


def parse_variable(value: Any) -> VariableSpec:
    """A variable's mapping, or its law alone."""
    return validate(VariableSpec, value if isinstance(value, Mapping | None) else {"law": value})
