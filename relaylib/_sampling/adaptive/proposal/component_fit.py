"""Fitting one component to weighted draws: its switches, its models, and which blocks it has."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from ...._channels.coordinates import Coordinates
from ...._util.gains import FloatArray, IntArray
from .. import tuning
from ..numbers import TINY, sums
from .autoregression import Bins
from .autoregression_fit import Evidence, fit_autoregression
from .blocks import Complexity, Structure, structures
from .component import Component, Factor

_BINS = Bins.mirrored(np.geomspace(*tuning.SWITCH_EDGES))


def _switches(evidence: Evidence, parts: Sequence[IntArray]) -> FloatArray | None:
    """For each block of each draw, the probability that it is on. None if all are alike.

    It is found by expectation-maximisation, for blocks whose coordinates are independent and share
    a coarse histogram for each role.
    """
    roles = [rows for part in parts for rows in part]
    cells = np.vstack(
        [_BINS.of(evidence.odds[rows]) + n * _BINS.count for n, rows in enumerate(roles)]
    )
    shares, true = evidence.shares, np.log(_BINS.mass)

    def log_ratios(on: FloatArray) -> FloatArray:
        mass = sums(
            cells.ravel(), np.tile((on * shares).ravel(), len(cells)), len(roles) * true.size
        )
        mass = mass.reshape(len(roles), -1) + _BINS.mass / evidence.size + TINY
        logs = np.log(mass / mass.sum(axis=1, keepdims=True)) - true
        return logs.take(cells).sum(axis=0)

    together = log_ratios(np.ones(cells.shape[1:]))
    on = (together >= together.max(axis=0)) * 1.0
    for _ in range(tuning.SWITCH_ROUNDS):
        share = min(float(on.mean(axis=0) @ shares), 1 - 1e-9)
        logits = log_ratios(on) + scipy.special.logit(share)
        on = 1 / (1 + np.exp(-logits.clip(-600)))
    apart = np.logaddexp(0, logits) + np.log1p(-share)
    return on if (apart - together).sum(axis=0) @ shares > tuning.SWITCH_GAIN else None


def _on_probabilities(evidence: Evidence, on: FloatArray) -> FloatArray:
    """Each block's own, as far as it stands out of the noise. None is much below their mean."""
    own = on @ evidence.shares
    mean, borrowed = own.mean(), tuning.BORROWED / evidence.size
    own = mean * (own + borrowed) / (mean + borrowed)
    shared = tuning.DEFENSIVE_SHARE
    return np.minimum(shared * mean + (1 - shared) * own, 1 - shared / own.size)


class _Fits:
    """Components for one set of draws. What two structures have in common is fitted once."""

    def __init__(
        self, coordinates: Coordinates, evidence: Evidence, rng: np.random.Generator
    ) -> None:
        self._coordinates, self._evidence, self._rng = coordinates, evidence, rng
        self._on: dict[bytes, FloatArray | None] = {}
        self._others: dict[bytes, list[Factor]] = {}

    def on(self, structure: Structure) -> FloatArray | None:
        """As `_switches`, along its axis."""
        if not structure.along:
            return None
        key = np.sort(np.concatenate([rows[..., 0].ravel() for rows in structure.along])).tobytes()
        if key not in self._on:
            self._on[key] = _switches(self._evidence, structure.along)
        return self._on[key]

    def _factors(self, parts: Sequence[IntArray], on: FloatArray | None) -> list[Factor]:
        fits = (
            fit_autoregression(self._coordinates, self._evidence, rows, on, self._rng)
            for rows in parts
        )
        models = list(filter(None, fits))
        probabilities = None if on is None else _on_probabilities(self._evidence, on)
        return [Factor(models, probabilities)] if models else []

    def components(self, number: int, structure: Structure) -> Iterator[Component]:
        """With this structure. A model of a whole block may explain what looks like a switch."""
        yield self._component(number, structure, on := self.on(structure))
        if on is not None and not structure.needs_switch:
            yield self._component(number, structure, None)

    def _component(self, number: int, structure: Structure, on: FloatArray | None) -> Component:
        factors = self._factors(structure.along, on)
        for rows in structure.others:
            if (key := rows.tobytes() + b"%d" % len(rows)) not in self._others:
                self._others[key] = self._factors([rows], None)
            factors += self._others[key]
        return Component(self._coordinates, factors, number)

    def score(self, component: Component) -> float:
        """Its log-likelihood for one draw, less what its parameters gain by chance (Akaike)."""
        parameters = sum(model.parameters for model in component.models)
        likelihood = component.log_ratio(self._evidence.odds) @ self._evidence.shares
        return float(likelihood - tuning.PARAMETER_PENALTY * parameters / self._evidence.size)


def fit_component(
    coordinates: Coordinates,
    evidence: Evidence,
    complexity: Complexity,
    before: int | None,
    rng: np.random.Generator,
) -> Component:
    """With the likeliest structure that it may take. `before` is the one that it had, if any.

    A structure that differs from the first only by a switch is tried only if the draws show that.
    """
    fits = _Fits(coordinates, evidence, rng)
    tried = complexity.among(structures(coordinates), before, evidence.size)
    if len(tried) > 1:
        possible = {
            n: one for n, one in tried.items() if not one.needs_switch or fits.on(one) is not None
        }
        tried = possible or tried
    found = [
        one for number, structure in tried.items() for one in fits.components(number, structure)
    ]
    return max(found, key=fits.score) if len(found) > 1 else found[0]
