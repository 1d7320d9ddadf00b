"""The outage of each rule, on Rayleigh links."""

import numpy as np


def both_hops_exact(snr, rate_bits, relays):
    """The relays fail independently."""
    return (-np.expm1(-2 * (4**rate_bits - 1) / snr)) ** relays


def first_hop_exact(snr, rate_bits, relays):
    """The second hop has no diversity."""
    hop = -np.expm1(-(4**rate_bits - 1) / snr)
    return hop + (1 - hop) * hop**relays
