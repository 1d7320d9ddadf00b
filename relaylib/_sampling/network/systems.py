"""Choosing systems of coordinates in which some failing draws are tails.

A loss of rank is one weak gain in one system, and a sheet in another. So each draw is scored in
each system of each part, by how far out its coordinates lie there. Systems are then chosen until
they serve nearly all the draws, as in the greedy rule for covering a set.
"""

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._dot import dot
from ..._gains import BoolArray, FloatArray
from .events import depth_at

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
            loss = dot(np.minimum(shortfall[:, served], 4 * _MARGIN), weights[served])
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
