"""A fading law of the user's own: any continuous SciPy distribution.

Only its density and its support are used, because SciPy's generic `ppf` and `sf` lose the tails.
"""

import copy
import inspect
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._code import digest
from .._errors import RelaylibError
from .._gains import FloatArray
from .._user_code import load
from .law import FadingLaw
from .quantiles import LAST_LOGIT, QuantileTable

KINDS = ("power_gain", "amplitude")
# A published density with rounded constants is accepted, and a forgotten factor is not.
_MASS_ERROR = 1e-3
# Nearer than this, relatively, to an end of the support, a float cannot place a value.
_RESOLUTION = 1e-9


def _is_distribution(value: Any) -> bool:
    return not inspect.isclass(value) and hasattr(value, "logpdf") and hasattr(value, "support")


class Shape:
    """The quantiles of a distribution of the power gain or of the amplitude.

    The table is of y = ln(x - low), or of the logit of x's place between two finite ends.
    """

    def __init__(self, kind: str, distribution: Any) -> None:
        self._kind, self._distribution = kind, distribution
        low, high = self._support()
        self._folded = low < 0 and kind == "amplitude"
        if low < 0 and not self._folded:
            self._refuse_negative_powers(low)
        if self._folded:
            low, high = max(-high, 0), max(high, -low)
        self._low, self._high = max(low, 0), high

        width = min(self._high - self._low, 1e300)
        nearest = math.log(max(_RESOLUTION * self._low, 1e-300) / (width if high < math.inf else 1))
        farthest = -math.log(_RESOLUTION * high / width) if high < math.inf else 690
        self._table = QuantileTable(self._log_density, (nearest, farthest))
        del self._distribution  # Jobs are handed the table, which needs none of the user's code.
        mass = math.exp(min(self._table.log_mass, 700))
        if abs(mass - 1) > _MASS_ERROR:
            raise RelaylibError(
                f"the density of this {kind} integrates to {mass:.4g} over ({low:g}, {high:g}), "
                "and not to 1. Check its constant and its support."
            )
        if self._table.roughness:
            raise RelaylibError(
                f"the density of this {kind} is too noisy to integrate. Compute it to six digits "
                "or more, in its tails too."
            )

    def _support(self) -> tuple[float, float]:
        distribution = self._distribution
        if hasattr(distribution, "pmf") and not (
            _is_distribution(distribution) and np.all(self._is_continuous())
        ):
            raise RelaylibError(f"this {self._kind} is discrete. Give a continuous distribution.")
        if not _is_distribution(distribution):
            raise RelaylibError(
                f"{self._kind} must be a continuous SciPy distribution, such as "
                f"scipy.stats.weibull_min(1.5), but it is {repr(distribution)[:60]}."
            )
        if shapes := getattr(distribution, "shapes", None):
            raise RelaylibError(f"this {self._kind} needs its shape: call it with ({shapes}).")
        low, high = map(np.asarray, distribution.support())
        if low.size != 1 or high.size != 1:
            raise RelaylibError(
                f"this {self._kind} has arrays for parameters. Give a list of distributions, one "
                "for each of the link's count."
            )
        if not low < high:
            raise RelaylibError(f"this {self._kind} has parameters that SciPy does not allow.")
        return low.item(), high.item()

    def _is_continuous(self) -> bool:
        """New-style distributions all have a `pmf`, so their class tells."""
        return not any("Discrete" in base.__name__ for base in type(self._distribution).__mro__)

    def _refuse_negative_powers(self, low: float) -> None:
        x = -np.geomspace(1e-30, 1e30, 601)
        if (self._logpdf(x[x > low]) > -np.inf).any():
            raise RelaylibError(
                "this power_gain can be negative. Gains are linear powers, not decibels: truncate "
                "it at 0 or, for a density of your own, give it the support a=0."
            )

    def _logpdf(self, x: FloatArray) -> FloatArray:
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                try:
                    values = self._distribution.logpdf(x)
                except (TypeError, ValueError, ArithmeticError):
                    self._distribution = _elementwise(self._distribution)
                    values = self._distribution.logpdf(x)
        except Exception as error:
            raise RelaylibError(
                f"the density of this {self._kind} raised {type(error).__name__}: {error}"
            ) from error
        # Far out, formulas overflow to inf * 0. If that hides any mass, the total shows it.
        return np.where(values < np.inf, values, -np.inf)

    def _place(self, y: FloatArray) -> FloatArray:
        if self._high == math.inf:
            return self._low + np.exp(np.minimum(y, 700))
        return self._low + (self._high - self._low) * np.exp(-np.logaddexp(0, -y))

    def _log_density(self, y: FloatArray) -> FloatArray:
        x = self._place(y)
        height = self._logpdf(x)
        if self._folded:
            height = np.logaddexp(height, self._logpdf(-x))
        if self._high == math.inf:
            return height + y
        return height + y - 2 * np.logaddexp(0, y) + math.log(self._high - self._low)

    def power(self, logits: FloatArray) -> FloatArray:
        """The power gains at these logits of the probability."""
        x = self._place(self._table(logits))
        return np.square(np.minimum(x, 1e150)) if self._kind == "amplitude" else x

    @np.errstate(divide="ignore")
    def logits(self, power: FloatArray) -> FloatArray:
        """The inverse of `power`."""
        x = np.clip(np.sqrt(power) if self._kind == "amplitude" else power, self._low, self._high)
        y = np.log(x - self._low)
        return self._table.logits(y if self._high == math.inf else y - np.log(self._high - x))

    @cached_property
    def digest(self) -> str:
        """Of the quantiles, rounded so that another processor's last bits do not change it."""
        logits = np.sinh(np.linspace(-1, 1, 801) * math.asinh(LAST_LOGIT / 2))
        return digest([f"{gain:.5e}" for gain in self.power(logits)])


def _elementwise(distribution: Any) -> Any:
    """A copy whose own `_pdf`, written with `math` or `if`, is given one number at a time."""
    family = copy.copy(getattr(distribution, "dist", distribution))
    pdf = family._pdf

    def one(*arguments: float) -> float:
        try:
            return float(pdf(*arguments))
        except ArithmeticError:  # `math` raises where NumPy would overflow.
            return 0

    family._pdf = np.vectorize(one, otypes=[float])
    if not hasattr(distribution, "dist"):
        return family
    frozen = copy.copy(distribution)
    frozen.dist = family
    return frozen


class OwnSource:
    """What the user gave for a law: a distribution, a function that returns one, or a reference.

    Attributes:
        parameters: The names of the function's arguments, and whether each has a default.
    """

    def __init__(self, kind: str, given: Any, folder: Path = Path()) -> None:
        self._kind, self._value = kind, given
        self._origin: dict[str, Any] = {}
        if isinstance(given, str):
            loaded = load(given, folder)
            self._value = loaded.value
            self._origin = {"reference": given, "folder": str(folder), "code": loaded.code}
        self.parameters: dict[str, bool] = {}
        self._is_function = callable(self._value) and not hasattr(self._value, "rvs")
        if self._is_function:
            self.parameters = {
                name: argument.default is not argument.empty
                for name, argument in inspect.signature(self._value).parameters.items()
                if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
            }
        self._shapes: dict[str, Shape] = {}

    def law(self, values: Mapping[str, float], mean_gain_db: float = 0) -> "OwnLaw":
        """The law at these values of the study's parameters."""
        for name, has_default in self.parameters.items():
            if name not in values and not has_default:
                raise RelaylibError(
                    f'the function of this {self._kind} takes "{name}", which is not a parameter. '
                    "Add it to parameters, or give it a default."
                )
        used = {name: values[name] for name in self.parameters if name in values}
        if repr(used) not in self._shapes:
            self._shapes[repr(used)] = Shape(self._kind, self._distribution(used))
        origin = self._origin | {"kind": self._kind, "values": used}
        return OwnLaw(shape=self._shapes[repr(used)], origin=origin, mean_gain_db=mean_gain_db)

    def _distribution(self, values: Mapping[str, float]) -> Any:
        try:
            return self._value(**values) if self._is_function else self._value
        except (Exception, SystemExit) as error:
            raise RelaylibError(
                f"the function of this {self._kind} raised {type(error).__name__}: {error}"
            ) from error


@dataclass(frozen=True, kw_only=True)
class OwnLaw(FadingLaw):
    """A distribution as it stands, times `mean_gain_db`."""

    name = "own"
    shape: Shape = field(repr=False)
    origin: dict[str, Any] = field(compare=False, repr=False)

    def at_odds(self, odds: FloatArray) -> FloatArray:
        return self.scale * np.minimum(self.shape.power(np.log(odds)), 1e200)

    def odds_of(self, gain: FloatArray) -> FloatArray:
        return np.exp(self.shape.logits(gain / self.scale))

    def identity(self) -> dict[str, Any]:
        code = {key: self.origin[key] for key in ("code", "values") if self.origin.get(key)}
        basis = {"fading": self.name, "mean_gain_db": self.mean_gain_db}
        return basis | {"quantiles": self.shape.digest} | code
