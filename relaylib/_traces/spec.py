"""A trace as a channel names it. Only this module leads to the readers of files."""

from pathlib import Path

from .keys import TraceKeys
from .trace import Trace

NUMBER_KEYS = ("offset_db", "resolution_db", "time_window")
"""The keys for which a parameter's name may stand."""


class TraceSpec(TraceKeys):
    """A measured trace."""

    @property
    def is_trace(self) -> bool:
        """Whether it names a file."""
        given = [link if isinstance(link, list) else [link] for link in self.columns.values()]
        return self.trace is not None or any(column.file for link in given for column in link)

    def read(self, folder: Path) -> Trace:
        """The trace as its files have it, before `offset_db` and `resolution_db`."""
        from .read import read_trace  # pandas is slow to import.

        return read_trace(self, folder)
