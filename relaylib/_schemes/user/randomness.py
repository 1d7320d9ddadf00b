"""Telling whether a function draws random numbers of its own."""

import gc
import pickle
import random
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, FrameType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..._user_code import is_users
from .calling import Call
from .independence import differ
from .invocation import Batch
from .probes import Probes, patiently

# How many objects are searched for a generator: enough for any script, and about a millisecond.
_SEARCHED = 2000
# Another thread may use a shared generator during one call, but hardly during this many in a row.
_REPEATS = 12


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names(constant) if isinstance(constant, CodeType) else ()


def _parts(item: Any) -> list[Any]:
    """What a piece of the user's code can reach in one step."""
    if isinstance(item, FunctionType):
        typed_in = item.__globals__.get("__name__", "__main__") == "__main__"
        names = _names(item.__code__) if typed_in or is_users(item.__code__.co_filename) else ()
        used = [item.__globals__.get(name) for name in names]
        return [
            *used,
            item.__defaults__,
            item.__kwdefaults__,
            *gc.get_referents(*item.__closure__ or ()),
        ]
    if isinstance(item, MethodType):
        return [item.__self__, item.__func__]
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, dict | list | tuple):
        return list(item.values() if isinstance(item, dict) else item[:_SEARCHED])
    if isinstance(item, ModuleType | type):
        home = item if isinstance(item, ModuleType) else sys.modules.get(item.__module__)
        own = home is None or is_users(str(vars(home).get("__file__", "<none>")))
        return [v for k, v in vars(item).items() if own and k != "__builtins__"]
    return [*vars(item).values(), type(item)]


def _generators(function: Any) -> list[Any]:
    """The generators that the function holds, or names as globals."""
    found, todo = [], [function]
    seen: set[int] = set()
    for item in todo:
        if id(item) not in seen and len(seen) < _SEARCHED:
            seen.add(id(item))
            if isinstance(item, np.random.Generator | np.random.RandomState | random.Random):
                found.append(item)
            else:
                # An installed package's object may answer a look at its attributes in any way.
                with suppress(Exception):
                    todo += _parts(item)
    return [item for item in found if not isinstance(item, random.SystemRandom)]


def _state(generators: list[Any]) -> bytes:
    shared = np.random.get_bit_generator().state  # type: ignore[attr-defined]
    return pickle.dumps([shared, random.getstate(), generators])


def draws_its_own(call: Call, probes: Probes) -> bool:
    """Whether the same draws get other answers, or a generator moves on.

    The second finds a random event too rare to show. A generator that is seeded anew in each call
    ends where it ended before, and so is not counted here.
    """
    found, answered = False, probes.answered
    generators, profiler = _generators(call.function), sys.getprofile()

    def notice_entropy(frame: FrameType, event: str, argument: Any) -> None:
        nonlocal found
        found |= event == "call" and frame.f_code is random.SystemRandom.getrandbits.__code__

    def moves(batch: Batch) -> bool:
        before = _state(generators)
        call.attempt(batch)
        return _state(generators) != before

    with patiently(probes.seconds):
        before = _state(generators)
        for batch, values in answered:
            again = call.attempt(batch)
            found |= again is not None and bool(differ(values, again, call.kind).any())
        if not found and _state(generators) != before:
            found = any(all(moves(batch) for _ in range(_REPEATS)) for batch, _ in answered)
        if answered and profiler is None and not found:
            sys.setprofile(notice_entropy)
            try:
                call.attempt(answered[0][0])
            finally:
                sys.setprofile(None)
    return found


def reseed(function: Any) -> None:
    """Give fresh seeds to the generators of a function that has come to a job or a worker.

    With a seed at the top of the file every shard would draw the same numbers, and the spread
    between shards would hide their error.
    """
    random.seed()
    bits = [np.random.get_bit_generator()]  # type: ignore[attr-defined]
    for generator in _generators(function):
        if isinstance(generator, random.Random | np.random.RandomState):
            generator.seed()
        else:
            bits.append(generator.bit_generator)
    for generator in bits:
        generator.state = type(generator)().state
