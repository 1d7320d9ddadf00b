"""Conversions between the units that users see and those used inside."""

import math

import numpy as np

from .gains import FloatArray

NATS_PER_BIT = math.log(2)
LN_PER_DB = math.log(10) / 10


def awgn_snr_db(rate_bits: float) -> float:
    """10 log10(2**rate - 1), which is the SNR less the RNSNR in decibels.

    >>> awgn_snr_db(1), awgn_snr_db(0)
    (0.0, -inf)
    """
    if rate_bits == 0:
        return -math.inf
    nats = rate_bits * NATS_PER_BIT
    return (nats + math.log(-math.expm1(-nats))) / LN_PER_DB


def awgn_rate_bits(snr_db: float) -> float:
    """log2(1 + snr), the capacity of a unit-gain Gaussian channel.

    >>> awgn_rate_bits(0)
    1.0
    """
    return math.log1p(10 ** (snr_db / 10)) / NATS_PER_BIT


def log1p(x: FloatArray) -> FloatArray:
    """As accurate as NumPy's, and faster: the plain logarithm, plus what rounding 1 + x lost."""
    whole = 1 + x
    lost = whole - 1
    np.subtract(x, lost, out=lost)
    lost /= whole
    lost += np.log(whole, out=whole)
    return lost
