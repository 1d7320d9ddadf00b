"""The built-in law that fits each link of a trace best, by maximum likelihood over bins.

The fitted laws are given as a channel to paste into a study, with what must be said of them.
"""

import json
import math
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import combinations, product

import numpy as np
import scipy

from .._traces.statistics.dependence import Dependence
from .._traces.statistics.summary import Member, members
from .._traces.trace import Trace, member_names
from .._util.gains import FloatArray
from .._util.units import LN_PER_DB
from .laws import LAWS
from .laws.quantiles import logits_at

_BINS = 100
# Fewer readings, or fewer distinct ones, do not show a shape.
_FEWEST_READINGS, _FEWEST_BINS = 20, 3
# Kolmogorov's 1% point. A distance under the second number is no misfit that matters.
_KOLMOGOROV, _HARMLESS = 1.63, 0.02
# Berk and Jones's statistic passes the first about once in 100 fits; a smaller factor is harmless.
_TAIL_SURPRISE, _TAIL_FACTOR = 6, 1.5
# A reading that a law holds impossible costs this much, so that one stray does not decide the fit.
_LEAST_PROBABILITY = 1e-15
# A law's distribution is integrated over these levels, in dB from `mean_gain_db`. They are closest
# in the middle, for the narrowest laws, and leave an error of about 1e-3 in any other's logit.
_LEVELS_DB = 0.2 * np.sinh(np.linspace(-9.5, 7.5, 400))
# A search starts from the best of a grid, with these places in the range of each key.
_STARTS = (0.1, 0.3, 0.5, 0.7, 0.9)
# A search that takes more steps is creeping along a ridge, towards a simpler law that will win.
_MOST_STEPS = 30

# For each law, the keys that are sought. Their metadata give a range and a label.
_KEYS = {
    name: {key.name: key.metadata for key in fields(law) if "fit" in key.metadata}
    for name, law in LAWS.items()
    if law.is_drawn
}

# A weaker correlation between links changes little, and three standard errors are no chance.
_NOTABLE_CORRELATION, _ERRORS = 0.2, 3
_SAMPLE_ROWS = 20_000


def _shape(fading: str, places: tuple[float, ...]) -> dict[str, float]:
    """The keys at these places, from 0 to 1, in their ranges. A positive range is logarithmic."""
    shape = {}
    for (key, metadata), place in zip(_KEYS[fading].items(), places, strict=True):
        low, high = metadata["fit"]
        value = low * (high / low) ** place if low > 0 else low + (high - low) * place
        shape[key] = min(value, high)
    return shape


@lru_cache(maxsize=1024)
@np.errstate(all="ignore")
def _logits(fading: str, places: tuple[float, ...]) -> FloatArray:
    """The law's distribution at `_LEVELS_DB`. Its own table would take 100 times as long."""
    y = _LEVELS_DB * LN_PER_DB
    return logits_at(y, LAWS[fading](**_shape(fading, places)).log_density(y))


def _cdf(fading: str, places: tuple[float, ...], level_db: FloatArray) -> FloatArray:
    return scipy.special.expit(np.interp(level_db, _LEVELS_DB, _logits(fading, places)))


@dataclass(frozen=True)
class Fit:
    """A law for one link.

    Attributes:
        places: Where each of its other keys lies in its range.
        distance: The largest gap between its distribution and the readings'.
        poor: Whether chance does not explain that gap, or a misfit among the deep fades.
        cost: Bayes's information criterion, over the effective rows.
    """

    fading: str
    mean_gain_db: float
    places: tuple[float, ...]
    distance: float
    poor: bool
    cost: float

    def cdf(self, gain_db: FloatArray) -> FloatArray:
        """The probability of a gain below each level."""
        law = LAWS[self.fading](**_shape(self.fading, self.places))
        odds = law.odds_of(np.exp((gain_db - self.mean_gain_db) * LN_PER_DB))
        return odds / (1 + odds)

    @property
    def parameters(self) -> dict[str, float]:
        """The keys of a link, but for `fading`."""
        shape = {k: float(f"{v:.3g}") for k, v in _shape(self.fading, self.places).items()}
        return shape | {"mean_gain_db": round(self.mean_gain_db, 2) + 0.0}

    def __str__(self) -> str:
        values = self.parameters
        given = [about["label"].format(values[key]) for key, about in _KEYS[self.fading].items()]
        return ", ".join([LAWS[self.fading].title, *given])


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


def _fit(fading: str, edges: FloatArray, shares: FloatArray, rows: float) -> Fit:
    """The likeliest law of one family, given the shares of readings below and between the edges."""
    seen, shares = np.minimum(np.cumsum(shares), 1), np.append(shares, 0)

    def residuals(x: FloatArray) -> FloatArray:
        """Deviance residuals: their squares add up to minus twice the log likelihood, per row."""
        below = _cdf(fading, tuple(x[1:]), edges - x[0])
        probabilities = np.fmax(np.diff(below, prepend=0, append=1), 0) + _LEAST_PROBABILITY
        return np.copysign(
            np.sqrt(2 * np.abs(scipy.special.kl_div(shares, probabilities))), shares - probabilities
        )

    def start(places: tuple[float, ...]) -> FloatArray:
        """With the mean that gives the law the same share below the middle of what was heard."""
        middle = (1 + seen[0]) / 2
        level_db = np.interp(scipy.special.logit(middle), _logits(fading, places), _LEVELS_DB)
        return np.array([np.interp(middle, seen, edges) - level_db, *places])

    keys = len(_KEYS[fading])
    starts = map(start, product(_STARTS, repeat=keys))
    best = scipy.optimize.least_squares(
        residuals,
        min(starts, key=lambda x: np.square(residuals(x)).sum()),
        bounds=([-np.inf] + [0] * keys, [np.inf] + [1] * keys),
        x_scale="jac",
        ftol=1e-5,
        max_nfev=_MOST_STEPS,
    )
    mean_db, *places = best.x.tolist()
    law = _cdf(fading, tuple(places), edges - mean_db)
    distance = float(np.abs(law - seen).max())
    far = distance > max(_KOLMOGOROV / math.sqrt(rows), _HARMLESS)
    cost = 2 * rows * best.cost + (1 + keys) * math.log(rows)
    return Fit(fading, mean_db, tuple(places), distance, far or _misses_tail(law, seen, rows), cost)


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
    return {fading: _fit(fading, edges, shares, rows) for fading in _KEYS}


def fit_links(trace: Trace) -> dict[str, Fit]:
    """By member, where there is enough to fit. Members of one link share a family."""
    found: dict[str, dict[str, dict[str, Fit]]] = {}
    for member in members(trace):
        found.setdefault(member.link, {})[member.name] = _fits(member)
    best: dict[str, Fit] = {}
    for own in found.values():
        if all(own.values()):
            costs = {name: sum(fits[name].cost for fits in own.values()) for name in _KEYS}
            best |= {name: fits[min(costs, key=costs.__getitem__)] for name, fits in own.items()}
    return best


def _link_text(fits: list[Fit], counted: bool) -> str:
    keys = [f"count: {len(fits)}"] if counted else []
    keys.append(f"fading: {fits[0].fading}")
    for key in fits[0].parameters:
        values = ", ".join(f"{fit.parameters[key]:g}" for fit in fits)
        keys.append(f"{key}: [{values}]" if counted else f"{key}: {values}")
    return f"{{{', '.join(keys)}}}"


def _yaml_key(name: str) -> str:
    plain = name.isidentifier() and name.lower() not in ("null", "true", "false")
    return name if plain else json.dumps(name, ensure_ascii=False)


def channel_text(name: str, trace: Trace, fits: dict[str, Fit]) -> str:
    """YAML for a study's `channels`. The gains include the trace's `offset_db`."""
    lines = [f"{_yaml_key(f'{name}_fit')}:", "  links:"]
    for link, count in trace.layout.items():
        own = [fits[member] for member in member_names(link, count) if member in fits]
        if own:
            poor = " # a poor fit" if any(fit.poor for fit in own) else ""
            lines.append(f"    {_yaml_key(link)}: {_link_text(own, count is not None)}{poor}")
        elif count is None and not trace.rows[link].any():
            lines.append(f"    {_yaml_key(link)}: absent")
        else:
            lines.append(f"    # {link} has too few distinct readings to fit")
    return "\n".join(lines) + "\n"


def _correlated(trace: Trace) -> str:
    """The two links that move together most, if that is notable."""
    from scipy.stats import rankdata

    stride = trace.length // _SAMPLE_ROWS + 1
    ranks = {m.name: rankdata(g) for m in members(trace) if np.ptp(g := m.gains[::stride]) > 0}
    if len(ranks) < 2:
        return ""
    names, matrix = list(ranks), np.corrcoef(list(ranks.values()))
    a, b = max(combinations(range(len(names)), 2), key=lambda pair: abs(matrix[pair]))
    by_chance = _ERRORS / Dependence(trace.rows).overall.rows ** 0.5
    if abs(matrix[a, b]) < max(_NOTABLE_CORRELATION, by_chance):
        return ""
    pair = f"{names[a]} and {names[b]}"
    return f" The measured ones are not: {pair} have a rank correlation of {matrix[a, b]:.2f}."


def fit_caveats(trace: Trace, fits: dict[str, Fit]) -> str:
    """What a reader must know before using the fitted channel."""
    poor = [name for name, fit in fits.items() if fit.poor]
    text = (
        f"A fitted law reaches outages below 1/rows = {1 / trace.length:.2g}, but that is an "
        "extrapolation: laws that fit the rows equally well can differ there by orders of "
        "magnitude, and no interval covers the choice of law. The fitted links are independent."
        + _correlated(trace)
    )
    if poor:
        text += f" No built-in law fits {', '.join(poor)} well."
    if any(trace.source.lost.values()) and not trace.source.dropped:
        text += " Lost readings are taken to lie under the weakest one heard."
    if trace.source.offset_db:
        text += " The mean gains include offset_db."
    return text
