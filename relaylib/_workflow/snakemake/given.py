"""Which study Snakemake was given: by `--configfile`, by `--config`, or as a module's `config`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote, unquote_to_bytes

from ..._util.errors import RelaylibError
from ..paths import PAPER_STUDY

if TYPE_CHECKING:
    from ..study.study import Study
    from .settings import Settings

# `relaylib run` checks the study before it starts Snakemake, and leaves it here for the rules.
_loaded: dict[str, "Study"] = {}


def nested(setting: str) -> str:
    """A `--config` word with a dotted key, in the form that Snakemake takes.

    >>> nested("sampling.rtol=0.02")
    'sampling={rtol: 0.02}'
    """
    key, sign, value = setting.partition("=")
    first, *inner = key.split(".")
    for name in reversed(inner if sign else []):
        value = f"{{{name}: {value}}}"
    return f"{first}={value}" if sign else setting


@dataclass(frozen=True)
class GivenStudy:
    """A study file, or none, and what is laid over it.

    Attributes:
        settings: The `key=value` words of `--config`, as they were typed.
        config: A module's keys.
    """

    path: Path | None
    settings: Sequence[str] = ()
    config: Mapping[str, Any] | None = None

    @classmethod
    def of(cls, given: "Settings", config: Mapping[str, Any], is_module: bool) -> Self:
        """From Snakemake's command line, or from a module's `config`.

        Snakemake's reading of a file or a flag guesses types and hides repeated keys, so ours is
        used wherever the text is at hand.
        """
        if is_module:
            keys = {key: value for key, value in config.items() if key != "study"}
            return cls(Path(str(config["study"])) if "study" in config else None, config=keys)
        words = given.config_words
        named = [
            os.fsdecode(unquote_to_bytes(word.removeprefix("study=")))
            for word in words
            if word.startswith("study=")
        ]
        paths = [*given.config_files, *map(Path, named)]
        if len(paths) > 1:
            raise RelaylibError("give one study file. To change some of its keys, use --config.")
        settings = [word for word in words if not word.startswith("study=")]
        return cls(paths[0] if paths else PAPER_STUDY, settings)

    def flags(self) -> list[str]:
        """What makes `of` return this. The path is quoted, or Snakemake would read it as YAML."""
        assert self.path is not None
        return ["--config", f"study={quote(os.fsencode(self.path.absolute()))}", *self.settings]

    def identity(self) -> str:
        """The same in every process of one run."""
        return repr([self.path and str(self.path.absolute()), list(self.settings), self.config])

    def load(self, keep: bool = False) -> "Study":
        """The checked study. With `keep`, the next call in this process returns it again."""
        from ..jobs.handover import fingerprint
        from ..study.study import load_study

        fingerprint()  # Taken now, while the files are those that are about to be digested.
        study = _loaded.pop(self.identity(), None) or load_study(
            self.path, self.settings, self.config
        )
        if keep:
            _loaded[self.identity()] = study
        return study
