"""What was read, link by link, and what a reader must know of any result over a trace."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray
from ..trace import Trace, member_names
from .dependence import FEWEST_FADES, Dependence

HEADINGS = ("link", "rows", "lost", "lowest dB", "median dB", "highest dB", "step dB")

# With fewer rows, even a strong dependence passes the tests.
_TESTABLE_ROWS = 50


class Member(NamedTuple):
    """A link, or one member of a link with a count."""

    link: str
    name: str
    gains: FloatArray
    step_db: float

    @property
    def heard_db(self) -> FloatArray:
        """The gains above zero, in decibels."""
        return 10 * np.log10(self.gains[self.gains > 0])


def members(trace: Trace) -> Iterator[Member]:
    """Each of them, in order."""
    for link, count in trace.layout.items():
        parts = member_names(link, count), np.atleast_2d(trace.rows[link]), trace.steps_db[link]
        yield from (Member(link, *part) for part in zip(*parts, strict=True))


class Summary(NamedTuple):
    """One link's readings. Levels are the file's own, in decibels, over the readings heard."""

    link: str
    rows: int
    lost_share: float
    lowest_db: float
    median_db: float
    highest_db: float
    step_db: float

    def cells(self) -> list[str]:
        """As text, under `HEADINGS`."""
        known = self.lowest_db, self.median_db, self.highest_db
        levels = ["-" if np.isnan(db) else f"{db:z.1f}" for db in known]
        percent = 100 * self.lost_share
        lost = f"{percent:.1f}%" if percent >= 0.1 else f"{percent:.1g}%"
        return [
            self.link,
            f"{self.rows:,}",
            lost,
            *levels,
            f"{self.step_db:g}" if self.step_db else "none",
        ]


def summarise(trace: Trace) -> list[Summary]:
    """Rows that were dropped count too, so that the lost share is the file's."""
    source, found = trace.source, []
    rows, sign = trace.length + source.dropped, -1 if source.unit == "path_loss_db" else 1
    for member in members(trace):
        levels = sign * (member.heard_db - source.offset_db)
        ends = np.quantile(levels, [0, 0.5, 1]) if levels.size else np.full(3, np.nan)
        # A gain of zero was not heard either.
        silent = trace.length - levels.size
        lost = silent + (source.lost[member.name] if source.dropped else 0)
        low, median, high = ends.round(9).tolist()
        found.append(Summary(member.name, rows, lost / rows, low, median, high, member.step_db))
    return found


def scale_of(trace: Trace) -> str:
    """What the levels of a summary are."""
    source = trace.source
    what = {"path_loss_db": "path losses", "db": "as in the file"}.get(source.unit, "power gains")
    offset = f", before the offset_db of {source.offset_db:g}" if source.offset_db else ""
    return f"Levels are {what}{offset}, over the readings that were heard."


def summary_lines(name: str, trace: Trace) -> list[str]:
    """A table for a terminal."""
    rows = [list(HEADINGS), *(summary.cells() for summary in summarise(trace))]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = [
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in rows
    ]
    return [f"Read for {name}:", *(f"  {line}" for line in [*lines, scale_of(trace)]), ""]


def independence(trace: Trace) -> str:
    """What the rows are worth."""
    dependence = Dependence(trace.rows)
    effective = dependence.overall
    if not dependence.found:
        found = "show no dependence" if trace.length >= _TESTABLE_ROWS else "are too few to test"
        return f"The rows {found}, so their effective number is {trace.length:,} independent rows."
    rows = float(f"{effective.rows:.2g}")
    text = f"The rows are dependent, and their effective number is about {rows:,.0f}"
    if effective.few:
        return (
            f"{text}. That is too few independent fades (under {FEWEST_FADES}) to trust the "
            "intervals, so the points are flagged few_fades. Measure for longer."
        )
    return f"{text} independent rows, which the intervals allow for."


def describe(trace: Trace) -> str:
    """The note on a trace in a dataset."""
    sentences = [
        f"exact over {trace.length:,} measured rows.",
        f"Nothing below 1/rows = {1 / trace.length:.2g} can be seen.",
        independence(trace),
    ]
    if step := max(max(trace.steps_db[name]) for name in trace.rows):
        sentences.append(f"Readings come in steps of {step:g} dB, which widens the intervals.")
    return " ".join([*sentences, *trace.source.remarks])
