"""The `relaylib` command. A subcommand is imported only when it runs, so that help is instant."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from .._util.errors import RelaylibError
from .._version import VERSION
from .._workflow.environment import escape_unprintable


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="relaylib",
        description="Judge cooperative relay protocols under fading.",
        epilog="To begin: relaylib init, then relaylib run study.yaml",
    )
    parser.add_argument("--version", action="version", version=f"relaylib {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, text: str, usage: str | None = None) -> argparse.ArgumentParser:
        description = f"{text[0].upper()}{text[1:]}."
        return commands.add_parser(
            name, help=text, description=description, usage=usage, allow_abbrev=False
        )

    init = command("init", "write a commented study, or a named example, into this folder")
    init.add_argument(
        "example", nargs="?", help="an example's name, or a .yaml file for the commented study"
    )
    init.add_argument("--list", action="store_true", help="list the examples")

    check = command("check", "validate a study, and say what would run and what is cached")
    check.add_argument("study", nargs="?", type=Path, help="the paper's by default")
    check.add_argument(
        "--config",
        "-C",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="change keys of the study, as in sampling.rtol=0.001",
    )

    run = command("run", "run a study, writing ./results", "relaylib run [STUDY] [Snakemake flags]")
    run.epilog = (
        "STUDY is the paper's by default. Useful flags: --cores N, --dry-run, --keep-going, "
        "--config sampling.rtol=0.001 to change a key, and "
        "--profile slurm for the shipped cluster profile."
    )

    cache = command("cache", "show the size of the store of shards, or prune it")
    cache.add_argument(
        "studies", nargs="*", type=Path, metavar="STUDY", help="count what these use"
    )
    cache.add_argument(
        "--prune", action="store_true", help="delete the shards that they do not use"
    )
    cache.add_argument("--store", type=Path, help="by default the studies' own, or results/shards")

    command("schemes", "list the built-in schemes")
    command("schema", "print the JSON Schema of study files, for editors")

    solve = command("solve", "print the optimal allocation for three gains and a rate")
    solve.add_argument("scheme", nargs="?", default="hdp1", help="hdp1 (the default) or hdp2")
    solve.add_argument("--rate-bits", required=True, metavar="RATE", help="in bit/s/Hz")
    for link, text in (
        ("sd", "source to destination"),
        ("sr", "source to relay"),
        ("rd", "relay to destination"),
    ):
        solve.add_argument(
            f"--{link}", required=True, metavar="GAIN", help=f"linear power gain, {text}"
        )
    solve.add_argument("--json", action="store_true", help="print JSON instead of a table")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    escape_unprintable()
    parser = _parser()
    if not words:
        parser.print_help()
        return 2
    arguments, rest = parser.parse_known_args(words)
    if arguments.command == "run":
        arguments.flags = words[1:]
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    try:
        import_module(f".{arguments.command}", __name__).main(arguments)
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (RelaylibError, OSError) as error:
        print(f"relaylib: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1
