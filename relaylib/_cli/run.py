"""`relaylib run`: the shipped workflow, on a study, from any folder."""

import argparse
import gc
import os
import sys
from contextlib import redirect_stdout
from importlib.util import find_spec
from pathlib import Path

from .._util.errors import RelaylibError
from .._workflow.environment import prepare_process
from .._workflow.paths import PAPER_STUDY, ROOT
from .._workflow.snakemake.given import GivenStudy, nested

_OWN_OUTPUT = {"-q", "--quiet", "-p", "--printshellcmds", "--verbose", "--logger"}


def _split(words: list[str]) -> tuple[argparse.Namespace, GivenStudy, list[str]]:
    """The flags that concern us, the study, and the flags for Snakemake."""
    parser = argparse.ArgumentParser(prog="relaylib run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles")
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    parser.add_argument("--profile", action="append", default=[])
    parser.add_argument("--directory", "-d")
    ours, flags = parser.parse_known_args(words)
    suffixes = (".yaml", ".yml", ".json")
    # The study may follow the settings, as in: --config seed=1 study.yaml
    last = ours.config[-1] if ours.config else ""
    if "=" not in last and last.lower().endswith(suffixes):
        flags.insert(0, ours.config.pop())
    named = [
        word
        for before, word in zip(["", *flags], flags, strict=False)
        if word.lower().endswith(suffixes) and before != "--workflow-profile"
    ]
    if flags and not flags[0].startswith("-"):
        named = flags[:1]
    study = ours.configfile or next((word for word in named if not word.startswith("-")), None)
    if study in flags:
        flags.remove(study)
    return ours, GivenStudy(Path(study or PAPER_STUDY), list(map(nested, ours.config))), flags


def _profile(name: str) -> str:
    """The shipped profile for "slurm", and any other as it is."""
    if name != "slurm":
        return name
    if find_spec("snakemake_executor_plugin_slurm") is None:
        raise RelaylibError(
            'the Slurm plugin is missing. Install relaylib with its "slurm" extra, or run: '
            "pip install snakemake-executor-plugin-slurm"
        )
    return str(ROOT / "profiles" / "slurm")


def main(arguments: argparse.Namespace) -> None:
    """A failed run ends the process, with Snakemake's status."""
    ours, given, flags = _split(arguments.flags)
    flags = [*(word for name in ours.profile for word in ("--profile", _profile(name))), *flags]
    if ours.directory:
        assert given.path is not None
        given = GivenStudy(given.path.absolute(), given.settings)
        os.makedirs(ours.directory, exist_ok=True)
        os.chdir(ours.directory)
        flags = [f"--directory={Path.cwd()}", *flags]
    prepare_process()
    # Collecting garbage during the imports would take a twentieth of a small study's time.
    gc.set_threshold(200_000)
    with redirect_stdout(sys.stderr):
        given.load(keep=True)

    # Snakemake runs in this process, so that a signal to the command reaches it.
    from snakemake.cli import main as snakemake

    from .progress import show_progress

    if not _OWN_OUTPUT & set(flags):
        show_progress()
    sys.argv[1:] = [*given.flags(), "--snakefile", str(ROOT / "Snakefile"), *flags]
    try:
        snakemake()
    except SystemExit as end:
        if end.code:
            raise
    finally:
        gc.freeze()  # Nor need it be collected on the way out.
