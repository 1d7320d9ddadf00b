"""What is asked of one file of measurements, and what it gives, whatever its format."""

from collections.abc import Callable
from dataclasses import dataclass, field
from mmap import mmap
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import NDArray

from ..._util.errors import RelaylibError
from ..._util.gains import IntArray

# Three links of this many rows take half a gigabyte, and an analysis several times that.
MAX_ROWS = 20_000_000
MAX_READINGS = 5 * MAX_ROWS
MAX_BYTES = 1 << 30

Key: TypeAlias = str | int
"""A column's name, or its number from 1."""

Array: TypeAlias = NDArray[Any]

Content: TypeAlias = bytes | mmap
"""A file's bytes. Search them with `find`: on an mmap, `in` compares byte by byte."""


class NoColumnError(RelaylibError):
    """A file has no column of a name that was asked for."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The columns to read from one file.

    Attributes:
        readings: Those that hold signal strengths.
        times: Those that say when.
        labels: Those by which rows are chosen.
        words: What stands for a lost reading besides the usual blanks, in lower case.
        transpose: Whether the columns are the file's rows. None refuses a table that looks so.
    """

    path: Path
    sheet: Key | None
    readings: tuple[Key, ...]
    times: tuple[Key, ...]
    labels: tuple[Key, ...]
    unit: str
    words: frozenset[str]
    transpose: bool | None

    @property
    def keys(self) -> tuple[Key, ...]:
        """All the columns."""
        return self.readings + self.times + self.labels


@dataclass(kw_only=True)
class Columns:
    """The answer to a `Request`. All columns have one length.

    Attributes:
        values: Times, and real or complex readings with NaN where a cell holds no number.
        labels: A code for each row, and the text of each code.
        place: Where a row is, such as "log.csv, line 7".
        unreadable: By row, the cells that are neither a number nor a lost reading.
        units: What the file says of a column's unit, and where.
        remarks: What was done that the user should know.
    """

    values: dict[Key, Array]
    labels: dict[Key, tuple[IntArray, list[str]]]
    place: Callable[[int], str]
    unreadable: dict[Key, dict[int, str]] = field(default_factory=dict)
    units: list[tuple[Key, str, str]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def check_rows(path: object, rows: int, columns: int = 1) -> None:
    """Refuse a trace that is too long to hold."""
    if rows > MAX_ROWS or rows * columns > MAX_READINGS:
        limit = f"{MAX_ROWS:,} rows" if rows > MAX_ROWS else f"{MAX_READINGS:,} readings"
        raise RelaylibError(f"{path}: the trace is over the limit of {limit}. Use a part of it.")


def check_bytes(path: Path, size: int, when: str = "") -> None:
    """Refuse a file that is too large to hold."""
    if size > MAX_BYTES:
        raise RelaylibError(
            f"{path}: {when}the file is over the limit of {MAX_BYTES >> 20} MiB. Use a part of it."
        )


def check_upright(place: object, rows: int, width: int) -> None:
    """Refuse a matrix without names that seems to hold one link a row."""
    # Narrower than this, a table of a few rows is more likely a small test than a measurement.
    if width > max(rows, 9):
        raise RelaylibError(
            f"{place}: the table has {rows:,} rows of {width:,} columns, so it seems to be saved "
            "sideways. If each row is a link, add transpose: true; if not, transpose: false."
        )
