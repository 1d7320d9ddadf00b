import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from cases.coverage import CASES, coverage
from numpy.testing import assert_allclose

import relaylib
from relaylib._analyses.intervals import outage_interval
from relaylib._sampling.points import Span, sobol_points
from relaylib._sampling.tally import Tally


def test_sobol_points_beat_random_ones_in_many_dimensions_and_their_replicates_say_by_how_much():
    """The integrand has a mean of 1, and a variance of (1 + 1 / 48)**12 - 1."""
    means = []
    for stream in range(40):
        points = np.concatenate(list(sobol_points(Span(f"{stream:x}", 0, 1024), 12)), axis=-1)
        means.append((0.75 + points / 2).prod(axis=0).mean(axis=-1))
    within = np.var(means, axis=1, ddof=1)
    assert within.mean() < ((1 + 1 / 48) ** 12 - 1) / 1024 / 20
    errors = (np.mean(means, axis=1) - 1) / np.sqrt(within / 32)
    assert 0.7 < np.sqrt(np.mean(errors**2)) < 1.35


def test_scrambled_points_are_stratified_and_can_be_continued():
    def points(start, stop):
        return np.concatenate(list(sobol_points(Span("5eed", start, stop), 4)), axis=-1)

    whole = points(0, 1024)
    assert (np.sort((whole * 1024).astype(int)) == np.arange(1024)).all()
    assert len(np.unique(whole[..., 0])) == 4 * 32
    assert (np.concatenate([points(0, 300), points(300, 1024)], axis=-1) == whole).all()
    assert np.unique(whole[0, :, 0] * 2**32 % 1).size == 32  # Finer than the sequence itself.


def test_outage_that_is_drawn_too_rarely_raises_the_upper_end_in_full():
    def interval(tail_weight):
        fields = {"weight": 1, "heavy_weight": 1e-7, "tail_weight": tail_weight}
        means = {name: np.array([[value]]) for name, value in fields.items()}
        means["outage"] = np.linspace(0.98e-8, 1.02e-8, 32)[:, None]
        return outage_interval(Tally("a", frozenset([0]), 2**16, means))

    even, uneven = interval(1e-7), interval(1e-3)
    assert uneven.low == even.low
    assert_allclose(uneven.high - even.high, 0.005 * 1e-8)


def test_tallies_add_only_within_a_task_and_only_once():
    def tally(task, shard, samples, mean):
        return Tally(task, frozenset([shard]), samples, {"outage": np.array([[mean]])})

    total = tally("a", 0, 10, 1.0) + tally("a", 1, 30, 0.0)
    assert (total.samples, total.means["outage"].item()) == (40, 0.25)
    with pytest.raises(ValueError, match="counted twice"):
        total + tally("a", 1, 30, 0.0)
    with pytest.raises(ValueError, match="cannot add"):
        total + tally("b", 2, 30, 0.0)


@pytest.mark.parametrize(
    "name",
    [
        "outage, rate 0, to 200 dB, one shard",
        "outage, 3 bits, one point, rtol 0.1%",
        "outage, counting",
        "outage, direct, strong hops, far, one shard",
        "outage, lognormal 8 dB",
        "outage, selection_df",
        "dmt, direct, one shard",
        "delay_limited, one shard",
        "epsilon_rate, direct, one shard",
        "power_control, hdp1, one shard",
    ],
)
def test_intervals_cover_the_exact_value(name):
    """The benchmark runs all cases with 200 seeds. With 40, a true 95% rarely falls below 80%."""
    shares = coverage(CASES[name], range(40))
    assert shares.min() >= 0.8
    assert shares.mean() >= 0.87


@pytest.mark.filterwarnings("ignore::relaylib.PrecisionWarning")
def test_memory_does_not_grow_with_the_draws():
    peaks = []
    for samples in (2**15, 2**16, 2**20):
        tracemalloc.start()
        relaylib.outage("hdp1", rate_bits=3, rnsnr_db=20, rtol=1e-9, max_samples=samples)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


PRINT_RESULTS = """
import numpy as np, relaylib
gains = np.random.default_rng(0).exponential(size=(3, 30_000))
trace = relaylib.Trace(**dict(zip(("sd", "sr", "rd"), gains + np.roll(gains, 1, axis=1))))
for channel in (None, {"fading": "rician", "k_factor_db": 6}, {"relays": 3}, trace):
    keys = dict(channel=channel, rtol=0.1)
    for result in (
        relaylib.outage("hdp1", rate_bits=1, snr_db=[0, 20], **keys),
        relaylib.ergodic_rate("selection_df", snr_db=10, **keys),
        relaylib.epsilon_rate("af", epsilon=0.01, snr_db=10, **keys),
    ):
        print([variable.values.tolist() for variable in result.values()])
"""


def test_the_number_of_blas_threads_changes_no_bit():
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", PRINT_RESULTS],
            env=os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), threads),
            text=True,
        ).splitlines()
        for threads in "12"
    )
    assert len(one) == 12
    assert one == two
