"""One progress bar in place of Snakemake's several lines for each job."""

import logging
import sys
from typing import Any

from tqdm import tqdm

_ROUTINE_EVENTS = {"job_info", "job_started", "job_finished", "resources_info", "workflow_started"}
_ROUTINE_WORDS = ("Select jobs", "Using", "Assuming", "host:", "Conda", "Complete log", "Elapsed")


class Progress(logging.Filter):
    """A filter for Snakemake's logger. Errors always pass."""

    def __init__(self) -> None:
        super().__init__()
        self._bar: Any = None

    def filter(self, record: logging.LogRecord) -> bool:
        """Whether to show the record."""
        event = str(getattr(record, "event", "")).lower().rpartition(".")[2]
        if event == "progress":
            self._advance(vars(record)["done"], vars(record)["total"])
            return False
        if str(record.msg).startswith("--keep-incomplete"):
            return False  # It speaks of incomplete files, and ours never are.
        routine = event in _ROUTINE_EVENTS or str(record.msg).startswith(_ROUTINE_WORDS)
        if record.levelno >= logging.WARNING:
            self.close()
        return record.levelno >= logging.WARNING or not routine

    def _advance(self, done: int, total: int) -> None:
        if self._bar is None:
            interval = 0.2 if sys.stderr.isatty() else 10
            self._bar = tqdm(
                total=total, initial=done, unit="job", mininterval=interval, miniters=1
            )
        self._bar.update(done - self._bar.n)
        if done == total:
            self.close()

    def close(self) -> None:
        """End the bar's line, so that a message can follow."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None
