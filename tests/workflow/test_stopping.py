"""Sampling until precise: the result depends on the study alone."""

import contextlib
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from cases.stopping import outcomes
from hypothesis import given
from hypothesis import strategies as st
from planned import open_run
from project import BEST_RELAY, MERGE_ONLY, NETWORK, Project

import relaylib
from relaylib._analyses.analysis import Flag
from relaylib._analyses.planning.stopping import Sampling
from relaylib._cli import main
from relaylib._sampling import ladder
from relaylib._workflow.jobs.shares import UntilPrecise

STUDY = {"schemes": ["hdp1", "af"], "outage": {"rate_bits": [1, 3], "snr_db": [10, 20]}}


@given(st.integers(256, 2**24).map(lambda n: 32 * n), st.integers(1, 2**36))
def test_the_ladder_tiles_one_stream_within_the_budget(first, budget):
    rungs = ladder.rungs(first, budget)
    shards = [shard for rung in rungs for shard in rung]
    stretches = [ladder.stretch(first, shard) for shard in shards]
    assert shards == list(range(len(shards)))
    assert stretches[0] == range(first)
    assert all(a.stop == b.start and b.stop % 32 == 0 for a, b in pairwise(stretches))
    assert budget / 2 < stretches[-1].stop <= max(budget, first)
    assert all(stretches[rung[-1]].stop == first << k for k, rung in enumerate(rungs[:-1]))
    assert ladder.rungs(first, 2**36)[: len(rungs) - 1] == rungs[:-1]


@pytest.mark.parametrize(
    ("keys", "shards", "first"),
    [
        ({}, None, 2**15),
        ({"rtol": 0.1, "max_samples": 10_000}, None, 9984),
        ({"max_samples": 1e6, "samples_per_shard": 8192}, None, 8192),
        ({"samples_per_shard": 8192}, 2, 8192),
        ({"shards": 3}, 3, 2**18),
        ({"shards": 3, "max_samples": 10_000}, 3, 2**18),
    ],
)
def test_which_keys_fix_the_amount(keys, shards, first):
    sampling = Sampling(**keys)
    for each in (sampling, Sampling(**sampling.plain())):
        assert (each.fixed_shards, each.first_samples) == (shards, first)


def test_tightening_reuses_every_shard_and_loosening_gives_the_earlier_dataset(project, tmp_path):
    project.write(**STUDY, sampling={"rtol": 0.01})
    project.compute()
    loose, before = project.result(), project.shards()

    fresh = Project(tmp_path / "fresh")
    for each, slots in ((project, 2), (fresh, 1)):
        each.write(**STUDY, sampling={"rtol": 5e-4})
        each.compute(slots=slots)
    tight, after = project.result(), project.shards()
    assert before.items() < after.items()
    assert len(after) == len(fresh.shards())
    assert tight["relative_error"].max() <= 5e-4 < loose["relative_error"].max() <= 0.01
    assert len(np.unique(tight["samples"])) > 1
    xr.testing.assert_identical(tight, fresh.result())

    project.write(**STUDY, sampling={"rtol": 0.01})
    assert "shard" not in project.planned()
    project.compute()
    xr.testing.assert_identical(project.result(), loose)
    assert project.shards() == after

    # The library follows the same rule over the same draws.
    direct = relaylib.outage(STUDY["schemes"], **STUDY["outage"], rtol=5e-4)
    for name in ("outage", "outage_high", "samples"):
        np.testing.assert_array_equal(tight[name].isel(channel=0), direct[name])


def test_a_spent_budget_is_flagged_with_a_cure_that_works(project):
    sampling = {"rtol": 0.02, "max_samples": 70_000, "method": "counting"}
    study = {"schemes": "direct", "outage": {"rate_bits": 1, "snr_db": [0, 15]}}
    project.write(**study, sampling=sampling)
    project.compute(publish=True)
    assert project.result()["flag"].values.ravel().tolist() == [Flag.OK, Flag.IMPRECISE]
    assert (project.result()["samples"] == 2**16).all()
    summary = (project.folder / "results" / "study" / "summary.txt").read_text()
    assert "1 of the points missed rtol = 0.02" in summary

    cure = summary.partition("max_samples: ")[2].split()[0]
    project.write(**study, sampling=sampling | {"max_samples": cure})
    project.compute()
    result = project.result().squeeze()
    assert (result["flag"] == Flag.OK).all()
    exact = -np.expm1(-(10 ** (-result["snr_db"].values / 10)))
    np.testing.assert_allclose(result["outage"], exact, rtol=0.03)


def test_stopping_keeps_the_coverage():
    """A short form of the benchmark. At a true 95%, fewer than 53 of 60 has a chance of 1%."""
    held, samples = outcomes("counting, one point", range(60))
    assert len(np.unique(samples)) > 1
    assert held.sum() >= 53


def test_lanes_share_a_task_without_changing_it(project, tmp_path):
    alone = Project(tmp_path / "alone")
    for each in (project, alone):
        each.write(sampling={"rtol": 1e-6, "max_samples": 2**21})
    alone.compute()
    with contextlib.chdir(project.folder):
        run = open_run("study.yaml")
        (need,) = run.needs
        arguments = run.study.store, [need.works["outage"]], need.sampling, False
        UntilPrecise(*arguments, lane=2, lanes=3).compute()  # Its fellows are still in the queue.
        shards = project.shards()
        UntilPrecise(*arguments, lane=0, lanes=3).compute()
    project.compute()
    assert project.shards() == shards
    xr.testing.assert_identical(project.result(), alone.result())


def test_check_says_what_is_known(project, monkeypatch, capsys):
    monkeypatch.chdir(project.folder)

    def check(*settings):
        assert main(["check", "study.yaml", *settings]) == 0
        return " ".join(capsys.readouterr().out.split())

    project.write(sampling={"rtol": 0.05, "max_samples": 1e9})
    assert "total 1+ 0 1+ Shards to simulate: at least 1, in 1 of 1 tasks" in check()
    assert "max_samples = 1,000,000,000" in check()
    project.compute()
    assert "total 1 1 0 Nothing to simulate" in check()
    assert "total 2+ 1 1+" in check("--config", "sampling.rtol=1e-5")
    assert "total 7 0 7 Shards to simulate: 7." in check("--config", "sampling.shards=7")


def test_a_network_gives_the_same_bits_on_one_core_and_on_two(project, tmp_path):
    """Plain Snakemake, too. The test of Slurm holds the same study against one process."""
    other = Project.checkout(tmp_path / "other")
    for each, cores in ((project, "2"), (other, "1")):
        (each.folder / "best.py").write_text(BEST_RELAY)
        each.write(**NETWORK)
        each.run(*MERGE_ONLY, "--cores", cores)
    result = project.result()
    xr.testing.assert_identical(result, other.result())
    assert result["samples"].max() > 8192
    exact = np.expm1(-6 * 10 ** (-result["snr_db"].values / 10)) ** 2
    np.testing.assert_allclose(result["outage"].sel(scheme="best").squeeze(), exact, rtol=0.05)
