"""The capacity of a Gaussian channel, from which the fixed-power protocols are built.

Their formulas write it as C, with p for the SNR and R for the rate. Each spends the same total
energy as the schemes that know the gains.
"""

import numpy as np

from ..._util.gains import FloatArray
from ..._util.units import NATS_PER_BIT


def capacity(snr: FloatArray) -> FloatArray:
    """C(snr) = log2(1 + snr)."""
    return np.log1p(snr) / NATS_PER_BIT
