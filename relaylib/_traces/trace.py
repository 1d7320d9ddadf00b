"""Rows of measured gains."""

import copy
import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import RelaylibError
from .._gains import Fades, Layout, check_size, checked_gain, link_name


class Trace:
    """Measured linear power gains by link name, each of shape (rows,) or (count, rows)."""

    def __init__(self, /, **links: ArrayLike) -> None:
        self.rows: Fades = {link_name(n): checked_gain(n, g).copy() for n, g in links.items()}
        lengths = {g.shape[-1] if g.ndim in (1, 2) and g.size else 0 for g in self.rows.values()}
        if len(lengths) != 1 or 0 in lengths:
            raise RelaylibError("a trace needs flat arrays of one length, with some rows.")
        check_size(self.layout)
        self.length = lengths.pop()
        # Set for a trace from a file: how to read it again, and what was done to its rows.
        self.origin: dict[str, Any] | None = None
        self.remark = ""
        self._digests: dict[str, str] = {}

    def __repr__(self) -> str:
        return f"<Trace of {self.length} rows>"

    @property
    def layout(self) -> Layout:
        """Each link's count."""
        return {name: len(g) if g.ndim == 2 else None for name, g in self.rows.items()}

    def only(self, links: Iterable[str]) -> "Trace":
        """These links alone."""
        part = copy.copy(self)
        part.rows = {name: self.rows[name] for name in sorted(links)}
        return part

    def identity(self) -> dict[str, Any]:
        """Plain data that decides the rows."""
        for name in self.rows.keys() - self._digests.keys():
            content = np.ascontiguousarray(self.rows[name], dtype="<f8")
            self._digests[name] = hashlib.sha256(content.data).hexdigest()
        parts = [(name, self.layout[name], self._digests[name]) for name in sorted(self.rows)]
        return {"rows": self.length, "sha256": hashlib.sha256(repr(parts).encode()).hexdigest()}

    def recipe(self) -> dict[str, Any]:
        """Plain data from which another process can rebuild the trace."""
        return {"file": self.origin, "only": list(self.rows)}
