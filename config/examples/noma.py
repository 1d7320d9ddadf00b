"""Cooperative NOMA. The base sends both messages for half the time, and then the near user
repeats the far user's. Each sends at power snr, and the far user takes the better copy.
"""


def fails(snr, rate_bits, near, far, between, far_share):
    """The near user must remove the far user's message before it decodes its own."""
    x = 4**rate_bits - 1
    margin = snr * (far_share - x * (1 - far_share))
    removed = margin * near >= x
    return {
        "near": ~removed | (snr * (1 - far_share) * near < x),
        "far": (margin * far < x) & (~removed | (snr * between < x)),
    }
