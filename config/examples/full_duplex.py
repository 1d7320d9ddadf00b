"""Two hops that decode and forward, with no direct link. Both schemes spend snr in all."""

import numpy as np


def full(snr, rate_bits, sr, rd, loop):
    """Source and relay send all the time at snr / 2, and the relay hears itself."""
    power = snr / 2
    return power * np.minimum(sr / (1 + power * loop), rd) < 2**rate_bits - 1


def half(snr, rate_bits, sr, rd):
    """Each sends for half the time at snr."""
    return snr * np.minimum(sr, rd) < 4**rate_bits - 1
