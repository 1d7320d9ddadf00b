"""Two schemes of one's own. Arguments are matched by name; gains are arrays of linear powers."""

import numpy as np

CIRCUIT_SNR = 10.0  # what waking the relay costs, over N0 W


def least_rnsnr(rate_bits, sd, sr, rd):
    """Knowing the gains, take the cheaper of the direct link and two half-slot hops."""
    relayed = (2 ** (2 * rate_bits) - 1) * (1 / sr + 1 / rd) / 2 + CIRCUIT_SNR
    return np.minimum(1 / sd, relayed / (2**rate_bits - 1))


def bits(snr, sd, sr, rd):
    """At a fixed power, take the better of the direct link and two half-slot hops."""
    return np.maximum(np.log2(1 + snr * sd), np.log2(1 + snr * np.minimum(sr, rd)) / 2)
