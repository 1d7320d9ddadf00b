"""The outage of selection on outdated estimates, on Rayleigh links."""

import numpy as np
from scipy.special import comb
from scipy.stats import binom


def exact(snr, rate_bits, rho, relays=3):
    """Given that n relays decoded, the chosen gain is a signed mixture of exponentials."""
    x = (4**rate_bits - 1) / snr

    def given(n):
        k = np.arange(1, n + 1)
        return (-1) ** k * comb(n, k) @ np.expm1(-k * x / (k - (k - 1) * rho**2)) if n else 1

    return sum(binom.pmf(n, relays, np.exp(-x)) * given(n) for n in range(relays + 1))
