"""Calls to a SciPy distribution whose formulas are the user's: perhaps slow, scalar or fragile."""

import copy
import inspect
import math
import re
import time
from typing import Any

import numpy as np

from .._errors import RelaylibError
from .._gains import FloatArray

# The seconds that one law's formulas may take in all, so that a refusal comes within a minute.
_MOST_SECONDS = 40.0
# Calls are cut to about this many seconds, so that the limit is noticed.
_BATCH_SECONDS = 1.0
# About how many values are asked for between two looks at the time.
_VALUES_AHEAD = 100
_FORMULAS = ("_pdf", "_logpdf", "_cdf", "_sf", "_pmf", "_logpmf")
_OUTSIDE_DOMAIN = re.compile(r"invalid value encountered in (sqrt|log|power|scalar power|arc)")


def _is_kde(value: Any) -> bool:
    return hasattr(value, "resample") and hasattr(value, "dataset")


def makes_distribution(value: Any) -> bool:
    """Whether this is a function to call for a distribution. Some distributions are callable."""
    return callable(value) and not hasattr(value, "rvs") and not _is_kde(value)


class Formulas:
    """A distribution of one number, in SciPy's old style or its new, or a `gaussian_kde`.

    Args:
        noun: What messages call it, such as "power_gain".
        distribution: What the user gave.

    Attributes:
        low, high: Its support.
        error: The last exception that one of them raised.
    """

    def __init__(self, noun: str, distribution: Any) -> None:
        self.noun, self.distribution = noun, distribution
        self.family = getattr(distribution, "dist", distribution)
        self.is_kde = _is_kde(distribution)
        # New-style distributions all have a `pmf`, so their class tells.
        self.is_discrete = any("discrete" in c.__name__.lower() for c in type(self.family).__mro__)
        self.low, self.high = self._support()
        self._seconds, self._values = 0.0, 0
        self._pace = _BATCH_SECONDS  # The seconds for each value of the latest call.
        self.error: Exception | None = None

    def _support(self) -> tuple[float, float]:
        distribution, noun = self.distribution, self.noun
        if self.is_kde and distribution.d == 1:
            return -math.inf, math.inf
        if inspect.isclass(distribution) or not hasattr(distribution, "support"):
            raise RelaylibError(
                f"{noun} must be a continuous SciPy distribution of one number (or, for a "
                "variable, a discrete one), such as "
                f"scipy.stats.weibull_min(1.5), but it is {repr(distribution)[:60]}."
            )
        if shapes := getattr(distribution, "shapes", None):
            raise RelaylibError(f"this {noun} needs its shape: call it with ({shapes}).")
        with np.errstate(all="ignore"):
            low, high = map(np.asarray, distribution.support())
        if low.size != 1 or high.size != 1:
            raise RelaylibError(
                f"this {noun} has arrays for parameters. Give a list of distributions, one for "
                "each of the count."
            )
        if not (low < high or (low == high and self.is_discrete)):
            raise RelaylibError(f"this {noun} has parameters that SciPy does not allow.")
        if getattr(self.family, "name", "") == "vonmises":  # Its density repeats for ever.
            centre, scale = self.location()
            return centre - math.pi * scale, centre + math.pi * scale
        return low.item(), high.item()

    def location(self) -> tuple[float, float]:
        """Roughly, its centre and its width, as far as they are known without a search."""
        distribution = self.distribution
        if self.is_kde:
            return float(distribution.dataset.mean()), float(distribution.dataset.std())
        if hasattr(distribution, "icdf"):
            first, median, third = distribution.icdf(np.array([0.25, 0.5, 0.75]))
            return float(median), float(third - first)
        if distribution is self.family:
            return 0.0, 1.0
        _, centre, scale = self.family._parse_args(*distribution.args, **distribution.kwds)
        return float(centre), float(scale)

    def defines(self, *formulas: str) -> bool:
        """Whether it has one of these, such as `_pdf`, in place of SciPy's generic stand-in."""
        generic = ("rv_continuous", "rv_discrete", "rv_generic")
        owners = [c for c in type(self.family).__mro__ if c.__name__ not in generic]
        return any(name in vars(owner) for owner in (self.family, *owners) for name in formulas)

    @property
    def is_old_style(self) -> bool:
        """Whether it derives from `rv_continuous` or `rv_discrete`."""
        return hasattr(self.family, "rvs")

    def adapt(self, method: str, x: FloatArray) -> None:
        """If these few points show that its formulas take one number at a time, feed them so."""
        try:
            with np.errstate(all="ignore"):
                getattr(self.distribution, method)(x)
        except (TypeError, ValueError, AttributeError, DeprecationWarning):
            family = copy.copy(self.family)
            for name in filter(self.defines, _FORMULAS):
                setattr(family, name, np.vectorize(getattr(self.family, name), otypes=[float]))
            if self.distribution is self.family:
                self.distribution = family
            else:
                self.distribution = copy.copy(self.distribution)
                self.distribution.dist = family
        except Exception as error:
            self.error = error

    def has_time(self, seconds: float) -> bool:
        """Whether its formulas can give some more values, and have taken no longer than this."""
        return self._seconds + _VALUES_AHEAD * self._pace < seconds

    def __call__(self, method: str, x: FloatArray) -> FloatArray:
        """A method such as `logpdf` at these points, with NaN where it raises."""
        values, done = np.empty(x.shape), 0
        while done < x.size:
            if self._seconds > _MOST_SECONDS:
                raise RelaylibError(
                    f"this {self.noun} is too slow: {self._values:,} values took "
                    f"{self._seconds:.0f} s, and more are needed. Write its formula with NumPy and "
                    "scipy.special, or use a named law."
                )
            count = 1 + int(_BATCH_SECONDS / (self._pace + 1e-9))
            batch, start = x[done : done + count], time.thread_time()
            values[done : done + count] = self._batch(method, batch)
            self._pace = (time.thread_time() - start) / batch.size
            self._seconds += self._pace * batch.size
            self._values += batch.size
            done += batch.size
        return values

    @np.errstate(all="ignore")
    def _batch(self, method: str, x: FloatArray) -> FloatArray:
        try:
            return np.asarray(getattr(self.distribution, method)(x), float)
        except Exception as error:
            self.error = error
        if x.size == 1:
            return np.array([np.nan])
        return np.concatenate([self._batch(method, one) for one in x[:, None]])

    def fails_at(self, method: str, x: float) -> bool:
        """Whether the formula overflows or gives up here, rather than says that x cannot occur.

        The root or logarithm of a negative number says so, as does a zero with no underflow.
        """
        try:
            with np.errstate(all="raise", divide="ignore"):
                return not getattr(self.distribution, method)(np.array([x]))[0] < np.inf
        except Exception as error:
            return not (_OUTSIDE_DOMAIN.match(str(error)) or "math domain" in str(error))

    def require_unit_mass(self, log_mass: float, verb: str) -> None:
        """Refuse a forgotten factor. A published formula with rounded constants is accepted."""
        mass = math.exp(min(log_mass, 700))
        if abs(mass - 1) <= 1e-3:
            return
        if mass < 1e-300 and self.error:
            raise RelaylibError(
                f"the density of this {self.noun} raised {type(self.error).__name__}: {self.error}"
            ) from self.error
        raise RelaylibError(
            f"the density of this {self.noun} {verb} to {mass:.4g} over ({self.low:g}, "
            f"{self.high:g}), and not to 1. Check its constant and its support."
        )
