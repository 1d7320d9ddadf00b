"""A user's closed form for a scheme, evaluated on the grid of a result."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from inspect import Parameter
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._schemes.user.arguments import signature_of
from ..._user_code import fault_place, load
from ..._util.errors import RelaylibError, suggest
from ..._util.gains import FloatArray
from ..._util.inputs import InputError, located
from ..._util.units import awgn_snr_db
from ..analysis import Scale, Section
from .parameters import Parameters, worded

Axes = Mapping[str, list[Any]]
"""The values along each dimension of a result."""

# What rounding may leave outside the range, as in 1 - exp(-x) * (1 + x).
_ROUNDING = 1e-12
_RANGES = {Scale.PROBABILITY: (0.0, 1.0), Scale.RATE: (0.0, math.inf)}
_CAUSES_LISTED = 5
_POINTS_LISTED = 3
# Points at which a formula's values become part of its identity.
_SAMPLED_POINTS = 3


class _NoValue(Exception):
    """What a formula did in place of returning a usable number."""


def _signal(point: Mapping[str, Any]) -> dict[str, float]:
    """The linear SNR and RNSNR at a point, as far as its axes give them."""
    found = {}
    with np.errstate(over="ignore"):
        offset = awgn_snr_db(point["rate_bits"]) if "rate_bits" in point else math.nan
        if "snr_db" in point:
            found = {"snr": point["snr_db"], "rnsnr": point["snr_db"] - offset}
        elif "rnsnr_db" in point:
            found = {"snr": point["rnsnr_db"] + offset, "rnsnr": point["rnsnr_db"]}
        return {name: float(np.power(10.0, db / 10)) for name, db in found.items()}


class Formula:
    """A function of some of `snr`, `rate_bits`, `channel` and the parameters, all scalars.

    Args:
        given: The function, or "file.py:name".
        folder: What the file is relative to.
        offered: The arguments that it may take.
        scale: The values that it may give.

    Attributes:
        takes: The arguments that it gets.
        code: A digest of its file, if it has one.
    """

    def __init__(self, given: Any, folder: Path, offered: Collection[str], scale: Scale) -> None:
        self._given, self._folder, self._scale = given, folder, scale
        self._function, self.code = self._load()
        if not callable(self._function):
            raise InputError(
                f'expected a function, or "file.py:name", but found {repr(self._function)[:40]}.'
            )
        signature = signature_of(self.function)
        named = signature.named
        if not named and signature.open_ended:
            raise InputError(
                "the names of this function's arguments cannot be read. Wrap it, as in "
                "lambda snr: f(snr)."
            )
        for argument in named:
            if argument.name not in offered and argument.default is argument.empty:
                hint = suggest(argument.name, offered)
                raise InputError(
                    f'the formula takes "{argument.name}", which is not among '
                    f"{', '.join(offered)}. "
                    + (f"{hint} " if hint.startswith("Did") else "")
                    + "Rename it, give it a default, or add it to the parameters."
                )
        everything = not named and Parameter.VAR_KEYWORD in signature.outer
        self.takes = [n for n in offered if everything or n in signature.names]
        # A wrapper that takes only *args must get everything by place.
        keywords = signature.outer - {Parameter.VAR_POSITIONAL}
        self._by_place = {
            a.name: a.default for a in named if a.kind == a.POSITIONAL_ONLY or not keywords
        }

    def _load(self) -> tuple[Any, str]:
        if not isinstance(self._given, str):
            return self._given, ""
        loaded = load(self._given, self._folder)
        return loaded.value, loaded.code

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}

    @property
    def function(self) -> Any:
        """The function itself."""
        if self._function is None:
            self._function, code = self._load()
            if code != self.code:
                raise RelaylibError(f"{self._given} changed during the run. Run again.")
        return self._function

    @property
    def reference(self) -> str:
        """What it was given as, for the record."""
        given = self._given
        return given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)

    def _value(self, point: Mapping[str, Any]) -> float:
        known = {**point, **_signal(point)}
        arguments = {name: known[name] for name in self.takes}
        by_place = [arguments.pop(name, default) for name, default in self._by_place.items()]
        function = self.function
        try:
            with np.errstate(all="ignore"):
                result = function(*by_place, **arguments)
        except (Exception, SystemExit) as error:
            message = " ".join(str(error).split())[:200]
            raise _NoValue(
                f"it raised {type(error).__name__}{fault_place(error)}: {message}".rstrip(": ")
            ) from None
        try:
            if isinstance(result, str | bytes):
                raise TypeError
            number = complex(np.asarray(result).item())
        except (TypeError, ValueError, OverflowError):
            raise _NoValue(f"it returned a {type(result).__name__}, not one number") from None
        if math.isnan(value := number.real):
            raise _NoValue("it returned NaN")
        if not abs(number.imag) <= _ROUNDING * abs(value):
            raise _NoValue("it returned a complex number")
        least, most = _RANGES.get(self._scale, (-math.inf, math.inf))
        if not least - _ROUNDING <= value <= most + _ROUNDING:
            side = f"below {least:g}" if value < least else f"above {most:g}"
            cause = f"it returned a number {side}, which is no {self._scale.value}"
            raise _NoValue(cause, f" ({value:.4g})")
        return min(max(value, least), most)

    def _read(self, axes: Axes) -> dict[str, list[Any]]:
        """The axes on which it depends."""
        read = set(self.takes)
        if read & {"snr", "rnsnr"}:
            read |= {"snr_db", "rnsnr_db"}
        if ("snr" if "rnsnr_db" in axes else "rnsnr") in read:
            read.add("rate_bits")
        return {axis: values for axis, values in axes.items() if axis in read}

    def _outcomes(self, axes: Axes, places: Any) -> Iterator[tuple[dict[str, Any], Any]]:
        for place in places:
            point = {axis: axes[axis][index] for axis, index in zip(axes, place, strict=True)}
            try:
                yield point, self._value(point)
            except _NoValue as fault:
                yield point, fault.args

    def evaluate(self, axes: Axes) -> tuple[FloatArray, list[str]]:
        """Its values, which broadcast over the axes; and why and where some are NaN."""
        read = self._read(axes)
        values: list[float] = []
        faults: dict[str, list[str]] = {}
        for point, outcome in self._outcomes(read, np.ndindex(*map(len, read.values()))):
            values.append(outcome if isinstance(outcome, float | int) else math.nan)
            if isinstance(outcome, tuple):
                where = worded(point) or "every point"
                faults.setdefault(outcome[0], []).append(where + "".join(outcome[1:]))
        causes = []
        for cause, places in islice(faults.items(), _CAUSES_LISTED):
            if (more := len(places) - _POINTS_LISTED) > 0:
                places[_POINTS_LISTED:] = [f"and {more:,} more"]
            causes.append(f"{cause}, at {'; '.join(places)}")
        shape = [len(axes[axis]) if axis in read else 1 for axis in axes]
        return np.reshape(np.array(values, dtype=float), shape), causes

    def identity(self, axes: Axes) -> list[Any]:
        """Its code, and a few of its values, which show an edit to data that it reads."""
        read = self._read(axes)
        places = [
            [(len(values) - 1) * number // (_SAMPLED_POINTS - 1) for values in read.values()]
            for number in range(_SAMPLED_POINTS)
        ]
        outcomes = [outcome for _, outcome in self._outcomes(read, places)]
        return [self.code, ["fault" if isinstance(o, tuple) else f"{o:.9e}" for o in outcomes]]


def formulas_of(
    section: Section, scale: Scale, schemes: Sequence[str], parameters: Parameters, folder: Path
) -> dict[str, Formula]:
    """The formulas that a section gives, under the names of their schemes."""
    given = getattr(section, "theory", None)
    if callable(given) and len(schemes) == 1:
        given = {schemes[0]: given}
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"expected a formula under each scheme's name, as in {{{schemes[0]}: "
            f'"mine.py:exact"}}, but found {repr(given)[:40]}.'
        )
    at_a_rate = ["rnsnr", "rate_bits"] if "rate_bits" in section.grids() else []
    offered = ["snr", *at_a_rate, "channel", *parameters]
    known = {name.casefold(): name for name in schemes} | {name: name for name in schemes}
    formulas = {}
    for key, function in (given or {}).items():
        key = str(getattr(key, "__name__", key))
        name = known.get(key, known.get(key.casefold()))
        if name is None:
            raise InputError(
                f'"{key}" is not among the schemes of this analysis. {suggest(key, schemes)}',
                (key,),
            )
        if name in formulas:
            raise InputError(f"{name} has two formulas. Keep one.", (key,))
        formulas[name] = located(key, Formula, function, folder, offered, scale)
    return formulas
