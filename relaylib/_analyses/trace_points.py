"""What the tasks over a trace share: the interval of a share, and the form of their results."""

import numpy as np
import scipy

from .._sampling.tally import Fields
from .._traces.statistics.dependence import Worth
from .rounding import Bracket

Point = dict[str, float]
"""The variables of one point."""


def lower_share(share: float, rows: float) -> float:
    """The lower end of Clopper and Pearson's interval, over rows that need not be whole."""
    return (
        float(scipy.special.betaincinv(share * rows, (1 - share) * rows + 1, 0.025))
        if share > 0
        else 0.0
    )


def upper_share(share: float, rows: float) -> float:
    """Its upper end."""
    return (
        float(scipy.special.betaincinv(share * rows + 1, (1 - share) * rows, 0.975))
        if share < 1
        else 1.0
    )


def estimate(name: str, value: float, low: float, high: float) -> Point:
    """An estimate and its interval, which is made to hold it."""
    return {name: value, f"{name}_low": min(low, value), f"{name}_high": max(high, value)}


def evidence(worth: Worth) -> Point:
    """The variables that say how many rows stand behind a point."""
    return {"effective_rows": worth.rows, "few_fades": float(worth.few)}


def failed_share(failed: Bracket, worth: Worth) -> Point:
    """The share of rows that are in outage."""
    value, least, most = (np.count_nonzero(part) / part.size for part in failed)
    low, high = lower_share(least, worth.trusted), upper_share(most, worth.trusted)
    return estimate("outage", value, low, high) | evidence(worth)


def as_fields(points: list[Point]) -> Fields:
    """The points side by side."""
    return {name: np.array([[point[name] for point in points]], float) for name in points[0]}
