"""The built-in law that fits each link best, by maximum likelihood over bins.

Bins follow the radio's steps, so rounding does not bias the fit. A lost reading is taken to lie
somewhere under the weakest one that was heard.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from .._dot import dot
from .._gains import FloatArray
from .._traces.summary import Member, members
from .._traces.trace import Trace
from .dependence import Dependence

_BINS = 100
# Fewer readings, or fewer distinct ones, do not show a shape.
_FEWEST_READINGS, _FEWEST_BINS = 20, 3
# Kolmogorov's 1% point. A distance under the second number is no misfit that matters.
_KOLMOGOROV, _HARMLESS = 1.63, 0.02
# Berk and Jones's statistic passes the first about once in 100 fits; a smaller factor is harmless.
_TAIL_SURPRISE, _TAIL_FACTOR = 6, 1.5
# A reading that a law holds impossible costs this much, so that one stray does not decide the fit.
_LEAST_CHANCE = 1e-15


class _Family(NamedTuple):
    """A law's parameter, its range, and the distribution at levels in dB from `mean_gain_db`."""

    key: str
    low: float
    high: float
    cdf: Callable[[FloatArray, float], FloatArray]


def _rician(db: FloatArray, k_db: float) -> FloatArray:
    k = 10 ** (k_db / 10)
    return scipy.special.chndtr(2 * (1 + k) * 10 ** (np.minimum(db, 30) / 10), 2, 2 * k)


_FAMILIES = {
    "rayleigh": _Family("", 0, 0, lambda db, _: -np.expm1(-(10 ** (db / 10)))),
    "nakagami": _Family(
        "m", 0.5, 200, lambda db, m: scipy.special.gammainc(m, m * 10 ** (db / 10))
    ),
    "rician": _Family("k_factor_db", -20, 30, _rician),
    "lognormal": _Family("sigma_db", 0.1, 20, lambda db, sigma: scipy.special.ndtr(db / sigma)),
}


@dataclass(frozen=True)
class Fit:
    """A law for one link.

    Attributes:
        distance: The largest gap between its distribution and the readings'.
        poor: Whether chance does not explain that gap, or a misfit among the deep fades.
        cost: Bayes's information criterion, over the effective rows.
    """

    fading: str
    mean_gain_db: float
    shape: float
    distance: float
    poor: bool
    cost: float

    def cdf(self, gain_db: FloatArray) -> FloatArray:
        """The chance of a gain below each level."""
        return _FAMILIES[self.fading].cdf(gain_db - self.mean_gain_db, self.shape)

    @property
    def parameters(self) -> dict[str, float]:
        """The keys of a link, but for `fading`."""
        key = _FAMILIES[self.fading].key
        shape = {key: float(f"{self.shape:.3g}")} if key else {}
        return shape | {"mean_gain_db": round(self.mean_gain_db, 2) + 0.0}

    def __str__(self) -> str:
        shapes = {"m": "m = {:g}", "k_factor_db": "K = {:g} dB", "sigma_db": "\u03c3 = {:g} dB"}
        given = [shapes[key].format(v) for key, v in self.parameters.items() if key in shapes]
        return ", ".join([self.fading.capitalize(), *given])


def bin_edges(member: Member, bins: int) -> FloatArray:
    """Even edges in dB around all that was heard, halfway between the radio's steps."""
    levels = member.heard_db
    low, high = levels.min(), levels.max()
    if not (step := member.step_db):
        return np.linspace(low - 1e-6, high + 1e-6, bins + 1)
    width, centre = (
        step * max(math.ceil((high - low) / step / bins), 1),
        np.quantile(levels, 0.5, method="lower"),
    )
    start = centre - step * (math.ceil((centre - low) / step - 0.499) + 0.5)
    return start + width * np.arange(math.floor((high - start) / width) + 2)


def _misses_tail(law: FloatArray, seen: FloatArray, rows: float) -> bool:
    """Whether the law is far off among the fades, where a gap in the distribution does not show."""
    surprise = rows * (
        scipy.special.rel_entr(seen, law) + scipy.special.rel_entr(1 - seen, 1 - law)
    )
    far = np.maximum(law, seen) > _TAIL_FACTOR * np.minimum(law, seen)
    return bool((far & (surprise > _TAIL_SURPRISE)).any())


def _fits(member: Member) -> dict[str, Fit]:
    levels, size = member.heard_db, member.gains.size
    if levels.size < _FEWEST_READINGS:
        return {}
    edges = bin_edges(member, _BINS)
    heard = np.histogram(levels, edges)[0]
    if np.count_nonzero(heard) < _FEWEST_BINS:
        return {}
    shares = np.array([size - levels.size, *heard]) / size
    rows = Dependence({"": member.gains}).overall.rows
    spread = max(float(levels.std()), 0.1)
    m = max((4.34 / spread) ** 2, 1)
    starts = {"nakagami": m, "rician": 10 * math.log10(2 * m - 1), "lognormal": spread}

    def fit(name: str) -> Fit:
        family = _FAMILIES[name]

        def loss(x: FloatArray) -> float:
            chances = np.diff(family.cdf(edges - x[0], x[-1]), prepend=0)
            return float(dot(-shares, np.log(np.fmax(chances, 0) + _LEAST_CHANCE)))

        start = np.array([np.median(levels), np.clip(starts.get(name, 0), family.low, family.high)])
        inward = 0.3 * max(abs(start[1]), 1) * (1 if start[1] < family.high / 2 else -1)
        simplex = start + np.array([[0, 0], [spread, 0], [0, inward]])
        free = 2 if family.key else 1
        best = scipy.optimize.minimize(
            loss,
            start[:free],
            method="Nelder-Mead",
            bounds=[(None, None), (family.low, family.high)][:free],
            options={
                "initial_simplex": simplex[: free + 1, :free],
                "xatol": 1e-3,
                "fatol": 1e-9,
            },
        )
        mean, shape = float(best.x[0]), float(best.x[-1])
        law, seen = family.cdf(edges - mean, shape), np.minimum(np.cumsum(shares), 1)
        distance = float(np.abs(law - seen).max())
        poor = distance > max(_KOLMOGOROV / math.sqrt(rows), _HARMLESS) or _misses_tail(
            law, seen, rows
        )
        return Fit(name, mean, shape, distance, poor, 2 * rows * best.fun + free * math.log(rows))

    return {name: fit(name) for name in _FAMILIES}


def fit_links(trace: Trace) -> dict[str, Fit]:
    """By member, where there is enough to fit. Members of one link share a family."""
    found: dict[str, dict[str, dict[str, Fit]]] = {}
    for member in members(trace):
        found.setdefault(member.link, {})[member.name] = _fits(member)
    best: dict[str, Fit] = {}
    for own in found.values():
        if all(own.values()):
            costs = {name: sum(fits[name].cost for fits in own.values()) for name in _FAMILIES}
            best |= {name: fits[min(costs, key=costs.__getitem__)] for name, fits in own.items()}
    return best
