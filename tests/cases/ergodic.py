"""Ergodic rates with exact values, for the tests and for the coverage study."""

import math

import numpy as np
from scipy.integrate import quad
from scipy.special import exp1, gamma


def capacity(snr):
    return np.log1p(snr) / math.log(2)


def rayleigh(snr):
    return math.exp(1 / snr) * exp1(1 / snr) / math.log(2)


def integral(function, low=0, high=np.inf):
    return quad(function, low, high, epsabs=0, epsrel=1e-9, limit=200)[0]


def _shadowed(sigma_db, snr_db):
    z = np.linspace(-12, 14, 20001)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return (capacity(10 ** ((snr_db + sigma_db * z) / 10)) * density).sum() * (z[1] - z[0])


def _fails(snr, rate_bits, sd):
    return capacity(snr * sd) < rate_bits


def _served(snr, low, high):
    return integral(lambda rate: math.exp(-(2**rate - 1) / snr), low, high)


def _bits(function):
    return {"name": "mine", "mutual_information": function}


def _secrecy(gain):
    return math.exp(-gain) * (-math.expm1(-gain / 100)) ** 3 / (0.01 + gain) / math.log(2)


_SHADOW = {"fading": "lognormal", "sigma_db": 20}

# Name: scheme, SNR in decibels, channel and the exact rate.
ERGODIC = {
    "direct, low SNR": ("direct", -20, None, rayleigh(0.01)),
    "an outage function": (_fails, 10, None, rayleigh(10)),
    "an outage function, 200 dB": (_fails, 200, None, rayleigh(1e20)),
    "B that rises with the rate, and a floor": (
        lambda rate_bits, sd, sr: np.where(sr < 0.01, np.inf, (2**rate_bits + 1) / sd),
        10,
        None,
        rayleigh(10) / 2 * math.exp(-0.01),
    ),
    "a ceiling": (
        lambda snr, rate_bits, sd: _fails(snr, rate_bits, sd) | (rate_bits > 1.7),
        20,
        None,
        _served(100, 0, 1.7),
    ),
    "a gap in the rates": (
        lambda snr, rate_bits, sd: _fails(snr, rate_bits, sd) | (1 < rate_bits < 1.2),
        10,
        None,
        rayleigh(10) - _served(10, 1, 1.2),
    ),
    "six hops": (
        lambda snr, rate_bits, hop: snr * hop.min(axis=0) < 2 ** (6 * rate_bits) - 1,
        20,
        {"links": {"hop": {"count": 6}}},
        rayleigh(100 / 6) / 6,
    ),
    "the best of 32": (
        lambda snr, ray: capacity(snr * ray.max(axis=0)),
        0,
        {"links": {"ray": {"count": 32}}},
        integral(lambda gain: (1 - (-math.expm1(-gain)) ** 32) / (1 + gain) / math.log(2)),
    ),
    "lognormal 20 dB, low SNR": ("direct", -120, _SHADOW, _shadowed(20, -120)),
    "lognormal 20 dB, an outage function": (_fails, -100, _SHADOW, _shadowed(20, -100)),
    "a heavy tail": (_bits(lambda sd: sd**-0.8), 0, None, gamma(0.2)),
    "one fade in 1e17": (_bits(lambda sd: 2.0 * (sd > 40)), 0, None, 2 * math.exp(-40)),
    "half the mean from one fade in a million": (
        _bits(lambda sd, sr: 1e-6 * sd + (sr > 14)),
        0,
        None,
        1e-6 + math.exp(-14),
    ),
    "secrecy against three strong listeners": (
        lambda snr, sd, eve: capacity(snr * sd) - capacity(snr * eve.max(axis=0)),
        20,
        {"links": {"sd": {}, "eve": {"count": 3, "mean_gain_db": 20}}},
        integral(_secrecy),
    ),
    "all of six links strong": (
        _bits(lambda hop: 2.0 * (hop.min(axis=0) > 4)),
        0,
        {"links": {"hop": {"count": 6}}},
        2 * math.exp(-24),
    ),
    "any of twelve links strong": (
        _bits(lambda ray: 2.0 * (ray.max(axis=0) > 25)),
        0,
        {"links": {"ray": {"count": 12}}},
        24 * math.exp(-25),
    ),
}
