"""Telling a file's format from its content, and unpacking it within the limits."""

import gzip
import io
import mmap
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..._util.errors import RelaylibError
from ..._util.text import decode_text
from .arrays import read_arrays
from .columns import MAX_BYTES, MAX_ROWS, Columns, Content, Request, check_bytes, check_rows
from .sniffer import HEAD_LINES
from .text import read_table

_BLOCK_BYTES, _GLANCE_BYTES = 1 << 22, 1 << 18
_PLAIN = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""}
# MATLAB shows 1 + 2i, which must stay one cell in a table that is separated by spaces.
_SPACED_COMPLEX = re.compile(rb"(?i)(?<=[\dn.]) +([+-]) +(?=(?:[\d.]+(?:e[+-]?\d+)?|nan)[ij]\b)")


def file_bytes(path: Path) -> Content:
    """A copy of the file. Were the file itself mapped, cutting it short would kill the process."""
    data: Content
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            check_bytes(path, size)
            if size and hasattr(mmap, "MADV_HUGEPAGE"):
                # Large pages of memory are three times as quick to fill.
                data = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
                with suppress(OSError):
                    data.madvise(mmap.MADV_HUGEPAGE)
                count = file.readinto(data)
            else:
                count = len(data := file.read(size or MAX_BYTES + 1))  # A pipe has no size.
    except OSError as error:
        raise RelaylibError(f"{path}: cannot read it: {error.strerror}.") from None
    if count < size:
        raise RelaylibError(f"{path}: the file was cut short while it was read. Try again.")
    check_bytes(path, count)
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
    # Lines are counted here only if their length suggests too many. Else the reader counts them.
    if 2 * data[:_GLANCE_BYTES].count(b"\n") / _GLANCE_BYTES * len(data) > MAX_ROWS:
        check_rows(request.path, bytes(data).count(b"\n") - HEAD_LINES // 2)
    if np.frombuffer(data, np.int8).min(initial=1) <= 0:  # A null byte, or one beyond ASCII.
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
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        # A member is never unpacked beyond the size that it states.
        check_bytes(request.path, sum(m.file_size for m in archive.infolist()), "unpacked, ")
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError):
        raise RelaylibError(
            f"{request.path}: this is not a text file, and as .xlsx or .npz it is damaged."
        ) from None
    if "xl/workbook.xml" in archive.namelist():
        from .workbook import read_workbook  # openpyxl is slow to import.

        return read_workbook(request, archive)
    if any(name.endswith(".npy") for name in archive.namelist()):
        return read_arrays(request, data, "npz")
    raise RelaylibError(
        f"{request.path}: this archive is neither .xlsx nor .npz. Unpack it, or save it as CSV."
    )


def read_columns(request: Request, data: Content) -> Columns:
    """The columns of a file, given its bytes."""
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
