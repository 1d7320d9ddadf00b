"""Turning the cells of a measured table into gains, without losing a deep fade unnoticed."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from .._errors import RelaylibError
from .._gains import RELAY_LINKS as LINKS
from .._gains import BoolArray, FloatArray
from .table import Table, is_blank, is_number
from .trace import Trace

# What radios and loggers write for "no reading".
_SENTINELS = (0, -1, 99, -99, 127, -127, 128, -128, 255, -255, -200, 999, -999, 9999, -9999)
_SENTINEL_GAP_DB = 15
_MAX_DB = 300
_RULES = "rows: deep_fade} to count such readings as zero gain, or rows: drop to leave them out"


def _parse(table: Table, unit: str, words: set[str]) -> tuple[list[int], FloatArray]:
    """The line numbers, and the values with NaN for a missing one."""
    lines, values = [], []
    marks: dict[str, tuple[int, str]] = {}
    surely_decimal = unit != "linear" or table.delimiter == ";"
    for line, cells in table.rows(words):
        lines.append(line)
        for link, cell in zip(LINKS, cells, strict=True):
            if is_number(cell):
                if "," in cell:
                    marks.setdefault(",", (line, cell))
                    surely_decimal = surely_decimal or not re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell)
                elif "." in cell:
                    marks.setdefault(".", (line, cell))
                values.append(float(cell.replace(",", ".")))
            elif is_blank(cell) or cell.casefold() in words:
                values.append(math.nan)
            else:
                raise table.error(
                    line,
                    f'{link} is "{cell[:40]}", which is not a number. If it marks a lost reading, '
                    "give it as the value of a missing rule; to skip the line, start it with #.",
                )
    if "," in marks and ("." in marks or not surely_decimal):
        line, cell = marks[","]
        raise table.error(
            line,
            f'the comma in "{cell}" may be a decimal mark or may group thousands. '
            "Write every number with a decimal point and no grouping.",
        )
    return lines, np.array(values).reshape(-1, 3)


def _suspects(values: FloatArray, unit: str) -> BoolArray:
    """Values that are no measurement: absurd, or a usual sentinel far from all the others."""
    with np.errstate(all="ignore"):
        level = 10 * np.log10(values) if unit == "linear" else values
    # No signal at all is a measurement: a linear 0, or -inf dB.
    silent = level == (np.inf if unit == "path_loss_db" else -np.inf)
    absurd = ~np.isnan(values) & ~(np.abs(level) <= _MAX_DB) & ~silent
    usual = np.isin(values, _SENTINELS) & ~silent
    others = level[np.isfinite(level) & ~usual & ~absurd]
    if others.size == 0:
        return absurd
    apart = (level < others.min() - _SENTINEL_GAP_DB) | (level > others.max() + _SENTINEL_GAP_DB)
    return absurd | (usual & apart)


def read_trace(
    *,
    trace: str,
    columns: Mapping[str, str | int],
    unit: str,
    offset_db: float,
    missing_values: Sequence[float | str],
    missing_rows: str | None,
) -> Trace:
    """Read a trace. The arguments are the keys of a study's channel, already validated."""
    origin = dict(locals())
    table = Table(Path(trace), [columns[link] for link in LINKS])
    words = {value.casefold() for value in missing_values if isinstance(value, str)}
    lines, values = _parse(table, unit, words)
    listed = np.isin(values, [value for value in missing_values if not isinstance(value, str)])
    if missing_rows != "keep":
        values[listed] = np.nan

    lost = np.isnan(values)
    if lost.any() and missing_rows in (None, "keep"):
        row, link = np.argwhere(lost)[0]
        raise table.error(
            lines[row],
            f"{LINKS[link]} has no value. Lost packets are the deep fades, so say what to do: "
            f"add missing: {{{_RULES}.",
        )
    for row, link in np.argwhere(_suspects(values, unit) & ~(listed & (values > -np.inf)))[:1]:
        value = values[row, link]
        hint = (
            "A linear gain cannot be negative: is the unit db?"
            if unit == "linear" and value < 0
            else "If it is a true reading, say rows: keep."
        )
        raise table.error(
            lines[row],
            f"{LINKS[link]} is {value:g}, which looks like a mark for a lost reading. Add "
            f"missing: {{value: {value:g}, {_RULES}. {hint}",
        )

    with np.errstate(over="ignore"):
        gains = {"linear": values, "db": 10 ** (values / 10), "path_loss_db": 10 ** (-values / 10)}
    rows = np.where(lost, 0, gains[unit]) * 10 ** (offset_db / 10)
    affected = lost.any(axis=1)
    if missing_rows == "drop":
        rows = rows[~affected]
    if len(rows) == 0:
        raise RelaylibError(f"{trace}: no complete rows of numbers are left.")

    result = Trace(sd=rows[:, 0], sr=rows[:, 1], rd=rows[:, 2])
    result.origin = origin
    if affected.any():
        done = "were left out" if missing_rows == "drop" else "count it as zero gain"
        result.remark += f" {affected.sum():,} rows with a missing reading {done}."
    if table.empty_rows:
        result.remark += f" {table.empty_rows:,} rows with nothing but separators were skipped."
    return result
