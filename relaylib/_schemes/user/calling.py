"""Calling a user's function on a batch of draws, and refusing what is no answer."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._user_code import fault_place
from ..._util.errors import DrawError, RelaylibError, listed
from ..._util.gains import Fades
from ..._util.inputs import has_masked
from ..base import QUANTITIES, Kind
from .answers import Answer, Answers
from .comparisons import ComplexComparisonError, Followed, otherwise
from .invocation import PROBABILITY_SLACK, Batch, Invocation, as_kind, as_numbers, by_output

# Up to this many gains a copy costs less than the call itself, and the function may do as it likes.
_COPIED_GAINS = 1 << 14
# A search for hidden NaNs costs a second call: make it this many times, then once in this many.
_NAN_SEARCHES = 32
# For each kind, what it returns and the range of that.
_RETURNS: dict[Kind, tuple[str, float, float]] = {
    "outage": ("True where the transmission fails", 0, 1),
    "mutual_information": ("bit/s/Hz", -math.inf, math.inf),
    "required_rnsnr": ("the least linear RNSNR, which may be inf", 0, math.inf),
    "error_rate": (
        "a probability from 0 to 1, or True for an error",
        -PROBABILITY_SLACK,
        1 + PROBABILITY_SLACK,
    ),
    "average": ("a real number", -math.inf, math.inf),
    "cdf": ("a real number", -math.inf, math.inf),
}
_POWER = " The power of a coefficient h is abs(h) ** 2; a determinant may need .real."
_DRAWS_FIRST = " Draws are on the last axis. For np.linalg and @, use np.moveaxis(h, -1, 0)."
# Errors that come from how a function is written, whatever its arguments, and their hints.
_SLIPS = {
    "truth value|scalar": " Use np.minimum, np.where and the like, or wrap it in np.vectorize.",
    "matmul|must be square": _DRAWS_FIRST,
}


class Output(NamedTuple):
    """One key of the dict that a function returns, and all of its keys."""

    key: str
    keys: tuple[str, ...]


def shown(value: Any) -> str:
    """A number or the start of an array, for a message."""
    if np.ndim(value) == 0:
        return f"{value:.6g}" if np.asarray(value).dtype.kind in "fc" else str(value)
    first = ", ".join(map(shown, value.flat[:8]))
    return f"[{first}, ...]" if value.size > 8 else f"[{first}]"


def _hint(error: BaseException) -> str:
    hints = (hint for pattern, hint in _SLIPS.items() if re.search(pattern, str(error)))
    return next(hints, "") if isinstance(error, TypeError | ValueError) else ""


def _has_complex(batch: Batch) -> bool:
    return any(x.dtype.kind == "c" for x in batch.fades.values())


def _shape_hint(values: NDArray[Any], batch: Batch) -> str:
    dimensions = {x.ndim: link for link, x in batch.fades.items()}
    if values.dtype.kind == "c" and _has_complex(batch):
        return _POWER
    if values.dtype.kind == "c":
        return " The gains are real powers, abs(h) ** 2."
    if link := dimensions.get(3):
        return (
            f" {link} has shape (rows, columns, draws): reduce it with axis=(0, 1).{_DRAWS_FIRST}"
        )
    if link := dimensions.get(2):
        return f" {link} has shape (count, draws): reduce it as in {link}.max(axis=0)."
    if values.dtype != object and values.ndim == 0:
        return " A link without a count has shape (draws,): take no mean or maximum of it."
    return ""


class Call(Invocation):
    """An invocation whose faults carry the scheme's name.

    Attributes:
        kind: What the function returns, or None until that is found out.
        hopeless: Whether every attempt so far failed in a way that no other arguments would cure.
    """

    def __init__(self, name: str, kind: Kind | None, output: Output | None, *rest: Any) -> None:
        super().__init__(*rest)
        self.name, self.kind, self.hopeless = name, kind, True
        self._key = output.key if output else None
        # Those of the dict that it returns: none for a plain array, and None until it has answered.
        self._keys = output.keys if output else None
        self._writes = False
        self._calls_with_nan = 0

    @property
    def needs(self) -> tuple[str, ...]:
        """Those of "snr" and "rate_bits" without which it has no result."""
        both, defaults = ("snr", "rate_bits"), self.convention.defaults
        implied = {"required_rnsnr": both, "mutual_information": both[1:]}.get(self.kind or "", ())
        return tuple(n for n in both if n in implied or (n in self.names and n not in defaults))

    @property
    def unnamed_outputs(self) -> tuple[str, ...]:
        """The keys of the dict that the function returned, unless this call is for one of them."""
        return self._keys if self._keys and self._key is None else ()

    def error(self, text: str) -> RelaylibError:
        """An error whose text goes on from the scheme's name."""
        return RelaylibError(f'scheme "{self.name}" {text}')

    def _draw_error(self, text: str, draws: NDArray[np.bool_] | None = None) -> DrawError:
        """The same for a fault that only some draws may cause."""
        error = DrawError(*self.error(text).args)
        error.draws = draws
        return error

    def changed_keys(self, before: Collection[str], now: Collection[str]) -> RelaylibError:
        """The error for a function that does not always return the same outputs."""
        first, second = (
            f"a dict with the keys {list(keys)}" if keys else "no dict" for keys in (before, now)
        )
        return self.error(
            f"returned {second}, where {first} was expected. The keys must be the same in every "
            "call, whatever the SNR, the rate, the channel and the parameters."
        )

    def describe(self, batch: Batch, draw: int | None = None) -> str:
        """The arguments, with the links of one draw if given."""
        known: dict[str, Any] = {**self.parameters, "snr": batch.snr, "rate_bits": batch.rate_bits}
        if draw is not None:
            known |= {link: batch.fades[link][..., draw] for link in self.links}
        return ", ".join(f"{name}={shown(known[name])}" for name in self.names if name in known)

    def _run(self, batch: Batch) -> Any:
        """The same draws are used again, so the function gets copies, or views it cannot write."""
        gains = {link: batch.fades[link] for link in self.links}
        viewed = not self._writes and sum(gain.size for gain in gains.values()) > _COPIED_GAINS
        if viewed:
            views = {link: gain.view() for link, gain in gains.items()}
            for view in views.values():
                view.flags.writeable = False
            with suppress(Exception):
                return self._invoke(batch, views)
        result = self._invoke(batch, {link: gain.copy() for link, gain in gains.items()})
        self._writes |= viewed
        return result

    def _output(self, result: Any) -> Any:
        """This call's part of the result. Until one is named, the first serves."""
        outputs = by_output(result)
        keys = tuple(key for key in outputs if key is not None)
        if None not in outputs and self._keys is None:
            legible = all(key.strip() and key.isprintable() for key in keys)
            if not (keys and legible and len(keys) == len(result)):
                raise self.error(
                    f"returned a dict with the keys {list(result)}. Each key names a scheme, so "
                    "give at least one, all different and of printable characters."
                )
        if self._keys is None:
            self._keys = keys
        if {*keys} != {*self._keys} or not outputs:
            raise self.changed_keys(self._keys, keys)
        return outputs[self._key] if self._key in outputs else outputs[self._keys[0]]

    def _array(self, result: Any, batch: Batch) -> NDArray[Any]:
        if has_masked(result):
            raise self.error("returned masked values. Fill them in, with .filled(value).")
        values = as_numbers(result, _has_complex(batch))
        if values.dtype.kind in "bf" and values.shape == (batch.size,):
            return values
        raise self.error(
            f"returned {values.dtype} values of shape {values.shape} for {batch.size} draws."
            f"{_shape_hint(values, batch)} It must return one real number, or one boolean, a draw."
        )

    def attempt(self, batch: Batch) -> NDArray[Any] | None:
        """The values, or None where the function fails. For arguments that no one asked for."""
        gains = {link: batch.fades[link].copy() for link in self.links}
        try:
            result = self._invoke(batch, gains)
        except (Exception, SystemExit) as error:
            self.hopeless &= type(error) in (NameError, ModuleNotFoundError) or bool(_hint(error))
            return None
        try:
            result = self._output(result)
            values = self._array(result, batch)
        except RelaylibError:
            # One number may be a short cut for a whole batch, such as 0 at a very low SNR.
            self.hopeless &= isinstance(result, dict) or getattr(result, "ndim", 0) > 0
            return None
        self.hopeless = False
        if not self._writes:
            self._writes = any(gains[key].tobytes() != batch.fades[key].tobytes() for key in gains)
        return values.copy()

    def _answer(self, batch: Batch) -> Answer:
        self._thread.made_nan = False
        try:
            result = self._run(batch)
        except (Exception, SystemExit) as error:
            given = listed(filter(None, [self.describe(batch), "arrays of gains"]))
            raise self._draw_error(
                f"raised {type(error).__name__}{fault_place(error)}: {error} (it was called with "
                f"{given}).{_hint(error)}"
            ) from error
        return Answer(result, self._thread.made_nan)

    def __call__(self, batch: Batch, answers: Answers | None = None) -> NDArray[Any]:
        """Booleans for the kind "outage", and else floats. `answers` may spare the call."""
        kind = self.kind or "average"
        if self.kind in QUANTITIES and "rate_bits" in self.needs and math.isnan(batch.rate_bits):
            raise self.error("takes rate_bits, but no rate is given. Give one, or a default.")
        if not (answer := answers and answers.get(batch)):
            answer = self._answer(batch)
            if answers:
                answers.keep(batch, answer)
        result, made_nan = answer
        values = self._array(self._output(result), batch)
        if self.unnamed_outputs:
            raise self.changed_keys((), self.unnamed_outputs)
        if values.dtype != bool:
            self._check_numbers(kind, values, batch)
        elif kind not in ("outage", *QUANTITIES):
            raise self.error(
                f"returned booleans, but a {kind} function returns {_RETURNS[kind][0]}. If True "
                f'means failure, write {{"name": "{self.name}", "outage": function}}.'
            )
        if made_nan and (kind == "outage" or values.dtype == bool):
            self._calls_with_nan += 1
            if self._calls_with_nan <= _NAN_SEARCHES or self._calls_with_nan % _NAN_SEARCHES == 0:
                self._refuse_hidden_nan(values != 0, batch)
        return as_kind(values, kind)

    def _check_numbers(self, kind: Kind, values: NDArray[Any], batch: Batch) -> None:
        returns, least, most = _RETURNS[kind]
        valid = (values >= least) & (values <= most)
        if kind == "outage":
            valid &= values == values.round()
        if valid.all():
            return
        draw = int(np.argmin(valid))
        what, hint = shown(values[draw]), ""
        if np.isnan(values[draw]):
            what, hint = "NaN", " It must hold in very deep fades too."
        elif kind == "required_rnsnr":
            what = f"a negative RNSNR ({what})"
        elif kind == "error_rate":
            what, hint = repr(float(values[draw])), " Any other number goes under average."
        else:
            hint = (
                " Bit/s/Hz go under mutual_information, the probability of an error under "
                "error_rate, and a formula for the outage probability under theory."
            )
        raise self._draw_error(
            f"returned {what} for {self.describe(batch, draw)}, but as {kind} it must return "
            f"{returns}.{hint}",
            ~valid,
        )

    def _followed(self, batch: Batch) -> Any:
        gains: Fades = {link: batch.fades[link].copy().view(Followed) for link in self.links}
        return self._output(self._invoke(batch, gains))

    def refuse_complex_comparison(self, batch: Batch) -> None:
        """Refuse a function that takes a coefficient for a power, where that gives no error."""
        try:
            if _has_complex(batch):
                self._followed(batch)
        except ComplexComparisonError as error:
            raise self.error(f"compared complex numbers{fault_place(error)}.{_POWER}") from None
        except Exception:  # It does something that cannot be followed.
            return

    def _refuse_hidden_nan(self, fails: NDArray[np.bool_], batch: Batch) -> None:
        try:
            result = self._followed(batch)
            is_hidden = otherwise(result) & ~np.asarray(result) & ~fails
        except Exception:  # It does something that cannot be followed.
            return
        if (hidden := np.flatnonzero(is_hidden)).size:
            self._calls_with_nan = 0  # A caller may catch this, and the next call must not pass.
            raise self._draw_error(
                f"compared a NaN, and so found no failure, for {self.describe(batch, hidden[0])}. "
                "It must hold for zero and very deep gains too: guard 0/0 and such with np.where.",
                np.asarray(is_hidden),
            )
