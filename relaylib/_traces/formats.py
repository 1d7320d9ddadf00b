"""Telling a file's format from its content, and unpacking it within the limits."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

import numpy as np

from .._errors import RelaylibError
from .._text import decode_text
from .columns import MAX_BYTES, MAX_ROWS, Columns, Request, check_bytes, check_rows
from .layout import HEAD_LINES

_BLOCK_BYTES, _GLANCE_BYTES = 1 << 22, 1 << 18
_PLAIN = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""}
# MATLAB shows 1 + 2i, which must stay one cell in a table that is separated by spaces.
_SPACED_COMPLEX = re.compile(rb"(?i)(?<=[\dn.]) +([+-]) +(?=(?:[\d.]+(?:e[+-]?\d+)?|nan)[ij]\b)")
_FORMULA = re.compile(rb"<(\w+:)?f[ />]")


def file_bytes(path: Path) -> bytes:
    """The file as it is stored."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            check_bytes(path, size)
            # A pipe or a device has no size.
            data = file.read() if size else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise RelaylibError(f"{path}: cannot read it: {error.strerror}.") from None
    check_bytes(path, len(data))
    return data


def _gunzip(path: Path, data: bytes) -> bytes:
    stated = int.from_bytes(data[-4:], "little")
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            # The stated size is that of the last member only, and wraps at 4 GiB. So what goes
            # beyond it is measured before it is kept.
            first = file.read(stated if stated <= MAX_BYTES else 0)
            size = len(first)
            while block := file.read(_BLOCK_BYTES):
                size += len(block)
                # If the file is merely cut short, its last bytes are no size.
                sure = stated > MAX_BYTES and size > 16 * _BLOCK_BYTES
                check_bytes(path, stated if sure else size, "unpacked, ")
            if size > len(first):
                file.seek(0)
                return file.read()
            return first
    except (OSError, EOFError, zlib.error) as error:
        raise RelaylibError(f"{path}: the gzip file is damaged or cut short ({error}).") from None


def _plain_text(request: Request, data: bytes) -> bytes:
    """UTF-8 in which every line ends in a line feed, with plain minus signs and spaces."""
    # Lines are counted here only if their length suggests too many. Else the reader counts them.
    if 2 * data.count(b"\n", 0, _GLANCE_BYTES) / _GLANCE_BYTES * len(data) > MAX_ROWS:
        text = np.frombuffer(data, np.uint8)
        blocks = np.array_split(text, text.size // _BLOCK_BYTES + 1)
        check_rows(
            request.path, sum(int(np.count_nonzero(b == 10)) for b in blocks) - HEAD_LINES // 2
        )
    if not data.isascii() or b"\0" in data:
        decoded = decode_text(request.path, data)
        for odd, plain in _PLAIN.items():
            decoded = decoded.replace(odd, plain)
        data = decoded.encode()
    elif b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a")
    if request.unit == "amplitude" and (b" + " in data or b" - " in data):
        data = _SPACED_COMPLEX.sub(rb"\1", data)
    return data if data.endswith(b"\n") else data + b"\n"


def _read_archive(request: Request, data: bytes) -> Columns:
    from .arrays import read_arrays
    from .workbook import read_workbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        # A member is never unpacked beyond the size that it states.
        check_bytes(request.path, sum(m.file_size for m in archive.infolist()), "unpacked, ")
        names = archive.namelist()
        sheets = [name for name in names if name.startswith("xl/worksheets/")]
        formulas = any(_FORMULA.search(archive.read(name)) for name in sheets)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError):
        raise RelaylibError(
            f"{request.path}: this is not a text file, and as .xlsx or .npz it is damaged."
        ) from None
    if "xl/workbook.xml" in names:
        return read_workbook(request, data, formulas)
    if any(name.endswith(".npy") for name in names):
        return read_arrays(request, data, "npz")
    raise RelaylibError(
        f"{request.path}: this archive is neither .xlsx nor .npz. Unpack it, or save it as CSV."
    )


def read_columns(request: Request, data: bytes) -> Columns:
    """The columns of a file, given its bytes."""
    from .arrays import read_arrays
    from .text_table import read_table

    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(request.path, data)
    if data.startswith(b"PK\x03\x04"):
        return _read_archive(request, data)
    if data.startswith(b"\x93NUMPY"):
        return read_arrays(request, data, "npy")
    binary = b"\0" in data[:128]
    if binary and (data.startswith((b"MATLAB", b"\x89HDF")) or ".mat" in request.path.suffixes):
        return read_arrays(request, data, "mat")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise RelaylibError(f"{request.path}: an old or locked workbook. Save it as plain .xlsx.")
    if request.sheet is not None:
        raise RelaylibError(f"{request.path}: a text file has no sheets. Remove the key sheet.")
    return read_table(request, _plain_text(request, data))
