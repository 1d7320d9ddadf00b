"""Why points did not reach the precision that was asked for, and what would help."""

from typing import NamedTuple

from ..._sampling.ladder import MAX_SAMPLES
from .stopping import Sampling

# Under this relative error, the allowance for tables and solvers is much of an interval.
_NUMERICAL_FLOOR = 5e-5


class Shortfall(NamedTuple):
    """A point that missed `rtol`. Its error is infinite if it has only a bound.

    Attributes:
        note: What its analysis says of it, if anything.
    """

    error: float
    samples: int
    note: str = ""

    def samples_needed(self, rtol: float) -> float:
        """The error falls at least as the square root of the draws."""
        return self.samples * (self.error / rtol) * (self.error / rtol)


def _is_out_of_budget(point: Shortfall, sampling: Sampling) -> bool:
    """Whether it stopped because its draws could not be doubled once more."""
    return 2 * point.samples > sampling.budget


def cure(points: list[Shortfall], sampling: Sampling) -> str:
    """Sentences on why these imprecise points stopped, and what to do about it."""
    spent = [point for point in points if _is_out_of_budget(point, sampling)]
    early = [point for point in points if not _is_out_of_budget(point, sampling)]
    sentences = []
    if spent:
        # Up to half of a budget is left over, and the error is itself an estimate.
        budget = 5 * max(point.samples_needed(sampling.rtol) for point in spent)
        advice = f"max_samples: {budget:.0e} should reach it"
        if sampling.rtol < _NUMERICAL_FLOOR:
            advice = f"tables and solvers hold only to about {_NUMERICAL_FLOOR:g}, so loosen rtol"
        elif not budget <= MAX_SAMPLES:
            advice = "no budget is likely to reach it, so loosen rtol"
        who = f"{len(spent):,} of them" if early else "They"
        sentences.append(f"{who} used up their budget of {sampling.budget:,} draws; {advice}.")
    if early:
        who = f"{len(early):,} of them" if spent else "They"
        sentences.append(
            f"{who} stopped after {max(point.samples for point in early):,} draws, with budget to "
            "spare, because their intervals were too wide for more draws to help. A few rare "
            "draws may carry the result, or it may jump or be near zero there. Try other SNRs, or "
            "check it with the method counting."
        )
    return " ".join(sentences)


def account(
    imprecise: list[Shortfall], bounded: list[Shortfall], total: int, sampling: Sampling
) -> str:
    """What to warn a library's caller of. A point's own note takes the place of general advice."""
    sentences = []
    if imprecise:
        sentences.append(
            f"{len(imprecise)} of {total} points cannot reach rtol={sampling.rtol:g}; the worst "
            f"reached {max(point.error for point in imprecise):.2g}."
        )
        sentences += [cure([point for point in imprecise if not point.note], sampling)]
    if bounded:
        sentences.append(
            f"{len(bounded)} of {total} points have no evidence and reached only a bound."
        )
    if not all(point.note for point in bounded):
        sentences.append(
            "Plain counting sees nothing much rarer than 1 in max_samples: leave out method."
            if sampling.method == "counting"
            else "What they measure may never happen there, or lie beyond the sampler's reach."
        )
    sentences.append("See the flag variable.")
    notes = dict.fromkeys(point.note for point in imprecise + bounded if point.note)
    return "\n".join([" ".join(filter(None, sentences)), *(f"  {note}" for note in notes)])
