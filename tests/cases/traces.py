"""How often intervals over a trace hold the truth, on Rayleigh rows with memory and rounding."""

from functools import cache

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.special import exp1

import relaylib
from cases import holds

ROWS = 20_000
SNR_DB = np.array([2.3, 10.6, 20.3, 30.3])
EPSILON = np.array([0.1, 0.01])
BUDGET_DB = np.array([-3.0, 1.0])


def rayleigh_rows(seed, correlation, step_db=0, rows=ROWS, links=("sd", "sr", "rd")):
    """Unit-mean gains whose complex coefficients have this correlation from row to row."""
    rng = np.random.default_rng([seed, round(1000 * correlation)])
    noise = rng.normal(size=(len(links), 2, rows))
    noise[..., 1:] *= np.sqrt(1 - correlation**2)
    gains = (lfilter([1], [1, -correlation], noise) ** 2).mean(axis=1)
    if step_db:
        gains = 10 ** (step_db * np.round(10 * np.log10(gains) / step_db) / 10)
    return dict(zip(links, gains, strict=True))


def better_link(rate_bits, sd, sr):
    """Selection between two links: Pr(B > s) = (1 - exp(-1/s))**2, and E[B] = 2 ln 2."""
    return 1 / np.maximum(sd, sr)


def _selection_outage(rnsnr):
    return np.expm1(-1 / rnsnr) ** 2


@cache
def _control(budget_db):
    def spent(cutoff):
        return quad(_selection_outage, 1e-9, cutoff)[0] - cutoff * _selection_outage(cutoff)

    cutoff = brentq(lambda c: spent(c) - 10 ** (budget_db / 10), 0.1, 1e3)
    return _selection_outage(cutoff), 10 * np.log10(cutoff)


def _outage(trace):
    result = relaylib.outage(["direct", better_link], rate_bits=1, snr_db=SNR_DB, channel=trace)
    snr = 10 ** (SNR_DB / 10)
    return holds(result, np.array([-np.expm1(-1 / snr), _selection_outage(snr)]), "outage").ravel()


def _dmt(trace):
    points = np.array([12.0, 25.0])
    result = relaylib.dmt("direct", multiplexing_gain=0.3, snr_db=points, channel=trace)

    def log_outage(snr):
        return np.log(-np.expm1(-((1 + snr) ** 0.3 - 1) / snr))

    snr = 10 ** (points / 10)
    slope = (log_outage(snr * np.exp(-1e-4)) - log_outage(snr * np.exp(1e-4))) / 2e-4
    return holds(result, slope, "diversity").ravel()


def _delay_limited(trace):
    result = relaylib.delay_limited(better_link, rate_bits=1, channel=trace)
    return holds(result, 10 * np.log10(2 * np.log(2)), "loss_db").ravel()


def _epsilon_rate(trace):
    result = relaylib.epsilon_rate("direct", epsilon=EPSILON, snr_db=20, channel=trace)
    return holds(result, np.log2(1 - 100 * np.log1p(-EPSILON)), "rate_bits").ravel()


def _power_control(trace):
    result = relaylib.power_control(
        better_link, rate_bits=1, mean_rnsnr_db=BUDGET_DB, channel=trace
    )
    outage, cutoff = np.transpose([_control(budget) for budget in BUDGET_DB])
    return np.append(
        holds(result, outage, "outage").ravel(), holds(result, cutoff, "cutoff_db").ravel()
    )


def _ergodic_rate(trace):
    snr = np.array([1.0, 100.0])
    result = relaylib.ergodic_rate("direct", snr_db=[0, 20], channel=trace)
    return holds(result, np.exp(1 / snr) * exp1(1 / snr) / np.log(2), "rate_bits").ravel()


ANALYSES = {
    check.__name__[1:]: check
    for check in (_outage, _dmt, _delay_limited, _epsilon_rate, _power_control, _ergodic_rate)
}


def coverage(correlation, step_db, seeds, analyses=tuple(ANALYSES)):
    """For each analysis, the share of seeds in which each of its points holds the truth."""
    held = {name: [] for name in analyses}
    for seed in seeds:
        trace = relaylib.Trace(**rayleigh_rows(seed, correlation, step_db, links=("sd", "sr")))
        for name in analyses:
            held[name].append(ANALYSES[name](trace))
    return {name: np.mean(found, axis=0) for name, found in held.items()}
