"""Choosing systems of coordinates in which some failing draws are tails.

A loss of rank is one weak gain in one system, and a thin set in another. So each draw is scored in
each system of each part, by how far out its coordinates lie there. Systems are then chosen until
they serve nearly all the draws, as in the greedy rule for covering a set.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import BoolArray, FloatArray
from .effort import Effort
from .events import DEEPEST, Event, depth_at, plain_depths
from .particles import Particles

# Only depth beyond the logarithm of a part's size, plus this, counts. Luck goes that far.
_BEYOND_LUCK = 0.5
# A system serves a draw if it scores within this of the draw's best.
_MARGIN = 2.5
# An earlier system of a part is more widely useful, and is kept unless a later is this much better.
_PREFERENCE = 0.3
# Each system costs a fit, and a translation of every draw. Splitting serves what these leave.
_MOST_SYSTEMS, _LEAST_SHARE = 8, 0.005
# The most coordinates that are translated to score one part, which bounds the systems tried.
_MOST_NUMBERS = 2**23
# The draws for each coordinate with which another system is scanned, and the load of all scans.
_SCANS_PER_ROW, _MOST_SCANNED_NUMBERS = 24, 2**22
# Their depths, about that of the event's probability. The lower end finds a mode with 0.2% of it.
_AROUND_PROBABILITY = -7, 2


def _scores(coordinates: Coordinates, part: int, odds: FloatArray) -> FloatArray:
    """By system of this part and by draw, how far short it falls of the draw's best."""
    rows, scores = coordinates.rows(part), []
    most = max(_MOST_NUMBERS // max(odds[rows].size, 1), 2)
    for number in range(min(coordinates.options[part], most)):
        choice = list(coordinates.choice)
        choice[part] = number
        depth = depth_at(coordinates.translate(odds, coordinates.using(choice))[rows])
        scores.append(np.maximum(np.abs(depth) - np.log(len(depth)) - _BEYOND_LUCK, 0).sum(axis=0))
    return np.max(scores, axis=0) - np.array(scores)


def choose_systems(
    coordinates: Coordinates, odds: FloatArray, weights: FloatArray
) -> list[tuple[Coordinates, BoolArray]]:
    """Systems, each with the draws that it is to serve. The default has the first pick."""
    parts = [part for part, options in enumerate(coordinates.options) if options > 1]
    shortfalls = {part: _scores(coordinates, part, odds) for part in parts}
    left, chosen = np.ones(weights.size, bool), list[tuple[Coordinates, BoolArray]]()
    while weights[left].sum() > _LEAST_SHARE * weights.sum() and len(chosen) < _MOST_SYSTEMS:
        choice, served = list(coordinates.choice), left.copy()
        for part, shortfall in shortfalls.items():
            loss = np.minimum(shortfall[:, served], 4 * _MARGIN) @ weights[served]
            good = loss <= loss.min() + _PREFERENCE * weights[served].sum()
            good[0] |= not chosen
            good &= (shortfall[:, served] < _MARGIN).any(axis=1)
            choice[part] = int(
                good.argmax() if good.any() else shortfall[:, served.argmax()].argmin()
            )
            served &= shortfall[choice[part]] < _MARGIN
        chosen.append((coordinates.using(choice), served))
        left &= ~served
    return chosen


def mode_seeds_in_other_systems(
    event: Event, probability: float, effort: Effort, rng: np.random.Generator
) -> Iterator[Particles]:
    """Failing draws with one or two weak coordinates, in each system but the default.

    One weak entry of a matrix may matter as much as a loss of rank, and yet be hidden behind it on
    the way down. A mode that matters is about as deep as the event's probability.
    """
    default, most = event.coordinates, _MOST_SCANNED_NUMBERS // effort.load
    for part, options in enumerate(default.options):
        rows = np.arange(default.size)[default.rows(part)]
        count = min(max(_SCANS_PER_ROW * rows.size, 512), 2**19 // effort.numbers)
        each = np.arange(count)
        for number in range(1, min(options, max(most // count, 2))):
            total = rng.uniform(*_AROUND_PROBABILITY, count) + math.log(probability)
            second = np.where(each % 2, total * rng.random(count), 0)
            depth = plain_depths(rng, (default.size, count))
            depth[rng.choice(rows, count // 2), each[1::2]] = second[1::2]
            depth[rows[each // 2 % rows.size], each] = total - second
            system = default.using([*default.choice[:part], number, *default.choice[part + 1 :]])
            tried = Particles(event._replace(coordinates=system), depth.clip(-DEEPEST))
            if (hits := np.flatnonzero(tried.event.holds(tried.values))).size:
                yield tried.take(hits[: effort.mode_seeds])
