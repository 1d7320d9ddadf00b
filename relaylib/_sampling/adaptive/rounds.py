"""When a training draws, fits and stops.

It starts with histograms, which take milliseconds to fit. Autoregressive models take over if
histograms are not good enough and there is time for them, that is, if counting would not be
quicker.
"""

import math
from collections.abc import Sequence

import numpy as np

from .splitting import Sample
from .training import DRAWN_SOON, Quality, Training, Trial

FEW_DRAWS = 50
"""A round that is worth fewer equal draws than this says little."""

# Events share a group while their probabilities are within this factor. A wider one saves pilots,
# and costs draws, which are so cheap on the paper's three links that those get the second.
_SPREAD, _TRIANGLE_SPREAD = 30.0, 100.0
# Rounds that fit histograms to their own draws alone, which is far quicker than moving validation
# particles. They end once a round is worth this share of its draws.
_QUICK_ROUNDS, _SHARP = 4, 1 / 14
_MOST_ROUNDS = 8
# Training ends after so many poor rounds, as on a thin set: ones that are worth few draws, or that
# find less than this share of a sample's probability. Histograms that still halve their cost get
# more.
_MOST_POOR_ROUNDS, _LOST = 3, 0.03
# Up to the first many coordinates, autoregressive models are quick to fit. Up to the second, they
# take over once histograms look hopeless, and up to the third once histograms stop improving.
# Beyond that they would take too long and too much memory.
_FEW_COORDINATES, _SOME_COORDINATES, _MOST_COORDINATES = 12, 64, 256
_HOPELESS_COST = 300.0
# At this `Quality.cost`, another round takes as long as it would save on the way to 1%: with few
# coordinates, and with more.
_FINE_COST, _GOOD_COST = 7.0, 25.0
# Autoregressive models that serve several events cannot suit each, and may cost this many times
# more.
_SHARED_COST = 2
# Below this cost, training ends once a round lowers it by less than this factor.
_POOR_COST, _PROGRESS = 100.0, 0.75
# Fitting an autoregressive model takes as long as this many plain draws. Fits may take the time in
# which counting would get this many hits, and that of this many random numbers besides.
_AUTOREGRESSIVE_DRAWS, _HITS, _FREE_NUMBERS = 2e5, 600, 4e6


def alike(trial: Trial) -> int:
    """How many of the events, from the first on, can share a proposal."""
    probability, spread = trial.probability, _TRIANGLE_SPREAD if len(trial.odds) <= 3 else _SPREAD
    near = (
        (probability * spread > probability[0])
        & (probability < probability[0] * spread)
        & (trial.effective > 5)
    )
    return int(np.argmin(np.r_[True, near[1:], False]))


def can_fit_autoregressive(training: Training, samples: Sequence[Sample]) -> bool:
    """Whether that would still leave the pilot about as cheap as counting."""
    size, probability = (
        training.effort.size,
        min((sample.probability for sample in samples), default=0),
    )
    allowed = _HITS / max(probability, 1e-300) + _FREE_NUMBERS / size
    return (training.models_fitted + 2) * _AUTOREGRESSIVE_DRAWS < allowed


def first_rounds(
    training: Training, numbers: list[int], samples: Sequence[Sample], together: bool
) -> Trial:
    """Rounds until one can tell which of these events are alike. `together`, they all are."""
    trial = training.trial(numbers)
    for turn in range(_QUICK_ROUNDS):
        is_sharp = trial.effective[0] > _SHARP * training.effort.histogram_round
        if (
            not trial.probability[0]
            or (turn and is_sharp)
            or (turn > 1 and trial.effective[0] < 10)
        ):
            break
        training.remember(trial if together else trial.of(np.arange(alike(trial))))
        training.refit()
        trial = training.trial(numbers, audit=False)
    for _ in range(0 if together or samples or len(numbers) == 1 else 2):
        if trial.effective[0] < FEW_DRAWS:
            training.review(trial.of(np.arange(1)))
            training.refit()
            training.is_autoregressive = training.effort.size <= _SOME_COORDINATES
            trial = training.trial(numbers)
    return trial


def is_no_better_than_counting(trial: Trial, sample: Sample, draws: int) -> bool:
    """Whether a round of so many draws was worth no more than twice the hits of plain ones."""
    return bool(trial.effective[0] < 2 * draws * sample.probability)


def _is_good(size: int, cost: float, stalled: bool, is_autoregressive: bool) -> bool:
    if size <= _FEW_COORDINATES:
        return cost < (_POOR_COST if stalled and is_autoregressive else _FINE_COST)
    return cost < (_POOR_COST if stalled else _GOOD_COST)


def _wants_autoregressive(size: int, cost: float, stalled: bool) -> bool:
    return stalled or size <= (_SOME_COORDINATES if cost > _HOPELESS_COST else _FEW_COORDINATES)


def train(training: Training, trial: Trial, samples: Sequence[Sample]) -> tuple[Quality, Trial]:
    """Rounds until the proposal is good and every mode seed has been weighed, or hope ends."""
    rivals, last_cost, poor, size = [training.proposal], math.inf, 0, training.effort.size
    for turn in range(_MOST_ROUNDS + 1):
        training.review(trial)
        quality, best = min(((training.quality(p), p) for p in rivals), key=lambda q: q[0].cost)
        training.proposal, rivals = best, [best]
        stalled = quality.cost > _PROGRESS * last_cost
        cost = quality.cost / (
            _SHARED_COST if len(trial.numbers) > 1 and training.is_autoregressive else 1
        )
        good = trial.effective.min() > 5 and _is_good(
            size, cost, stalled, training.is_autoregressive
        )
        if good and training.unweighed(best) < max(quality.heavy, DRAWN_SOON):
            break
        found = dict(zip(trial.numbers, trial.probability, strict=True))
        lost = any(found[sample.number] < _LOST * sample.probability for sample in samples)
        learning = not training.is_autoregressive and quality.cost < last_cost / 2
        poor += lost or bool(samples and trial.effective[0] < FEW_DRAWS and not learning)
        wanted = training.is_autoregressive or _wants_autoregressive(
            size, quality.cost, stalled or turn > 4
        )
        is_autoregressive = wanted and size <= _MOST_COORDINATES
        if turn == _MOST_ROUNDS or poor >= _MOST_POOR_ROUNDS:
            break
        # Mode seeds that an audit by histograms has left heavy stand in something too fine for
        # histograms.
        too_fine = turn > 0 and not training.is_autoregressive and size <= _SOME_COORDINATES
        if not good or too_fine:
            is_autoregressive |= good
            if is_autoregressive and not can_fit_autoregressive(training, samples):
                break
            if is_autoregressive and not training.is_autoregressive:
                # Autoregressive models need a larger round to learn from, and audits by
                # autoregressive models are far sharper.
                training.is_autoregressive = True
                training.review(training.trial(trial.numbers))
            else:
                last_cost = quality.cost
            training.refit()
            rivals.append(training.proposal)
        trial = training.trial(trial.numbers)
    return quality, trial


def audit_missed(training: Training, numbers: list[int], missed: Sequence[Sample]) -> Trial:
    """A round with mode seeds at the draws that were missed.

    It finds a narrow band of one coordinate at once, and a thin set never.
    """
    for sample in missed:
        training.adopt(sample)
    training.is_autoregressive = (
        training.is_autoregressive or training.effort.size <= _SOME_COORDINATES
    )
    return training.trial(numbers)
