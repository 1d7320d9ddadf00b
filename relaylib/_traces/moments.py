"""Joining the links of a packet log, or of several files, on their times."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .._errors import RelaylibError
from .._gains import BoolArray, FloatArray, IntArray
from .columns import Array, check_rows
from .links import Heard

_COUNTER = re.compile(r"seq|count|packet|pkt|frame|index|(^|[\W_])(id|n|no|nr|sn)$", re.IGNORECASE)
# A retransmission follows within this many of its link's packets. A counter's restart does not.
_NEAR_ROWS = 16
# So many far repeats in a row are no chance.
_RESTART_ROWS = 5
# A silence of over this many moments, and over a tenth of the log, may be a pause in logging.
_LONG_GAP = 100


class Moments(NamedTuple):
    """All the links on one axis of time.

    Attributes:
        rows: For each link and moment, the link's row, or -1 where it has none.
        times: The moments as numbers, or None if they are only names.
        dated: Whether those are seconds since the first date.
        name: The time of a moment, for messages.
    """

    rows: list[IntArray]
    times: FloatArray | None
    dated: bool
    name: Callable[[int], str]
    remarks: list[str]


def _dates(texts: Any) -> Array:
    """Nanoseconds. If 01/02 may be either month, the reading that spans less time is taken."""
    forms = ["ISO8601", "%H:%M:%S", "%H:%M:%S.%f"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Of a day that cannot come first.
        forms += [guess_datetime_format(texts[0], dayfirst=first) for first in (False, True)]
    found = []
    for form in filter(None, dict.fromkeys(forms)):
        with suppress(ValueError):
            dates = pd.DatetimeIndex(pd.to_datetime(texts, format=form, utc=True))
            found.append(dates.as_unit("ns").asi8)
            if form == "ISO8601":
                break
    return min(found, key=np.ptp)


def _as_times(times: Array) -> tuple[Array, str]:
    """Sortable numbers, and what they are: "number", "clock" (nanoseconds) or "name"."""
    if times.dtype.kind in "iuf":
        return times.astype(np.int64, copy=False) if times.dtype.kind != "f" else times, "number"
    codes, names = pd.factorize(times.astype(str) if times.dtype.kind in "SM" else times)
    texts = pd.Series([str(name).strip() for name in names], dtype=object)
    with suppress(ValueError, OverflowError):
        return pd.to_numeric(texts.str.replace(",", ".")).to_numpy()[codes], "number"
    with suppress(ValueError, OverflowError):
        if texts.str.match("0[xX]").all():
            return np.array([int(text, 16) for text in texts], np.int64)[codes], "number"
    with suppress(ValueError, OverflowError):
        return _dates(texts)[codes], "clock"
    return texts.to_numpy()[codes], "name"


def _ranked(times: Array) -> tuple[IntArray, Array]:
    """Each time's place among the distinct ones, and those."""
    least = times.min()
    if times.dtype.kind == "i" and int(times.max()) - int(least) < 4 * times.size:
        # Sequence numbers are so dense that they need no sorting.
        offsets = times - least
        seen = np.bincount(offsets) > 0
        return (np.cumsum(seen) - 1)[offsets], np.flatnonzero(seen) + least
    found, places = np.unique(times, return_inverse=True)
    return places, found


def _check_times(link: Heard) -> None:
    blank = pd.isna(link.times)
    if link.times.dtype.kind == "O":
        blank |= pd.Series(link.times).isin(["", "NaN", "nan", "NA", "-"]).to_numpy()
    elif link.times.dtype.kind == "f":
        blank |= np.isinf(link.times)
    if blank.any():
        raise RelaylibError(
            f"{link.place(int(blank.argmax()))}: this row of {link.name} has no time. Mend it, or "
            "start it with # to skip it."
        )


def _first_copies(link: Heard, moment: IntArray, size: int, repeats: str | None) -> IntArray:
    """For each moment, the link's first row. Repeats that are no retransmissions are refused."""
    order = np.arange(moment.size)
    if (moment[1:] > moment[:-1]).all():
        rows = np.full(size, -1)
        rows[moment] = order
        return rows
    rows = np.full(size, moment.size)
    np.minimum.at(rows, moment, order)
    first = rows[moment]
    again = np.flatnonzero(first != order)
    new, old = link.values[again], link.values[first[again]]
    differing = again[(new != old) & ~(np.isnan(new) & np.isnan(old))]
    far = differing[differing - first[differing] > _NEAR_ROWS]
    run = far[_RESTART_ROWS - 1 :] - far[: max(far.size - _RESTART_ROWS + 1, 0)]
    restarts = far[: run.size][run < 2 * _RESTART_ROWS]
    if repeats is None and (restarts.size or differing.size > max(moment.size / 3, 2)):
        row = int(restarts[0] if restarts.size else differing[0])
        cause = (
            "The counter seems to wrap or restart: make it count on, or split the file."
            if restarts.size
            else "Is the clock too coarse, or does where need one more column?"
        )
        raise RelaylibError(
            f"{link.place(row)}: {link.name} repeats the time {link.times[row]} with another "
            f"reading, as it does in {differing.size:,} of {moment.size:,} rows. {cause} To take "
            "the first of each, add repeats: first."
        )
    return np.where(rows < moment.size, rows, -1)


def _check_overlap(links: list[Heard], present: list[BoolArray]) -> None:
    """Refuse links whose clocks do not agree, since each would seem lost when another is heard."""
    heard = [(link, p) for link, p in zip(links, present, strict=True) if p.sum() >= 3]
    pairs = [
        (a, b, int((p & q).sum()), p.sum() * q.mean()) for (a, p), (b, q) in combinations(heard, 2)
    ]
    disjoint = not any(shared for _, _, shared, _ in pairs)
    for a, b, shared, by_chance in pairs:
        if disjoint or (by_chance >= 20 and shared < by_chance / 10):
            raise RelaylibError(
                f"{b.place(0)}: {a.name} and {b.name} have only {shared:,} times in common, so "
                "they cannot be joined. Use a sequence number as the time, or round the times."
            )


def _ticks(times: Array, counter: bool) -> IntArray | None:
    """Each moment's place on a regular clock, if there is one."""
    steps = np.diff(times)
    if not steps.size:
        return None
    whole = times.dtype.kind != "f" or bool((times % 1 == 0).all() and np.abs(times).max() < 2**53)
    if counter and whole:
        stride = 1 if steps.min() == 1 else np.gcd.reduce(steps.astype(np.int64))
        return (times - times[0]).astype(np.intp) // stride
    shortest = steps[steps < 1.25 * steps.min()]
    multiples = steps / shortest.mean()
    regular = np.abs(multiples - np.rint(multiples)) < 0.2
    # Steps of one tick must be common, or any whole-numbered clock would count as regular.
    if 4 * shortest.size < steps.size or regular.mean() < 0.95:
        return None
    return np.append(0, np.cumsum(np.rint(multiples))).astype(np.intp)


def join(links: list[Heard], column: object, gaps: str | None, repeats: str | None) -> Moments:
    """The moments from the first that any link heard to the last."""
    for link in links:
        _check_times(link)
    times, kind = _as_times(np.concatenate([link.times for link in links if link.times.size]))
    moment, found = pd.factorize(times) if kind == "name" else _ranked(times)
    own = np.split(moment, np.cumsum([link.times.size for link in links])[:-1])
    if kind == "name":
        # A moment that the first link lacks follows the one before it in the link that has it.
        rank = np.full(found.size, np.nan)
        for index in own:
            known = pd.Series(rank[index]).ffill().fillna(-1).to_numpy()
            step = np.arange(index.size) / (1 if np.isnan(rank).all() else found.size + 1)
            rank[index] = np.where(np.isnan(rank[index]), known + step, rank[index])
        order = np.argsort(rank, kind="stable")
        found, own = found[order], [np.argsort(order)[index] for index in own]
    rows = [_first_copies(a, b, found.size, repeats) for a, b in zip(links, own, strict=True)]
    _check_overlap(links, [row >= 0 for row in rows])

    def name(time: object) -> str:
        # A time of day is read as one of the first day of 1900.
        return str(pd.Timestamp(time)).removeprefix("1900-01-01 ") if kind == "clock" else str(time)

    remarks = []
    if again := moment.size - sum(int((row >= 0).sum()) for row in rows):
        remarks.append(f"{again:,} repeated packets were left out: the first copy counts.")
    ticks = None if kind == "name" else _ticks(found, bool(_COUNTER.search(str(column))))
    unheard = 0 if ticks is None else int(ticks[-1]) + 1 - found.size
    if ticks is None and found.size > 1:
        remarks.append("The times show no regular step, so a moment that no link heard is unseen.")
    elif unheard and gaps == "skip":
        remarks.append(f"{unheard:,} moments that no link heard were skipped.")
    elif unheard and ticks is not None:
        widest = int(np.diff(ticks).argmax())
        silence = int(ticks[widest + 1] - ticks[widest]) - 1
        if gaps is None and silence > max(_LONG_GAP, found.size / 10):
            link, row = next((a, r) for a, r in zip(links, rows, strict=True) if r[widest + 1] >= 0)
            raise RelaylibError(
                f"{link.place(row[widest + 1])}: no link heard the {silence:,} moments between "
                f"{name(found[widest])} and {name(found[widest + 1])}. If nothing was sent or "
                "logged then, add gaps: skip; if the packets were lost, add gaps: lost."
            )
        check_rows(links[0].place(0), found.size + unheard, len(links))
        every = np.arange(found.size + unheard)
        filled = np.full((len(rows), every.size), -1)
        for line, own_rows in zip(filled, rows, strict=True):
            line[ticks] = own_rows
        rows = list(filled)
        found = found[0] + np.interp(every, ticks, found - found[0]).astype(found.dtype)
        remarks.append(f"{unheard:,} moments that no link heard count as lost on every link.")
    axis = None if kind == "name" else (found - found[0]) / 1e9 if kind == "clock" else found * 1.0
    return Moments(rows, axis, kind == "clock", lambda index: name(found[index]), remarks)
