"""Which points owe their width to the limits on the draws, and the note that says so."""

from dataclasses import replace

import numpy as np

from ..._channels.limits import Cause
from ..._sampling.tally import SMALLEST_PROBABILITY, Tally
from ..._util.gains import BoolArray, FloatArray
from ..base import Flag, Values

# More draws are of no use once the limits make an interval this many times as wide.
_HOPELESS = 10
_ALLOWED = "The interval allows for them, and more draws will not narrow it."
_NOTES = {
    Cause.MATRIX: (
        "it depends on matrices that are singular to working precision. Their singular values are "
        f"held at a floor, about 1e-15 of the largest in power. {_ALLOWED}"
    ),
    Cause.RANGE: (
        "it depends on gains, or values of a variable, beyond the range from 1e-100 to 1e100. "
        f"Those are drawn at the ends of that range. {_ALLOWED}"
    ),
    Cause.UNRESOLVED: (
        "it depends on values so far in the tail of your own law that its distribution function "
        f"has no digits left, so they are drawn by a guess. {_ALLOWED} Give the law a density, or "
        "both a _cdf and a _sf that keep their digits."
    ),
    Cause.ROUNDING: (
        "it depends on draws that differ only in their last digits, as where a uniform variable "
        f"is within 1e-16 of 1. {_ALLOWED} Write the function so that such a value is near 0."
    ),
}


def without_cut_off(tally: Tally) -> Tally | None:
    """The tally as if the limits changed nothing, or None if they do not."""
    cuts = {name: field for name, field in tally.means.items() if name.startswith("cut_")}
    if not any(field.any() for field in cuts.values()):
        return None
    return replace(tally, means=tally.means | {name: 0 * field for name, field in cuts.items()})


def _note(tally: Tally) -> str:
    """For the cause of the change that is largest beside its estimate."""
    fields = tally.means
    sizes = fields["size" if "size" in fields else "outage"].mean(axis=0) + SMALLEST_PROBABILITY
    largest = ((fields["cut_above"] + fields["cut_below"]) / sizes).argmax()
    return _NOTES.get(Cause(round(fields["cut_cause"].flat[largest])), "")


def _error(values: Values) -> FloatArray:
    """Infinite for a point that has only a bound."""
    is_bound = (values["flag"] == Flag.NO_EVIDENCE) | np.isnan(values["relative_error"])
    return np.where(is_bound, np.inf, values["relative_error"])


def blamed(values: Values, uncut: Values, tally: Tally, rtol: float) -> Values:
    """The notes, and `is_cut_off`, given the values that there would be without the limits."""
    error, own, note = _error(values), _error(uncut), np.asarray(values.get("note", ""))
    hidden: BoolArray = (own == np.inf) & (note == "")
    is_cause = (error > rtol) & ((error > 2 * own) | hidden) & (_note(tally) != "")
    return {
        "note": np.where(is_cause, _note(tally), note),
        "is_cut_off": (own <= np.maximum(rtol, error / _HOPELESS)) & (error > own + rtol),
    }
