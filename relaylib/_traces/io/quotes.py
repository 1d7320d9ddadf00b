"""Quoted cells that run over several lines."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._util.errors import RelaylibError
from .cells import SPACES, is_comment, split
from .columns import Content

# A longer note is more likely two stray quotes, with rows of data between them.
_MAX_NOTE_LINES = 50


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


def one_line_each(path: Path, data: Content, delimiter: str) -> tuple[Content, int]:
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
