"""The columns of a text table."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from .._errors import RelaylibError
from .._gains import IntArray
from . import cells
from .columns import Array, Columns, Content, Key, Request, check_rows
from .layout import HEAD_LINES, Layout, find_delimiter, sample_of
from .quotes import one_line_each
from .text_chunks import parse_chunk
from .text_rows import RowReader
from .threads import threaded

# Large enough to hide the cost of a call to pandas; a stray word slows down only its own chunk.
_CHUNK_BYTES = 1 << 22
_LINE = re.compile(rb".*\n")
_STATISTIC = re.compile(r"(mean|average|avg|median|min|max|std|stdev|sum|total)\w{0,4}:?", re.I)


def _head(data: Content) -> list[str]:
    return [line[0][:-1].decode() for line in islice(_LINE.finditer(data), HEAD_LINES)]


def _transposed(request: Request, data: bytes, delimiter: str) -> bytes:
    lines = [line for line in data.decode().split("\n") if sample_of([line])]
    rows = [cells.split(line, delimiter) for line in lines]
    top = rows[0] if rows and 1 in request.readings else [""]
    if top[1:] and top[1:] == [str((top[0] == "0") + n) for n in range(len(top) - 1)]:
        del rows[0]  # No link counts 0, 1, 2: this is the header that pandas writes.
    if len({len(row) for row in rows}) > 1:
        raise RelaylibError(f"{request.path}: to be transposed, its rows must have one length.")
    out = io.StringIO()
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(zip(*rows, strict=True))
    return out.getvalue().encode()


def _chunks(data: Content, start: int, stop: int) -> Iterator[memoryview]:
    while start < stop:
        end = data.find(b"\n", min(start + _CHUNK_BYTES, stop - 1)) + 1
        yield memoryview(data)[start:end]
        start = end


def _labels(parts: list[Any]) -> tuple[IntArray, list[str]]:
    codes: dict[str, int] = {}
    rows = []
    for part in parts:
        names = [*(str(name).strip() for name in part.categories), ""]
        shared = [codes.setdefault(name, len(codes)) for name in names]
        rows.append(np.array(shared, np.min_scalar_type(len(codes))).take(part.codes))
    return np.concatenate(rows), list(codes)


def _check_footer(layout: Layout, data: Content, stop: int, last: int) -> None:
    """Refuse the row of means with which a spreadsheet may end."""
    line = data[data.rfind(b"\n", 0, stop - 1) + 1 : stop - 1].decode()
    word = cells.split(line, layout.delimiter)[0]
    if _STATISTIC.fullmatch(word) and not _STATISTIC.fullmatch(layout.sample[0][0]):
        raise layout.error(last, f'"{word}" is no measurement. Start the line with # to skip it.')


def read_table(request: Request, data: Content, delimiter: str = "", word: str = "line") -> Columns:
    """The columns of UTF-8 text whose every line ends in a line feed.

    `word` is what errors call a line.
    """
    delimiter = delimiter or find_delimiter(_head(data))
    data, joined = one_line_each(request.path, data, delimiter)
    if request.transpose:
        data, delimiter, word = _transposed(request, bytes(data), delimiter), "\t", "column"
    head = _head(data)
    layout = Layout(request, head, delimiter, word)
    reader, parts, line = RowReader(layout), [], layout.start + 1
    start = sum(len(text.encode()) + 1 for text in head[: layout.start])
    stop = len(data) - (len(tail := data[-4096:]) - len(tail.rstrip(b"\n"))) + 1
    parse = partial(parse_chunk, layout, decimal=reader.numbers.mark, blanks=reader.numbers.blanks)
    for chunk in threaded(parse, _chunks(data, start, stop)):
        parts.append(reader.read(chunk, line))
        line += chunk.span
        check_rows(request.path, line - HEAD_LINES, len(request.keys))
    if not parts:
        raise RelaylibError(f"{request.path}: found no rows of numbers.")
    _check_footer(layout, data, stop, line - 1)

    def joined_up(key: Any) -> Array:
        return np.concatenate([part.pop(key) for part in parts])

    lines = joined_up(None)
    reader.numbers.check_commas(head)
    remarks = list(layout.remarks)
    if reader.empty_rows:
        remarks.append(f"{reader.empty_rows:,} rows with nothing but separators were skipped.")
    if joined:
        remarks.append(f"{joined:,} rows hold a quoted cell that runs over several lines.")
    unreadable: dict[Key, tuple[IntArray, Array]] = {
        key: (np.searchsorted(lines, joined_up((key, "lines"))), joined_up((key, "cells")))
        for key in request.readings
    }
    return Columns(
        readings={key: joined_up(key) for key in request.readings},
        times={key: joined_up(key) for key in request.times},
        labels={key: _labels([part[key] for part in parts]) for key in request.labels},
        place=lambda row: layout.place(lines[row]),
        unreadable=unreadable,
        units=layout.units,
        remarks=remarks,
    )
