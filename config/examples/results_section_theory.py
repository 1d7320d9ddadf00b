"""The outages of results_section.py on Rayleigh links, and their asymptotes."""

import numpy as np
from scipy.special import roots_laguerre

INTERFERENCE = 4


def deficits(snr, rate_bits, share, relay_m):
    """For sd, sr and rd, the threshold over the mean SNR."""
    powers = 2 * snr * np.array([share, share, 1 - share])
    return (4**rate_bits - 1) / (powers * 1e-3 * np.array([100, relay_m, 100 - relay_m]) ** -3.0)


def relayed(snr, rate_bits, share, relay_m):
    """Both hops must hold, the second against an exponential interference."""
    _, sr, rd = deficits(snr, rate_bits, share, relay_m)
    return -np.expm1(-sr - rd - np.log1p(rd * INTERFERENCE))


def selected(snr, rate_bits, share, relay_m):
    """The two copies fail independently once the interference is given."""
    sd, sr, rd = deficits(snr, rate_bits, share, relay_m)
    nodes, weights = roots_laguerre(60)
    noise = 1 + INTERFERENCE * nodes
    return min(weights @ (np.expm1(-sd * noise) * np.expm1(-sr - rd * noise)), 1)


def relayed_asymptote(snr, rate_bits, share, relay_m):
    """Diversity one."""
    _, sr, rd = deficits(snr, rate_bits, share, relay_m)
    return sr + rd * (1 + INTERFERENCE)


def selected_asymptote(snr, rate_bits, share, relay_m):
    """Diversity two."""
    sd, sr, rd = deficits(snr, rate_bits, share, relay_m)
    mean = 1 + INTERFERENCE
    return sd * (sr * mean + rd * (mean**2 + INTERFERENCE**2))
