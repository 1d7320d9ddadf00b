"""The draws with which a pilot looks at a function: plain ones, and ones far out in both tails.

They do not depend on the function, and take longer to make than most functions take. So all the
pilots on one channel share them.

Far draws follow no law that matters. They only have to land in every mode now and then, so they
come in many styles: few coordinates deep or all of them, a little or very deep, low or high.
"""

import numpy as np

from ..._channels.coordinates import Coordinates
from ..._util.gains import Fades, FloatArray
from ..shared import SharedDraws
from . import tuning
from .integrands import fades_at
from .numbers import odds_at, plain_odds


def _far_depths(
    coordinates: Coordinates, count: int, reach: float, rng: np.random.Generator
) -> FloatArray:
    """A run of draws in each style, from the shallowest to the deepest."""
    size, groups, styles = coordinates.size, coordinates.groups, tuning.STYLES
    style, shape = (styles, 1), (size, styles, count // styles)
    spread = (np.arange(styles)[:, None] + rng.random(style)) / styles
    scale = tuning.SHALLOWEST_STYLE * (reach / 2 / tuning.SHALLOWEST_STYLE) ** spread
    share = np.maximum(rng.choice(tuning.DEEP_SHARES, style), min(tuning.FEW_DEEP / size, 0.5))
    high = rng.choice(tuning.HIGH_SHARES, style)
    if max(groups):
        by_link = rng.choice([0, 0, 1, 0.5], (max(groups) + 1, *style))[groups]
        high = np.where(rng.random(style) < tuning.BY_LINK, by_link, high)

    distance, is_deep = rng.standard_exponential(shape), rng.random(shape) < share
    distance += rng.random(style) < tuning.ALL_DEEP
    distance *= np.where(is_deep, scale, 1)
    beyond = distance > reach
    distance[beyond] = reach * rng.random(np.count_nonzero(beyond))
    return np.copysign(distance, np.where(is_deep, high, 0.5) - rng.random(shape)).reshape(size, -1)


class Looks:
    """Chunks of draws by number."""

    def __init__(self, shared: SharedDraws) -> None:
        self.shared, self.channel = shared, shared.channel
        self.effort, self._seed = tuning.Effort.of(shared.channel), int(shared.stream, 16)

    def plain(self, number: int) -> tuple[FloatArray, Fades]:
        """Odds, and what a function receives."""

        def make() -> tuple[FloatArray, Fades]:
            rng = np.random.default_rng([self._seed, 0, number])
            odds = plain_odds(rng.random((self.channel.size, self.effort.chunk)))
            return odds, fades_at(self.channel.coordinates, odds)

        is_kept = self.shared.is_kept and number < self.effort.plain_chunks(1)
        return self.shared.once(("plain", number), make) if is_kept or not number else make()

    def far(
        self, coordinates: Coordinates, reach: float, number: int, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """The depths and the values of draws out to this depth.

        After the first few chunks, each coordinate of one of those is rotated within its runs.
        That makes new draws of the same styles at next to no cost.
        """
        turn, kept = divmod(number, self.effort.far_chunks)

        def make() -> FloatArray:
            own = np.random.default_rng([self._seed, int(reach), kept, *coordinates.choice])
            depth = _far_depths(coordinates, self.effort.chunk, reach, own)
            return np.array([depth, coordinates.values(odds_at(depth))])

        both = self.shared.once(("far", coordinates.choice, reach, kept), make)
        if turn:
            run = self.effort.chunk // tuning.STYLES
            old = both.reshape(2, coordinates.size, tuning.STYLES, run)
            new = np.empty_like(old)
            for row, shift in enumerate(rng.integers(run, size=coordinates.size).tolist()):
                new[:, row, :, : run - shift] = old[:, row, :, shift:]
                new[:, row, :, run - shift :] = old[:, row, :, :shift]
            both = new.reshape(both.shape)
        return both[0], both[1]
