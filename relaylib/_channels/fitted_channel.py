"""The fitted laws as a channel to paste into a study, with what must be said of them."""

import json
from itertools import combinations

import numpy as np

from .._traces.statistics.dependence import Dependence
from .._traces.statistics.summary import members
from .._traces.trace import Trace, member_names
from .fitting import Fit

# A weaker correlation between links changes little, and three standard errors are no chance.
_NOTABLE_CORRELATION, _ERRORS = 0.2, 3
_SAMPLE_ROWS = 20_000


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
    chance = _ERRORS / Dependence(trace.rows).overall.rows ** 0.5
    if abs(matrix[a, b]) < max(_NOTABLE_CORRELATION, chance):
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
