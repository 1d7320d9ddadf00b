"""The examples in the README and the manual must run."""

import re
import shlex
import shutil

import matplotlib.pyplot as plt
import pytest
from project import ROOT

import relaylib
from relaylib._cli import _parser, main
from relaylib._study.model import json_schema
from relaylib._study.study import load_study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need a cluster or minutes. The workflow and installation tests run them.
SLOW = {"run"}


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
            assert _parser().parse_known_args(words)[0].command in SLOW or main(words) == 0
    plt.close("all")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_every_public_name_and_study_key_is_documented():
    library = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    for name in relaylib.__all__:
        assert getattr(relaylib, name)
        assert f"`{name}" in library
    pages = "".join(page.read_text("utf-8") for page in PAGES)
    schema = json_schema()
    for model in (schema, *schema["$defs"].values()):
        assert not [key for key in model["properties"] if f"`{key}`" not in pages]
