"""Reading YAML or JSON into plain text values, remembering the line of each.

Keys from `--config`, or from another workflow, are read in the same way and laid over the file's.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import yaml

from ..._util.errors import RelaylibError
from ..._util.inputs import InputError, Place
from ..._util.text import read_text

MAX_BYTES = 1 << 20
MAX_DEPTH = 16
MAX_VALUES = 200_000

_DECIMAL_COMMA = "has what looks like a decimal comma. Write 0.5 for a half, and [0, 5] for a list."


class Document:
    """The content of a study file, or of one typed value, in `data`."""

    def __init__(self, text: str, path: Path | None) -> None:
        self._path = path
        # Text pasted from a page brings no-break spaces, which YAML takes for letters.
        self._text = text.replace("\xa0", " ")
        self._lines: dict[Place, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        if self._text.lstrip().startswith("{"):
            self._text = self._text.replace("\t", " ")
        try:
            self.data = self._read(
                yaml.parse(self._text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
            )
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.YAMLError as error:
            control = re.search(r"[^\n\t -~\xa0-\U0010ffff]", self._text)
            line = self._text.count("\n", 0, control.start() if control else 0) + 1
            raise self._error(
                line, f"{str(error).splitlines()[0]}. Save the file as UTF-8."
            ) from None

    @classmethod
    def read(cls, path: Path) -> Self:
        """The study in this file."""
        return cls(read_text(path, MAX_BYTES), path)

    def locate(self, error: InputError) -> RelaylibError:
        """The mistake with its file and line."""
        place = error.place
        while place and place not in self._lines:
            place = place[:-1]
        return self._error(self._lines.get(place, 1), str(error))

    def _error(self, line: int, message: str) -> RelaylibError:
        return RelaylibError(f"{self._path}, line {line}: {message}" if self._path else message)

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> RelaylibError:
        lines = self._text.split("\n")
        unclosed = re.search("flow|quoted|simple key", error.context or "")
        mark = error.context_mark if unclosed else error.problem_mark
        index = min(mark.line if mark else 0, len(lines) - 1)
        hint = "Check the indentation, brackets and quotes, and put a space after each colon."
        if "nesting" in (error.problem or ""):
            hint = f"Nesting is over the limit of {MAX_DEPTH} levels."
        elif "\t" in lines[index]:
            hint = "Indent with spaces, not tabs."
        return self._error(index + 1, f"this is not valid YAML: {error.problem}. {hint}")

    def _read(self, events: Iterator[Any]) -> Any:
        found = []
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                found.append((self._value(event, events, ()), _line(event)))
        found = [(data, line) for data, line in found if data is not None]
        if not found and not self._path:
            return None
        if not found:
            raise self._error(1, "the study is empty. `relaylib init` writes one to start from.")
        if len(found) > 1:
            raise self._error(found[1][1], "a second document starts here. Keep one study a file.")
        return found[0][0]

    def _value(self, event: Any, events: Iterator[Any], place: Place) -> Any:
        before = self._values
        self._lines.setdefault(place, _line(event))
        if len(place) > MAX_DEPTH:
            raise self._error(_line(event), f"nesting is over the limit of {MAX_DEPTH} levels.")
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(_line(event), f'no anchor "&{event.anchor}" ends before this.')
            value, size = self._anchors[event.anchor]
            self._values += size
        elif isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value in ("", "~", "null")
            value = None if empty else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(event, events, place)
        else:
            value = self._mapping(events, place)
        self._values += 1
        if self._values > MAX_VALUES:
            raise self._error(_line(event), f"the file is over the limit of {MAX_VALUES:,} values.")
        if getattr(event, "tag", None) and "python" in event.tag:
            raise self._error(_line(event), "Python tags are not read. Write a plain value.")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _list(self, start: Any, events: Iterator[Any], place: Place) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(events), yaml.SequenceEndEvent):
            items.append(self._value(event, events, (*place, len(items))))
        # [0,5] is two numbers, but whoever types [0,5, 1,5] or [0,01] means something else.
        source = re.sub("#.*", "", self._text[_start(start) : _start(event)])
        tight = start.flow_style and "{" not in source and re.search(r"(?<![\d.])\d+,\d", source)
        if tight and re.search(r"\d(, +|\s*;\s*)-?\d|\d,0\d+\b(?!\.)", source):
            raise self._error(_line(start), f"this list {_DECIMAL_COMMA}")
        return items

    def _mapping(self, events: Iterator[Any], place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        end = -2
        while not isinstance(event := next(events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(_line(event), "a key must be a plain word.")
            key = event.value
            if key[:1].isdigit() and _start(event) == end + 1 and self._text[end] == ",":
                raise self._error(_line(event), f"this line {_DECIMAL_COMMA}")
            if key in own:
                first = self._lines[(*place, key)]
                raise self._error(
                    _line(event), f'the key "{key}" is repeated from line {first}. Keep one.'
                )
            self._lines[(*place, key)] = _line(event)
            event = next(events)
            own[key] = self._value(event, events, (*place, key))
            end = (
                event.end_mark.index
                if isinstance(own[key], str) and own[key][-1:].isdigit()
                else -2
            )
        merged = own.get("<<")
        for inherited in merged if isinstance(merged, list) else [merged]:
            if isinstance(inherited, dict):
                own = {key: value for key, value in (inherited | own).items() if key != "<<"}
        return own


def _start(event: Any) -> int:
    return int(event.start_mark.index)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def parse_settings(words: Sequence[str]) -> list[dict[str, Any]]:
    """Each `key=value`, with its value read as it would be in a file.

    >>> parse_settings(["sampling={rtol: 1e-3}", "name=no"])
    [{'sampling': {'rtol': '1e-3'}}, {'name': 'no'}]
    """
    layers = []
    for word in words:
        key, sign, value = word.partition("=")
        try:
            if not sign:
                raise RelaylibError("write a key and its value, as in sampling.rtol=0.001.")
            layers.append({key.strip(): Document(value, None).data})
        except RelaylibError as error:
            raise RelaylibError(f"--config {key}: {error}") from None
    return layers


def as_text(value: Any) -> Any:
    """Python's values as a file gives them: every scalar a string, for the models to judge."""
    if isinstance(value, Mapping):
        return {str(key): as_text(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return as_text(value.tolist())
    if isinstance(value, list | tuple | range):
        return [as_text(item) for item in value]
    if isinstance(value, bool):
        return str(value).lower()
    # Anything else, such as a function, could not be handed to a job, and is refused as text.
    return (
        value
        if value is None
        else os.fspath(value)
        if isinstance(value, os.PathLike)
        else str(value)
    )


def overlaid(data: Mapping[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge, as in Snakemake. Other values replace, and null removes a key that is there.

    >>> overlaid({"a": {"b": 1, "c": 2}, "d": [1]}, {"a": {"b": None, "e": 3}, "d": [2]})
    {'a': {'c': 2, 'e': 3}, 'd': [2]}
    """
    merged = dict(data)
    for key, value in layer.items():
        if value is None and key in merged:
            del merged[key]
        elif isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            merged[key] = overlaid(merged[key], value)
        else:
            merged[key] = value
    return merged


def is_set_by(layer: Any, error: InputError) -> bool:
    """Whether the layer, and not the file, gave the value at which the mistake lies."""
    for key in error.place:
        if not isinstance(layer, Mapping):
            break
        if key not in layer:
            return False
        layer = layer[key]
    return bool(error.place)
