"""The cells of a time column as numbers: counts, dates, times of day, or mere names.

Names show no lost packet, so a column that looks like times is never taken for names.
"""

import re
from collections import Counter
from contextlib import suppress
from typing import Literal, NamedTuple, NoReturn, TypeAlias

import numpy as np
import pandas as pd

from ..._util.errors import RelaylibError
from ..._util.gains import IntArray
from ..io.columns import Array
from ..io.links import Heard
from ..io.notation import StampError
from .clock import MINUTE, past_midnight, read_clock, read_digits

Kind: TypeAlias = Literal["number", "clock", "name"]
"""What times are. Those of a clock are nanoseconds."""

PAUSE_STEPS = 100
"""A silence of over this many steps may be a pause in logging."""

_HINT = "Write the times like 2026-03-04 10:00:00.25 or as seconds"
_GROUPED = re.compile(r"(0|[1-9]\d{0,2}(,\d{3})*)(\.\d+)?")
_SPACING = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}\b)|^[\[(<' ]+|[\])>' ]+$")
_DURATION = re.compile(r"[-+]?([\d.]+ ?(h|m|min|s|sec|seconds?|ms|us|µs|ns) ?)+|P(\d+D)?T[\d.HMS]+")
_CLOCK_LIKE = re.compile(
    r"""(?ix)
      (?<![\d.]) \d\d? [:h時时] [0-5]?\d [:m分] [0-5]?\d (?!\d)  # A time of day,
    | (?<![\w.]) \d\d [:h] [0-5]\d (?![\d:])                     # or one without seconds,
    | [\d.:]+ [ ]? [ap]m \b                                      # or one of twelve hours,
    | (?<!\d) (19|20)\d\d \W? (0\d|1[0-2]) \W? [0-3]\d           # or one after a date,
      [\W_t]{0,3} [0-2]\d \D? [0-5]\d (\D? [0-5]\d (\d{3})*)? (?!\d)
    | (?<!\d) (\d\d){2,4} [-_t ] [0-2]\d ([0-5]\d){2} (?!\d)  # in whatever order.
    | ^\W* (t|ts|time|date) [ ]* [=:+(] [ ]* \d[\d.]*            # What calls itself a time.
    | ^\W* 1[2-9]\d{8} (\d{3})* (?![\da-f])                      # Seconds since 1970.
    """
)
_DATE_LIKE = re.compile(
    r"""(?x)
      (?<!\d) (19|20)\d\d [-/.] \d\d? [-/.] \d\d? (?!\d)
    | (?<!\d) \d\d? ([-/.]\d\d?[-/.] | \W+[^\W\d]{3,}\W+) (19|20)\d\d (?!\d)
    """
)
_SERIAL = re.compile(r"\D000\d+$")
_ADDRESS = re.compile(r"(?i)(?<!\w)([\da-f]{2}[:-]){5}[\da-f]{2}(?!\w)|::.*")
# The distinct times by which a column is judged.
_SAMPLE = 1000
# If this share of a column is numbers or dates, the rest are faults, and do not make it names.
_NEARLY_ALL = 0.9


class Times(NamedTuple):
    """The times of all the links' rows, end to end.

    Attributes:
        rivals: What else they may be, if the stamps are ambiguous.
    """

    values: Array
    kind: Kind
    rivals: tuple[IntArray, ...] = ()
    remarks: tuple[str, ...] = ()


def refuse_time(links: list[Heard], row: int, reason: str, hint: str = _HINT) -> NoReturn:
    """Refuse the time of a row, which is counted through all the links."""
    for link in links:
        if row < link.times.size:
            break
        row -= link.times.size
    raise RelaylibError(
        f'{link.place(row)}: this row of {link.name} has the time "{link.times[row]}", which '
        f"{reason}. {hint}."
    )


def _clock(timelines: list[IntArray]) -> Times:
    """The shortest timeline, and the others unless they break off where it runs on.

    A log that steps from 01/02 23:59:59 to 02/02 00:00:00 did not pause for exactly 30 days.
    """
    best, *others = sorted(timelines, key=np.ptp)
    if not others:
        return Times(best, "clock")
    order = np.argsort(best, kind="stable")
    steps = np.diff(best[order])
    usual = np.median(steps[steps > 0]) if steps.any() else 0
    running = steps <= max(PAUSE_STEPS * usual, 10 * MINUTE)
    longest = 10 * np.maximum(steps[running], usual)
    rivals = [t for t in others if (np.abs(np.diff(t[order]))[running] <= longest).all()]
    return Times(best, "clock", tuple(rivals))


def _turns(numbers: Array) -> int:
    return int(np.count_nonzero(np.diff(np.diff(numbers) > 0)))


def _with_comma_as(mark: str, texts: list[str]) -> Array:
    plain = (_SPACING.sub("", text).replace(",", mark) for text in texts)
    # Most columns of other kinds fail at their first text. So many digits are a date or a name.
    if float(first := next(plain)) >= 2**64 and first.isdecimal():
        raise OverflowError
    numbers = np.asarray(pd.to_numeric(np.array([first, *plain], object)))
    return numbers.astype(float) if numbers.dtype.kind == "O" else numbers


def _as_numbers(texts: list[str]) -> Array:
    """Numbers in brackets, in groups of digits, with a decimal comma, or in hexadecimal."""
    if all(text[:2] in ("0x", "0X") for text in texts):
        return np.array([int(text, 16) for text in texts], np.int64)
    if not all(map(_GROUPED.fullmatch, texts)):
        return _with_comma_as(".", texts)
    # The comma in 1,000 groups digits if that keeps the times in order, as it does after 999.
    grouped = _with_comma_as("", texts)
    with suppress(ValueError):
        return min(_with_comma_as(".", texts), grouped, key=_turns)
    return grouped


def _parsed(texts: list[str], codes: IntArray, ends: IntArray) -> Times:
    with suppress(ValueError, OverflowError):
        return Times(_as_numbers(texts)[codes], "number")
    if all(map(_DURATION.fullmatch, texts)):
        with suppress(ValueError, OverflowError):
            spans = pd.to_timedelta(np.array(texts, object)).as_unit("ns").asi8
            return _clock(past_midnight(spans[codes], ends))
    return _clock(read_clock(texts, codes, ends))


def _look_like_times(texts: list[str]) -> bool:
    """Whether most hold a time of day that moves on, or a date of their own.

    Names may start with the time of their run, as 20260304_100000_17 and 20260304_000017 do.
    """
    sample = texts[:: len(texts) // _SAMPLE + 1]
    clocks, dates = (
        [found[0] for text in sample if (found := like.search(_ADDRESS.sub("", text)))]
        for like in (_CLOCK_LIKE, _DATE_LIKE)
    )
    most, moving = 2 * len(sample) / 3, {clock for clock in clocks if not _SERIAL.search(clock)}
    return (len(clocks) > most and len(moving) > 1) or len(set(dates)) > most


def _stray(texts: list[str]) -> int | None:
    """The first of a few texts that are unlike the rest, if the rest are times."""
    outlines = re.sub(r"\d[\d .,]*", "0", "\0".join(texts)).split("\0")
    usual, count = Counter(outlines).most_common(1)[0]
    if _NEARLY_ALL * len(texts) <= count < len(texts):
        alike = [text for text, outline in zip(texts, outlines, strict=True) if outline == usual]
        with suppress(StampError):
            _parsed(alike, np.arange(count), np.empty(0, int))
            return next(index for index, outline in enumerate(outlines) if outline != usual)
    return None


def _check_present(link: Heard) -> None:
    absent = np.zeros(0, bool)
    if link.times.dtype.kind == "f":
        absent = ~np.isfinite(link.times)
    elif link.times.dtype.kind in "OMm":
        blank = pd.Series(link.times, dtype=object).isin(["", "NaN", "nan", "NA", "-"])
        absent = pd.isna(link.times) | blank.to_numpy()
    if absent.any():
        raise RelaylibError(
            f"{link.place(int(absent.argmax()))}: this row of {link.name} has no time. Mend it, "
            "or start it with # to skip it."
        )


def _read_cells(links: list[Heard], ends: IntArray) -> Times:
    parts = [link.times for link in links if link.times.size]
    kinds = {part.dtype.kind for part in parts}
    if kinds <= set("iuf"):
        numbers = np.concatenate(parts).astype(float if "f" in kinds else np.int64, copy=False)
        return Times(numbers, "number")
    if kinds in ({"M"}, {"m"}):
        return Times(np.concatenate(parts).astype(f"{kinds.pop()}8[ns]").view(np.int64), "clock")
    cells = np.concatenate([p if p.dtype.kind == "O" else p.astype(str) for p in parts], dtype="O")
    codes, distinct = pd.factorize(cells)
    texts = [str(cell).strip().replace("\0", " ") for cell in distinct]
    try:
        return _parsed(texts, codes, ends)
    except StampError as error:
        if (stray := _stray(texts)) is not None:
            hint = "Mend it, or start the line with # to skip it"
            refuse_time(links, int((codes == stray).argmax()), "is unlike the others", hint)
        if _look_like_times(texts):
            refuse_time(links, error.index, error.reason)
    return Times(np.array(texts, object)[codes], "name")


def read_times(links: list[Heard], counter: bool, gaps: str | None) -> Times:
    """The times of the links' rows.

    Args:
        links: Their rows.
        counter: Whether the column is named like a counter.
        gaps: What the user says of moments that no link heard.
    """
    for link in links:
        _check_present(link)
    ends = np.cumsum([link.times.size for link in links])[:-1]
    times = _read_cells(links, ends)
    # Only the digits of a whole date outweigh a counter's name.
    if times.kind != "number" or (counter and times.values.max() < 10**7):
        return times
    if not (timelines := read_digits(times.values, ends)):
        return times
    if times.values.max() >= 10**4:
        remark = f"Times such as {times.values[0]} were read as the digits of a date or a clock."
        return _clock(timelines)._replace(remarks=(remark,))
    if gaps is None:
        reason = "may be a count or a time of day, since no time ends in 60 to 99"
        refuse_time(links, 0, reason, "Write a time of day like 10:59; for a count, add gaps: lost")
    return times


def time_text(time: object, kind: Kind) -> str:
    """A time, for messages."""
    if kind != "clock":
        return str(time)
    # A time of day is counted from the start of 1970, and a date without a year from about 1904.
    return re.sub(r"^1970-01-0\d |^190\d-", "", str(pd.Timestamp(time)))
