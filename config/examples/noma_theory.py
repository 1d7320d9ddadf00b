"""The outage of each user, on Rayleigh links."""

import numpy as np


def thresholds(snr, rate_bits, far_share):
    """The gains that the far user's message, the near user's and the relayed copy need."""
    x = 4**rate_bits - 1
    return x / snr / np.array([max(far_share - x * (1 - far_share), 1e-30), 1 - far_share, 1])


def near_exact(snr, rate_bits, far_share):
    """The larger of two thresholds decides."""
    far, near, _ = thresholds(snr, rate_bits, far_share)
    return -np.expm1(-max(far, near))


def far_exact(snr, rate_bits, far_share, far_mean=0.1):
    """The two copies are lost independently."""
    far, _, relayed = thresholds(snr, rate_bits, far_share)
    return np.expm1(-far / far_mean) * np.expm1(-far - relayed)
