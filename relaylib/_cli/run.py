"""`relaylib run`: the shipped workflow, on a study, from any folder."""

import argparse
import logging
import os
import sys
from pathlib import Path
from urllib.parse import quote

from .._errors import RelaylibError
from .._pipeline.bundle import PAPER_STUDY, ROOT
from .._pipeline.steps import SUMMARY, plan_steps
from .._study.study import load_study
from . import slurm
from .progress import Progress

_GRAPHS = {"--dag", "--rulegraph", "--filegraph", "--d3dag"}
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


def _snakemake(study: Path, flags: list[str]) -> None:
    """Snakemake runs in this process, so that a signal to the command reaches it."""
    from snakemake.cli import main as snakemake

    # Quoted, because Snakemake would parse the path as YAML.
    setting = f"study={quote(str(study.absolute()))}"
    try:
        snakemake(["--config", setting, "--snakefile", str(ROOT / "Snakefile"), *flags])
    except SystemExit as end:
        if end.code:
            raise


def main(arguments: argparse.Namespace) -> None:
    """A failed run ends the process, with Snakemake's status."""
    ours, path, flags = _split(arguments.flags)
    if ours.directory:
        path = path.absolute()
        os.makedirs(ours.directory, exist_ok=True)
        os.chdir(ours.directory)
    study = load_study(path)
    finished = all(step.is_current() for step in plan_steps(study).values())

    logger = logging.getLogger("snakemake.logging")
    if not _OWN_OUTPUT & set(flags):
        logger.addFilter(Progress())
    arrays = slurm.array_flags(study, flags) if ours.profile == "slurm" else []
    if ours.profile:
        flags += ["--profile", slurm.profile() if ours.profile == "slurm" else ours.profile]
    if arrays:
        logger.addFilter(interruption := slurm.Interruption())
        try:
            _snakemake(path, flags + arrays)
        except SystemExit as end:
            if interruption.seen or end.code != 1:
                raise
            print("Submitting what the job arrays left undone.", file=sys.stderr)
        if interruption.seen:
            raise KeyboardInterrupt
    _snakemake(path, flags)
    # With nothing to do, the workflow's own closing words are never reached.
    if finished and not _GRAPHS & set(flags):
        print((study.folder / SUMMARY).read_text(encoding="utf-8"), end="")
