"""Running the examples of a manual, today's or a release's, with today's code."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
from snakemake.cli import get_argument_parser

from relaylib._cli import main
from relaylib._cli.run import _split
from relaylib._workflow.study.study import load_study


def pages_of(root):
    return [root / "README.md", *sorted((root / "docs").glob("*.md"))]


def blocks_of(page):
    """The language and the text of each example."""
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def check_run(flags):
    """A run takes minutes or a cluster, so all that it is given is only read."""
    ours, given, rest = _split(flags)
    if given.settings or given.path.exists():
        assert given.load().plans
    get_argument_parser().parse_args([*(f"--profile={name}" for name in ours.profile), *rest])


def run_examples(page, root):
    """Run them in the current folder. A block whose first line names a file is saved as that."""
    examples = root / "config" / "examples"
    linked = re.findall(r"/examples/(\w+_theory\.py)\)", page.read_text(encoding="utf-8"))
    for name in ("trace.csv", *linked):
        shutil.copy(examples / name, ".")
    Path("results", "study").mkdir(parents=True)
    shutil.copy(root / "tests" / "fixtures" / "format_1" / "outage.nc", "results/study")
    names = {}
    for language, block in blocks_of(page):
        named = re.match(r"# (\S+\.(py|yaml))\n", block)
        file = Path(named[1] if named else "block.yaml").absolute()
        if named or language == "yaml":
            file.write_text(block, encoding="utf-8")
        if language == "yaml":
            assert load_study(file).plans
        elif language == "python":
            exec(block, names)
        for line in re.findall(r"^relaylib (.*)", block, re.MULTILINE) if language == "sh" else ():
            words = shlex.split(line.partition(" > ")[0], comments=True)
            if words[0] == "run":
                check_run(words[1:])
            else:
                assert main(words) == 0
    plt.close("all")
