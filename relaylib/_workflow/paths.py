"""Where the shipped workflow and the files of one run are."""

from .._util.code import PACKAGE

# A wheel carries the Snakefile, the profiles and the examples inside the package. In a checkout
# they lie beside it.
ROOT = PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parent
PAPER_STUDY = ROOT / "config" / "paper.yaml"
EXAMPLES = ROOT / "config" / "examples"
JOB_SCRIPT = PACKAGE / "_workflow" / "jobs" / "run_job.py"

# Each run has a folder here, for what the planner hands to its jobs and what they hand back.
SCRATCH = ".snakemake/relaylib"
LOGS = ".snakemake/log/relaylib"
STUDY_FILE = "study.pickle"
# A job of the rule `shard` reads the file `<pack>`, and leaves `<pack>.done`.
RECEIPT = ".done"
