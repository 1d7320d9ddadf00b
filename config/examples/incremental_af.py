"""Incremental AF: the relay repeats only if the destination asks. Whoever sends, does so at snr."""

import numpy as np


def bits(snr, sd, sr, rd):
    """What both copies carry together, against the rate of the first slot."""
    return np.log2(1 + snr * sd + snr**2 * sr * rd / (1 + snr * (sr + rd)))
