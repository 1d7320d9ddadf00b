"""What a reader must know of any result over a trace."""

from ..trace import Trace
from .dependence import FEWEST_FADES, Dependence

# With fewer rows, even a strong dependence passes the tests.
_TESTABLE_ROWS = 50


def independence(trace: Trace) -> str:
    """What the rows are worth."""
    dependence = Dependence(trace.rows)
    worth = dependence.overall
    if not dependence.found:
        found = "show no dependence" if trace.length >= _TESTABLE_ROWS else "are too few to test"
        return f"The rows {found}, so their effective number is {trace.length:,} independent rows."
    rows = float(f"{worth.rows:.2g}")
    text = f"The rows are dependent, and their effective number is about {rows:,.0f}"
    if worth.few:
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
