"""The best value along an axis, and the values that the intervals cannot tell from it."""

import numpy as np
import xarray as xr

_HEADLINES = {
    "dmt": ("diversity", 1),
    "delay_limited": ("loss_db", -1),
    "epsilon_rate": ("rate_bits", 1),
    "ergodic_rate": ("rate_bits", 1),
}


def headline(dataset: xr.Dataset) -> tuple[str, int]:
    """The variable by which schemes are compared, and 1 if more of it is better, or else -1."""
    return _HEADLINES.get(dataset.attrs["analysis"], ("outage", -1))


def best_along(dataset: xr.Dataset, axis: str) -> xr.Dataset:
    """The dataset at its best point along the axis, with two more variables.

    `best` is the axis's value there. It is NaN where no point has an estimate, or all have the
    same. `tied`, which keeps the axis, is true where the interval meets that of the best point.
    """
    name, sign = headline(dataset)
    merit = sign * dataset[name]
    ends = sign * dataset[f"{name}_low"], sign * dataset[f"{name}_high"]
    least, most = ends[::sign]
    # Among equal estimates, such as outages of 0 under a bound, the surest is the best.
    top = merit == merit.fillna(-np.inf).max(axis)
    place = least.clip(min=-1e308).where(top).fillna(-np.inf).argmax(axis)
    assert isinstance(place, xr.DataArray)
    found = dataset.isel({axis: place})
    flat = top.all(axis) & (dataset.sizes[axis] > 1)
    best = found[axis].where(top.any(axis) & ~flat).drop_vars(axis)
    tied = most >= least.isel({axis: place}).drop_vars(axis)
    return found.drop_vars(axis).assign(best=best, tied=tied)
