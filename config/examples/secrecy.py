"""Two hops with codebooks of their own, each for half the time at power snr, and overheard."""

import numpy as np


def leaks(snr, rate_bits, sr, rd, source_tap, relay_tap):
    """Each hop must beat its best listener by the secret rate."""
    first = (1 + snr * sr) / (1 + snr * source_tap.max(axis=0))
    second = (1 + snr * rd) / (1 + snr * relay_tap.max(axis=0))
    return np.minimum(first, second) < 4**rate_bits
