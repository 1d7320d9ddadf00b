"""What the variables and the coordinates of a dataset say about themselves."""

from typing import Any

import numpy as np

from ..analysis import Estimate, Flag
from .labels import AXES, name_and_units


def axis_attributes(axis: str, is_parameter: bool = False) -> dict[str, str]:
    """Those of a coordinate. `role` marks the user's own axes."""
    if is_parameter:
        return {"long_name": axis, "units": name_and_units(axis)[1] or "1", "role": "parameter"}
    if axis in AXES and AXES[axis].units:
        return {"long_name": AXES[axis].long_name, "units": AXES[axis].units}
    return {"long_name": axis}


def estimate_attributes(estimate: Estimate) -> dict[str, dict[str, Any]]:
    """Those of its three variables."""
    ends = "", ": lower end of the 95% interval", ": upper end of the 95% interval"
    return {
        name: {"long_name": estimate.long_name + end, "units": estimate.units}
        for name, end in zip(estimate.variables, ends, strict=True)
    }


def flag_attributes(has_floor: bool) -> dict[str, Any]:
    """Those of the variable `flag`."""
    possible = [flag for flag in Flag if has_floor or flag != Flag.BELOW_FLOOR]
    return {
        "long_name": "quality of the point",
        "units": "1",
        "flag_values": np.array(possible, dtype=np.int8),
        "flag_meanings": " ".join(flag.name.lower() for flag in possible),
    }
