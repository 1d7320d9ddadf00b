"""Structure over the axes of arrays: users, bits, interferers, and built matrices."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from cases import nested

from .judging import Verdict, judge_call, judge_many, summary
from .measure import COST, Row

# The sampler was tuned on models numbered below 2000.
MODELS = range(5000, 5200)
SEEDS = range(20)
RTOL = 0.1


def _judge(name: str, seed: int) -> Verdict:
    case = nested.EVERYDAY[name]
    return judge_call(partial(case.run, rtol=RTOL, seed=seed), case.truth, case.analysis)


def everyday() -> Iterator[Row]:
    """Each model with many seeds. A true 95% interval holds in 17 of 20 all but 2% of the time."""
    everything = {}
    with ProcessPoolExecutor() as pool:
        for name in nested.EVERYDAY:
            verdicts = list(pool.map(partial(_judge, name), SEEDS))
            everything |= {f"{name}, seed {seed}": verdicts[seed] for seed in SEEDS}
            costs, held = [one.cost for one in verdicts], sum(one.holds for one in verdicts)
            detail = f"median {np.median(costs):.2g}"
            yield Row(f"{name}, at {RTOL:.0%}", f"worst {COST}", max(costs), detail, most=2)
            yield Row("the same", f"intervals of {len(SEEDS)} that hold", held, least=17)
    yield from summary("All of these", everything, holding=0.93, ok=1, error=2.5 * RTOL)


def generated() -> Iterator[Row]:
    """Models that the sampler was not tuned on."""
    verdicts = judge_many(nested.random_model, MODELS, nested.family, rtol=RTOL)
    work = f"{len(MODELS)} random nested models, 1e-3 to 1e-11, at {RTOL:.0%}"
    yield from summary(work, verdicts, holding=0.93, ok=0.95, error=2.5 * RTOL, median_cost=0.2)


SECTIONS = (everyday, generated)
