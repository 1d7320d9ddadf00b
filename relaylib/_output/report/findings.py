"""What a reader must be told of a study, in the report and in a run's last words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import xarray as xr

from ..._analyses.analysis import Flag
from ..._analyses.results.verdicts import agreement_lines, theory_lines
from ..._derived.question import Answer
from ..figures.origin import names_in
from ..figures.pages import MAX_FIGURES, FigureEntry
from .precision import Precision


class Findings(NamedTuple):
    """Sentences, by how much they matter.

    Attributes:
        attention: What is wrong or missing, the gravest first.
        assurances: What was checked, and holds.
        notes: What to bear in mind when reading the numbers.
    """

    attention: list[str]
    assurances: list[str]
    notes: list[str]

    def last_words(self) -> list[str]:
        """For a terminal, where the last lines are read first."""
        notes = [f"Note: {note}" for note in self.notes]
        return [*notes, *self.assurances, *reversed(self.attention)]


def _about_figures(results: dict[str, xr.Dataset], figures: list[FigureEntry]) -> Iterator[str]:
    for name in dict.fromkeys(figure.name.partition("-")[0] for figure in figures if figure.cut):
        yield (
            f"figures/{name} leaves some curves out, to keep to {MAX_FIGURES} figures. The CSV "
            "table has them all; or plot a selection of the dataset."
        )
    names = [name for dataset in results.values() for name in names_in(dataset)]
    names += [text for figure in figures for text in figure.labels.texts]
    if not all(map(str.isascii, names)):
        from ..figures.fonts import font_advice

        if advice := font_advice(names):
            yield f"{advice} Then delete the figures folder and run again."


def findings_of(
    results: dict[str, xr.Dataset],
    derived: dict[str, Answer],
    precision: Precision,
    figures: list[FigureEntry],
) -> Findings:
    """Disagreements with theory come first: they may mean that a result is wrong."""
    datasets = results.values()
    against = "\n".join(line for dataset in datasets for line in theory_lines(dataset))
    # An indented line belongs to the one above it.
    attention = list(filter(None, re.split(r"\n(?! )", against)))
    assurances = [line for dataset in datasets for line in agreement_lines(dataset)]
    thin = any((dataset["flag"] == Flag.FEW_FADES).any() for dataset in datasets)
    (attention if precision.misses or thin else assurances).append("\n".join(precision.lines()))
    attention += [f"{name}: {text}" for name, answer in derived.items() for text in answer.problems]
    attention += _about_figures(results, figures)
    notes = [note for dataset in datasets for note in dataset.attrs["notes"].splitlines()]
    notes += [f"{name}: {text}" for name, answer in derived.items() for text in answer.remarks]
    return Findings(attention, assurances, list(dict.fromkeys(notes)))
