"""How jobs, planning and merging scale, and where the paper study's time goes."""

import contextlib
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from project import BIN, Project

from relaylib._pipeline.bundle import PAPER_STUDY
from relaylib._pipeline.steps import plan_steps
from relaylib._sampling.task import rebuild_task
from relaylib._store.shards import write_shard
from relaylib._study.study import Study, load_study

from .measure import Row, Usage, usage

JOB = (sys.executable, "-m", "relaylib._pipeline.job")
# A child starts with its parent's peak memory, so a small process must stand between.
PEAK = """
import os, subprocess, sys
print(os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)[2].ru_maxrss / 1024)
"""
BARE = """
rule all:
    input: expand("out/{n}.txt", n=range(10_000))
rule one:
    output: "out/{n}.txt"
    shell: "touch {output}"
"""


def _study(folder: Path, **sampling: int) -> Study:
    Project(folder).write(outage={"rate_bits": 3, "rnsnr_db": [0, 60]}, sampling=sampling)
    return load_study(folder / "study.yaml")


def _job(folder: Path, *arguments: str) -> Usage:
    used = usage([sys.executable, "-c", PEAK, *JOB, *arguments, "job.log"], folder)
    return used._replace(peak_mb=float((folder / "benchmark.log").read_text()))


def _growth(work: str, beside: str, small: Usage, large: Usage) -> Iterator[Row]:
    detail = f"{small.wall_s:.1f} s to {large.wall_s:.1f} s"
    yield Row(work, f"time over {beside}", large.wall_s / small.wall_s, detail, most=11)
    yield Row("the same", "memory over it", large.peak_mb / small.peak_mb, most=1.1)
    yield Row("the same", "peak memory, MB", large.peak_mb, most=500)


def _shard(folder: Path, samples: int) -> Usage:
    (task,) = _study(folder, samples_per_shard=samples).tasks.values()
    return _job(folder, "shard", json.dumps(task.recipe()), "0", "shard.nc")


def _merge(folder: Path, shards: int) -> Usage:
    study = _study(folder, shards=shards, samples_per_shard=8192)
    for number, (path, task) in enumerate(study.shards().items()):
        write_shard(Path(path), task.run(number), task.subject)
    return _job(
        folder, "step", "study.yaml", "merge_outage", plan_steps(study)["merge_outage"].digest
    )


def _planning(folder: Path) -> Row:
    _study(folder, shards=10_000)
    (folder / "bare.smk").write_text(BARE)
    commands = [BIN / "relaylib", "run", "study.yaml"], [BIN / "snakemake", "-s", "bare.smk", "-c2"]
    times = [
        [usage([*c, "--dry-run", "--quiet"], folder).wall_s for c in commands] for _ in range(2)
    ]
    ours, bare = map(min, zip(*times, strict=True))
    return Row(
        "planning 10,000 shards",
        "time over a bare Snakemake DAG",
        ours / bare,
        f"{ours:.0f} s",
        most=2,
    )


def _simulate(recipe: dict) -> float:
    task = rebuild_task(recipe)
    start = time.process_time()
    task.run(0)
    return time.process_time() - start


def _paper(folder: Path) -> Iterator[Row]:
    whole = usage([BIN / "relaylib", "run", "--cores", "2"], folder)
    study = load_study(PAPER_STUDY)
    # Two at a time, as in the run: on shared hardware a busy neighbour slows a core.
    with ProcessPoolExecutor(2) as pool:
        mathematics = sum(pool.map(_simulate, [task.recipe() for task in study.shards().values()]))
    steps = [
        _job(folder, "step", str(PAPER_STUDY), s.name, s.digest) for s in plan_steps(study).values()
    ]
    publishing = sum(step.cpu_s for step in steps)
    rest = whole.cpu_s - mathematics - publishing
    yield Row(
        "the paper study on two cores", "seconds", whole.wall_s, f"{len(study.shards())} shards"
    )
    yield Row(
        "its merging, figures and report",
        "CPU time over the mathematics",
        publishing / mathematics,
        f"{publishing:.0f} s over {mathematics:.0f} s",
    )
    yield Row(
        "its shards' imports, and scheduling",
        "CPU time over the mathematics",
        rest / mathematics,
        f"{rest:.0f} s",
        most=1,
    )


def rows() -> Iterator[Row]:
    """Each in a scratch folder."""
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        folder = Path(name)
        yield from _growth(
            "a shard of 10 \N{MULTIPLICATION SIGN} 2^18 draws",
            "one of 2^18",
            _shard(folder, 2**18),
            _shard(folder, 10 * 2**18),
        )
        yield from _growth(
            "merging 1,000 shards", "merging 100", _merge(folder, 100), _merge(folder, 1000)
        )
        yield _planning(folder)
        yield from _paper(folder)
