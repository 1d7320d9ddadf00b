"""`relaylib run`: the shipped workflow, on a study, from any folder."""

import argparse
import gc
import io
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from .._util.errors import RelaylibError
from .._workflow.environment import prepare_process
from .._workflow.paths import PAPER_STUDY, ROOT
from .._workflow.snakemake.given import GivenStudy, nested

if TYPE_CHECKING:
    from .._workflow.study.study import Study

_OWN_OUTPUT = {"-q", "--quiet", "-p", "--printshellcmds", "--verbose", "--logger"}
# Files are written atomically, and the results have a lock that ends with its process. So under any
# profile, a run that was killed needs neither --unlock nor --rerun-incomplete.
_RESUMABLE = ["--nolock", "--ignore-incomplete"]
# What a cluster needs: nodes fail, and shared files show up late.
_CLUSTER_DEFAULTS = {"retries": 2, "latency_wait": 60}
_DEPLOYMENT = ("--software-deployment-method", "--deployment-method", "--deployment", "--sdm")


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


def _without_conda(flags: list[str]) -> list[str]:
    """Snakemake would insist on the `conda` command, although no job has an environment."""
    parser = argparse.ArgumentParser(prog="relaylib run", add_help=False, allow_abbrev=False)
    parser.add_argument("--use-conda", action="store_true")
    parser.add_argument(*_DEPLOYMENT, nargs="+", default=[], dest="methods")
    asked, others = parser.parse_known_args(flags)
    if not asked.use_conda and "conda" not in asked.methods:
        return flags
    print("relaylib: jobs run in this Python, so no conda environment is made.", file=sys.stderr)
    methods = [method for method in asked.methods if method != "conda"]
    return [*others, "--sdm", *methods] if methods else others


def _completed(flags: list[str], study: "Study") -> tuple[list[str], argparse.Namespace]:
    """The flags with ours added, and what Snakemake makes of the user's flags and profiles.

    Our defaults replace Snakemake's, but never what a flag or a profile has set.
    """
    from snakemake.cli import parse_args
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

    from .._workflow.snakemake.rules import outline_of, released_names

    # Snakemake reads the flags again, and then names its profiles and any mistake itself.
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        try:
            parser, chosen = parse_args(flags)
        except (Exception, SystemExit):
            return flags, argparse.Namespace()
    added = list(_RESUMABLE)
    executor = ExecutorPluginRegistry().get_plugin(chosen.executor or "local")
    if not executor.common_settings.local_exec:
        parser.set_defaults(**_CLUSTER_DEFAULTS)
        cluster = parser.parse_args(flags)
        added += [f"--retries={cluster.retries}", f"--latency-wait={cluster.latency_wait}"]
    elif chosen.cores is None and chosen.jobs is None:
        added.append("--cores=all")
    if chosen.omit_from:
        # The rules with these names are mere targets, so leaving them out would spare nothing.
        files = released_names(outline_of(study))
        added += ["--omit-from", *(files.get(word, word) for word in chosen.omit_from)]
    end = flags.index("--") if "--" in flags else len(flags)
    return [*flags[:end], *added, *flags[end:]], chosen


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
        study = given.load(keep=True)

    # Snakemake runs in this process, so that a signal to the command reaches it.
    from snakemake.cli import main as snakemake

    from .._workflow.snakemake.rules import STUDIES
    from .progress import show_progress

    if not _OWN_OUTPUT & set(flags):
        show_progress()
    flags = [*given.flags(), "--snakefile", str(ROOT / "Snakefile"), *_without_conda(flags)]
    flags, chosen = _completed(flags, study)
    sys.argv[1:] = flags
    try:
        snakemake()
    except SystemExit as end:
        if end.code:
            raise
    finally:
        gc.freeze()  # Nor need it be collected on the way out.
    for rules in STUDIES.values():
        if chosen.delete_all_output and not chosen.dryrun:
            rules.run.delete_earlier_output()
        rules.conclude()
