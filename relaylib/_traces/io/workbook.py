"""A sheet of an Excel workbook, read by pandas into a text table. No formula or macro is run."""

import csv
import datetime
import io
import re
import warnings
from itertools import islice
from typing import Any
from zipfile import ZipFile

import pandas as pd
from openpyxl.utils.datetime import from_excel, to_excel

from ..._util.errors import RelaylibError, suggest
from ..._util.guest import ONE_THREAD
from .cells import fold
from .columns import MAX_BYTES, Columns, Request, check_bytes
from .text import read_table

# Excel's own limit. A file that claims more rows is damaged.
_MAX_SHEET_ROWS = 1 << 20
# Before this day, which is in 1900, a date is a time of day that has run past midnight.
_FIRST_DAY = 60
_CELL_BYTES = 8
# A cell with a formula and no saved value. One of the type "str" has saved the empty text.
_UNSAVED = re.compile(
    rb"""<(?P<prefix>(?:\w+:)?)c\b(?![^>]*\bt=["']str["'])(?P<attributes>[^>]*)>\s*
    <(?P=prefix)f\b[^>]*(?:/>|>[^<]*</(?P=prefix)f>)\s*
    (?:<(?P=prefix)v\s*/>|<(?P=prefix)v></(?P=prefix)v>)?\s*</(?P=prefix)c>""",
    re.VERBOSE,
)
# The style of a cell whose number is negative or in the millions, and so is no date.
_NO_DATE = re.compile(rb"""\ss=["']\d+["'](?=[^>]*>\s*<(?:\w+:)?v>(?:-|\d{7}))""")
_TYPE = re.compile(rb"""\st=["']\w+["']""")


def _without_hidden_cells(archive: ZipFile) -> io.BytesIO:
    """The workbook, with words in place of its errors and its formulas that were never calculated.

    pandas would give both as empty cells, which pass for lost readings. So it would Unix seconds in
    a cell that is formatted as a date, which therefore loses its format.
    """

    def in_words(cell: re.Match[bytes]) -> bytes:
        prefix, attributes = cell["prefix"], _TYPE.sub(b"", cell["attributes"])
        text = b"<%bv>a formula with no saved value</%bv>" % (prefix, prefix)
        return b'<%bc%b t="str">%b</%bc>' % (prefix, attributes, text, prefix)

    with ZipFile(copy := io.BytesIO(), "w") as target:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            if b"sheetData" in part:
                part = re.sub(rb"""\st=["']e["']""", b' t="str"', _UNSAVED.sub(in_words, part))
                part = _NO_DATE.sub(b"", part)
            target.writestr(name, part)
    return copy


def _sheet(request: Request, sheets: list[Any]) -> Any:
    """The wanted one, or else the first that is not hidden."""
    wanted = request.sheet
    for sheet in sheets:
        is_default = wanted is None and sheet.sheet_state == "visible"
        if is_default or fold(sheet.title) == fold(str(wanted)):
            return sheet
    if isinstance(wanted, int) and wanted <= len(sheets):
        return sheets[wanted - 1]
    hint = suggest(wanted, [sheet.title for sheet in sheets])
    raise RelaylibError(f'{request.path}: there is no sheet "{wanted}". {hint}')


def _check_size(request: Request, sheet: Any) -> None:
    """One stray cell far out makes a table of billions, which pandas would fill."""
    if 0 < _CELL_BYTES * (sheet.max_row or 0) * (sheet.max_column or 0) <= MAX_BYTES:
        return
    sheet.reset_dimensions()
    width = 0
    for number, row in enumerate(islice(sheet.values, _MAX_SHEET_ROWS + 1), 1):
        if number > _MAX_SHEET_ROWS:
            raise RelaylibError(f"{request.path}: the sheet has more rows than Excel allows.")
        if filled := [column for column, cell in enumerate(row, 1) if cell is not None]:
            width = max(width, filled[-1])
            check_bytes(request.path, _CELL_BYTES * number * width, "unpacked, ")


def _text(cell: Any, epoch: datetime.datetime) -> str:
    if cell != cell:  # A date that is out of range.
        return "#VALUE!"
    is_moment = isinstance(cell, datetime.datetime | datetime.time)
    if is_moment and 0 <= (days := to_excel(cell, epoch)) < _FIRST_DAY:
        cell = from_excel(days, epoch, timedelta=True)
    return " ".join(str(cell).replace('"', "'").replace("\N{MINUS SIGN}", "-").split())


def read_workbook(request: Request, archive: ZipFile) -> Columns:
    """The columns of one sheet."""
    try:
        with ONE_THREAD, warnings.catch_warnings():
            # It warns of styles and extensions, which do not bear on the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            with pd.ExcelFile(_without_hidden_cells(archive), engine="openpyxl") as file:
                sheets, epoch = file.book.worksheets, file.book.epoch
                _check_size(request, sheet := _sheet(request, sheets))
                table = pd.read_excel(file, sheet.title, header=None, dtype=object, na_filter=False)
    except RelaylibError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the libraries.
        raise RelaylibError(
            f"{request.path}: cannot read the workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    rows = [[_text(cell, epoch) for cell in row] for row in table.to_numpy()]
    while rows and not any(rows[-1]):
        rows.pop()
    csv.writer(out := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(rows)
    several = len(sheets) > 1 and request.sheet is None
    remark = f'Of several sheets, "{sheet.title}" was read.'
    try:
        columns = read_table(request, out.getvalue().encode(), "\t", "row")
    except RelaylibError as error:
        if not several:
            raise
        raise type(error)(f"{error} {remark} Choose one with sheet.") from None
    if several:
        columns.remarks.append(remark)
    return columns
