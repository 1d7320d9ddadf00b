"""Selection decode-and-forward (Laneman, Tse and Wornell, 2004)."""

import numpy as np

from ..._util.gains import FloatArray, Gains
from ..base import FixedPowerScheme
from .capacity import capacity


def selection_df_bits(snr: float, rate_bits: float, gains: Gains) -> FloatArray:
    """C(p (sd + rd)) / 2 if the relay decodes, else C(2 p sd) / 2. Not monotone in the SNR."""
    decodes = capacity(snr * gains.sr) >= 2 * rate_bits
    return capacity(snr * (gains.sd + np.where(decodes, gains.rd, gains.sd))) / 2


SELECTION_DF = FixedPowerScheme(
    name="selection_df",
    summary="decode-and-forward; the source repeats if the relay fails",
    mutual_information=selection_df_bits,
    tradeoff=lambda gain: 2 * np.maximum(1 - 2 * gain, 0),
)
