"""The errors and warnings that users see."""

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class RelaylibError(ValueError):
    """Bad input, or a fault that the user can mend. The message names the cause."""


class DrawError(RelaylibError):
    """A user's function gave no value for a batch, perhaps because of a few of its draws.

    Attributes:
        draws: For each draw, whether it was one of them, if that is known.
    """

    draws: "NDArray[np.bool_] | None" = None


class PrecisionWarning(UserWarning):
    """An estimate did not reach the precision that was asked for."""


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the words of which this is a part, or the nearest, or else all.

    >>> suggest("rate", ["rate_bits", "snr_db"])
    'Did you mean "rate_bits"?'
    >>> suggest("hdp", ["direct", "hdp1", "hdp2"])
    'Did you mean "hdp1" or "hdp2"?'
    """
    choices, text = list(known), str(word).lower()
    near = [choice for choice in choices if len(text) > 1 and text in choice.lower()]
    near = near or difflib.get_close_matches(text, choices, n=1, cutoff=0.55)
    if not near:
        return f"Choose from: {', '.join(choices)}."
    quoted = (f'"{choice}"' for choice in near)
    return f"Did you mean {listed(quoted, 'or')}?"


def listed(words: Iterable[str], conjunction: str = "and") -> str:
    """The words as a phrase.

    >>> listed(["sd", "sr", "rd"])
    'sd, sr and rd'
    """
    *most, last = list(words) or ["nothing"]
    return f"{', '.join(most)} {conjunction} {last}" if most else last
