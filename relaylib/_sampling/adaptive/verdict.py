"""Judging a trained proposal by samples that owe nothing to it.

What it misses, such as a sheet, is the group's *remainder*: every draw that is heavier than a
limit. The proposal's draws leave that out, and splitting estimates it, or else plain counting. The
two parts add up to the whole, so nothing is counted twice and no weight is a surprise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray
from ..tally import STRAY_SHARE
from .events import effective
from .proposal import PLAIN_SHARE, Proposal
from .rounds import FEW_DRAWS
from .splitting import Sample, Stage, most_telling
from .training import Quality, Trial

# A weight above this many times the chance is as good as never drawn.
_MISSED = 3000.0
# The witnesses cannot show a share of the chance much below 1%, which the first draws would miss.
_LEAST_HEAVY = 60.0
# Over the chance, the limits of a small remainder and of one that is the whole event. A large one
# leaves more to the proposal, since splitting's variance goes with the square of its share.
_LIMITS = 150.0, 1000.0
# The shares that a remainder is given at least: if the training failed, and if not.
_UNFIT_SHARE, _LEAST_SHARE = 0.5, 0.05
# A climb is not followed if another sample saw this many times as much.
_OUTSEEN = 5
# A draw of a proposal costs about as much as this many plain ones.
_DRAW_COST = 2


class Remainder(NamedTuple):
    """The draws of an event that are heavier than `limit`, which hold about `share` of its chance.

    With no `stages` they can only be counted. In the pilot's climb along those, they were worth so
    many independent `families`.
    """

    number: int
    limit: float
    share: float
    stages: Sequence[Stage]
    families: float


class Group(NamedTuple):
    """Some events and their proposal, which is None for the true law.

    Attributes:
        chance: For each event, a rough one.
        heavy: Over the chance, a weight that all but `STRAY_SHARE` of an event is below.
        heaviest: The same for the heaviest weight known in that share.
        minor: Whether the events are worth next to nothing.
    """

    numbers: list[int]
    proposal: Proposal | None = None
    chance: FloatArray = np.zeros(1)
    heavy: float = 1
    heaviest: float = 1
    remainder: Remainder | None = None
    minor: bool = False


class Verdict(NamedTuple):
    """What one sample says of a proposal.

    Attributes:
        missed: Its draws that the proposal misses.
        chance: The event's, with those.
        heavy, heaviest: As in a `Group`.
    """

    missed: Sample
    chance: float
    heavy: float
    heaviest: float

    @property
    def share(self) -> float:
        """That of the chance which is missed."""
        return self.missed.chance / self.chance


def _verdict(sample: Sample, proposal: Proposal, trial: Trial, chance: float) -> Verdict:
    """A trial that is worth enough draws overrules `chance` with its own, plus what it misses."""
    weights, row = proposal.weights(sample.odds), trial.numbers.index(sample.number)
    if trial.effective[row] > FEW_DRAWS / 2:
        chance = trial.chance[row] + sample.weights[weights > _MISSED * trial.chance[row]].sum()
    missed = weights > _MISSED * chance

    def exceeded(share: float, counted: FloatArray) -> float:
        order = np.argsort(-weights)
        beyond = np.cumsum(counted[order]) > share * chance
        return float(weights[order][beyond].max(initial=0) / chance)

    # A sample's particles are copies of a few, so it takes more of them than of the witnesses.
    heavy = exceeded(4 * STRAY_SHARE, np.where(missed, 0, sample.weights))
    return Verdict(sample.where(missed), chance, heavy, exceeded(STRAY_SHARE / 4, sample.weights))


def judge(samples: Sequence[Sample], proposal: Proposal, trial: Trial) -> list[Verdict]:
    """The verdict of each sample."""
    return [
        _verdict(one, proposal, trial, max(s.chance for s in samples if s.number == one.number))
        for one in samples
    ]


def is_found(verdict: Verdict, before: Proposal, trial: Trial) -> bool:
    """Whether a trial has drawn much of what the proposal before it missed."""
    row = trial.numbers.index(verdict.missed.number)
    parts = trial.shares[row] * (before.weights(trial.odds) > _MISSED * verdict.chance)
    enough = parts.sum() * trial.chance[row] > verdict.missed.chance / 3
    return enough and effective(parts) > FEW_DRAWS / 5


def missed_share(verdicts: Sequence[Verdict], quality: Quality, trial: Trial) -> float:
    """About how much of the events must be left to a remainder, or 0 if they need none."""
    share = max((verdict.share for verdict in verdicts), default=0)
    if trial.effective[0] < 5 or quality.heavy > 30 * _MISSED:
        return max(share, _UNFIT_SHARE)
    can_split = any(verdict.missed.stages for verdict in verdicts)
    if share > STRAY_SHARE or (can_split and quality.heavy > _MISSED):
        return max(share, _LEAST_SHARE)
    return 0


def _chances(served: list[int], trial: Trial) -> FloatArray:
    """An event that was never hit is known no better than by plain draws.

    Between two events that were tried, the commoner's chance holds.
    """
    chance = np.where(trial.chance > 0, trial.chance, 1 / PLAIN_SHARE)
    after, before = (np.searchsorted(trial.numbers, served, side) for side in ("left", "right"))
    return np.maximum(chance[after], chance[before - 1])


def whole_group(
    served: list[int], proposal: Proposal, quality: Quality, trial: Trial, verdicts: list[Verdict]
) -> Group:
    """For a proposal that misses nothing. Plain draws may still be the cheaper."""
    if _DRAW_COST * quality.mean * trial.chance[-1] > 1:
        return Group(served, None, _chances(served, trial))
    heavy = max([quality.heavy, _LEAST_HEAVY, *(verdict.heavy for verdict in verdicts)])
    heaviest = max([quality.heaviest, *(verdict.heaviest for verdict in verdicts)])
    return Group(served, proposal, _chances(served, trial), heavy, heaviest)


def group_with_remainder(
    served: list[int], proposal: Proposal, share: float, trial: Trial, verdicts: list[Verdict]
) -> Group:
    """Given the verdicts on the first event.

    Splitting follows the climb that tells most of what is missed. If a sample without stages saw
    far more, it is counted.
    """
    missed = [verdict.missed for verdict in verdicts]
    climbed = most_telling([sample for sample in missed if sample.stages])
    others = max((sample.credible for sample in missed if not sample.stages), default=0)
    stages: Sequence[Stage] = ()
    families = 0.0
    if climbed and others <= _OUTSEEN * climbed.chance:
        stages, families = climbed.stages, climbed.families
    chance = _chances(served, trial)
    limit = max(_LIMITS[0] * chance[0], _LIMITS[1] * min(share, 1) * chance.min())
    is_counted = not stages and share > _UNFIT_SHARE
    remainder = Remainder(served[0], limit, share, stages, families)
    return Group(served, None if is_counted else proposal, chance, remainder=remainder)
