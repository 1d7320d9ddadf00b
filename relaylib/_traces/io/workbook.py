"""A sheet of an Excel workbook, as a text table. No formula or macro is run.

openpyxl's own loader warns of styles that do not bear on the values, and gives a cell's formula or
its value but not both. So the cells are walked here, and openpyxl interprets them.
"""

import csv
import io
import posixpath
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import fromstring, iterparse
from zipfile import ZipFile

from openpyxl.reader.strings import read_string_table
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import coordinate_to_tuple
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from ..._util.errors import RelaylibError, suggest
from .cells import fold
from .columns import Columns, Request, check_bytes
from .text import read_table

# Excel's own limits. A file that claims more rows is damaged, and a later day is no date.
_MAX_SHEET_ROWS, _LAST_DAY = 1 << 20, 2_958_465
# Before this day, which is in 1900, a date is a time of day that has run past midnight.
_FIRST_DAY = 60


class _Book:
    """The parts of a workbook that give its cells their meaning."""

    def __init__(self, archive: ZipFile) -> None:
        book, names = fromstring(archive.read("xl/workbook.xml")), set(archive.namelist())
        parts: dict[object, str] = {}
        for link in fromstring(archive.read("xl/_rels/workbook.xml.rels")):
            kind = posixpath.basename(link.attrib["Type"])
            target = posixpath.normpath(posixpath.join("/xl", link.attrib["Target"]))[1:]
            if target in names:
                parts[kind] = parts[kind, link.get("Id")] = target
        self.sheets = [
            (sheet.attrib["name"], sheet.get("state", "visible"), parts["worksheet", value])
            for sheet in book.iterfind("{*}sheets/*")
            for name, value in sheet.items()
            if name.endswith("}id") and ("worksheet", value) in parts
        ]
        from_1904 = any(one.get("date1904") in ("1", "true") for one in book)
        self._epoch = MAC_EPOCH if from_1904 else WINDOWS_EPOCH
        strings = parts.get("sharedStrings")
        self._strings = read_string_table(archive.open(strings)) if strings else []
        styles = fromstring(archive.read(parts["styles"]) if "styles" in parts else "<none/>")
        formats: dict[object, object] = {
            str(number): code for number, code in BUILTIN_FORMATS.items()
        }
        formats |= {f.get("numFmtId"): f.get("formatCode") for f in styles.findall("{*}numFmts/*")}
        used = (formats.get(style.get("numFmtId")) for style in styles.iterfind("{*}cellXfs/*"))
        self._dated = {str(index) for index, code in enumerate(used) if is_date_format(code)}

    def text(self, cell: Any) -> str:
        kind, value = cell.get("t", "n"), cell.findtext("{*}v") or ""
        if kind == "inlineStr":
            return "".join(part.text or "" for part in cell.iterfind(".//{*}t"))
        if not value:
            # Taken as empty, a formula that was never calculated would pass for a lost reading.
            unsaved = cell.find("{*}f") is not None and kind != "str"
            return "a formula with no saved value" if unsaved else ""
        if kind == "n" and cell.get("s", "0") in self._dated and 0 <= float(value) < _LAST_DAY:
            duration = float(value) < _FIRST_DAY
            return str(from_excel(float(value), self._epoch, timedelta=duration))
        if kind == "n" and "." in value:
            return repr(float(value))  # Excel stores 2.2 as 2.2000000000000002.
        if kind == "b":
            return str(value != "0")
        return str(self._strings[int(value)]) if kind == "s" else str(value)


def _rows(request: Request, book: _Book, part: Any) -> Iterator[list[str]]:
    count = size = 0
    for _, element in iterparse(part):
        if not element.tag.endswith("}row"):
            continue
        number = int(float(element.get("r", count + 1)))
        if number > _MAX_SHEET_ROWS:
            raise RelaylibError(f"{request.path}: the sheet has more rows than Excel allows.")
        yield from ([] for _ in range(count + 1, number))
        row: list[str] = []
        count, column = number, 0
        for cell in element.iterfind("{*}c"):
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
            text = book.text(cell).replace('"', "'").replace("\N{MINUS SIGN}", "-")
            if words := text.split():
                row += [""] * (column - len(row))
                row[column - 1] = " ".join(words)
        element.clear()
        size += 8 * len(row) + sum(map(len, row))
        check_bytes(request.path, size, "unpacked, ")
        yield row


def _sheet(request: Request, book: _Book) -> tuple[str, str]:
    """The title of the wanted sheet, and its part of the archive."""
    wanted = request.sheet
    for title, state, part in book.sheets:
        if fold(title) == fold(str(wanted)) or (wanted is None and state == "visible"):
            return title, part
    if isinstance(wanted, int) and wanted <= len(book.sheets):
        title, _, part = book.sheets[wanted - 1]
        return title, part
    hint = suggest(wanted, [title for title, _, _ in book.sheets])
    raise RelaylibError(f'{request.path}: there is no sheet "{wanted}". {hint}')


def read_workbook(request: Request, archive: ZipFile) -> Columns:
    """The columns of one sheet."""
    try:
        book = _Book(archive)
        title, part = _sheet(request, book)
        rows = list(_rows(request, book, archive.open(part)))
    except RelaylibError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the libraries.
        raise RelaylibError(
            f"{request.path}: cannot read the workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    while rows and not rows[-1]:
        rows.pop()
    width, out = max(map(len, rows), default=0), io.StringIO()
    check_bytes(request.path, width * len(rows), "unpacked, ")
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(
        row + [""] * (width - len(row)) for row in rows
    )
    several = len(book.sheets) > 1 and request.sheet is None
    remark = f'Of several sheets, "{title}" was read.'
    try:
        columns = read_table(request, out.getvalue().encode(), "\t", "row")
    except RelaylibError as error:
        if not several:
            raise
        raise type(error)(f"{error} {remark} Choose one with sheet.") from None
    if several:
        columns.remarks.append(remark)
    return columns
