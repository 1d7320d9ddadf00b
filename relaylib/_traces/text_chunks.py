"""Parsing a stretch of a table's lines with pandas. It keeps no state, so threads can share it."""

import io
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._gains import BoolArray, IntArray
from .cells import COMMENT, SPACES
from .columns import Array
from .layout import Layout

_COMMENT = re.compile(b"\n" + COMMENT.encode())
# Older releases of pandas lose the last digits of a number unless they are asked not to.
_EXACT = (
    {"float_precision": "round_trip"}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    else {}
)


class Chunk(NamedTuple):
    """Some lines, less the empty ones and the comments.

    Attributes:
        span: How many lines there were.
        lines: The index of each among those.
        bounds: Where each starts in `text`, and where the last ends.
        frame: Their wanted columns, or None if pandas found other rows than these.
        uneven: Which of them have too many or too few cells.
        first_empty: The index of the first empty line, if there is one.
    """

    text: bytes
    span: int
    lines: IntArray
    bounds: IntArray
    frame: Any
    uneven: BoolArray
    first_empty: int | None

    def line(self, row: int) -> str:
        """The text of a row."""
        return self.text[self.bounds[row] : self.bounds[row + 1] - 1].decode()


def _uneven(layout: Layout, text: Array, bounds: IntArray, quoted: bool) -> BoolArray:
    if layout.delimiter == SPACES:
        gap = np.append(True, text <= ord(" "))
        breaks, wanted = np.flatnonzero(gap[1:] < gap[:-1]), layout.width
    else:
        breaks, wanted = np.flatnonzero(text == ord(layout.delimiter)), layout.width - 1
    if quoted:
        breaks = breaks[np.searchsorted(np.flatnonzero(text == ord('"')), breaks) % 2 == 0]
    if wanted and breaks.size == wanted * (bounds.size - 1):
        inside = (breaks[::wanted] >= bounds[:-1]) & (breaks[wanted - 1 :: wanted] < bounds[1:])
        if inside.all():
            return ~inside
    return np.diff(np.searchsorted(breaks, bounds)) != wanted


def _frame(layout: Layout, text: bytes, decimal: str, blanks: set[str]) -> Any:
    request = layout.request
    try:
        return pd.read_csv(
            io.BytesIO(text),
            sep=r"\s+" if layout.delimiter == SPACES else layout.delimiter,
            usecols=sorted(layout.places.values()),
            dtype={str(layout.places[key]): "category" for key in request.labels},
            na_values={str(layout.places[key]): blanks for key in request.readings},
            keep_default_na=False,
            decimal=decimal,
            index_col=False,
            skipinitialspace=b" " in text,
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT,
        )
    except pd.errors.ParserError:
        return None


def parse_chunk(layout: Layout, body: memoryview, decimal: str, blanks: set[str]) -> Chunk:
    """Parse whole lines, given the decimal mark and the cells that are lost readings."""
    # A header of our own tells pandas the width, whatever the first line has.
    header = layout.delimiter.join(map(str, range(layout.width))).encode() + b"\n"
    text, array = b"".join([header, body]), np.frombuffer(body, np.uint8)
    bounds = np.append(0, np.flatnonzero(array == ord("\n")) + 1)
    lengths = np.diff(bounds)
    skipped, lines = lengths == 1, np.arange(lengths.size)
    first_empty = int(skipped.argmax()) if skipped.any() else None
    patterns = [_COMMENT] if any(mark in text for mark in (b"#", b"%", b"/")) else []
    if layout.numbered_header:
        patterns.append(re.compile(b"\n" + re.escape(layout.numbered_header.encode()) + b"(?=\n)"))
    starts = [found.start() + 1 - len(header) for p in patterns for found in p.finditer(text)]
    skipped[np.searchsorted(bounds, starts)] = True
    if skipped.any():
        array, lines = array[np.repeat(~skipped, lengths)], lines[~skipped]
        text, bounds = header + array.tobytes(), np.append(0, np.cumsum(lengths[~skipped]))
    frame = _frame(layout, text, decimal, blanks)
    frame = frame if frame is not None and len(frame) == lines.size else None
    uneven = _uneven(layout, array, bounds, b'"' in text)
    return Chunk(text, lengths.size, lines, bounds + len(header), frame, uneven, first_empty)
