"""The mathematics in a user's labels, as outlines within the page, which has no scripts."""

import html
from functools import cache

from matplotlib.path import Path
from matplotlib.textpath import TextPath

from ..._analyses.results.markup import text_and_mathematics

_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
_EM = 100


@cache
def _picture(formula: str) -> str:
    """It stands on the line of the text, at the size of its letters."""
    outline = TextPath((0, 0), f"${formula}$", size=_EM, usetex=False) if formula.strip() else None
    if outline is None or not len(outline):
        return ""
    steps = "".join(
        _COMMANDS[code] + " ".join(f"{x:.1f} {-y:.1f}" for x, y in points.reshape(-1, 2))
        for points, code in outline.iter_segments(simplify=False)
        if code in _COMMANDS
    )
    box = outline.get_extents().padded(3)
    view = f"{box.x0:.0f} {-box.y1:.0f} {box.width:.0f} {box.height:.0f}"
    style = f"height: {box.height / _EM:.2f}em; vertical-align: {box.y0 / _EM:.2f}em"
    return (
        f'<svg role="img" aria-label="{html.escape(formula)}" viewBox="{view}" style="{style}">'
        f'<path fill="currentColor" d="{steps}"/></svg>'
    )


def as_html(text: str) -> str:
    """Text that may hold labels. All else in it is escaped."""
    pieces = enumerate(text_and_mathematics(text))
    return "".join(_picture(piece) if index % 2 else html.escape(piece) for index, piece in pieces)
