"""Checking that a function's value for a draw depends on that draw alone.

The samplers do not draw from the true law, so a mean or a maximum over a batch is not what its
author meant. The test is to give some of the same draws again, in other company and another order.
"""

import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._gains import BoolArray, IntArray
from .calling import Call
from .invocation import Batch
from .probes import Probes, patiently

# A solver that stops when the whole batch has converged may differ by this much, and does no harm.
_RELATIVE, _ABSOLUTE = 1e-3, 1e-3
# Draws in a spot check, and the calls between two of them: together a few percent of the work.
_SPOT_DRAWS, _SPOT_EVERY = 64, 64
# A batch larger than any before is checked whole, up to this many gains: a few milliseconds.
_WHOLE_GAINS = 1 << 18
# New SNRs and rates get a spot check each, up to this many. A search over the rate has no end.
_SPOT_SETTINGS = 2048
# Seconds for the check before sampling. Spot checks make up for the rest.
_BUDGET_S = 0.25


@np.errstate(all="ignore")
def differ(first: NDArray[Any], second: NDArray[Any]) -> BoolArray:
    """Where two answers disagree by more than any rounding or tolerance."""
    if first.dtype == bool and second.dtype == bool:
        return first != second
    first, second = first.astype(float, copy=False), second.astype(float, copy=False)
    allowed = _ABSOLUTE + _RELATIVE * np.minimum(np.abs(first), np.abs(second))
    same = (first == second) | (np.isnan(first) & np.isnan(second))
    return ~(same | (np.abs(first - second) <= allowed))


def _groups(values: NDArray[Any], most: int) -> Iterator[IntArray]:
    """Draws with low values, and draws with high ones: each is unlike the batch as a whole."""
    if values.dtype == bool:
        sides = [np.flatnonzero(values), np.flatnonzero(~values)]
        sides = [side for side in sides if side.size] if all(map(len, sides)) else []
        sides = sides or np.array_split(np.arange(values.size), 2)
    else:
        some = np.arange(0, values.size, max(values.size // most, 1))
        some = some[np.argsort(values[some])]
        sides = [some[: some.size // 2], some[some.size // 2 :]]
        sides = [np.append(sides[0], values.argmin()), np.append(sides[1], values.argmax())]
    for side in filter(len, sides):
        yield side[:: -max(2 * side.size // most, 1)]


def _is_steady(call: Call, batch: Batch, before: NDArray[Any], suspects: BoolArray) -> BoolArray:
    """The suspects that still differ when the gains move a little: not those on a jump."""
    rng = np.random.default_rng(0)
    before = before.astype(float)
    low, high = np.full_like(before, np.inf), np.full_like(before, -np.inf)
    for sign in (0, 1, -1, *[None] * 9):
        fades = {
            link: gain
            * (1 + _RELATIVE * (rng.uniform(-1, 1, gain.shape) if sign is None else sign))
            for link, gain in batch.fades.items()
        }
        if (moved := call.attempt(batch._replace(fades=fades))) is not None:
            suspects = suspects & differ(before, moved)
            low, high = np.fmin(low, moved), np.fmax(high, moved)
    return suspects & ~((low <= before) & (before <= high))


def _is_cut(whole: NDArray[Any], exact: NDArray[Any]) -> bool:
    return whole.dtype != bool and bool(whole.any()) and np.array_equal(whole, np.trunc(exact))


def _compare(call: Call, batch: Batch, before: NDArray[Any], truncation_only: bool) -> None:
    """Refuse the function if these draws, which gave `before` elsewhere, now give other values."""
    now = call.attempt(batch)
    if now is None or not (suspects := differ(before, now)).any():
        return
    cut = now.dtype == before.dtype and (_is_cut(now, before) or _is_cut(before, now))
    if truncation_only and not cut:
        return
    for draw in np.flatnonzero(_is_steady(call, batch, before, suspects))[:1]:
        values = [str(v[draw]) if v.dtype == bool else f"{v[draw]:.6g}" for v in (before, now)]
        seen = f"it gave {values[0]} and then {values[1]} for {call.describe(batch, draw)}"
        if cut:
            raise call.error(
                f"is cut to whole numbers in some batches: {seen}. Something such as "
                "np.apply_along_axis takes its type from the first draw. Write 0.0 for 0."
            )
        again = call.attempt(batch)
        if again is not None and differ(now, again).any():
            raise call.error(
                f"draws random numbers of its own: {seen}. Declare what is random as a link of the "
                "channel, or ask for method: counting."
            )
        axis = "; over a link's count, use axis=0" * any(g.ndim == 2 for g in batch.fades.values())
        raise call.error(
            f"depends on the other draws, or on a draw's place among them: {seen}. Rare outages "
            "are found with draws that do not follow the true law, so each draw must stand alone. "
            "For a mean or a maximum such as np.mean(sr), write the number or make it a parameter"
            f"{axis}. For np.roll or a generator seeded inside, declare another link. Or ask for "
            "method: counting, which needs about 40,000/outage draws for 1%."
        )


def _regroup(
    call: Call, batch: Batch, values: NDArray[Any], most: int, truncation_only: bool
) -> None:
    groups: Iterable[IntArray] = _groups(values, most)
    if truncation_only:
        # A whole number is most often the least value or the greatest.
        some = np.arange(0, values.size, max(values.size // _SPOT_DRAWS, 1))
        ends = () if values.dtype == bool else (values.argmin(), values.argmax())
        groups = (np.append(end, some) for end in ends)
    for group in groups:
        _compare(call, batch.take(group), values[group], truncation_only)


def check_probes(call: Call, probes: Probes, thorough: bool) -> None:
    """Refuse a function that is seen to depend on other draws."""
    deadline = time.perf_counter() + _BUDGET_S
    answered = probes.answered
    with patiently(probes.seconds):
        for batch, values in answered if thorough else answered[:: len(answered) // 2 or 1]:
            _regroup(call, batch, values, batch.size, False)
            ends = {0, batch.size - 1, int(values.argmin()), int(values.argmax())}
            for draw in ends if thorough else ():
                _compare(call, batch.take([draw, draw]), values[[draw, draw]], False)
            if time.perf_counter() > deadline:
                return


def repeats_its_numbers(call: Call, probes: Probes) -> bool:
    """Whether copies of one draw get different values, as from a generator seeded inside."""
    with patiently(probes.seconds):
        for batch, _ in probes.answered[:3]:
            for draw in range(3):
                values = call.attempt(batch.take(np.full(_SPOT_DRAWS, draw)))
                if values is not None and differ(values[1:-1], values[1:2]).any():
                    return True
    return False


class SpotChecks:
    """Repeats the check on the batches that are really drawn, at the SNRs really asked for."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._settings: set[tuple[float, float]] = set()
        self._calls = self._largest = 0

    def __call__(self, batch: Batch, values: NDArray[Any], truncation_only: bool) -> None:
        """Check this batch if it is of a new sort, or if it is time.

        With `truncation_only` the draws follow the true law, so the function may use all of them.
        """
        self._calls += 1
        setting = (batch.snr if "snr" in self._call.names else 0, batch.rate_bits)
        new = setting not in self._settings and len(self._settings) < _SPOT_SETTINGS
        larger = values.size > 2 * self._largest
        if new or larger or self._calls % _SPOT_EVERY == 0:
            if new:
                self._settings.add(setting)
            self._largest = values.size if larger else self._largest
            if values.size > 1:
                width = sum(gain.size for gain in batch.fades.values()) // values.size
                most = min(values.size, _WHOLE_GAINS // width) if larger else _SPOT_DRAWS
                _regroup(self._call, batch, values, most, truncation_only)
