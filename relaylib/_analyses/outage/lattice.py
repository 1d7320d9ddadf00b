"""Reading a tallied curve between the levels of its lattice."""

import numpy as np

from ..._sampling.tally import Tally
from ..._util.gains import FloatArray
from ..intervals import Interval, outage_interval, outage_replicates, significant


def cubic(values: FloatArray, position: FloatArray) -> FloatArray:
    """Along the last axis, the cubic through the four nodes around each position."""
    index = np.floor(position).astype(np.intp)
    x = position - index
    before, here, after, beyond = (values[..., index + shift] for shift in range(-1, 3))
    bend = (2 - x) * (before - 2 * here + after) + (1 + x) * (here - 2 * after + beyond)
    return here + x * (after - here - (1 - x) * bend / 6)


def roughness(replicates: FloatArray, values: FloatArray, position: FloatArray) -> FloatArray:
    """A bound on the error of `cubic`, from fourth differences. It covers a jump in the values."""
    fourth = significant(np.diff(replicates, 4), np.diff(values, 4))
    index = np.floor(position).astype(np.intp)
    return np.maximum(fourth[index - 2], fourth[index - 1]) / 3


def outage_at(tally: Tally, points_db: FloatArray) -> Interval:
    """The outage at these RNSNRs, which lie within the tally's block."""
    nodes = outage_interval(tally)
    # Outage falls with the level, so a bound at one level holds at all above it.
    ceiling = np.where(nodes.value > 0, nodes.high, np.minimum.accumulate(nodes.high))
    levels_db = tally.means["level_db"][0]
    position = np.round(np.interp(points_db, levels_db, np.arange(levels_db.size)), 9)
    left, right = np.floor(position).astype(np.intp), np.ceil(position).astype(np.intp)

    logs = np.log(nodes.value)
    value = np.exp(cubic(logs, position))
    error = np.interp(position, np.arange(logs.size), (nodes.high - nodes.value) / nodes.value)
    error = np.maximum(
        error, np.interp(position, np.arange(logs.size), 1 - nodes.low / nodes.value)
    )
    error += np.expm1(roughness(outage_replicates(tally) / nodes.value, logs, position))
    smooth = np.isfinite(value + error) & (left < right)

    value = np.where(smooth, value, (nodes.value[left] + nodes.value[right]) / 2)
    value = np.minimum(np.maximum(value, nodes.value[right]), nodes.value[left])
    low = np.maximum(np.where(smooth, value * (1 - error), 0), nodes.low[right])
    high = np.minimum(np.where(smooth, value * (1 + error), 1), ceiling[left])
    return Interval(value, np.minimum(low, value), np.maximum(high, value))
