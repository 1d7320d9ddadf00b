"""The mean of a probability p is the probability that p exceeds an *auxiliary uniform* number.

That is an event on a channel with one more coordinate, so the adaptive sampler can find the draws
that matter to it.
"""

from collections.abc import Callable

import numpy as np

from ..._channels.channel import Channel
from ..._channels.laws.rayleigh import Rayleigh
from ..._util.gains import Fades, FloatArray
from ..tally import SMALLEST_PROBABILITY
from .events import fades_at, odds_at

# No link can have this name. As a plain gain, it leaves a channel of plain gains one.
AUXILIARY = "(auxiliary)"


def with_auxiliary(channel: Channel) -> Channel:
    """The channel with that coordinate."""
    return Channel.of(channel.links | {AUXILIARY: Rayleigh()})


def auxiliary_uniform(fades: Fades) -> FloatArray:
    """Uniform, with its digits near 0, and always below 1."""
    return np.minimum(-np.expm1(-fades[AUXILIARY]), 1 - 2.0**-53)


def with_passing_auxiliary(
    channel: Channel, depth: FloatArray, probability: Callable[[Fades], FloatArray]
) -> FloatArray:
    """The depths of the draws whose probability is not 0, each with a uniform at half of it."""
    found = (
        probability(fades_at(channel.coordinates, odds_at(depth))) if depth.size else np.zeros(0)
    )
    within_reach = found > SMALLEST_PROBABILITY
    return np.vstack([depth[:, within_reach], np.log(found[within_reach])])


def without_auxiliary(fades: Fades) -> Fades:
    """What a function receives."""
    return {name: values for name, values in fades.items() if name != AUXILIARY}
