"""Joining the links of a packet log, or of several files, on their times.

A reading is lost where a link lacks a moment, and on every link where a clock or a counter lacks
one. Losses that the join itself would make are refused.
"""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray, IntArray
from ..io.columns import Array, check_rows
from ..io.links import Heard
from ..keys import TraceKeys
from .clock import HOUR, SECOND
from .times import PAUSE_STEPS, Kind, read_times, refuse_time, time_text
from .windows import Stamps, is_steady, outpaces, split_moment, strangers, suitable_span, within

_COUNTER = re.compile(r"seq|count|packet|pkt|frame|index|(^|[\W_])(id|n|no|nr|sn)$", re.IGNORECASE)
# A retransmission follows within this many of its link's packets. A counter's restart does not.
_NEAR_ROWS = 16
# So many far repeats in a row are no chance.
_RESTART_ROWS = 5
# So many silences of one length are a schedule.
_SCHEDULED_GAPS = 5
# A silence of this many moments does not fill a whole hour of the clock by chance.
_HOUR_STEPS = 30


class Moments(NamedTuple):
    """All the links on one axis of time.

    Attributes:
        rows: For each link and moment, the link's row, or -1 where it has none.
        times: The moments as numbers, or None if they are only names.
        time_name: What those numbers are.
    """

    rows: IntArray
    times: FloatArray | None
    time_name: str
    remarks: list[str]


def _names_a_counter(spec: TraceKeys) -> bool:
    return _COUNTER.search(str(spec.time)) is not None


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


def _ranked_names(names: Array, ends: IntArray) -> tuple[IntArray, Array]:
    """The same for names. One that the first link lacks follows the one before it in its link."""
    codes, found = pd.factorize(names)
    rank = np.full(found.size, np.nan)
    for own in np.split(codes, ends):
        known = pd.Series(rank[own]).ffill().fillna(-1).to_numpy()
        step = np.arange(own.size) / (1 if np.isnan(rank).all() else found.size + 1)
        rank[own] = np.where(np.isnan(rank[own]), known + step, rank[own])
    order = np.argsort(rank, kind="stable")
    return np.argsort(order)[codes], found[order]


def _first_copies(link: Heard, places: IntArray, repeats: str | None) -> IntArray:
    """The link's first row at each time. Repeats that are no retransmissions are refused."""
    if (places[1:] > places[:-1]).all():
        return np.arange(places.size)
    _, rows, inverse = np.unique(places, return_index=True, return_inverse=True)
    first = rows[inverse]
    new, old = link.values, link.values[first]
    differing = np.flatnonzero((new != old) & ~(np.isnan(new) & np.isnan(old)))
    far = differing[differing - first[differing] > _NEAR_ROWS]
    run = far[_RESTART_ROWS - 1 :] - far[: max(far.size - _RESTART_ROWS + 1, 0)]
    restarts = far[: run.size][run < 2 * _RESTART_ROWS]
    if repeats is None and (restarts.size or differing.size > max(places.size / 3, 2)):
        row = int(restarts[0] if restarts.size else differing[0])
        cause = (
            "The counter seems to wrap or restart: make it count on, or split the file."
            if restarts.size
            else "Is the clock too coarse, or does where need one more column?"
        )
        raise RelaylibError(
            f"{link.place(row)}: {link.name} repeats the time {link.times[row]} with another "
            f"reading, as it does in {differing.size:,} of {places.size:,} rows. {cause} To take "
            "the first of each, add repeats: first."
        )
    return rows


def _ticks(times: Array, counter: bool) -> IntArray | None:
    """Each moment's place on a counter or a regular clock, if there is one."""
    steps = np.diff(times)
    whole = times.dtype.kind != "f" or bool((times % 1 == 0).all() and np.abs(times).max() < 2**53)
    if counter and whole:
        stride = 1 if steps.min() == 1 else np.gcd.reduce(steps.astype(np.int64))
        # Steps such as 99, 101 and 100 are a clock's, whatever the column is called.
        if steps.min() == stride or not is_steady(steps):
            return (times - times[0]).astype(np.intp) // stride
    # Steps of one tick must be common, or any whole-numbered clock would count as regular.
    for short in (steps.min(), np.quantile(steps, 0.2, method="lower")):
        single = steps[(0.7 * short < steps) & (steps < 1.25 * short)]
        if 4 * single.size >= steps.size:
            multiples = steps / single.mean()
            counts = np.maximum(np.rint(multiples), 1)
            if np.mean(np.abs(multiples - counts) < 0.2) >= 0.95:
                return np.append(0, np.cumsum(counts)).astype(np.intp)
    return None


class _Join:
    """The links' rows, on the way from their stamps to moments.

    Attributes:
        rows: For each link, its row at each of its places in `stamps`.
        unit: How many of the times make one of the unit of `time_window`.
    """

    def __init__(self, links: list[Heard], spec: TraceKeys, times: Array, kind: Kind) -> None:
        self.links, self.spec, self.column, self.kind = links, spec, spec.time or "time", kind
        self.unit = SECOND if self.kind == "clock" else 1
        self.counter = _names_a_counter(spec) and self.kind == "number"
        ends = np.cumsum([link.times.size for link in links])[:-1]
        places, found = _ranked_names(times, ends) if self.kind == "name" else _ranked(times)
        own = np.split(places, ends)
        self.rows = [_first_copies(*pair, spec.repeats) for pair in zip(links, own, strict=True)]
        own = [places[rows] for places, rows in zip(own, self.rows, strict=True)]
        self.stamps = self.as_written = Stamps(found, own)
        self.remarks: list[str] = []

    def _heard_at(self, moment: int) -> tuple[str, str]:
        """A link that has a row at this moment, and where that is."""
        found = zip(self.links, self.rows, self.stamps.places, strict=True)
        link, row = next((a, rows[p == moment][0]) for a, rows, p in found if moment in p)
        return link.name, link.place(row)

    def _name(self, moment: int) -> str:
        return time_text(self.stamps.times[moment], self.kind)

    def _hint(self) -> str:
        if self.kind != "name" and (span := suitable_span(self.as_written)):
            verb = "Write" if self.spec.time_window else "If rows so close are one moment, add"
            return f"{verb} time_window: {span / self.unit:.12g}."
        return "Use a sequence number as the time, or bring the clocks into agreement."

    def widen(self, window: float) -> None:
        """Make one moment of the rows within this span."""
        if self.kind == "name":
            raise RelaylibError(
                f"{self._heard_at(0)[1]}: time_window needs numbers, dates or times of day, but "
                f'the time is "{self._name(0)}". Rewrite the times, or remove the key.'
            )
        span, step = window * self.unit, self.stamps.usual_step()
        self.stamps, kept, widths = within(self.stamps, span)
        self.rows = [rows[own] for rows, own in zip(self.rows, kept, strict=True)]
        self.counter = False
        if widths.max() >= 0.999 * step:
            raise RelaylibError(
                f"{self._heard_at(int(widths.argmax()))[1]}: time_window: {window:g} reaches from "
                f"here to a link's next packet, which would hide a lost one. {self._hint()}"
            )
        if outpaces(self.stamps, self.as_written):
            raise RelaylibError(
                f"{self._heard_at(0)[1]}: time_window: {window:g} is too short for all the links, "
                f"so some would count as lost at each moment. {self._hint()}"
            )
        self.remarks.append(f"Rows within a time_window of {window:g} are one moment.")
        if span + widths.max() >= self.as_written.round_step() and not self.stamps.present().all():
            self.remarks.append(
                "That span reaches the next round if a round's first packet is lost, so such "
                "losses may be unseen. A sequence number for each round would show them."
            )

    def check_clocks(self) -> None:
        """Refuse links whose stamps differ, since each would seem lost when another is heard."""
        if pair := strangers(self.stamps):
            first, second = (self.links[link] for link in pair)
            shared = np.count_nonzero(self.stamps.present()[list(pair)].all(axis=0))
            raise RelaylibError(
                f"{second.place(0)}: {first.name} and {second.name} have only {shared:,} times in "
                f"common, so they cannot be joined. {self._hint()}"
            )
        if self.kind != "name" and (moment := split_moment(self.stamps)):
            name, place = self._heard_at(moment)
            raise RelaylibError(
                f"{place}: {name} is stamped just after {self._heard_at(moment - 1)[0]}, so each "
                f"would count as lost at the other's time. {self._hint()}"
            )

    def _check_silences(self, ticks: IntArray) -> None:
        silences = np.diff(ticks) - 1
        widest, heard = int(silences.argmax()), ticks.size
        alike = silences[silences > 0.8 * silences[widest]]
        scheduled = alike.size >= _SCHEDULED_GAPS and alike.sum() > max(heard, 0.8 * silences.sum())
        if (scheduled and not self.counter) or silences[widest] > max(PAUSE_STEPS, heard / 10):
            raise RelaylibError(
                f"{self._heard_at(widest + 1)[1]}: no link heard the {silences[widest]:,} moments "
                f"between {self._name(widest)} and {self._name(widest + 1)}. If nothing was sent "
                "or logged then, add gaps: skip; if the packets were lost, add gaps: lost."
            )

    def _check_summer_time(self, ticks: IntArray) -> None:
        """Refuse a silence from one full hour to the next, give or take a few lost packets."""
        times, counts = self.stamps.times, np.diff(ticks)
        for moment in (np.flatnonzero(counts > _HOUR_STEPS) + 1).tolist():
            silence = times[moment] - times[moment - 1]
            leeway = 5 * silence / counts[moment - 1]
            if 0 < silence - HOUR < leeway and times[moment] % HOUR < silence - HOUR:
                raise RelaylibError(
                    f"{self._heard_at(moment)[1]}: no link heard the hour before "
                    f"{self._name(moment)}. If the clock went over to summer time, write the times "
                    "with their offsets, such as +02:00; if the packets were lost, add gaps: lost."
                )

    def fill_gaps(self) -> None:
        """Add the moments that no link heard."""
        times, places = self.stamps
        if times.size == 1:
            return
        ticks = None if self.kind == "name" else _ticks(times, self.counter)
        if ticks is None:
            cause = "were taken for names" if self.kind == "name" else "show no regular step"
            self.remarks.append(f"The times {cause}, so a moment that no link heard is unseen.")
        elif (unheard := int(ticks[-1]) + 1 - times.size) and self.spec.gaps == "skip":
            self.remarks.append(f"{unheard:,} moments that no link heard were skipped.")
        elif unheard:
            if self.spec.gaps is None and self.kind == "clock":
                self._check_summer_time(ticks)
            if self.spec.gaps is None:
                self._check_silences(ticks)
            check_rows(self._heard_at(0)[1], times.size + unheard, len(places))
            every = np.interp(np.arange(times.size + unheard), ticks, times - times[0])
            self.stamps = Stamps(times[0] + every.astype(times.dtype), [ticks[p] for p in places])
            self.remarks.append(
                f"{unheard:,} moments that no link heard count as lost on every link."
            )

    def check_rates(self) -> None:
        """Refuse a link that is measured less often than the rest, and would seem lost between."""
        for link, places in zip(self.links, self.stamps.places, strict=True):
            steps = np.diff(places)
            if steps.size and steps.min() > 1 and is_steady(steps):
                raise RelaylibError(
                    f"{link.place(0)}: {link.name} has a row at one moment in "
                    f"{np.median(steps):.0f}, so it seems to be measured less often, and not "
                    "lost. To keep only the moments that all links have, write missing: "
                    "{rows: drop}; if its packets were lost, add gaps: lost."
                )

    def check_none_absent(self) -> None:
        """Refuse the first packet that a link lacks."""
        if not (present := self.stamps.present()).all():
            moment, link = np.argwhere(~present.T)[0]
            after = moment + int(present[:, moment:].any(axis=0).argmax())
            raise RelaylibError(
                f"{self._heard_at(after)[1]}: {self.links[link].name} has no packet at "
                f"{self.column} {self._name(moment)}. {self.spec.hint_for_lost()}"
            )

    def moments(self) -> Moments:
        """The result."""
        times, places = self.stamps
        rows = np.full((len(places), times.size), -1)
        for line, own_places, own_rows in zip(rows, places, self.rows, strict=True):
            line[own_places] = own_rows
        if again := sum(link.times.size for link in self.links) - sum(map(len, places)):
            self.remarks.insert(
                0, f"{again:,} repeated packets were left out: the first copy counts."
            )
        if self.kind == "clock":
            return Moments(rows, (times - times[0]) / SECOND, "time (s)", self.remarks)
        name = self.column if isinstance(self.column, str) else "time"
        return Moments(rows, None if self.kind == "name" else times * 1.0, name, self.remarks)


def _joined(links: list[Heard], spec: TraceKeys, times: Array, kind: Kind) -> Moments:
    joining = _Join(links, spec, times, kind)
    if spec.time_window:
        joining.widen(spec.time_window)
    joining.check_clocks()
    # A counter or a name says that a packet was sent, and a clock does not.
    if (
        spec.rule != "drop"
        and spec.gaps != "lost"
        and not joining.counter
        and joining.kind != "name"
    ):
        joining.check_rates()
    joining.fill_gaps()
    if spec.rule in (None, "keep"):
        joining.check_none_absent()
    return joining.moments()


def join(links: list[Heard], spec: TraceKeys) -> Moments:
    """The moments from the first that any link heard to the last.

    Ambiguous stamps are refused if the number of moments depends on what they mean.
    """
    times = read_times(links, _names_a_counter(spec), spec.gaps)
    moments = _joined(links, spec, times.values, times.kind)
    for rival in times.rivals:
        with suppress(RelaylibError):
            if _joined(links, spec, rival, times.kind).rows.shape == moments.rows.shape:
                continue
        shift = rival - times.values
        row = int((shift != shift[0]).argmax())
        one, other = (pd.Timedelta(own[row] - own[0]) for own in (times.values, rival))
        reason = (
            f"is ambiguous: it may be {one} or {other} after the first, and the number of lost "
            "packets depends on that"
        )
        refuse_time(links, row, reason)
    return moments._replace(remarks=[*times.remarks, *moments.remarks])
