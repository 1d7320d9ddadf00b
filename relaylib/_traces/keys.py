"""The keys that describe a measured trace, in a study file or a library call."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator, WithJsonSchema, model_validator

from .._util.gains import link_name
from .._util.inputs import (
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
from .io.units import UNITS
from .trace import MAX_STEP_DB

NUMBER_KEYS = ("offset_db", "resolution_db", "time_window")
"""The keys for which a parameter's name may stand."""

_KEY_SCHEMA = {"type": ["string", "integer"]}


def _key(value: Any) -> str | int:
    text = str(value).strip()
    named = isinstance(value, str) or (hasattr(value, "__index__") and not isinstance(value, bool))
    if not named or not text or (text.lstrip("-").isdecimal() and int(text) < 1):
        raise InputError(f"a column is a name, or a number counted from 1, not {value!r}.")
    return int(text) if text.isdecimal() else text


def _marks(value: Any) -> list[float | str]:
    marks: list[float | str] = []
    for mark in as_list(value):
        try:
            marks.append(parse_number(mark))
        except InputError:
            marks.append(str(mark))
    return marks


def _readings(value: Any) -> list[float]:
    return [located(index, parse_number, one) for index, one in enumerate(as_list(value))]


def _where(value: Any) -> dict[str | int, list[str]]:
    if not isinstance(value, Mapping):
        raise InputError("expected columns and their values, as in {src: 1, dst: 3}.")
    for column, wanted in value.items():
        if not as_list(wanted) or isinstance(wanted, Mapping):
            raise InputError("expected a value, or a list of values.", (str(column),))
    return {_key(key): [str(one).strip() for one in as_list(v)] for key, v in value.items()}


_Key = Annotated[str | int | None, PlainValidator(_key), WithJsonSchema(_KEY_SCHEMA)]


class Column(Model):
    """Where the readings of one link are."""

    column: _Key = None
    """Its name, or its number from 1. By default, the link's name."""
    where: Annotated[
        dict[str | int, list[str]], PlainValidator(_where), WithJsonSchema({"type": "object"})
    ] = {}
    """In a log with one packet a row, the values that other columns have in this link's rows."""
    file: Path | None = None
    """A file of its own."""
    sheet: _Key = None
    """Its sheet, if not the trace's."""
    time: _Key = None
    """Its column of times, if not the trace's."""


def _column(value: Any) -> Column:
    return validate(Column, value if isinstance(value, Mapping) else {"column": _key(value)})


def _link(value: Any) -> Column | list[Column]:
    if is_single(value):
        return _column(value)
    if not (columns := [located(index, _column, one) for index, one in enumerate(value)]):
        raise InputError("the list is empty. Give one column for each member of the link.")
    return columns


def _links(value: Any) -> dict[str, Column | list[Column]]:
    if not isinstance(value, Mapping | None):
        raise InputError("expected links and their columns, as in {sd: rssi_1, sr: 3}.")
    pairs = (value or {}).items()
    return {located(str(n), link_name, n): located(str(n), _link, link) for n, link in pairs}


_GivenColumn = str | int | Column
_Links = Annotated[
    dict[str, Column | list[Column]],
    PlainValidator(_links, dict[str, _GivenColumn | list[_GivenColumn]]),
]


class Missing(Model):
    """What to do with lost readings."""

    value: Annotated[list[float | str], PlainValidator(_marks), WithJsonSchema({})] = []
    """What marks one, besides an empty cell, NaN or NA. One value or a list."""
    rows: Annotated[
        Literal["drop", "deep_fade", "keep"], BeforeValidator(one_of("drop", "deep_fade", "keep"))
    ]
    """Leave the row out, count the reading as zero gain, or take the value as a true reading."""
    keep: Annotated[list[float], PlainValidator(_readings), WithJsonSchema({})] = []
    """True readings that lie so far from the rest that they look like marks. One or a list."""

    @model_validator(mode="after")
    def _marks_are_not_kept(self) -> "Missing":
        if self.rows != "keep" and (both := [one for one in self.keep if one in self.value]):
            raise InputError(
                f"{both[0]:.15g} is under both value and keep. It marks a lost reading, or it is "
                "a true one: remove it from the other key."
            )
        return self


def missing_text(marks: Sequence[float | str], rows: str, kept: Sequence[float]) -> str:
    """The key `missing` as a user would write it.

    >>> missing_text([127, "lost"], "drop", [-106])
    'missing: {value: [127, lost], rows: drop, keep: -106}'
    """

    def listed(values: Sequence[float | str]) -> str:
        texts = ", ".join(one if isinstance(one, str) else f"{one:.15g}" for one in values)
        return f"[{texts}]" if len(values) > 1 else texts

    keys = {"value": listed(marks), "rows": rows, "keep": listed(kept)}
    return "missing: {" + ", ".join(f"{key}: {text}" for key, text in keys.items() if text) + "}"


class TraceKeys(Model):
    """A measured trace."""

    trace: Path | None = None
    """A file of measurements: text, .gz, .xlsx, .mat, .npy or .npz."""
    columns: _Links = {}
    """Each link's column, or a list of them for a link with a count. By default sd, sr and rd."""
    unit: Annotated[
        Literal["db", "linear", "path_loss_db", "amplitude"] | None, BeforeValidator(one_of(*UNITS))
    ] = None
    """Power gains in decibels or linear, losses in decibels, or real or complex amplitudes."""
    offset_db: Annotated[float, Number(-200, 200)] = 0
    """Added to all measured gains."""
    resolution_db: Annotated[float | None, Number(0, MAX_STEP_DB)] = None
    """The step to which the radio rounds. By default it is found from the readings."""
    missing: Missing | None = None
    time: _Key = None
    """The column of times or sequence numbers. Rows that agree in it are one moment."""
    time_window: Annotated[float | None, Number(0, 1e18)] = None
    """Rows within this span are one moment. In the times' own unit, or in seconds for a clock's."""
    gaps: Annotated[Literal["lost", "skip"] | None, BeforeValidator(one_of("lost", "skip"))] = None
    """What the moments that no link heard are. By default lost, but a long gap is refused."""
    repeats: Annotated[Literal["first"] | None, BeforeValidator(one_of("first"))] = None
    """Take the first copy of a packet even where the repeats look like no retransmissions."""
    sheet: _Key = None
    """The sheet of a workbook, or the matrix of a .mat or .npz file."""
    transpose: bool | None = None
    """Whether each link is a row of the table."""

    @property
    def is_trace(self) -> bool:
        """Whether it names a file."""
        given = [link if isinstance(link, list) else [link] for link in self.columns.values()]
        return self.trace is not None or any(column.file for link in given for column in link)

    @property
    def rule(self) -> str | None:
        """What `missing` says to do."""
        return self.missing.rows if self.missing else None

    @property
    def marks(self) -> list[float | str]:
        """The numbers and words that stand for a lost reading."""
        listed = self.missing.value if self.missing else []
        return [one for one in listed if isinstance(one, str) or self.rule != "keep"]

    @property
    def kept(self) -> list[float]:
        """The readings that are true, however far they lie from the rest."""
        if self.missing is None:
            return []
        listed = self.missing.value if self.rule == "keep" else []
        return [one for one in listed if not isinstance(one, str)] + self.missing.keep

    def hint_for_lost(self, *marks: float) -> str:
        """How to say what lost readings are, with these further marks and all that is said now."""
        rule = missing_text([*self.marks, *marks], "deep_fade", self.kept)
        return (
            f"Lost packets are the deep fades, so say what to do: write {rule} to count such "
            "readings as zero gain, or rows: drop to leave them out."
        )
