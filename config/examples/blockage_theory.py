"""The outage with relays in the unit disc, on Rayleigh links."""

import numpy as np
from scipy.special import exprel


def exact(snr, rate_bits, blockage, relays=3):
    """The two path losses add up to 2 + 2 |spot|**2, and |spot|**2 is uniform."""
    x = 2 * (4**rate_bits - 1) / snr
    return (1 - (1 - blockage) * np.exp(-x) * exprel(-x)) ** relays
