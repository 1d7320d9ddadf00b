"""The outage of one pair, on Rayleigh links."""

from scipy.special import gammainc


def exact(snr, rate_bits, antennas):
    """The null costs one antenna, and the rest give a gamma law."""
    x = (4**rate_bits - 1) / snr
    up, down = gammainc(antennas - 1, [x, 2 * x])
    return up + down - up * down
