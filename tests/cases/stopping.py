"""Studies with exact answers, whose `rtol` is near the error of some rung.

There the seed decides where a task stops, which is when stopping favours a lucky, narrow interval.
Each starts from the smallest shard, and so is looked at as often as a study can be.
"""

import numpy as np
from scipy.special import ndtr

from cases import holds
from relaylib._analyses.planning.schedule import Schedule
from relaylib._analyses.results.dataset import build_dataset
from relaylib._workflow.study.study import load_study


def _direct(snr):
    return -np.expm1(-1 / snr)


def _fixed_df(snr):
    """Both sr and sd + rd must reach 3 / snr."""
    x = 3 / snr
    return 1 - np.exp(-2 * x) * (1 + x)


def _lognormal_direct(snr):
    return ndtr(-10 * np.log10(snr) / 8)


# The scheme, the channel, the SNRs in dB, the sampling, and the outage at 1 bit by linear SNR.
CASES = {
    "counting, one point": ("direct", {}, [15], {"rtol": 0.04, "method": "counting"}, _direct),
    "counting, few events": ("direct", {}, [35], {"rtol": 0.5, "method": "counting"}, _direct),
    "a curve": ("direct", {}, [0, 20, 60], {"rtol": 3e-4}, _direct),
    "fixed power, one point": ("fixed_df", {}, [30], {"rtol": 0.0012}, _fixed_df),
    "lognormal fading": (
        "direct",
        {"fading": "lognormal", "sigma_db": 8},
        [35],
        {"rtol": 0.00135},
        _lognormal_direct,
    ),
}


def simulated(plan):
    """Its dataset, as a merge would give it."""
    gatherings = Schedule(plan.sampling).gather(plan.work.values())
    return build_dataset(plan, (filling for one in gatherings for filling in one.fillings()), {})


def outcomes(name, seeds):
    """For each seed and point: whether the interval holds the exact value, and the draws made."""
    scheme, channel, snr_db, sampling, exact = CASES[name]
    truth = exact(10 ** (np.array(snr_db) / 10))
    held, samples = [], []
    for seed in seeds:
        config = {
            "schemes": scheme,
            "channels": {"only": channel},
            "outage": {"rate_bits": 1, "snr_db": snr_db},
            "sampling": sampling | {"seed": seed, "samples_per_shard": 8192, "max_samples": 2**22},
        }
        plan = load_study(None, config=config).plans["outage"]
        result = simulated(plan)
        held.append(holds(result, truth).ravel())
        samples.append(result["samples"].values.ravel())
    return np.array(held), np.array(samples)
