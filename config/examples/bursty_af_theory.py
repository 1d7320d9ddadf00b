"""The outage of bursty AF, on Rayleigh links."""

import numpy as np
from scipy.integrate import quad
from scipy.special import k1


def exact(snr, rate_bits, duty):
    """The outage of AF at the burst's power and rate, over the direct link's gain."""
    power, x = snr / duty, 4 ** (rate_bits / duty) - 1

    def given(sd):
        rest = x - power * sd
        root = 2 * np.sqrt(rest * (rest + 1)) / power
        return np.exp(-sd) * (1 - root * k1(root) * np.exp(-2 * rest / power))

    return quad(given, 0, min(x / power, 50), epsabs=0, epsrel=1e-6)[0]
