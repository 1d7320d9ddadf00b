"""Two pairs share a relay, which decodes and forwards. Each node sends at snr for half the time."""

import numpy as np


def gain(h):
    """What zero forcing leaves to the first of two streams."""
    h = np.moveaxis(h, -1, 0)
    return 1 / np.linalg.inv(h.conj().mT @ h)[:, 0, 0].real


def bits(snr, up, down):
    """The first pair's rate. The relay shares its power between two beams."""
    return np.log2(1 + snr * np.minimum(gain(up), gain(down) / 2)) / 2
