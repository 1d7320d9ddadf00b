"""What a figure shows of a result: its kind, its axes and its estimate."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ..._analyses.analysis import Estimate
from ..._analyses.results.labels import Labels
from ..._analyses.results.outline import Outline
from ..._analyses.sections import FORMULA_KINDS
from ..._util.errors import suggest
from ..._util.inputs import InputError, located, one_of

LINES, BARS, HEAT_MAP = "line", "bar", "heat map"
parse_kind = one_of(LINES, BARS)


class Chart(NamedTuple):
    """`y` is an axis only in a heat map."""

    kind: str
    estimate: Estimate
    x: str
    y: str | None = None


def _longest(outline: Outline, taken: str | None = None) -> str:
    """The axis with the most values, and of equals the scheme."""
    axes = [axis for axis in outline.grids if axis != taken]
    return max(
        axes, key=lambda axis: (len(outline.grids[axis]), axis == "scheme"), default="scheme"
    )


def chart_of(
    outline: Outline, x: str | None = None, y: str | None = None, kind: str | None = None
) -> Chart:
    """What was asked for, with the usual choice for the rest. Without a curve, that is bars."""
    kind = None if kind is None else located("kind", parse_kind, kind)
    estimates = {estimate.name: estimate for estimate in outline.estimates}
    if y is not None and not (isinstance(y, str) and y in estimates | outline.grids):
        known = [*outline.grids, *estimates]
        raise InputError(f'the result has no axis or estimate "{y}". {suggest(y, known)}', ("y",))
    estimate, along = estimates.get(y or "", outline.headline), outline.along
    is_curve = along is not None and len(outline.grids[along]) > 1

    if y and y not in estimates:
        if kind:
            raise InputError("an axis as y gives a heat map, which has no kind.", ("kind",))
        usual = along if along and is_curve and along != y else _longest(outline, y)
        x = usual if x is None else located("x", outline.check_axis, x)
        if x == y or min(len(outline.grids.get(axis, ())) for axis in (x, y)) < 2:
            raise InputError("a heat map needs two different axes, each of several values.", ("y",))
        return Chart(HEAT_MAP, estimate, x, y)
    if x is None and (along is None or (kind != LINES and not is_curve)):
        return Chart(BARS, estimate, _longest(outline))
    x = along if x is None else x
    if kind == BARS:
        return Chart(BARS, estimate, located("x", outline.check_axis, x))
    if not isinstance(x, str) or x not in outline.numeric:
        hint = ' For an axis of names, set kind to "bar".' * (str(x) in outline.grids)
        raise InputError(
            f"{x!r} is not a numeric axis of this result. {suggest(x, outline.numeric)}{hint}",
            ("x",),
        )
    return Chart(LINES, estimate, x)


def check_labels(labels: Labels, outlines: Iterable[Outline]) -> None:
    """Refuse a label for something that none of these results has."""
    names, grids = [*FORMULA_KINDS], dict[str, list[Any]]()
    for outline in outlines:
        names += [estimate.name for estimate in outline.estimates]
        for axis, grid in (outline.places | outline.grids).items():
            grids.setdefault(axis, []).extend(grid)
            words = [value for value in grid if isinstance(value, str)]
            names += [axis, *words, *(word.partition(".")[0] for word in words)]
    for axis, *value in labels.strangers(names, grids):
        if value:
            raise InputError(f'{axis} has no value "{value[0]}".', (axis, *value))
        hint = suggest(axis, dict.fromkeys(names))
        raise InputError(f'"{axis}" is no axis, estimate, scheme or channel. {hint}', (axis,))
