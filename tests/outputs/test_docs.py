"""The examples in the README and the manual must run."""

import re
from importlib.util import find_spec

import pytest
from manual import check_run, pages_of, run_examples
from project import ROOT
from snakemake.cli import get_argument_parser

import relaylib
from relaylib._workflow.study.model import json_schema

PAGES = pages_of(ROOT)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run(page, here):
    run_examples(page, ROOT)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_file_and_a_heading(page):
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / link if link else page
        assert target.exists(), link
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else []
        known = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
        assert not anchor or anchor in known, (link, anchor)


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
