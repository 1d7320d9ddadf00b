"""The packet error rate, on Rayleigh links."""

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr


def hop(snr, n, bits):
    """The normal approximation, averaged over the capacity c in nats."""
    rate = bits / n * np.log(2)

    def density(c):
        lost = ndtr((rate - c) * np.sqrt(n / -np.expm1(-2 * c)))
        return lost * np.exp(c - np.expm1(c) / snr) / snr

    return quad(density, 0, rate + 10 / np.sqrt(n), points=[rate], epsabs=0)[0]


def exact(snr, first_symbols, symbols=200, bits=128, sr_mean=10):
    """The hops fail independently."""
    first = hop(snr * sr_mean, first_symbols, bits)
    return first + (1 - first) * hop(snr, symbols - first_symbols, bits)
