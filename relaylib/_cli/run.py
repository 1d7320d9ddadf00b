"""`relaylib run`: the shipped workflow, on a study, from any folder."""

import argparse
import os
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

from .._errors import RelaylibError
from .._pipeline.bundle import PAPER_STUDY, ROOT
from .._pipeline.steps import SUMMARY, plan_steps
from .._study.study import load_study
from .progress import Progress

_OWN_OUTPUT = {"-q", "--quiet", "-p", "--printshellcmds", "--verbose"}


def _split(words: list[str]) -> tuple[argparse.Namespace, Path, list[str]]:
    """The flags that concern us, the study, and the flags for Snakemake."""
    parser = argparse.ArgumentParser(prog="relaylib run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles")
    parser.add_argument("--config", "-C", nargs="*")
    parser.add_argument("--profile")
    parser.add_argument("--directory", "-d")
    ours, flags = parser.parse_known_args(words)
    if ours.config is not None:
        raise RelaylibError("--config cannot change a study. Put the setting in the study file.")
    named = [word for word in flags if word.lower().endswith((".yaml", ".yml", ".json"))]
    if flags and not flags[0].startswith("-"):
        named = flags[:1]
    study = ours.configfile or next((word for word in named if not word.startswith("-")), None)
    if study in flags:
        flags.remove(study)
    return ours, Path(study or PAPER_STUDY), flags


def _profile(name: str) -> str:
    if name != "slurm":
        return name
    if find_spec("snakemake_executor_plugin_slurm") is None:
        raise RelaylibError(
            'the Slurm plugin is missing. Install relaylib with its "slurm" extra, or run: '
            "pip install snakemake-executor-plugin-slurm"
        )
    return str(ROOT / "profiles" / "slurm")


def main(arguments: argparse.Namespace) -> int:
    """Snakemake runs in this process, so that a signal to the command reaches it."""
    ours, path, flags = _split(arguments.flags)
    if ours.profile:
        flags += ["--profile", _profile(ours.profile)]
    if ours.directory:
        path = path.absolute()
        os.makedirs(ours.directory, exist_ok=True)
        os.chdir(ours.directory)
    study = load_study(path)
    finished = all(step.is_current() for step in plan_steps(study).values())

    from snakemake.cli import main as snakemake
    from snakemake.logging import logger

    # Quoted, because Snakemake would parse the path as YAML.
    settings = ["--config", f"study={quote(str(path.absolute()))}"]
    if not _OWN_OUTPUT & set(flags):
        logger.addFilter(Progress())
    try:
        snakemake([*settings, "--snakefile", str(ROOT / "Snakefile"), *flags])
    except SystemExit as end:
        if end.code:
            raise
    if finished:  # With nothing to do, the workflow's own closing words are never reached.
        print((study.folder / SUMMARY).read_text(encoding="utf-8"), end="")
    return 0
