"""Running an analysis in this process, with draws added until the precision is reached."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from .._channels.spec import ChannelFamily
from .._errors import PrecisionWarning
from .._inputs import as_list, is_single, located, scalar_axes, validate
from .._sampling.tally import Tally
from .._schemes import SCHEMES
from .._schemes.spec import as_schemes
from .._traces.trace import Trace
from . import ANALYSES
from .base import Flag
from .dataset import build_dataset
from .parameters import parse_parameters, plain_numbers
from .plan import Plan
from .stopping import Sampling, gather
from .sweep import check_links, check_size, check_used, variants_of
from .verdicts import theory_lines
from .work import Work

_PROGRESS_DELAY_S = 2


def _warn(plan: Plan, result: xr.Dataset, max_samples: int) -> None:
    for note in plan.warnings:
        warnings.warn(note, stacklevel=4)
    if lines := theory_lines(result):
        warnings.warn("\n".join(lines), stacklevel=4)
    flags, rtol = result["flag"].values, plan.sampling.rtol
    parts = []
    if missed := np.count_nonzero(flags == Flag.IMPRECISE):
        worst = result["relative_error"].values[flags == Flag.IMPRECISE].max()
        parts.append(
            f"{missed} of {flags.size} points cannot reach rtol={rtol:g} within "
            f"max_samples={max_samples}; the worst reached {worst:.2g}."
        )
    if (unseen := np.count_nonzero(flags == Flag.NO_EVIDENCE)) and not all(
        work.task.is_exact for work in plan.work.values()
    ):
        parts.append(f"{unseen} of {flags.size} points have no evidence and reached only a bound.")
    if parts:
        message = f"{plan.analysis.name}: {' '.join(parts)} See the flag variable."
        warnings.warn(message, PrecisionWarning, stacklevel=4)


def run_in_process(name: str, arguments: dict[str, Any]) -> xr.Dataset:
    """Plan, simulate and merge, given all the arguments of an analysis's public function.

    An argument that is one value leaves no dimension.
    """
    analysis = ANALYSES[name]
    scheme, channel, parameters = (arguments[key] for key in ("scheme", "channel", "parameters"))
    keys = {key: value for key, value in arguments.items() if key in Sampling.model_fields}
    fields = analysis.section.model_fields
    axes = {key: value for key, value in arguments.items() if key in fields and value is not None}
    sampling = validate(Sampling, keys)
    schemes = as_schemes(as_list(scheme))
    section = validate(analysis.section, axes)
    swept = located("parameters", parse_parameters, parameters)
    family = located("channel", ChannelFamily, channel, Path(), swept)
    check_size(analysis, section, schemes, {"channel": family}, swept)
    found = located("channel", variants_of, family, swept)[0][1]
    located("parameters", check_links, swept, found)
    channels = {"trace" if isinstance(found, Trace) else "channel": family}
    plan = Plan(analysis, section, schemes, channels, swept, sampling)
    by_formulas = [name for formula in plan.formulas.values() for name in formula.takes]
    located("parameters", check_used, swept, schemes, [family], by_formulas)

    with tqdm(
        desc=analysis.name, total=len(plan.work), unit="task", delay=_PROGRESS_DELAY_S, miniters=0
    ) as progress:

        def show(rung: range, tally: Tally | None) -> None:
            progress.set_postfix_str(f"{tally.samples:,} draws" if tally else "", refresh=False)
            progress.update(0)

        def tally_of(work: Work) -> Tally:
            tally = gather(work, sampling, before_rung=show)
            progress.update()
            return tally

        # A bare function may have the name of a built-in scheme, which plots must know.
        own = [scheme.name for scheme in schemes if scheme is not SCHEMES.get(scheme.name)]
        study = {
            "schemes": [scheme.name for scheme in schemes],
            **({"own_schemes": own} if own else {}),
            **({"parameters": plain_numbers(swept)} if swept else {}),
            analysis.name: plan.plain_section(),
            "sampling": sampling.plain(),
        }
        result = build_dataset(plan, tally_of, study)

    _warn(plan, result, sampling.budget)
    single = scalar_axes({axis: axes[axis] for axis in plan.grids} | dict(parameters or {}))
    if is_single(scheme):
        single.append("scheme")
    return result.isel(channel=0, drop=True).squeeze(single)
