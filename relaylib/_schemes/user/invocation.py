"""Handing draws to a user's function, and taking its numbers.

Beside the function itself, only this module decides those numbers, so only it is in their digest.
Checks and messages belong in `calling.py`.
"""

import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._gains import Fades
from .vectorize import widest_type


class Batch(NamedTuple):
    """The arguments of one call."""

    snr: float
    rate_bits: float
    fades: Fades

    @property
    def size(self) -> int:
        """The number of draws."""
        return next(iter(self.fades.values())).shape[-1]

    def take(self, index: Any) -> "Batch":
        """The draws at `index`."""
        return self._replace(fades={link: x.take(index, -1) for link, x in self.fades.items()})


class Default(NamedTuple):
    """An argument that keeps its default, but must be passed to reach the next."""

    value: Any


class Convention(NamedTuple):
    """How to call a function: what goes by position, and what by keyword."""

    positional: tuple[str | Default, ...]
    keywords: tuple[str, ...]
    by_name: bool

    @property
    def names(self) -> list[str]:
        """All that the function is given."""
        return [name for name in self.positional + self.keywords if isinstance(name, str)]


class Invocation:
    """A function with its parameters filled in. `links` are those that it takes."""

    def __init__(
        self,
        function: Callable[..., Any],
        convention: Convention,
        parameters: Mapping[str, float],
        scope: AbstractContextManager[None] | None,
    ) -> None:
        self.function, self.convention, self.parameters = function, convention, parameters
        self.names = convention.names
        self.links = [name for name in self.names if name not in ("snr", "rate_bits", *parameters)]
        self._scope = scope or nullcontext()
        self._thread = threading.local()

    def _note_nan(self, *event: Any) -> None:
        self._thread.made_nan = True

    def _invoke(self, batch: Batch, fades: Mapping[str, Any]) -> Any:
        known = {"snr": np.float64(batch.snr), "rate_bits": np.float64(batch.rate_bits)}
        given: dict[str, Any] = {**known, **self.parameters, **fades}
        positional, keywords = self.convention.positional, self.convention.keywords
        quiet = np.errstate(all="ignore", invalid="call", call=self._note_nan)
        with self._scope, widest_type(), quiet:
            return self.function(
                *[given[name] if isinstance(name, str) else name.value for name in positional],
                **{name: given[name] for name in keywords},
            )


def as_numbers(result: Any) -> NDArray[Any]:
    """Booleans or floats. What is neither stays as it is, for the caller to refuse."""
    try:
        values = np.asarray(result)
        if values.dtype == object and values.ndim == 1:
            values = np.array(values.tolist())
    except ValueError:
        return np.array(None)
    return values.astype(np.float64) if values.dtype.kind in "fiu" else values
