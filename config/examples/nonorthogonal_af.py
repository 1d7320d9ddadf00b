"""Non-orthogonal AF: the source sends a new symbol while the relay repeats the last."""

import numpy as np


def bits(snr, sd, sr, rd):
    """The source sends all the time at 2 snr / 3, and the relay for half at no more."""
    power = 2 * snr / 3
    # Unbounded, the relay's gain would drown the new symbol in amplified noise.
    gain = np.minimum(1, power / (1 + power * sr))
    second = power * (gain * sr * rd + sd + power * sd**2) / (1 + gain * rd)
    return np.log2(1 + power * sd + second) / 2
