"""Telling a file's format from its content, and unpacking it within the limits."""

import gzip
import io
import mmap
import os
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._errors import RelaylibError
from .._text import decode_text
from .columns import MAX_BYTES, MAX_ROWS, Columns, Content, Request, check_bytes, check_rows
from .layout import HEAD_LINES

_BLOCK_BYTES, _GLANCE_BYTES = 1 << 22, 1 << 18
_PLAIN = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""}
# MATLAB shows 1 + 2i, which must stay one cell in a table that is separated by spaces.
_SPACED_COMPLEX = re.compile(rb"(?i)(?<=[\dn.]) +([+-]) +(?=(?:[\d.]+(?:e[+-]?\d+)?|nan)[ij]\b)")
_FORMULA = re.compile(rb"<(\w+:)?f[ />]")


def file_bytes(path: Path) -> Content:
    """The file as it is stored. It is mapped, which makes reading a large one a sixth quicker."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            check_bytes(path, size)
            # Windows would lock a mapped file for as long as a notebook keeps an error about it.
            if size and os.name == "posix":
                with suppress(OSError):  # Not every file system can map a file.
                    return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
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


def _plain_text(request: Request, data: Content) -> Content:
    """UTF-8 in which every line ends in a line feed, with plain minus signs and spaces."""
    text = np.frombuffer(data, np.uint8)
    # Lines are counted here only if their length suggests too many. Else the reader counts them.
    if 2 * data[:_GLANCE_BYTES].count(b"\n") / _GLANCE_BYTES * len(data) > MAX_ROWS:
        blocks = np.array_split(text, text.size // _BLOCK_BYTES + 1)
        check_rows(
            request.path, sum(int(np.count_nonzero(b == 10)) for b in blocks) - HEAD_LINES // 2
        )
    if text.view(np.int8).min(initial=1) <= 0:  # A null byte, or one beyond ASCII.
        decoded = decode_text(request.path, bytes(data))
        for odd, plain in _PLAIN.items():
            decoded = decoded.replace(odd, plain)
        data = decoded.encode()
    elif data.find(b"\r") >= 0:
        data = bytes(data).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if request.unit == "amplitude" and max(data.find(b" + "), data.find(b" - ")) >= 0:
        data = _SPACED_COMPLEX.sub(rb"\1", data)
    if data[-1:] != b"\n":
        data = bytes(data).rstrip(b"\x1a").removesuffix(b"\n") + b"\n"
    return data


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


def read_columns(request: Request, data: Content) -> Columns:
    """The columns of a file, given its bytes."""
    from .arrays import read_arrays
    from .text_table import read_table

    if data[:2] == b"\x1f\x8b":
        data = _gunzip(request.path, bytes(data))
    head = data[:128]
    if head.startswith(b"PK\x03\x04"):
        return _read_archive(request, bytes(data))
    if head.startswith(b"\x93NUMPY"):
        return read_arrays(request, bytes(data), "npy")
    binary = b"\0" in head
    if binary and (head.startswith((b"MATLAB", b"\x89HDF")) or ".mat" in request.path.suffixes):
        return read_arrays(request, bytes(data), "mat")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise RelaylibError(f"{request.path}: an old or locked workbook. Save it as plain .xlsx.")
    if request.sheet is not None:
        raise RelaylibError(f"{request.path}: a text file has no sheets. Remove the key sheet.")
    return read_table(request, _plain_text(request, data))
