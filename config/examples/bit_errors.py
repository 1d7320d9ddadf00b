"""Uncoded BPSK. Source and relay each send at snr, and the destination combines both copies."""

import numpy as np
from scipy.special import ndtr

from relaylib import bit_error


def amplify(snr, sd, sr, rd):
    """The SNRs of the two copies add."""
    return bit_error(snr * sd + snr**2 * sr * rd / (1 + snr * (sr + rd)), "bpsk")


def decode(snr, sd, sr, rd):
    """The relay repeats its decision, and a wrong one pulls against the direct copy."""
    wrong = bit_error(snr * sr, "bpsk")
    misled = ndtr((rd - sd) * np.sqrt(2 * snr / (sd + rd)))
    return wrong * misled + (1 - wrong) * bit_error(snr * (sd + rd), "bpsk")
