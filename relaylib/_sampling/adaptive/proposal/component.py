"""One component of a proposal: like blocks, drawn independently from the same models.

That serves "all of them fail", "k of n" and "any one" alike. For the last two, each block has a
*switch*: it follows the models with some probability, and else the true law. Every block of every
draw informs the one law, so it is learnt from few draws, and a block that no draw has seen to fail
is drawn like the others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._channels.coordinates import Coordinates
from ...._util.gains import FloatArray
from ..numbers import plain_odds
from .autoregression import Autoregression


class Factor(NamedTuple):
    """The law of some blocks: the models of their parts, and each one's probability of being on."""

    models: Sequence[Autoregression]
    on: FloatArray | None = None

    def log_ratio(self, parts: Sequence[FloatArray]) -> FloatArray:
        """For each draw, given each model's `log_ratios`."""
        logs = np.sum(parts, axis=0)
        if self.on is not None:
            on = self.on[:, None]
            logs = np.log(1 - on + on * np.exp(np.minimum(logs, 690)))
        return logs.sum(axis=0)


class Component(NamedTuple):
    """The product of some factors. The coordinates that are in none follow the true law.

    Attributes:
        coordinates: Its system.
        structure: The number of the way in which it cuts them into blocks.
    """

    coordinates: Coordinates
    factors: Sequence[Factor] = ()
    structure: int = 0

    @property
    def models(self) -> list[Autoregression]:
        """Those of all its factors."""
        return [model for factor in self.factors for model in factor.models]

    def weakened(self, shift: float) -> "Component":
        """With every model weakened."""
        factors = [
            one._replace(models=[model.weakened(shift) for model in one.models])
            for one in self.factors
        ]
        return self._replace(factors=factors)

    def log_ratio(self, odds: FloatArray) -> FloatArray:
        """The logarithm of its density over that of uniform coordinates."""
        each = (f.log_ratio([model.log_ratios(odds) for model in f.models]) for f in self.factors)
        return sum(each, np.zeros(odds.shape[1]))

    def draw(self, uniform: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Odds and their `log_ratio`. The models get the first uniform numbers, Sobol's best."""
        odds, logs = np.empty_like(uniform), np.zeros(uniform.shape[1])
        if not self.factors:
            return plain_odds(uniform), logs
        is_plain, used = np.ones(len(uniform), bool), 0
        for factor in self.factors:
            is_on, parts = None, []
            if factor.on is not None:
                # The number that throws a switch is stretched, and used again.
                lead, on = uniform[used : used + factor.on.size], factor.on[:, None]
                is_on = lead < on
                lead[:] = np.where(is_on, lead / on, (lead - on) / (1 - on))
            for model in factor.models:
                own = uniform[used : (used := used + model.rows.size)]
                parts.append(model.draw(own.reshape(*model.rows.shape, -1), is_on, odds))
                is_plain[model.rows] = False
            logs += factor.log_ratio(parts)
        odds[is_plain] = plain_odds(uniform[used:])
        return odds, logs
