"""One progress bar in place of Snakemake's several lines for each job."""

import logging
import sys
from typing import Any

from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

# Seconds between updates: lively on a terminal, sparing in a log file.
_TERMINAL_S, _FILE_S = 0.2, 10


class Progress(logging.Filter):
    """A filter for Snakemake's logger, which goes by the events of its logger interface.

    Warnings and errors always pass. So does everything before the jobs begin: the answer to a
    question such as --dry-run, or that there is nothing to do.
    """

    def __init__(self) -> None:
        super().__init__()
        self._bar: Any = None
        self._running = False

    def filter(self, record: logging.LogRecord) -> bool:
        """Whether to show the record."""
        event = getattr(record, "event", None)
        if record.levelno >= logging.WARNING:
            self.close()
            return True
        if event == LogEvent.PROGRESS:
            self._advance(vars(record)["done"], vars(record)["total"])
        elif event == LogEvent.RESOURCES_INFO:
            self._running = True  # Only a real run says what it has been given.
        elif event == LogEvent.RUN_INFO:
            return True
        return not self._running and event not in (LogEvent.WORKFLOW_STARTED, LogEvent.JOB_INFO)

    def _advance(self, done: int, total: int) -> None:
        if self._bar is None:
            interval = _TERMINAL_S if sys.stderr.isatty() else _FILE_S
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
