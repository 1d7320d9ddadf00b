"""Sharing out curves among lines, panels and figures."""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, TypeAlias, TypeVar

from ..._analyses.results.labels import PLAIN, Labels, thin
from . import captions

# More lines than this cannot be told apart, and more panels do not fit a journal's page.
MAX_LINES, MAX_PANELS = 12, 9
# A full figure takes a few seconds to draw and half a megabyte of the report.
MAX_FIGURES = 12

Grid: TypeAlias = dict[str, list[Any]]
Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class FigureEntry:
    """One figure.

    Attributes:
        source: The result whose dataset it shows, or "background" if it needs none.
        painter: What draws it, or "" if that is `plot` alone.
        panels: For each panel, the value or values to select on each axis. A parameter that
            is in none, and is not `x` or `y`, changes nothing in this figure.
        x: The horizontal axis. It and the next four are the arguments of `plot`.
        cut: Whether curves of its series are in no figure of it.
    """

    name: str
    source: str
    painter: str
    caption: str
    panels: list[dict[str, Any]] = field(default_factory=list)
    x: str | None = None
    y: str | None = None
    kind: str | None = None
    labels: Labels = PLAIN
    style: dict[str, Any] = field(default_factory=dict)
    cut: bool = False


def _even_parts(items: list[Item], most: int) -> list[list[Item]]:
    """The fewest parts, of nearly one length.

    >>> _even_parts([1, 2, 3, 4, 5], 4)
    [[1, 2, 3], [4, 5]]
    """
    count = math.ceil(len(items) / most)
    ends = [math.ceil(len(items) * part / count) for part in range(count + 1)]
    return [items[ends[part] : ends[part + 1]] for part in range(count)]


def page_name(name: str, number: int) -> str:
    """The name of a figure that goes on over several pages."""
    return f"{name}-{number}" if number > 1 else name


def paginate(
    entry: FigureEntry, axes: Grid, lines: list[str], most_lines: int = MAX_LINES
) -> list[FigureEntry]:
    """Figures with a line for each value of some axes, and a panel for each value of the rest.

    The panels of one figure have the same lines, so that one legend serves them.
    """
    first, *further = lines or [""]
    axes = {"": [None]} | axes if not lines else axes
    rest = {axis: values for axis, values in axes.items() if axis not in (first, *further)}
    most = max(most_lines // math.prod(len(axes[axis]) for axis in further), 1)
    groups = _even_parts(thin(axes[first], most * MAX_FIGURES), most)
    room = MAX_FIGURES // len(groups) * MAX_PANELS
    places = list(product(*rest.values()))
    cut = len(places) > room or len(axes[first]) > most * MAX_FIGURES
    pages = [
        [
            dict(zip(rest, place, strict=True))
            | {a: group if a == first else axes[a] for a in lines}
            for place in part
        ]
        for part in _even_parts(thin(places, room), MAX_PANELS)
        for group in groups
    ]
    figures = []
    for number, panels in enumerate(pages, 1):
        caption, name = entry.caption, page_name(entry.name, number)
        if len(pages) > 1:
            caption += f" Part {number} of {len(pages)}."
        if cut:
            caption += f" {captions.CUT.format(MAX_FIGURES)}"
        figures.append(replace(entry, name=name, caption=caption, panels=panels, cut=cut))
    return figures
