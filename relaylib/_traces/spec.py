"""The keys that describe a measured trace, in a study file or a library call."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator, WithJsonSchema

from .._inputs import InputError, Model, Number, as_list, one_of, parse_number
from .trace import Trace
from .trace_file import read_trace

_Decibels = Number(-200, 200)

NUMBER_KEYS = ("offset_db",)
"""The keys for which a parameter's name may stand."""


def _column(value: Any) -> str | int:
    text = str(value).strip()
    if (
        not isinstance(value, str | int)
        or not text
        or (text.lstrip("-").isdecimal() and int(text) < 1)
    ):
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


_Column = Annotated[
    str | int, PlainValidator(_column), WithJsonSchema({"type": ["string", "integer"]})
]


class Columns(Model):
    """Each link's column: its name, or its number from 1."""

    sd: _Column = "sd"
    sr: _Column = "sr"
    rd: _Column = "rd"


class Missing(Model):
    """What to do with lost readings."""

    value: Annotated[list[float | str], PlainValidator(_marks), WithJsonSchema({})] = []
    """What marks one, besides an empty cell, NaN or NA. One value or a list."""
    rows: Annotated[
        Literal["drop", "deep_fade", "keep"], BeforeValidator(one_of("drop", "deep_fade", "keep"))
    ]
    """Leave the row out, count the reading as zero gain, or take the value as a true reading."""


class TraceSpec(Model):
    """A measured trace."""

    trace: Path | None = None
    """A table of measurements."""
    columns: Columns = Columns()
    unit: Annotated[
        Literal["db", "linear", "path_loss_db"] | None,
        BeforeValidator(one_of("db", "linear", "path_loss_db")),
    ] = None
    """What the table holds: power gains in decibels, linear power gains, or losses in decibels."""
    offset_db: Annotated[float, _Decibels] = 0
    """Added to all three measured gains."""
    missing: Missing | None = None

    def read(self, path: Path) -> Trace:
        """The trace in this file."""
        if self.unit is None:
            raise InputError('add the key "unit": db, linear or path_loss_db.')
        return read_trace(
            trace=str(path),
            columns=dict(self.columns),
            unit=self.unit,
            offset_db=self.offset_db,
            missing_values=self.missing.value if self.missing else [],
            missing_rows=self.missing.rows if self.missing else None,
        )
