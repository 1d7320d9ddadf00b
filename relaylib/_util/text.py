"""Reading users' text files, however they were saved."""

import codecs
from pathlib import Path

from .errors import RelaylibError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if 4 * max(even, odd) > len(data[:400]):
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return ["utf-8", "cp1252", "latin-1"]


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        with path.open("rb") as file:
            too_big = path.stat().st_size > max_bytes
            data = b"" if too_big else file.read(max_bytes + 1)
    except OSError as error:
        raise RelaylibError(f"{path}: cannot read it: {error.strerror}.") from None
    if too_big or len(data) > max_bytes:
        raise RelaylibError(f"{path}: the file is over the limit of {max_bytes >> 20} MiB.")
    return decode_text(path, data)


def decode_text(path: Path, data: bytes) -> str:
    """The text of a file's bytes, as `read_text` gives it."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            # Old Windows tools end a file with Ctrl-Z.
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise RelaylibError(f"{path}: this is not a text file. Save it as plain text, in UTF-8.")
