"""Estimates with known exact values, for counting how often the 95% intervals hold them."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import relaylib
from cases import exact, holds
from cases.ergodic import ERGODIC
from cases.networks import reference_points, ridges

INF = math.inf
RAYLEIGH = {}
LAWS = {
    "Nakagami 0.5": {"fading": "nakagami", "m": 0.5},
    "Nakagami 4": {"fading": "nakagami", "m": 4},
    "Nakagami 8": {"fading": "nakagami", "m": 8},
    "Rician 6 dB": {"fading": "rician", "k_factor_db": 6},
    "Rician 20 dB": {"fading": "rician", "k_factor_db": 20},
    "lognormal 8 dB": {"fading": "lognormal", "sigma_db": 8},
}
MIXED = {
    "sd": {"mean_gain_db": -10},
    "sr": {"fading": "nakagami", "m": 2},
    "rd": LAWS["lognormal 8 dB"],
}
# The smallest shard there is, with no stopping rule.
ONE_SHARD = {"max_samples": 8192}


class Case(NamedTuple):
    run: Callable
    truths: Callable


def coverage(case, seeds):
    """For each variable and point, the share of seeds whose interval holds the exact value."""
    truths = case.truths()
    hits = []
    for seed in seeds:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", relaylib.PrecisionWarning)
            result = case.run(seed=seed)
        each = [holds(result, truth, name).ravel() for name, truth in truths.items()]
        hits.append(np.concatenate(each))
    return np.mean(hits, axis=0)


def _grid_outage(rate, levels, top=50, **options):
    def truths():
        return {"outage": [exact.rayleigh_grid("hdp1", rate, top).outage(db) for db in levels]}

    return Case(
        partial(relaylib.outage, "hdp1", rate_bits=rate, rnsnr_db=levels, **options), truths
    )


def _low_rate_outage(channel, levels, **options):
    links = [channel.get(link, channel) for link in ("sd", "sr", "rd")]
    run = partial(relaylib.outage, "hdp1", rate_bits=0, rnsnr_db=levels, channel=channel, **options)
    return Case(run, lambda: {"outage": [exact.low_rate_outage(*links, db) for db in levels]})


def _direct(law):
    return exact.at_snr(lambda db: float(exact.cdf(law, 10 ** (-db / 10))))


def _hdp1(rate, snr_db):
    """On a coarser grid, since every rate needs its own."""
    return exact.at_snr(exact.RayleighGrid("hdp1", rate, 34, 0.04).outage)(rate, snr_db)


def _dmt(scheme, outage, gain, levels, **options):
    def truths():
        return {
            "diversity": [exact.slope(outage, gain, db) for db in levels],
            "outage": [outage(gain * math.log2(1 + 10 ** (db / 10)), db) for db in levels],
        }

    return Case(
        partial(relaylib.dmt, scheme, multiplexing_gain=gain, snr_db=levels, **options), truths
    )


def _epsilon_rate(scheme, outage, epsilons, snr_db, **options):
    run = partial(relaylib.epsilon_rate, scheme, epsilon=epsilons, snr_db=snr_db, **options)
    return Case(
        run, lambda: {"rate_bits": [exact.largest_rate(outage, e, snr_db) for e in epsilons]}
    )


def _power_control(scheme, law_of_b, cutoffs, **options):
    """`law_of_b` gives the functions outage(level_db) and mean_db(cutoff_db)."""

    def run(seed):
        budgets = [law_of_b()[1](db) for db in cutoffs]
        return relaylib.power_control(
            scheme, rate_bits=3, mean_rnsnr_db=budgets, seed=seed, **options
        )

    return Case(
        run, lambda: {"outage": [law_of_b()[0](db) for db in cutoffs], "cutoff_db": cutoffs}
    )


def _hdp1_law():
    grid = exact.rayleigh_grid("hdp1", 3, 50)
    return grid.outage, grid.mean_db


def _direct_law(law):
    return lambda: (lambda db: exact.cdf(law, 10 ** (-db / 10)), partial(exact.direct_mean_db, law))


def _loss(scheme, rates, truth, **options):
    run = partial(relaylib.delay_limited, scheme, rate_bits=rates, **options)
    return Case(run, lambda: {"loss_db": [truth(rate) for rate in rates]})


def _hdp1_loss(rate):
    return exact.rayleigh_grid("hdp1", rate, 50).mean_db()


def _fixed_power(scheme, outage, levels, **options):
    run = partial(relaylib.outage, scheme, rate_bits=1, snr_db=levels, **options)
    return Case(run, lambda: {"outage": [outage(1, db) for db in levels]})


_LEVELS = [-30, -8, 0, 10.1, 20, 40, 60]
_SIGHT, _SHADOW = LAWS["Rician 6 dB"], LAWS["lognormal 8 dB"]
_STRONG_HOPS = dict.fromkeys(("sr", "rd"), LAWS["Nakagami 4"] | {"mean_gain_db": 50})
CASES = {
    "outage, rate 0, to 200 dB": _low_rate_outage(RAYLEIGH, [*_LEVELS, 100, 200]),
    "outage, rate 0, to 200 dB, one shard": _low_rate_outage(
        RAYLEIGH, [*_LEVELS, 100, 200], **ONE_SHARD
    ),
    "outage, 3 bits, rtol 0.1%": _grid_outage(3, _LEVELS, rtol=1e-3),
    "outage, 3 bits, one point, rtol 0.1%": _grid_outage(3, [50], rtol=1e-3),
    "outage, 3 bits, one shard": _grid_outage(3, _LEVELS, **ONE_SHARD),
    "outage, rate inf, to 200 dB": _grid_outage(INF, [*_LEVELS, 100, 200], top=112),
    "outage, rate inf, to 200 dB, one shard": _grid_outage(
        INF, [*_LEVELS, 100, 200], top=112, **ONE_SHARD
    ),
    "outage, counting": _grid_outage(3, [-8, 0, 20, 23, 26, 60], method="counting", **ONE_SHARD),
    **{
        f"outage, {name}": _low_rate_outage(law, [-3, 0, 3.1, 10, 20], rtol=0.05)
        for name, law in LAWS.items()
    },
    **{
        f"outage, {name}, far, one shard": _low_rate_outage(law, [10, 60, 150], **ONE_SHARD)
        for name, law in LAWS.items()
    },
    "outage, direct, strong hops, far, one shard": Case(
        partial(
            relaylib.outage,
            "direct",
            rate_bits=1,
            rnsnr_db=[30, 190],
            channel=_STRONG_HOPS,
            **ONE_SHARD,
        ),
        lambda: {"outage": exact.cdf({}, [1e-3, 1e-19])},
    ),
    "outage, mixed links": _low_rate_outage(MIXED, [0, 10, 20, 45.3]),
    "outage, selection_df": _fixed_power(
        "selection_df", exact.selection_df_outage, [-5, 5, 60, 200]
    ),
    "dmt, hdp1": _dmt("hdp1", _hdp1, 0.5, [20, 60]),
    "dmt, direct, one shard": _dmt("direct", _direct(RAYLEIGH), 0.5, [20, 200], **ONE_SHARD),
    "dmt, direct, Rician": _dmt(
        "direct", _direct(_SIGHT), 0.5, [20, 200], channel=_SIGHT, rtol=0.05
    ),
    "dmt, selection_df, one shard": _dmt(
        "selection_df", exact.selection_df_outage, 0.25, [10, 200], **ONE_SHARD
    ),
    "delay_limited, rates 0, 3, inf": _loss("hdp1", [0, 3, INF], _hdp1_loss, rtol=3e-4),
    "delay_limited, one shard": _loss("hdp1", [0, 3, INF], _hdp1_loss, **ONE_SHARD),
    "delay_limited, lognormal": _loss(
        "direct", [1], lambda _: 0.05 * math.log(10) * 64, channel=_SHADOW
    ),
    "epsilon_rate, hdp1": _epsilon_rate("hdp1", _hdp1, [1e-4], 30),
    "epsilon_rate, direct, one shard": _epsilon_rate(
        "direct", _direct(RAYLEIGH), [1e-12, 0.3], 60, **ONE_SHARD
    ),
    "epsilon_rate, selection_df": _epsilon_rate(
        "selection_df", exact.selection_df_outage, [1e-12, 0.3], 60
    ),
    "power_control, hdp1": _power_control("hdp1", _hdp1_law, [-8, 0, 10, 20]),
    "power_control, hdp1, one shard": _power_control(
        "hdp1", _hdp1_law, [-8, 0, 10, 20, 30], **ONE_SHARD
    ),
    "power_control, direct, Rician": _power_control(
        "direct", _direct_law(_SIGHT), [-3, 5, 20], channel=_SIGHT, rtol=0.05
    ),
}
CASES |= {
    f"ergodic_rate, {name}": Case(
        partial(relaylib.ergodic_rate, scheme, snr_db=snr_db, channel=channel),
        partial(dict, rate_bits=[truth]),
    )
    for name, (scheme, snr_db, channel, truth) in ERGODIC.items()
    if "twelve" not in name
}
CASES |= {
    f"network, {name}": Case(partial(point.run, rtol=0.02), partial(dict, outage=[point.truth]))
    for name, point in reference_points().items()
    if name.startswith(("all_df K=2", "harvest", "threshold_df", "eavesdroppers", "best_hdp1 K=4"))
    and point.truth < 1e-7
}
CASES |= {
    f"ridge, {name}": Case(point.run, partial(dict, outage=[point.truth]))
    for name, point in ridges().items()
}
