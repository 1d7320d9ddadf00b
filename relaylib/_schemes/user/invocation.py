"""Handing draws to a user's function, and taking its numbers.

Beside the function itself, only this module decides those numbers, so only it is in their digest.
Checks and messages belong in `calling.py`.
"""

import math
import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._util.gains import Fades
from .vectorize import VectorizeGuard
from .whole import guarded

# Rounding may leave a probability this far outside [0, 1], as in 1 - (1 - a) * (1 - b).
PROBABILITY_SLACK = 1e-12
# The imaginary part that rounding leaves in a real number, such as det(I + H H*), is below this
# share of it, even for an ill-conditioned matrix. Near 0 it is below the second number.
_IMAGINARY_SHARE, _IMAGINARY_FLOOR = 1e-3, 1e-15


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
    """How to call a function: what goes by position, and what by keyword.

    Attributes:
        defaults: Those of its `snr` and `rate_bits`, each of which it gets in place of NaN.
    """

    positional: tuple[str | Default, ...]
    keywords: tuple[str, ...]
    by_name: bool
    defaults: Mapping[str, Any] = {}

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
        self.scope = scope
        self._thread = threading.local()
        self._guard = VectorizeGuard()

    def _note_nan(self, *event: Any) -> None:
        self._thread.made_nan = True

    def _invoke(self, batch: Batch, fades: Fades) -> Any:
        sort = str(batch.snr), str(batch.rate_bits), batch.size.bit_length()  # As text, for NaN.
        return self._guard.run(partial(self._apply, batch), fades, sort)

    def _apply(self, batch: Batch, fades: Fades) -> Any:
        known = {"snr": np.float64(batch.snr), "rate_bits": np.float64(batch.rate_bits)}
        arrays = {name: guarded(array) for name, array in fades.items()}
        given: dict[str, Any] = {**known, **self.parameters, **arrays}
        positional, keywords, _, defaults = self.convention
        given |= {name: default for name, default in defaults.items() if math.isnan(known[name])}
        quiet = np.errstate(all="ignore", invalid="call", call=self._note_nan)
        with self.scope or nullcontext(), quiet:
            return self.function(
                *[given[name] if isinstance(name, str) else name.value for name in positional],
                **{name: given[name] for name in keywords},
            )


def by_output(result: Any) -> dict[str | None, Any]:
    """What a function returned, by the text of its keys. What is no dict has the one key None."""
    if isinstance(result, Mapping):
        return {str(key): value for key, value in result.items()}
    return {None: result}


def as_numbers(result: Any, from_complex: bool) -> NDArray[Any]:
    """Booleans or floats. What is neither stays as it is, for the caller to refuse."""
    try:
        values = np.asarray(result)
        if values.dtype == object and values.ndim == 1:
            values = np.array(values.tolist())
    except ValueError:
        return np.array(None)
    if from_complex and values.dtype.kind == "c":
        with np.errstate(all="ignore"):
            allowed = _IMAGINARY_SHARE * np.abs(values.real) + _IMAGINARY_FLOOR
            if not (np.abs(values.imag) > allowed).any():
                values = values.real
    return values.astype(np.float64) if values.dtype.kind in "fiu" else values


def as_kind(values: NDArray[Any], kind: str) -> NDArray[Any]:
    """Booleans for an outage, and else floats."""
    if kind == "outage":
        return values.astype(bool)
    floats = values.astype(np.float64, copy=False)
    return floats.clip(0, 1) if kind == "error_rate" else floats
