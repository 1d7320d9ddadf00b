"""The outage of the chain, on Nakagami links."""

import numpy as np
from scipy.special import gammainc


def exact(snr, rate_bits, hops, m=2):
    """A Nakagami hop's power gain has a gamma law."""
    one = gammainc(m, m * (2 ** (hops * rate_bits) - 1) / (snr * hops**3))
    return -np.expm1(hops * np.log1p(-one))
