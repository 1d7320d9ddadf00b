"""Models with exact values for the tests and the benchmarks, and the one way to judge them."""

import numpy as np

from relaylib._analyses.results.outline import headline


def holds(result, truth, name=None, widths=1):
    """For each point, whether the interval of a variable holds the truth.

    The variable is by default the one by which its analysis compares schemes. Each end is first
    moved to `widths` times its distance from the estimate. With 2, a true 95% interval misses once
    in 10,000 times, which suits a test of one seed.
    """
    name = name or headline(result).name
    value, low, high = (result[name + end].to_numpy() for end in ("", "_low", "_high"))
    if widths != 1:
        low, high = value - widths * (value - low), value + widths * (high - value)
    rounding = 1e-12 * np.sign(truth)  # That of the exact value itself.
    most, least = np.multiply(truth, 1 + rounding), np.multiply(truth, 1 - rounding)
    return np.asarray((low <= most) & (least <= high))
