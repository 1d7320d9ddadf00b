"""The arguments that a function takes, seen through partials and decorators."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from inspect import Parameter
from typing import Any, NamedTuple, TypeAlias

Function: TypeAlias = Callable[..., Any]

POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
_ANYTHING = [Parameter("args", Parameter.VAR_POSITIONAL)]


class Signature(NamedTuple):
    """What a function takes.

    Attributes:
        named: Its arguments, but for *args and **kwargs.
        open_ended: Whether it has *args.
        outer: The kinds of argument that its outermost wrapper accepts.
        guessed: Whether a wrapper does not say what it wraps, so that `named` are merely those of
            the one function that it holds.
    """

    named: list[Parameter]
    open_ended: bool
    outer: frozenset[Any]
    guessed: bool

    @property
    def names(self) -> list[str]:
        """The names, in order."""
        return [argument.name for argument in self.named]


def _arguments(function: Function, follow_wrapped: bool = False) -> list[Parameter]:
    try:
        return list(inspect.signature(function, follow_wrapped=follow_wrapped).parameters.values())
    except (TypeError, ValueError):
        return _ANYTHING


def _is_variadic(function: Function) -> bool:
    return any(argument.kind in _VARIADIC for argument in _arguments(function))


def _held(wrapper: Function) -> list[Function]:
    """The functions in a wrapper's closure, or among its attributes."""
    held = list(getattr(wrapper, "__dict__", {}).values())
    for cell in getattr(wrapper, "__closure__", None) or ():
        with suppress(ValueError):
            held.append(cell.cell_contents)
    return [item for item in held if callable(item) and item is not wrapper]


def _revealed(function: Function, guess: bool) -> Function:
    """A function with the same arguments, which states them."""
    if isinstance(function, partial):
        return partial(_revealed(function.func, guess), *function.args, **function.keywords)
    if inspect.ismethod(function) or not _is_variadic(function):
        return function
    if hasattr(function, "__wrapped__"):
        return _revealed(function.__wrapped__, guess)
    mute = not any(argument.kind in POSITIONAL for argument in _arguments(function, True))
    if guess and mute and len(held := _held(function)) == 1:
        return _revealed(held[0], guess)
    return function


def signature_of(function: Function) -> Signature:
    """What the function takes."""
    stated, found = (
        _arguments(inner, follow_wrapped=_is_variadic(inner))
        for inner in (_revealed(function, guess) for guess in (False, True))
    )
    named = [argument for argument in found if argument.kind not in _VARIADIC]
    # After its inputs, a compiled ufunc names the arrays into which it writes.
    inputs = getattr(function, "nin", None)
    return Signature(
        named=named[:inputs] if isinstance(inputs, int) else named,
        open_ended=any(argument.kind is Parameter.VAR_POSITIONAL for argument in found),
        outer=frozenset(argument.kind for argument in _arguments(function)),
        guessed=[a.name for a in stated] != [a.name for a in found],
    )
