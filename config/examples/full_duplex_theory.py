"""The outage of each relay, on Rayleigh links."""

import numpy as np


def full_exact(snr, rate_bits, loop_db):
    """As snr grows, this falls only to the floor echo / (1 + echo)."""
    x = 2**rate_bits - 1
    echo = x * 10 ** (loop_db / 10)
    return (echo - np.expm1(-4 * x / snr)) / (1 + echo)


def half_exact(snr, rate_bits):
    """It has no floor."""
    return -np.expm1(-2 * (4**rate_bits - 1) / snr)
