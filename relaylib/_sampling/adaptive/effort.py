"""How many draws and particles each step of a pilot gets.

Time and memory go with the random numbers, so larger channels get fewer draws. The figures were
tuned on sums, products, ranks and random networks, for the least time at which coverage held.
"""

from dataclasses import dataclass

from ..._channels.channel import Channel

# A number of a complex or correlated link costs about this many plain gains, with a formula on it.
# One of a matrix costs more, since the formula may invert it.
_MAPPED_COST, _MATRIX_COST = 2, 6


def _within(wanted: int, least: int, most: int) -> int:
    return max(min(wanted, most), least)


@dataclass(frozen=True)
class Effort:
    """For a channel with `size` coordinates.

    Attributes:
        numbers: How many numbers a function receives, which correlation can make far more.
        load: The cost of a draw, in plain gains.
    """

    size: int
    numbers: int
    load: int

    @classmethod
    def of(cls, channel: Channel) -> "Effort":
        """For this channel."""
        size = max(channel.size, 1)
        numbers = max(size, channel.numbers)
        if channel.independent_gains:
            return cls(size, numbers, size)
        has_matrix = any(isinstance(extent, tuple) for extent in channel.layout.values())
        return cls(size, numbers, numbers * (_MATRIX_COST if has_matrix else _MAPPED_COST))

    @property
    def chunk(self) -> int:
        """Draws that are handled at once, a power of two. More would leave the cache."""
        return _within(2**18 >> (self.numbers - 1).bit_length(), 64, 8192)

    def survey(self, events: int) -> int:
        """Plain draws. They see any failure whose probability is a few times one over this.

        Counting a curve costs a call for each of its events, so it too would make fewer.
        """
        return max(3 * 2**20 // max(self.load, min(2 + events, 8)), 1024)

    @property
    def splitting_particles(self) -> int:
        """Particles of a pilot's splitting. With fewer, a thin set that matters may die out."""
        return _within(2**13 // self.size, 64, 1024)

    @property
    def far_chunks(self) -> int:
        """Chunks of far draws that are made and kept. More links have more corners to hide in."""
        return _within(min(self.size**2 // 4, 2**20 // (self.load * self.chunk)), 3, 16)

    @property
    def followed(self) -> int:
        """Failing far draws whose mode is worked out, which takes a call for each coordinate."""
        return _within(2**20 // (self.load * min(self.size, 32)), 64, 4096)

    @property
    def mode_seeds(self) -> int:
        """Enough for a few in each mode."""
        return _within(min(512 + 32 * self.size, 2**14 // self.load), 32, 1024)

    @property
    def validation_particles(self) -> int:
        """More of them show a smaller share of the event that is drawn too rarely."""
        return _within(
            min(256 + 128 * self.size, 2**15 // self.numbers, 2**16 // self.load), 96, 2048
        )

    @property
    def histogram_round(self) -> int:
        """Draws in a round that fits histograms. They must fit into memory at the largest size."""
        return min(_within(2**18 // self.load, 4096, 8192), 2**22 // self.size)

    @property
    def autoregressive_round(self) -> int:
        """Draws in a round that fits autoregressive models, which have far more to learn."""
        return min(2048 * (self.size + 1), 32768 if self.load == self.size else 16384)
