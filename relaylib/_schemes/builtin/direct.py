"""Direct transmission, with no relay."""

import numpy as np

from ..._util.gains import FloatArray, Gains
from ..base import AdaptiveScheme


@np.errstate(divide="ignore", over="ignore")
def direct_rnsnr(rate_bits: float, gains: Gains) -> FloatArray:
    """B = 1 / sd, whatever the rate."""
    return 1 / gains.sd


DIRECT = AdaptiveScheme(
    name="direct",
    summary="no relay",
    required_rnsnr=direct_rnsnr,
    links=("sd",),
    rate_free=True,
    diversity=lambda orders, rate_bits: orders[0],
    tradeoff=lambda gain: 1 - gain,
)
