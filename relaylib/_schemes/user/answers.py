"""What a function has answered, kept for the other outputs of its dict, or for other thresholds."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..._util.gains import SharedFades
from .invocation import Batch, by_output

# For each draw. That holds three floats at each SNR of a block, and in all some 60 MB.
_MOST_BYTES = 256


class Answer(NamedTuple):
    """What the function returned, and whether it made a NaN on the way."""

    result: Any
    made_nan: bool


class Answers(NamedTuple):
    """Those on some shared fades. `key` stands for the function with its parameters."""

    fades: SharedFades
    key: Hashable

    def _key(self, batch: Batch) -> Hashable:
        return self.key, str(batch.snr), str(batch.rate_bits)  # As text, for NaN.

    def get(self, batch: Batch) -> Answer | None:
        """At this SNR and rate, if it is kept."""
        answer: Answer | None = self.fades.answers.get(self._key(batch))
        return answer

    def keep(self, batch: Batch, answer: Answer) -> None:
        """As copies, since the function may use its arrays again. The oldest answers make room."""
        outputs, kept = by_output(answer.result), self.fades.answers
        if not all(type(x) is np.ndarray for x in outputs.values()):
            return
        most = _MOST_BYTES * batch.size // max(sum(x.nbytes for x in outputs.values()), 1)
        copies = {name: array.copy() for name, array in outputs.items()}
        kept[self._key(batch)] = answer._replace(result=copies.get(None, copies))
        while len(kept) > most:
            del kept[next(iter(kept))]
