"""Library calls for given gains, with no fading."""

import sys
from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.errors import RelaylibError, listed
from .._util.gains import RELAY_LINKS, FloatArray, Gains, checked_gain
from .._util.inputs import has_masked
from .base import AdaptiveScheme, Scheme
from .builtin.allocation import Allocation, optimal_allocation
from .spec import as_scheme
from .user import Batch, UserScheme

# The powers at this rate are near the largest float.
_MAX_ALLOCATED_BITS = 500


def _of_class(given: Mapping[str, Any], package: str, *classes: str) -> dict[str, Any]:
    """The arguments of these classes. If the package has not been imported there are none."""
    module = sys.modules.get(package)
    types = tuple(getattr(module, name) for name in classes if module)
    return {key: value for key, value in given.items() if isinstance(value, types)}


def _refuse_shuffled(given: Mapping[str, Any]) -> None:
    tables = _of_class(given, "pandas", "Series", "DataFrame")
    for (first, one), (second, other) in combinations(tables.items(), 2):
        for left, right in zip(one.axes[::-1], other.axes[::-1], strict=False):
            if len(left) == len(right) and not left.equals(right) and {*left} == {*right}:
                raise RelaylibError(
                    f"{first} and {second} have the same labels in different orders. Sort them "
                    "alike, or pass .to_numpy() to pair them by position."
                )


def _by_name(given: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """The arguments, and a model for the result if only their dimensions' names can pair them."""
    named = _of_class(given, "xarray", "DataArray")
    if not named:
        return given, None
    xarray = sys.modules["xarray"]
    try:
        xarray.align(*named.values(), join="exact")
    except ValueError:
        raise RelaylibError(
            f"{listed(named)} have different coordinates along one dimension. Align them, or "
            "pass .values to pair them by position."
        ) from None
    longest = max((array.dims for array in named.values()), key=len)
    if all(array.dims == longest[len(longest) - array.ndim :] for array in named.values()):
        return given, None
    for key in given.keys() - named.keys():
        if np.ndim(given[key]):
            raise RelaylibError(
                f"{key} has no named dimensions, unlike {listed(named)}. Name them."
            )
    spread = xarray.broadcast(*named.values())
    return given | dict(zip(named, spread, strict=True)), spread[0]


def _checked_rates(rate_bits: ArrayLike) -> FloatArray:
    try:
        if np.asarray(rate_bits).dtype.kind in "cmM":
            raise TypeError
        rates = np.asarray(rate_bits, dtype=float)
    except (TypeError, ValueError):
        raise RelaylibError("rate_bits must be a number or an array of numbers.") from None
    if not (rates >= 0).all():
        raise RelaylibError("rate_bits must not be negative or NaN.")
    return rates


@np.errstate(all="ignore")
def _by_rate(
    solve: Callable[[float, Gains], dict[str, FloatArray]], **given: Any
) -> dict[str, Any]:
    """Check and broadcast the arguments, and solve the draws of each distinct rate together."""
    for key, value in given.items():
        if has_masked(value):
            raise RelaylibError(f"{key} has masked entries. Fill them in, or leave them out.")
    _refuse_shuffled(given)
    given, model = _by_name(given)
    rates = _checked_rates(given["rate_bits"])
    checked = [checked_gain(link, given[link]) for link in RELAY_LINKS]
    try:
        shape = np.broadcast_shapes(rates.shape, *(gain.shape for gain in checked))
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in (rates, *checked))
        raise RelaylibError(
            f"rate_bits, sd, sr and rd do not broadcast: shapes {shapes}."
        ) from None

    gains = Gains(*(np.broadcast_to(gain, shape).ravel() for gain in checked))
    if rates.size == 1 or gains.sd.size == 0:
        results = solve(float(rates.max(initial=0)), gains)
    else:
        flat = np.broadcast_to(rates, shape).ravel()
        order = np.argsort(flat, kind="stable")
        groups = np.split(order, np.flatnonzero(flat[order][1:] != flat[order][:-1]) + 1)
        parts = [solve(float(flat[group[0]]), gains.take(group)) for group in groups]
        back = np.argsort(order)
        results = {key: np.concatenate([part[key] for part in parts])[back] for key in parts[0]}
    shaped = {key: values.reshape(shape)[()] for key, values in results.items()}
    if model is None:
        return shaped
    return {key: type(model)(values, model.coords, model.dims) for key, values in shaped.items()}


def _least_rnsnr(scheme: Scheme) -> Callable[[float, Gains], FloatArray]:
    if isinstance(scheme, AdaptiveScheme):
        return scheme.required_rnsnr
    if isinstance(scheme, UserScheme) and scheme.kind in (None, "required_rnsnr"):
        # The gains are the user's own, so there is nothing to try it on first.
        call = scheme.call(dict.fromkeys(RELAY_LINKS), {})
        if scheme.kind or {"snr", "rate_bits"} & {*call.names} == {"rate_bits"}:
            call.kind = "required_rnsnr"
            return lambda rate, gains: call(Batch(np.nan, rate, gains._asdict()))
        if "snr" not in call.names:
            raise call.error(
                f'does not take rate_bits. Write {{"name": "{scheme.name}", "required_rnsnr": '
                "function} if it returns the least linear RNSNR."
            )
    raise RelaylibError(
        f"{scheme.name} sends at a fixed power, so it has no required RNSNR. Use outage, dmt or "
        "epsilon_rate; or error_rate or average, for a function of that kind."
    )


def required_rnsnr(
    scheme: str | Callable[..., Any] | Mapping[str, Any],
    *,
    rate_bits: ArrayLike,
    sd: ArrayLike,
    sr: ArrayLike,
    rd: ArrayLike,
) -> FloatArray:
    """The least linear RNSNR, snr / (2**rate_bits - 1), with which a scheme carries the rate.

    The gains are linear powers. A zero gain, and a rate of 0 or inf, give the limit. Arrays
    broadcast. DataArrays do so by name, and give a DataArray where position would not pair them.

    >>> float(required_rnsnr("hdp1", rate_bits=0, sd=0.05, sr=1, rd=2))
    1.5
    """
    least = _least_rnsnr(as_scheme(scheme))
    given = {"rate_bits": rate_bits, "sd": sd, "sr": sr, "rd": rd}
    return _by_rate(lambda rate, gains: {"b": least(rate, gains)}, **given)["b"]


def allocate(
    scheme: str, *, rate_bits: ArrayLike, sd: ArrayLike, sr: ArrayLike, rd: ArrayLike
) -> Allocation:
    """The optimal listening time, flows and powers of "hdp1" or "hdp2".

    Arrays broadcast as in `required_rnsnr`.

    >>> round(float(allocate("hdp1", rate_bits=1, sd=0.01, sr=1, rd=1).listen_time), 6)
    0.5
    """
    name = as_scheme(scheme).name
    if name not in ("hdp1", "hdp2"):
        raise RelaylibError(f"only hdp1 and hdp2 have flows to allocate, not {name}.")

    def solve(rate: float, gains: Gains) -> dict[str, FloatArray]:
        if rate > _MAX_ALLOCATED_BITS:
            raise RelaylibError(
                f"there is no allocation at rate_bits={rate:g}: the powers grow without bound, and "
                f"the limit is {_MAX_ALLOCATED_BITS} bits. required_rnsnr works at any rate."
            )
        return optimal_allocation(rate, gains, in_phase=name == "hdp2")

    return Allocation(**_by_rate(solve, rate_bits=rate_bits, sd=sd, sr=sr, rd=rd))
