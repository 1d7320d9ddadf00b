"""Finding out how a text table is written, in the layouts that loggers and people use.

`sniff` finds the delimiter, puts each record on one line, and then finds the header and the first
row of data. What it leaves open is refused with its line. After it, pandas can parse the rows.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import filterfalse, islice, pairwise
from pathlib import Path

import numpy as np

from ..._util.errors import RelaylibError, suggest
from .cells import (
    DELIMITERS,
    SPACES,
    fold,
    is_blank,
    is_comment,
    is_number,
    is_prose,
    is_time,
    split,
)
from .columns import Content, Key, NoColumnError, Request, check_upright
from .notation import is_stamp
from .units import is_unit, unit_in

# Room for a title and a header, and for enough rows to agree with it.
_TOP_LINES = 40
_DEBRIS = re.compile(r"\d[\s;|]|^[,;|]$")
# A row's first cell looks like one of these if the row was split by the wrong delimiter.
_SEVERAL_CELLS = re.compile(r"[,;|][-+]?[\d.]+[,;|]")
_TWO_CELLS = re.compile(r"[\t;|]|^[-+\d.]+[ ,][-+\d., ]+$")
_LIST = r"\[(?:[^][\n]|\[[^][\n]*\])*\]|\([^()\n]*\)|\{[^{}\n]*\}"

# A longer note is more likely two stray quotes, with rows of data between them.
_MAX_NOTE_LINES = 50

# The header must be this near the top.
HEAD_LINES = 2000
# Enough lines to outvote a title, and few enough to cost nothing beside the rows.
_SAMPLE_LINES = 100
# With fewer rows, a first row of whole numbers among fractions may well be chance.
_TELLING_ROWS = 20
_HEAD = re.compile(rb"(?:.*\n){0,%d}" % HEAD_LINES)
_NAMED = re.compile("[A-Za-z]{3}")
_DASHES = ("-", "--", "?")
_STATISTIC = re.compile(r"(mean|average|avg|median|min|max|std|stdev|sum|total)\w{0,4}:?", re.I)


def _top(head: list[str]) -> list[str]:
    return list(islice(filterfalse(is_prose, head), _TOP_LINES))


def _without_lists(lines: list[str]) -> list[str]:
    """The lines, with a word in the place of each list in brackets."""

    def word(found: re.Match[str]) -> str:
        return found[0] if is_number(found[0]) else "list"

    return [re.sub(_LIST, word, line) for line in lines]


def _header_agrees(lines: list[str], delimiter: str) -> bool:
    """Whether the line of words above the rows has as many cells as most of them."""
    rows = [split(line, delimiter) for line in lines]
    first = next((index for index, row in enumerate(rows) if any(map(is_number, row))), 0)
    alike = [
        row
        for row in rows[first:]
        if 1 < len(row) == len(rows[first - 1])
        and (is_number(row[0]) or is_stamp(row[0]) or not _TWO_CELLS.search(row[0]))
    ]
    return first > 0 and 2 * len(alike) > len(rows) - first


def _find_delimiter(head: list[str]) -> str:
    """What splits the lines best: the header, numbers and times count for it, debris against."""
    sample, top = _without_lists(_sample_of(head)), _without_lists(_top(head))
    quoted = any('"' in line for line in sample)

    def fit(delimiter: str) -> tuple[bool, bool, int]:
        rows = [split(line, delimiter) for line in sample if delimiter in line.expandtabs(1) + line]
        rows = [row for row in rows if len(row) > 1 and not _SEVERAL_CELLS.search(row[0])]
        cells = [cell for row in rows for cell in row]
        others = [cell for cell in cells if not (is_number(cell) or is_stamp(cell))]
        debris = sum(bool(_DEBRIS.search(cell)) and not is_time(cell) for cell in others)
        if delimiter == SPACES and not quoted:
            # Such as the rest of a row of commas, after a date with spaces in it.
            debris += sum(cell.count(",") > 1 and cell[-1] != "," for cell in others)
            debris += sum(",-" in cell for cell in others)
        # Any title has spaces in it, so it is no evidence for them.
        agrees = delimiter != SPACES and bool(rows) and _header_agrees(top, delimiter)
        return agrees, len(cells) > len(others), len(cells) - len(others) - 2 * debris

    return max(DELIMITERS, key=fit)


def _lists_quoted(data: Content, head: list[str], delimiter: str) -> Content:
    """The text with quotes around its lists in brackets, if the header gives each one cell."""
    top = _top(head)
    if _header_agrees(top, delimiter) or not _header_agrees(_without_lists(top), delimiter):
        return data
    # A list that holds a quote, or follows one, is left as it is.
    whole_cell = rf'"[^"\n]*"|(?<![^\s{delimiter}])(?:{_LIST})(?=[\s{delimiter}])'
    return re.sub(whole_cell.encode(), lambda m: m[0] if b'"' in m[0] else b'"%b"' % m[0], data)


def _record(lines: Iterator[str], delimiter: str) -> tuple[list[str], int]:
    """The cells of the record that starts here, and its number of lines."""
    first = next(lines)
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')

    def tidied() -> Iterator[str]:
        for part in ([first], lines):
            for line in part:
                yield " ".join(line.split()) if delimiter == SPACES else padding.sub('"', line)

    reader = csv.reader(
        (line + "\n" for line in tidied()), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        return next(reader), reader.line_num
    except csv.Error:  # The quote is never closed, so it ends with its line.
        return split(first, delimiter), 1


def _one_line_each(path: Path, data: Content, delimiter: str) -> tuple[Content, int]:
    """The text with each record on one line and no stray quote, and how many were joined.

    A comment takes the place of each further line, so that the lines keep their numbers.
    """
    if data.find(b'"') < 0:
        return data, 0
    text = np.frombuffer(data, np.uint8)
    bounds = np.append(0, np.flatnonzero(text == ord("\n")) + 1)
    quotes = np.diff(np.searchsorted(np.flatnonzero(text == ord('"')), bounds))

    def line(index: int) -> str:
        return data[bounds[index] : bounds[index + 1] - 1].decode()

    parts, done, joined = [], 0, 0
    for index in np.flatnonzero(quotes % 2).tolist():
        if index < done:
            continue
        out, count = io.StringIO(), 1
        # A quote before a comment's mark may also open a cell that starts with one.
        if is_comment(line(index)) and not line(index).lstrip().startswith('"'):
            out.write(line(index).replace('"', "'") + "\n")
        else:
            cells, count = _record(map(line, range(index, quotes.size)), delimiter)
            widths = {line(n).count(delimiter) for n in range(index, index + count)}
            # Nor is it a note if it is a ditto mark, or if several lines in it all look like rows.
            ditto = line(index).endswith(f'{delimiter}"')
            if count > _MAX_NOTE_LINES or (count > (1 if ditto else 2) and len(widths) == 1):
                raise RelaylibError(
                    f"{path}, line {index + 1}: a quote opens here and closes only on line "
                    f"{index + count}. If the lines between are rows, remove the two quotes."
                )
            csv.writer(out, delimiter=delimiter, lineterminator="\n").writerow(
                cell.replace("\n", " ").replace('"', "'") for cell in cells
            )
        parts += [data[bounds[done] : bounds[index]], out.getvalue().encode(), b"#\n" * (count - 1)]
        done = index + count
        if count > 1:
            joined += 1
    return b"".join([*parts, data[bounds[done] :]]) if parts else data, joined


def _head_of(data: Content) -> list[str]:
    """The lines in which the header must be."""
    return next(_HEAD.finditer(data))[0].decode().split("\n")[:-1]


def _sample_of(head: list[str]) -> list[str]:
    """Lines from all over the head, without the comments."""
    body = [line for line in head if not is_prose(line)]
    return body[:: max(len(body) // _SAMPLE_LINES, 1)]


class Dialect:
    """How a text table is written: what stands above its rows, and where the wanted columns are.

    Attributes:
        width: The number of cells in a row.
        places: The index of each wanted column.
        start: The index of the first line of data.
        headers: The folded lines above it, which files that were joined end to end repeat.
        numbered_header: The header, if it is made of numbers.
    """

    def __init__(self, request: Request, head: list[str], delimiter: str, line: str) -> None:
        self.request, self.delimiter, self.head, self._line = request, delimiter, head, line
        rows = [split(line, delimiter) for line in _sample_of(head)]
        widths = Counter(len(row) for row in rows if any(map(is_number, row)))
        if not widths:
            raise RelaylibError(f"{request.path}: found no rows of numbers.")
        self.width = widths.most_common(1)[0][0]
        self._sample = [row for row in rows if len(row) == self.width and any(map(is_number, row))]
        self.units: list[tuple[Key, str, str]] = []
        self.remarks: list[str] = []
        self.numbered_header = ""
        self.headers: list[list[str]] = []
        self.start = 0

        names = [fold(key) for key in request.keys if isinstance(key, str)]
        header = self._find_header(names) if names else []
        self.places = {
            key: header.index(fold(key)) if isinstance(key, str) else key - 1
            for key in request.keys
        }
        self._wanted = [self.places[key] for key in request.readings]
        if (last := max(self.places.values())) >= self.width:
            raise RelaylibError(
                f"{request.path}: there is no column {last + 1}; rows have {self.width}."
            )
        if len(set(self.places.values())) < len(self.places):
            raise RelaylibError(f"{request.path}: two links, or keys, name the same column.")
        if header:
            self._note_header(self.start - 1, header)
        self._find_start()
        if not names and request.transpose is None and len(head) < HEAD_LINES:
            count = sum(not is_prose(line) for line in head[self.start :])
            # Under a header of words, only a far wider table is suspect.
            titled = not self.numbered_header and any(len(h) == self.width for h in self.headers)
            if not titled or self.width > 10 * max(count, 2):
                check_upright(self.place(self.start + 1), count, self.width)

    def place(self, number: int) -> str:
        """The file and the line."""
        return f"{self.request.path}, {self._line} {number}"

    def error(self, number: int, message: str) -> RelaylibError:
        """An error that names the file and the line."""
        return RelaylibError(f"{self.place(number)}: {message}")

    def _find_header(self, names: list[str]) -> list[str]:
        """The header may be in a comment, and may use another delimiter than the rows."""
        seen: dict[str, None] = {}
        header: list[str] = []
        for index, line in enumerate(self.head):
            text, comment = line, is_comment(line)
            if comment:
                text = re.sub(r"(?i)^\s*[#%/]+\s*((columns?|fields?|header)\s*[:=])?", "", line)
            for delimiter in (self.delimiter, *DELIMITERS):
                cells = [fold(cell) for cell in split(text, delimiter)]
                # A comment that merely mentions the names is no header.
                if (not comment or len(cells) == self.width) and set(names) <= set(cells):
                    if twice := [name for name in names if cells.count(name) > 1]:
                        raise self.error(index + 1, f'two columns are named "{twice[0]}".')
                    header, self.start = cells, index + 1
                    break
                if len(cells) == self.width and not any(map(is_number, cells)):
                    seen |= dict.fromkeys(filter(None, cells))
            else:
                if header and any(map(is_number, split(line, self.delimiter))):
                    break
            if header and self._is_lost_row(line):
                break
        if not header:
            if self.request.transpose is None and len(self.head) < _SAMPLE_LINES and not seen:
                check_upright(self.request.path, len(self._sample), self.width)
            absent = next((name for name in names if name not in seen), names[0])
            hint = suggest(absent, seen) if seen else "Without a header, number the columns from 1."
            raise NoColumnError(f'{self.request.path}: no column is named "{absent}". {hint}')
        if self.delimiter == SPACES and len(header) != self.width:
            raise self.error(
                self.start,
                f"the header has {len(header)} names but rows have {self.width} cells. "
                "Number the columns from 1 instead.",
            )
        self.width = len(header)
        return header

    def _is_lost_row(self, line: str) -> bool:
        cells = split(line, self.delimiter)
        return any(cells) and all(is_blank(cell) for cell in cells) and not is_comment(line)

    def _note_header(self, index: int, cells: list[str]) -> None:
        self.headers.append([fold(cell) for cell in cells])
        for key, cell in zip(self.request.readings, self.wanted(cells), strict=True):
            # A column may be called "v" or "w", but no column is called "dBm".
            bare = is_unit(cell) and (len(self.headers) > 1 or len(cell) > 1)
            if len(cells) == self.width and (unit := cell if bare else unit_in(cell)):
                self.units.append((key, unit, self.place(index + 1)))

    def wanted(self, cells: list[str]) -> list[str]:
        """The cells that hold readings."""
        return [cells[place] if place < len(cells) else "" for place in self._wanted]

    def is_lost(self, cell: str) -> bool:
        """Whether the cell stands for a lost reading."""
        return is_blank(cell) or cell.casefold() in self.request.words

    def check_footer(self, text: str, line: int) -> None:
        """Refuse the row of means with which a spreadsheet may end."""
        word = split(text, self.delimiter)[0]
        if _STATISTIC.fullmatch(word) and not _STATISTIC.fullmatch(self._sample[0][0]):
            raise self.error(line, f'"{word}" is no measurement. Start the line with # to skip it.')

    def is_text(self, cells: list[str]) -> bool:
        """Whether a line is a title, a header or a line of units. A row of lost readings is not."""
        wanted = self.wanted(cells)
        words = [cell for cell in cells if not (is_number(cell) or self.is_lost(cell))]
        # A date with a month's name may be a title, if it stands alone.
        timed = is_time(cells[0]) and (len(cells) == self.width or not _NAMED.search(cells[0]))
        if not words or timed:
            return False
        if len(cells) != self.width:
            return cells[0] in words or not any(map(is_number, wanted))
        lost = all(cell and cell not in words for cell in wanted)
        return not lost and not any(map(is_number, wanted)) and not is_number(cells[0])

    def _find_start(self) -> None:
        for index in range(self.start, len(self.head)):
            line = self.head[index]
            cells = split(line, self.delimiter)
            if is_prose(line) or (not any(cells) and (self.width > 1 or not self.headers)):
                continue
            if len(cells) == 1 < len(line.split()) and all(map(is_number, line.split())):
                return
            if self.is_text(cells) or self._is_units(index, cells):
                self._note_header(index, cells)
            elif self._is_numbered_header(index, cells):
                self.headers.append(cells)
                self.numbered_header = line
                self.remarks.append(f"Line {index + 1} was taken as a header of column numbers.")
            else:
                return
            self.start = index + 1

    def rows_from(self, index: int) -> dict[int, list[str]]:
        """The cells of the next rows, by the number of their line."""
        lines = enumerate(self.head[index : index + _SAMPLE_LINES], index + 1)
        rows = {number: split(line, self.delimiter) for number, line in lines if not is_prose(line)}
        return {number: row for number, row in rows.items() if len(row) == self.width}

    def _is_units(self, index: int, cells: list[str]) -> bool:
        """Whether a line that could pass for data is one of units, such as s,-,-,- or s,1,1,1."""
        wanted = self.wanted(cells)
        dashes = all(cell in _DASHES for cell in wanted)
        if not dashes and not all(is_blank(cell) or cell == "1" for cell in wanted):
            return False
        below = self.rows_from(index + 1).values()
        for place, cell in enumerate(cells[: self.width]):
            always = all(is_number(row[place]) or is_time(row[place]) for row in below)
            named = is_unit(cell) or (dashes and not is_number(cell) and not is_time(cell))
            if place not in self._wanted and below and always and named:
                return True
        if dashes and all(map(is_blank, cells)):
            raise self.error(
                index + 1,
                "this row of dashes may give the units, or may be lost readings. Start it with # "
                "to skip it, or write NaN in its cells.",
            )
        return False

    def _is_numbered_header(self, index: int, cells: list[str]) -> bool:
        """Whether the line names the columns by numbers, as pandas does with 0,1,2."""
        labelled = not is_number(cells[0])
        names = cells[labelled:]
        if not all(map(str.isdecimal, names)) or any(len(h) == self.width for h in self.headers):
            return False
        numbers = [int(name[:18]) for name in names]
        if not numbers or any(a >= b for a, b in pairwise(numbers)):
            return False
        below = self.rows_from(index + 1).values()
        if labelled and not all(is_number(row[0]) or is_time(row[0]) for row in below):
            return False
        readings = [cell for row in below for cell in self.wanted(row) if is_number(cell)]
        unlike = sum(not cell.isdecimal() for cell in readings)
        counting = numbers == list(range(len(numbers)))
        if counting and (labelled or unlike > len(readings) / 2):
            return True
        is_ambiguous = len(numbers) > 1 and len(below) >= _TELLING_ROWS and unlike == len(readings)
        if is_ambiguous or (counting and len(numbers) > 1):
            raise self.error(
                index + 1,
                "this may be a header of column numbers, or a row of data. Start it with # to skip "
                f"it, or write {names[-1]}.0 for its last cell to keep it.",
            )
        return False


def _transposed(request: Request, data: bytes, delimiter: str) -> bytes:
    lines = data.decode().split("\n")
    rows = [split(line, delimiter) for line in lines if not is_prose(line)]
    top = rows[0] if rows and 1 in request.readings else [""]
    first = 1 if top[:1] == ["0"] else 0
    if top[1:] and top[1:] == [str(first + n) for n in range(len(top) - 1)]:
        del rows[0]  # No link counts 0, 1, 2: this is the header that pandas writes.
    if len({len(row) for row in rows}) > 1:
        raise RelaylibError(f"{request.path}: to be transposed, its rows must have one length.")
    out = io.StringIO()
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(zip(*rows, strict=True))
    return out.getvalue().encode()


def sniff(
    request: Request, data: Content, delimiter: str = "", word: str = "line"
) -> tuple[Dialect, Content]:
    """How the table is written, and its text with one row on each line.

    The text is UTF-8 whose every line ends in a line feed. Messages call a line a `word`.
    """
    if not delimiter:
        delimiter = _find_delimiter(head := _head_of(data))
        data = _lists_quoted(data, head, delimiter)
    data, joined = _one_line_each(request.path, data, delimiter)
    if request.transpose:
        data, delimiter, word = _transposed(request, bytes(data), delimiter), "\t", "column"
    dialect = Dialect(request, _head_of(data), delimiter, word)
    if joined:
        dialect.remarks.append(f"{joined:,} rows hold a quoted cell that runs over several lines.")
    return dialect, data
