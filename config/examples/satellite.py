"""A relay on the ground decodes a satellite and forwards. Each has half the time, at power snr."""

import numpy as np


def bits(snr, sr, rd):
    """The weaker hop decides."""
    return np.log2(1 + snr * np.minimum(sr, rd)) / 2
