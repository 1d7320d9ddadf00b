"""Fitting the mixture: one step of expectation-maximisation (Cappé and others), and growing it.

Each component is refitted to the draws for which it is responsible. Where particles are heavy, a
new one is added. One that then does little for the variance is dropped again.
"""

from collections.abc import Sequence

import numpy as np

from ...._channels.coordinates import Coordinates
from ...._util.gains import FloatArray
from .. import tuning
from ..numbers import TINY, effective, shares_of, sums, thin
from ..pool import Pool
from .autoregression_fit import Evidence
from .blocks import Complexity
from .component_fit import fit_component
from .mixture import Proposal, balanced
from .systems import choose_systems


def _floored(shares: FloatArray) -> FloatArray:
    """With enough for the true law, and for each component."""
    shares = shares_of(shares + TINY)
    plain = np.clip(shares[0], tuning.PLAIN_SHARE, 1 - tuning.LEAST_SHARE * (shares.size - 1))
    fitted = np.maximum(shares_of(shares[1:]) * (1 - plain), tuning.LEAST_SHARE)
    return np.append(plain, (1 - plain) * shares_of(fitted))


def _evidence(
    pool: Pool, system: Coordinates, mass: FloatArray, is_new: bool, rng: np.random.Generator
) -> Evidence:
    """The draws with these masses, as a fit takes them.

    Copies that cannot move apart count for little beside other draws. But a new component gives
    them some credit, since they may lie in a band that is narrow in only one coordinate.
    """
    sample, channel = pool.sample, pool.members.integrands.channel
    family = np.unique(sample.origin, return_inverse=True)[1]
    totals = sums(family, mass)
    # Truncated weights (Ionides), so that a fit cannot collapse onto a few families.
    most = tuning.TRUNCATION * totals.sum() / np.sqrt(np.count_nonzero(totals))
    mass = mass * np.minimum(most / (totals + TINY), 1)[family]
    count = min(tuning.Effort.of(channel).fitted_draws, tuning.KEPT_PER_EFFECTIVE * effective(mass))
    kept, mass = thin(mass, mass.sum() / count, rng)
    sample = sample.take(kept)
    credit = min(tuning.COPY_CREDIT * effective(mass), tuning.MOST_CREDIT) if is_new else 0
    size = max(tuning.INDEPENDENCE * sample.families(mass), credit)
    return Evidence(channel.coordinates.translate(sample.odds, system), shares_of(mass), size)


def refit(
    pool: Pool,
    mass: FloatArray,
    heavy: Sequence[FloatArray],
    complexity: Complexity,
    rng: np.random.Generator,
) -> Proposal:
    """The proposal that follows the pool's.

    Args:
        mass: How much each draw counts for the components that there are.
        heavy: How much it counts for new ones, for each kind of draw that gets its own.
    """
    (plain, *fitted), shares = pool.proposal
    parts = pool.ratios * shares[:, None] + TINY
    # The true law keeps what it serves only if it has earned more than its least share.
    parts[0] *= shares[0] > tuning.PLAIN_SHARE
    parts *= mass / parts.sum(axis=0)
    found = [(shares[0] if fitted else 0, plain)]
    for share, old, own in zip(shares[1:], fitted, parts[1:], strict=True):
        if own.any():
            evidence = _evidence(pool, old.coordinates, own, False, rng)
            found.append(
                (share, fit_component(old.coordinates, evidence, complexity, old.structure, rng))
            )
    for kind in heavy:
        for system, own in choose_systems(plain.coordinates, pool.sample.odds, kind, not fitted):
            evidence = _evidence(pool, system, own, True, rng)
            new = fit_component(system, evidence, complexity, None, rng)
            found.append((tuning.NEW_SHARE * own.sum() / np.sum(heavy), new))
    return Proposal([one for _, one in found], _floored(np.array([share for share, _ in found])))


def reshared(pool: Pool, is_thin: bool) -> Proposal:
    """Its proposal with the shares of least variance (He and Owen), and no needless component.

    What is missed of a thin set will be left to splitting, so it has no say. Its variance would
    make every component look needless, even one that alone draws another mode.
    """
    proposal, size, mass = pool.proposal, pool.target.sum(pool.sizes), pool.mass
    if not mass.any():
        return proposal
    most = max(tuning.MOST_COUNTED, tuning.HEAVY * pool.excess_of_share(0.5))
    if is_thin and (served := mass * (pool.excess < tuning.MISSED)).any():
        mass, most = served, tuning.MOST_COUNTED

    def best(kept: list[int]) -> tuple[FloatArray, float]:
        ratios, shares = pool.ratios[kept], _floored(proposal.shares[kept])
        for _ in range(tuning.SHARE_ROUNDS if len(kept) > 1 else 0):
            weights = balanced(ratios, shares)
            responsibilities = ratios * weights * shares[:, None]
            variances = responsibilities @ (mass * np.minimum(size * weights, most))
            shares = _floored(np.sqrt(shares * variances))
        return shares, float(mass @ np.minimum(size * balanced(ratios, shares), most))

    kept = list(range(len(proposal.components)))
    shares, variance = best(kept)
    for place in np.argsort(shares[1:], kind="stable") + 1:
        fewer = [other for other in kept if other != place]
        others, without = best(fewer)
        if without < tuning.NEEDED_GAIN * variance or len(fewer) > tuning.MOST_COMPONENTS:
            kept, shares = fewer, others
    # Shares in whole parts divide a span's points exactly.
    parts = np.diff(np.round(np.cumsum(shares) * tuning.SHARE_PARTS), prepend=0)
    return Proposal([proposal.components[place] for place in kept], shares_of(parts))


def widened(pool: Pool) -> Pool:
    """Under its proposal, moved towards the bulk of the true law for as long as the variance falls.

    A fit by likelihood ends at the outermost draws that it has seen. With many coordinates, a draw
    beyond those in any one of them is common, and carries most of the variance.
    """

    def variance(one: Pool) -> float:
        return float(one.mass @ np.minimum(one.excess, tuning.MOST_COUNTED))

    best, least = pool, variance(pool)
    if least < tuning.BEST_COST or pool.proposal.is_plain:
        return pool
    for shift in tuning.WIDENINGS:
        tried = pool.under(pool.proposal.weakened([-shift]))
        if (own := variance(tried)) > least:
            break
        best, least = tried, own
    return best
