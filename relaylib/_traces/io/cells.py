"""What a line or a cell of a text table is: a number, a blank, a comment or a word."""

import csv
import re
import unicodedata

from .notation import is_stamp

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)
BLANKS = frozenset(
    {"", "-", "--", "?", "na", "n/a", "#n/a", "#nv", "nan", "-nan", "null", "none", "<na>"}
)
# Spreadsheets write errors such as #N/A and #VALUE! into cells, and those rows are data.
COMMENT = r'[ \t"]*(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//)'

_DIGITS = r"(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)"
_PART = rf"(?:{_DIGITS}|nan)"
_REAL = re.compile(rf"[+-]?{_DIGITS}", re.IGNORECASE)
_COMPLEX = re.compile(rf"\(? *[+-]?(?:{_PART} *[+-] *-?)?{_PART} *[ij] *\)?", re.IGNORECASE)
_DIGITS_AND_MARKS = re.compile(r"\d+[-/:.]\d+[-/:.\d T,Z+]*")
_COMMENT = re.compile(COMMENT)


def is_real(cell: str) -> bool:
    """Whether the cell is a real number, with a decimal point or comma."""
    return _REAL.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether the cell is a real or a complex number."""
    return is_real(cell) or _COMPLEX.fullmatch(cell) is not None


def is_time(cell: str) -> bool:
    """Whether the cell is a time stamp, or a run of digits and of the marks that stamps have."""
    return _DIGITS_AND_MARKS.fullmatch(cell) is not None or is_stamp(cell)


def as_complex(cell: str) -> complex:
    """The value of a number.

    >>> as_complex("1 - 2i"), as_complex("(1.5e+00+-2j)")
    ((1-2j), (1.5-2j))
    """
    text = cell.strip("() ").replace(" ", "").replace(",", ".").lower()
    text = text.replace("+-", "-").replace("--", "+")
    return complex(text[:-1] + "j" if text.endswith("i") else text)


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or a usual way to write that there is no value."""
    return cell.lower() in BLANKS


def is_comment(line: str) -> bool:
    """Whether the line is a remark."""
    return _COMMENT.match(line) is not None


def is_prose(line: str) -> bool:
    """Whether the line is empty, a comment, or the JSON with which some logs begin."""
    if line[:1].isdigit():
        return False
    text = line.strip()
    return not text or is_comment(line) or (text[0] == "{" and text.rstrip(",;")[-1] == "}")


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter == SPACES:
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) or [""]
    except csv.Error:  # A cell of over 128 KiB.
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def fold(name: str) -> str:
    """A name without its letter case and its spacing."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
