"""A study's `derived`, `labels` and `figures`: what it makes of its results, with no simulation.

All of it is checked against the outlines of the results, before any job starts.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple

from ..._analyses import ANALYSES
from ..._analyses.analysis import Scale
from ..._analyses.planning.parameters import check_spelling
from ..._analyses.planning.plan import Plan
from ..._analyses.results.labels import Labels
from ..._analyses.results.outline import Outline
from ..._derived.best import Best
from ..._derived.crossing import Crossing
from ..._derived.derive import Derive
from ..._derived.question import Question
from ..._output.figures.catalogue import chosen_figures
from ..._output.figures.chart import chart_of, check_labels
from ..._output.figures.pages import FigureEntry
from ..._util.errors import listed, suggest
from ..._util.inputs import InputError, located, validate
from .presentation_keys import SPECS, BestSpec, DeriveSpec, FigureSpec, Selection, parse_selection


class Derived(NamedTuple):
    """A question, and for each of its inputs the result's name and the selection from it."""

    question: Question
    sources: list[tuple[str, dict[str, Any]]]


@dataclass(frozen=True)
class Presentation:
    """The three sections, checked.

    Attributes:
        derived: By name, each after those that it takes.
        named_figures: Those of the section `figures`.
        derived_figures: One for each derived result.
        plain: The sections as they were written.
        code: What decides the values of the user's functions.
    """

    labels: Labels = field(default_factory=Labels)
    derived: dict[str, Derived] = field(default_factory=dict)
    named_figures: list[FigureEntry] = field(default_factory=list)
    derived_figures: list[FigureEntry] = field(default_factory=list)
    plain: dict[str, Any] = field(default_factory=dict)
    code: list[Any] = field(default_factory=list)


def _parse_derived(entry: Any) -> tuple[Any, dict[str, Selection]]:
    """Its keys, and its inputs by the keys that name them."""
    kinds = [kind for kind in SPECS if isinstance(entry, Mapping) and kind in entry]
    if "derive" in kinds:
        own = {key: value for key, value in entry.items() if key in DeriveSpec.model_fields}
        inputs = {k: located(k, parse_selection, v) for k, v in entry.items() if k not in own}
        return validate(DeriveSpec, own), inputs
    if len(kinds) != 1:
        raise InputError(
            f"give one of {listed(SPECS, 'or')}, as in {{crossing: outage, level: 1e-5}}."
        )
    spec = validate(SPECS[kinds[0]], entry)
    return spec, {kinds[0]: getattr(spec, kinds[0])}


def _in_order(inputs: Mapping[str, Mapping[str, Selection]]) -> list[str]:
    """The derived results, each after those that it takes."""
    graph = {
        name: [one.of for one in own.values() if one.of in inputs] for name, own in inputs.items()
    }
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        loop = error.args[1][::-1]
        raise InputError(
            f"these results go round in a loop: {' takes '.join(loop)}. Let one of them take an "
            "analysis.",
            (loop[0],),
        ) from None


class _Builder:
    """Holds the outline of every result that is known so far."""

    def __init__(self, plans: Mapping[str, Plan], folder: Path) -> None:
        self.outlines = {name: Outline.of_plan(plan) for name, plan in plans.items()}
        self.meanings = {name: p.analysis.view_of(p.grids).caption for name, p in plans.items()}
        self.code: list[Any] = []
        self._floor, self._folder = max(plan.floor for plan in plans.values()), folder

    def source(self, given: Selection) -> tuple[str, dict[str, Any]]:
        """A result's name, and the selection from it."""
        if given.of not in self.outlines:
            hint = suggest(given.of, self.outlines)
            raise InputError(f'"{given.of}" is no analysis or derived result of this study. {hint}')
        return given.of, located("select", self.outlines[given.of].selection, given.select)

    def _question(self, spec: Any, inputs: dict[str, Outline]) -> Question:
        if isinstance(spec, BestSpec):
            return Best(inputs["best"], spec.over, spec.greatest)
        if isinstance(spec, DeriveSpec):
            question = Derive(spec.derive, inputs, spec.name, self._folder)
            self.code.append(located("derive", question.try_out))
            return question
        crossing = Crossing(inputs["crossing"], spec.level, spec.along)
        is_probability = inputs["crossing"].headline.scale is Scale.PROBABILITY
        if is_probability and min(crossing.levels) <= self._floor:
            raise InputError(
                f"no curve can pass this level, since the floor is {self._floor:g}. Set the floor "
                "to a tenth of the level or less.",
                ("level",),
            )
        return crossing

    def derived(self, name: str, spec: Any, inputs: Mapping[str, Selection]) -> Derived:
        """One derived result, whose outline is then known too."""
        sources = {key: located(key, self.source, given) for key, given in inputs.items()}
        outlines = {k: self.outlines[of].selected(chosen) for k, (of, chosen) in sources.items()}
        question = self._question(spec, outlines)
        self.outlines[name], self.meanings[name] = question.outline, question.meaning
        return Derived(question, list(sources.values()))

    def figures(self, name: str, given: Any, labels: Labels) -> list[FigureEntry]:
        """The pages of one figure."""
        spec = validate(FigureSpec, given)
        source, selection = self.source(spec)
        outline, own = self.outlines[source], located("labels", self.labels, spec.labels)
        chart = chart_of(outline.selected(selection), spec.x, spec.y, spec.kind)
        limits = {key: ends for key in ("xlim", "ylim") if (ends := getattr(spec, key))}
        entry = FigureEntry(
            name, source, "", self.meanings[source], labels=labels | own, style=limits
        )
        return chosen_figures(entry, outline, selection, chart)

    def labels(self, given: Any) -> Labels:
        """Those that name something in a result."""
        labels = Labels(given)
        check_labels(labels, self.outlines.values())
        return labels


def _check_names(entries: Mapping[str, Any], subject: str) -> None:
    """Each names a file, on a disk that may not tell capitals from small letters."""
    seen: set[str] = set()
    for name in entries:
        located(name, check_spelling, name, subject)
        if name.casefold() in seen:
            raise InputError(
                "another name differs from this only in its capitals. Change one.", (name,)
            )
        seen.add(name.casefold())


def _derived(builder: _Builder, entries: Mapping[str, Any]) -> dict[str, Derived]:
    _check_names(entries, "a derived result")
    for name in entries:
        if name.casefold() in ANALYSES:
            raise InputError("this is the name of an analysis. Choose another.", (name,))
    parsed = {name: located(name, _parse_derived, entry) for name, entry in entries.items()}
    order = _in_order({name: inputs for name, (_, inputs) in parsed.items()})
    return {name: located(name, builder.derived, name, *parsed[name]) for name in order}


def _figures(builder: _Builder, entries: Mapping[str, Any], labels: Labels) -> list[FigureEntry]:
    _check_names(entries, "a figure")
    each = [located(name, builder.figures, name, entry, labels) for name, entry in entries.items()]
    return [page for pages in each for page in pages]


def presentation_of(
    given: Mapping[str, Any], plans: Mapping[str, Plan], folder: Path
) -> Presentation:
    """From the three sections, by their keys. Paths are relative to `folder`."""
    builder = _Builder(plans, folder)
    derived = located("derived", _derived, builder, given["derived"])
    labels = located("labels", builder.labels, given["labels"])
    return Presentation(
        labels=labels,
        derived=derived,
        named_figures=located("figures", _figures, builder, given["figures"], labels),
        derived_figures=_figures(builder, {name: {"of": name} for name in derived}, labels),
        plain={key: section for key, section in given.items() if section},
        code=builder.code,
    )
