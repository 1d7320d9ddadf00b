"""What lets a library call work in any host's process, and leave it as it was."""

import inspect
import threading
import warnings
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

ONE_THREAD = threading.RLock()
"""Held while xarray, Matplotlib or NetCDF works for us.

The first two save and restore settings of the whole process, such as the warning filters. Two
threads that do so at once leave the wrong ones behind. In NetCDF they crash the interpreter.
"""


def one_at_a_time(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Hold `ONE_THREAD` throughout a function."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with ONE_THREAD:
            return function(*arguments, **keywords)

    return call


def own_float_errors(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run a public function with NumPy's default treatment of underflow and its like."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with np.errstate(all="warn", under="ignore"):
            return function(*arguments, **keywords)

    return call


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("relaylib.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
