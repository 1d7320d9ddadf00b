"""The ways in which time stamps are written, and the fields that their digits stand for.

The stamps of a log have few *shapes*, such as "mar 00 00:00:00", in which every digit is a 0. Each
shape is matched once, and the digits of all its stamps are then read together. `strptime` would
not do: it must be told the form, is slow, and treats a missing year differently in each Python.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._util.gains import IntArray

_MONTHS = "january february march april may june july august september october november december"
_MONTH = "|".join(f"{name}|{name[:4]}|{name[:3]}" for name in _MONTHS.split())
_ZEROS = str.maketrans("123456789", "000000000")
_LONGEST = 100

# What says nothing of the time: a zone's long name, brackets, a weekday, and the "th" of "4th".
_PADDING = re.compile(
    r"[\[(][a-z/_ ]{6,}[\])]|(?<= )[a-z]{4,}/[a-z/_]+$"
    r"|[][()<>'\"*@\s]|(?<=0)(?:st|nd|rd|th)\b|\b(?:at|of)\b"
    r"|\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b[.,]*"
)

# The numbers n1, n2 and n3 of a date may be its day, month and year in any of the usual orders.
_NAME = rf"[-/., ]*(?P<month_name>{_MONTH})[-/., ]*"
_MARK = r"(?:[-/.:_年月] ?| )"
_DATES = (
    rf"(?P<year>0000){_MARK}(?P<month>00?){_MARK}(?P<day>00?)[.日]?",
    rf"(?P<n1>00?){_MARK}(?P<n2>00?){_MARK}(?P<year>0000)\.?",
    r"(?P<n1>00?)(?P<mark>[-/.:_ ]) ?(?P<n2>00?)(?P=mark) ?(?P<n3>00)",
    rf"{_NAME}(?P<day>00?)(?:[-/., ]+(?P<year>0000|00))?",
    rf"(?P<n1>00?){_NAME}(?P<n2>00)",
    rf"(?P<day>00?){_NAME}(?P<year>0000)?",
    rf"(?P<year>0000){_NAME}(?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<year>0000)-?w(?P<week>00)-?(?P<weekday>0)",
)
# These could be anything, were they not followed by a time of day. glog starts with a severity.
_DATES_BEFORE_A_CLOCK = (
    r"(?P<n1>00?)[-/.] ?(?P<n2>00?)\.?",
    r"[iwef](?P<year>0000)?(?P<month>00)(?P<day>00)",
    r"(?P<year>0000)[-/.:]?(?P<day_of_year>000)",
    r"(?P<n1>00)(?P<n2>00)(?P<n3>00)",
)
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
# Other marks before a fraction are taken only with whole groups of three digits.
_ANY_FRACTION = r"(?:(?:[.,]|[-_ ]?(?=(?:000){1,3}(?!0)))(?P<fraction>0+)|:(?P<subsecond>0{1,9}))?"
_CLOCK = rf"(?P<hour>00?):(?P<minute>00?)(?::(?P<second>00?){_ANY_FRACTION})?"
_PACKED_CLOCK = rf"(?P<hour>00)(?P<minute>00)(?P<second>00){_ANY_FRACTION}"
_MARKED_CLOCK = rf"(?P<hour>00?)[-._h ](?P<minute>00)[-._m ](?P<second>00){_ANY_FRACTION}s?"
_HALF = r"(?: *(?P<half>[ap])\.? ?m\b\.?)?"
# Go writes a zone's name after its offset, and JavaScript before it.
_ZONE = (
    r"(?: *(?:gmt|utc)?(?P<sign>[-+])(?P<zone_hour>00?):?(?P<zone_minute>00)?)?"
    rf"(?: *(?!(?:{_MONTH})\b)(?P<zone>z|utc|msk|[a-z]{{1,4}}t))?"
)
# Apache puts a colon after the year.
_BETWEEN = r"(?:[t_/-]|(?:(?<=000)|(?<=[-/:]00)):|,? +(?:- +)?|,)"


def _forms() -> Iterator[str]:
    """The patterns of a stamp's shape. The first that matches is taken."""
    yield rf"t?{_CLOCK}{_HALF}{_ZONE}"
    yield rf"(?P<hour>0+):(?P<minute>00):(?P<second>00){_FRACTION}"
    yield rf"(?P<hour>0+):(?P<minute>00)(?:{_FRACTION}|:(?P<subsecond>000))"
    dates = _DATES + _DATES_BEFORE_A_CLOCK
    for date in (*dates, r"(?P<month>00)(?P<day>00)"):
        yield rf"{date}{_BETWEEN}{_CLOCK}{_HALF}{_ZONE}"
    yield from _DATES
    yield rf"(?P<days>0+)(?: days?,? |d ?|[-.]){_CLOCK}"
    for date in (rf"{_NAME}(?P<day>00?)", rf"(?P<day>00?){_NAME}"):  # As ctime writes them.
        yield rf"{date} +{_CLOCK}{_HALF}{_ZONE},? +(?P<year>0000)"
    for date in dates:
        yield rf"{_CLOCK}{_HALF}{_ZONE}{_BETWEEN}{date}"
    yield rf"(?P<hour>00)(?P<minute>00)(?P<second>00){_FRACTION}z"
    yield r"(?P<hour>00?)[-._](?P<minute>00)[-._](?P<second>00)[-.,_](?P<fraction>000+)"
    yield r"(?P<year>0000)(?P<month>00)(?P<day>00)" + _PACKED_CLOCK + _ZONE
    for date, clock in product(dates, (_PACKED_CLOCK, _MARKED_CLOCK)):
        yield rf"{date}{_BETWEEN}{clock}{_HALF}{_ZONE}"
    for date in _DATES:
        yield rf"{date}[t _-](?P<hour>00)[-._h]?(?P<minute>00){_HALF}{_ZONE}"
        yield rf"{date}[t ](?P<hour>00?){_HALF}{_ZONE}"
    yield r"(?P<year>0000)-(?P<month>00)"
    yield r"(?P<n1>00?)/(?P<n2>00?)"


_FORMS = tuple(_forms())


class StampError(ValueError):
    """The stamp of this index cannot be read. The reason completes "the time, which ..."."""

    def __init__(self, index: int, reason: str) -> None:
        self.index, self.reason = int(index), reason


class StampFields(NamedTuple):
    """The stamps of one shape.

    Attributes:
        members: Which stamps they are.
        numbers: The fields in digits, for each stamp. A fraction is in nanoseconds.
        written: Every field as the shape has it.
    """

    members: IntArray
    numbers: dict[str, IntArray]
    written: dict[str, str]


@lru_cache(maxsize=1024)
def _match(shape: str) -> re.Match[str] | None:
    if len(shape) > _LONGEST or "0" not in shape:
        return None
    plain = _PADDING.sub(lambda found: " " * len(found[0]), shape.lower())
    start, end = len(plain) - len(plain.lstrip()), len(plain.rstrip(" ,:"))
    matches = (re.compile(form).fullmatch(plain, start, end) for form in _FORMS)
    return next(filter(None, matches), None)


def is_stamp(text: str) -> bool:
    """Whether the text has the shape of a date or a time of day.

    >>> is_stamp("[04/Mar/2026:10:00:00 +0100]"), is_stamp("Walk of 4 March")
    (True, False)
    """
    return _match(text.translate(_ZEROS)) is not None


def read_fields(texts: Sequence[str]) -> list[StampFields]:
    """The fields of the stamps, by shape."""
    joined = "\0".join(texts)
    codes, shapes = pd.factorize(np.array(joined.translate(_ZEROS).split("\0"), object))
    digits = np.frombuffer(joined.encode("ascii", "replace"), np.uint8) - ord("0")
    lengths = np.array([len(shape) + 1 for shape in shapes])[codes]
    starts = np.cumsum(lengths) - lengths
    by_shape = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    batches = []
    for shape, members in zip(shapes, by_shape, strict=True):
        if (match := _match(shape)) is None:
            raise StampError(members[0], "is in no form that is known")
        written = {name: text for name, text in match.groupdict().items() if text}
        own_starts, numbers = starts[members], {}
        for name in (name for name, text in written.items() if text.isdigit()):
            numbers[name] = np.zeros(members.size, np.int64)
            for place in range(*match.span(name))[:9]:
                numbers[name] = 10 * numbers[name] + digits[own_starts + place]
        if "fraction" in written:
            numbers["fraction"] *= 10 ** max(9 - len(written["fraction"]), 0)
        if name := written.get("month_name", "")[:3]:
            month = 1 + [month[:3] for month in _MONTHS.split()].index(name)
            numbers["month"] = np.full(members.size, month)
        batches.append(StampFields(members, numbers, written))
    return batches
