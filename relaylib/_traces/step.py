"""Finding the step to which a radio rounded its readings."""

import numpy as np

from .._util.gains import FloatArray

# Tried before the commonest gap, so that the step is found free of the noise of printing.
_ROUND_STEPS_DB = (6, 5, 4, 3, 2, 1, 0.5, 0.25, 0.2, 0.125, 0.1, 0.05)
# A finer step moves an outage by under 1%, less than any trace that we take can show.
_FINEST_DB = 0.02
# What printing to two decimals can add.
_PRINTING_DB = 0.011
# Radios that average a few packets put some readings between the steps.
_SHARE_ON_STEPS = 0.75
_SAMPLE_ROWS = 5000
_CHANCE = 1e-4


def find_step_db(gains: FloatArray) -> float | None:
    """The step in decibels, 0 if there is none, or None for a link with one value only.

    >>> find_step_db(10 ** (np.array([-80, -83, -81, -80]) / 10))
    1.0
    """
    sample = gains[:: gains.size // _SAMPLE_ROWS + 1]
    values, counts = np.unique(sample[sample > 0], return_counts=True)
    if values.size < 2:
        values, counts = np.unique(gains[gains > 0], return_counts=True)
    if values.size < 2:
        return None
    levels = 10 * np.log10(values / values[counts.argmax()])
    others = levels != 0
    gaps = np.diff(levels)
    usual = float(np.sort(gaps)[(gaps.size - 1) // 2])
    for step in sorted({*_ROUND_STEPS_DB, usual}, key=lambda s: -s * (0.98 if s == usual else 1)):
        miss = np.abs(levels - step * np.rint(levels / step))
        on = miss <= min(_PRINTING_DB, step / 20)
        if not _FINEST_DB <= step <= _ROUND_STEPS_DB[0] or not (on & others).any():
            continue
        common = counts[on & others].sum() >= _SHARE_ON_STEPS * counts[others].sum()
        neighbours = (np.rint(np.diff(levels[on]) / step) == 1).any()
        evidence = (on & others).sum()
        if step not in _ROUND_STEPS_DB:
            evidence -= 1  # The commonest gap fits one level by its making.
        if common and neighbours and (2 * miss[on].max() / step) ** evidence < _CHANCE:
            return round(float(step), 4)
    return 0.0
