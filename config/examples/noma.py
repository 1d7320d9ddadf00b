"""Cooperative NOMA. The base sends both messages for half the time, and then the near user
repeats the far user's. Each sends at power snr, and the far user takes the better copy.
"""

import numpy as np


def least_gain(snr, rate_bits, far_share):
    """The gain at which the far user's message is decoded under the near user's."""
    x = 4**rate_bits - 1
    return x / (snr * np.maximum(far_share - x * (1 - far_share), 1e-30))


def near_fails(snr, rate_bits, near, far_share):
    """It must remove the far user's message, and then decode its own."""
    own = snr * (1 - far_share) * near >= 4**rate_bits - 1
    return (near < least_gain(snr, rate_bits, far_share)) | ~own


def far_fails(snr, rate_bits, near, far, between, far_share):
    """Both the direct copy and the relayed one are lost."""
    least = least_gain(snr, rate_bits, far_share)
    return (far < least) & ((near < least) | (snr * between < 4**rate_bits - 1))
