"""A channel as the user gave it, in a study file or a library call."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._errors import RelaylibError, suggest
from .._gains import RELAY_LINKS
from .._inputs import InputError, is_single, located, parse_number, validate
from .._traces.spec import NUMBER_KEYS as TRACE_NUMBER_KEYS
from .._traces.spec import TraceSpec
from .._traces.trace import Trace
from .channel import Channel, Link
from .law import FadingLaw
from .network_spec import NetworkSpec
from .own_law import KINDS, OwnSource

_NUMBER_KEYS = {
    *("mean_gain_db", "mean_gain", "m", "k_factor", "k_factor_db", "sigma_db", "count"),
    *("relays", "relay_position", "path_loss_exponent", *TRACE_NUMBER_KEYS),
}


class ChannelSpec(TraceSpec, NetworkSpec):
    """Fading links, or a measured trace. Fading keys here apply to every link."""


def _rewritten(data: Any, change: Callable[[str, Any], Any], key: str = "") -> Any:
    """A copy of a channel's mapping, with `change(key, value)` for each number and own law."""
    if key == "links" and isinstance(data, Mapping):
        return {n: located(str(n), _rewritten, link, change, "sd") for n, link in data.items()}
    if key in ("", *RELAY_LINKS) and isinstance(data, Mapping):
        return {k: located(str(k), _rewritten, value, change, str(k)) for k, value in data.items()}
    if key in (*RELAY_LINKS, *KINDS, *_NUMBER_KEYS) and not is_single(data):
        return [located(i, _rewritten, item, change, key) for i, item in enumerate(data)]
    return change(key, data) if key in (*KINDS, *_NUMBER_KEYS) and data is not None else data


def _lowered(data: Any, key: str = "") -> Any:
    if isinstance(data, dict):
        return {name: _lowered(value, name) for name, value in data.items()}
    if isinstance(data, list):
        return [_lowered(item, key) for item in data]
    return data.strip().lower() if key in ("fading", "unit") and isinstance(data, str) else data


def _as_number(key: str, value: Any) -> Any:
    with suppress(InputError):
        if key in _NUMBER_KEYS:
            number = parse_number(value)
            return int(number) if key in ("count", "relays") and number.is_integer() else number
    return value


class ChannelFamily:
    """One channel for each value of the parameters that it names.

    Args:
        data: A mapping, a fading law for the paper's three links, a `Channel`, a `Trace` or None.
        folder: What its paths are relative to.
        parameter_names: Those of the study.

    Attributes:
        parameters: Those that the channel uses, in the study's order.
        notes: What the user may not have meant.
    """

    def __init__(
        self, data: Any = None, folder: Path = Path(), parameter_names: Collection[str] = ()
    ) -> None:
        if isinstance(data, FadingLaw):
            data = Channel(**dict.fromkeys(RELAY_LINKS, data))
        if not (data is None or isinstance(data, Channel | Trace | Mapping)):
            raise RelaylibError(
                f'expected a mapping such as {{"fading": "nakagami", "m": 2}}, a fading law, a '
                f"Channel or a Trace, but found {repr(data)[:40]}."
            )
        self._folder, self._names = folder, parameter_names
        self._used: set[str] = set()
        self._sources: dict[tuple[str, object], OwnSource] = {}
        self._built: dict[tuple[float, ...], Channel | Trace] = {}
        self._data: dict[str, Any] = {}
        self._trace: Trace | None = None
        if isinstance(data, Channel | Trace):
            self._built[()] = data
        else:
            self._data = _rewritten(data or {}, self._scan)
        self.parameters = tuple(name for name in parameter_names if name in self._used)
        self.notes = [
            f'"{link}" has no value, so that link is there and fades like the others. To remove '
            f"it write {link}: absent, and to keep it {link}: {{}}."
            for link in RELAY_LINKS
            if self._data.get(link, {}) is None
        ]

    def _source(self, kind: str, given: Any) -> OwnSource:
        key = kind, given if isinstance(given, str) else id(given)
        if key not in self._sources:
            self._sources[key] = OwnSource(kind, given, self._folder)
        return self._sources[key]

    def _scan(self, key: str, value: Any) -> Any:
        value = _as_number(key, value)
        if key in KINDS:
            self._used |= self._source(key, value).parameters.keys()
        elif isinstance(value, str) and value.strip().isidentifier() and self._names:
            if value.strip() not in self._names:
                hint = suggest(value, self._names)
                raise InputError(f'"{value}" is not a number, nor a parameter. {hint}')
            self._used.add(value.strip())
        return value

    def at(self, values: Mapping[str, float]) -> Channel | Trace:
        """The channel at these values. Those of parameters that it does not use are ignored."""
        key = tuple(values[name] for name in self.parameters)
        if key not in self._built:
            used = dict(zip(self.parameters, key, strict=True))
            try:
                self._built[key] = self._build(used)
            except InputError as error:
                where = ", ".join(f"{name} = {value:g}" for name, value in used.items())
                cause = f"{error.cause} (At {where}.)" if used else error.cause
                raise InputError(cause, error.place) from error.__cause__
        return self._built[key]

    def _build(self, values: Mapping[str, float]) -> Channel | Trace:
        def substitute(key: str, value: Any) -> Any:
            named = key in _NUMBER_KEYS and isinstance(value, str)
            return values.get(value.strip(), value) if named else value

        spec = validate(ChannelSpec, _rewritten(self._data, substitute))
        for key in sorted(spec.model_fields_set):
            if (key in TraceSpec.model_fields) != spec.is_trace:
                cure = "is not for a trace" if spec.is_trace else 'needs a "trace" file'
                raise InputError(f"this key {cure}. Remove it.", (key,))
        if spec.is_trace:
            # The files are read once, however many values a parameter gives these two keys.
            self._trace = self._trace or located("trace", spec.read, self._folder)
            return self._trace.adjusted(spec.offset_db, spec.resolution_db)
        return spec.network(lambda kind, given: self._source(kind, given).law(values))

    def plain(self) -> dict[str, Any]:
        """A study's keys as they were given, with numbers as numbers and laws in lower case."""
        return _lowered(self._data)

    @property
    def position(self) -> float | None:
        """`relay_position`, if it is one number."""
        position = self._data.get("relay_position")
        return position if isinstance(position, float) else None


def as_channel(channel: object) -> Channel | Trace:
    """A channel that names no parameter, from any of the forms that the library accepts."""
    return ChannelFamily(channel).at({})


def _read_mappings(links: dict[str, Any]) -> dict[str, Link]:
    channel = as_channel({"links": links})
    assert isinstance(channel, Channel)
    return channel.links


Channel.read_mappings = _read_mappings
