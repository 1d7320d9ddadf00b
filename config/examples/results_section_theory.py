"""The outage of the full-duplex relay and its asymptote, when every link is Nakagami with m = 2."""

from scipy.special import gammainc, roots_genlaguerre

LOOP = 1e-12
NODES, WEIGHTS = roots_genlaguerre(40, 1)


def thresholds(snr, rate_bits, share, relay_m):
    """Twice the gain that each hop needs, over its mean: the first at each node of the loop."""
    needed = 2 * (2**rate_bits - 1) / 1e-3 / snr
    noise = 1 + (1 - share) * snr * LOOP * NODES / 2
    return needed * relay_m**3 / share * noise, needed * (100 - relay_m) ** 3 / (1 - share)


def exact(snr, rate_bits, share, relay_m):
    """Either hop fails. The first is averaged over the loop's gain."""
    first, second = (gammainc(2, x) for x in thresholds(snr, rate_bits, share, relay_m))
    return second + (1 - second) * WEIGHTS @ first


def asymptote(snr, rate_bits, share, relay_m):
    """A diversity of two, down to the floor that the loop sets."""
    first, second = thresholds(snr, rate_bits, share, relay_m)
    return (WEIGHTS @ first**2 + second**2) / 2
