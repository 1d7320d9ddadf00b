"""Where the files of one run are. Snakemake imports this on cluster nodes too, so it is light."""

from dataclasses import dataclass
from pathlib import Path

# What the planner hands to its jobs, and what they hand back. It is deleted when the run ends.
SCRATCH = ".snakemake/relaylib"
LOGS = ".snakemake/log/relaylib"
STUDY_FILE = "study.pickle"
OUTLINE_FILE = "outline.json"
# A job of the rule `shard` reads the file `<pack>`, and leaves `<pack>.done`.
RECEIPT = ".done"
JOB_SCRIPT = Path(__file__).with_name("run_job.py")


@dataclass(frozen=True)
class Outline:
    """All that it takes to declare the rules, so that a cluster node need not load the study.

    Attributes:
        results: The study's folder, as the rules spell it.
        figures: Paths relative to that folder, as are `tables`.
        drawers: How many processes can draw at once.
    """

    results: str
    analyses: list[str]
    figures: list[str]
    tables: list[str]
    drawers: int
