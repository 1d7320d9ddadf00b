"""The name or mapping that describes a scheme, in a study file or a library call."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

from .._errors import RelaylibError
from .._inputs import InputError, Model, as_list, located, validate
from . import SCHEMES, builtin_scheme
from .base import Scheme
from .user import SIGNATURES, UserScheme, scheme_from_file

_Function = Annotated[Any, WithJsonSchema({"type": "string", "pattern": ":"})]


class UserSchemeSpec(Model):
    """A scheme of your own: one Python function, as "file.py:function"."""

    name: str
    """What results call it."""
    required_rnsnr: _Function = None
    """f(rate_bits, sd, sr, rd) returns the least linear RNSNR that carries the rate."""
    mutual_information: _Function = None
    """f(snr, rate_bits, sd, sr, rd) returns bit/s/Hz."""
    depends_on: Annotated[
        list[Path],
        BeforeValidator(as_list),
        WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}}),
    ] = []
    """Data files that the function reads. Changing one recomputes the scheme."""

    def build(self, folder: Path) -> Scheme:
        """The scheme, with its file loaded relative to `folder`."""
        if not self.name.strip() or not self.name.isprintable():
            raise InputError("give the scheme a name of printable characters.", ("name",))
        if self.name.lower() in SCHEMES:
            raise InputError(f'"{self.name}" is a built-in scheme. Choose another name.', ("name",))
        kinds = [kind for kind in SIGNATURES if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise InputError("a scheme needs exactly one of required_rnsnr and mutual_information.")
        target = getattr(self, kinds[0])
        if callable(target):
            return UserScheme(self.name, kinds[0], target)
        return scheme_from_file(
            name=self.name,
            kind=kinds[0],
            reference=str(target),
            folder=str(folder),
            depends_on=[str(path) for path in self.depends_on],
        )


def _from_bare_function(function: Callable[..., Any]) -> Scheme:
    """The number of its arguments tells which kind it is."""
    name = getattr(function, "__name__", "custom")
    parameters = inspect.signature(function).parameters.values()
    count = sum(parameter.default is parameter.empty for parameter in parameters)
    for kind, arguments in SIGNATURES.items():
        if count == len(arguments):
            return UserScheme(name, kind, function)
    forms = " or ".join(f"({', '.join(arguments)})" for arguments in SIGNATURES.values())
    raise RelaylibError(f'scheme "{name}" must take {forms}.')


def as_scheme(entry: Any, folder: Path = Path()) -> Scheme:
    """A scheme from a name, a mapping or a function."""
    if isinstance(entry, str):
        return builtin_scheme(entry)
    if callable(entry):
        return _from_bare_function(entry)
    return validate(UserSchemeSpec, entry).build(folder)


def as_schemes(entries: Iterable[Any], folder: Path = Path()) -> list[Scheme]:
    """The schemes in order. A built-in one that is repeated counts once."""
    schemes: dict[str, Scheme] = {}
    for index, entry in enumerate(entries):
        scheme = located(index, as_scheme, entry, folder)
        if schemes.setdefault(scheme.name, scheme) is not scheme:
            raise InputError(f'two schemes are named "{scheme.name}". Rename one.', (index,))
    if not schemes:
        raise InputError("name at least one scheme, such as hdp1.")
    return list(schemes.values())
