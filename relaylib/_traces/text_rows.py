"""Which lines of a text table are rows of data."""

from typing import Any

import numpy as np

from . import cells
from .cells import SPACES
from .layout import Layout
from .text_chunks import Chunk
from .text_numbers import NumberReader


class RowReader:
    """Takes the parsed chunks of a table in order, and judges each line that is no plain row."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.request = layout, layout.request
        self.empty_rows = 0
        self.numbers = NumberReader(layout)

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

    def read(self, chunk: Chunk, first: int) -> dict[Any, Any]:
        """The rows' line numbers, under None, and their columns. `first` is the chunk's line."""
        layout, lines = self.layout, first + chunk.lines
        if layout.width == 1 and chunk.first_empty is not None:
            raise layout.error(
                first + chunk.first_empty,
                "in a file of one column, an empty line may be a lost reading. Write NaN there, "
                "or remove the line.",
            )
        if chunk.frame is None:
            split = (cells.split(chunk.line(row), layout.delimiter) for row in range(lines.size))
            stray = next((row for row, found in enumerate(split) if '"' in "".join(found)), 0)
            raise layout.error(lines[stray], "a quote is out of place. Remove it.")
        found = {key: chunk.frame[str(place)] for key, place in layout.places.items()}
        numbers = {key: self.numbers.read(found[key], lines) for key in self.request.readings}

        # A line with no reading is a lost row if it starts with a digit, and else may be text.
        doubtful = chunk.uneven
        silent = np.flatnonzero(np.logical_and.reduce([np.isnan(n[0]) for n in numbers.values()]))
        doubtful[silent] |= np.frombuffer(chunk.text, np.uint8)[chunk.bounds[silent]] - ord("0") > 9
        for _, rows, _ in numbers.values():
            doubtful[rows] = True
        keep = np.ones(lines.size, bool)
        for row in np.flatnonzero(doubtful).tolist():
            keep[row] = self._is_row(chunk.line(row), lines[row])
        kept = slice(None) if keep.all() else keep

        part: dict[Any, Any] = {None: lines[kept]}
        for key, (values, rows, texts) in numbers.items():
            part[key] = values[kept]
            part[key, "lines"], part[key, "cells"] = lines[rows[keep[rows]]], texts[keep[rows]]
        for key in self.request.times:
            part[key] = found[key].to_numpy()[kept]
        for key in self.request.labels:
            part[key] = found[key].array[kept]
        return part
