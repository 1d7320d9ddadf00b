"""A user's function as a scheme, with its faults reported under the scheme's name."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._channels.channel import Channel
from .._code import digest, module_digest
from .._errors import RelaylibError
from .._gains import RELAY_LINKS, Fades, FloatArray
from .._traces.trace import Trace
from .._user_code import load
from .base import BoundScheme, Kind

SIGNATURES: dict[Kind, tuple[str, ...]] = {
    "required_rnsnr": ("rate_bits", "sd", "sr", "rd"),
    "mutual_information": ("snr", "rate_bits", "sd", "sr", "rd"),
}


def _call(scheme: "UserScheme", snr: float, rate_bits: float, fades: Fades) -> FloatArray:
    name, kind = scheme.name, scheme.kind
    scalars = [rate_bits] if kind == "required_rnsnr" else [snr, rate_bits]
    gains = [fades[link] for link in RELAY_LINKS]
    shape = gains[0].shape[-1:]
    call = f"{kind}({', '.join(SIGNATURES[kind])})"
    try:
        with np.errstate(all="ignore"):
            # Copies, because the same draws are used again after the function has seen them.
            copies = (g.copy() for g in gains)
            result = np.asarray(scheme.function(*map(np.float64, scalars), *copies))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        place = f" at {frames[0].filename}, line {frames[0].lineno}" if frames else ""
        raise RelaylibError(
            f'scheme "{name}" raised {type(error).__name__}{place}: {error} '
            f"(it is called as {call}, with arrays of gains)"
        ) from error
    if result.dtype.kind not in "fiu" or result.shape != shape:
        raise RelaylibError(
            f'scheme "{name}" returned {result.dtype} values of shape {result.shape} for gains of '
            f"shape {shape}. {call} must return one real number a draw."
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


def _code(own: str) -> str:
    return digest([own, module_digest(__name__)])


@dataclass(frozen=True, eq=False)
class UserScheme:
    """A user's function. `source` says where it was loaded from, if it was."""

    name: str
    kind: Kind
    function: Callable[..., Any]
    source: dict[str, Any] = field(default_factory=dict)

    def takes(self, parameter: str) -> bool:
        """Whether a study's parameter of this name would reach it."""
        return False

    def bind(
        self, channel: Channel | Trace, parameters: Mapping[str, float], counting: bool
    ) -> BoundScheme:
        """The function on this network."""
        return BoundScheme(
            name=self.name,
            kind=self.kind,
            links=RELAY_LINKS,
            evaluate=partial(_call, self),
            subject=self.kind,
            # A function that was passed as an object has no code on file, and is never stored.
            code=partial(_code, self.source.get("code", self.name)),
            recipe={"name": self.name, "kind": self.kind} | self.source,
        )


def scheme_from_file(
    *, name: str, kind: Kind, reference: str, folder: str, depends_on: Sequence[str], code: str = ""
) -> UserScheme:
    """A scheme that another process can load again. If given, `code` is its expected digest."""
    try:
        loaded = load(reference, Path(folder), [Path(path) for path in depends_on])
    except RelaylibError as error:
        raise RelaylibError(f'scheme "{name}": {error}') from error.__cause__
    if code and code != loaded.code:
        raise RelaylibError(f'scheme "{name}": {reference} changed during the run. Run again.')
    source = {"reference": reference, "folder": folder, "depends_on": list(depends_on)}
    return UserScheme(name, kind, loaded.value, source | {"code": loaded.code})
