"""From schemes and channels to tallies of weighted draws."""

from .._channels.channel import Channel
from .._schemes.base import BoundScheme
from .cells import Cells
from .counting import Counting
from .network.sampler import Network
from .radial import Radial
from .sampler import Sampler
from .staircase import Staircase

COUNTING = Counting()
SAMPLERS = (COUNTING, Radial(), Staircase(), Cells(), Network())


def sampler_for(scheme: BoundScheme, channel: Channel) -> Sampler:
    """The first of `SAMPLERS` that applies. The last always does."""
    return next(sampler for sampler in SAMPLERS if sampler.applies(scheme, channel))
