"""What a dataset, or any selection from it, remembers of the study that it came from."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._analyses.results.labels import Labels
from ..._analyses.results.outline import outline_of
from ..._schemes.base import QUANTITIES
from ..._util.inputs import InputError
from .chart import check_labels


def study_of(dataset: xr.Dataset) -> dict[str, Any]:
    """The resolved study; empty if the attributes were lost."""
    return json.loads(dataset.attrs.get("study", "{}"))


def is_parameter(dataset: xr.Dataset, axis: str) -> bool:
    """Whether the user chose this axis's name, so that some value of it may be best."""
    return axis in dataset.coords and dataset[axis].attrs.get("role") == "parameter"


def names_in(dataset: xr.Dataset) -> list[str]:
    """The words of the user's own that its figures may show."""
    names = list(dataset.coords)
    for axis in {"scheme", "channel"} & set(names):
        names += dataset[axis].values.ravel().tolist()
    return list(map(str, names))


def _comparable(schemes: list[Any], dataset: xr.Dataset) -> list[str]:
    """The names of a study's schemes, less those of a kind that no figure shows with these.

    So the first function for an outage and the first for a distribution get the same look.
    """
    entries = [entry if isinstance(entry, dict) else {"name": entry} for entry in schemes]
    kinds = {entry["name"]: {*entry} & {*QUANTITIES} for entry in entries}
    shown = map(str, np.ravel(dataset.coords.get("scheme", [])))
    own = [kinds.get(name, kinds.get(name.rpartition(".")[0], set())) for name in shown]
    return [name for name, kind in kinds.items() if kind in own or not own]


def all_values(dataset: xr.Dataset, axis: str) -> list[Any]:
    """The values of an axis before any selection, then any others that it has now."""
    study = study_of(dataset)
    if axis == "scheme":
        given = _comparable(study.get("schemes", []), dataset)
        outputs = json.loads(dataset.attrs.get("outputs", "{}"))
        known = [output for name in given for output in outputs.get(name, [name])]
    elif axis == "channel":
        known = list(json.loads(dataset.attrs.get("channels", "{}")))
    else:
        grids = study.get("parameters", {}) | study.get(dataset.attrs.get("analysis", ""), {})
        grid = grids.get(axis, [])
        known = [float(value) for value in grid] if isinstance(grid, list) else []
    present = dataset[axis].values.ravel().tolist() if axis in dataset.coords else []
    return list(dict.fromkeys(known + present))


def unknown_labels(dataset: xr.Dataset, labels: Labels) -> str:
    """A sentence on a label that names nothing in the dataset or in its study, or ""."""
    axes = [
        "scheme",
        "channel",
        *map(str, dataset.coords),
        *study_of(dataset).get("parameters", ()),
    ]
    whole = {axis: all_values(dataset, axis) for axis in axes}
    try:
        check_labels(labels, [replace(outline_of(dataset), axes=whole, fixed={})])
    except InputError as error:
        return error.cause
    return ""


def _plain(links: dict[str, Any]) -> dict[str, Any]:
    """A link with a count of 1 is the same as one without."""

    def single(law: Any) -> Any:
        if isinstance(law, list) and [each["count"] for each in law] == [1]:
            return {key: value for key, value in law[0].items() if key != "count"}
        return law

    return {link: single(law) for link, law in links.items()}


def channels_of(line: xr.Dataset) -> list[dict[str, Any]]:
    """The identity of a line's channel, or of each that its parameters' values give."""
    channels = json.loads(line.attrs.get("channels", "{}"))
    name = line["channel"].item() if "channel" in line.coords else next(iter(channels), "")
    found = channels.get(name, {})
    if not isinstance(found, list):
        return [_plain(found)]
    return [
        _plain(each["channel"])
        for each in found
        if all(
            key not in line.coords or v in line[key].values for key, v in each["parameters"].items()
        )
    ] or [{}]
