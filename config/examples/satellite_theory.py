"""The outage of a shadowed Rician hop and a Nakagami one."""

import numpy as np
from scipy.special import gammainc
from scipy.stats import nbinom


def exact(snr, rate_bits, m, k_factor=10, ground_m=3):
    """The shadowed Rician gain is a negative binomial mixture of gamma laws."""
    x, n = (4**rate_bits - 1) / snr, np.arange(500)
    sky = nbinom.pmf(n, m, m / (m + k_factor)) @ gammainc(n + 1, (1 + k_factor) * x)
    return sky + (1 - sky) * gammainc(ground_m, ground_m * x)
