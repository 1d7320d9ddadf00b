"""How shards become jobs, and what the jobs ask for."""

import contextlib
from dataclasses import replace

import pytest
from planned import open_run

from relaylib._analyses import ANALYSES
from relaylib._analyses.planning.cost import Costs
from relaylib._schemes.builtin import SCHEMES
from relaylib._workflow.jobs import handover
from relaylib._workflow.jobs.job import JOBS

SWEEP = {
    "schemes": ["hdp1", "hdp2"],
    "channels": {
        f"at{n}": {"relay_position": n / 21, "path_loss_exponent": 3} for n in range(1, 21)
    },
    "outage": {"rate_bits": 1, "snr_db": [0, 10, 20]},
}
# It takes 20 microseconds a draw by the clock, and next to no processor time.
SLOW = """
import time
def least(rate_bits, sd):
    time.sleep(2e-5 * sd.size)
    return 1 / sd
"""
EVERY_KIND = """
import scipy.stats
law = scipy.stats.expon()
least = lambda rate_bits, sd, share: share / sd
exact = lambda snr: 1 / snr
errors = lambda snr, sd: 1 / (2 + snr * sd)
surplus = lambda rate_bits, sd: sd - rate_bits
"""


def packs(project, study, **executor):
    project.write(**study)
    with contextlib.chdir(project.folder):
        return list(open_run("study.yaml", **executor).packs.values())


def shards_in(jobs):
    return sorted((s.task.digest, n) for job in jobs for s in job.shares for n in s.shards)


def test_short_shards_are_packed_for_the_executor_and_each_runs_once(project):
    study = SWEEP | {"sampling": {"shards": 3, "samples_per_shard": 8192}}
    local, single, cluster = (
        packs(project, study, **executor)
        for executor in ({"slots": 2}, {"slots": 1}, {"slots": 200, "is_cluster": True})
    )
    assert (len(local), len(single), len(cluster)) == (2, 1, 1)
    assert shards_in(local) == shards_in(cluster) == sorted(set(shards_in(single)))
    assert len(shards_in(local)) == 120
    # A task's shards share its pilot.
    assert all(share.shards == [0, 1, 2] for job in local for share in job.shares)


@pytest.mark.parametrize("is_cluster", [False, True])
def test_long_shards_get_a_job_each(project, is_cluster):
    study = {"sampling": {"shards": 5, "samples_per_shard": 2**30}}
    jobs = packs(project, study, slots=4, is_cluster=is_cluster)
    assert [len(shards_in([job])) for job in jobs] == [1] * 5


def test_a_long_growing_task_fans_out_and_a_short_one_does_not(project):
    study = {"sampling": {"rtol": 1e-6, "max_samples": 1e10}}
    jobs = packs(project, study, slots=4, is_cluster=True)
    assert [(s.lane, s.lanes) for job in jobs for s in job.shares] == [(n, 4) for n in range(4)]
    assert len(packs(project, {"sampling": {}}, slots=4, is_cluster=True)) == 1


def test_very_many_shards_make_few_jobs(project):
    jobs = packs(project, {"sampling": {"shards": 100_000, "samples_per_shard": 8192}})
    assert len(jobs) < 100
    assert [shard for _, shard in shards_in(jobs)] == list(range(100_000))


def test_no_job_mixes_analyses_that_do_not_share_tasks(project):
    study = {
        "delay_limited": {"rate_bits": 1},
        "power_control": {"rate_bits": 1, "mean_rnsnr_db": 0},
    }
    jobs = packs(project, study, slots=1)
    assert sorted(job.analyses for job in jobs) == [("delay_limited", "power_control"), ("outage",)]


def test_time_requests_cover_a_slow_function_its_pilot_and_its_budget(project):
    (project.folder / "mine.py").write_text(SLOW)
    study = {"schemes": {"name": "slow", "required_rnsnr": "mine.py:least"}}
    study["outage"] = {"rate_bits": 1, "rnsnr_db": 10}

    def minutes(**sampling):
        (job,) = packs(project, study | {"sampling": sampling}, slots=1, is_cluster=True)
        return job.minutes

    project.write(**study)
    with contextlib.chdir(project.folder):
        (work,) = open_run("study.yaml").study.plans["outage"].work.values()
    counted = replace(work, task=replace(work.task, counting=True))
    needed = 2e-5 * 2**25 / 60
    assert 2 * needed < minutes(shards=1, samples_per_shard=2**25) < 100 * needed
    assert 2 * needed < minutes(rtol=0.05, max_samples=2**25)
    assert Costs().of_draws(work, 0) > 2e-5 * 10_000 + Costs().of_draws(counted, 0)


def test_jobs_neither_read_the_study_nor_parse_its_trace_again(project):
    (project.folder / "walk.csv").write_text("sd,sr,rd\n0.1,2,2\n4,0.1,1\n")
    channels = {"walk": {"trace": "walk.csv", "unit": "linear"}}
    project.write(schemes="direct", channels=channels, outage={"rate_bits": 1, "snr_db": 3})
    with contextlib.chdir(project.folder):
        run = open_run("study.yaml")
        run.hand_over()
        for file in ("walk.csv", "study.yaml"):
            (project.folder / file).unlink()
        for name in run.packs:
            JOBS["shard"](f"{run.folder}/{name}.done")
        JOBS["merge"](f"{run.folder}/study.pickle", "outage", "0")
        run.close()
    assert project.result()["outage"].item() == 0.5
    assert not any(path.stat().st_size for path in (project.folder / run.folder).iterdir())


def test_a_job_refuses_code_that_changed_during_the_run(project, monkeypatch):
    (project.folder / "mine.py").write_text(SLOW)
    project.write(schemes={"name": "slow", "required_rnsnr": "mine.py:least"})
    monkeypatch.chdir(project.folder)
    run = open_run("study.yaml")
    run.hand_over()
    try:
        pack = f"{run.folder}/{next(iter(run.packs))}.done"
        project.edit("mine.py", "1 / sd", "2 / sd")
        with pytest.raises(ValueError, match="changed during the run"):
            JOBS["shard"](pack)
        project.edit("mine.py", "2 / sd", "1 / sd")
        monkeypatch.setattr(handover, "fingerprint", lambda: bytes(32))
        monkeypatch.setattr("relaylib._sampling.task.module_digest", lambda *modules: "edited")
        with pytest.raises(ValueError, match="the code changed during the run"):
            JOBS["shard"](pack)
    finally:
        run.close()
    assert not project.shards()


def test_every_analysis_of_every_kind_of_scheme_and_channel_can_be_handed_to_jobs(project):
    (project.folder / "mine.py").write_text(EVERY_KIND)
    (project.folder / "walk.csv").write_text("sd,sr,rd\n0.1,2,2\n4,0.1,1\n")
    sections = {
        "outage": {"rate_bits": 1, "snr_db": 3, "theory": {"direct": "mine.py:exact"}},
        "dmt": {"multiplexing_gain": 0.5, "snr_db": 20},
        "delay_limited": {"rate_bits": 1},
        "epsilon_rate": {"epsilon": 0.1, "snr_db": 10},
        "power_control": {"rate_bits": 1, "mean_rnsnr_db": 0},
        "ergodic_rate": {"snr_db": 10},
        "error_rate": {"snr_db": 10},
        "average": {"snr_db": 10, "rate_bits": 1},
        "cdf": {"snr_db": 10, "rate_bits": 1, "threshold": [-1, 1]},
    }
    assert sections.keys() == ANALYSES.keys()
    project.write(
        **sections,
        parameters={"share": [0.5, 1]},
        schemes=[
            *SCHEMES,
            {"name": "mine", "required_rnsnr": "mine.py:least"},
            {"name": "errors", "error_rate": "mine.py:errors"},
            {"name": "surplus", "average": "mine.py:surplus"},
            {"name": "spread", "cdf": "mine.py:surplus"},
        ],
        channels={
            "own": {"sd": {"power_gain": "mine.py:law"}, "sr": {"fading": "rician", "k_factor": 2}},
            "walk": {"trace": "walk.csv", "unit": "linear"},
        },
        sampling={},
    )
    with contextlib.chdir(project.folder):
        run = open_run("study.yaml")
        run.hand_over()
        (study, steps, _), _ = handover.load(run.folder / "study.pickle")
        run.close()
    assert steps == run.steps
    assert [replace(task).digest for task in study.tasks.values()] == list(run.study.tasks)
