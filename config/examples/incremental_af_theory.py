"""The outage of incremental AF, on Rayleigh links."""

import numpy as np
from scipy.integrate import quad
from scipy.special import k1


def exact(snr, rate_bits):
    """The relayed SNR is below z, where the direct one falls short by z."""
    x = 2**rate_bits - 1

    def density(z):
        root = 2 * np.sqrt(z * (z + 1)) / snr
        return (1 - root * k1(root) * np.exp(-2 * z / snr)) * np.exp((z - x) / snr) / snr

    return quad(density, 0, x, epsabs=0, epsrel=1e-6)[0]
