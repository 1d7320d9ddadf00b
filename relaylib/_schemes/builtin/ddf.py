"""Dynamic decode-and-forward (Azarian, El Gamal and Schniter, 2005)."""

import numpy as np

from ..._util.gains import FloatArray, Gains
from ..base import FixedPowerScheme
from .capacity import capacity


def ddf_bits(snr: float, rate_bits: float, gains: Gains) -> FloatArray:
    """f C(p sd) + (1 - f) C(p (sd + rd) / 2), where f = min(1, R / C(p sr)) is spent listening."""
    listen = rate_bits / np.maximum(capacity(snr * gains.sr), rate_bits)
    together = capacity(snr * (gains.sd + gains.rd) / 2)
    return listen * capacity(snr * gains.sd) + (1 - listen) * together


DDF = FixedPowerScheme(
    name="ddf",
    summary="dynamic decode-and-forward",
    mutual_information=ddf_bits,
    tradeoff=lambda gain: (1 - gain) / np.maximum(gain, 0.5),
)
