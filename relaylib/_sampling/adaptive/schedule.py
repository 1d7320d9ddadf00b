"""How long a training goes on, and how long its chains may be.

A round is made if it should take less time than it saves. Time is counted in the random numbers
that could be drawn instead, never by a clock, since any job must be able to repeat a pilot.
"""

import math

from . import tuning
from .judge import Verdict
from .proposal.blocks import Choice, structures
from .proposal.mixture import Proposal


class Schedule:
    """That of one training. It may take over the length of chains that a neighbour came to.

    Attributes:
        rounds: How many have been made.
        choice: The structures that the next fit may choose from.
        draws: Those of the next round.
    """

    def __init__(self, effort: tuning.Effort, neighbour: "Schedule | None") -> None:
        self._effort, self.rounds, self.draws = effort, 0, 0
        self.choice: Choice = Choice(neighbour.choice.longest if neighbour else tuning.FIRST_CHAIN)
        self._is_slow = self._is_overfitted = False
        self.start_again()

    def start_again(self) -> None:
        """Forget the poor rounds, since there is something new to learn."""
        self._gain, self._poor_rounds = math.inf, 0

    def note(self, before: Verdict, after: Verdict, is_astray: bool) -> None:
        """What a round has gained. Longer chains that lead astray are not tried again."""
        # While nearly all draws are missed, only the divergence shows progress.
        nearer = math.exp(min(before.divergence - after.divergence, 9)) / 2
        self._gain = max(before.cost / after.cost, nearer, 1)
        is_poor = self._gain * tuning.PROGRESS < 1
        is_poor &= after.unweighed >= tuning.PROGRESS * before.unweighed
        self._poor_rounds = self._poor_rounds + 1 if is_poor else 0
        self._is_slow = self.rounds > 0 or self._gain * tuning.PROGRESS**3 < 1
        self._is_overfitted |= is_astray and self.choice.is_open
        self.rounds += 1

    def _work(self, steps: int) -> float:
        """That of a round whose chains have so many steps. Long ones are slower for each."""
        draws = self._effort.round_draws(steps) * self._effort.load
        return tuning.ROUND_NUMBERS + 4 * draws + tuning.STEP_NUMBERS * steps * (1 + steps / 64)

    def _at_stake(self, verdict: Verdict, draws: int) -> float:
        """The time that the best proposal there could be would save on the draws to come."""
        if verdict.unweighed:
            return math.inf
        if verdict.cost < (tuning.FIRST_COST if draws <= tuning.FIRST_DRAWS else tuning.BEST_COST):
            return 0
        # A unit of cost takes about 5e4 draws for 1%, which few users go beyond.
        to_come = min(tuning.HORIZON * draws, 5e4 * verdict.cost) + tuning.DRAWS_PER_COST * verdict.cost
        return to_come * (self._effort.load + 2) * (1 - tuning.BEST_COST / verdict.cost)

    def pays(self, verdict: Verdict, latest: Proposal, draws: int) -> bool:
        """Whether to refit the latest proposal, now that so many draws are to be made."""
        at_stake, longest = self._at_stake(verdict, draws), self.choice.longest
        if self.rounds >= tuning.MOST_ROUNDS or not at_stake:
            return False
        last = latest.components[-1]
        lengths = [structure.steps for structure in structures(last.coordinates)]
        # The next structure that is not yet allowed, or else the longest that has lost before.
        longer = [n for n in lengths if n > longest][:1]
        tried = longer or [n for n in lengths if n > lengths[last.structure]][-1:]
        hope = min(verdict.cost / tuning.POOR_COST, 1) / 2
        is_open = self._is_slow and not self._is_overfitted
        is_open &= not verdict.unweighed or self._poor_rounds > 0 or verdict.variance > tuning.DRAWN_SOON
        is_open &= any(self._work(steps) < hope * at_stake for steps in tried)
        is_learning = bool(verdict.unweighed) or not (latest.is_plain and self._poor_rounds)
        if is_open and longer and (is_learning or verdict.cost > tuning.MISSED):
            longest, self._poor_rounds = max(longer[0], longest * tuning.CHAIN_GROWTH), 0
        else:
            steps = sum(len(chain.steps) for one in latest.components for chain in one.chains)
            hope = max(1 - 1 / self._gain, min(verdict.cost / tuning.DRAWN_SOON, 0.3), 1e-9) / 1.5
            is_hopeful = is_learning and self._poor_rounds < tuning.MOST_POOR_ROUNDS
            if not is_hopeful or self._work(steps) > hope * at_stake:
                return False
        self.choice = Choice(longest, is_open)
        steps = lengths[last.structure] if not is_open else max(n for n in lengths if n <= max(longest, lengths[0]))
        self.draws = self._effort.round_draws(steps)
        return True
