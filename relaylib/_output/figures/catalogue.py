"""Which figures an analysis or a trace gets. Planning imports this, but not Matplotlib."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from ..._analyses.analysis import Scale
from ..._analyses.planning.plan import Plan
from ..._analyses.results.labels import Labels, thin
from ..._analyses.results.outline import Outline
from ..._analyses.sections import SNR_AXES
from ..._schemes.builtin import SCHEMES
from ..._traces.statistics.summary import members
from ..._traces.trace import Trace
from ..._util.errors import listed
from . import captions
from .chart import BARS, HEAT_MAP, LINES, Chart
from .pages import MAX_FIGURES, MAX_LINES, FigureEntry, Grid, page_name, paginate

BACKGROUND, TRACES = "background", "traces"
# More links than this do not fit a page.
_LINKS_A_FIGURE = 6
# With more schemes than this, the curves hide which is best.
_CROWDED_LINES = 6
# One scheme's lines differ only in dashes and fill, of which there are this many.
MAX_VARIANTS = 6
# Against a parameter, a longer grid of SNRs is shown at a few of its values.
_WHOLE_GRID, _FEW_VALUES = 5, 3


class AnalysisFigures:
    """The figures of one analysis. `positions` are the relay's, for the channels that give one."""

    def __init__(self, plan: Plan, positions: Collection[float], labels: Labels) -> None:
        self.name, self.analysis = plan.analysis.name, plan.analysis
        self._plan, self._positions, self._labels = plan, positions, labels
        used = plan.parameters if plan.formulas else plan.used_parameters
        self.parameters: Grid = {key: grid for key, grid in plan.parameters.items() if key in used}
        self.grids: Grid = dict(plan.grids)
        self.axes: Grid = {
            "channel": list(plan.channels),
            "scheme": [scheme.name for scheme in plan.schemes],
            **self.parameters,
            **self.grids,
        }
        self.usual, self.meaning = plan.analysis.view_of(plan.grids)
        if self.usual not in self.axes:  # The SNR was left out.
            swept = self.grids | self.parameters
            self.usual = max(swept, key=lambda axis: len(swept[axis]), default="")

    def _entry(self, name: str, caption: str, x: str, painter: str = "") -> FigureEntry:
        return FigureEntry(name, self.name, painter, caption, x=x, kind=LINES, labels=self._labels)

    def _points(self, axis: str) -> int:
        return sum(map(math.isfinite, self.axes[axis]))

    def _caption(self, *sentences: str, theory: bool = True) -> str:
        """These sentences, and then the conventions that apply."""
        own = [scheme not in SCHEMES for scheme in self.axes["scheme"]]
        has_traces = any(isinstance(each, Trace) for each in self._plan.channels.values())
        conventions = {
            captions.THEORY: theory and self._plan.formulas,
            captions.SNR: not all(own),
            captions.OWN_SNR: any(own),
            captions.RNSNR: any(axis.endswith("rnsnr_db") for axis in self.grids),
            captions.TRACE_BANDS: has_traces,
            captions.BANDS: not has_traces,
        }
        return " ".join([*sentences, *(text for text, applies in conventions.items() if applies)])

    def _figures(
        self, entry: FigureEntry, axes: Grid, first: list[str], beside: list[str]
    ) -> list[FigureEntry]:
        """Lines for the first axis that varies, and for one of `beside` too if there is room."""
        lines = [next((axis for axis in first if len(axes.get(axis, ())) > 1), "scheme")]
        for axis in beside if lines == ["scheme"] else ():
            count = len(axes.get(axis, ()))
            if 1 < count <= min(MAX_VARIANTS, MAX_LINES // len(axes["scheme"])):
                return paginate(entry, axes, [*lines, axis])
        return paginate(entry, axes, lines)

    def _without(self, x: str) -> Grid:
        return {axis: values for axis, values in self.axes.items() if axis != x}

    def against(self, x: str) -> list[FigureEntry]:
        """Against a parameter, a relay's position or a grid that is not the usual one."""
        by_position = x not in self.axes
        axes = self._without("channel" if by_position else x)
        words = [f"{self.analysis.headline.label} against {self._labels.axis(x)}.", self.meaning]
        if len(axes[self.usual]) > _WHOLE_GRID:
            # Not the first, at which nearly everything fails, whatever the parameter.
            axes[self.usual] = thin(axes[self.usual], _FEW_VALUES + 1)[1:]
            words.append(f"It is shown at {_FEW_VALUES} values of {self._labels.axis(self.usual)}.")
        if x not in self.grids and self.analysis.headline.better:
            words.append(captions.BEST)
        name = f"{self.name}_by_position" if by_position else f"{self.name}_vs_{x}"
        entry = self._entry(name, self._caption(*words), x)
        first = ["scheme", self.usual, *self.parameters, "channel", *self.grids]
        return self._figures(entry, axes, first, [self.usual])

    def comparisons(self) -> list[FigureEntry]:
        """Against the analysis's usual axis."""
        name, axes = self.name, self._without(self.usual)
        first = ["scheme", *self.parameters, "channel", *reversed(self.grids)]
        headline, overview = self.analysis.headline, self.analysis.overview
        x, meaning = overview or (self.usual, self.meaning)
        caption = self._caption(meaning)
        entry = self._entry(name, caption, x)
        figures = self._figures(entry, axes, first, list(self.parameters))
        if len(axes["scheme"]) > 1 and len(axes["channel"]) > 1:
            entry = self._entry(f"{name}_by_channel", caption, x)
            figures += paginate(entry, axes, ["channel"])
        is_by_snr = self.usual in SNR_AXES and self.usual != "mean_rnsnr_db"
        falls = headline.scale is Scale.PROBABILITY and is_by_snr
        if falls and len(axes["scheme"]) > _CROWDED_LINES:
            caption = self._caption(captions.RANKING.format(headline.heading.lower()), theory=False)
            entry = self._entry(f"{name}_ranking", caption, "scheme", "ranking")
            last = axes | {self.usual: self.axes[self.usual][-1:]}
            figures += paginate(entry, last, ["scheme"], len(axes["scheme"]))
        if overview and self._points(self.usual) > 1:
            caption = self._caption(self.meaning)
            entry = self._entry(f"{name}_{headline.heading.lower()}", caption, self.usual)
            figures += self._figures(entry, axes, first, list(self.parameters))
        return figures

    def figures(self) -> list[FigureEntry]:
        """All of them, with the axis that was swept most finely first."""
        if not self.usual:
            entry = self._entry(self.name, self._caption(self.meaning, captions.WHISKERS), "scheme")
            return paginate(replace(entry, kind=BARS), self._without("scheme"), ["channel"])
        points = len(self.axes[self.usual])
        swept = {
            a: self._points(a) for a in self.parameters if self._points(a) > 1 and a != self.usual
        }
        positions = self._positions
        if len(set(positions)) == len(positions) >= 3 and "relay_position" not in self.axes:
            swept["relay_position"] = len(positions)
        swept |= {a: self._points(a) for a in self.grids if self._points(a) > points}
        sweeps = {axis: self.against(axis) for axis in swept}
        usual = self.comparisons()
        # A few points a curve are not worth many figures, if a sweep shows them all.
        covering = [
            axis
            for axis, pages in sweeps.items()
            if points <= _WHOLE_GRID and swept[axis] > points and not pages[0].cut
            if swept[axis] == len(self.axes.get(axis, self.axes["channel"]))
        ]
        if covering and (points == 1 or any(page.name.endswith("-2") for page in usual)):
            usual = []
        before = [page for axis in swept if swept[axis] >= points for page in sweeps[axis]]
        after = [page for axis in swept if swept[axis] < points for page in sweeps[axis]]
        return [*before, *usual, *after]


def chosen_figures(
    entry: FigureEntry, outline: Outline, selection: Mapping[str, Any], chart: Chart
) -> list[FigureEntry]:
    """A chart of a selection from a result, in one panel if its lines fit.

    `entry` holds the name, the source, the labels, and a caption that says what the result is.
    """
    labels, sides = entry.labels, [axis for axis in (chart.x, chart.y) if axis]
    grids = outline.selected(selection).grids
    axes = {axis: [*grids[axis]] for axis in outline.axes if axis not in sides}
    # The only scheme goes into the legend, and any other single value into the title.
    lines = [axis for axis in axes if len(axes[axis]) > 1 or axis == "scheme"]
    lines = [] if chart.kind == HEAT_MAP else sorted(lines, key=lambda axis: axis != "scheme")
    while len(lines) > 1 and math.prod(len(axes[axis]) for axis in lines) > MAX_LINES:
        lines.pop()
    shows = labels.estimate(chart.estimate, chart.estimate.label)
    against = f" against {listed(map(labels.axis, sides))}" if chart.kind != BARS else ""
    marks = {LINES: captions.BANDS, BARS: captions.WHISKERS, HEAT_MAP: captions.HEAT_MAP}
    caption = f"{shows}{against}. {entry.caption} {marks[chart.kind]}"
    kind = None if chart.kind == HEAT_MAP else chart.kind
    x = chart.x if chart.x in outline.grids else None
    entry = replace(entry, caption=caption, x=x, y=chart.y or chart.estimate.name, kind=kind)
    along = {axis: selection[axis] for axis in sides if axis in selection}
    return [
        replace(page, panels=[panel | along for panel in page.panels])
        for page in paginate(entry, axes, lines)
    ]


def trace_figures(traces: Mapping[str, Trace]) -> list[FigureEntry]:
    """Numbered, since a channel's name may be no name for a file."""
    figures = []
    for number, (name, trace) in enumerate(traces.items(), 1):
        links = [member.name for member in members(trace)]
        pages = range(0, len(links), _LINKS_A_FIGURE)
        for page, start in enumerate(pages[:MAX_FIGURES], 1):
            panels = [{"channel": name, "link": link} for link in links[start:][:_LINKS_A_FIGURE]]
            file = page_name(f"trace_{number}", page)
            caption = captions.TRACE.format(name)
            if len(pages) > MAX_FIGURES:
                caption += f" Only the first {MAX_FIGURES * _LINKS_A_FIGURE} links are drawn."
            figures.append(FigureEntry(file, TRACES, "trace", caption, panels))
    return figures
