"""Two decode-and-forward hops, each for half the time at power snr, through imperfect radios."""

import numpy as np


def bits(snr, sr, rd, evm):
    """Distortion grows with the signal, so the rate stays under log2(1 + 1 / evm**2) / 2."""
    received = snr * np.minimum(sr, rd)
    return np.log2(1 + received / (1 + evm**2 * received)) / 2
