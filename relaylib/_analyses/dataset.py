"""Assembling the values of a plan into a self-describing dataset."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .._sampling.tally import Tally
from .._version import FORMAT_VERSION, VERSION
from .base import Flag
from .plan import Plan, Work

_AXES = {
    "rate_bits": ("rate", "bit/s/Hz"),
    "rnsnr_db": ("rate-normalised SNR", "dB"),
    "snr_db": ("SNR", "dB"),
    "mean_rnsnr_db": ("long-term mean of the rate-normalised SNR", "dB"),
    "multiplexing_gain": ("multiplexing gain", "1"),
    "epsilon": ("allowed outage probability", "1"),
}


def _variables(plan: Plan) -> dict[str, tuple[Any, dict[str, Any]]]:
    """Each variable's value where there is no result, and its attributes."""
    variables: dict[str, tuple[Any, dict[str, Any]]] = {}
    for name, (long_name, units) in plan.analysis.estimates.items():
        for suffix, end in (("", ""), ("_low", "lower"), ("_high", "upper")):
            text = f"{long_name}: {end} end of the 95% interval" if end else long_name
            variables[name + suffix] = np.nan, {"long_name": text, "units": units}
    flags = {
        "long_name": "quality of the point",
        "units": "1",
        "flag_values": np.array(list(Flag), dtype=np.int8),
        "flag_meanings": " ".join(flag.name.lower() for flag in Flag),
    }
    return variables | {
        "relative_error": (
            np.nan,
            {"long_name": "relative half-width of the 95% interval", "units": "1"},
        ),
        "samples": (np.int64(0), {"long_name": "draws, or rows of a trace", "units": "1"}),
        "flag": (np.int8(Flag.UNDEFINED), flags),
    }


def _notes(plan: Plan, flags: Any) -> list[str]:
    notes = plan.remarks()
    for c, name in enumerate(plan.channels):
        for s, scheme in enumerate(plan.schemes):
            if "loss_db" in plan.analysis.estimates and (flags[c, s] == Flag.INFINITE).any():
                notes.append(
                    f"{scheme.name} on {name}: E[B] is infinite where flagged, so no finite mean "
                    "power carries the rate in every fade."
                )
    return notes


def build_dataset(
    plan: Plan, tally_of: Callable[[Work], Tally], study: dict[str, Any]
) -> xr.Dataset:
    """The result of a plan. Tallies are asked for one at a time, and not kept."""
    coords: dict[str, Any] = {
        "channel": ("channel", list(plan.channels), {"long_name": "channel"}),
        "scheme": ("scheme", [scheme.name for scheme in plan.schemes], {"long_name": "scheme"}),
    }
    for axis, points in plan.grids.items():
        coords[axis] = (axis, points, dict(zip(("long_name", "units"), _AXES[axis], strict=True)))
    shape = [len(coord[1]) for coord in coords.values()]

    variables = _variables(plan)
    arrays = {name: np.full(shape, fill) for name, (fill, _) in variables.items()}
    for work in plan.work.values():
        for index, values in work.values(tally_of(work), plan.sampling.rtol):
            for name, array in arrays.items():
                # An analysis with one axis gets a second of length 1.
                array.reshape(*shape[:3], -1)[index] = values[name]  # type: ignore[index]

    attrs = {
        "title": plan.analysis.title,
        "analysis": plan.analysis.name,
        "format_version": FORMAT_VERSION,
        "relaylib_version": VERSION,
        "study": json.dumps(study, ensure_ascii=False),
        "channels": json.dumps({name: c.identity() for name, c in plan.channels.items()}),
        "rtol": plan.sampling.rtol,
        "notes": "\n".join(_notes(plan, arrays["flag"])),
    }
    data = {name: (list(coords), arrays[name], about) for name, (_, about) in variables.items()}
    return xr.Dataset(data, coords, attrs)
