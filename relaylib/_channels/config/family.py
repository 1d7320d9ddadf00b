"""A channel as the user gave it, in a study file or a library call."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._traces.keys import NUMBER_KEYS as TRACE_NUMBER_KEYS
from ..._traces.keys import TraceKeys
from ..._traces.trace import Trace
from ..._util.errors import RelaylibError, suggest
from ..._util.gains import RELAY_LINKS
from ..._util.inputs import InputError, has_masked, is_single, located, parse_number, validate
from ..channel import Channel, Link
from ..custom.own_law import KINDS, OwnSource, OwnValue
from ..laws.law import FadingLaw
from ..variables import VariableSource
from .arrays import rounding_notes
from .build import ChannelBuilder
from .models import LAW_KEYS, MEANS, VARIABLE_KEYS, ChannelSpec, Pending

_WHOLE_KEYS = {"count", "shape", "relays"}
_ARRAY_KEYS = {"correlation", "los_phase"}
_NUMBER_KEYS = {
    *(*MEANS, *LAW_KEYS, *VARIABLE_KEYS, *_WHOLE_KEYS, *_ARRAY_KEYS, *TRACE_NUMBER_KEYS),
    *("estimate_correlation", "relay_position", "path_loss_exponent"),
}
_LEAF_KEYS = {*KINDS, "law", *_NUMBER_KEYS}


def _is_numeric(data: Any) -> bool:
    """Whether NumPy takes it for numbers, so that it holds no name and need not be gone through."""
    try:
        return np.asarray(data).dtype.kind in "iufc"
    except ValueError:
        return False


def _rewritten(data: Any, change: Callable[[str, Any], Any], key: str = "") -> Any:
    """A copy of a channel's mapping, with `change(key, value)` for each number and all code."""
    if isinstance(data, Mapping):
        # Under these keys the names are the user's, or the sides of a shape.
        inner = {"links": "sd", "variables": "law", "correlation": "correlation"}.get(key)
        if inner or key in ("", "law", *RELAY_LINKS):
            return {
                name: located(str(name), _rewritten, value, change, inner or str(name))
                for name, value in data.items()
            }
    is_list = not (is_single(data) or (key in _ARRAY_KEYS and _is_numeric(data)))
    if is_list and key in (*RELAY_LINKS, *_LEAF_KEYS) and key != "law":
        return [located(i, _rewritten, item, change, key) for i, item in enumerate(data)]
    return change(key, data) if key in _LEAF_KEYS and data is not None else data


def _is_code(key: str, value: Any) -> bool:
    """Whether this is an object of the user's, or a reference to one."""
    if isinstance(value, str) and ":" in value:
        return key in _LEAF_KEYS
    if key == "law":
        return not isinstance(value, str)
    return key in KINDS or (key in _NUMBER_KEYS and callable(value))


def _lowered(data: Any, key: str = "") -> Any:
    if isinstance(data, dict):
        return {name: _lowered(value, name) for name, value in data.items()}
    if isinstance(data, list):
        return [_lowered(item, key) for item in data]
    is_word = key in ("fading", "unit", "law") and isinstance(data, str) and ":" not in data
    return data.strip().lower() if is_word else data


def _as_number(key: str, value: Any) -> Any:
    """A number as such. The values of a choice keep their type, since a function gets them."""
    with suppress(InputError):
        number = parse_number(value)
        is_whole = key in _WHOLE_KEYS or (key == "values" and str(value).lstrip("+-").isdigit())
        return int(number) if is_whole and number.is_integer() else number
    return value


def _returned_numbers(result: Any) -> Any:
    """What a function gave for a key, as if it had been written there."""
    if result is None or isinstance(result, str) or has_masked(result):
        found = "masked values" if has_masked(result) else f"{result!r:.40}"
        raise InputError(f"the function returned {found}. It must return a number, or several.")
    return np.asarray(result).tolist() if _is_numeric(result) else result


class ChannelFamily:
    """One channel for each value of the parameters that it names.

    Args:
        data: A mapping, a fading law for the paper's three links, a `Channel`, a `Trace` or None.
        folder: What its paths are relative to.
        parameter_names: Those of the study.

    Attributes:
        parameters: Those that the channel uses, in the study's order.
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
        self._sources: dict[tuple[str, object], OwnValue] = {}
        self._built: dict[tuple[float, ...], Channel | Trace] = {}
        self._data: dict[str, Any] = {}
        self._traces: dict[float | None, Trace] = {}
        if isinstance(data, Channel | Trace):
            self._built[()] = data
        else:
            self._data = _rewritten(data or {}, self._scan)
        self.parameters = tuple(name for name in parameter_names if name in self._used)

    @property
    def notes(self) -> list[str]:
        """What the user may not have meant, in the channels that have been built."""
        channels = [built for built in self._built.values() if isinstance(built, Channel)]
        return [note for channel in channels for note in rounding_notes(channel)] + [
            f'"{link}" has no value, so that link is there and fades like the others. To remove '
            f"it write {link}: absent, and to keep it {link}: {{}}."
            for link in RELAY_LINKS
            if self._data.get(link, {}) is None
        ]

    def _source(self, key: str, given: Any) -> OwnValue:
        known = key, given if isinstance(given, str) else id(given)
        if known not in self._sources:
            if key in KINDS:
                self._sources[known] = OwnSource(key, given, self._folder)
            else:
                kind = VariableSource if key == "law" else OwnValue
                self._sources[known] = kind(given, self._folder)
        return self._sources[known]

    def _scan(self, key: str, value: Any) -> Any:
        if _is_code(key, value):
            self._used |= self._source(key, value).parameters.keys()
            return value
        if key not in _NUMBER_KEYS or not is_single(value):
            return value
        value = _as_number(key, value)
        if isinstance(value, str) and value.strip().isidentifier() and self._names:
            if value.strip() in self._names:
                self._used.add(value.strip())
            elif key != "values":  # These may be true and false.
                hint = suggest(value, self._names)
                raise InputError(f'"{value}" is not a number, nor a parameter. {hint}')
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
            if _is_code(key, value):
                result = partial(self._source(key, value).at, values)
                # A law or a matrix may be costly, and waits until the link's size is checked.
                is_number = key in _NUMBER_KEYS - _ARRAY_KEYS
                return _returned_numbers(result()) if is_number else Pending(result)
            named = key in _NUMBER_KEYS and isinstance(value, str)
            return values.get(value.strip(), value) if named else value

        spec = validate(ChannelSpec, _rewritten(self._data, substitute))
        for key in sorted(spec.model_fields_set):
            if (key in TraceKeys.model_fields) != spec.is_trace:
                hint = "is not for a trace" if spec.is_trace else 'needs a "trace" file'
                raise InputError(f"this key {hint}. Remove it.", (key,))
        if spec.is_trace:
            from ..._traces.read import read_trace  # pandas is slow to import.

            # The files are read once for each span, whatever the offset and the step.
            if spec.time_window not in self._traces:
                self._traces[spec.time_window] = located("trace", read_trace, spec, self._folder)
            return self._traces[spec.time_window].adjusted(spec.offset_db, spec.resolution_db)
        return ChannelBuilder(spec).channel()

    def plain(self) -> dict[str, Any]:
        """A study's keys as they were given, with numbers as numbers and laws in lower case."""
        return _lowered(self._data)

    @property
    def position(self) -> float | None:
        """`relay_position`, if it is one number."""
        position = self._data.get("relay_position")
        return position if isinstance(position, float) else None


def families_of(
    named: Any, folder: Path, parameter_names: Collection[str]
) -> dict[str, ChannelFamily]:
    """Those of a mapping from names to channels."""
    if not isinstance(named, Mapping) or not named:
        raise InputError('expected names, each with its channel, as in {"near": {"mean_gain": 2}}.')
    for name in named:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError("give the channel a name of printable characters.", (str(name),))
    return {
        name: located(name, ChannelFamily, spec, folder, parameter_names)
        for name, spec in named.items()
    }


def as_channel(channel: object) -> Channel | Trace:
    """A channel that names no parameter, from any of the forms that the library accepts."""
    return ChannelFamily(channel).at({})


def _read_mappings(links: dict[str, Any]) -> dict[str, Link]:
    channel = as_channel({"links": links})
    assert isinstance(channel, Channel)
    return channel.links


Channel.read_mappings = _read_mappings
