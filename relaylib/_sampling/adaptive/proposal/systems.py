"""Choosing systems of coordinates in which some draws are tails.

A loss of rank is one weak gain in one system, and a thin set in another. So each draw is scored in
each system of each part, by how far out its coordinates lie there. Systems are then chosen until
they serve nearly all the draws, as in the greedy rule for covering a set.
"""

import numpy as np

from ...._channels.coordinates import Coordinates
from ...._util.gains import FloatArray, IntArray
from .. import tuning
from ..numbers import depth_at


def _shortfalls(coordinates: Coordinates, part: int, odds: FloatArray) -> FloatArray:
    """By system of this part and by draw, how far its score falls short of the draw's best."""
    rows, scores = coordinates.rows(part), []
    most = max(tuning.SCORED_NUMBERS // max(odds[rows].size, 1), 2)
    for number in range(min(coordinates.options[part], most)):
        choice = list(coordinates.choice)
        choice[part] = number
        depth = depth_at(coordinates.translate(odds, coordinates.using(choice))[rows])
        # Among n coordinates, luck takes one to a depth of about log(2 n).
        scores.append(np.maximum(np.abs(depth) - np.log(2 * len(depth)), 0).sum(axis=0))
    return np.max(scores, axis=0) - np.array(scores)


def choose_systems(
    coordinates: Coordinates, odds: FloatArray, mass: FloatArray, is_first: bool
) -> list[tuple[Coordinates, FloatArray]]:
    """Systems, each with the masses of the draws that it is to serve.

    The scores are rough, so at first the default and the marginal system get all of the draws.
    """
    some, margin = np.flatnonzero(mass), tuning.SYSTEM_MARGIN
    parts = [part for part, options in enumerate(coordinates.options) if options > 1]
    shortfalls = {part: _shortfalls(coordinates, part, odds.take(some, 1)) for part in parts}
    left, chosen = mass[some], dict[tuple[int, ...], FloatArray]()
    while left.sum() > tuning.LEAST_SHARE / 4 * mass.sum() and len(chosen) < tuning.MOST_COMPONENTS:
        choice, served = list(coordinates.choice), left > 0
        for part, shortfall in shortfalls.items():
            loss = np.minimum(shortfall[:, served], 4 * margin) @ left[served]
            # An earlier system is more widely useful.
            is_good = loss <= loss.min() + tuning.SYSTEM_PREFERENCE * left[served].sum()
            is_good[0] |= not chosen
            is_good &= (shortfall[:, served] < margin).any(axis=1)
            nearest = shortfall[:, served.argmax()].argmin()
            choice[part] = int(is_good.argmax() if is_good.any() else nearest)
            served &= shortfall[choice[part]] < margin
        chosen.setdefault(tuple(choice), np.zeros(mass.size))[some] += left * served
        left = left * ~served
    if is_first:
        chosen |= {own.choice: mass for own in (coordinates, coordinates.marginal) if own}
    return [(coordinates.using(choice), own) for choice, own in chosen.items()]


def partition(coordinates: Coordinates, odds: FloatArray) -> list[tuple[Coordinates, IntArray]]:
    """Systems, each with the numbers of its draws. The first also takes those that none serves."""
    chosen = choose_systems(coordinates, odds, np.ones(odds.shape[1]), is_first=False)
    places = np.argmax([mass for _, mass in chosen], axis=0) if chosen else 0
    return [(system, np.flatnonzero(places == n)) for n, (system, _) in enumerate(chosen)]
