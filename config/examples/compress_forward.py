"""Compress-and-forward, with a relay that listens for half the time and sends for the rest."""

import numpy as np


def bits(snr, sd, sr, rd):
    """The source sends all the time and the relay for half, both at 2 snr / 3: snr in all."""
    power = 2 * snr / 3
    # The finest quantisation that the relay's link carries, given what the destination heard.
    noise = (1 + power * (sd + sr)) / (power * rd)
    return (np.log2(1 + power * (sd + sr / (1 + noise))) + np.log2(1 + power * sd)) / 2
