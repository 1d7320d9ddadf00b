"""The keys of a study's `derived`, `labels` and `figures`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, PlainValidator, WithJsonSchema

from ..._derived.crossing import LEVELS
from ..._output.figures.chart import BARS, LINES
from ..._util.inputs import InputError, Model, as_list, parse_number, validate

_TEXT = {"type": "string"}
_NAMES = WithJsonSchema({"type": ["string", "array"], "items": _TEXT})
LABELS_SCHEMA = WithJsonSchema(
    {"type": "object", "additionalProperties": {"type": ["string", "object"]}}
)


class Selection(Model):
    """A result, or a part of it."""

    of: str
    """An analysis of this study, or one of its derived results."""
    select: dict[str, Any] = {}
    """For some axes, the value or the values to keep."""


def parse_selection(given: Any) -> Selection:
    """A result's name stands for the whole of it."""
    return validate(Selection, given if isinstance(given, Mapping) else {"of": given})


_Source = Annotated[
    Selection, PlainValidator(parse_selection, json_schema_input_type=str | Selection)
]


class CrossingSpec(Model):
    """Where a result passes a level."""

    crossing: _Source
    """The result."""
    level: Annotated[
        Any,
        PlainValidator(lambda data: data, json_schema_input_type=Annotated[list[float], LEVELS]),
    ]
    """The level, or several."""
    along: str | None = None
    """The axis. By default the result's usual one."""


class BestSpec(Model):
    """A result at the joint best point of some axes."""

    best: _Source
    """The result."""
    over: Annotated[list[str] | None, BeforeValidator(as_list), _NAMES] = None
    """The axes. By default all the parameters that are swept."""
    greatest: bool | None = None
    """Whether more is better, where the analysis does not say so."""


class DeriveSpec(Model):
    """A function of results. Each further key is one of its arguments, and names a result."""

    model_config = ConfigDict(
        json_schema_extra={"additionalProperties": {"type": ["string", "object"]}}
    )

    derive: Annotated[str, WithJsonSchema(_TEXT | {"pattern": ":"})]
    """The function, as "file.py:function"."""
    name: str | None = None
    """That of the variable. By default the function's."""


def _parse_limits(given: Any) -> tuple[float, ...]:
    ends = tuple(map(parse_number, as_list(given)))
    if len(ends) != 2 or not 0 < abs(ends[1] - ends[0]) < float("inf"):
        raise InputError("expected the two ends of the axis, as in [0, 40].")
    return ends


_Limits = Annotated[Any, PlainValidator(_parse_limits, json_schema_input_type=list[float | str])]


class FigureSpec(Selection):
    """A figure. The axes that it neither shows nor selects give lines, or else panels."""

    x: str | None = None
    """The horizontal axis."""
    y: str | None = None
    """A second axis, for a heat map. Or another estimate, such as pdf."""
    kind: Annotated[str | None, WithJsonSchema({"enum": [LINES, BARS]})] = None
    """bar gives bars."""
    labels: Annotated[Any, LABELS_SCHEMA] = None
    """Labels for this figure alone."""
    xlim: _Limits = None
    """The ends of the horizontal axis."""
    ylim: _Limits = None
    """The ends of the vertical axis."""


SPECS: dict[str, type[Model]] = {"crossing": CrossingSpec, "best": BestSpec, "derive": DeriveSpec}
DerivedSpec = CrossingSpec | BestSpec | DeriveSpec
