"""Stopping Snakemake with one clear line: for a user's mistake, or for a release that won't do."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from operator import attrgetter

from ..._util.errors import RelaylibError

# We use parts of these that no release promises to keep. `pyproject.toml` has the same bounds.
TESTED = {"snakemake": "9.27", "snakemake-executor-plugin-slurm": "2.8"}


@contextmanager
def plain_errors() -> Iterator[None]:
    """Snakemake would bury the message in a traceback."""
    try:
        yield
    except (RelaylibError, OSError) as error:
        sys.exit(f"relaylib: {error}")


def require(owner: object, names: str, package: str = "snakemake") -> None:
    """Refuse to go on without these attributes. Setting one that has gone would fail in silence."""
    for name in names.split():
        try:
            attrgetter(name)(owner)
        except AttributeError:
            sys.exit(
                f'relaylib: {package} {version(package)} lacks "{name}", which relaylib needs. '
                f'Run: pip install "{package}=={TESTED[package]}.*"'
            )
