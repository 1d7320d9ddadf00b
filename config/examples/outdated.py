"""Of the relays that decoded, the one that last seemed best forwards. Each hop is at power snr."""

import numpy as np


def fails(snr, rate_bits, sr, rd, seen):
    """The choice goes by `seen`, and the message by rd."""
    least = (4**rate_bits - 1) / snr
    chosen = np.where(sr >= least, seen, -1).argmax(axis=0)
    return np.take_along_axis(np.minimum(sr, rd), chosen[None], axis=0)[0] < least
