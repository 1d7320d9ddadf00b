"""What the workflow costs beyond the mathematics, and how jobs, planning and merging scale."""

import contextlib
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from planned import open_run
from project import BIN, Project

from relaylib._analyses.planning.schedule import Schedule
from relaylib._analyses.planning.stopping import Sampling
from relaylib._analyses.planning.work import Work
from relaylib._workflow.paths import JOB_SCRIPT, PAPER_STUDY
from relaylib._workflow.study.study import load_study

from .measure import Row, Usage, usage

RUN = (BIN / "relaylib", "run", "--cores", "2")
# A child starts with its parent's peak memory, so a small process must stand between.
PEAK = """
import os, subprocess, sys
print(os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)[2].ru_maxrss / 1024)
"""
BARE_DAG = """
rule all:
    input: expand("out/{n}.txt", n=range(10_000))
rule one:
    output: "out/{n}.txt"
    shell: "touch {output}"
"""
BARE_PLOT = f"""
rule plot:
    output: "results/plot.pdf"
    shell: "{sys.executable} plot.py {{output}}"
"""
PLOT = """
import sys, xarray, matplotlib.pyplot as plt
plt.plot([1, 2])
plt.savefig(sys.argv[1])
"""
SWEEP = {
    "schemes": ["hdp1", "hdp2"],
    "channels": {
        f"at{n}": {"relay_position": round(n / 21, 3), "path_loss_exponent": 3}
        for n in range(1, 21)
    },
    "outage": {"rate_bits": 1, "snr_db": [0, 10, 20]},
}


def _best_runs(folder: Path, *commands: Sequence[str | Path], repeats: int = 3) -> list[float]:
    """The shortest time of each, from an empty store. They take turns."""
    times = []
    for _ in range(repeats):
        for command in commands:
            shutil.rmtree(folder / "results", ignore_errors=True)
            times.append(usage(command, folder).wall_s)
    return [min(times[index :: len(commands)]) for index in range(len(commands))]


def _library_sweep() -> float:
    import relaylib

    start = time.perf_counter()
    for channel in SWEEP["channels"].values():
        relaylib.outage(SWEEP["schemes"], **SWEEP["outage"], channel=channel)
    return time.perf_counter() - start


def _small_studies(folder: Path) -> Iterator[Row]:
    project = Project(folder)
    project.write("point.yaml", outage={"rate_bits": 1, "snr_db": 10}, sampling=None)
    project.write("sweep.yaml", **SWEEP, sampling=None)
    (folder / "plot.py").write_text(PLOT)
    (folder / "plot.smk").write_text(BARE_PLOT)
    bare, point, sweep = _best_runs(
        folder,
        [BIN / "snakemake", "-s", "plot.smk", "-c2"],
        [*RUN, "point.yaml"],
        [*RUN, "sweep.yaml"],
    )
    library = min(_library_sweep() for _ in range(3))
    yield Row(
        "a sweep of 20 positions, 2 schemes and 3 SNRs",
        "time over a one-point study plus the sweep in the library",
        sweep / (point + library),
        f"{sweep:.1f} s over {point:.1f} s + {library:.1f} s",
        most=1.5,
    )
    yield Row(
        "a one-point study",
        "time over a bare Snakefile that saves a plot",
        point / bare,
        f"{point:.1f} s over {bare:.1f} s",
        most=2.5,
    )


def _planning(folder: Path) -> Iterator[Row]:
    project = Project(folder)
    project.write("deep.yaml", sampling={"shards": 100_000, "samples_per_shard": 8192})
    project.write(
        "wide.yaml",
        outage={"rate_bits": {"start": 0.01, "stop": 100, "step": 0.01}, "rnsnr_db": 10},
        sampling={"shards": 10, "samples_per_shard": 8192},
    )
    (folder / "dag.smk").write_text(BARE_DAG)
    commands = [BIN / "snakemake", "-s", "dag.smk", "-c2"], [*RUN, "deep.yaml"], [*RUN, "wide.yaml"]
    bare, *ours = _best_runs(folder, *([*c, "--dry-run", "--quiet"] for c in commands), repeats=1)
    for tasks, seconds in zip(("one task", "10,000 tasks"), ours, strict=True):
        yield Row(
            f"planning 100,000 short shards of {tasks}",
            "time over a bare DAG of 10,000 jobs",
            seconds / bare,
            f"{seconds:.1f} s over {bare:.1f} s",
            most=2,
        )


def _job(folder: Path, *arguments: str) -> Usage:
    job = [sys.executable, "-P", JOB_SCRIPT, *arguments, "job.log"]
    used = usage([sys.executable, "-c", PEAK, *job], folder)
    return used._replace(peak_mb=float((folder / "benchmark.log").read_text()))


def _jobs(folder: Path, **sampling: int) -> tuple[Usage, Usage]:
    """What a study's last shard job and its merge use."""
    Project(folder).write(outage={"rate_bits": 3, "rnsnr_db": [0, 60]}, sampling=sampling)
    run = open_run("study.yaml", slots=1)
    run.hand_over()
    packs = [_job(folder, "shard", f"{run.folder}/{name}.done") for name in run.packs]
    merge = _job(folder, "merge", f"{run.folder}/study.pickle", "outage", "0")
    run.close()
    return packs[-1], merge


def _growth(work: str, beside: str, small: Usage, large: Usage) -> Iterator[Row]:
    detail = f"{small.wall_s:.1f} s to {large.wall_s:.1f} s"
    yield Row(work, f"time over {beside}", large.wall_s / small.wall_s, detail, most=11)
    yield Row("the same", "memory over it", large.peak_mb / small.peak_mb, most=1.1)
    yield Row("the same", "peak memory, MB", large.peak_mb, most=500)


def _simulate(work: Work, sampling: Sampling) -> float:
    start = time.process_time()
    list(Schedule(sampling).gather([work]))
    return time.process_time() - start


def _paper(folder: Path) -> Iterator[Row]:
    whole = usage(RUN, folder)
    study = load_study(PAPER_STUDY)
    works = {key: work for plan in study.plans.values() for key, work in plan.work.items()}
    sampling = study.plans["outage"].sampling
    # Two at a time, as in the run: on shared hardware a busy neighbour slows a core.
    with ProcessPoolExecutor(2) as pool:
        mathematics = sum(pool.map(_simulate, works.values(), [sampling] * len(works)))
    shutil.rmtree(study.folder)
    publishing = usage(RUN, folder).cpu_s
    rest = whole.cpu_s - mathematics - publishing
    yield Row("the paper study on two cores", "seconds", whole.wall_s, f"{len(works)} tasks")
    yield Row(
        "its planning, merging, figures and report",
        "CPU time over the mathematics",
        publishing / mathematics,
        f"{publishing:.0f} s over {mathematics:.0f} s",
    )
    yield Row(
        "starting its shard jobs, and their files",
        "CPU time over the mathematics",
        rest / mathematics,
        f"{rest:.0f} s",
        most=1,
    )


def rows() -> Iterator[Row]:
    """Each in a scratch folder."""
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        folder = Path(name)
        yield from _small_studies(folder)
        yield from _planning(folder)
        small, large = (_jobs(folder, shards=1, samples_per_shard=n * 2**18)[0] for n in (1, 10))
        yield from _growth(
            "a shard of 10 \N{MULTIPLICATION SIGN} 2^18 draws", "one of 2^18", small, large
        )
        small, large = (_jobs(folder, shards=n, samples_per_shard=8192)[1] for n in (100, 1000))
        yield from _growth("merging 1,000 shards", "merging 100", small, large)
        yield from _paper(folder)
