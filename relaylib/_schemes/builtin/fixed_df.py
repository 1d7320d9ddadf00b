"""Fixed decode-and-forward (Laneman, Tse and Wornell, 2004)."""

import numpy as np

from ..._util.gains import FloatArray, Gains
from ..base import FixedPowerScheme
from .capacity import capacity


def fixed_df_bits(snr: float, rate_bits: float, gains: Gains) -> FloatArray:
    """C(p min(sr, sd + rd)) / 2."""
    return capacity(snr * np.minimum(gains.sr, gains.sd + gains.rd)) / 2


FIXED_DF = FixedPowerScheme(
    name="fixed_df",
    summary="decode-and-forward in which the relay must decode",
    mutual_information=fixed_df_bits,
    ignores_rate=True,
    tradeoff=lambda gain: np.maximum(1 - 2 * gain, 0),
)
