"""How long a training goes on, and how many steps its autoregressive models may have.

A round is made if it should take less time than it saves. Time is counted in the random numbers
that could be drawn instead, never by a clock, since any job must be able to repeat a pilot.
"""

import math

from . import tuning
from .judge import Assessment
from .proposal.blocks import Complexity, structures
from .proposal.mixture import Proposal


class Schedule:
    """That of one training. It may take over the complexity that a neighbour came to.

    Attributes:
        rounds: How many have been made.
        complexity: The structures that the next fit may choose from.
        draws: Those of the next round.
    """

    def __init__(self, effort: tuning.Effort, neighbour: "Schedule | None") -> None:
        self._effort, self.rounds, self.draws = effort, 0, 0
        longest = neighbour.complexity.longest if neighbour else tuning.FIRST_STEPS
        self.complexity: Complexity = Complexity(longest)
        self._is_slow = self._is_overfitted = False
        # The work of all rounds, the draws that the task has reached, and the steps on trial.
        self._spent, self._reached, self._longer = 0.0, 0, 0
        # The task's draws when longer models last lost.
        self._lost_at: int = neighbour._lost_at if neighbour else 0
        self.start_again()

    def start_again(self) -> None:
        """Forget the poor rounds, since there is something new to learn."""
        self._gain, self._poor_rounds = math.inf, 0

    def note(
        self, before: Assessment, after: Assessment, latest: Proposal, is_astray: bool
    ) -> None:
        """What a round has gained. Longer models that lead astray are not tried again."""
        # While nearly all draws are missed, only the divergence shows progress.
        nearer = math.exp(min(before.divergence - after.divergence, math.log(tuning.MISSED))) / 2
        self._gain = max(before.cost / after.cost, nearer, 1)
        is_poor = self._gain * tuning.PROGRESS < 1
        is_poor &= after.unweighed >= tuning.PROGRESS * before.unweighed
        self._poor_rounds = self._poor_rounds + 1 if is_poor else 0
        self._is_slow = self.rounds > 0 or self._gain < tuning.FIRST_GAIN
        self._is_overfitted |= is_astray and self.complexity.is_open
        steps = max(structures(one.coordinates)[one.structure].steps for one in latest.components)
        if self.complexity.is_open and steps < self._longer:
            self._lost_at = self._reached
            self.complexity = Complexity(max(steps, tuning.FIRST_STEPS))
        self.rounds += 1

    def growth(self, assessment: Assessment, is_thin: bool) -> int:
        """The factor on the particles. Where draws are mostly wasted, those teach a fit more.

        On a thin set they cannot move, and teach it nothing.
        """
        wanted = min(assessment.variance / tuning.GROWTH_VARIANCE, tuning.MOST_GROWTH)
        wanted = min(wanted, self._effort.most_kept / self._effort.particles)
        is_quick = self._gain >= tuning.FIRST_GAIN
        return 1 if is_thin or is_quick else max(int(min(wanted, 2 ** (self.rounds - 1))), 1)

    def _work(self, steps: int) -> float:
        """That of a round whose models have so many steps. Long ones are slower for each."""
        numbers = self._effort.round_draws(steps, 1) * self._effort.load
        fit = tuning.STEP_NUMBERS * steps * (1 + 2 * steps / tuning.MOST_STEPS)
        return tuning.ROUND_NUMBERS + tuning.ROUND_DRAW_COST * numbers + fit

    def _at_stake(self, assessment: Assessment, draws: int) -> float:
        """The time that the best proposal there could be would save on the draws to come."""
        cost = assessment.cost
        if assessment.unweighed:
            return math.inf
        if cost < (tuning.FIRST_COST if draws <= tuning.FIRST_DRAWS else tuning.BEST_COST):
            return 0
        least, most = (own * cost for own in tuning.DRAWS_PER_COST)
        to_come = least + min(tuning.HORIZON * draws, most)
        return to_come * (self._effort.load + 2) * (1 - tuning.BEST_COST / cost)

    def _longer_pays(self, assessment: Assessment, steps: int, at_stake: float) -> bool:
        """Whether to try models of so many steps, once the present ones gain only slowly."""
        # New seeds are first given a model like the others, if those are good.
        waits = assessment.unweighed and not self._poor_rounds
        if waits and assessment.variance <= tuning.DRAWN_SOON:
            return False
        if self._reached < tuning.RETRY * self._lost_at and assessment.cost < tuning.DRAWN_SOON:
            return False
        hope = min(assessment.cost / tuning.POOR_COST, 1) / 2
        return self._is_slow and not self._is_overfitted and self._work(steps) < hope * at_stake

    def _refit_pays(self, assessment: Assessment, latest: Proposal, at_stake: float) -> bool:
        """Whether to refit the present models, which should gain less than they did last time."""
        steps = sum(len(model.steps) for one in latest.components for model in one.models)
        least = min(assessment.cost / tuning.DRAWN_SOON, 1 - tuning.PROGRESS)
        hope = tuning.REFIT_HOPE * max(1 - 1 / self._gain, least)
        return self._poor_rounds < tuning.MOST_POOR_ROUNDS and self._work(steps) <= hope * at_stake

    def pays(self, assessment: Assessment, latest: Proposal, draws: int) -> bool:
        """Whether to refit the latest proposal, now that so many draws are to be made."""
        at_stake, longest = self._at_stake(assessment, draws), self.complexity.longest
        if draws > self._reached and draws * self._effort.load > tuning.RESTART * self._spent:
            self.start_again()
        self._reached = draws
        if self.rounds >= tuning.MOST_ROUNDS or not at_stake:
            return False
        last = latest.components[-1]
        lengths = [structure.steps for structure in structures(last.coordinates)]
        steps, barred = lengths[last.structure], [n for n in lengths if n > longest]
        # The next structure that is not yet allowed, or else the longest, which has lost before.
        longer = barred[0] if barred else lengths[-1]
        is_due = longer > steps and (self._poor_rounds > 0 or steps < tuning.FIRST_STEPS)
        is_open = is_due and self._longer_pays(assessment, longer, at_stake)
        is_learning = bool(assessment.unweighed) or not (latest.is_plain and self._poor_rounds)

        if is_open and barred and (is_learning or assessment.cost > tuning.MISSED):
            longest, self._poor_rounds = max(longer, longest * tuning.STEP_GROWTH), 0
        elif not (is_learning and self._refit_pays(assessment, latest, at_stake)):
            return False
        if is_open:
            steps = max(n for n in lengths if n <= max(longest, lengths[0]))
        self.complexity, self._longer = Complexity(longest, is_open), longer
        growth = tuning.LATER_DRAWS if draws > tuning.FIRST_DRAWS else 1
        self.draws = self._effort.round_draws(steps, growth)
        self._spent += self._work(steps)
        return True
