"""Relays lie at random between a source at -1 and a destination at 1. Each hop is at power snr."""

import numpy as np


def bits(snr, sr, rd, spot, blocked):
    """The best relay that is not blocked decodes and forwards. The path loss exponent is 2."""
    gain = np.minimum(sr / abs(spot + 1) ** 2, rd / abs(spot - 1) ** 2)
    return np.log2(1 + snr * (gain * ~blocked).max(axis=0)) / 2
