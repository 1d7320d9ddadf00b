"""What the analyses share: their sections, their pieces of work and the flags of their points."""

import math
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from typing import Annotated, Any, NamedTuple, TypeAlias

from numpy.typing import NDArray
from pydantic import BeforeValidator, WithJsonSchema

from .._sampling.sampler import blocks_of
from .._sampling.tally import Tally
from .._schemes.base import BoundScheme
from .._util.inputs import Grid, Model, as_list

Grids: TypeAlias = dict[str, list[float]]
"""An analysis's axes by name."""

Values: TypeAlias = dict[str, NDArray[Any]]
"""For some points: each estimate with its `_low` and `_high`, `relative_error` and `flag`.

Two more may hold sentences for the reader of the dataset. `note` says why a point cannot be vouched
for, and stands in for general advice in a warning. `remark` says anything else.
`is_difference` marks points that are a small difference of large means, and so may be out of reach.
`is_cut_off` marks those that only the limits on the draws keep from being precise.
"""

_NO_AXES = ("schemes", "theory")
RATES = Grid(0, math.inf, why="A rate is in bit/s/Hz.")
_FINITE_RATES = Grid(0, 500, why="A rate is in bit/s/Hz.")
DECIBELS = Grid(-300, 300, why="These values are in decibels.")


class Flag(IntEnum):
    """How far a point can be trusted. The values are stored in datasets."""

    OK = 0
    IMPRECISE = 1
    NO_EVIDENCE = 2
    INFINITE = 3
    UNDEFINED = 4
    FEW_FADES = 5


class Section(Model):
    """The arguments of an analysis."""

    schemes: Annotated[
        list[str] | None,
        BeforeValidator(as_list),
        WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}}),
    ] = None
    """The names of some of the study's schemes, to leave the others out of this analysis."""

    def grids(self) -> Grids:
        """The axes that were given."""
        return {
            key: value for key, value in self if isinstance(value, list) and key not in _NO_AXES
        }

    def settings(self) -> dict[str, float]:
        """The keys that are one number and no axis, where they differ from their defaults."""
        numbers = {key: value for key, value in self if isinstance(value, float)}
        fields = type(self).model_fields
        return {key: value for key, value in numbers.items() if value != fields[key].default}


Theory: TypeAlias = Annotated[
    Any,
    WithJsonSchema({"type": "object", "additionalProperties": {"type": "string", "pattern": ":"}}),
]


class TheorySection(Section):
    """The arguments of an analysis whose result can be held against closed forms."""

    theory: Theory = None
    """For some schemes, by name, a formula as "file.py:function"."""


class MeanSection(TheorySection):
    """The arguments of an analysis that averages what a function returns."""

    rate_bits: Annotated[list[float] | None, _FINITE_RATES] = None
    """Rates in bit/s/Hz, for a function that takes rate_bits."""
    snr_db: Annotated[list[float], DECIBELS]
    """Total average transmit energy over N0 W."""


class Piece(NamedTuple):
    """Some points of one row of a result: the task that they need, and how they follow from it."""

    kind: Callable[..., Any]
    arguments: dict[str, Any]
    columns: Sequence[int]
    finish: Callable[[Tally], Values]


def needs_gains(scheme: BoundScheme, rate_bits: float) -> str:
    """The objection of the analyses that are about power control."""
    if scheme.knows_gains:
        return ""
    return "it sends at a fixed power, and without knowing the gains there is no power control"


def task_rate(scheme: BoundScheme, rate_bits: float) -> float:
    """The rate to simulate, such that all rates share the shards of a scheme that ignores it."""
    return 0.0 if scheme.rate_free else rate_bits


def given_rate(scheme: BoundScheme, rate_bits: float) -> dict[str, float | None]:
    """A mean's argument, with None for no rate. Rates share the shards if it is not read."""
    return {"rate_bits": None if scheme.ignores_rate or math.isnan(rate_bits) else rate_bits}


def needs_rate(scheme: BoundScheme, rate_bits: float) -> str:
    """The objection of the analyses whose rate is optional."""
    if scheme.needs_rate and math.isnan(rate_bits):
        return "it takes rate_bits, but no rate is given. Give rate_bits, or give it a default"
    return ""


def point_pieces(
    kind: Callable[..., Any],
    arguments: dict[str, Any],
    points_db: Sequence[float],
    finish: Callable[..., Values],
) -> Iterator[Piece]:
    """Pieces for a task that simulates each point by itself, 10 dB of them to a job."""
    for columns in blocks_of(points_db, 10).values():
        points = [points_db[column] for column in columns]
        yield Piece(kind, arguments | {"points": points}, columns, finish)
