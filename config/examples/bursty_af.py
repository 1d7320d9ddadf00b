"""Bursty AF: AF on the share `duty` of the time, at power snr / duty, and silence in the rest."""

import numpy as np


def bits(snr, sd, sr, rd, duty):
    """In a burst the relay amplifies more signal than noise."""
    power = snr / duty
    return duty / 2 * np.log2(1 + power * sd + power**2 * sr * rd / (1 + power * (sr + rd)))
