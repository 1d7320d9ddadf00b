"""Running an analysis as a library call, with draws added until the precision is reached."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._analyses import ANALYSES
from .._analyses.analysis import Flag
from .._analyses.planning.parameters import Parameters, parse_parameters, plain_numbers
from .._analyses.planning.plan import Plan
from .._analyses.planning.stopping import Sampling, Shortfall, account
from .._analyses.planning.sweep import (
    check_channels,
    check_links,
    check_size,
    check_used,
    variants_of,
)
from .._analyses.planning.work import Filling
from .._analyses.results.dataset import build_dataset, suspicions
from .._analyses.results.verdicts import theory_lines
from .._channels.config.family import ChannelFamily, families_of
from .._schemes.builtin import SCHEMES
from .._schemes.spec import as_schemes
from .._traces.trace import Trace
from .._util.blas import one_blas_thread
from .._util.errors import PrecisionWarning
from .._util.guest import ONE_THREAD, own_float_errors, warn
from .._util.inputs import InputError, Number, as_list, is_single, located, scalar_axes, validate
from .gathering import gathered, parse_workers

_SECONDS = Number(0, math.inf, why="It is a time in seconds.")


def _shortfalls(plan: Plan, filling: Filling) -> Iterator[tuple[int, Shortfall]]:
    """The flag and the state of each point of the result at which these values missed `rtol`."""
    target, columns, values = filling
    if "effective_rows" in values:  # Over a trace it does not apply.
        return
    sizes = [len(grid) for grid in plan.parameters.values()]
    repeats = sum(np.broadcast_to(0, sizes)[place].size for place in target.places)
    parts = (values.get(key, "") for key in ("flag", "relative_error", "samples", "note"))
    for _, flag, error, samples, note in np.broadcast(columns, *parts):
        if flag in (Flag.IMPRECISE, Flag.NO_EVIDENCE):
            named = f"{plan.schemes[target.scheme].name}: {note}" if note else ""
            yield from [(flag, Shortfall(error, int(samples), named))] * repeats


def _simulate(plan: Plan, study: dict[str, Any], workers: int, deadline: float) -> xr.Dataset:
    """The plan's result, after warnings of all that is amiss with it."""
    missed: dict[int, list[Shortfall]] = {Flag.IMPRECISE: [], Flag.NO_EVIDENCE: []}

    def noted(filling: Filling) -> Filling:
        for flag, point in _shortfalls(plan, filling):
            missed[flag].append(point)
        return filling

    with closing(gathered(plan, workers, deadline)) as fillings:
        result = build_dataset(plan, map(noted, fillings), study)
    with ONE_THREAD:
        against_theory = "\n".join(theory_lines(result))
    for message in filter(None, [*plan.warnings, *suspicions(plan, result), against_theory]):
        warn(message)
    if any(missed.values()):
        imprecise, bounded = missed.values()
        text = account(imprecise, bounded, result["flag"].size, plan.sampling)
        warn(f"{plan.analysis.name}: {text}", PrecisionWarning)
    return result


def _channels(
    arguments: dict[str, Any], swept: Parameters, check: Callable[..., None]
) -> dict[str, ChannelFamily]:
    """Those of `channels`, or the one of `channel`. `check` refuses a size before any is built."""
    channel, named = arguments["channel"], arguments.get("channels")
    if named is not None:
        if channel is not None:
            raise InputError("both channel and channels are given. Keep one.")
        families = located("channels", families_of, named, Path(), swept)
        check(families, swept)
        check_channels(families, swept)
        return families
    family = located("channel", ChannelFamily, channel, Path(), swept)
    check({"channel": family}, swept)
    found = located("channel", variants_of, family, swept)[0][1]
    located("parameters", check_links, swept, found)
    return {"trace" if isinstance(found, Trace) else "channel": family}


@own_float_errors
@one_blas_thread()
def run_in_process(name: str, arguments: dict[str, Any]) -> xr.Dataset:
    """Plan, simulate and merge, given all the arguments of an analysis's public function.

    An argument that is one value leaves no dimension.
    """
    analysis, deadline = ANALYSES[name], math.inf
    if arguments.get("max_seconds") is not None:
        deadline = time.time() + located("max_seconds", _SECONDS.parse, arguments["max_seconds"])
    scheme, parameters = arguments["scheme"], arguments["parameters"]
    given = {key: value for key, value in arguments.items() if value is not None or key != "floor"}
    keys = {key: value for key, value in given.items() if key in Sampling.model_fields}
    fields = analysis.section.model_fields
    axes = {key: value for key, value in arguments.items() if key in fields and value is not None}
    sampling = validate(Sampling, keys)
    workers = located("workers", parse_workers, arguments.get("workers", 1))
    bare_kind = analysis.kinds[0] if len(analysis.kinds) == 1 else None
    schemes = as_schemes(as_list(scheme), Path(), bare_kind)
    section = validate(analysis.section, axes)
    swept = located("parameters", parse_parameters, parameters)
    channels = _channels(arguments, swept, partial(check_size, analysis, section, schemes))
    plan = Plan(analysis, section, schemes, channels, swept, sampling)
    located("parameters", check_used, swept, schemes, channels.values(), plan.taken_by_formulas)

    # A bare function may have the name of a built-in scheme, which plots must know.
    own = [scheme.name for scheme in schemes if scheme is not SCHEMES.get(scheme.name)]
    study = {
        "schemes": [scheme.name for scheme in schemes],
        **({"own_schemes": own} if own else {}),
        **({"parameters": plain_numbers(swept)} if swept else {}),
        name: plan.plain_section(),
        "sampling": sampling.plain(),
    }
    result = _simulate(plan, study, workers, deadline)
    single = scalar_axes({axis: axes[axis] for axis in plan.grids} | dict(parameters or {}))
    if is_single(scheme) and not plan.outputs:
        single.append("scheme")
    with ONE_THREAD:
        if arguments.get("channels") is None:
            result = result.isel(channel=0, drop=True)
        return result.squeeze(single)
