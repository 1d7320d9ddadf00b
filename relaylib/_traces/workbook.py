"""A sheet of an Excel workbook, as a text table. No formula or macro is run."""

import csv
import io
import warnings
from contextlib import closing
from typing import Any

import openpyxl

from .._errors import RelaylibError, suggest
from .cells import fold
from .columns import Columns, Request, check_bytes
from .text_table import read_table

# Excel's own limit. A file that claims more rows is damaged.
_MAX_SHEET_ROWS = 1 << 20


def _sheet(book: Any, request: Request) -> Any:
    sheets, wanted = book.worksheets, request.sheet
    for sheet in sheets:
        if fold(sheet.title) == fold(str(wanted)) or (
            wanted is None and sheet.sheet_state == "visible"
        ):
            return sheet
    if isinstance(wanted, int) and wanted <= len(sheets):
        return sheets[wanted - 1]
    hint = suggest(wanted, [sheet.title for sheet in sheets])
    raise RelaylibError(f'{request.path}: there is no sheet "{wanted}". {hint}')


def _cell(value: Any, written: Any) -> str:
    if value is None:
        # Taken as empty, a formula that was never calculated would pass for a lost reading.
        return "" if written is None else "a formula with no saved value"
    return " ".join(str(value).replace('"', "'").replace("\N{MINUS SIGN}", "-").split())


def _text(request: Request, data: bytes, formulas: bool) -> tuple[bytes, str]:
    def opened(values: bool) -> Any:
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=values, keep_links=False
        )
        return closing(book)

    with opened(True) as book, opened(False) as source:
        sheet, written = _sheet(book, request), _sheet(source, request)
        # Programs write wrong dimensions, by which rows would be cut off.
        sheet.reset_dimensions()
        written.reset_dimensions()
        rows: list[list[str]] = []
        size, twins = 0, written.iter_rows()
        for row in sheet.iter_rows():
            twin = next(twins) if formulas else row
            # A formula whose saved value is the empty text has the type "str".
            rows.append(
                [
                    _cell(a.value, None if a.data_type == "str" else b.value)
                    for a, b in zip(row, twin, strict=True)
                ]
            )
            while rows[-1] and not rows[-1][-1]:
                rows[-1].pop()
            size += len(row) * 8 + sum(map(len, rows[-1]))
            check_bytes(request.path, size, "unpacked, ")
            if len(rows) > _MAX_SHEET_ROWS:
                raise RelaylibError(f"{request.path}: the sheet has more rows than Excel allows.")
        several = len(book.worksheets) > 1 and request.sheet is None
        remark = f'Of several sheets, "{sheet.title}" was read.' * several
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    check_bytes(request.path, width * len(rows), "unpacked, ")
    out = io.StringIO()
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(
        row + [""] * (width - len(row)) for row in rows
    )
    return out.getvalue().encode(), remark


def read_workbook(request: Request, data: bytes, formulas: bool) -> Columns:
    """The columns of one sheet. `formulas` says whether the workbook may hold any."""
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which do not bear on the values.
            warnings.simplefilter("ignore", UserWarning)
            text, remark = _text(request, data, formulas)
    except RelaylibError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the library.
        raise RelaylibError(
            f"{request.path}: cannot read the workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    try:
        columns = read_table(request, text, "\t", "row")
    except RelaylibError as error:
        hint = f" {remark} Choose one with sheet." * bool(remark)
        raise type(error)(f"{error}{hint}") from None
    columns.remarks += [remark] * bool(remark)
    return columns
