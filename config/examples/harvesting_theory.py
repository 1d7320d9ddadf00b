"""The outage of the harvesting relay, on Rayleigh links."""

import numpy as np
from scipy.integrate import quad


def exact(snr, rate_bits, split, efficiency=0.7):
    """Either sr is below a, or it is not and rd is below b / sr."""
    a, b = (4**rate_bits - 1) / snr / np.array([1 - split, efficiency * split])

    def second_hop(log_sr):
        sr = np.exp(log_sr)
        return -np.expm1(-b / sr) * sr * np.exp(-sr)

    return -np.expm1(-a) + quad(second_hop, np.log(a), np.log(a + 50), epsabs=0)[0]
