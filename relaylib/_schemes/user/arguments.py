"""Which of the SNR, the rate, the links and the parameters goes to each argument of a function.

Its arguments are first found, through any partials and decorators, and then matched.
"""

import inspect
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial
from inspect import Parameter
from typing import Any, NamedTuple, TypeAlias

from ..._util.errors import RelaylibError, listed, suggest
from .invocation import Convention, Default

Function: TypeAlias = Callable[..., Any]

POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
_ANYTHING = [Parameter("args", Parameter.VAR_POSITIONAL)]

_THREE_LINKS = ("sd", "sr", "rd")
_RATE_FORM = ("rate_bits", *_THREE_LINKS)
_SNR_FORM = ("snr", *_RATE_FORM)
# The orders in which a function with names of its own takes its arguments, by its kind.
_FORMS: dict[str | None, list[tuple[str, ...]]] = {
    "required_rnsnr": [_RATE_FORM],
    "mutual_information": [_SNR_FORM],
    "outage": [_SNR_FORM],
    "error_rate": [],
    "average": [],
    "cdf": [],
    None: [_RATE_FORM, _SNR_FORM],
}
_CUSTOMARY = {"rate": "rate_bits", "rho": "snr", "gamma": "snr"}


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


def _by_name(signature: Signature, offered: Collection[str]) -> Convention:
    """By position where possible, since a decorator may look at its arguments by position."""
    wanted = [argument for argument in signature.named if argument.name in offered]
    in_order = bool(signature.outer & {*POSITIONAL, Parameter.VAR_POSITIONAL})
    keywords_pass = bool(signature.outer & {Parameter.VAR_KEYWORD, Parameter.POSITIONAL_OR_KEYWORD})
    positional: list[str | Default] = []
    for index, argument in enumerate(signature.named if in_order else []):
        later = [other for other in signature.named[index:] if other.name in offered]
        if not later or later[0].kind not in POSITIONAL:
            break
        if argument is later[0]:
            positional.append(argument.name)
        elif later[0].kind is Parameter.POSITIONAL_ONLY or not keywords_pass:
            positional.append(Default(argument.default))
        else:
            break
    passed = {name for name in positional if isinstance(name, str)}
    keywords = tuple(argument.name for argument in wanted if argument.name not in passed)
    return Convention(tuple(positional), keywords, by_name=True)


def _in_decibels(name: str) -> bool:
    return bool(re.search(r".dB|(?i:(_|snr)db(_|$))", name))


def _meanings(name: str, known: Collection[str]) -> list[str]:
    """The known names that a name such as h_sr or rho stands for."""
    words = re.findall(r"[a-z]+", re.sub(r"([a-z])([A-Z])", r"\1_\2", name).lower())
    words = [re.sub(r"^[gh](?=sd|sr|rd)", "", word) for word in words]
    words = [_CUSTOMARY.get(word, word) for word in words]
    links = [word for word in words if word in known and word not in ("snr", "rate_bits")]
    return links or [word for word in words if word in known]


def _misleads(name: str, place: str) -> bool:
    """Whether a name says that it expects something else than its place gets."""
    meant = _meanings(name, _THREE_LINKS if place in _THREE_LINKS else _SNR_FORM)
    return _in_decibels(name) or bool(meant and place not in meant)


def _by_place(
    signature: Signature, form: Sequence[str], offered: Collection[str], bare: bool
) -> Convention | None:
    """The call in this fixed order, if the function fits it and no name stands in another place."""
    placed = [argument for argument in signature.named if argument.kind in POSITIONAL][: len(form)]
    rest = signature.named[len(placed) :]
    required = sum(argument.default is Parameter.empty for argument in placed)
    if (required if bare else len(placed)) < len(form) and (bare or not signature.open_ended):
        return None
    for argument, place in zip(placed, form, strict=False):
        if argument.name != place and (argument.name in offered or _misleads(argument.name, place)):
            return None
    for argument in rest:
        needs = argument.default is Parameter.empty
        if (needs and argument.name not in offered) or argument.name in form:
            return None
    keywords = tuple(argument.name for argument in rest if argument.name in offered)
    return Convention(tuple(form), keywords, by_name=False)


def _adapts(
    signature: Signature, form: tuple[str, ...], offered: Collection[str], missing: bool
) -> bool:
    """Whether a wrapper takes this form, and gives other arguments to the function inside it."""
    known = tuple(name for name in signature.names if name in offered)
    if Parameter.VAR_POSITIONAL not in signature.outer:
        return False
    if not signature.guessed:
        return missing and known == form
    required = sum(argument.default is Parameter.empty for argument in signature.named)
    passes_on = required <= len(form) <= len(signature.named)
    by_keyword = Parameter.VAR_KEYWORD in signature.outer and not missing
    return not (passes_on or by_keyword) and known == tuple(name for name in form if name in known)


def _unknown(name: str, kind: str | None, offered: Sequence[str]) -> RelaylibError:
    if name == "snr" and kind == "required_rnsnr":
        return RelaylibError(
            "takes snr, but a required RNSNR cannot depend on it. If the function returns "
            "bit/s/Hz, give it as mutual_information; if True for a failure, as outage."
        )
    meant = _meanings("rate" if name in ("R", "r") else name, offered)
    hint = suggest(meant[0], meant) if meant else suggest(name, offered)
    general = "Rename it, give it a default, or add it to the parameters or the channel."
    if name == "x1":
        hint = (
            "If it is a ufunc, which hides its names, wrap it: lambda snr, sd: f(snr, sd). "
            + general
        )
    elif _in_decibels(name):
        hint = "The SNR and the gains are linear: take them so, and convert inside the function."
    elif name in _THREE_LINKS or not hint.startswith("Did") or (len(name) < 3 and not meant):
        hint = general
    return RelaylibError(
        f'takes "{name}", but arguments are matched by name, and here there are only '
        f"{listed(offered)}. {hint}"
    )


def match(
    signature: Signature, kind: str | None, links: Collection[str], parameters: Collection[str]
) -> Convention:
    """How to call the function. An error's text goes on from the scheme's name."""
    scalars = ["rate_bits"] if kind == "required_rnsnr" else ["snr", "rate_bits"]
    offered = [*scalars, *links, *parameters]
    names = signature.names
    strangers = [argument for argument in signature.named if argument.name not in offered]
    missing = [argument.name for argument in strangers if argument.default is Parameter.empty]
    # As in f(snr, R=1, sd=None, sr=None, rd=None), where R is the rate and not a constant.
    skipped = names[2:5] == list(_THREE_LINKS) or names[1:4] == list(_THREE_LINKS)
    skipped = skipped and any(names.index(other.name) < names.index("sd") for other in strangers)
    forms = _FORMS[kind] if {*links} == {*_THREE_LINKS} else []
    if missing or skipped or signature.open_ended or signature.guessed:
        for form in forms:
            if convention := _by_place(signature, form, offered, bare=kind is None):
                return convention
    if kind and forms and _adapts(signature, forms[0], offered, bool(missing)):
        return Convention(forms[0], (), by_name=False)
    if missing:
        raise _unknown(missing[0], kind, offered)

    convention = _by_name(signature, offered)
    if signature.guessed and Parameter.VAR_KEYWORD in signature.outer:
        if all(argument.kind is not Parameter.POSITIONAL_ONLY for argument in signature.named):
            convention = Convention((), tuple(convention.names), by_name=True)
    elif signature.guessed or not names:
        raise RelaylibError(
            "does not show the names of its arguments, by which they are matched. Name them, as in "
            "f(snr, rate_bits, sd), and give any decorator functools.wraps."
        )
    if not {*convention.names} & {*links}:
        raise RelaylibError(f"takes no link. Give it any of {listed(links)} as an argument.")
    defaults = {
        argument.name: argument.default
        for argument in signature.named
        if argument.name in scalars and argument.default is not Parameter.empty
    }
    return convention._replace(defaults=defaults)
