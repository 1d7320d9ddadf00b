"""The secrecy outage, on Rayleigh links."""

import numpy as np


def exact(snr, rate_bits, listeners, tap_mean=0.001):
    """The best of n exponentials is a sum of exponentials, of means 1, 1/2, ..., 1/n."""
    ratio, k = 4**rate_bits, np.arange(1, listeners + 1)
    return -np.expm1(-2 * ((ratio - 1) / snr + np.log1p(ratio * tap_mean / k).sum()))
