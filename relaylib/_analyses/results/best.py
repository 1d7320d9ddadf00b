"""The best value along an axis, and the values that the intervals cannot tell from it."""

import numpy as np
import xarray as xr

from .. import ANALYSES
from ..analysis import Estimate


def headline(dataset: xr.Dataset) -> Estimate:
    """The estimate by which the dataset's schemes are compared."""
    return ANALYSES[dataset.attrs["analysis"]].headline


def best_along(dataset: xr.Dataset, axis: str) -> xr.Dataset:
    """The dataset at its best point along the axis, with two more variables.

    `best` is the axis's value there. It is NaN where no point has an estimate, or all have the
    same. `tied`, which keeps the axis, is true where the interval meets that of the best point.
    """
    sign = headline(dataset).better or 1
    merit, *ends = (sign * dataset[name] for name in headline(dataset).variables)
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
