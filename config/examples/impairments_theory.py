"""The ergodic rate of the two hops, on Rayleigh links."""

import numpy as np
from scipy.special import hyperu


def exact(snr, evm):
    """For an exponential g of mean a, E[ln(1 + g)] = exp(1/a) E1(1/a) = U(1, 1, 1/a)."""
    whole, distortion = (hyperu(1, 1, 2 / (snr * k)) if k else 0 for k in (1 + evm**2, evm**2))
    return (whole - distortion) / (2 * np.log(2))
