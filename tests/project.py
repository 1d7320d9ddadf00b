"""A user's folder, in which the real workflow is run."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import xarray as xr
import yaml

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
SMALL = {
    "schemes": ["hdp1"],
    "outage": {"rate_bits": [1], "rnsnr_db": [0, 20]},
    "sampling": {"shards": 2, "samples_per_shard": 8192, "rtol": 0.2},
}
# Stops before the figures, for the tests that are only about numbers.
MERGE_ONLY = ("--until", "merge_outage")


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

    def planned(self, **options):
        """How many jobs of each rule a run would start."""
        counts = re.findall(r"^(\w+) +(\d+)$", self.run("--dry-run", **options), re.MULTILINE)
        return {rule: int(count) for rule, count in counts if rule not in ("all", "total")}

    def forget(self):
        shutil.rmtree(self.folder / ".snakemake")

    def shards(self, store="results/shards"):
        """Each shard's identity on disk, which any rewrite changes."""
        paths = sorted((self.folder / store).glob("*/*.nc"))
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}

    def result(self, analysis="outage", name="study"):
        return xr.load_dataset(self.folder / "results" / name / f"{analysis}.nc")
