"""The systems of coordinates of Gaussian scatter.

A white array stays white in any orthonormal basis. A system chooses a basis for each axis, such as
one whose first element is entry i by itself, and then pieces (`pieces.py`) that draw the array.
"""

import itertools
from typing import Literal, NamedTuple

import numpy as np

from ..._util.gains import Fades, FloatArray
from ..algebra import Array, power, product, turn, turn_back, unit
from ..coordinates import Part, System
from ..limits import Limit
from ..plain import gain_limits
from .aimed import Across, Dependent
from .conditioning import Limited, matrix_limits, tail_slope
from .phases import half_tangent, phase_odds, polar
from .pieces import Factored, Normals, Piece, Sighted, Vectors, shared_out
from .scatter import Scatter

# Reflections cost the number of entries times the shorter side. Up to the first of these sizes
# they cost no more than the phases do, and past the second they would be most of the time.
_FACTORED_BY_DEFAULT, _MOST_FACTORED = 64, 256
# Each length of vector and each line of sight needs a table of quantiles, which takes 30 ms.
_LONGEST_VECTOR, _MOST_SIGHTS = 128, 16
_LARGEST_K_FACTOR = 1000
# Among more entries, independent draws too rarely look like correlated ones.
_MOST_MARGINAL = 32
_LEAST_ODDS, _MOST_ODDS = 1e-280, 1e280
# A factor with more entries than this is not copied to change its basis: the draws are turned.
_LARGEST_COPIED = 2**20


class Recipe(NamedTuple):
    """What tells one system from another.

    Attributes:
        kind: How the first member is drawn: element by element, as U B V, with one stream's gain
            for a coordinate, or with its estimate across it.
        first: The member, row and column that the first white element stands for. With None, an
            axis keeps its factor's basis.
    """

    kind: Literal["elements", "bidiagonal", "stream", "across"]
    first: tuple[int | None, ...]


def _recipes(scatter: Scatter) -> list[Recipe]:
    """From the most widely useful."""
    count, rows, columns = scatter.ranks
    coefficients = list(scatter.members.values())
    members = range(len(coefficients) if count > 1 else 1)
    recipes = [Recipe("elements", (k, None, None)) for k in members]

    # A loss of rank and a missed beam are failures of complex Gaussian coefficients.
    cancels = any(coefficients) and scatter.length == 1 and not scatter.is_real
    cancels &= max(rows, columns) <= _LONGEST_VECTOR and rows * columns <= _MOST_FACTORED
    if cancels and min(rows, columns) > 1:
        matrices = [k for k in members if coefficients[k] or count == 1]
        if not scatter.sights.any():
            bidiagonal = [Recipe("bidiagonal", (k, None, None)) for k in matrices]
            small = rows * columns <= _FACTORED_BY_DEFAULT and coefficients[0]
            recipes = bidiagonal + recipes if small else recipes + bidiagonal
        for k in matrices:
            if rows >= columns:
                recipes += [Recipe("stream", (k, None, j)) for j in range(scatter.sides[2])]
            else:
                recipes += [Recipe("stream", (k, i, None)) for i in range(scatter.sides[1])]
    is_vector = min(scatter.sides[1:]) == 1 < rows * columns
    if cancels and is_vector and count > 1 and sum(coefficients) > 1:
        recipes.append(Recipe("across", (0, None, None)))

    places = [range(c.size) if c and c.rank > 1 else [None] for c in scatter.correlations]
    firsts = [first for first in itertools.product(members, *places) if first[1:] != (None, None)]
    return recipes + [Recipe("elements", first) for first in firsts]


class Gaussian(Part):
    """A link with its estimates."""

    def __init__(self, scatter: Scatter) -> None:
        self._scatter, self._recipes = scatter, _recipes(scatter)
        self.size, self.options, self.modules = scatter.size, len(self._recipes), scatter.modules
        few = scatter.sides[1] * scatter.sides[2] <= _MOST_MARGINAL
        self.has_marginal = (
            few and not scatter.independent and scatter.ranks[1:] == scatter.sides[1:]
        )

    def system(self, number: int) -> System:
        """One of its systems."""
        if number == self.options:
            return _Marginal(self._scatter)
        return _System(self._scatter, self._recipes[number])

    def limits(self) -> list[Limit]:
        """Those on each member's gains, and on its conditioning if it is a complex matrix."""
        scatter = self._scatter
        if not scatter.means.any():
            return []
        slope = tail_slope(np.sign(scatter.means[..., 0]), (scatter.ranks[1], scatter.ranks[2]))
        return matrix_limits(self, slope) + [
            limit
            for name, is_complex in scatter.members.items()
            for limit in gain_limits(name, scatter.laws, is_complex, is_scaled=not scatter.is_real)
        ]


class _System(Limited):
    """One basis for each axis of the white array, and the pieces that draw it."""

    def __init__(self, scatter: Scatter, recipe: Recipe) -> None:
        self._scatter, self._recipe = scatter, recipe
        self._directions = [self._direction(axis) for axis in range(3)]
        self._pieces = [piece for piece in self._chosen_pieces() if piece.count]
        self.quantiles = [quantile for piece in self._pieces for quantile in piece.quantiles]
        roles = [(n, role) for n, piece in enumerate(self._pieces) for role in piece.roles]
        self.quantiles += [half_tangent] * scatter.free_phases
        self.roles = [*roles, *["phase"] * scatter.free_phases]
        entries = scatter.sides[1] * scatter.sides[2]
        if scatter.independent and recipe.kind == "elements" and entries > 1:
            self.arrays = [np.arange(scatter.size).reshape(-1, *scatter.sides[1:])]

    def _direction(self, axis: int) -> Array | None:
        """The first vector of the axis's basis, if that is not the factor's own basis."""
        index, factor = self._recipe.first[axis], self._scatter.factors[axis]
        if index is None or (index == 0 and (axis == 0 or factor is None)):
            return None
        if factor is None:
            return np.eye(self._scatter.sides[axis])[index]
        if self._recipe.kind == "stream" and axis:
            # The direction that moves this entry and no other.
            return unit((factor[index].conj() / power(factor).sum(axis=0))[:, None])[:, 0]
        return unit(factor[index, :, None].conj())[:, 0]

    def _factor(self, axis: int) -> Array | None:
        """The axis's factor in this basis. It is not kept, since there may be many systems."""
        factor, direction = self._scatter.factors[axis], self._directions[axis]
        if direction is None:
            return factor
        adjoint = np.eye(len(direction)) if factor is None else factor.conj().T.copy()
        turn_back(direction[:, None], adjoint)
        if self._recipe.kind != "stream" or axis == 0:
            # Without rounding, so that this entry's fades may be of any depth.
            adjoint[:, self._recipe.first[axis]] = np.arange(len(adjoint)) == 0
        return adjoint.conj().T

    def _mean(self, axis: int, sights: Array) -> Array:
        """Along one axis, what added to the white elements makes the line of sight, if any can."""
        factor, direction = self._scatter.factors[axis], self._directions[axis]
        if factor is not None:
            sights = product((factor.conj() / power(factor).sum(axis=0)).T, sights, axis - 1)
        if direction is not None:
            sights = sights.copy()
            turn_back(direction[:, None], np.moveaxis(sights, axis - 1, 0))
        return sights

    def _sights(self) -> Array:
        """The means of the leading white elements, or of those that are entries by themselves."""
        sights = self._scatter.sights[..., 0]
        for axis in (1, 2):
            if (index := self._recipe.first[axis]) is None:
                sights = self._mean(axis, sights)
            else:
                own = sights.take([index], axis - 1)
                rest = np.zeros_like(sights).take(range(self._scatter.ranks[axis] - 1), axis - 1)
                sights = np.concatenate([own, rest], axis - 1)
        sights = np.where(power(sights) > _LARGEST_K_FACTOR * (1 + 2e-15), 0, sights).ravel()
        if self._scatter.independent:
            return sights
        if self._recipe.first[1:] == (None, None):
            sights = sights[:_MOST_SIGHTS]
        return sights[: np.flatnonzero(sights).max(initial=-1) + 1]

    def _chosen_pieces(self) -> list[Piece]:
        scatter, kind = self._scatter, self._recipe.kind
        count, rows, columns = scatter.ranks
        block = rows * columns

        def plain(elements: int, pinned: bool = False) -> Piece:
            return (
                Normals(elements) if scatter.is_real else Vectors(elements, scatter.length, pinned)
            )

        def mean() -> Array:
            return self._mean(2, self._mean(1, scatter.sights[..., 0]))

        if kind == "across":
            weights = np.ones(block)
            for factor in scatter.factors[1:]:
                weights *= 1 if factor is None else power(factor).sum(axis=0)
            kinship = scatter.factors[0]
            assert kinship is not None
            # The estimate that is least like the link is made of the first two blocks alone.
            old, fresh = kinship[np.abs(kinship[:, 0]).argmin(), :2]
            return [Across(weights, mean().ravel(), old, fresh), *[plain(block)] * (count - 2)]
        if kind == "stream" and scatter.sights.any():
            lead: Piece = Dependent(mean())
        elif kind != "elements":
            lead = Factored(rows, columns, bidiagonal=kind == "bidiagonal")
        elif scatter.length == 1 and scatter.sights.any():
            lead = Sighted(self._sights())
        else:
            lead = plain(block if scatter.independent else 1, scatter.pinned > 0)
        return [lead, plain(block - lead.count), *[plain(block)] * (count - 1)]

    def _white(self, values: FloatArray) -> tuple[Array, FloatArray]:
        """The white array in this system's bases, and the values of the free phases."""
        *shares, phases = shared_out(self._pieces, values)
        blocks = [piece.elements(own) for piece, own in zip(self._pieces, shares, strict=True)]
        white = np.concatenate(blocks) if len(blocks) > 1 else np.ascontiguousarray(blocks[0])
        return white.reshape(*self._scatter.ranks, self._scatter.length, values.shape[1]), phases

    def unlimited(self, values: FloatArray) -> Fades:
        """The links as their law has them."""
        array, phases = self._white(values)
        for axis in range(3):
            factor, direction = self._scatter.factors[axis], self._directions[axis]
            if factor is None or factor.size <= _LARGEST_COPIED:
                factor = self._factor(axis)
            elif direction is not None:
                turn(direction.reshape(-1, 1, 1, 1, 1), np.moveaxis(array, axis, 0))
            if factor is not None:
                array = product(factor, array, axis)
        return self._scatter.links(np.ascontiguousarray(array), phases)

    def state(self, values: FloatArray) -> tuple[Array, FloatArray]:
        """The white array in the factors' own bases, and the values of the free phases."""
        white, phases = self._white(values)
        for axis, direction in enumerate(self._directions):
            if direction is not None:
                turn(direction.reshape(-1, 1, 1, 1, 1), np.moveaxis(white, axis, 0))
        return white, phases

    def odds_of(self, state: tuple[Array, FloatArray]) -> FloatArray:
        """The coordinates of these draws. The state is used up."""
        white, phases = state
        scatter, draws = self._scatter, white.shape[-1]
        for axis, direction in enumerate(self._directions):
            if direction is not None:
                turn_back(direction.reshape(-1, 1, 1, 1, 1), np.moveaxis(white, axis, 0))
        elements = white.reshape(-1, scatter.length, draws)
        if scatter.pinned:
            mixing = np.moveaxis(elements.reshape(-1, scatter.pinned, scatter.length, draws), 2, 0)
            turn_back(unit(mixing[:, :1]), mixing)
        blocks = np.split(
            elements, np.cumsum([piece.count for piece in self._pieces[:-1]], dtype=int)
        )
        odds = [piece.odds_of(block) for piece, block in zip(self._pieces, blocks, strict=True)]
        odds.append(phase_odds(polar(np.ones_like(phases), phases)))
        return np.clip(np.vstack(odds), _LEAST_ODDS, _MOST_ODDS)


class _Marginal(_System):
    """Each entry of the truest member from its own law, as if the entries were independent."""

    def __init__(self, scatter: Scatter) -> None:
        super().__init__(scatter, Recipe("elements", (0, None, None)))
        roles = [role for piece in self._pieces for role in piece.roles]
        own = [row for row, role in enumerate(roles) if role in ("gain", "level")]
        self.arrays = [np.array([own[: scatter.means.size]])]

    def _sights(self) -> Array:
        sights = self._scatter.sights.ravel()
        return np.where(power(sights) > _LARGEST_K_FACTOR * (1 + 2e-15), 0, sights)

    def _along_axes(self, block: Array, inverse: bool) -> Array:
        for axis, factor in enumerate(self._scatter.factors[1:]):
            if factor is not None:
                matrix = np.linalg.inv(factor) if inverse else factor
                block = product(matrix, np.ascontiguousarray(block), axis)
        return block

    def _white(self, values: FloatArray) -> tuple[Array, FloatArray]:
        array, phases = super()._white(values)
        array[0] = self._along_axes(array[0], inverse=True)
        return array, phases

    def odds_of(self, state: tuple[Array, FloatArray]) -> FloatArray:
        """The coordinates of these draws. The state is used up."""
        state[0][0] = self._along_axes(state[0][0], inverse=False)
        return super().odds_of(state)

    def log_density(self, values: FloatArray) -> FloatArray:
        """The entries' joint Gaussian density, over the product of their own."""
        scatter, entries = self._scatter, super()._white(values)[0][0]
        white = self._along_axes(entries, inverse=True)
        numbers, volume = entries[..., 0].size, 0.0
        for factor in scatter.factors[1:]:
            if factor is not None:
                volume += 2 * np.linalg.slogdet(factor)[1] * numbers / len(factor)
        excess = (np.abs(entries) ** 2 - np.abs(white) ** 2).sum(axis=(0, 1, 2)) - volume
        return excess / 2 if scatter.is_real else excess
