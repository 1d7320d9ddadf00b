"""Amplify-and-forward (Laneman, Tse and Wornell, 2004)."""

import numpy as np

from ..._util.gains import FloatArray, Gains
from ..base import FixedPowerScheme
from .capacity import capacity


def af_bits(snr: float, rate_bits: float, gains: Gains) -> FloatArray:
    """C(p sd + p sr p rd / (p sr + p rd + 1)) / 2."""
    first, second = snr * gains.sr, snr * gains.rd
    return capacity(snr * gains.sd + first * (second / (first + second + 1))) / 2


AF = FixedPowerScheme(
    name="af",
    summary="amplify-and-forward",
    mutual_information=af_bits,
    ignores_rate=True,
    tradeoff=lambda gain: 2 * np.maximum(1 - 2 * gain, 0),
)
