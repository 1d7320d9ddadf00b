"""A link that does not fade."""

from dataclasses import dataclass

from .law import FadingLaw


@dataclass(frozen=True, kw_only=True)
class Steady(FadingLaw):
    """The gain is always `mean_gain_db`, and nothing is drawn. A coefficient has `los_phase`."""

    name = "none"
    is_drawn = False
