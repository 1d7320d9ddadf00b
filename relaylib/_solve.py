"""Library calls for given gains, with no fading."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._channels.channel import Channel
from ._errors import RelaylibError
from ._gains import RELAY_LINKS, FloatArray, Gains, checked_gain
from ._schemes.allocation import Allocation, optimal_allocation
from ._schemes.spec import as_scheme

_MAX_ALLOCATED_BITS = 500


def _by_rate(
    solve: Callable[[float, Gains], dict[str, FloatArray]], rate_bits: ArrayLike, *links: ArrayLike
) -> dict[str, FloatArray]:
    """Check and broadcast the arguments, and solve the draws of each distinct rate together."""
    try:
        rates = np.asarray(rate_bits, dtype=float)
    except (TypeError, ValueError):
        raise RelaylibError("rate_bits must be a number or an array of numbers.") from None
    if not (rates >= 0).all():
        raise RelaylibError("rate_bits must not be negative or NaN.")
    checked = [checked_gain(*pair) for pair in zip(RELAY_LINKS, links, strict=True)]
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
    return {key: values.reshape(shape)[()] for key, values in results.items()}


def required_rnsnr(
    scheme: str | Callable[..., Any] | Mapping[str, Any],
    *,
    rate_bits: ArrayLike,
    sd: ArrayLike,
    sr: ArrayLike,
    rd: ArrayLike,
) -> FloatArray:
    """The least linear RNSNR, snr / (2**rate_bits - 1), with which a scheme carries the rate.

    The gains are linear powers, and arrays broadcast. A zero gain, and a rate of 0 or inf, give
    the limit.

    >>> float(required_rnsnr("hdp1", rate_bits=0, sd=0.05, sr=1, rd=2))
    1.5
    """
    found = as_scheme(scheme).bind(Channel(), {}, False)
    if not found.knows_gains:
        raise RelaylibError(
            f"{found.name} sends at a fixed power and is defined by its mutual information, so it "
            "has no required RNSNR. Use outage, dmt or epsilon_rate."
        )
    solve = found.required_rnsnr
    return _by_rate(lambda rate, gains: {"b": solve(rate, gains._asdict())}, rate_bits, sd, sr, rd)[
        "b"
    ]


def allocate(
    scheme: str, *, rate_bits: ArrayLike, sd: ArrayLike, sr: ArrayLike, rd: ArrayLike
) -> Allocation:
    """The optimal listening time, flows and powers of "hdp1" or "hdp2". Arrays broadcast.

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

    return Allocation(**_by_rate(solve, rate_bits, sd, sr, rd))
