"""The three link gains, and the array types that the numerical code shares."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]


class Gains(NamedTuple):
    """Power gains of the three links, as flat arrays with one entry a draw."""

    sd: FloatArray
    sr: FloatArray
    rd: FloatArray

    def take(self, index: IntArray | slice) -> "Gains":
        """The draws at `index`."""
        return Gains(self.sd[index], self.sr[index], self.rd[index])
