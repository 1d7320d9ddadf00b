"""The cells of a time column as numbers: counts, dates, times of day, or mere names."""

import re
from contextlib import suppress
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .._errors import RelaylibError
from .columns import Array
from .links import Heard

Kind: TypeAlias = Literal["number", "clock", "name"]
"""What times are. Those of a clock are nanoseconds."""

SECOND = 10**9
_HOUR = 3600 * SECOND
_TIME_OF_DAY = r"(?i)(\d+ days?,? )?\d+(:\d\d){1,2}(\.\d+)?( ?[ap]m)?"
_DAY_AND_MONTH = re.compile(r"(?<![\d:.])(\d{4}[-/.])?\d\d?([-/.] ?| )\d\d?(?![\d:])")
_SHORT_YEAR = re.compile(r"(\b01\W+02\W+|^\d\d?[- ][^\W\d]+[- ])\d\d(?![\d:])")
_ZONE = r"(?<=:\d\d) (?!OCT|SAT)[A-Z]{1,3}T\b"
# If this share of a column is numbers or dates, the rest are faults, and do not make it names.
_NEARLY_ALL = 0.9


def _times_of_day(texts: Any) -> Array:
    """Also durations, and minutes with seconds. A log may run past midnight, or the full hour."""
    if not texts.str.fullmatch(_TIME_OF_DAY).all():
        raise ValueError
    half, period = texts.str[-2:].str.lower(), 24 * _HOUR
    texts = texts.str.rstrip("apmAPM ")
    short = texts.str.count(":") == 1
    if short.all() and texts.str.contains(r"\.|^(?:2[4-9]|[3-9]\d|\d{3}):").any():
        texts, period = "0:" + texts, _HOUR
    else:
        texts = texts.mask(short, texts + ":00")
    times = pd.TimedeltaIndex(pd.to_timedelta(texts)).as_unit("ns").asi8
    if half.isin(["am", "pm"]).all():
        times = times % (12 * _HOUR) + np.where(half == "pm", 12 * _HOUR, 0)
    if times.max() < period and np.diff(times).min(initial=0) < -period / 2:
        ordered = np.sort(times)
        if (gaps := np.diff(ordered)).max() > period / 2:
            return np.where(times <= ordered[gaps.argmax()], times + period, times)
    return np.asarray(times)


def _date_formats(sample: str) -> list[str]:
    """Those that the sample may have, without the fraction of a second."""
    # pandas warns if the day comes first, confuses equal fields, and knows no short years and no
    # afternoons. So it is shown a harmless date of the same form.
    plain = _DAY_AND_MONTH.sub(r"\g<1>01\g<2>02", sample, count=1)
    plain = re.sub(r"\d\d?:\d\d(:\d\d)?", lambda t: "10:43:54" if t[1] else "10:43", plain, count=1)
    plain = re.sub(r"(?i)[ap]m\b", "AM", plain)
    long = _SHORT_YEAR.sub(r"\g<1>2001", plain)
    form = (guess_datetime_format(long) or "%b %d %H:%M:%S").replace(".%f", "")
    form = form if long == plain else form.replace("%Y", "%y")
    if "%m" not in form or "%d" not in form:
        return [form]
    orders = ("mdy", "dmy", "ymd") if "%y" in form else ("mdy", "dmy")
    return [form.translate(str.maketrans("mdy", order)) for order in orders]


def _dates(texts: Any) -> Array:
    """If 01/02 may be either month, the reading that spans less time is taken."""

    def parsed(part: Any, form: str) -> Any:
        return pd.DatetimeIndex(pd.to_datetime(part, format=form, utc=True)).as_unit("ns").asi8

    with suppress(ValueError):
        return np.asarray(parsed(texts, "ISO8601"))
    texts = texts.str.replace(_ZONE, "", regex=True)  # Such as CET, which names no one offset.
    # Many programs write no fraction on the full second.
    fraction, found = texts.str.contains(r":\d\d\.\d").to_numpy(bool), []
    for form in _date_formats(texts.iloc[0]):
        with suppress(ValueError):
            dates = np.empty(len(texts), np.int64)
            dates[~fraction] = parsed(texts[~fraction], form)
            dates[fraction] = parsed(texts[fraction], form.replace("%S", "%S.%f"))
            found.append(dates)
    return min(found, key=np.ptp)


def _parsed(texts: Any) -> tuple[Array, Kind]:
    with suppress(ValueError, OverflowError):
        ungrouped = texts.str.replace(r"(?<=\d) (?=\d{3}\b)", "", regex=True)
        return pd.to_numeric(ungrouped.str.replace(",", ".")).to_numpy(), "number"
    with suppress(ValueError, OverflowError):
        if texts.str.match("0[xX]").all():
            return np.array([int(text, 16) for text in texts], np.int64), "number"
    pointed = texts.str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True)
    for parse in (_times_of_day, _dates):
        with suppress(ValueError, OverflowError):
            return parse(pointed), "clock"
    return texts.to_numpy(), "name"


def _refuse(link: Heard, faulty: Array, what: str) -> None:
    if faulty.any():
        row = int(faulty.argmax())
        raise RelaylibError(
            f"{link.place(row)}: this row of {link.name} has {what.format(link.times[row])}. Mend "
            "it, or start it with # to skip it."
        )


def read_times(links: list[Heard]) -> tuple[Array, Kind]:
    """The times of all the links' rows, end to end."""
    for link in links:
        if link.times.dtype.kind == "f":
            _refuse(link, ~np.isfinite(link.times), "no time")
        elif link.times.dtype.kind in "OMm":
            blank = pd.Series(link.times, dtype=object).isin(["", "NaN", "nan", "NA", "-"])
            _refuse(link, pd.isna(link.times) | blank.to_numpy(), "no time")
    times = np.concatenate([link.times for link in links if link.times.size])
    if times.dtype.kind in "iuf":
        return times.astype(float if times.dtype.kind == "f" else np.int64, copy=False), "number"
    if times.dtype.kind in "Mm":
        return times.astype(f"{times.dtype.kind}8[ns]").view(np.int64), "clock"
    codes, names = pd.factorize(times.astype(str) if times.dtype.kind == "S" else times)
    texts = pd.Series([str(name).strip() for name in names], dtype=object)
    values, kind = _parsed(texts)
    if kind == "name":
        shapes = texts.str.replace(r"\d[\d .,]*", "0", regex=True)
        usual = (shapes == shapes.mode()[0]).to_numpy()
        if _NEARLY_ALL <= usual.mean() < 1 and _parsed(texts[usual])[1] != "name":
            ends = np.cumsum([link.times.size for link in links])[:-1]
            for link, faulty in zip(links, np.split(~usual[codes], ends), strict=True):
                _refuse(link, faulty, 'the time "{}", which is unlike the others')
    return values[codes], kind


def time_text(time: Any, kind: Kind) -> str:
    """A time, for messages."""
    if kind != "clock":
        return str(time)
    # A time of day is counted from the start of 1970.
    return re.sub(r"^1970-01-0\d ", "", str(pd.Timestamp(time)))
