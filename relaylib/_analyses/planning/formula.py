"""A user's function of scalars, such as a closed form, and its values on the grid of a result."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import nullcontext
from inspect import Parameter
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._schemes.user.arguments import signature_of
from ..._user_code import fault_place, load
from ..._util.errors import RelaylibError, suggest
from ..._util.gains import FloatArray
from ..._util.inputs import InputError
from ..._util.units import awgn_snr_db
from ..analysis import Scale
from .parameters import points_of, worded

Axes = Mapping[str, list[Any]]
"""The values along each dimension of a result."""

# What rounding may leave outside the range, as in 1 - exp(-x) * (1 + x).
_ROUNDING = 1e-12
_CAUSES_LISTED = 5
_POINTS_LISTED = 3
# Points at which a formula's values become part of its identity.
_SAMPLED_POINTS = 3


class NoValue(Exception):
    """What a formula did in place of returning a usable number.

    Attributes:
        detail: What differs from point to point.
        is_slip: Whether the function is written wrongly, and not merely undefined at this point.
    """

    def __init__(self, cause: str, detail: str = "", is_slip: bool = False) -> None:
        super().__init__(cause)
        self.detail, self.is_slip = detail, is_slip


def linear_quantities(axes: Collection[str]) -> dict[str, tuple[str, ...]]:
    """What follows from these axes in linear units, and from which of them.

    >>> linear_quantities(["rate_bits", "snr_db"])
    {'snr': ('snr_db',), 'rnsnr': ('snr_db', 'rate_bits')}
    """
    found: dict[str, tuple[str, ...]] = {}
    ways = ("snr_db",), ("rnsnr_db", "rate_bits"), ("power_dbm", "noise_dbm")
    if snr := next((way for way in ways if {*way} <= {*axes}), None):
        found["snr"] = snr
    if "rnsnr_db" in axes:
        found["rnsnr"] = ("rnsnr_db",)
    elif snr and "rate_bits" in axes:
        found["rnsnr"] = (*snr, "rate_bits")
    if "threshold_db" in axes and "threshold" not in axes:
        found["threshold"] = ("threshold_db",)
    return found


def _decibels(name: str, point: Mapping[str, Any]) -> float:
    """Those of one of the linear quantities."""
    if f"{name}_db" in point:
        return float(point[f"{name}_db"])
    if name == "rnsnr":
        return _decibels("snr", point) - awgn_snr_db(point["rate_bits"])
    if "rnsnr_db" in point:
        return float(point["rnsnr_db"] + awgn_snr_db(point["rate_bits"]))
    return float(point["power_dbm"] - point["noise_dbm"])


class Formula:
    """A function that takes scalars by name, and returns one number.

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
        self._data: list[Any] = []
        self._loaded = load(given, folder) if isinstance(given, str) else None
        self._function = self._loaded.value if self._loaded else given
        self.code = self._loaded.code if self._loaded else ""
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

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None, "_loaded": None}

    @property
    def function(self) -> Any:
        """The function itself."""
        if self._function is None and isinstance(self._given, str):
            self._loaded = load(self._given, self._folder)
            self._function = self._loaded.value
            if self._loaded.code != self.code:
                raise RelaylibError(f"{self._given} changed during the run. Run again.")
        return self._function

    @property
    def reference(self) -> str:
        """What it was given as, for the record."""
        given = self._given
        return given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)

    def reads(self, names: Collection[str]) -> list[str]:
        """Those of these names on which it depends."""
        sources = linear_quantities(names)
        read = {n for taken in self.takes for n in ([taken] if taken in names else sources[taken])}
        return [name for name in names if name in read]

    @np.errstate(all="ignore")
    def value(self, point: Mapping[str, Any]) -> float:
        """At a point that holds what it `reads`. It raises `NoValue` if there is none."""
        arguments = {
            name: point[name] if name in point else float(np.power(10, _decibels(name, point) / 10))
            for name in self.takes
        }
        by_place = [arguments.pop(name, default) for name, default in self._by_place.items()]
        function = self.function
        try:
            result = function(*by_place, **arguments)
        except (Exception, SystemExit) as error:
            message = " ".join(str(error).split())[:200]
            cause = f"it raised {type(error).__name__}{fault_place(error)}: {message}".rstrip(": ")
            is_slip = not isinstance(error, ArithmeticError | ValueError)
            raise NoValue(cause, is_slip=is_slip) from None
        return self._checked(result)

    def _checked(self, result: Any) -> float:
        try:
            if isinstance(result, str | bytes):
                raise TypeError
            number = complex(np.asarray(result).item())
        except (TypeError, ValueError, OverflowError):
            cause = f"it returned a {type(result).__name__}, not one number"
            raise NoValue(cause, is_slip=True) from None
        if math.isnan(value := number.real):
            raise NoValue("it returned NaN")
        if not abs(number.imag) <= _ROUNDING * abs(value):
            raise NoValue("it returned a complex number")
        least, most = self._scale.range
        if not least - _ROUNDING <= value <= most + _ROUNDING:
            side = f"below {least:g}" if value < least else f"above {most:g}"
            cause = f"it returned a number {side}, which is no {self._scale.value}"
            raise NoValue(cause, f" ({value:.4g})")
        return min(max(value, least), most)

    def _outcomes(self, points: Iterable[dict[str, Any]]) -> Iterator[tuple[dict[str, Any], Any]]:
        for point in points:
            try:
                yield point, self.value(point)
            except NoValue as fault:
                yield point, fault

    def evaluate(self, axes: Axes) -> tuple[FloatArray, list[str]]:
        """Its values, which broadcast over the axes; and why and where some are NaN."""
        read = {axis: axes[axis] for axis in self.reads(axes)}
        values: list[float] = []
        faults: dict[str, list[str]] = {}
        for point, outcome in self._outcomes(points_of(read)):
            values.append(math.nan if isinstance(outcome, NoValue) else outcome)
            if isinstance(outcome, NoValue):
                where = worded(point) or "every point"
                faults.setdefault(str(outcome), []).append(where + outcome.detail)
        shape = [len(axes[axis]) if axis in read else 1 for axis in axes]
        return np.reshape(np.array(values, dtype=float), shape), listed_faults(faults)

    def identity(self, axes: Axes) -> list[Any]:
        """Its code, a few of its values, and the data that it reads on the way to those."""
        read = {axis: axes[axis] for axis in self.reads(axes)}
        steps = _SAMPLED_POINTS - 1
        points = [
            {axis: grid[(len(grid) - 1) * number // steps] for axis, grid in read.items()}
            for number in range(_SAMPLED_POINTS)
        ]
        loaded = self._loaded if self.function else None  # Asking for the function loads it.
        with loaded.scope.watched() if loaded else nullcontext() as reads:
            outcomes = [outcome for _, outcome in self._outcomes(points)]
        if loaded and reads:  # It may remember what it has read, and not read it again.
            self._data = self._data or [loaded.files_with(reads.files()), reads.variables()]
        values = ["fault" if isinstance(o, NoValue) else f"{o:.9e}" for o in outcomes]
        return [self.code, self._data, values]


def listed_faults(faults: Mapping[str, list[str]], link: str = ", at") -> list[str]:
    """The first few causes, each with the first few of its points."""
    causes = []
    for cause, places in islice(faults.items(), _CAUSES_LISTED):
        more = len(places) - _POINTS_LISTED
        shown = [*places[:_POINTS_LISTED], *([f"and {more:,} more"] if more > 0 else [])]
        causes.append(f"{cause}{link} {'; '.join(shown)}" if any(shown) else cause)
    return causes
