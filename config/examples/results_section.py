"""A full-duplex relay decodes and forwards over 100 m, and hears a little of its own signal."""

import numpy as np


def sinr(snr, sr, rd, loop, share):
    """That of the weaker hop. The source has this share of the power, and the relay the rest."""
    source, relay = share * snr, (1 - share) * snr
    return np.minimum(source * sr / (1 + relay * loop), relay * rd)


def bits(snr, sr, rd, loop, share):
    """What that SINR carries."""
    return np.log2(1 + sinr(snr, sr, rd, loop, share))


def first_hop(relay_m):
    """The mean gain is -30 dB at one metre, and falls with the cube of the distance."""
    return 1e-3 / relay_m**3


def second_hop(relay_m):
    """The same for the rest of the way."""
    return first_hop(100 - relay_m)


def megabits_per_joule(lost, power_dbm, rate_bits):
    """Over 180 kHz, with 50 mW for the circuits."""
    return 0.18 * rate_bits * (1 - lost) / (10 ** (power_dbm / 10 - 3) + 0.05)
