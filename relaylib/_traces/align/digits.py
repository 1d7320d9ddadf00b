"""Times that are written in digits alone, such as 20260304100059, and so pass for numbers.

As numbers, 100059 and 100100 are 41 apart, and 40 packets would seem lost between them.
"""

from contextlib import suppress

import numpy as np

from ..._util.gains import IntArray
from ..io.columns import Array
from ..io.notation import StampError
from .clock import read_clock

_LAYOUTS = (
    "##:##",
    "##:##:##",
    "####-##-##",
    "##:##:##.###",
    "####-##-## ##",
    "##-## ##:##:##",
    "####-##-## ##:##",
    "##-##-## ##:##:##",
    "####-##-## ##:##:##",
    "##-##-## ##:##:##.###",
    "####-##-## ##:##:##.###",
)
# A column of plain numbers is nearly always told by so many of its rows.
_SAMPLE = 100
# Fewer numbers than this may all be times of day by chance, though hardly dates.
_TELLING_NUMBERS = 15
# A log runs on over the end of a minute if it takes fewer than so many steps for it.
_RUNNING_STEPS = 10


def _laid_out(numbers: Array, layout: str) -> list[str]:
    form, width = layout.replace("#", "{}"), layout.count("#")
    parts = (str(number).partition(".") for number in numbers.tolist())
    return [form.format(*whole.zfill(width)) + point + rest for whole, point, rest in parts]


def _skips_like_a_clock(numbers: Array, times: IntArray) -> bool:
    """Whether the numbers leap somewhere where the times run on."""
    times, rows = np.unique(times, return_index=True)
    steps = np.abs([np.diff(numbers[rows]), np.diff(times)])
    if not (steps.size and steps.all()):
        return False
    as_number, as_time = steps / np.quantile(steps, 0.2, axis=1, method="lower", keepdims=True)
    return bool(((as_time < _RUNNING_STEPS) & (as_number > 1.5 * as_time)).any())


def read_digits(numbers: Array, ends: IntArray) -> list[IntArray]:
    """The timelines of numbers that are a clock's digits. Other numbers have none."""
    width = len(str(int(numbers.max())))
    if width < 3 or numbers.min() < 0 or (width < 8 and numbers.size < _TELLING_NUMBERS):
        return []
    if numbers.dtype.kind == "f" and not (numbers % 1).any() and width < 19:
        numbers = numbers.astype(np.int64)
    elif numbers.dtype.kind == "f" and width == 8:  # The time of day follows the date's point.
        numbers, width = np.rint(numbers * 1e6).astype(np.int64), 14
    sample = numbers[:: numbers.size // _SAMPLE + 1]
    longest = int(np.argmax([own.size for own in np.split(numbers, ends)]))
    timelines = []
    # An early hour or month has lost its leading zero.
    for layout in (one for one in _LAYOUTS if one.count("#") in (width, width + 1)):
        with suppress(StampError):
            read_clock(_laid_out(sample, layout), np.arange(sample.size), ends[:0])
            distinct, codes = np.unique(numbers, return_inverse=True)
            found = read_clock(_laid_out(distinct, layout), codes, ends)
            if _skips_like_a_clock(*(np.split(own, ends)[longest] for own in (numbers, found[0]))):
                timelines += found
    return timelines
