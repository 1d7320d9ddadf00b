"""Links whose stamps for one moment differ: joining them within a span, and noticing the need.

Joined on equal times, such links each seem lost whenever another is heard. That shows as *split
moments*: neighbours with no link in common, and closer together than any link's own rows are.
"""

from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import scipy

from ..._util.gains import BoolArray, FloatArray, IntArray
from ..io.columns import Array

# The rows of each link from which its usual step is taken, and on which a span is tried.
_SAMPLE_ROWS = 2000
# With fewer steps, chance losses can look like a rhythm.
_TELLING_STEPS = 12
# How seldom links on one clock are taken for links whose stamps differ.
_FALSE_ALARM = 1e-5
# A retransmission follows within this share of a link's usual step.
_ECHO_SHARE = 0.25
# The quantile of unsteady steps that stands for the shortest, without a few retransmissions.
_SHORT = 0.02
# The spans to suggest, as shares of a link's step. Links that take even turns need nearly all.
_SHARES = (0.5, 0.75, 0.875, 0.94, 0.97)


class Stamps(NamedTuple):
    """Rising times, and for each link the rising places among them of its rows."""

    times: Array
    places: list[IntArray]

    def present(self) -> BoolArray:
        """For each link and time, whether the link has a row."""
        present = np.zeros((len(self.places), self.times.size), bool)
        for line, places in zip(present, self.places, strict=True):
            line[places] = True
        return present

    def own_steps(self, rows: int | None = _SAMPLE_ROWS) -> Array:
        """The time from each link's row to its next, over its first rows."""
        return np.concatenate([np.diff(self.times[places[:rows]]) for places in self.places])

    def usual_step(self) -> float:
        """Their median."""
        steps = self.own_steps()
        return float(np.median(steps)) if steps.size else np.inf

    def round_step(self) -> float:
        """The time from one round of packets to the next, however many are lost."""
        steps = self.own_steps()
        return float(np.quantile(steps, 0.5 if is_steady(steps) else _SHORT)) if steps.size else 0


def is_steady(steps: Array) -> bool:
    """Whether most steps are about as short as the shortest, as a clock's are."""
    return steps.size >= _TELLING_STEPS and bool(np.median(steps) < 1.5 * steps.min())


def _moment_of_each(times: FloatArray, links: IntArray, span: float) -> Iterator[int]:
    """In the order of time, each row joins the earliest moment that is open and lacks its link."""
    starts: list[float] = []
    first_open, first_lacking = 0, [0] * (int(links.max()) + 1)
    for time, link in zip(times.data, links.data, strict=True):
        while first_open < len(starts) and time - starts[first_open] > span:
            first_open += 1
        moment = max(first_open, first_lacking[link])
        if moment == len(starts):
            starts.append(time)
        first_lacking[link] = moment + 1
        yield moment


def within(stamps: Stamps, span: float) -> tuple[Stamps, list[BoolArray], FloatArray]:
    """Moments that each start at the earliest row left, and take each link's first row in the span.

    Returns:
        The moments; which rows of each link are in one, the rest being retransmissions; and the
        time from each moment's first row to its last.
    """
    sizes, origin = [places.size for places in stamps.places], stamps.times[0]
    places, links = np.concatenate(stamps.places), np.repeat(np.arange(len(sizes)), sizes)
    times, order = (stamps.times - origin).astype(float)[places], np.argsort(places, kind="stable")
    # A row at the span's very end is within it, however its decimals were rounded.
    span += 4 * np.spacing(max(times.max(), abs(origin) if stamps.times.dtype.kind == "f" else 0))
    moment = np.empty_like(places)
    moment[order] = np.fromiter(_moment_of_each(times[order], links[order], span), np.intp)
    heard = np.bincount(moment)
    start, end = np.full(heard.size, np.inf), np.zeros(heard.size)
    np.minimum.at(start, moment, times)
    np.maximum.at(end, moment, times)

    # A link's second row within a span is a retransmission, if it comes early and without the rest.
    echo = np.append(False, end[1:] - start[:-1] <= min(span, _ECHO_SHARE * stamps.usual_step()))
    echo &= heard < np.count_nonzero(sizes)

    # A moment's time must not depend on which links heard it, so each link's usual lag is removed.
    reference, main = np.full(heard.size, np.nan), links == np.argmax(sizes)
    reference[moment[main]] = times[main]
    ends = np.cumsum(sizes)[:-1]
    lags = [lag[~np.isnan(lag)] for lag in np.split(times - reference[moment], ends)]
    usual_lag = np.array([np.median(lag) if lag.size else 0 for lag in lags])
    middle = np.bincount(moment, times - usual_lag[links]) / heard
    middle = np.maximum.accumulate(middle[~echo])

    own, number = np.split(moment, ends), np.cumsum(~echo) - 1
    axis = origin + (middle if abs(origin) < 2**53 else middle.astype(np.int64))
    joined = Stamps(axis, [number[moments[~echo[moments]]] for moments in own])
    return joined, [~echo[moments] for moments in own], (end - start)[~echo]


def split_moment(stamps: Stamps) -> int | None:
    """The later half of a moment that seems to be split in two, if there is one."""
    present, gaps = stamps.present(), np.diff(stamps.times)
    pairs = np.flatnonzero(~(present[:, 1:] & present[:, :-1]).any(axis=0))
    pairs = pairs[gaps[pairs] < stamps.usual_step()]
    if not pairs.size:
        return None
    pairs, own = pairs[np.argsort(gaps[pairs], kind="stable")], np.sort(stamps.own_steps(None))
    gaps, links = gaps[pairs], np.count_nonzero(present.any(axis=1))
    off_beat = is_steady(own) and gaps[0] < 0.75 * own[0]
    far_closer = own.size > 0 and gaps.size >= 3 and gaps[2] < own[0] / (10 * links)
    # On one clock, at least one in n of the close pairs among n links is of a link with itself.
    across, alone = np.arange(1, pairs.size + 1), np.searchsorted(own, gaps, side="right")
    too_many = scipy.special.bdtrc(across - 1, across + alone, 1 - 1 / links).min() < _FALSE_ALARM
    return int(pairs[0]) + 1 if off_beat or far_closer or too_many else None


def outpaces(joined: Stamps, written: Stamps) -> bool:
    """Whether moments come faster than any link's rows, as when a span takes only some turns."""
    # One turn too few among n links shortens the moments' step by a share 1/n.
    least = written.round_step() * (1 - 0.5 / len(joined.places))
    return joined.times.size > 1 and bool(np.median(np.diff(joined.times)) < least)


def strangers(stamps: Stamps) -> tuple[int, int] | None:
    """Two links that have hardly any time in common, if there are such."""
    present, sizes = stamps.present(), [places.size for places in stamps.places]
    pairs = list(combinations([link for link, size in enumerate(sizes) if size >= 3], 2))
    shared = [np.count_nonzero(present[a] & present[b]) for a, b in pairs]
    for (a, b), count in zip(pairs, shared, strict=True):
        by_chance = sizes[a] * sizes[b] / stamps.times.size
        if not any(shared) or (by_chance >= 20 and count < by_chance / 10):
            return a, b
    return None


def suitable_span(stamps: Stamps) -> float | None:
    """A round span within which the links can be joined, if there is one."""
    stop = min(places[:_SAMPLE_ROWS][-1] for places in stamps.places if places.size) + 1
    if max(places.size for places in stamps.places) > _SAMPLE_ROWS:
        stop = max(stop, _SAMPLE_ROWS)
        stamps = Stamps(stamps.times[:stop], [places[places < stop] for places in stamps.places])
    if not (steps := stamps.own_steps()).size:
        return None
    # Losses lengthen a link's steps, and retransmissions shorten them.
    for step, share in product(np.quantile(steps, [_SHORT, 0.1, 0.5]), _SHARES):
        span = float(f"{step * share:.2g}")
        joined = within(stamps, span)[0]
        if (
            split_moment(joined) is None
            and strangers(joined) is None
            and not outpaces(joined, stamps)
        ):
            return span
    return None
