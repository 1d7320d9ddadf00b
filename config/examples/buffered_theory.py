"""The throughput of the buffered relay, on Rayleigh links."""

import numpy as np


def exact(snr, rate_bits, buffer_size, slots=100):
    """The number of stored packets is a Markov chain."""
    works = np.exp(-(2**rate_bits - 1) / snr)
    up = np.array([works, *[works - works**2 / 2] * (buffer_size - 1), 0])
    down = up[::-1]
    step = np.diag(1 - up - down) + np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    return rate_bits * np.mean([np.linalg.matrix_power(step, n)[0] @ down for n in range(slots)])
