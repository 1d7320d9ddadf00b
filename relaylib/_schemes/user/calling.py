"""Calling a user's function on a batch of draws, and refusing what is no answer."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import RelaylibError, listed
from ..._inputs import has_masked
from ..._user_code import fault_place
from .hidden_nan import Followed, otherwise
from .invocation import Batch, Invocation, as_numbers

# Up to this many gains a copy costs less than the call itself, and the function may do as it likes.
_COPIED_GAINS = 1 << 14
# A search for hidden NaNs costs a second call: make it this many times, then once in this many.
_NAN_SEARCHES = 32
_RETURNS = {
    "outage": "True where the transmission fails",
    "mutual_information": "bit/s/Hz",
    "required_rnsnr": "the least linear RNSNR, which may be inf",
}


def _shown(value: Any) -> str:
    if np.ndim(value) == 0:
        return f"{value:.6g}"
    first = ", ".join(map(_shown, value.flat[:8]))
    return f"[{first}, ...]" if value.size > 8 else f"[{first}]"


class Call(Invocation):
    """An invocation whose faults carry the scheme's name.

    Attributes:
        hopeless: Whether every attempt so far failed in a way that no other arguments would cure.
    """

    def __init__(self, name: str, *invocation: Any) -> None:
        super().__init__(*invocation)
        self.name, self.hopeless = name, True
        self._writes = False
        self._calls_with_nan = 0

    def error(self, text: str) -> RelaylibError:
        """An error whose text goes on from the scheme's name."""
        return RelaylibError(f'scheme "{self.name}" {text}')

    def describe(self, batch: Batch, draw: int | None = None) -> str:
        """The arguments, with the gains of one draw if given."""
        known: dict[str, Any] = {**self.parameters, "snr": batch.snr, "rate_bits": batch.rate_bits}
        if draw is not None:
            known |= {link: batch.fades[link][..., draw] for link in self.links}
        return ", ".join(f"{name}={_shown(known[name])}" for name in self.names if name in known)

    def _run(self, batch: Batch) -> Any:
        """The same draws are used again, so the function gets copies, or views it cannot write."""
        gains = {link: batch.fades[link] for link in self.links}
        if not self._writes and sum(gain.size for gain in gains.values()) > _COPIED_GAINS:
            views = {link: gain.view() for link, gain in gains.items()}
            for view in views.values():
                view.flags.writeable = False
            with suppress(Exception):
                return self._invoke(batch, views)
            self._writes = True
        return self._invoke(batch, {link: gain.copy() for link, gain in gains.items()})

    def _array(self, result: Any, batch: Batch) -> NDArray[Any]:
        if has_masked(result):
            raise self.error("returned masked values. Fill them in, with .filled(value).")
        values = as_numbers(result)
        if values.dtype.kind in "bf" and values.shape == (batch.size,):
            return values
        hint = ""
        if values.dtype.kind == "c":
            hint = " The gains are real powers, abs(h) ** 2."
        elif any(batch.fades[link].ndim == 2 for link in self.links):
            hint = " A link with a count has shape (count, draws): reduce it with axis=0."
        elif values.dtype != object and values.ndim == 0:
            hint = " A link without a count has shape (draws,): take no mean or maximum of it."
        raise self.error(
            f"returned {values.dtype} values of shape {values.shape} for {batch.size} draws. It "
            f"must return one real number, or one boolean, a draw.{hint}"
        )

    def attempt(self, batch: Batch) -> NDArray[np.float64] | NDArray[np.bool_] | None:
        """The values, or None where the function fails. For arguments that no one asked for."""
        gains = {link: batch.fades[link].copy() for link in self.links}
        result = None
        try:
            values = self._array(result := self._invoke(batch, gains), batch)
        except (Exception, SystemExit) as error:
            certain = type(error) in (NameError, ModuleNotFoundError) or "truth value" in str(error)
            self.hopeless &= certain or getattr(result, "ndim", 0) > 1
            return None
        self.hopeless = False
        if not self._writes:
            self._writes = any(gains[key].tobytes() != batch.fades[key].tobytes() for key in gains)
        return values.copy()

    def __call__(self, kind: str, batch: Batch) -> NDArray[Any]:
        """Booleans for the kind "outage", and else floats."""
        self._thread.made_nan = False
        try:
            result = self._run(batch)
        except (Exception, SystemExit) as error:
            hint = ""
            if isinstance(error, TypeError | ValueError) and re.search("scalar|truth", str(error)):
                hint = " Use np.minimum, np.where and the like, or wrap it in np.vectorize."
            given = listed(filter(None, [self.describe(batch), "arrays of gains"]))
            raise self.error(
                f"raised {type(error).__name__}{fault_place(error)}: {error} (it was called with "
                f"{given}).{hint}"
            ) from error
        values = self._array(result, batch)
        if kind == "outage":
            return self._truths(values, batch)
        if values.dtype == bool:
            raise self.error(
                f"returned booleans, but a {kind} function returns {_RETURNS[kind]}. If True "
                f'means failure, write {{"name": "{self.name}", "outage": function}}.'
            )
        least = 0 if kind == "required_rnsnr" else -np.inf
        if not values.min(initial=np.inf) >= least:
            draw = int(np.argmin(values >= least))
            what = "NaN" if np.isnan(values[draw]) else f"a negative RNSNR ({values[draw]:g})"
            raise self.error(
                f"returned {what} for {self.describe(batch, draw)}. It must return "
                f"{_RETURNS[kind]}, in very deep fades too."
            )
        return values

    def _truths(self, values: NDArray[Any], batch: Batch) -> NDArray[np.bool_]:
        fails = values.astype(bool)
        if values.dtype != bool and (fails != values).any():
            draw = int(np.argmax(fails != values))
            raise self.error(
                f"returned {values[draw]:g} for {self.describe(batch, draw)}, but an outage "
                f"function returns {_RETURNS['outage']}. Bit/s/Hz go under mutual_information, and "
                "a formula for the probability under theory."
            )
        if self._thread.made_nan:
            self._calls_with_nan += 1
            if self._calls_with_nan <= _NAN_SEARCHES or self._calls_with_nan % _NAN_SEARCHES == 0:
                self._refuse_hidden_nan(fails, batch)
        return fails

    def _refuse_hidden_nan(self, fails: NDArray[np.bool_], batch: Batch) -> None:
        gains = {link: batch.fades[link].copy().view(Followed) for link in self.links}
        try:
            result = self._invoke(batch, gains)
            hidden = np.flatnonzero(otherwise(result) & ~np.asarray(result) & ~fails)
        except Exception:  # It does something that cannot be followed.
            return
        if hidden.size:
            raise self.error(
                f"compared a NaN, and so found no outage, for {self.describe(batch, hidden[0])}. "
                "It must hold for zero and very deep gains too: guard 0/0 and such with np.where."
            )
