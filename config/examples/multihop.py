"""Equal decode-and-forward hops over a fixed distance. One node sends at a time, at power snr."""


def fails(snr, rate_bits, hop, hops):
    """Each hop has 1 / hops of the time, and gains hops**3 from being shorter."""
    return snr * hops**3 * hop.min(axis=0) < 2 ** (hops * rate_bits) - 1
