"""A user's function as a scheme, with its faults reported under the scheme's name."""

import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import RelaylibError
from .._gains import FloatArray, Gains
from .base import AdaptiveScheme, FixedPowerScheme, Scheme
from .user_source import load_function

SIGNATURES = {
    "required_rnsnr": ("rate_bits", "sd", "sr", "rd"),
    "mutual_information": ("snr", "rate_bits", "sd", "sr", "rd"),
}


def _call(name: str, kind: str, function: Callable[..., Any], *arguments: Any) -> FloatArray:
    *scalars, gains = arguments
    call = f"{kind}({', '.join(SIGNATURES[kind])})"
    try:
        with np.errstate(all="ignore"):
            # Copies, because the same draws are used again after the function has seen them.
            result = np.asarray(function(*map(np.float64, scalars), *(g.copy() for g in gains)))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        place = f" at {frames[0].filename}, line {frames[0].lineno}" if frames else ""
        raise RelaylibError(
            f'scheme "{name}" raised {type(error).__name__}{place}: {error} '
            f"(it is called as {call}, with arrays of gains)"
        ) from error
    if result.dtype.kind not in "fiu" or result.shape != gains.sd.shape:
        raise RelaylibError(
            f'scheme "{name}" returned {result.dtype} values of shape {result.shape} for gains of '
            f"shape {gains.sd.shape}. {call} must return one real number a draw."
        )
    bad = np.isnan(result) | (result < 0 if kind == "required_rnsnr" else False)
    for draw in np.flatnonzero(bad)[:1]:
        values = zip(SIGNATURES[kind], [*scalars, *(g[draw] for g in gains)], strict=True)
        what = "NaN" if np.isnan(result[draw]) else f"a negative RNSNR ({result[draw]:g})"
        raise RelaylibError(
            f'scheme "{name}" returned {what} for '
            f"{', '.join(f'{key}={value:.6g}' for key, value in values)}. "
            "It must hold in very deep fades too; an RNSNR is linear, and may be inf."
        )
    return result.astype(np.float64)


def _wrap(name: str, kind: str, function: Callable[..., Any], source: dict[str, Any]) -> Scheme:
    def rnsnr(rate_bits: float, gains: Gains) -> FloatArray:
        return _call(name, kind, function, rate_bits, gains)

    def bits(snr: float, rate_bits: float, gains: Gains) -> FloatArray:
        return _call(name, kind, function, snr, rate_bits, gains)

    if kind == "required_rnsnr":
        return AdaptiveScheme(name=name, source=source, required_rnsnr=rnsnr)
    return FixedPowerScheme(name=name, source=source, mutual_information=bits)


def scheme_from_function(name: str, kind: str, function: Callable[..., Any]) -> Scheme:
    """A scheme for this process only. `kind` is a key of `SIGNATURES`."""
    source = {"kind": kind, "function": getattr(function, "__name__", "")}
    return _wrap(name, kind, function, source)


def scheme_from_file(
    *, name: str, kind: str, file: str, function: str, depends_on: Sequence[str], code: str = ""
) -> Scheme:
    """A scheme that another process can load again. If given, `code` is its expected digest."""
    loaded, found = load_function(name, Path(file), function, [Path(p) for p in depends_on])
    if code and code != found:
        raise RelaylibError(f'scheme "{name}": {file} changed during the run. Run again.')
    source = {"kind": kind, "file": file, "function": function, "depends_on": list(depends_on)}
    return _wrap(name, kind, loaded, source | {"code": found})
