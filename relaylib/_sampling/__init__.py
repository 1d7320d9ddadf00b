"""From schemes and channels to tallies of weighted draws."""

from .._channels.channel import Channel
from .._schemes.base import BoundScheme
from .adaptive.sampler import Adaptive
from .builtin.cells import Cells
from .builtin.radial import Radial
from .builtin.staircase import Staircase
from .counting import Counting, Plain
from .sampler import Sampler

COUNTING, PLAIN = Counting(), Plain()
SAMPLERS = (COUNTING, Radial(), Staircase(), Cells(), Adaptive())


def sampler_for(scheme: BoundScheme, channel: Channel) -> Sampler:
    """The first of `SAMPLERS` that applies. The last always does."""
    return next(sampler for sampler in SAMPLERS if sampler.applies(scheme, channel))
