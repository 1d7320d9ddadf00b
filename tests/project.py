"""A user's folder, in which the real workflow is run."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import xarray as xr
import yaml
from planned import open_run, planned

from relaylib._workflow.jobs.job import JOBS

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
SMALL = {
    "schemes": ["hdp1"],
    "outage": {"rate_bits": [1], "rnsnr_db": [0, 20]},
    "sampling": {"shards": 2, "samples_per_shard": 8192, "rtol": 0.2},
}
# Stops before the figures, for the tests that are only about numbers.
MERGE_ONLY = ("--until", "merge")
# A network whose tasks need different numbers of rungs, with a built-in scheme and a user's.
BEST_RELAY = """
import numpy as np
def fails(snr, rate_bits, sr, rd):
    return snr * np.minimum(sr, rd).max(axis=0) < 2 ** (2 * rate_bits) - 1
"""
NETWORK = {
    "schemes": ["hdp1", {"name": "best", "outage": "best.py:fails"}],
    "channels": {"two": {"relays": 2}},
    "outage": {"rate_bits": 1, "snr_db": [5, 20]},
    "sampling": {"rtol": 0.005, "max_samples": 2**18, "samples_per_shard": 8192},
}


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Project:
    def __init__(self, folder, command=(BIN / "relaylib", "run")):
        self.folder, self.command = folder, list(command)
        self.environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
        folder.mkdir(parents=True, exist_ok=True)

    @classmethod
    def checkout(cls, folder):
        """A copy of the source, whose code can be edited, run with plain Snakemake."""
        project = cls(folder, (BIN / "snakemake", "--configfile"))
        for name in ("relaylib", "workflow", "profiles", "config"):
            shutil.copytree(ROOT / name, folder / name)
        shutil.copy(ROOT / "Snakefile", folder)
        return project

    def write(self, file="study.yaml", **changes):
        study = {key: value for key, value in (SMALL | changes).items() if value is not None}
        (self.folder / file).write_text(yaml.safe_dump(study, sort_keys=False))

    def edit(self, file, old, new):
        text = (self.folder / file).read_text()
        assert old in text
        (self.folder / file).write_text(text.replace(old, new))

    def start(self, *flags, file="study.yaml", command=None, **options):
        return subprocess.Popen(
            [*(command or [*self.command, file, "--cores", "2"]), *flags],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def run(self, *flags, fails=False, **options):
        with self.start(*flags, **options) as process:
            output = process.communicate()[0]
        assert bool(process.returncode) == fails, output
        return output

    def jobs(self, *flags, **options):
        """How many jobs of each rule Snakemake's dry run counts."""
        output = self.run("--dry-run", *flags, **options)
        counts = re.findall(r"^(\w+) +(\d+)$", output, re.MULTILINE)
        return {rule: int(count) for rule, count in counts if rule not in ("all", "total")}

    def planned(self, file="study.yaml"):
        """The missing shards and outdated steps. A checkout is asked by its own code."""
        if not (self.folder / "relaylib").exists():
            with contextlib.chdir(self.folder):
                return planned(file)
        command = [sys.executable, ROOT / "tests" / "planned.py", file]
        environment = self.environment | {"PYTHONPATH": str(self.folder)}
        return json.loads(subprocess.check_output(command, cwd=self.folder, env=environment))

    def compute(self, file="study.yaml", publish=False, **executor):
        """Plan and run the jobs in this process: all of a run but Snakemake."""
        with contextlib.chdir(self.folder):
            run = open_run(file, **executor)
            plan = run.folder
            try:
                run.hand_over()
                for name in run.packs:
                    JOBS["shard"](f"{plan}/{name}.done")
                for name in run.study.plans:
                    if f"merge_{name}" in run.outdated:
                        JOBS["merge"](f"{plan}/study.pickle", name, "0")
                if publish and run.outdated:
                    JOBS["publish"](f"{plan}/study.pickle", "1")
            finally:
                run.close()

    def forget(self):
        shutil.rmtree(self.folder / ".snakemake")

    def shards(self, store="results/shards"):
        """Each shard's identity on disk, which any rewrite changes."""
        paths = sorted((self.folder / store).glob("*/*.nc"))
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}

    def result(self, analysis="outage", name="study"):
        return xr.load_dataset(self.folder / "results" / name / f"{analysis}.nc")
