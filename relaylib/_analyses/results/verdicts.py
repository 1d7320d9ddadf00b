"""Judging a formula against the simulation, and wording the outcome."""

import json
import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._util.gains import FloatArray
from ..analysis import BOUNDS, Flag, Scale
from ..intervals import Interval, widened, widening
from ..planning.parameters import parameter_axes, worded
from ..sections import FORMULA_KINDS, theory_variable
from .outline import headline

# The probability of accusing a right formula anywhere in a dataset. It is a fifth of the 1% that we
# promise, because the replicates' tails are heavier than Student's.
_FALSE_ALARM = 0.002
# Very precise estimates have skewed replicates, and were seen 2.6 half-widths out. So an interval
# is widened by this much more, but only until it reaches this share of the value.
_SKEW, _CLOSE = 1.6, 0.025
# A formula's own error: its quadrature, and the rounding of 1 - exp(-x) and its like.
_FORMULA_RTOL = 1e-6
_ROUNDING = 1e-15
# Where rounding would excuse more than this share of a value, the formula has lost its digits.
_MOST_ROUNDING = 0.005
_LISTED = 3


ACCUSED_SIDES = {"exact": (True, True), "lower_bound": (False, True), "upper_bound": (True, False)}
"""For the kinds of formula that are judged, whether one may be too low, and whether too high."""

NEAR = 0.1
"""An asymptote or an approximation is near if it is within this share of the simulation."""


@np.errstate(all="ignore")
def judge(
    theory: FloatArray,
    value: FloatArray,
    low: FloatArray,
    high: FloatArray,
    flag: FloatArray,
    scale: Scale = Scale.PROBABILITY,
    kind: str = "exact",
) -> FloatArray:
    """1 where the formula agrees, 0 where it does not, and NaN where nothing can be said.

    The 95% intervals are widened by Bonferroni's rule, which holds however points share draws.
    """
    judged = ~np.isnan(theory) & (flag != Flag.UNDEFINED)
    # A point that is repeated along a parameter counts once.
    risk = _FALSE_ALARM / max(np.unique(value[judged] + 1j * np.tanh(theory[judged])).size, 1)
    size = np.abs(value)
    skew = np.fmax(1, np.fmin(_SKEW, _CLOSE / (widening(risk) * (high - low) / 2 / size)))
    _, lowest, highest = widened(Interval(value, low, high), flag, scale, risk, skew)
    slack = _FORMULA_RTOL * size + np.minimum(_ROUNDING, _MOST_ROUNDING * size)
    slack = np.nan_to_num(slack, posinf=0)
    misses = theory < lowest - slack, theory > highest + slack
    agrees = ~np.any(
        [miss & side for miss, side in zip(misses, ACCUSED_SIDES[kind], strict=True)], 0
    )
    return np.where(judged & ~(np.isin(flag, BOUNDS) & agrees), agrees, np.nan)


class Mismatch(NamedTuple):
    """A formula beside the simulation, at one point."""

    where: str
    theory: float
    value: float
    low: float
    high: float
    bounded: bool

    @property
    def against(self) -> float:
        """The simulation, or the bound that the formula passes."""
        if not self.bounded:
            return self.value
        return self.high if self.theory > self.high else self.low

    @property
    def ratio(self) -> float:
        """The formula over that."""
        return self.theory / self.against if self.against else math.inf

    @property
    def distance(self) -> float:
        """By which the worst come first."""
        return abs(math.log(self.ratio)) if self.ratio > 0 else math.inf

    @property
    def excess(self) -> str:
        """How far off the formula is, in words."""
        side, ratio = "high" if self.theory > self.against else "low", self.ratio
        if self.distance == math.inf:
            return f"too {side}"
        if 0.5 < ratio < 2:
            return f"{float(f'{100 * abs(ratio - 1):.2g}'):g}% too {side}"
        return f"{max(ratio, 1 / ratio):.3g} times too {side}"

    @property
    def closeness(self) -> str:
        """The same, but with no figure that is only noise."""
        return "within the interval" if self.low <= self.theory <= self.high else self.excess

    def line(self) -> str:
        """The point, both numbers and their distance."""
        found = f"{self.value:.4g} ({self.low:.4g} to {self.high:.4g})"
        if self.bounded:
            found = f"below {self.high:.3g}" if self.theory > self.high else f"above {self.low:.3g}"
        excess = (
            f"at least {self.excess}" if self.bounded and self.distance < math.inf else self.excess
        )
        return f"at {self.where}: formula {self.theory:.4g}, simulation {found}: {excess}"


class Verdict(NamedTuple):
    """What became of one formula of a scheme.

    Attributes:
        agreed: At how many points it agrees or, if its kind is never accused, is near.
        misses: The points at which it does not, the worst first.
        faults: At how many points it gave no usable number.
        unjudged: At how many points the simulation has no evidence either way.
        causes: What went wrong at the faults, and where.
        nearest: For a kind that is never accused, the point at which it comes nearest.
    """

    scheme: str
    kind: str
    agreed: int
    misses: list[Mismatch]
    faults: int
    unjudged: int
    causes: list[str]
    nearest: Mismatch | None = None

    @property
    def total(self) -> int:
        """The number of its points."""
        return self.agreed + len(self.misses) + self.faults + self.unjudged

    def subject(self, analysis: str) -> str:
        """The start of a sentence about it."""
        noun = "formula" if self.kind == "exact" else self.kind.replace("_", " ")
        return f"The {analysis} {noun} of {self.scheme}"


def _points(own: xr.Dataset, kind: str, chosen: xr.DataArray) -> list[Mismatch]:
    """The chosen ones, the worst first."""
    keys = (theory_variable(kind), *headline(own).variables)
    numbers, flags = np.stack([own[key].values for key in keys], axis=-1), own["flag"].values
    axes = {str(axis): own[axis].values.tolist() for axis in own["flag"].dims}
    fixed = {
        str(key): own[key].item() for key in own.coords if key != "scheme" and not own[key].ndim
    }
    points = []
    for place in map(tuple, np.argwhere(chosen.values)):
        where = fixed | {axis: axes[axis][index] for axis, index in zip(axes, place, strict=True)}
        if own.sizes.get("channel") == 1:
            del where["channel"]
        theory, value, low, high = numbers[place].tolist()
        points.append(Mismatch(worded(where), theory, value, low, high, flags[place] in BOUNDS))
    return sorted(points, key=lambda point: -point.distance)


def _without_repeats(own: xr.Dataset, name: str) -> xr.Dataset:
    """Points that only repeat along a parameter count once."""
    for axis in parameter_axes(own):
        both = own[[name, headline(own).name]].fillna(-1)
        same = both == both.isel({axis: 0}, drop=True)
        if own.sizes[axis] > 1 and all(part.all() for part in same.values()):
            own = own.isel({axis: 0}, drop=True)
    return own


def _verdict(own: xr.Dataset, scheme: str, kind: str, causes: list[str]) -> Verdict:
    given = own[theory_variable(kind)].notnull()
    faults = int((~given & (own["flag"] != Flag.UNDEFINED)).sum())
    if kind in ACCUSED_SIDES:
        agrees = own.get(f"theory_{kind}_agrees", own["theory_agrees"])
        misses, unjudged = _points(own, kind, given & (agrees == 0)), given & agrees.isnull()
        agreed = int((agrees == 1).sum())
        return Verdict(scheme, kind, agreed, misses, faults, int(unjudged.sum()), causes)
    points = _points(own, kind, given & ~own["flag"].isin([*BOUNDS, Flag.UNDEFINED]))
    far = [point for point in points if point.theory != point.value and abs(point.ratio - 1) > NEAR]
    near, unjudged_count = len(points) - len(far), int(given.sum()) - len(points)
    return Verdict(scheme, kind, near, far, faults, unjudged_count, causes, *points[-1:])


def verdicts(dataset: xr.Dataset) -> Iterator[Verdict]:
    """One for each formula, in a dataset or any selection from one."""
    for scheme, kind in product(np.atleast_1d(dataset["scheme"].values).tolist(), FORMULA_KINDS):
        name = theory_variable(kind)
        causes = json.loads(dataset.attrs.get(f"{name}_faults", "{}"))
        if name in dataset and scheme in causes:
            own = dataset.sel(scheme=scheme) if "scheme" in dataset.dims else dataset
            yield _verdict(_without_repeats(own, name), scheme, kind, causes[scheme])


def _objections(verdict: Verdict, subject: str) -> Iterator[str]:
    """An asymptote need not have a value everywhere, but one that has none is a mistake."""
    is_judged, total = verdict.kind in ACCUSED_SIDES, verdict.total
    if is_judged and (misses := verdict.misses):
        ending = ". The worst:" if len(misses) > _LISTED else ":"
        share = f"{len(misses):,} of {total:,} points"
        yield f"{subject} disagrees with the simulation at {share}{ending}"
        yield from (f"  {point.line()}" for point in misses[:_LISTED])
    if verdict.faults and (is_judged or verdict.faults == total):
        yield f"{subject} gave no value at {verdict.faults:,} of {total:,} points:"
        yield from (f"  {cause}" for cause in verdict.causes)


def theory_lines(dataset: xr.Dataset) -> list[str]:
    """Where formulas disagree or fail. Lines that go into detail are indented."""
    analysis = dataset.attrs["analysis"]
    return [line for one in verdicts(dataset) for line in _objections(one, one.subject(analysis))]


def agreement_lines(dataset: xr.Dataset) -> list[str]:
    """A line for each formula against which nothing speaks."""
    lines = []
    for verdict in verdicts(dataset):
        subject = verdict.subject(dataset.attrs["analysis"])
        share = f"the simulation at {verdict.agreed:,} of {verdict.total:,} points"
        if any(_objections(verdict, subject)):
            continue
        if nearest := verdict.nearest:
            lines.append(
                f"{subject} is within {NEAR:.0%} of {share}. It comes nearest at {nearest.where}, "
                f"where it is {nearest.closeness}."
            )
        elif verdict.agreed:
            rest = " The others have no evidence." if verdict.unjudged else ""
            lines.append(f"{subject} agrees with {share}.{rest}")
        else:
            lines.append(f"{subject} cannot be judged: no point has evidence.")
    return lines
