"""From the fields of time stamps to nanoseconds, in every way in which they may be meant.

A stamp can leave open the order of its day and month, its zone, its year or its day. Each choice
that makes all the stamps valid gives one *timeline*.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from ..._util.gains import BoolArray, IntArray
from ..io.notation import Batch, StampError, read_fields
from .cycles import count_cycles

SECOND = 10**9
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND

# The day on which each month starts, from 1970. No two of them are too far apart for nanoseconds.
_FIRST_YEAR, _LAST_YEAR = 1899, 2150
_MONTH_STARTS = (
    np.arange(f"{_FIRST_YEAR}-01", f"{_LAST_YEAR + 1}-02", dtype="M8[M]").astype("M8[D]").view(int)
)
# Stamps without a year start in one of these. The first is a leap year.
_STAND_IN_YEARS = (1904, 1905, 1906, 1907)
# What three short numbers may be. Unless strokes part them, also a time of day.
_ORDERS = (("month", "day", "year"), ("day", "month", "year"), ("year", "month", "day"))
_CLOCK_ORDER = ("hour", "minute", "second")
# Hours ahead of UTC: the zones of RFC 2822, and those of Europe.
_ZONES = {
    "z": 0, "ut": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7,
    "mdt": -6, "pst": -8, "pdt": -7, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2,
    "eest": 3,
}  # fmt: skip
_IMPOSSIBLE = "is no possible date or time of day"
_NO_HUNDREDTHS = "may end in seconds or frames, since as hundredths they never reach 60"


class _Fields:
    """Each field of every row's stamp, once the numbers of its date are put in this order."""

    def __init__(self, batches: list[Batch], codes: IntArray, order: tuple[str, ...]) -> None:
        self._batches, self._codes = batches, codes
        self._numbers = [self._named(batch, order) for batch in batches]

    @staticmethod
    def _named(batch: Batch, order: tuple[str, ...]) -> dict[str, IntArray]:
        loose = [batch.numbers[name] for name in ("n1", "n2", "n3") if name in batch.numbers]
        names = [name for name in order if name not in batch.numbers]
        if len(names) > len(loose):
            names = [name for name in names if name != "year"]
        numbers = batch.numbers | dict(zip(names, loose, strict=False))
        if "year" in numbers and len(batch.written.get("year", "")) < 4:
            numbers["year"] = 1969 + (numbers["year"] - 69) % 100  # As POSIX has it.
        return numbers

    def spread(self, values: Sequence[IntArray | int]) -> IntArray:
        """For each row, the value of its batch."""
        column = np.empty(sum(batch.members.size for batch in self._batches), np.int64)
        for batch, own in zip(self._batches, values, strict=True):
            column[batch.members] = own
        return column[self._codes]

    def get(self, name: str, default: int = 0) -> IntArray:
        """The field for each row."""
        if not self.has(name):
            return np.broadcast_to(default, self._codes.shape)
        return self.spread([numbers.get(name, default) for numbers in self._numbers])

    def has(self, *names: str) -> bool:
        """Whether any stamp has one of these fields."""
        return any(name in numbers for numbers in self._numbers for name in names)

    def all_have(self, *names: str) -> bool:
        """The same, but stamps that differ in this are refused: they share no clock."""
        having = [any(name in numbers for name in names) for numbers in self._numbers]
        if any(having) and not all(having):
            rows = self.spread(having) > 0
            _check(rows == (rows.mean() > 0.5), f"is unlike the others in its {names[0]}")
        return any(having)

    def words(self, name: str) -> list[str]:
        """The field as each batch writes it."""
        return [batch.written.get(name, "") for batch in self._batches]


def _check(valid: BoolArray, reason: str = _IMPOSSIBLE) -> None:
    if not valid.all():
        raise StampError(int(valid.argmin()), reason)


def _fractions(fields: _Fields) -> IntArray:
    """After a colon a fraction is a count, such as of milliseconds, and may lack leading zeros."""
    counts, width = fields.get("subsecond"), max(map(len, fields.words("subsecond")))
    if width == 2 and counts.max() < 60:
        _check(counts % 10 == 0, _NO_HUNDREDTHS)
    return fields.get("fraction") + counts * 10 ** (9 - width)


def _times_of_day(fields: _Fields, dated: bool) -> tuple[IntArray, int]:
    """The times since midnight, or since the start, and after how long they start again."""
    hour, minute, second = map(fields.get, _CLOCK_ORDER)
    if any(halves := fields.words("half")):
        half = fields.spread([{"": -1, "a": 0, "p": 12}[word] for word in halves])
        _check((half >= 0) | (hour > 12) | (hour == 0), "lacks the AM or PM that others have")
        _check((half != 0) | (hour <= 12))
        hour = np.where(half < 0, hour, hour % 12 + half + 24 * (hour > 23))
    # A leap second is the 60th, and a day may end at 24:00.
    most_hours = 24 if dated or fields.has("n1") else 10**6
    _check((minute < 60) & (second < 60 + (minute == 59)) & (hour <= most_hours))
    days = fields.get("days")
    _check(days < 10**4)
    if not (dated or fields.has("second")) and (
        fields.has("fraction", "subsecond") or hour.max() > 23
    ):
        fractions = fields.get("fraction")
        if set(map(len, fields.words("fraction"))) == {2} and np.unique(fractions).size > 20:
            _check(fractions.max(keepdims=True) >= 0.6 * SECOND, _NO_HUNDREDTHS)
        return hour * MINUTE + minute * SECOND + _fractions(fields), HOUR
    return days * DAY + hour * HOUR + minute * MINUTE + second * SECOND + _fractions(fields), DAY


def _zone_offsets(fields: _Fields) -> list[IntArray | int]:
    """How far each row is ahead of UTC. A stamp with no zone may be in UTC, or in the others'."""
    signs = fields.words("sign")
    names = ["" if sign else name for name, sign in zip(fields.words("zone"), signs, strict=True)]
    if not any(signs) and len(set(names)) == 1:
        return [0]
    # China's CST is not America's.
    known = {"", *_ZONES} - (set() if "cdt" in names else {"cst"})
    _check(fields.spread([name in known for name in names]) > 0, "has a zone of unknown offset")
    hour, minute = fields.get("zone_hour"), fields.get("zone_minute")
    _check((hour <= 14) & (minute < 60))
    offsets = fields.spread([int(f"{sign}1") for sign in signs]) * (hour * HOUR + minute * MINUTE)
    offsets += fields.spread([_ZONES.get(name, 0) * HOUR for name in names])
    zoned = fields.spread([bool(a or b) for a, b in zip(signs, names, strict=True)]) > 0
    return [offsets] if zoned.all() else [offsets, np.where(zoned, offsets, offsets[zoned][0])]


def _midnights(fields: _Fields, year: IntArray) -> IntArray:
    """The start of each row's day."""
    month, day = fields.get("month", 1), fields.get("day", 1)
    _check((year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12))
    months = 12 * (year - _FIRST_YEAR) + month - 1
    days = _MONTH_STARTS[months] + day - 1
    _check((day >= 1) & (days < _MONTH_STARTS[months + 1]))
    if fields.has("day_of_year", "week"):
        ordinal, week = fields.get("day_of_year", 1), fields.get("week", -1)
        weekday = fields.get("weekday", 1)
        _check((ordinal >= 1) & (ordinal <= 366) & (week <= 53) & (weekday >= 1) & (weekday <= 7))
        # Week 1 holds 4 January, and the first day of 1970 was a Thursday.
        first_monday = days + 3 - (days + 6) % 7
        days = np.where(week < 0, days + ordinal - 1, first_monday + 7 * (week - 1) + weekday - 1)
    return days * DAY


def past_midnight(times: IntArray, ends: IntArray, cycle: int = DAY) -> list[IntArray]:
    """The timelines of times of day. Times outside one cycle are durations, and are kept."""
    if times.min() < 0 or times.max() >= cycle:
        return [times]
    return [times + cycle * counts for counts in count_cycles(times, ends, cycle)]


def _timelines(fields: _Fields, ends: IntArray) -> Iterator[IntArray]:
    dated = fields.all_have("date", "month", "year")
    clock, cycle = _times_of_day(fields, dated)
    clocks = [clock - offsets for offsets in _zone_offsets(fields)]
    if not dated:
        for own in clocks:
            counts_on = fields.has("days") or clock.max() >= cycle + SECOND
            yield from [own] if counts_on else past_midnight(own % cycle, ends, cycle)
    elif fields.all_have("year"):
        midnights = _midnights(fields, fields.get("year"))
        yield from (midnights + own for own in clocks)
    else:
        leap = _midnights(fields, np.broadcast_to(_STAND_IN_YEARS[0], clock.shape))
        in_year = leap - _MONTH_STARTS[12 * (_STAND_IN_YEARS[0] - _FIRST_YEAR)] * DAY
        leap_day = (fields.get("month") == 2) & (fields.get("day") == 29)
        ways = count_cycles(in_year + np.minimum(clock, DAY - 1), ends, 366 * DAY)
        for years, first in product(ways, _STAND_IN_YEARS):
            if not ((first + years[leap_day]) % 4).any():
                midnights = _midnights(fields, first + years)
                yield from (midnights + own for own in clocks)


def read_clock(texts: Sequence[str], codes: IntArray, ends: IntArray) -> list[IntArray]:
    """The timelines of the rows, the shortest first. No two differ only in where they start.

    Args:
        texts: The distinct stamps.
        codes: Which of them each row has.
        ends: Where one link's rows end and the next one's begin.

    Raises:
        StampError: With the index of a row.
    """
    try:
        batches = read_fields(texts)
    except StampError as error:
        raise StampError(int((codes == error.index).argmax()), error.reason) from None
    orders = list(_ORDERS if any("n1" in batch.numbers for batch in batches) else _ORDERS[:1])
    if all(b.written.get("mark", "/") in ".-_ " and "hour" not in b.numbers for b in batches):
        orders.append(_CLOCK_ORDER)
    timelines: list[IntArray] = []
    errors = [StampError(0, _IMPOSSIBLE)]
    for order in orders:
        # Taken for years, a clock's seconds would span decades.
        if order == _CLOCK_ORDER and any(np.ptp(own) < 30 * 365 * DAY for own in timelines):
            break
        try:
            for times in _timelines(_Fields(batches, codes, order), ends):
                if all(np.ptp(times - other) for other in timelines):
                    timelines.append(times)
        except StampError as error:
            errors.append(error)
    if not timelines:
        # The order that holds for longest is the log's own.
        raise max(reversed(errors), key=lambda error: error.index)
    return sorted(timelines, key=np.ptp)
