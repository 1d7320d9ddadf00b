"""How an analysis describes itself. Each is one file, which fills in an `Analysis`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

from .._schemes.base import BoundScheme, Kind
from .._util.gains import FloatArray
from .base import Grids, Piece, Section


class Scale(Enum):
    """The values that an estimate can take, which decide how it is drawn, printed and judged."""

    PROBABILITY = "probability"
    """From 0 to 1, on a logarithmic axis."""
    RATE = "rate"
    """From 0 up, on a linear axis."""
    LEVEL = "level"
    """Of either sign and of modest size, such as decibels, on a linear axis."""
    NUMBER = "number"
    """Of any sign and size. The axis is logarithmic if all are positive, over several decades."""


class Estimate(NamedTuple):
    """A variable of a dataset, which comes with `_low` and `_high`.

    Attributes:
        long_name: What it is, for the dataset and for sentences.
        label: Its name on an axis, without the units.
        heading: Its name over a column, without the units.
        better: 1 if more of it is better, -1 if less is, and 0 if that is not known.
    """

    name: str
    long_name: str
    units: str
    label: str
    heading: str
    scale: Scale
    better: int = 0

    @property
    def variables(self) -> tuple[str, str, str]:
        """Its name, and those of its interval's ends."""
        return self.name, f"{self.name}_low", f"{self.name}_high"

    def with_units(self, text: str) -> str:
        """One of its names, followed by the units if it has any."""
        return text if self.units == "1" else f"{text} ({self.units})"


class Demand(NamedTuple):
    """What a kind of task does for each point, for estimates of its time.

    Attributes:
        calls: Of the scheme, on each draw or row.
        search_calls: Further calls, if the scheme's formula reads the rate.
        pilots: How many it needs to itself. 0 if neighbouring points share theirs.
    """

    calls: int = 1
    search_calls: int = 0
    pilots: int = 0


class View(NamedTuple):
    """A figure's horizontal axis, and the sentences that say what it shows."""

    along: str
    caption: str


def _no_objection(scheme: BoundScheme, row: float) -> str:
    return ""


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """A question that can be asked of a scheme on a channel.

    Attributes:
        name: That of its section in a study, its dataset, its function and its `plot_` function.
        section: Its arguments.
        estimates: The variables of its dataset. Schemes are compared, drawn and judged by the
            one that `leading` indexes: the headline.
        rows: The axis whose values are planned one at a time, if the section has it.
        on_fading: Gives the pieces of one row, for a `BoundScheme` and a channel. The section's
            grids and settings follow as keywords, with one value for the axis `rows`.
        on_trace: The same over a trace, which it need not see.
        view: The usual figure, or a function that chooses it for the grids at hand.
        overview: A figure of another form that comes first, if there is one.
        demands: For the kinds of task that do more than call the scheme once.
        kinds: The kinds of scheme that it takes. If it is one, a bare function is of that kind.
        objection: Why such a scheme has no result in one row, or "".
        suspicion: What a scheme's estimates suggest that the user did not mean, or "". It gets the
            headline with the last grid on the last axis, and the grids.
    """

    name: str
    title: str
    section: type[Section]
    estimates: tuple[Estimate, ...]
    leading: int = 0
    rows: str | None = None
    on_fading: Callable[..., Iterable[Piece]]
    on_trace: Callable[..., Iterable[Piece]]
    view: View | Callable[[Grids], View]
    overview: View | None = None
    demands: Mapping[Callable[..., Any], Demand] = field(default_factory=dict)
    kinds: tuple[Kind, ...] = ("outage", "mutual_information", "required_rnsnr")
    objection: Callable[[BoundScheme, float], str] = _no_objection
    suspicion: Callable[[BoundScheme, FloatArray, Grids], str] | None = None

    @property
    def headline(self) -> Estimate:
        """The estimate by which schemes are compared."""
        return self.estimates[self.leading]

    def view_of(self, grids: Grids) -> View:
        """The usual figure for these grids."""
        return self.view(grids) if callable(self.view) else self.view
