"""How an analysis describes itself: its keys, its tasks, its estimates and their flags.

Each analysis is one file, which fills in an `Analysis`.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from .._sampling.sampler import blocks_of
from .._sampling.tally import Tally
from .._schemes.base import BoundScheme, Kind
from .._util.gains import FloatArray
from .sections import SNR_AXES, Grids, Section

Values: TypeAlias = dict[str, NDArray[Any]]
"""For some points: each estimate with its `_low` and `_high`, `relative_error` and `flag`.

Two more may hold sentences for the reader of the dataset. `note` says why a point cannot be vouched
for, and stands in for general advice in a warning. `remark` says anything else.
`is_difference` marks points that are a small difference of large means, and so may be out of reach.
`is_cut_off` marks those that only the limits on the draws keep from being precise.
"""


class Flag(IntEnum):
    """How far a point can be trusted. The values are stored in datasets."""

    OK = 0
    IMPRECISE = 1
    NO_EVIDENCE = 2
    INFINITE = 3
    UNDEFINED = 4
    FEW_FADES = 5
    BELOW_FLOOR = 6


BOUNDS = Flag.NO_EVIDENCE, Flag.BELOW_FLOOR
"""The flags of points that have a bound in place of an estimate."""


class Segment(NamedTuple):
    """Some points of one row of a result: the task that they need, and how they follow from it."""

    kind: Callable[..., Any]
    arguments: dict[str, Any]
    columns: Sequence[int]
    finish: Callable[[Tally], Values]


def needs_gains(scheme: BoundScheme, rate_bits: float) -> str:
    """The objection of the analyses that are about power control."""
    if scheme.knows_gains:
        return ""
    return "it sends at a fixed power, and without knowing the gains there is no power control"


def task_rate(scheme: BoundScheme, rate_bits: float) -> float:
    """The rate to simulate, such that all rates share the shards of a scheme that ignores it."""
    return 0.0 if scheme.rate_free else rate_bits


def given_rate(scheme: BoundScheme, rate_bits: float) -> dict[str, float | None]:
    """A task's argument, which is None if the rate is not read, so that rates share shards."""
    return {"rate_bits": None if scheme.ignores_rate else rate_bits}


def needs_rate(scheme: BoundScheme, rate_bits: float) -> str:
    """The objection of the means, which leave out a function that lacks its rate."""
    if "rate_bits" in scheme.needs and math.isnan(rate_bits):
        return "it takes rate_bits, but no rate is given. Give rate_bits, or give it a default"
    return ""


def point_segments(
    kind: Callable[..., Any],
    arguments: dict[str, Any],
    points_db: Sequence[float],
    finish: Callable[..., Values],
) -> Iterator[Segment]:
    """Pieces for a task that simulates each point by itself, 10 dB of them to a job."""
    for columns in blocks_of(points_db, 10).values():
        points = [points_db[column] for column in columns]
        yield Segment(kind, arguments | {"points": points}, columns, finish)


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

    @property
    def range(self) -> tuple[float, float]:
        """The least and the greatest of them."""
        ranges = {Scale.PROBABILITY: (0.0, 1.0), Scale.RATE: (0.0, math.inf)}
        return ranges.get(self, (-math.inf, math.inf))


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


def probability_name(estimates: Sequence[Estimate]) -> str:
    """That of the estimate to which a floor applies, or "" if there is none."""
    return next((one.name for one in estimates if one.scale is Scale.PROBABILITY), "")


FIRST_FOR_PROBABILITY, FIRST_FOR_MEAN = 2**13, 2**11
"""Fewer draws leave the replicates too skewed. A mean gets plain draws only if it is mild."""


class Demand(NamedTuple):
    """What a kind of task does for each point, for estimates of its time.

    Attributes:
        calls: Of the scheme, on each draw or row.
        search_calls: Further calls, if the scheme's formula reads the rate.
        pilots: How many it needs to itself. 0 if neighbouring points share theirs.
        first_plain: The draws with which it begins, if plain ones may finish it with no pilot.
    """

    calls: int = 1
    search_calls: int = 0
    pilots: int = 0
    first_plain: int = 0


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
        name: That of its section in a study, its dataset and its function.
        section: Its arguments.
        estimates: The variables of its dataset. Schemes are compared, drawn and judged by the
            one that `leading` indexes: the headline.
        rows: The axis whose values are planned one at a time, if the section has it.
        on_fading: Gives the segments of one row, for a `BoundScheme` and a channel. The section's
            `arguments` follow as keywords, with one value for the axis `rows`. Its columns count
            through the other axes, the last one fastest.
        on_trace: The same over a trace, which it need not see.
        view: The usual figure, or a function that chooses it for the grids at hand. In it, `snr_db`
            stands for any of `SNR_AXES`.
        overview: A figure of another form that comes first, if there is one.
        demands: For the kinds of task that do more than call the scheme once.
        kinds: The kinds of scheme that it takes. If it is one, a bare function is of that kind.
        objection: Why such a scheme has no result in one row, or "".
        suspicion: What a scheme's estimates suggest that the user did not mean, or "". It gets the
            headline with the last grid on the last axis, and the grids.
        finish: Gives the estimates that follow from neighbouring points. It gets the variables,
            laid out in the same way, and the section.
    """

    name: str
    title: str
    section: type[Section]
    estimates: tuple[Estimate, ...]
    leading: int = 0
    rows: str | None = None
    on_fading: Callable[..., Iterable[Segment]]
    on_trace: Callable[..., Iterable[Segment]]
    view: View | Callable[[Grids], View]
    overview: View | None = None
    demands: Mapping[Callable[..., Any], Demand] = field(default_factory=dict)
    kinds: tuple[Kind, ...] = ("outage", "mutual_information", "required_rnsnr")
    objection: Callable[[BoundScheme, float], str] = _no_objection
    suspicion: Callable[[BoundScheme, FloatArray, Grids], str] | None = None
    finish: Callable[[Values, Any], Values] | None = None

    @property
    def headline(self) -> Estimate:
        """The estimate by which schemes are compared."""
        return self.estimates[self.leading]

    def view_of(self, grids: Grids) -> View:
        """The usual figure for these grids."""
        along, caption = self.view(grids) if callable(self.view) else self.view
        if along == "snr_db":
            along = next((axis for axis in grids if axis in SNR_AXES), along)
        return View(along, caption)
