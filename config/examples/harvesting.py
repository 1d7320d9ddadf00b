"""A relay that decodes and forwards on harvested energy. The source sends at snr."""

import numpy as np


def fails(snr, rate_bits, sr, rd, split, efficiency=0.7):
    """The share `split` of the received power pays for the second hop; the rest is decoded."""
    return snr * sr * np.minimum(1 - split, efficiency * split * rd) < 4**rate_bits - 1
