"""The name or mapping that describes a scheme, in a study file or a library call."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

from .._channels.channel import Channel
from .._traces.trace import Trace
from .._user_code import split_reference
from .._util.errors import RelaylibError, listed
from .._util.inputs import InputError, Model, as_list, located, validate
from .base import KINDS, Kind, Scheme
from .builtin import SCHEMES, builtin_scheme
from .user import UserScheme

_Function = Annotated[Any, WithJsonSchema({"type": "string", "pattern": ":"})]


class UserSchemeSpec(Model):
    """A scheme of your own: one Python function, as "file.py:function".

    It takes any of snr, rate_bits, the links, the variables and the parameters, by name. It may
    return a dict, whose keys are then schemes of their own.
    """

    name: str
    """What results call it."""
    outage: _Function = None
    """A function that returns True where the transmission fails."""
    mutual_information: _Function = None
    """A function that returns bit/s/Hz."""
    required_rnsnr: _Function = None
    """A function that returns the least linear RNSNR that carries the rate."""
    error_rate: _Function = None
    """A function that returns the probability of an error, or True for an error."""
    average: _Function = None
    """A function that returns any real number, whose mean is wanted."""
    cdf: _Function = None
    """A function that returns any real number, whose distribution is wanted."""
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
        kinds = [kind for kind in KINDS if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise InputError(f"a scheme needs exactly one of {listed(KINDS)}.")
        source = getattr(self, kinds[0])
        if not callable(source):
            source = "{}:{}".format(*located(kinds[0], split_reference, source, folder))
        declared = [str((folder / path.expanduser()).absolute()) for path in self.depends_on]
        scheme = UserScheme(self.name, kinds[0], source, declared)
        scheme.load()
        return scheme


def as_scheme(entry: Any, folder: Path = Path(), bare_kind: Kind | None = None) -> Scheme:
    """A scheme from a name, a mapping or a function.

    A bare function is of `bare_kind`. Without one, its arguments and answers tell its kind.
    """
    if isinstance(entry, str) and ".py:" in entry:
        raise RelaylibError(
            f"say what the function returns, as in {{name: mine, {bare_kind or 'outage'}: "
            f'"{entry}"}}. '
            f"The kinds are {listed(KINDS)}."
        )
    if isinstance(entry, str):
        return builtin_scheme(entry)
    if callable(entry):
        return UserScheme(getattr(entry, "__name__", "custom"), bare_kind, entry, is_bare=True)
    return validate(UserSchemeSpec, entry).build(folder)


def as_schemes(
    entries: Iterable[Any], folder: Path = Path(), bare_kind: Kind | None = None
) -> list[Scheme]:
    """The schemes in order. A built-in one that is repeated counts once."""
    schemes: dict[str, Scheme] = {}
    for index, entry in enumerate(entries):
        scheme = located(index, as_scheme, entry, folder, bare_kind)
        if schemes.setdefault(scheme.name, scheme) is not scheme:
            example = f', as in {{"name": "mine", "{bare_kind or "outage"}": function}}'
            mapping = example if callable(entry) else ""
            raise InputError(
                f'two schemes are named "{scheme.name}". Rename one{mapping}.', (index,)
            )
    if not schemes:
        raise InputError("name at least one scheme, such as hdp1.")
    return list(schemes.values())


def with_outputs(
    schemes: Iterable[Scheme], channel: Channel | Trace, parameters: Mapping[str, float]
) -> list[Scheme]:
    """The schemes in order, with each function that returns a dict replaced by its outputs."""
    found: dict[str, Scheme] = {}
    for scheme in schemes:
        for output in scheme.outputs(channel, parameters):
            if found.setdefault(output.name, output) is not output:
                raise RelaylibError(
                    f'two schemes are named "{output.name}", one of them after a key of the dict '
                    "that a function returns. Rename the scheme or the key."
                )
    return list(found.values())
