"""Colours, markers and dashes. Those of a scheme never depend on what is drawn beside it."""

import math
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
import xarray as xr

from .origin import all_values

# Okabe and Ito's colour-blind-safe palette without its yellow, which fades in grey, and five darker
# colours. With 12 colours and 13 markers, a pair comes back only after 156 lines.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#8C6D4F", "#117733"),
)
_MARKERS = "os^Dv<>PXph*d"
_DASHES: tuple[Any, ...] = (
    *("-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 1.2)), (0, (1, 1))),
    (0, (5, 1, 1, 1, 1, 1)),
)
_FILLS = ("none", "full", "left", "right", "bottom", "top")
# A built-in scheme looks the same in every study. The schemes most often compared come first.
_BUILT_IN = (
    *("hdp1", "hdp2", "af", "ddf", "fd_df", "fd_cutset", "direct"),
    *("selection_df", "fixed_df", "hd_df", "hd_cutset"),
)
# Up to this many points each get a marker. Beyond, markers are a share of the diagonal apart.
_FEW_POINTS, _MARK_SPACING = 12, 0.16
# Where markers stand for the simulation without a line, more of them are wanted.
_FEW_BARE_POINTS, _BARE_SPACING = 31, 0.04

Look = dict[str, Any]


def style(number: int, variant: int | None = None) -> Look:
    """The look with this number. Its variants differ in their dashes and their markers' fill."""
    dashes = number if variant is None else variant
    dashes += dashes // len(_DASHES)
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[dashes % len(_DASHES)],
        "fillstyle": _FILLS[(variant or 0) % len(_FILLS)],
        "markersize": 4,
        "markeredgewidth": 0.8,
        "linewidth": 1.1,
    }


def guide(number: int = 0, colour: str = "0.35") -> Look:
    """The look of a line that is there for comparison."""
    dashes = _DASHES[number % len(_DASHES)]
    return {"color": colour, "linestyle": dashes, "linewidth": 0.8, "zorder": 1.9}


def scheme_number(name: str, schemes: Sequence[str] = ()) -> int:
    """The number of a scheme's look. A user's schemes take those that the study leaves free.

    >>> [scheme_number(name, ["mine", "hdp1", "yours"]) for name in ("hdp1", "mine", "yours")]
    [0, 1, 2]
    """
    if name in _BUILT_IN:
        return _BUILT_IN.index(name)
    taken = {_BUILT_IN.index(scheme) for scheme in schemes if scheme in _BUILT_IN}
    free = (number for number in count() if number not in taken)
    own = [scheme for scheme in (*schemes, name) if scheme not in _BUILT_IN]
    return next(number for scheme, number in zip(own, free, strict=False) if scheme == name)


def _place(line: xr.Dataset, axes: dict[str, list[Any]]) -> int:
    """A line's number among all the combinations of these values."""
    place = 0
    for axis, values in axes.items():
        here = values.index(line[axis].item()) if axis in line.coords else 0
        place = place * len(values) + here
    return place


class Looks:
    """The looks of the lines that some axes of a dataset give.

    Colour and marker say which scheme a line is of, and dashes and fill say the rest. A study
    with one scheme has no use for that, so there all four follow the other axes.
    """

    def __init__(self, dataset: xr.Dataset, axes: Sequence[str]) -> None:
        self._schemes = all_values(dataset, "scheme") if "scheme" in dataset.coords else []
        others = [axis for axis in axes if axis != "scheme"]
        self._shown = {axis: dataset[axis].values.tolist() for axis in others}
        self._varies = any(len(values) > 1 for values in self._shown.values())
        whole = {axis: all_values(dataset, axis) for axis in others}
        # Among more lines than colours, two of a selection could meet on one.
        self._whole = whole if math.prod(map(len, whole.values())) <= len(_COLOURS) else self._shown

    def of(self, line: xr.Dataset) -> Look:
        """The look of one line."""
        name = line["scheme"].item() if "scheme" in line.coords and not line["scheme"].ndim else ""
        number = scheme_number(name, self._schemes)
        if len(self._schemes) <= 1:
            return style(number + _place(line, self._whole))
        return style(number, _place(line, self._shown) if self._varies else None)


def marks(values: Any, number: int, bare: bool = False) -> tuple[float, float] | None:
    """Which points get markers: a few, evenly along the line, staggered so that twins both show."""
    few, spacing = (_FEW_BARE_POINTS, _BARE_SPACING) if bare else (_FEW_POINTS, _MARK_SPACING)
    if np.isfinite(values).sum() <= few:
        return None
    return spacing * (0.382 * number % 1), spacing
