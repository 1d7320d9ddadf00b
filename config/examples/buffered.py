"""A relay stores packets. In each slot the stronger hop that can be used is tried, at power snr."""

import numpy as np


def throughput(snr, rate_bits, sr, rd, buffer_size):
    """Bit/s/Hz over one run from an empty buffer. sr and rd have a row for each slot."""
    least, stored, sent = (2**rate_bits - 1) / snr, 0, 0
    for first, second in zip(sr, rd, strict=True):
        first, second = first * (stored < buffer_size), second * (stored > 0)
        arrives, leaves = first > np.maximum(second, least), second > np.maximum(first, least)
        stored, sent = stored + arrives - leaves, sent + leaves
    return rate_bits * sent / len(sr)
