"""Keys that are laid over a study file, from `--config` or from another workflow."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from .._util.errors import RelaylibError
from .._util.inputs import InputError
from .document import Document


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
