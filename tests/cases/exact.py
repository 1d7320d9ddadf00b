"""Exact values by quadrature and SciPy's distributions, sharing nothing with the estimators."""

import math
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, optimize, special, stats

import relaylib


def reference(name):
    return pd.read_csv(Path(__file__).parents[1] / "reference" / f"{name}.csv")


def cdf(law, gain):
    """Pr(link gain < gain), for a link given as in a study file."""
    x = np.asarray(gain, dtype=float) / 10 ** (law.get("mean_gain_db", 0) / 10)
    match law.get("fading", "rayleigh"):
        case "rayleigh":
            return -np.expm1(-x)
        case "nakagami":
            return special.gammainc(law["m"], law["m"] * x)
        case "lognormal":
            return special.ndtr(10 * np.log10(x) / law["sigma_db"])
    k = law["k_factor"] if "k_factor" in law else 10 ** (law["k_factor_db"] / 10)
    j = np.arange(int(3 * k) + 60)
    return special.gammainc(j + 1, (k + 1) * x[..., None]) @ stats.poisson.pmf(j, k)


def low_rate_outage(sd, sr, rd, rnsnr_db):
    """HDP1 as the rate tends to 0: Pr(sd < 1/S) Pr(1/sr + 1/rd > S)."""
    u = 10 ** (-rnsnr_db / 10)
    # Given sr = u (1 + e^y), the second hop fails below u (1 + e^-y).
    y = np.linspace(-40, 60 + abs(rnsnr_db) / 4, 60_001)
    first = np.diff(cdf(sr, u * (1 + np.exp(y))))
    second = cdf(rd, u * (1 + np.exp(-(y[1:] + y[:-1]) / 2)))
    return float(cdf(sd, u) * (cdf(sr, u) + first @ second))


def fixed_df_outage(rate_bits, snr_db):
    x = math.expm1(2 * rate_bits * math.log(2)) / 10 ** (snr_db / 10)
    return -math.expm1(-x) + math.exp(-x) * special.gammainc(2, x)


def selection_df_outage(rate_bits, snr_db):
    x = math.expm1(2 * rate_bits * math.log(2)) / 10 ** (snr_db / 10)
    return math.expm1(-x) * math.expm1(-x / 2) + math.exp(-x) * special.gammainc(2, x)


def slope(outage, gain, snr_db, step_db=0.01):
    """The diversity of outage(rate_bits, snr_db) along a multiplexing gain."""
    below, above = (
        outage(gain * math.log2(1 + 10 ** (db / 10)), db)
        for db in (snr_db - step_db, snr_db + step_db)
    )
    return 10 * math.log10(below / above) / (2 * step_db)


def largest_rate(outage, epsilon, snr_db):
    """The root of outage(rate_bits, snr_db) = epsilon."""
    root = optimize.brentq(lambda x: outage(math.exp(x), snr_db) - epsilon, -60, 4.5, xtol=1e-11)
    return math.exp(root)


def at_snr(outage_at_rnsnr):
    """Turns a function of rnsnr_db into one of rate_bits and snr_db."""
    return lambda rate, db: outage_at_rnsnr(db - 10 * math.log10(math.expm1(rate * math.log(2))))


class RayleighGrid:
    """The law of B under unit Rayleigh fading, by the midpoint rule over two log-ratios."""

    def __init__(self, scheme, rate_bits, top=50, step=0.02):
        # The two axes are offset, so that no kink runs along the nodes.
        x, y = np.arange(-18, top, step), np.arange(-18 + step / 3, top, step * 1.0137)
        bins = np.arange(-1, top + 10, 1e-3)
        mass, first = np.zeros((2, bins.size))
        for rows in np.array_split(x, x.size // 100):
            sr, rd = np.meshgrid(np.exp(rows), np.exp(y))
            total = 1 + sr + rd
            b = relaylib.required_rnsnr(scheme, rate_bits=rate_bits, sd=1, sr=sr, rd=rd) * total
            weight = (2 * sr * rd / total**3).ravel() * step**2 * 1.0137
            index = ((np.log(b.ravel()) + 1) * 1000).astype(int)
            mass += np.bincount(index, weight, bins.size)
            first += np.bincount(index, weight * b.ravel(), bins.size)
        self._mass, self._b = mass[mass > 0], first[mass > 0] / mass[mass > 0]

    def outage(self, rnsnr_db):
        return min(self._mass @ special.gammainc(3, self._b / 10 ** (rnsnr_db / 10)), 1)

    def mean_db(self, cutoff_db=np.inf):
        kept = special.gammaincc(2, self._b / 10 ** (cutoff_db / 10))
        return 10 * math.log10(self._mass @ (self._b * kept) / 2)


rayleigh_grid = cache(RayleighGrid)


def direct_mean_db(law, cutoff_db=250):
    """10 log10 E[B; B < cutoff] for B = 1/sd, by parts."""
    top = cutoff_db * math.log(10) / 10
    area = integrate.quad(lambda y: math.exp(y) * cdf(law, math.exp(-y)), -40, top, limit=500)[0]
    return 10 * math.log10(area - math.exp(top) * cdf(law, math.exp(-top)))
