"""The errors and warnings that users see."""

import difflib
from collections.abc import Iterable


class RelaylibError(ValueError):
    """Bad input, or a fault that the user can cure. The message names the cause."""


class PrecisionWarning(UserWarning):
    """An estimate did not reach the precision that was asked for."""


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them.

    >>> suggest("rate", ["rate_bits", "snr_db"])
    'Did you mean "rate_bits"?'
    """
    choices = list(known)
    near = difflib.get_close_matches(str(word).lower(), choices, n=1, cutoff=0.55)
    return f'Did you mean "{near[0]}"?' if near else f"Choose from: {', '.join(choices)}."
