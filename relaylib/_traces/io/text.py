"""The columns of a text table.

pandas parses the rows, in chunks that threads share. It would cut or pad a faulty line in silence,
so the cells of every line are counted too, and the few suspect lines are judged one by one.
"""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._util.errors import RelaylibError
from ..._util.gains import BoolArray, IntArray
from . import cells
from .cells import SPACES
from .columns import Array, Columns, Content, Key, Request, check_rows
from .sniffer import HEAD_LINES, Dialect, sniff
from .threads import threaded

# Large enough to hide the cost of a call to pandas; a stray word slows down only its own chunk.
_CHUNK_BYTES = 1 << 22
_COMMENT_LINE = re.compile(b"\n" + cells.COMMENT.encode() + b".*")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Older releases of pandas lose the last digits of a number unless they are asked not to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


class _Chunk(NamedTuple):
    """Whole lines. Those that are `filled` are its rows, and the other arrays are by row."""

    text: bytes
    filled: BoolArray
    starts: IntArray
    uneven: BoolArray
    frame: Any

    def line(self, row: int) -> str:
        return self.text[self.starts[row] : self.text.index(b"\n", self.starts[row])].decode()


def _line_ends(text: bytes, delimiter: str, width: int) -> tuple[IntArray, BoolArray]:
    """Where each line ends, and whether it has another number of cells than `width`."""
    codes = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    if delimiter == SPACES:
        breaks, count = np.flatnonzero((codes > ord(" ")) & np.roll(codes <= ord(" "), -1)), width
    else:
        breaks, count = np.flatnonzero(codes == ord(delimiter)), width - 1
    if b'"' in text:
        breaks = breaks[
            np.searchsorted(np.flatnonzero(codes == ord('"')), breaks, "right") % 2 == 0
        ]
    if count and breaks.size == count * ends.size:  # Then a quicker test usually settles it.
        firsts, lasts = breaks[count::count], breaks[count - 1 :: count]
        if (lasts < ends).all() and (firsts > ends[:-1]).all():
            return ends, np.zeros(ends.size, bool)
    return ends, np.diff(np.searchsorted(breaks, ends), prepend=0) != count


class _ChunkReader:
    """Gathers the columns, chunk by chunk. `parse` changes nothing, so threads can share it."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect, self.request = dialect, dialect.request
        self.next_line, self.empty_rows = dialect.start + 1, 0
        self.lines: list[IntArray] = []
        self.parts: dict[Key, list[Any]] = defaultdict(list)
        self.unreadable: dict[Key, dict[int, str]] = defaultdict(dict)
        # The first number with a comma, whether any has a point, and whether no comma can group.
        self.comma: tuple[int, str] | None = None
        self.point = False
        self.decimal_comma = self.request.unit.endswith("db") or dialect.delimiter == ";"

        # The first rows tell pandas what to expect. Other cells are read here, more slowly.
        self.blanks = {"", "NA", "NaN", "nan"}
        for line, row in dialect.rows_from(dialect.start).items():
            for cell in dialect.wanted(row):
                if dialect.is_lost(cell):
                    self.blanks.add(cell)
                else:
                    self._number(cell, line)
        self.decimal = "," if self.comma and self.decimal_comma else "."

    def parse(self, body: memoryview) -> _Chunk:
        dialect, places = self.dialect, self.dialect.places
        # A header of our own tells pandas the width, whatever the first line has.
        names = dialect.delimiter.join(map(str, range(dialect.width)))
        text = b"".join([names.encode(), b"\n", body])
        if any(mark in text for mark in (b"#", b"%", b"/")):
            text = _COMMENT_LINE.sub(b"\n", text)
        if dialect.numbered_header:
            text = re.sub(b"\n%b(?=\n)" % re.escape(dialect.numbered_header.encode()), b"\n", text)
        ends, uneven = _line_ends(text, dialect.delimiter, dialect.width)
        filled, frame = np.diff(ends) > 1, None
        with suppress(pd.errors.ParserError):
            frame = pd.read_csv(
                io.BytesIO(text),
                sep=r"\s+" if dialect.delimiter == SPACES else dialect.delimiter,
                usecols=sorted(places.values()),
                dtype={str(places[key]): "category" for key in self.request.labels},
                na_values={str(places[key]): self.blanks for key in self.request.readings},
                keep_default_na=False,
                decimal=self.decimal,
                index_col=False,
                skipinitialspace=b" " in text,
                skip_blank_lines=False,
                skiprows=(np.flatnonzero(~filled) + 1).tolist() or None,
                low_memory=False,
                **_EXACT,
            )
        return _Chunk(text, filled, ends[:-1][filled] + 1, uneven[1:][filled], frame)

    def _number(self, cell: str, line: int) -> complex | None:
        """The value of a cell, if it has one. Its decimal mark is noted."""
        real = cells.is_real(cell)
        if not (real or (self.request.unit == "amplitude" and cells.is_number(cell))):
            return None
        self.point |= "." in cell
        if "," in cell:
            self.comma = self.comma or (line, cell)
            self.decimal_comma |= not _GROUPED.fullmatch(cell)
        return float(cell.replace(",", ".")) if real else cells.as_complex(cell)

    def _readings(self, column: Any, lines: IntArray) -> tuple[Array, dict[int, str]]:
        """The values, and by row the cells that are neither numbers nor lost readings."""
        if column.dtype.kind in "fiu":
            values = column.to_numpy(np.float64)
            if column.dtype.kind == "f" and self.decimal == "." and not self.point:
                self.point = bool((np.floor(values) < values).any())
            return values, {}
        codes, found = pd.factorize(column.to_numpy(object, na_value=""))
        texts = [str(cell).strip() for cell in found]
        numbers = list(map(self._number, texts, lines[np.unique(codes, return_index=True)[1]]))
        odd = [c for c, n in enumerate(numbers) if n is None and not self.dialect.is_lost(texts[c])]
        values = np.array([np.nan if number is None else number for number in numbers])
        rows = np.flatnonzero(np.isin(codes, odd)).tolist()
        return values[codes], {row: texts[codes[row]] for row in rows}

    def _is_row(self, text: str, line: int) -> bool:
        """Whether a suspect line is data. One that cannot be placed is refused."""
        dialect = self.dialect
        if not text.strip(" "):
            return False
        row, spaced = cells.split(text, dialect.delimiter), text.split()
        if len(row) == 1 and len(spaced) > 1 and all(map(cells.is_real, spaced)):
            raise dialect.error(line, "this row is separated by spaces, and the others are not.")
        if not any(row) and dialect.width > 1:
            self.empty_rows += 1
            return False
        if [cells.fold(cell) for cell in row] in dialect.headers:
            return False
        if dialect.width > 1 and dialect.is_text(row) and not any(row[1:]):
            raise dialect.error(line, "this is not a row of numbers. Start it with # to skip it.")
        # Between spaces an absent cell leaves no mark, so the others cannot be placed.
        if (dialect.delimiter == SPACES and len(row) < dialect.width) or any(row[dialect.width :]):
            commas = " Are commas both separators and decimal marks?"
            raise dialect.error(
                line,
                f"{len(row)} cells where {dialect.width} are expected, so it is not clear which "
                f"is which.{commas if dialect.delimiter == ',' else ''} Mend the line, or start "
                "it with # to skip it.",
            )
        return True

    def add(self, chunk: _Chunk) -> None:
        dialect, lines = self.dialect, self.next_line + np.flatnonzero(chunk.filled)
        self.next_line += chunk.filled.size
        check_rows(self.request.path, self.next_line - HEAD_LINES, len(self.request.keys))
        if chunk.frame is None or len(chunk.frame) != lines.size:
            rows = (cells.split(chunk.line(row), dialect.delimiter) for row in range(lines.size))
            stray = next((row for row, found in enumerate(rows) if '"' in "".join(found)), 0)
            raise dialect.error(lines[stray], "a quote is out of place. Remove it.")
        found = {key: chunk.frame[str(place)].array for key, place in dialect.places.items()}
        suspect, silent = chunk.uneven, np.ones(lines.size, bool)
        for key in self.request.readings:
            found[key], odd = self._readings(found[key], lines)
            self.unreadable[key] |= {lines[row]: cell for row, cell in odd.items()}
            suspect[list(odd)] = True
            silent &= np.isnan(found[key])
        # A line with no reading is a lost row if it starts with a digit, and else may be text.
        first = np.frombuffer(chunk.text, np.uint8)[chunk.starts[silent]]
        suspect[silent] |= (first < ord("0")) | (first > ord("9"))
        judged = np.flatnonzero(suspect).tolist()
        gone = [row for row in judged if not self._is_row(chunk.line(row), lines[row])]
        kept = np.delete(np.arange(lines.size), gone) if gone else slice(None)
        self.lines.append(lines[kept])
        for key, column in found.items():
            self.parts[key].append(column[kept])

    def columns(self) -> Columns:
        dialect, request, lines = self.dialect, self.request, np.concatenate(self.lines)
        if self.comma and (self.point or not self.decimal_comma):
            raise dialect.error(
                self.comma[0],
                f'the comma in "{self.comma[1]}" may be a decimal mark or may group thousands. '
                "Write every number with a decimal point and no grouping.",
            )
        if self.empty_rows:
            skipped = f"{self.empty_rows:,} rows with nothing but separators were skipped."
            dialect.remarks.append(skipped)
        return Columns(
            values={k: np.concatenate(self.parts.pop(k)) for k in request.readings + request.times},
            labels={key: _labels(self.parts.pop(key)) for key in request.labels},
            place=lambda row: dialect.place(lines[row]),
            unreadable={key: _by_row(odd, lines) for key, odd in self.unreadable.items()},
            units=dialect.units,
            remarks=dialect.remarks,
        )


def _by_row(by_line: dict[int, str], lines: IntArray) -> dict[int, str]:
    rows = np.searchsorted(lines, list(by_line))
    pairs = zip(rows, by_line.items(), strict=True)
    return {row: cell for row, (line, cell) in pairs if line in lines[row : row + 1]}


def _labels(parts: list[Any]) -> tuple[IntArray, list[str]]:
    codes: dict[str, int] = {}
    rows = []
    for part in parts:
        names = [*(str(name).strip() for name in part.categories), ""]
        shared = [codes.setdefault(name, len(codes)) for name in names]
        rows.append(np.array(shared, np.min_scalar_type(len(codes))).take(part.codes))
    return np.concatenate(rows), list(codes)


def _chunks(dialect: Dialect, data: Content) -> Iterator[memoryview]:
    start = sum(len(text.encode()) + 1 for text in dialect.head[: dialect.start])
    stop = len(data) - (len(tail := data[-4096:]) - len(tail.rstrip(b"\n"))) + 1
    if start >= stop:
        raise RelaylibError(f"{dialect.request.path}: found no rows of numbers.")
    if dialect.width == 1 and (empty := data.find(b"\n\n", max(start - 1, 0), stop)) >= 0:
        raise dialect.error(
            data[:empty].count(b"\n") + 2,
            "in a file of one column, an empty line may be a lost reading. Write NaN there, or "
            "remove the line.",
        )
    while start < stop:
        end = data.find(b"\n", min(start + _CHUNK_BYTES, stop - 1)) + 1
        yield memoryview(data)[start:end]
        start = end


def read_table(request: Request, data: Content, delimiter: str = "", word: str = "line") -> Columns:
    """The columns of a table, whose arguments are those of `sniff`."""
    dialect, data = sniff(request, data, delimiter, word)
    table = _ChunkReader(dialect)
    for chunk in threaded(table.parse, _chunks(dialect, data)):
        table.add(chunk)
    if chunk.filled[-1]:
        dialect.check_footer(chunk.line(-1), table.next_line - 1)
    return table.columns()
