"""Links that are made of Gaussian scatter: correlated entries, estimates and Rayleigh matrices.

A link and its estimates are the *members* of one part. Their scatter is an array over (member,
row, column), whose correlation is a product of one matrix for each axis. So it is a white array
with a factor applied along each axis.

A white array stays white in any orthonormal basis. A system chooses a basis for each axis, such as
one whose first element is entry i by itself, and then pieces (`pieces.py`) that draw the array.
"""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from .._gains import Fades, FloatArray
from .._units import LN_PER_DB
from .algebra import Array, phasor, power, product, turn, turn_back, unit
from .conditioning import Limited, cut_off
from .coordinates import CutOff, Part, System
from .correlation import Correlation, cholesky
from .entries import k_factor
from .law import Absent, FadingLaw
from .lognormal import Lognormal
from .phases import half_tangent, phase_odds, polar
from .pieces import Across, Factored, Normals, Piece, Sighted, Vectors, shared_out
from .plain import LARGEST_GAIN, SMALLEST_GAIN

# Reflections cost the number of entries times the shorter side. Up to the first of these sizes
# they cost no more than the phases do, and past the second they would be most of the time.
_FACTORED_BY_DEFAULT, _MOST_FACTORED = 64, 256
# Each length of vector and each line of sight needs a table of quantiles, which takes 30 ms.
_LONGEST_VECTOR, _MOST_SIGHTS = 128, 16
_LARGEST_K_FACTOR = 1000
_LEAST_ODDS, _MOST_ODDS = 1e-280, 1e280


def rayleigh_gains(law: FadingLaw) -> int | None:
    """How many Gaussian coefficients a gain is the sum of, if it is such a sum."""
    if k_factor(law) or isinstance(law, Absent):
        return 1
    shape = law.gamma_shape
    return int(shape) if shape and float(shape).is_integer() else None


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


class Gaussian(Part):
    """A link with its estimates.

    Args:
        members: By name, whether each arrives as a coefficient. The truest comes first.
        kinship: The correlation matrix of the members.
        laws: One for each entry, row by row.
        shape: That of one draw.
        los_phase: For each entry, the phase of its line of sight.
        correlations: Between the rows, and between the columns. A count is a single column.
    """

    def __init__(
        self,
        members: Mapping[str, bool],
        kinship: FloatArray,
        laws: Sequence[FadingLaw],
        shape: tuple[int, ...],
        los_phase: FloatArray,
        correlations: tuple[Correlation | None, Correlation | None],
    ) -> None:
        self.members, self.shape, self._correlations = members, shape, correlations
        self.modules = frozenset(type(law).__module__ for law in laws)
        self._kinship = cholesky(kinship)
        self.sides = (len(members), *(*shape, 1, 1)[:2])
        ranks = [
            c.rank if c else side for c, side in zip(correlations, self.sides[1:], strict=True)
        ]
        self.ranks = (self._kinship.shape[1], *ranks)
        self.independent = not any(correlations)

        def each(values: Sequence[float] | FloatArray) -> FloatArray:
            return np.reshape(values, (*self.sides[1:], 1))

        self.is_real = any(isinstance(law, Lognormal) for law in laws)
        self._means = each([0.0 if isinstance(law, Absent) else law.scale for law in laws])
        self._sigmas = each([getattr(law, "sigma_db", 0) * LN_PER_DB for law in laws])
        lengths = each([rayleigh_gains(law) or 1 for law in laws])
        self.length = int(lengths.max())
        factors = each([k_factor(law) for law in laws])
        # In units of the scatter, and with the deviation that each number of an element gets.
        self.sights = np.sqrt(factors) * np.exp(1j * each(los_phase))
        used = np.arange(self.length) < lengths
        self._deviations = (used * np.sqrt(self._means / (1 + factors) / lengths))[..., None]

        # Gains alone do not change if all the elements that mix are turned alike.
        turnable = used.all() and not (self.is_real or factors.any() or any(members.values()))
        self.pinned = 0 if not turnable else len(laws) if self.independent else 1
        # Decibels have no phase, so a lognormal coefficient gets one of its own.
        self.free_phases = len(laws) * sum(members.values()) if self.is_real else 0
        elements = int(np.prod(self.ranks))
        each_element = 1 if self.is_real else 2 * self.length
        self.size = self.pinned + (elements - self.pinned) * each_element + self.free_phases
        self._recipes = self._all_recipes()
        self.options = len(self._recipes)

    def _all_recipes(self) -> list[Recipe]:
        count, rows, columns = self.ranks
        members = range(len(self.members) if count > 1 else 1)
        coefficients = list(self.members.values())
        rayleigh = self.length == 1 and not (self.is_real or self.sights.any())
        short = max(rows, columns) <= _LONGEST_VECTOR
        factored = (
            rayleigh and short and min(rows, columns) > 1 and rows * columns <= _MOST_FACTORED
        )
        matrices = [k for k in members if factored and (coefficients[k] or count == 1)]

        elements = [Recipe("elements", (k, None, None)) for k in members]
        bidiagonal = [Recipe("bidiagonal", (k, None, None)) for k in matrices if any(coefficients)]
        small = rows * columns <= _FACTORED_BY_DEFAULT and coefficients[0]
        recipes = bidiagonal + elements if small else elements + bidiagonal
        is_vector = min(self.sides[1:]) == 1 < rows * columns
        if rayleigh and short and is_vector and count > 1 and sum(coefficients) > 1:
            recipes.append(Recipe("across", (0, None, None)))
        for k, *_ in (recipe.first for recipe in bidiagonal):
            if rows >= columns:
                recipes += [Recipe("stream", (k, None, j)) for j in range(self.sides[2])]
            else:
                recipes += [Recipe("stream", (k, i, None)) for i in range(self.sides[1])]
        places = [range(c.size) if c and c.rank > 1 else [None] for c in self._correlations]
        for first in itertools.product(members, *places):
            if first[1:] != (None, None):
                recipes.append(Recipe("elements", first))
        return recipes

    def system(self, number: int) -> System:
        """One of its systems."""
        return GaussianSystem(self, self._recipes[number])

    def cut_off(self, rng: np.random.Generator, count: int) -> list[CutOff]:
        """One for each matrix whose conditioning is limited."""
        return cut_off(self, 1, rng, count) if self._means.any() else []

    @cached_property
    def factors(self) -> list[Array | None]:
        """For the members, the rows and the columns. None leaves an axis as it is."""
        kinship = self._kinship if len(self.members) > 1 else None
        return [kinship, *(c.factor if c else None for c in self._correlations)]

    def links(self, scatter: Array, phases: FloatArray) -> Fades:
        """The members, from scatter of shape (member, row, column, length, draws), used up."""
        fades, draws = {}, scatter.shape[-1]
        tangents = iter(phases.reshape(-1, *self.sides[1:], draws) if self.free_phases else ())
        for (name, is_complex), own in zip(self.members.items(), scatter, strict=True):
            if self.is_real:
                exponent = np.minimum(self._sigmas * own[:, :, 0], np.log(LARGEST_GAIN))
                link = self._bounded(self._means * np.exp(exponent))
                link = polar(np.sqrt(link), next(tangents)) if is_complex else link
            else:
                link = self._link(own, is_complex)
            fades[name] = link.reshape(*self.shape, draws)
        return fades

    def _bounded(self, gains: FloatArray) -> FloatArray:
        return np.clip(gains, SMALLEST_GAIN * (self._means > 0), LARGEST_GAIN, out=gains)

    def _link(self, scatter: Array, is_complex: bool) -> Array:
        lead = scatter[:, :, 0]
        if self.sights.any():
            lead += self.sights
        if (self._deviations != 1).any():
            scatter.view(np.float64)[...] *= self._deviations
        gains = power(lead) if self.length == 1 else power(scatter).sum(axis=2)
        if not is_complex:
            return self._bounded(gains)
        if self.length > 1:
            return phasor(lead) * np.sqrt(self._bounded(gains))
        if (faint := gains < SMALLEST_GAIN * (self._means > 0)).any():
            lead[faint] = phasor(lead[faint]) * np.sqrt(SMALLEST_GAIN)
        return lead


class GaussianSystem(Limited):
    """One basis for each axis of the white array, and the pieces that draw it."""

    def __init__(self, part: Gaussian, recipe: Recipe) -> None:
        self._part, self._recipe = part, recipe
        self._directions = [self._direction(axis) for axis in range(3)]
        self._pieces = [piece for piece in self._chosen_pieces() if piece.count]
        self.quantiles = [quantile for piece in self._pieces for quantile in piece.quantiles]
        roles = [(n, role) for n, piece in enumerate(self._pieces) for role in piece.roles]
        self.quantiles += [half_tangent] * part.free_phases
        self.roles = [*roles, *["phase"] * part.free_phases]
        entries = part.sides[1] * part.sides[2]
        if part.independent and recipe.kind == "elements" and entries > 1:
            self.arrays = [np.arange(part.size).reshape(-1, entries)]

    def _direction(self, axis: int) -> Array | None:
        """The first vector of the axis's basis, if that is not the factor's own basis."""
        index, factor = self._recipe.first[axis], self._part.factors[axis]
        if index is None or (index == 0 and (axis == 0 or factor is None)):
            return None
        if factor is None:
            return np.eye(self._part.sides[axis])[index]
        if self._recipe.kind == "stream" and axis:
            # The direction that moves this entry and no other.
            return unit((factor[index].conj() / power(factor).sum(axis=0))[:, None])[:, 0]
        return unit(factor[index, :, None].conj())[:, 0]

    def _factor(self, axis: int) -> Array | None:
        """The axis's factor in this basis. It is not kept, since there may be many systems."""
        factor, direction = self._part.factors[axis], self._directions[axis]
        if direction is None:
            return factor
        adjoint = np.eye(len(direction)) if factor is None else factor.conj().T.copy()
        turn_back(direction[:, None], adjoint)
        if self._recipe.kind != "stream" or axis == 0:
            # Without rounding, so that this entry's fades may be of any depth.
            adjoint[:, self._recipe.first[axis]] = np.arange(len(adjoint)) == 0
        return adjoint.conj().T

    def _sights(self) -> Array:
        """For the leading white elements, what added to them makes their share of the sight."""
        sights = self._part.sights[..., 0]
        for axis in (1, 2):
            factor, index = self._part.factors[axis], self._recipe.first[axis]
            if index is not None:
                own = sights.take([index], axis - 1)
                rest = np.zeros_like(sights).take(range(self._part.ranks[axis] - 1), axis - 1)
                sights = np.concatenate([own, rest], axis - 1)
            elif factor is not None:
                sights = product((factor.conj() / power(factor).sum(axis=0)).T, sights, axis - 1)
        sights = np.where(power(sights) > _LARGEST_K_FACTOR * (1 + 1e-15), 0, sights).ravel()
        if self._part.independent:
            return sights
        if self._recipe.first[1:] == (None, None):
            sights = sights[:_MOST_SIGHTS]
        return sights[: np.flatnonzero(sights).max(initial=-1) + 1]

    def _chosen_pieces(self) -> list[Piece]:
        part, kind = self._part, self._recipe.kind
        count, rows, columns = part.ranks
        block = rows * columns

        def plain(elements: int, pinned: bool = False) -> Piece:
            return Normals(elements) if part.is_real else Vectors(elements, part.length, pinned)

        if kind == "across":
            weights = np.ones(block)
            for factor in part.factors[1:]:
                weights *= 1 if factor is None else power(factor).sum(axis=0)
            kinship = part.factors[0]
            assert kinship is not None
            # The estimate that is least like the link is made of the first two blocks alone.
            old, fresh = kinship[np.abs(kinship[:, 0]).argmin(), :2]
            return [Across(weights, old / fresh), *[plain(block)] * (count - 2)]
        if kind != "elements":
            lead: Piece = Factored(rows, columns, bidiagonal=kind == "bidiagonal")
        elif part.length == 1 and part.sights.any():
            lead = Sighted(self._sights())
        else:
            lead = plain(block if part.independent else 1, part.pinned > 0)
        return [lead, plain(block - lead.count), *[plain(block)] * (count - 1)]

    def _white(self, values: FloatArray) -> tuple[Array, FloatArray]:
        """The white array in this system's bases, and the values of the free phases."""
        *shares, phases = shared_out(self._pieces, values)
        blocks = [piece.elements(own) for piece, own in zip(self._pieces, shares, strict=True)]
        white = np.concatenate(blocks) if len(blocks) > 1 else np.ascontiguousarray(blocks[0])
        return white.reshape(*self._part.ranks, self._part.length, values.shape[1]), phases

    def unlimited(self, values: FloatArray) -> Fades:
        """The links as their law has them."""
        scatter, phases = self._white(values)
        for axis in range(3):
            if (factor := self._factor(axis)) is not None:
                scatter = product(factor, scatter, axis)
        return self._part.links(np.ascontiguousarray(scatter), phases)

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
        part, draws = self._part, white.shape[-1]
        for axis, direction in enumerate(self._directions):
            if direction is not None:
                turn_back(direction.reshape(-1, 1, 1, 1, 1), np.moveaxis(white, axis, 0))
        elements = white.reshape(-1, part.length, draws)
        if part.pinned:
            mixing = np.moveaxis(elements.reshape(-1, part.pinned, part.length, draws), 2, 0)
            turn_back(unit(mixing[:, :1]), mixing)
        blocks = np.split(
            elements, np.cumsum([piece.count for piece in self._pieces[:-1]], dtype=int)
        )
        odds = [piece.odds_of(block) for piece, block in zip(self._pieces, blocks, strict=True)]
        odds.append(phase_odds(polar(np.ones_like(phases), phases)))
        return np.clip(np.vstack(odds), _LEAST_ODDS, _MOST_ODDS)
