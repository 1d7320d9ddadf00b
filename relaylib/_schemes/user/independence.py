"""Checking that a function's value for a draw depends on that draw alone.

The samplers do not draw from the true law, so a mean or a maximum over a batch is not what its
author meant. The test is to give some of the same draws again, in other company and another order.
"""

import copy
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._util.errors import RelaylibError
from ..._util.gains import BoolArray, IntArray
from ..base import QUANTITIES, Kind
from .calling import Call, shown
from .invocation import Batch
from .probes import Probes, patiently

# A solver that stops when the whole batch has converged may differ by this much, and does no harm.
_RELATIVE, _ABSOLUTE = 1e-3, 1e-3
# Relative nudges of the draws, from their last bits up. An answer that they move is mere noise.
_TINY_NUDGES = (2e-16, 2e-16, 4e-16, 4e-16, 1e-15, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10)
# Among many noisy answers a few stay put by chance. So once noise is seen, nudge this many times.
_NOISE_PASSES = 16
# Draws in a spot check, and the calls between two of them: together a few percent of the work.
_SPOT_DRAWS, _SPOT_EVERY = 64, 64
# A batch larger than any before is checked whole, up to this many gains: a few milliseconds.
_WHOLE_GAINS = 1 << 18
# New SNRs and rates get a spot check each, up to this many. A search over the rate has no end.
# On small batches, which a check costs as much as, the second number is the limit.
_SPOT_SETTINGS, _SMALL_SETTINGS = 2048, 64
_SMALL_BATCH = 16 * _SPOT_DRAWS
# Whole numbers below this fit into 64 bits at any likely power, and as any likely exponent.
_SMALL_WHOLE = 16
# Seconds for the check before sampling. Spot checks make up for the rest.
_BUDGET_S = 0.25
_SLOTS = (
    "For a state that lasts from slot to slot, such as a buffer, give the links a count with one "
    "entry for each slot, as in sr: {count: 200}, and loop over those in the function."
)


@np.errstate(all="ignore")
def differ(first: NDArray[Any], second: NDArray[Any], kind: Kind | None) -> BoolArray:
    """Where two answers disagree by more than any rounding or tolerance."""
    if first.dtype == bool and second.dtype == bool:
        return first != second
    first, second = first.astype(float, copy=False), second.astype(float, copy=False)
    # An error rate or an average has no unit in which 0.001 is small.
    unit = np.abs(first).max(initial=0, where=np.isfinite(first)) if kind in QUANTITIES else 1
    allowed = _ABSOLUTE * min(unit, 1) + _RELATIVE * np.minimum(np.abs(first), np.abs(second))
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


@np.errstate(all="ignore")
def _nudged(call: Call, batch: Batch, share: Callable[[Any], Any]) -> NDArray[Any] | None:
    """The answers when every real or complex number moves by `share(its shape)` of itself."""
    fades = {
        link: x + x * share(x.shape) if x.dtype.kind in "fc" else x
        for link, x in batch.fades.items()
    }
    return call.attempt(batch._replace(fades=fades))


def _steady(call: Call, batch: Batch, values: NDArray[Any], places: IntArray) -> BoolArray:
    """For each of these places, whether its answer is more than rounding noise."""
    steady, rng = np.ones(places.size, bool), np.random.default_rng(0)
    for _ in range(_NOISE_PASSES):
        for size in _TINY_NUDGES:
            if not steady.any():
                return steady
            if (moved := _nudged(call, batch, partial(rng.uniform, -size, size))) is not None:
                steady &= ~differ(values, moved, call.kind)[places]
        if steady.all():
            break
    return steady


def _changed(
    call: Call, batch: Batch, values: NDArray[Any], order: IntArray, now: NDArray[Any]
) -> IntArray:
    """Where `now`, for the draws at `order`, differs from `values`: not by a jump or by noise."""
    before, part, rng = values[order], batch.take(order), np.random.default_rng(0)
    suspects = differ(before, now, call.kind)
    low, high = np.full(before.size, np.inf), np.full(before.size, -np.inf)
    ranges = [(0.0, 0.0), (_RELATIVE, _RELATIVE), (-_RELATIVE, -_RELATIVE)]
    for ends in ranges + [(-_RELATIVE, _RELATIVE)] * 9:
        if not suspects.any():
            break
        if (moved := _nudged(call, part, partial(rng.uniform, *ends))) is not None:
            suspects &= differ(before, moved, call.kind)
            low, high = np.fmin(low, moved), np.fmax(high, moved)
    places = np.flatnonzero(suspects & ~((low <= before) & (before <= high)))
    places = places[_steady(call, part, now, places)]
    return places[_steady(call, batch, values, order[places])]


def _moves_with(call: Call, batch: Batch, values: NDArray[Any], order: IntArray) -> bool:
    """Whether the draws at `order` get other answers when they are a batch by themselves."""
    now = call.attempt(batch.take(order))
    return now is not None and _changed(call, batch, values, order, now).size > 0


def _is_cut(whole: NDArray[Any], exact: NDArray[Any]) -> bool:
    return whole.dtype != bool and bool(whole.any()) and np.array_equal(whole, np.trunc(exact))


def _axis_hint(call: Call, batch: Batch) -> str:
    """Advice for a link with several entries, if the function takes one."""
    for link in reversed(call.links):
        if (dimensions := batch.fades[link].ndim) > 1:
            axis = 0 if dimensions == 2 else (0, 1)
            return f"Is an axis missing? Write {link}.max(axis={axis}), not {link}.max()."
    return ""


def _dependence(call: Call, batch: Batch, now: NDArray[Any], seen: str) -> RelaylibError:
    """The refusal, with the likeliest hint first."""
    mean = "For a mean or a maximum such as np.mean(sr), write the number or make it a parameter."
    place = f"{_SLOTS} For np.roll or a generator seeded inside, declare a link or a variable."
    hints = [mean, place]
    if _moves_with(call, batch, now, np.arange(batch.size)[::-1]):
        hints = [place]
    elif axis := _axis_hint(call, batch):
        hints = [axis, mean]
    return call.error(
        f"depends on the other draws. {' '.join(hints)} Each draw must stand alone, unless you ask "
        f"for method: counting, which cannot go deep. In other company {seen}."
    )


def _compare(
    call: Call, whole: Batch, values: NDArray[Any], order: IntArray, truncation_only: bool
) -> None:
    """Refuse the function if the draws at `order` get other values by themselves."""
    batch, before = whole.take(order), values[order]
    now = call.attempt(batch)
    if now is None or not differ(before, now, call.kind).any():
        return
    cut = now.dtype == before.dtype and (_is_cut(now, before) or _is_cut(before, now))
    if truncation_only and not cut:
        return

    def seen(draw: int, first: NDArray[Any]) -> str:
        answers = f"{shown(first[draw])} and then {shown(now[draw])}"
        return f"it gave {answers} for {call.describe(batch, draw)}"

    again = call.attempt(batch)
    if again is not None and (unsteady := np.flatnonzero(differ(again, now, call.kind))).size:
        raise call.error(
            "draws random numbers of its own. Declare what is random under the channel's "
            f"variables, or ask for method: counting. On one draw {seen(unsteady[0], again)}."
        )
    changed = _changed(call, whole, values, order, now)
    if changed.size and cut:
        raise call.error(
            f"is cut to whole numbers in some batches: {seen(changed[0], before)}. Something such "
            "as np.apply_along_axis takes its type from the first draw. Write 0.0 for 0."
        )
    if changed.size:
        raise _dependence(call, batch, now, seen(changed[0], before))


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
        _compare(call, batch, values, group, truncation_only)


def _as_floats(call: Call, batch: Batch) -> Iterator[tuple[str, Call, Batch]]:
    """For each argument whose whole numbers may wrap round, the same call with floats for them."""
    arrays = {name: array for name, array in batch.fades.items() if array.dtype.kind == "i"}
    for name, array in arrays.items():
        if np.abs(array).max() >= _SMALL_WHOLE:
            yield name, call, batch._replace(fades={**batch.fades, name: array.astype(float)})
    for name, value in call.parameters.items():
        # A small one may be the exponent of what a variable picks from a table.
        if isinstance(value, int) and (arrays or abs(value) >= _SMALL_WHOLE):
            other = copy.copy(call)
            other.parameters = {**call.parameters, name: float(value)}
            yield name, other, batch


def _refuse_wrapping(call: Call, batch: Batch) -> None:
    """Refuse a function whose answers change when whole numbers come as floats.

    `whole.py` cannot guard a parameter, nor an array that has gone through `np.array` or into
    compiled code.
    """
    variants = list(_as_floats(call, batch))
    if not variants or (values := call.attempt(batch)) is None:
        return
    for name, other_call, other_batch in variants:
        if (floats := other_call.attempt(other_batch)) is None:
            continue
        places = np.flatnonzero(differ(values, floats, call.kind))
        if (changed := places[_steady(call, batch, values, places)]).size:
            draw = changed[0]
            hint = f"float({name})" if name in call.parameters else f"{name}.astype(float)"
            raise call.error(
                f"gave {shown(values[draw])} for {call.describe(batch, draw)}, but "
                f"{shown(floats[draw])} with {name} as a float. NumPy's whole numbers wrap round "
                f"beyond 9.2e18, and an array of them drops fractions. Compute with {hint}."
            )


def check_probes(call: Call, probes: Probes, thorough: bool) -> None:
    """Refuse a function that is seen to depend on other draws."""
    deadline = time.perf_counter() + _BUDGET_S
    answered = probes.answered
    with patiently(probes.seconds):
        for batch, values in answered if thorough else answered[:: len(answered) // 2 or 1]:
            _regroup(call, batch, values, batch.size, False)
            ends = {0, batch.size - 1, int(values.argmin()), int(values.argmax())}
            for draw in ends if thorough else ():
                _compare(call, batch, values, np.array([draw, draw]), False)
            if time.perf_counter() > deadline:
                return


def counting_notes(call: Call, probes: Probes) -> tuple[str, ...]:
    """A warning, if the function is wrong on plain draws too, because they come in batches."""
    answered = probes.answered

    def moves(order: Callable[[IntArray], IntArray]) -> bool:
        return any(
            _moves_with(call, batch, values, order(np.arange(batch.size)))
            for batch, values in answered
        )

    with patiently(probes.seconds):
        # A mean or a delay does not mind a rotation. A state that starts with the batch does.
        if moves(lambda draws: np.roll(draws, 1)) or moves(lambda draws: np.roll(draws, 11)):
            return (
                f"{call.name} gives a draw a value by its place in the batch. What it keeps from "
                "draw to draw starts afresh in every batch, and a generator seeded inside repeats "
                f"its numbers. That error is not in the interval. {_SLOTS} Declare random numbers "
                "under the channel's variables.",
            )
        if not (answered and (axis := _axis_hint(call, answered[0][0]))):
            return ()
        # Unlike a mean, a sum minds the batch's size, and a maximum does not mind more copies.
        if moves(lambda draws: np.tile(draws, 2)) or (
            moves(lambda draws: draws[:2])
            and not moves(lambda draws: np.append(draws, np.tile(draws[:2], 2 * draws.size)))
        ):
            return (
                f"{call.name} takes a maximum, a minimum or a sum over all the draws of a batch, "
                f"so its result depends on the batch's size. {axis}",
            )
    return ()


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
        limit = _SPOT_SETTINGS if values.size >= _SMALL_BATCH else _SMALL_SETTINGS
        new = len(self._settings) < limit and setting not in self._settings
        larger = values.size > 2 * self._largest
        if values.size < 2 or not (new or larger or self._calls % _SPOT_EVERY == 0):
            return
        width = sum(x.size for x in batch.fades.values()) // values.size
        most = min(values.size, _WHOLE_GAINS // width) if larger else _SPOT_DRAWS
        _regroup(self._call, batch, values, most, truncation_only)
        _refuse_wrapping(self._call, batch.take(np.concatenate([*_groups(values, _SPOT_DRAWS)])))
        # Only now, since a caller may catch the refusal and come back.
        if new:
            self._settings.add(setting)
        if larger:
            self._largest = values.size
