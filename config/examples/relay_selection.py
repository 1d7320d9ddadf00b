"""One of several relays decodes and forwards. Each hop has half the time, at power snr."""

import numpy as np


def both_hops(snr, rate_bits, sr, rd):
    """Take the relay whose weaker hop is strongest. sr and rd have a row for each relay."""
    return snr * np.minimum(sr, rd).max(axis=0) < 4**rate_bits - 1


def first_hop(snr, rate_bits, sr, rd):
    """Take the relay that hears the source best."""
    onward = np.take_along_axis(rd, sr.argmax(axis=0)[None], axis=0)[0]
    return snr * np.minimum(sr.max(axis=0), onward) < 4**rate_bits - 1
