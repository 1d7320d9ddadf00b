"""From time stamps to nanoseconds, in every way in which they may be meant.

A time of day starts again at midnight, and a date without a year at New Year, so their cycles are
counted on. Stamps in digits alone, such as 20260304100059, pass for numbers, and are told by how
they step.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from ..._util.gains import BoolArray, IntArray
from ..io.columns import Array
from ..io.notation import StampError, StampFields, read_fields

# A step back of under this share of the cycle is a packet out of order.
_SLACK = 1 / 24
# So is a longer one, if the log has caught up within this many rows on either side.
_NEAR_ROWS = 3
# If over this share of a link's steps go against the rest, its rows are in no order.
_SHUFFLED = 0.25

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

_LAYOUTS = (
    "##:##",
    "##:##:##",
    "####-##-##",
    "##:##:##.###",
    "####-##-## ##",
    "##-## ##:##:##",
    "####-##-## ##:##",
    "##-##-## ##:##:##",
    "####-##-## ##:##:##",
    "##-##-## ##:##:##.###",
    "####-##-## ##:##:##.###",
)
# A column of plain numbers is nearly always told by so many of its rows.
_SAMPLE = 100
# Fewer numbers than this may all be times of day by chance, though hardly dates.
_TELLING_NUMBERS = 15
# A log runs on over the end of a minute if it takes fewer than so many steps for it.
_RUNNING_STEPS = 10


def _counted_on(times: IntArray, cycle: int) -> tuple[IntArray, IntArray]:
    """One link's times, if its long steps back are steps back, and if they are long pauses."""
    steps = (np.diff(times) + cycle // 2) % cycle - cycle // 2
    ahead, back = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if min(ahead, back) > _SHUFFLED * (ahead + back):
        ordered = np.sort(times)
        if (gaps := np.diff(ordered)).max() > cycle / 2:
            times = times + cycle * (times <= ordered[gaps.argmax()])
        return times, times
    direction = 1 if ahead >= back else -1  # Some logs have their newest row first.
    nearest = np.cumsum(np.append(times[0], steps))
    jumps = np.flatnonzero(direction * steps < -_SLACK * cycle)
    before = nearest.take(jumps - _NEAR_ROWS, mode="clip")
    after = nearest.take(jumps + 1 + _NEAR_ROWS, mode="clip")
    jumps = jumps[direction * (after - before) < 0]
    paused = nearest + direction * cycle * np.searchsorted(jumps, np.arange(times.size))
    # Parts of a log may be joined in the wrong order, but cannot cover the same time twice.
    covered = direction * np.delete(steps, jumps).sum()
    return paused if covered > np.ptp(nearest) + _SLACK * cycle else nearest, paused


def count_cycles(times: IntArray, ends: IntArray, cycle: int) -> list[IntArray]:
    """Each way to number, from 0, the cycles in which the rows lie.

    The links' rows are end to end, and each link is put where it overlaps the longest one most.

    >>> count_cycles(np.array([22, 23, 0, 1, 0, 1]), np.array([4]), 24)
    [array([0, 0, 1, 1, 1, 1])]
    """
    links = [_counted_on(own, cycle) for own in np.split(times, ends) if own.size]
    ways: list[IntArray] = []
    for way in zip(*links, strict=True):
        spans = np.array([np.ptp(own) for own in way])
        if spans.max() - spans.min() >= cycle:
            unplaced = sum(own.size for own in way[: spans.argmin()])
            continue
        middles = np.array([own.min() for own in way]) + spans // 2
        shifts = np.rint((middles[spans.argmax()] - middles) / cycle).astype(int)
        counts = np.concatenate([own // cycle + n for own, n in zip(way, shifts, strict=True)])
        counts -= counts.min()
        if not any(np.array_equal(counts, other) for other in ways):
            ways.append(counts)
    if not ways:
        raise StampError(unplaced, "comes round more than once while the other links are heard")
    return ways


class _Fields:
    """Each field of every row's stamp, once the numbers of its date are put in this order."""

    def __init__(self, batches: list[StampFields], codes: IntArray, order: tuple[str, ...]) -> None:
        self._batches, self._codes = batches, codes
        self._numbers = [self._named(batch, order) for batch in batches]

    @staticmethod
    def _named(batch: StampFields, order: tuple[str, ...]) -> dict[str, IntArray]:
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


def _laid_out(numbers: Array, layout: str) -> list[str]:
    form, width = layout.replace("#", "{}"), layout.count("#")
    parts = (str(number).partition(".") for number in numbers.tolist())
    return [form.format(*whole.zfill(width)) + point + rest for whole, point, rest in parts]


def _skips_like_a_clock(numbers: Array, times: IntArray) -> bool:
    """Whether the numbers leap somewhere where the times run on."""
    times, rows = np.unique(times, return_index=True)
    steps = np.abs([np.diff(numbers[rows]), np.diff(times)])
    if not (steps.size and steps.all()):
        return False
    as_number, as_time = steps / np.quantile(steps, 0.2, axis=1, method="lower", keepdims=True)
    return bool(((as_time < _RUNNING_STEPS) & (as_number > 1.5 * as_time)).any())


def read_digits(numbers: Array, ends: IntArray) -> list[IntArray]:
    """The timelines of numbers that are a clock's digits. Other numbers have none."""
    width = len(str(int(numbers.max())))
    if width < 3 or numbers.min() < 0 or (width < 8 and numbers.size < _TELLING_NUMBERS):
        return []
    if numbers.dtype.kind == "f" and not (numbers % 1).any() and width < 19:
        numbers = numbers.astype(np.int64)
    elif numbers.dtype.kind == "f" and width == 8:  # The time of day follows the date's point.
        numbers, width = np.rint(numbers * 1e6).astype(np.int64), 14
    sample = numbers[:: numbers.size // _SAMPLE + 1]
    longest = int(np.argmax([own.size for own in np.split(numbers, ends)]))
    timelines = []
    # An early hour or month has lost its leading zero.
    for layout in (one for one in _LAYOUTS if one.count("#") in (width, width + 1)):
        with suppress(StampError):
            read_clock(_laid_out(sample, layout), np.arange(sample.size), ends[:0])
            distinct, codes = np.unique(numbers, return_inverse=True)
            found = read_clock(_laid_out(distinct, layout), codes, ends)
            if _skips_like_a_clock(*(np.split(own, ends)[longest] for own in (numbers, found[0]))):
                timelines += found
    return timelines
