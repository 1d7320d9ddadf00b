"""The rows of a text table. pandas parses them; a line that is no plain row is judged here."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from .._gains import BoolArray, IntArray
from . import cells
from .cells import SPACES
from .columns import Array
from .layout import Layout
from .text_numbers import NumberReader

_COMMENT = re.compile(b"\n" + cells.COMMENT.encode())
# Older releases of pandas lose the last digits of a number unless they are asked not to.
_EXACT = (
    {"float_precision": "round_trip"}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    else {}
)


def _widths(text: Array, ends: IntArray, delimiter: str, quoted: bool) -> IntArray:
    """The number of cells in each line."""
    if delimiter == SPACES:
        gap = text <= ord(" ")
        breaks = np.flatnonzero(gap[:-1] < gap[1:]) + 1
    else:
        breaks = np.flatnonzero(text == ord(delimiter))
    if quoted:
        breaks = breaks[np.searchsorted(np.flatnonzero(text == ord('"')), breaks) % 2 == 0]
    return np.diff(np.searchsorted(breaks, ends, side="right"), prepend=0) + (delimiter != SPACES)


class RowReader:
    """Reads the rows of a table, a chunk at a time."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.request = layout, layout.request
        self.empty_rows = 0
        self.numbers = NumberReader(layout)

    def _frame(self, chunk: bytes, lines: IntArray) -> Any:
        layout, request = self.layout, self.request
        header = layout.delimiter.join(map(str, range(layout.width))).encode() + b"\n"
        try:
            frame = pd.read_csv(
                io.BytesIO(header + chunk),
                sep=r"\s+" if layout.delimiter == SPACES else layout.delimiter,
                usecols=sorted(layout.places.values()),
                dtype={str(layout.places[key]): "category" for key in request.labels},
                na_values={
                    str(layout.places[key]): self.numbers.blanks for key in request.readings
                },
                keep_default_na=False,
                decimal=self.numbers.mark,
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                **_EXACT,
            )
        except pd.errors.ParserError:
            frame = ()
        if len(frame) != lines.size:
            texts = chunk.decode().split("\n")
            stray = (n for n, t in enumerate(texts) if '"' in "".join(cells.split(t, ",")))
            raise layout.error(lines[next(stray, 0)], "a quote is out of place. Remove it.")
        return frame

    def _is_row(self, line: str, number: int) -> bool:
        """Whether a doubtful line is data. One that cannot be placed is refused."""
        layout = self.layout
        if not line.strip(" "):
            return False
        row = cells.split(line, layout.delimiter)
        spaced = line.split()
        if len(row) == 1 and len(spaced) > 1 and all(map(cells.is_real, spaced)):
            raise layout.error(number, "this row is separated by spaces, and the others are not.")
        if not any(row) and layout.width > 1:
            self.empty_rows += 1
            return False
        if [cells.fold(cell) for cell in row] in layout.headers:
            return False
        if layout.width > 1 and layout.is_text(row) and not any(row[1:]):
            raise layout.error(number, "this is not a row of numbers. Start it with # to skip it.")
        # Between spaces an absent cell leaves no mark, so the others cannot be placed.
        if (layout.delimiter == SPACES and len(row) < layout.width) or any(row[layout.width :]):
            commas = " Are commas both separators and decimal marks?" * (layout.delimiter == ",")
            raise layout.error(
                number,
                f"{len(row)} cells where {layout.width} are expected, so it is not clear which "
                f"is which.{commas} Mend the line, or start it with # to skip it.",
            )
        return True

    def _skipped(self, chunk: bytes, ends: IntArray, lengths: IntArray) -> BoolArray:
        """Which lines are empty, comments, or a repeated header of numbers."""
        patterns = [_COMMENT] if any(mark in chunk for mark in (b"#", b"%", b"/")) else []
        if header := self.layout.numbered_header:
            patterns.append(re.compile(b"\n" + re.escape(header.encode()) + b"(?=\n)"))
        starts = [found.start() for p in patterns for found in p.finditer(b"\n" + chunk)]
        skipped = lengths == 1
        skipped[np.searchsorted(ends, starts)] = True
        return skipped

    def read(self, chunk: bytes, first: int) -> tuple[int, dict[Any, Any]]:
        """The chunk's number of lines; and its rows' line numbers and columns."""
        layout, text = self.layout, np.frombuffer(chunk, np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        count, lengths = ends.size, np.diff(ends, prepend=-1)
        lines = np.arange(first, first + count)
        if layout.width == 1 and (lengths == 1).any():
            raise layout.error(
                lines[np.argmax(lengths == 1)],
                "in a file of one column, an empty line may be a lost reading. Write NaN there, "
                "or remove the line.",
            )
        if (skipped := self._skipped(chunk, ends, lengths)).any():
            text, lines, lengths = (
                text[np.repeat(~skipped, lengths)],
                *(part[~skipped] for part in (lines, lengths)),
            )
            chunk, ends = text.tobytes(), np.cumsum(lengths) - 1
        frame = self._frame(chunk, lines)
        found = {key: frame[str(place)] for key, place in layout.places.items()}
        numbers = {key: self.numbers.read(found[key], lines) for key in self.request.readings}

        doubtful = _widths(text, ends, layout.delimiter, b'"' in chunk) != layout.width
        silent = np.flatnonzero(np.logical_and.reduce([np.isnan(n[0]) for n in numbers.values()]))
        doubtful[silent] |= text[ends[silent] - lengths[silent] + 1] - ord("0") > 9
        for _, rows, _ in numbers.values():
            doubtful[rows] = True
        keep = np.ones(lines.size, bool)
        for row in np.flatnonzero(doubtful).tolist():
            line = chunk[ends[row] - lengths[row] + 1 : ends[row]].decode()
            keep[row] = self._is_row(line, lines[row])
        kept = slice(None) if keep.all() else keep

        part: dict[Any, Any] = {None: lines[kept]}
        for key, (values, rows, texts) in numbers.items():
            part[key] = values[kept]
            part[key, "lines"], part[key, "cells"] = lines[rows[keep[rows]]], texts[keep[rows]]
        for key in self.request.times:
            part[key] = found[key].to_numpy()[kept]
        for key in self.request.labels:
            part[key] = found[key].array[kept]
        return count, part
