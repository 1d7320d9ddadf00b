"""One progress bar on the terminal, in place of Snakemake's several lines for each job."""

import logging
import sys
import time
from typing import Any

from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

# A file or a pipe gets no bar, but Snakemake's own count of jobs, at most this often.
_COUNT_EVERY_S = 10


class _Progress(logging.Filter):
    """Goes by the events of Snakemake's logger interface.

    Warnings and errors always pass. So does everything before the jobs begin: the answer to a
    question such as --dry-run, or that there is nothing to do.
    """

    def __init__(self) -> None:
        super().__init__()
        self._bar: Any = None
        self._running = False
        self._counted = time.monotonic()

    def filter(self, record: logging.LogRecord) -> bool:
        event = getattr(record, "event", None)
        if record.levelno >= logging.WARNING:
            self._close()
            return True
        if event == LogEvent.PROGRESS:
            return self._advance(vars(record)["done"], vars(record)["total"])
        if event == LogEvent.RESOURCES_INFO:
            self._running = True  # Only a real run says what it has been given.
        elif event == LogEvent.RUN_INFO:
            return True
        return not self._running and event not in (LogEvent.WORKFLOW_STARTED, LogEvent.JOB_INFO)

    def _advance(self, done: int, total: int) -> bool:
        """Whether to show Snakemake's count."""
        if not (sys.stderr and sys.stderr.isatty()):
            if done < total and time.monotonic() < self._counted + _COUNT_EVERY_S:
                return False
            self._counted = time.monotonic()
            return True
        if self._bar is None:
            self._bar = tqdm(total=total, initial=done, unit="job", miniters=1)
        self._bar.update(done - self._bar.n)
        if done == total:
            self._close()
        return False

    def _close(self) -> None:
        """End the bar's line, so that a message can follow."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None


def show_progress() -> None:
    """Filter what Snakemake prints. Its log file keeps every line."""
    logger, progress = logging.getLogger("snakemake.logging"), _Progress()

    def reach_handlers(record: logging.LogRecord) -> bool:
        # Snakemake makes them only after it has started.
        for handler in logger.handlers:
            if hasattr(handler, "stream") and not isinstance(handler, logging.FileHandler):
                handler.addFilter(progress)
        return True

    logger.addFilter(reach_handlers)
