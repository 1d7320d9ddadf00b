"""The gallery's systems, simulated from their signal models by plain counting.

Nothing here shares a formula with the examples: rates are log-determinants of Gaussian channels
with complex coefficients, and each receiver's steps are taken one by one.
"""

import numpy as np

DRAWS = 100_000


class Air:
    def __init__(self, snr_db, seed=1):
        self.rng, self.snr = np.random.default_rng(seed), 10 ** (snr_db / 10)

    def link(self, mean=1.0, count=None):
        shape = (DRAWS,) if count is None else (count, DRAWS)
        return (self.rng.normal(size=shape) + 1j * self.rng.normal(size=shape)) * (mean / 2) ** 0.5


def bits(signal, noise=1.0):
    return np.log2(1 + abs(signal) ** 2 / noise)


def log_det(columns, noises):
    """I(x; y) for two outputs: `columns` has both coefficients of each unit-power input."""
    h = np.array([np.broadcast_arrays(*column) for column in columns]).T
    h = h / np.sqrt(np.array(np.broadcast_arrays(*noises))).T[:, :, None]
    return np.linalg.slogdet(np.eye(2) + h @ h.conj().transpose(0, 2, 1))[1] / np.log(2)


def amplified(air, power):
    """A symbol sent once and repeated by a relay at the same power."""
    sd, sr, rd = air.link(), air.link(), air.link()
    gain = np.sqrt(power / (1 + power * abs(sr) ** 2))
    copies = [power**0.5 * sd, power**0.5 * sr * gain * rd]
    return log_det([copies], [1, 1 + abs(gain * rd) ** 2])


def harvesting(air, rate_bits, split):
    received = air.snr**0.5 * air.link()
    relay_power = 0.7 * split * abs(received) ** 2
    hops = bits((1 - split) ** 0.5 * received), bits(relay_power**0.5 * air.link())
    return {"harvest": np.minimum(*hops) / 2 < rate_bits}


def relay_selection(air, rate_bits, relays):
    first, second = (bits(air.snr**0.5 * air.link(count=relays)) / 2 for _ in range(2))
    works = (first >= rate_bits) & (second >= rate_bits)
    chosen = works[first.argmax(axis=0), np.arange(DRAWS)]
    return {"both hops": ~works.any(axis=0), "first hop": ~chosen}


def multihop(air, rate_bits, hops):
    # Nakagami-2 is the mean power of two Rayleigh paths.
    gain = sum(abs(air.link(0.5, hops)) ** 2 for _ in range(2)) * (1 / hops) ** -3
    return {"chain": (np.log2(1 + air.snr * gain) / hops < rate_bits).any(axis=0)}


def noma(air, rate_bits, far_share):
    def decodes_far(link):
        other = air.snr * (1 - far_share) * abs(link) ** 2
        return bits((air.snr * far_share) ** 0.5 * link, 1 + other) / 2 >= rate_bits

    near = air.link()
    own = bits((air.snr * (1 - far_share)) ** 0.5 * near) / 2 >= rate_bits
    relayed = decodes_far(near) & (bits(air.snr**0.5 * air.link()) / 2 >= rate_bits)
    direct = decodes_far(air.link(0.1))
    return {"near user": ~(decodes_far(near) & own), "far user": ~(direct | relayed)}


def full_duplex(air, rate_bits, loop_db):
    sr, rd, loop = air.link(), air.link(), air.link(10 ** (loop_db / 10))
    a = (air.snr / 2) ** 0.5
    full = np.minimum(bits(a * sr, 1 + abs(a * loop) ** 2), bits(a * rd))
    half = np.minimum(bits(air.snr**0.5 * sr), bits(air.snr**0.5 * rd)) / 2
    return {"full duplex": full < rate_bits, "half duplex": half < rate_bits}


def impairments(air, evm):
    signals = air.snr**0.5 * air.link(count=2)
    return {"two hops": bits(signals, 1 + abs(evm * signals) ** 2).min(axis=0) / 2}


def secrecy(air, rate_bits, listeners):
    def overheard():
        taps = bits(air.snr**0.5 * air.link(0.001, listeners))
        return ((bits(air.snr**0.5 * air.link()) - taps) / 2 < rate_bits).any(axis=0)

    return {"two hops": overheard() | overheard()}


def compress_forward(air, rate_bits, position):
    a = (air.snr / 1.5) ** 0.5
    sd, sr, rd = (a * air.link(distance**-3) for distance in (1, position, 1 - position))
    # The relay's bits are decoded first, under the source's new symbol.
    pipe = bits(rd, 1 + abs(sd) ** 2)
    # Wyner and Ziv: what is left of the relay's signal, given the destination's, must fit in it.
    left = 1 + abs(sr) ** 2 - abs(sr * sd) ** 2 / (1 + abs(sd) ** 2)
    first = log_det([[sd, sr]], [1, 1 + left / (2**pipe - 1)])
    return {"Compress-and-forward": (first + bits(sd)) / 2 < rate_bits}


def nonorthogonal_af(air, multiplexing_gain):
    a = (air.snr / 1.5) ** 0.5
    sd, sr, rd = air.link(), air.link(), air.link()
    gain = np.minimum(1, a / np.sqrt(1 + abs(a * sr) ** 2))
    both = log_det([[a * sd, a * sr * gain * rd], [0, a * sd]], [1, 1 + abs(gain * rd) ** 2])
    return {"Non-orthogonal AF": both / 2 < multiplexing_gain * np.log2(1 + air.snr)}


def incremental_af(air, rate_bits):
    return {"Incremental AF": amplified(air, air.snr) < rate_bits}


def bursty_af(air, rate_bits, duty):
    return {"Bursty AF": duty * amplified(air, air.snr / duty) / 2 < rate_bits}
