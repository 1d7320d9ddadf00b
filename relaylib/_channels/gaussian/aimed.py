"""Pieces in which signals that cancel are the tail of one coordinate.

Some failures need one Gaussian number to fall near a point that other numbers decide. So those are
drawn first, and it is drawn last, by its distance from that point.
"""

import numpy as np
import scipy

from ..._util.gains import FloatArray
from ..algebra import TINY, Array, phasor, power, turn, turn_back, unit
from .pieces import Piece, Vectors, shared_out

_SIDES = np.array([1, 1j, -1, -1j])


def _about(centre: FloatArray, odds: FloatArray) -> Array:
    """A Gaussian number that is near -centre when the first of its two coordinates is small.

    The number is a point of the unit square, through the normal quantiles of its two parts. The
    coordinates are the area of a square about the centre's point, and a place on its edge. What
    falls off one side of the unit square comes back at the other, which keeps areas. The axes are
    turned by 45°, so that both parts have the same density at the centre.
    """
    area, place = odds / (1 + odds)
    side = np.minimum(np.floor(4 * place), 3)
    step = np.sqrt(area) / 2 * (1 + 1j * (8 * place - 2 * side - 1)) * _SIDES[side.astype(int)]
    point = scipy.special.ndtr(-centre) + np.array([step.real, step.imag])
    x, y = np.copysign(1, point) * scipy.special.ndtri(np.clip(np.abs(point), TINY, 1 - 2.0**-53))
    return (x + 1j * y) * (0.5 - 0.5j)


def _about_odds(centre: FloatArray, number: Array) -> FloatArray:
    """The inverse of `_about`."""
    turned = number * (1 + 1j)
    parts, middle = np.array([turned.real, turned.imag]), scipy.special.ndtr(-centre)
    below = scipy.special.ndtr(parts)
    x, y = np.where(below <= middle + 0.5, below, -scipy.special.ndtr(-parts)) - middle
    side = np.round(np.arctan2(y, x) / (np.pi / 2)).astype(int) % 4
    step = (x + 1j * y) * _SIDES[side].conj()
    place = (2 * side + 1 + step.imag / (step.real + TINY)) / 8
    uniform = np.clip([np.square(2 * step.real), place], TINY, 1 - 2.0**-53)
    return uniform / (1 - uniform)


class Across(Piece):
    """A vector h and its estimate's fresh scatter, where a weak coordinate makes them orthogonal.

    That is how a beam that is formed on an estimate misses.

    Args:
        weights: Those of the inner product: the variances that the white elements will be given.
        sight: The mean that will be added to the white elements of both.
        old: The estimate's share of h's scatter.
        fresh: Its share of the fresh scatter.
    """

    def __init__(self, weights: FloatArray, sight: Array, old: float, fresh: float) -> None:
        self._weights, self._sight = weights[:, None], sight[:, None]
        self._old, self._fresh, self.count = old, fresh, 2 * len(weights)
        self._pieces = link, rest = Vectors(1, len(weights)), Vectors(len(weights) - 1)
        self.quantiles = [*link.quantiles, *rest.quantiles, None, None]
        self.roles = [*link.roles, *(("fresh", role) for role in rest.roles), "miss", "bearing"]

    def _aim(self, link: Array) -> tuple[Array, FloatArray]:
        """The direction against which fresh scatter cancels the rest, and how much that takes."""
        direction = unit(self._weights * (self._sight + link))
        along = (direction.conj() * (self._sight + self._old * link)).sum(axis=0) / self._fresh
        return direction * phasor(along), np.abs(along)

    def elements(self, values: FloatArray) -> Array:
        """A new array of them."""
        own, others, last = shared_out(self._pieces, values)
        link = self._pieces[0].elements(own)[0]
        direction, centre = self._aim(link)
        fresh = np.vstack([_about(centre, last), self._pieces[1].elements(others)[:, 0]])
        turn(direction, fresh)
        return np.vstack([link, fresh])[:, None]

    def odds_of(self, elements: Array) -> FloatArray:
        """Their coordinates."""
        link, fresh = np.split(elements[:, 0].copy(), 2)
        direction, centre = self._aim(link)
        turn_back(direction, fresh)
        own, others = self._pieces[0].odds_of(link[None]), self._pieces[1].odds_of(fresh[1:, None])
        return np.vstack([own, others, _about_odds(centre, fresh[0])])


class Dependent(Piece):
    """A matrix about a mean, in which weak coordinates put the first column in the others' span.

    That is how a zero-forcing stream fails when there is a line of sight. The other columns are
    drawn entry by entry, and the first in a basis that starts with their span. Its part outside the
    span must cancel the mean's: one number must fall near a point, and the rest near zero. A wide
    matrix has its rows in place of the columns.
    """

    def __init__(self, mean: Array) -> None:
        self.count, self._shape = mean.size, mean.shape
        self._mean = self._tall(mean[..., None])
        rows, columns = self._mean.shape[:2]
        self._pieces = [Vectors(rows * (columns - 1)), Vectors(columns - 1)]
        if rows > columns:
            self._pieces.append(Vectors(1, rows - columns))
        self.quantiles = [*(q for piece in self._pieces for q in piece.quantiles), None, None]
        roles = [(n, role) for n, piece in enumerate(self._pieces) for role in piece.roles]
        self.roles = [*roles, "miss", "bearing"]

    def _tall(self, matrix: Array) -> Array:
        return matrix if self._shape[0] >= self._shape[1] else matrix.swapaxes(0, 1)

    def _aim(self, others: Array) -> tuple[list[Array], FloatArray]:
        """The basis, as the direction of each of its reflections, and how far the point is."""
        whole = np.empty((*self._mean.shape[:2], others.shape[-1]), complex)
        whole[:, :-1], whole[:, -1] = others + self._mean[:, 1:], self._mean[:, 0]
        directions = []
        for k in range(whole.shape[1]):
            directions.append(unit(whole[k:, k]))
            turn_back(directions[k][:, None], whole[k:, k + 1 :])
        return directions, np.sqrt(power(whole[k:, k]).sum(axis=0))

    def elements(self, values: FloatArray) -> Array:
        """A new array of them."""
        *shares, last = shared_out(self._pieces, values)
        draws = values.shape[1]
        others, inside, *outside = (
            np.concatenate(piece.elements(own))
            for piece, own in zip(self._pieces, shares, strict=True)
        )
        matrix = np.empty((*self._shape, draws), complex)
        tall = self._tall(matrix)
        tall[:, 1:] = others.reshape(tall[:, 1:].shape)
        directions, centre = self._aim(tall[:, 1:])
        tall[:, 0] = np.vstack([inside, _about(centre, last), *outside])
        for k, direction in reversed(list(enumerate(directions))):
            turn(direction, tall[k:, 0])
        return matrix.reshape(self.count, 1, draws)

    def odds_of(self, elements: Array) -> FloatArray:
        """Their coordinates."""
        draws = elements.shape[-1]
        tall = self._tall(elements.reshape(*self._shape, draws))
        directions, centre = self._aim(tall[:, 1:])
        first = tall[:, 0].copy()
        for k, direction in enumerate(directions):
            turn_back(direction, first[k:])
        blocks = tall[:, 1:].reshape(-1, 1, draws), first[:k, None], first[None, k + 1 :]
        odds = [piece.odds_of(block) for piece, block in zip(self._pieces, blocks, strict=False)]
        return np.vstack([*odds, _about_odds(centre, first[k])])
