"""Judging a trained proposal by samples that owe nothing to it.

What it misses, such as a thin set, is the group's *remainder*: every draw that is heavier than a
limit. The proposal's draws leave that out, and splitting estimates it, or else plain counting. The
two parts add up to the whole, so nothing is counted twice and no weight is a surprise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._util.gains import FloatArray
from ..tally import TAIL_SHARE
from .events import effective
from .proposal import PLAIN_SHARE, Proposal
from .rounds import FEW_DRAWS
from .splitting import Sample, Stage, most_telling
from .training import Quality, Trial

# A weight above this many times the probability is as good as never drawn.
_MISSED = 3000.0
# The validation particles cannot show a share of the probability much below 1%, which the first
# draws would miss.
_LEAST_HEAVY = 60.0
# Over the probability, the limits of a small remainder and of one that is the whole event. A large
# one leaves more to the proposal, since splitting's variance goes with the square of its share.
_LIMITS = 150.0, 1000.0
# The shares that a remainder is given at least: if the training failed, and if not.
_UNFIT_SHARE, _LEAST_SHARE = 0.5, 0.05
# A splitting run is not followed if another sample saw this many times as much.
_OUTSEEN = 5
# A draw of a proposal costs about as much as this many plain ones.
_DRAW_COST = 2


class Remainder(NamedTuple):
    """An event's draws that are heavier than `limit`. They hold about `share` of its probability.

    With no `stages` they can only be counted. In the pilot's splitting run along those, they were
    worth so many independent `families`.
    """

    number: int
    limit: float
    share: float
    stages: Sequence[Stage]
    families: float


class Group(NamedTuple):
    """Some events and their proposal, which is None for the true law.

    Attributes:
        probability: For each event, a rough one.
        heavy: Over the probability, a weight that all but `TAIL_SHARE` of an event is below.
        heaviest: The same for the heaviest weight known in that share.
        minor: Whether the events are of next to no importance.
    """

    numbers: list[int]
    proposal: Proposal | None = None
    probability: FloatArray = np.zeros(1)
    heavy: float = 1
    heaviest: float = 1
    remainder: Remainder | None = None
    minor: bool = False


class Assessment(NamedTuple):
    """What one sample says of a proposal.

    Attributes:
        missed: Its draws that the proposal misses.
        probability: The event's, with those.
        heavy, heaviest: As in a `Group`.
    """

    missed: Sample
    probability: float
    heavy: float
    heaviest: float

    @property
    def share(self) -> float:
        """That of the probability which is missed."""
        return self.missed.probability / self.probability


def _assessment(sample: Sample, proposal: Proposal, trial: Trial, probability: float) -> Assessment:
    """A trial with enough effective draws replaces `probability` by its own plus what it misses."""
    weights, row = proposal.weights(sample.odds), trial.numbers.index(sample.number)
    if trial.effective[row] > FEW_DRAWS / 2:
        probability = (
            trial.probability[row]
            + sample.weights[weights > _MISSED * trial.probability[row]].sum()
        )
    missed = weights > _MISSED * probability

    def exceeded(share: float, counted: FloatArray) -> float:
        order = np.argsort(-weights)
        beyond = np.cumsum(counted[order]) > share * probability
        return float(weights[order][beyond].max(initial=0) / probability)

    # A sample's particles are copies of a few, so it takes more of them than of the validation
    # particles.
    heavy = exceeded(4 * TAIL_SHARE, np.where(missed, 0, sample.weights))
    return Assessment(
        sample.where(missed), probability, heavy, exceeded(TAIL_SHARE / 4, sample.weights)
    )


def judge(samples: Sequence[Sample], proposal: Proposal, trial: Trial) -> list[Assessment]:
    """The assessment of each sample."""
    return [
        _assessment(
            one, proposal, trial, max(s.probability for s in samples if s.number == one.number)
        )
        for one in samples
    ]


def is_found(assessment: Assessment, before: Proposal, trial: Trial) -> bool:
    """Whether a trial has drawn much of what the proposal before it missed."""
    row = trial.numbers.index(assessment.missed.number)
    parts = trial.shares[row] * (before.weights(trial.odds) > _MISSED * assessment.probability)
    enough = parts.sum() * trial.probability[row] > assessment.missed.probability / 3
    return enough and effective(parts) > FEW_DRAWS / 5


def missed_share(assessments: Sequence[Assessment], quality: Quality, trial: Trial) -> float:
    """About how much of the events must be left to a remainder, or 0 if they need none."""
    share = max((assessment.share for assessment in assessments), default=0)
    if trial.effective[0] < 5 or quality.heavy > 30 * _MISSED:
        return max(share, _UNFIT_SHARE)
    can_split = any(assessment.missed.stages for assessment in assessments)
    if share > TAIL_SHARE or (can_split and quality.heavy > _MISSED):
        return max(share, _LEAST_SHARE)
    return 0


def _probabilities(served: list[int], trial: Trial) -> FloatArray:
    """An event that was never hit is known no better than by plain draws.

    Between two events that were tried, the commoner's probability holds.
    """
    probability = np.where(trial.probability > 0, trial.probability, 1 / PLAIN_SHARE)
    after, before = (np.searchsorted(trial.numbers, served, side) for side in ("left", "right"))
    return np.maximum(probability[after], probability[before - 1])


def whole_group(
    served: list[int],
    proposal: Proposal,
    quality: Quality,
    trial: Trial,
    assessments: list[Assessment],
) -> Group:
    """For a proposal that misses nothing. Plain draws may still be the cheaper."""
    if _DRAW_COST * quality.mean * trial.probability[-1] > 1:
        return Group(served, None, _probabilities(served, trial))
    heavy = max([quality.heavy, _LEAST_HEAVY, *(assessment.heavy for assessment in assessments)])
    heaviest = max([quality.heaviest, *(assessment.heaviest for assessment in assessments)])
    return Group(served, proposal, _probabilities(served, trial), heavy, heaviest)


def group_with_remainder(
    served: list[int], proposal: Proposal, share: float, trial: Trial, assessments: list[Assessment]
) -> Group:
    """Given the assessments of the first event.

    Splitting repeats the run that tells most of what is missed. If a sample without
    stages saw far more, it is counted.
    """
    missed = [assessment.missed for assessment in assessments]
    followed = most_telling([sample for sample in missed if sample.stages])
    others = max((sample.credible for sample in missed if not sample.stages), default=0)
    stages: Sequence[Stage] = ()
    families = 0.0
    if followed and others <= _OUTSEEN * followed.probability:
        stages, families = followed.stages, followed.families
    probability = _probabilities(served, trial)
    limit = max(_LIMITS[0] * probability[0], _LIMITS[1] * min(share, 1) * probability.min())
    is_counted = not stages and share > _UNFIT_SHARE
    remainder = Remainder(served[0], limit, share, stages, families)
    return Group(served, None if is_counted else proposal, probability, remainder=remainder)
