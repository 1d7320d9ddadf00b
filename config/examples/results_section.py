"""A relay decodes and forwards over 100 m, to a destination that also hears an interferer."""

import numpy as np


def sinr(snr, sd, sr, rd, interference, share):
    """The source has this share of the power, and the relay the rest. Each has half the time."""
    first, second = 2 * share * snr, 2 * (1 - share) * snr
    relayed = np.minimum(first * sr, second * rd / (1 + interference))
    return {"relayed": relayed, "selected": np.maximum(relayed, first * sd / (1 + interference))}


def bits(snr, sd, sr, rd, interference, share):
    """What each SINR carries."""
    return {k: np.log2(1 + v) / 2 for k, v in sinr(snr, sd, sr, rd, interference, share).items()}


def path_gain(relay_m):
    """-30 dB at one metre, with the exponent 3."""
    return 1e-3 * relay_m**-3.0


def onward_gain(relay_m):
    """From the relay to the destination."""
    return path_gain(100 - relay_m)


def bits_per_joule(lost, power_dbm, rate_bits):
    """Over 180 kHz, with 20 mW for the circuits."""
    return 180e3 * rate_bits * (1 - lost) / (10 ** (power_dbm / 10 - 3) + 0.02)
