"""Times that start again: a time of day at midnight, and a date without a year at New Year."""

import numpy as np

from ..._util.gains import IntArray
from ..io.notation import StampError

# A step back of under this share of the cycle is a packet out of order.
_SLACK = 1 / 24
# So is a longer one, if the log has caught up within this many rows on either side.
_NEAR_ROWS = 3
# If over this share of a link's steps go against the rest, its rows are in no order.
_SHUFFLED = 0.25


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
