"""The step that draws the figures of one analysis."""

from .._figures.catalogue import TRACES, figures_of
from .._figures.sheets import render
from .._store.datasets import open_dataset
from .._store.files import write_bytes
from .._study.study import Study


def run(study: Study, source: str) -> None:
    """Write each figure as PDF and PNG."""
    dataset = open_dataset(study.folder / f"{source}.nc") if source in study.plans else None
    for figure in figures_of(study):
        if figure.source == source:
            shown = study.traces[figure.panels[0]["channel"]] if source == TRACES else dataset
            for kind, content in render(figure, shown).items():
                write_bytes(study.folder / "figures" / f"{figure.name}.{kind}", content)
