"""Matching the axes of several results by their values."""

from collections.abc import Mapping
from typing import Any

from .._analyses.results.outline import Outline
from .._analyses.sections import SNR_AXES, THRESHOLD_AXES
from .._util.errors import listed
from .._util.inputs import InputError

_SHOWN_VALUES = 4


def keys_of(grid: list[Any]) -> list[Any]:
    """Under these, values that differ only by rounding are the same."""
    return [value if isinstance(value, str) else float(f"{value:.12g}") for value in grid]


def _mismatch(axis: str, first: str, second: str, sources: Mapping[str, Outline]) -> InputError:
    grids = {name: keys_of(sources[name].axes[axis]) for name in (first, second)}
    parts = []
    for name, other in ((first, second), (second, first)):
        if own := [
            v if isinstance(v, str) else f"{v:g}" for v in grids[name] if v not in grids[other]
        ]:
            more = ", ..." * (len(own) > _SHOWN_VALUES)
            parts.append(f"only {name} has {', '.join(own[:_SHOWN_VALUES])}{more}")
    return InputError(
        f"the axes do not match: along {axis}, {listed(parts)}. Compute both on one grid, or "
        "select the values that they share, or one value of either."
    )


def joint_axes(sources: Mapping[str, Outline]) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    """The dimensions of all, and the fixed values on which they agree."""
    schemes = [one.axes["scheme"] for one in sources.values() if "scheme" in one.axes]
    # Two analyses of one model may each have one function, under names of their own.
    are_apart = all(len(own) == 1 for own in schemes) and len({own[0] for own in schemes}) > 1
    axes: dict[str, list[Any]] = {}
    owners: dict[str, str] = {}
    for name, source in sources.items():
        for axis, grid in source.axes.items():
            if axis == "scheme" and are_apart:
                continue
            if {*keys_of(axes.setdefault(axis, grid))} != {*keys_of(grid)}:
                raise _mismatch(axis, owners[axis], name, sources)
            owners.setdefault(axis, name)
    parameters = {name for source in sources.values() for name in source.parameters}
    for rivals in (SNR_AXES, THRESHOLD_AXES):
        if len(both := [axis for axis in rivals if axis in axes.keys() - parameters]) > 1:
            raise InputError(
                f"the axes do not match: {owners[both[0]]} has {both[0]}, and {owners[both[1]]} "
                f"has {both[1]}. Compute both along one of them."
            )
    fixed = {axis: value for one in sources.values() for axis, value in one.fixed.items()}
    agreed = {
        axis: value
        for axis, value in fixed.items()
        if axis not in axes and all(one.fixed.get(axis, value) == value for one in sources.values())
    }
    order = sorted(axes, key=lambda axis: {"channel": 0, "scheme": 1}.get(axis, 2))
    return {axis: axes[axis] for axis in order}, agreed
