"""Judging a formula against the simulation, and wording the outcome."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from ..._sampling.points import REPLICATES
from ..._util.gains import FloatArray
from ..analysis import BOUNDS, Flag, Scale
from ..planning.parameters import parameter_axes, worded
from .best import headline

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


def judge(
    theory: FloatArray,
    value: FloatArray,
    low: FloatArray,
    high: FloatArray,
    flag: FloatArray,
    scale: Scale = Scale.PROBABILITY,
) -> FloatArray:
    """1 where the formula agrees, 0 where it does not, and NaN where nothing can be said.

    The 95% intervals are widened by Bonferroni's rule, which holds however points share draws.
    """
    judged = ~np.isnan(theory) & (flag != Flag.UNDEFINED)
    # A point that is repeated along a parameter counts once.
    risk = _FALSE_ALARM / max(np.unique(value[judged] + 1j * np.tanh(theory[judged])).size, 1)
    wider = scipy.special.stdtrit(REPLICATES - 1, 1 - risk / 2) / scipy.special.stdtrit(
        REPLICATES - 1, 0.975
    )
    with np.errstate(all="ignore"):
        size, unseen = np.abs(value), np.isin(flag, BOUNDS)
        wider *= np.fmax(1, np.fmin(_SKEW, _CLOSE / (wider * (high - low) / 2 / size)))
        slack = _FORMULA_RTOL * size + np.minimum(_ROUNDING, _MOST_ROUNDING * size)
        lowest = value - wider * (value - low) - slack
        highest = value + wider * (high - value) + slack
        if scale in (Scale.PROBABILITY, Scale.RATE):
            # An estimate from few events is skewed, so upwards the interval widens by ratio.
            highest = np.where(value > 0, value * (high / value) ** wider + slack, highest)
            # No event in n draws bounds a probability by 3/n at 95%, and by -ln(risk)/n here.
            highest = np.where(unseen, high * -math.log(risk) / 3, highest)
        agrees = (theory == value) | (lowest <= theory) & (theory <= highest)
    return np.where(judged & ~(unseen & agrees), agrees, np.nan)


class Mismatch(NamedTuple):
    """A point at which a formula disagrees."""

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
    """What became of one scheme's formula.

    Attributes:
        misses: The points at which it disagrees, the worst first.
        faults: At how many points it gave no usable number.
        unjudged: At how many points the simulation has no evidence either way.
        causes: What went wrong at the faults, and where.
    """

    scheme: str
    agreed: int
    misses: list[Mismatch]
    faults: int
    unjudged: int
    causes: list[str]


def _misses(own: xr.Dataset) -> Iterator[Mismatch]:
    keys = ("theory", *headline(own).variables)
    numbers, flags = np.stack([own[key].values for key in keys], axis=-1), own["flag"].values
    axes = {str(axis): own[axis].values.tolist() for axis in own["flag"].dims}
    fixed = {
        str(key): own[key].item() for key in own.coords if key != "scheme" and not own[key].ndim
    }
    for place in map(
        tuple, np.argwhere((own["theory_agrees"] == 0).values & ~np.isnan(numbers[..., 0]))
    ):
        where = fixed | {axis: axes[axis][index] for axis, index in zip(axes, place, strict=True)}
        if own.sizes.get("channel") == 1:
            del where["channel"]
        theory, value, low, high = numbers[place].tolist()
        yield Mismatch(worded(where), theory, value, low, high, flags[place] in BOUNDS)


def verdicts(dataset: xr.Dataset) -> Iterator[Verdict]:
    """One for each scheme that has a formula, in a dataset or any selection from one.

    Points that only repeat along a parameter count once.
    """
    if "theory" not in dataset:
        return
    causes = json.loads(dataset.attrs["theory_faults"])
    for scheme in np.atleast_1d(dataset["scheme"].values).tolist():
        if scheme in causes:
            own = dataset.sel(scheme=scheme) if "scheme" in dataset.dims else dataset
            for axis in parameter_axes(own):
                both = own[["theory", headline(own).name]].fillna(-1)
                same = both == both.isel({axis: 0}, drop=True)
                if own.sizes[axis] > 1 and all(part.all() for part in same.values()):
                    own = own.isel({axis: 0}, drop=True)
            agrees, given = own["theory_agrees"], own["theory"].notnull()
            yield Verdict(
                scheme=scheme,
                agreed=int((agrees == 1).sum()),
                misses=sorted(_misses(own), key=lambda point: -point.distance),
                faults=int(((agrees == 0) & ~given).sum()),
                unjudged=int((agrees.isnull() & given).sum()),
                causes=causes[scheme],
            )


def theory_lines(dataset: xr.Dataset) -> list[str]:
    """Where formulas disagree or fail. Lines that go into detail are indented."""
    lines = []
    for verdict in verdicts(dataset):
        subject = f"The {dataset.attrs['analysis']} formula of {verdict.scheme}"
        total = verdict.agreed + len(verdict.misses) + verdict.faults + verdict.unjudged
        if misses := verdict.misses:
            lines.append(
                f"{subject} disagrees with the simulation at {len(misses):,} of {total:,} points"
                + (". The worst:" if len(misses) > _LISTED else ":")
            )
            lines += [f"  {point.line()}" for point in misses[:_LISTED]]
        if verdict.faults:
            lines.append(f"{subject} gave no value at {verdict.faults:,} of {total:,} points:")
            lines += [f"  {cause}" for cause in verdict.causes]
    return lines


def agreement_lines(dataset: xr.Dataset) -> list[str]:
    """A line for each formula against which nothing speaks."""
    lines = []
    for verdict in verdicts(dataset):
        subject = f"The {dataset.attrs['analysis']} formula of {verdict.scheme}"
        if verdict.misses or verdict.faults:
            continue
        if not verdict.agreed:
            lines.append(f"{subject} cannot be judged: no point has evidence.")
            continue
        total = verdict.agreed + verdict.unjudged
        rest = " The others have no evidence." if verdict.unjudged else ""
        lines.append(
            f"{subject} agrees with the simulation at {verdict.agreed:,} of {total:,} points.{rest}"
        )
    return lines
