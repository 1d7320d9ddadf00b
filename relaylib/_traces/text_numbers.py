"""Readings from cells that pandas left as text, and the question of the decimal mark."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from .._gains import IntArray
from . import cells
from .columns import Array
from .layout import Layout

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class NumberReader:
    """Turns columns into numbers, and keeps track of the decimal marks that it meets.

    Attributes:
        mark: The decimal mark for pandas to expect.
        blanks: The cells for pandas to take as lost. Others are found here, more slowly.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.request = layout, layout.request
        sample = [cell for row in layout.sample for cell in layout.wanted(row)]
        commas = [cell for cell in sample if "," in cell and cells.is_number(cell)]
        # Whether a comma is surely a decimal mark, whether one was seen, and whether a point was.
        self.decimal = self.request.unit.endswith("db") or layout.delimiter == ";"
        self.decimal |= not all(map(_GROUPED.fullmatch, commas))
        self.comma: tuple[int, str] | None = None
        self.point = False
        self.mark = "," if commas and self.decimal else "."
        words = [c for c in sample if cells.is_blank(c) or c.casefold() in self.request.words]
        self.blanks = {"", "NA", "NaN", "nan", *words}

    def read(self, column: Any, lines: IntArray) -> tuple[Array, IntArray, Array]:
        """The values of a column of readings; the rows of its unreadable cells, and their text."""
        if column.dtype.kind in "fiu":
            values = column.to_numpy(np.float64)
            if self.mark == "." and not self.point:
                self.point = bool((np.floor(values) < values).any())
            return values, np.empty(0, np.intp), np.empty(0, object)
        codes, found = pd.factorize(column.to_numpy(object, na_value=""))
        texts = np.array([str(cell).strip() for cell in found], object)
        parsed: list[complex] = [math.nan] * texts.size
        bad = np.zeros(texts.size, bool)
        for code, cell in enumerate(texts):
            if cells.is_real(cell):
                parsed[code] = float(cell.replace(",", "."))
            elif self.request.unit == "amplitude" and cells.is_number(cell):
                parsed[code] = cells.as_complex(cell)
            else:
                bad[code] = not (cells.is_blank(cell) or cell.casefold() in self.request.words)
                continue
            self.point |= "." in cell
            if "," in cell:
                self.decimal = self.decimal or not _GROUPED.fullmatch(cell)
                self.comma = self.comma or (lines[np.argmax(codes == code)], cell)
        rows = np.flatnonzero(bad[codes])
        return np.array(parsed)[codes], rows, texts[codes[rows]]

    def check_commas(self, head: list[str]) -> None:
        """Refuse numbers whose commas may group thousands."""
        layout, comma = self.layout, self.comma
        if self.point and self.mark == ",":
            rows = enumerate((layout.wanted(cells.split(t, layout.delimiter)) for t in head), 1)
            found = ((n, c) for n, row in rows for c in row if "," in c and cells.is_number(c))
            comma = next(found, comma)
        if comma and (self.point or not self.decimal):
            raise layout.error(
                comma[0],
                f'the comma in "{comma[1]}" may be a decimal mark or may group thousands. '
                "Write every number with a decimal point and no grouping.",
            )
