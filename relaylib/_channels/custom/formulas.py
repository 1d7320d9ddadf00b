"""Calls to a SciPy distribution whose formulas are the user's: perhaps slow, scalar or fragile."""

import dis
import inspect
import math
import time
from typing import Any

import numpy as np

from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray
from .scipy_styles import (
    DENSITIES,
    TAILS,
    completed,
    defines,
    is_discrete,
    is_kde,
    old_family,
    unshifted,
)

# The seconds that one law's formulas may take in all, so that a refusal comes within a minute.
_MOST_SECONDS = 40.0
# Calls are cut to about this many seconds, so that the limit is noticed.
_BATCH_SECONDS = 1.0
# About how many values are asked for between two looks at the time.
_VALUES_AHEAD = 100


class _InvalidOperationError(Exception):
    """NumPy met one, such as the root of a negative number."""


def _raise_invalid(*event: Any) -> None:
    raise _InvalidOperationError


def _is_domain_error(error: Exception) -> bool:
    """Whether a built-in function such as `math.sqrt` refused its argument.

    A `ValueError` from a `raise` statement says something else, such as that a series diverged.
    """
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    if type(error) is not ValueError or trace is None:
        return False
    return trace.tb_frame.f_code.co_code[trace.tb_lasti] != dis.opmap["RAISE_VARARGS"]


class Formulas:
    """A distribution of one number, in SciPy's old style or its new, or a `gaussian_kde`.

    Args:
        noun: What messages call it, such as "power_gain".
        distribution: What the user gave.

    Attributes:
        shift: The `loc` of a discrete one. All else here is of the law without it, because SciPy
            finds no probability at a value from which `loc` does not subtract exactly.
        low, high: Its support.
        has_density: Whether it has a `pdf` or a `pmf`, and not just a distribution function.
        overshoot: The most by which that function has been outside [0, 1].
        error: The last exception that one of them raised.
    """

    def __init__(self, noun: str, distribution: Any) -> None:
        self.noun, self.family = noun, old_family(distribution)
        self.is_kde, self.is_discrete = is_kde(distribution), is_discrete(distribution)
        self.distribution, self.shift = distribution, 0
        if self.is_discrete:
            self.distribution, self.shift = unshifted(distribution)
        self._given = self.distribution
        self.low, self.high = self._support()
        if not self.defines(*DENSITIES, *TAILS):
            raise RelaylibError(
                f"this {noun} has no formula. Give it a _pdf or _cdf or, for make_distribution, a "
                "pdf or cdf."
            )
        self.has_density, self.overshoot = self.defines(*DENSITIES), 0.0
        self._seconds, self._values = 0.0, 0
        self._pace = _BATCH_SECONDS  # The seconds for each value of the latest call.
        self.error: Exception | None = None
        self._adapt()

    def _support(self) -> tuple[float, float]:
        from scipy.stats import vonmises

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
        if low.size != 1 or high.size != 1 or np.size(self.shift) != 1:
            raise RelaylibError(
                f"this {noun} has arrays for parameters. Give a list of distributions, one for "
                "each of the count."
            )
        if not (low < high or (low == high and self.is_discrete)) or not np.isfinite(self.shift):
            raise RelaylibError(f"this {noun} has parameters that SciPy does not allow.")
        if isinstance(self.family, type(vonmises)) and math.isinf(low.item()):
            # Its density repeats for ever.
            centre, scale = self.location()
            return centre - math.pi * scale, centre + math.pi * scale
        return low.item(), high.item()

    def location(self) -> tuple[float, float]:
        """Roughly, its centre and its width, as far as they are known without a search."""
        distribution = self.distribution
        if self.is_kde:
            return float(distribution.dataset.mean()), float(distribution.dataset.std())
        if self.family is None and hasattr(distribution, "icdf"):
            first, median, third = self._batch("icdf", np.array([0.25, 0.5, 0.75]))
            return (float(median), float(third - first)) if first <= median <= third else (0, 1)
        if self.family is None or not hasattr(distribution, "kwds"):
            return 0.0, 1.0
        _, centre, scale = self.family._parse_args(*distribution.args, **distribution.kwds)
        return float(centre), float(scale)

    def defines(self, *formulas: str) -> bool:
        """Whether it has one of these, such as "pdf", in place of SciPy's generic stand-in."""
        return defines(self._given, *formulas)

    def _adapt(self) -> None:
        """Fill in its tails. If its formulas take one number at a time, feed them so."""
        method = "logpmf" if self.is_discrete else "logpdf"
        if not self.has_density:
            self.distribution, method = completed(self._given, False, self._watch), "logcdf"
        end = next((end for end in (self.low, self.high) if math.isfinite(end)), 0)
        inwards = min(self.high - self.low, max(abs(end), 1)) * (-1 if end == self.high else 1)
        x = end + inwards * np.array([0.7, 0.8])
        try:
            with np.errstate(all="ignore"):
                getattr(self.distribution, method)(np.floor(x) if self.is_discrete else x)
        except (TypeError, ValueError, AttributeError, DeprecationWarning):
            self.distribution = completed(self._given, True, self._watch)
        except Exception as error:
            self.error = error

    def _watch(self, probabilities: FloatArray) -> None:
        outside = np.abs(probabilities[np.isfinite(probabilities)] - 0.5) - 0.5
        self.overshoot = float(outside.max(initial=self.overshoot))

    @property
    def last_error(self) -> str:
        """For a message, the last exception in brackets, if there was one."""
        return f" ({type(self.error).__name__}: {self.error})" if self.error else ""

    def log_below(self, x: FloatArray) -> FloatArray:
        """The logarithm of the probability of x or less."""
        return self("logcdf", x)

    def log_above(self, x: FloatArray) -> FloatArray:
        """The logarithm of the probability of more than x."""
        return self("logsf" if self.family else "logccdf", x)

    def values_in(self, seconds: float) -> int:
        """About how many values its formulas give in this time."""
        return int(seconds / (self._pace + 1e-9))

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
            count = 1 + self.values_in(_BATCH_SECONDS)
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

    def fails_at(self, x: float) -> bool:
        """Whether the density overflows or gives up here, rather than says that x cannot occur.

        The root or logarithm of a negative number says so, as does a zero with no underflow. Other
        invalid operations, such as inf / inf, come only after an overflow or an underflow.
        """
        from scipy import special

        strict = np.errstate(all="raise", divide="ignore", invalid="call", call=_raise_invalid)
        try:
            with strict, special.errstate(overflow="raise"):
                return not self.distribution.logpdf(np.array([x]))[0] < np.inf
        except Exception as error:
            return not (isinstance(error, _InvalidOperationError) or _is_domain_error(error))

    def require_unit_mass(self, log_mass: float, verb: str) -> None:
        """Refuse a forgotten factor. A published formula with rounded constants is accepted."""
        mass = math.exp(min(log_mass, 700))
        if abs(mass - 1) <= 1e-3:
            return
        if mass < 1e-300 and self.error:
            raise RelaylibError(
                f"the density of this {self.noun} raised {type(self.error).__name__}: {self.error}"
            ) from self.error
        low, high = self.low + self.shift, self.high + self.shift
        raise RelaylibError(
            f"the density of this {self.noun} {verb} to {mass:.4g} over ({low:g}, "
            f"{high:g}), and not to 1. Check its constant and its support."
        )
