"""Running an analysis in this process, with draws added until the precision is reached."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from .._channels.spec import ChannelFamily
from .._errors import PrecisionWarning
from .._inputs import Count, as_list, is_single, located, scalar_axes, validate
from .._sampling.tally import Tally
from .._schemes.spec import as_schemes
from .._traces.trace import Trace
from .base import Analysis, Flag
from .dataset import build_dataset
from .plan import Plan, Work
from .stopping import Sampling, wants_more

_FIRST_SAMPLES = 2**15
_PROGRESS_DELAY_S = 2


def _warn(plan: Plan, result: xr.Dataset, max_samples: int) -> None:
    for note in plan.warnings:
        warnings.warn(note, stacklevel=4)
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


def run_in_process(
    analysis: Analysis,
    scheme: Any,
    axes: dict[str, Any],
    channel: Any,
    rtol: float,
    seed: int,
    method: str,
    max_samples: int,
) -> xr.Dataset:
    """Plan, simulate and merge. An argument that is one value leaves no dimension."""
    axes = {key: value for key, value in axes.items() if value is not None}
    max_samples = located("max_samples", Count(1, 2**36).parse, max_samples)
    first = {"shards": 1, "samples_per_shard": min(_FIRST_SAMPLES, max_samples)}
    sampling = {"rtol": rtol, "seed": seed, "method": method}
    schemes = as_schemes(as_list(scheme))
    grids = validate(analysis.section, axes).grids()
    family = located("channel", ChannelFamily, channel)
    found = located("channel", family.at, {})
    channels = {"trace" if isinstance(found, Trace) else "channel": family}
    plan = Plan(analysis, grids, schemes, channels, validate(Sampling, sampling | first))

    with tqdm(
        desc=analysis.name, total=len(plan.work), unit="task", delay=_PROGRESS_DELAY_S, miniters=0
    ) as progress:

        def tally_of(work: Work) -> Tally:
            # A copy, so that its sampler is freed with it.
            task = replace(work.task)
            tally = task.run(0)
            while wants_more(work, tally, plan.sampling.rtol, max_samples):
                progress.set_postfix_str(f"{tally.samples:,} draws", refresh=False)
                progress.update(0)
                tally = task.doubled(tally)
            progress.update()
            return tally

        study = {
            "schemes": [scheme.name for scheme in schemes],
            analysis.name: plan.plain_grids(),
            "sampling": plan.sampling.model_dump(exclude=set(first)) | {"max_samples": max_samples},
        }
        result = build_dataset(plan, tally_of, study)

    _warn(plan, result, max_samples)
    return result.isel(channel=0, drop=True).squeeze(
        scalar_axes(axes) + ["scheme"] * is_single(scheme)
    )
