"""Finding the columns of a measured table, in the layouts that loggers and spreadsheets write."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._errors import RelaylibError, suggest
from .._text import read_text

MAX_ROWS = 5_000_000
MAX_BYTES = 512 << 20

_SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", _SPACES)
_COMMENT_MARKS = ("#", "%", "//")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_TIMESTAMP = re.compile(r"\d+[-/:.]\d+[-/:.\d T,Z+]*$")
_BLANKS = {"", "-", "--", "?", "na", "n/a", "#n/a", "#nv", "nan", "-nan", "null", "none"}
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u200b": ""})


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with a decimal point or comma."""
    return _NUMBER.fullmatch(cell) is not None


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or a usual way to write that there is no value."""
    return cell.lower() in _BLANKS


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        line = " ".join(line.split())
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    # Spreadsheets write errors such as #N/A and #VALUE! into cells, and these rows are data.
    return text.startswith(_COMMENT_MARKS) and not re.match(r"#(N/A|NV\b|[A-Z/0]+[!?])", text)


def _fold(name: str) -> str:
    return " ".join(name.casefold().split())


class Table:
    """A text table, and the places of the wanted columns in it."""

    def __init__(self, path: Path, columns: Sequence[str | int]) -> None:
        self._path = path
        text = read_text(path, MAX_BYTES)
        if text.count("\n") > MAX_ROWS + 1000:
            raise RelaylibError(f"{path}: the trace is over the limit of {MAX_ROWS:,} rows.")
        self._lines = (text if text.isascii() else text.translate(_PLAIN)).split("\n")
        self.empty_rows = 0

        body = [line for line in self._lines[:2000] if line.strip() and not _is_comment(line)]
        self.delimiter = max(_DELIMITERS, key=lambda mark: self._fit(body, mark))
        rows = [_split(line, self.delimiter) for line in body]
        widths = Counter(len(row) for row in rows if any(map(is_number, row)))
        if not widths:
            raise RelaylibError(f"{path}: found no rows of numbers.")
        self._width = widths.most_common(1)[0][0]

        self._header: list[str] = []
        self._start = 0
        if any(isinstance(column, str) for column in columns):
            self._find_header([_fold(column) for column in columns if isinstance(column, str)])
        self._places = [
            self._header.index(_fold(column)) if isinstance(column, str) else column - 1
            for column in columns
        ]
        if len(set(self._places)) < len(self._places):
            raise RelaylibError(f"{path}: two links name the same column.")
        if max(self._places) >= self._width:
            raise RelaylibError(
                f"{path}: there is no column {max(self._places) + 1}; rows have {self._width}."
            )

    def error(self, line: int, message: str) -> RelaylibError:
        """An error that names the file and the line."""
        return RelaylibError(f"{self._path}, line {line}: {message}")

    @staticmethod
    def _fit(lines: list[str], delimiter: str) -> int:
        """How well a delimiter splits the lines: numbers count for it, and debris against."""
        score = 0
        for line in lines:
            cells = _split(line, delimiter)
            if len(cells) > 1:
                score += sum(
                    1 if is_number(c) else -2 * bool(re.search(r"\d[\s;|]", c)) for c in cells
                )
        return score

    def _find_header(self, names: list[str]) -> None:
        """The header may be in a comment, and may use another delimiter than the rows."""
        seen: dict[str, None] = {}
        for index, line in enumerate(self._lines[:2000]):
            text = line
            if _is_comment(line):
                text = re.sub(
                    r"^\s*[#%/]+\s*((columns?|fields?|header)\s*[:=])?", "", line, flags=re.I
                )
            for delimiter in (self.delimiter, *_DELIMITERS):
                cells = [_fold(cell) for cell in _split(text, delimiter)]
                # A comment that merely mentions the names is no header.
                fits = not _is_comment(line) or len(cells) == self._width
                if fits and set(names) <= set(cells):
                    if twice := [name for name in names if cells.count(name) > 1]:
                        raise self.error(index + 1, f'two columns are named "{twice[0]}".')
                    self._header, self._start = cells, index + 1
                    break
                if len(cells) == self._width and not any(map(is_number, cells)):
                    seen |= dict.fromkeys(filter(None, cells))
            else:
                if self._header and any(map(is_number, _split(line, self.delimiter))):
                    break
        if not self._header:
            absent = next((name for name in names if name not in seen), names[0])
            hint = suggest(absent, seen) if seen else "Without a header, number the columns from 1."
            raise RelaylibError(f'{self._path}: no column is named "{absent}". {hint}')
        if self.delimiter == _SPACES and len(self._header) != self._width:
            raise self.error(
                self._start,
                f"the header has {len(self._header)} names but rows have {self._width} cells. "
                "Number the columns from 1 instead.",
            )
        self._width = len(self._header)

    def _is_text(self, cells: list[str], wanted: list[str], marks: set[str]) -> bool:
        """Whether a line is a title, a header or a line of units. A row of lost readings is not."""
        words = [c for c in cells if not (is_number(c) or is_blank(c) or c.casefold() in marks)]
        if not words or _TIMESTAMP.match(cells[0]):
            return False
        if len(cells) != self._width:
            return cells[0] in words or not any(map(is_number, wanted))
        lost = all(cell and cell not in words for cell in wanted)
        return not lost and not any(map(is_number, wanted)) and not is_number(cells[0])

    def rows(self, marks: set[str]) -> Iterator[tuple[int, list[str]]]:
        """For each row of data, its line number and its wanted cells.

        `marks` are the words, in lower case, that stand for a lost reading.
        """
        started = False
        # Files that were joined end to end repeat their headers.
        headers = [self._header]
        for number, line in enumerate(self._lines[self._start :], self._start + 1):
            if not line.strip(" ") or _is_comment(line):
                continue
            cells = _split(line, self.delimiter)
            if len(cells) == 1 and len(spaced := line.split()) > 1 and all(map(is_number, spaced)):
                raise self.error(number, "this row is separated by spaces, and the others are not.")
            if not any(cells):
                self.empty_rows += 1
                continue
            wanted = [cells[place] if place < len(cells) else "" for place in self._places]
            if not all(map(is_number, wanted)) or not started:
                text, folded = self._is_text(cells, wanted, marks), list(map(_fold, cells))
                if text and not started:
                    headers.append(folded)
                if text and folded in headers:
                    continue
                if text and not any(cells[1:]):
                    raise self.error(
                        number, "this is not a row of numbers. Start it with # to skip it."
                    )
            started = True
            # Between spaces an absent cell leaves no mark, so the others cannot be placed.
            short = self.delimiter == _SPACES and len(cells) < self._width
            if short or any(cells[self._width :]):
                commas = " Are commas both separators and decimal marks?" * (self.delimiter == ",")
                raise self.error(
                    number,
                    f"{len(cells)} cells where {self._width} are expected, so it is not clear "
                    f"which is which.{commas} Mend the line, or start it with # to skip it.",
                )
            yield number, wanted
