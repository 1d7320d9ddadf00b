"""Finding what separates the cells of a text table."""

import re
from itertools import filterfalse, islice

from .cells import DELIMITERS, SPACES, is_number, is_prose, is_time, split
from .columns import Content
from .heading import sample_of
from .notation import is_stamp

# Room for a title and a header, and for enough rows to agree with it.
_TOP_LINES = 40
_DEBRIS = re.compile(r"\d[\s;|]|^[,;|]$")
# A row's first cell looks like one of these if the row was split by the wrong delimiter.
_SEVERAL_CELLS = re.compile(r"[,;|][-+]?[\d.]+[,;|]")
_TWO_CELLS = re.compile(r"[\t;|]|^[-+\d.]+[ ,][-+\d., ]+$")
_LIST = r"\[(?:[^][\n]|\[[^][\n]*\])*\]|\([^()\n]*\)|\{[^{}\n]*\}"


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


def find_delimiter(head: list[str]) -> str:
    """What splits the lines best: the header, numbers and times count for it, debris against."""
    sample, top = _without_lists(sample_of(head)), _without_lists(_top(head))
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


def lists_quoted(data: Content, head: list[str], delimiter: str) -> Content:
    """The text with quotes around its lists in brackets, if the header gives each one cell."""
    top = _top(head)
    if _header_agrees(top, delimiter) or not _header_agrees(_without_lists(top), delimiter):
        return data
    # A list that holds a quote, or follows one, is left as it is.
    whole_cell = rf'"[^"\n]*"|(?<![^\s{delimiter}])(?:{_LIST})(?=[\s{delimiter}])'
    return re.sub(whole_cell.encode(), lambda m: m[0] if b'"' in m[0] else b'"%b"' % m[0], data)
