"""Rough times of simulating, for the progress line, `relaylib check` and the packing of jobs."""

import math
from collections.abc import Iterable

import numpy as np

from ..._sampling.task import MIN_SAMPLES, Task
from ..._traces.trace import Trace
from ..._util.gains import FloatArray
from .gathering import Gathering, Request
from .stopping import plain_worth
from .trial import Trials
from .work import Work

_SHARD_S = 0.002
# The intervals of a rounded trace take this many passes over it: a built-in scheme's, and a user's.
_BUILTIN_PASSES, _OWN_PASSES = 3, 9
_TYPICAL_DRAWS = 2**15
# A point with a relative variance of 1 needs so many draws over the square of `rtol`, since the
# last doubling overshoots.
_DRAWS_AT_UNIT_VARIANCE = 6
# A group spans about so many decades. Without groups, a block has at most so many pilots.
_GROUP_DECADES, _MOST_PILOTS = 1.3, 6
# The looks at a block of means, or at one below the floor, cost this share of a pilot.
_LOOK = 0.25
# The relative variance of an easy mean, with what Sobol points gain.
_MILD_VARIANCE = 0.05
# Plain draws are taken to be shared by so many tasks, and by the second number in a sweep.
_SHARING = 2, 20
# Few figures show a probability below this.
USUAL_FLOOR = 1e-12


def duration(seconds: float) -> str:
    """In the unit that suits it.

    >>> duration(0.2), duration(200), duration(20_000)
    ('1 s', '3 min', '6 h')
    """
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:,.0f} h"


def draws_to_reach(task: Task, rtol: float, seen: tuple[int, float] | None = None) -> float:
    """A guess, from some draws and the error that they left, if there are any."""
    draws, error = seen or (_TYPICAL_DRAWS, task.sampler.typical_error)
    return draws * min(min(error, 1) / rtol, 1e9) ** (1 / task.sampler.error_power)


class Costs:
    """Seconds on one core. A wrong guess changes no number."""

    def __init__(self) -> None:
        self._trials = Trials()

    def _call(self, work: Work) -> float:
        """Of all the calls for one draw at one point."""
        demand, task = work.demand, work.task
        calls = demand.calls + (0 if task.scheme.ignores_rate else demand.search_calls)
        return calls * self._trials.seconds_a_call(task)

    def _pilot(self, task: Task) -> float:
        seconds, calls = task.sampler.pilot_cost(task.numbers)
        return seconds + calls * self._trials.seconds_a_call(task)

    def _pilots(self, work: Work, points: int) -> float:
        """How many so many of its points need, if nothing is known of how rare they are."""
        if not work.task.sampler.learns:
            return points
        return points * work.demand.pilots or min(points, 1 + work.task.numbers / 4, _MOST_PILOTS)

    def of_draws(self, work: Work, draws: float, points: int = 0, pilots: float = 0) -> float:
        """The pilots and so many draws of its task, by default at all its points."""
        task, call, points = work.task, self._call(work), points or len(work.task.points)
        if isinstance(task.channel, Trace):
            passes = _BUILTIN_PASSES if task.scheme.builtin else _OWN_PASSES
            points = 1 if task.scheme.knows_gains and work.demand.calls == 1 else points
            return _SHARD_S + task.channel.length * points * passes * call if draws else 0
        pilots = pilots or self._pilots(work, points)
        shards = math.log2(1 + draws / task.samples) if task.growing else draws / task.samples
        sources = 1 if task.shares_draws else min(pilots, points)
        draw = sources * task.sampler.draw_cost(task.numbers) + points * call
        return pilots * self._pilot(task) + _SHARD_S * shards + draws * draw

    def _of_plain_draws(self, work: Work, draws: FloatArray) -> float:
        """So many at each point."""
        assert work.plain
        making = (
            work.plain.sampler.draw_cost(work.task.numbers) / _SHARING[work.task.scheme.is_swept]
        )
        return float(_SHARD_S + draws.max() * making + draws.sum() * self._call(work))

    def _of_curve(self, gathering: Gathering, request: Request, floor: float) -> float:
        """Of some points of a probability that have had no draws on their present task."""
        work, sampling = gathering.work, gathering.sampling
        decades, seconds = self._trials.decades(work.task)[list(request.points)], 0.0
        if request.task.without_pilot:
            needed = _DRAWS_AT_UNIT_VARIANCE / sampling.rtol**2 * (10 ** -decades.clip(-99) - 1)
            is_plain = needed < plain_worth(request.task)
            draws = np.maximum(np.where(is_plain, needed, 0), MIN_SAMPLES)
            seconds, decades = self._of_plain_draws(work, draws), decades[~is_plain]
        is_below = decades < math.log10(floor) if floor else decades < -math.inf
        seconds += _LOOK * self._pilot(work.task) * is_below.any()
        if (decades := decades[~is_below]).size:
            groups = min(decades.size, 1 + float(np.ptp(decades)) / _GROUP_DECADES)
            draws = np.clip(
                draws_to_reach(work.task, sampling.rtol), work.task.samples, sampling.budget
            )
            seconds += self.of_draws(work, float(draws), decades.size, groups)
        return seconds

    def _of_request(self, gathering: Gathering, request: Request, floor: float) -> float:
        work, task, total = gathering.work, request.task, request.total
        if work.plain and not (total or work.demand.pilots):
            return self._of_curve(gathering, request, floor)
        made = total.samples if total else 0
        draws = self.draws_in_all(gathering, request) - made
        if not task.without_pilot:
            return self.of_draws(work, draws, len(request.points))
        seconds = self._of_plain_draws(work, np.full(len(request.points), draws))
        return seconds + _LOOK * self._pilot(work.task) * (not made)

    def draws_in_all(self, gathering: Gathering, request: Request) -> float:
        """How many its points will have had in the end."""
        task, rungs, total = request.task, request.rungs, request.total
        if not task.growing:
            return rungs[-1].stop * task.samples
        seen = (total.samples, request.error) if total and request.doublings else None
        guess = draws_to_reach(gathering.work.task, gathering.sampling.rtol, seen)
        if task.without_pilot and not seen:  # Only means come here, and most of those are easy.
            guess = _DRAWS_AT_UNIT_VARIANCE * _MILD_VARIANCE / gathering.sampling.rtol**2
        return min(max(guess, task.draws(rungs[0][-1]).stop), task.draws(rungs[-1][-1]).stop)

    def left(self, gathering: Gathering, floor: float | None = None) -> float:
        """Until a work is done, with its own floor or another."""
        own = gathering.work.floor if floor is None else floor
        return sum(self._of_request(gathering, request, own) for request in gathering.requests)

    def advice(self, gatherings: Iterable[Gathering], spelling: str) -> str:
        """The keys that would shorten the work, each spelt as in "{}={}", or ""."""
        todo = [one for one in gatherings if one.requests and one.work.task.growing]
        if not todo:
            return ""
        keys, rtol = [], todo[0].sampling.rtol
        if any(one.work.has_probability and not one.work.floor for one in todo):
            whole, floored = (
                sum(self.left(one, floor) for one in todo) for floor in (0, USUAL_FLOOR)
            )
            keys.append(
                spelling.format("floor", USUAL_FLOOR) if floored < 0.9 * whole else "a floor"
            )
        keys.append(spelling.format("rtol", 0.05) if rtol < 0.05 else "a looser rtol")
        return f"{' or '.join(keys)} would shorten it"
