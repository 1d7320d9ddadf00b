"""Finding the header and the first row of data, in the layouts that loggers and people write."""

import re
from collections import Counter
from itertools import pairwise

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
from .units import is_unit, unit_in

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


def head_of(data: Content) -> list[str]:
    """The lines in which the header must be."""
    return next(_HEAD.finditer(data))[0].decode().split("\n")[:-1]


def sample_of(head: list[str]) -> list[str]:
    """Lines from all over the head, without the comments."""
    body = [line for line in head if not is_prose(line)]
    return body[:: max(len(body) // _SAMPLE_LINES, 1)]


class Heading:
    """What stands above the rows of a text table, and where it puts the wanted columns.

    Attributes:
        width: The number of cells in a row.
        places: The index of each wanted column.
        start: The index of the first line of data.
        headers: The folded lines above it, which files that were joined end to end repeat.
        numbered_header: The header, if it is made of numbers.
    """

    def __init__(self, request: Request, head: list[str], delimiter: str, line: str) -> None:
        self.request, self.delimiter, self.head, self._line = request, delimiter, head, line
        rows = [split(line, delimiter) for line in sample_of(head)]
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
            # Under a header of words, only a far wider table is doubted.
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
        doubtful = len(numbers) > 1 and len(below) >= _TELLING_ROWS and unlike == len(readings)
        if doubtful or (counting and len(numbers) > 1):
            raise self.error(
                index + 1,
                "this may be a header of column numbers, or a row of data. Start it with # to skip "
                f"it, or write {names[-1]}.0 for its last cell to keep it.",
            )
        return False
