"""The examples in the README and the manual must run."""

import re
import shlex
import shutil
from importlib.util import find_spec

import matplotlib.pyplot as plt
import pytest
from project import ROOT
from snakemake.cli import get_argument_parser

import relaylib
from relaylib._cli import main
from relaylib._cli.run import _split
from relaylib._study.model import json_schema
from relaylib._study.study import load_study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def check_run(flags):
    """A run takes minutes or a cluster, so all that it is given is only read."""
    ours, given, rest = _split(flags)
    if given.settings or given.path.exists():
        assert given.load().plans
    get_argument_parser().parse_args([*(f"--profile={name}" for name in ours.profile), *rest])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run(page, here):
    """A block that starts with a comment naming a file is saved under that name."""
    shutil.copy(ROOT / "config" / "examples" / "trace.csv", here)
    (here / "results" / "study").mkdir(parents=True)
    shutil.copy(ROOT / "tests" / "fixtures" / "format_1" / "outage.nc", here / "results" / "study")
    text, names = page.read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        named = re.match(r"# (\S+\.(py|yaml))\n", block)
        if named or language == "yaml":
            (here / (named[1] if named else "block.yaml")).write_text(block, encoding="utf-8")
        if language == "yaml":
            assert load_study(here / (named[1] if named else "block.yaml")).plans
        elif language == "python":
            exec(block, names)
        for line in re.findall(r"^relaylib (.*)", block, re.MULTILINE) if language == "sh" else ():
            words = shlex.split(line.partition(" > ")[0], comments=True)
            if words[0] == "run":
                check_run(words[1:])
            else:
                assert main(words) == 0
    plt.close("all")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


@pytest.mark.parametrize("flags", ["--coers 2", "--scheduler fastest", "--config sampling.rtl=0.1"])
def test_a_mistaken_run_would_be_noticed(here, flags):
    with pytest.raises((SystemExit, relaylib.RelaylibError)):
        check_run(flags.split())


@pytest.mark.parametrize("name", ["snakemake", "clusters", "reruns"])
def test_flags_in_the_text_exist(name):
    known = {*re.findall(r"--[\w-]+", get_argument_parser().format_help()), "--prune", "--store"}
    text = (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")
    flags = set(re.findall(r"(?<![\w-])--\w[\w-]*", text))
    if not find_spec("snakemake_executor_plugin_slurm"):
        flags = {flag for flag in flags if not flag.startswith("--slurm-")}
    assert flags <= known


def test_every_public_name_and_study_key_is_documented():
    library = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    for name in relaylib.__all__:
        assert getattr(relaylib, name)
        assert f"`{name}" in library
    pages = "".join(page.read_text("utf-8") for page in PAGES)
    schema = json_schema()
    for model in (schema, *schema["$defs"].values()):
        assert not [key for key in model["properties"] if f"`{key}`" not in pages]
