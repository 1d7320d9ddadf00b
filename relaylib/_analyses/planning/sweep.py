"""What the parameters make of schemes and channels: each different thing, once."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from ..._channels.channel import Channel
from ..._channels.config.family import ChannelFamily
from ..._schemes.base import AdaptiveScheme, BoundScheme, Scheme
from ..._traces.trace import Trace
from ..._util.inputs import InputError, located
from ..analysis import Analysis
from ..sections import Section
from .parameters import Parameters, combinations, taken
from .stopping import check_jobs

MAX_POINTS = 2_000_000


class Binding(NamedTuple):
    """What is simulated, on the links that it reads, and for which values of the parameters.

    Attributes:
        places: Indices along all the parameters. One that is not used has a whole slice.
        values: For each place, the values of the parameters that are used.
    """

    scheme: BoundScheme
    channel: Channel | Trace
    places: list[tuple[int | slice, ...]]
    values: list[dict[str, float]]


def _used(scheme: Scheme, family: ChannelFamily, parameters: Parameters) -> list[str]:
    """Those that reach the scheme or the channel."""
    return [name for name in parameters if scheme.takes(name) or name in family.parameters]


def bindings(
    scheme: Scheme, family: ChannelFamily, parameters: Parameters, counting: bool
) -> list[Binding]:
    """Values that change only links which the scheme does not read share one binding."""
    takes = [name for name in parameters if scheme.takes(name)]
    links: dict[object, tuple[str, ...]] = {}
    found: dict[object, Binding] = {}
    for place, values in combinations(parameters, _used(scheme, family, parameters)):
        channel, own = family.at(values), {name: values[name] for name in takes}
        layout, bound = tuple(channel.layout.items()), None
        if layout not in links:
            bound = scheme.bind(channel, own, counting)
            links[layout] = bound.links
        part = channel.only(links[layout])
        key = layout, tuple(own.values()), part if isinstance(part, Channel) else id(channel)
        if key not in found:
            found[key] = Binding(bound or scheme.bind(channel, own, counting), part, [], [])
        found[key].places.append(place)
        found[key].values.append(values)
    return list(found.values())


def varying(bound: list[Binding]) -> set[str]:
    """The parameters along which one binding gives way to another."""
    if len(bound) == 1:
        return set()
    varying = set()
    for name in bound[0].values[0]:
        owners: dict[tuple[float, ...], int] = {}
        for number, binding in enumerate(bound):
            for values in binding.values:
                others = tuple(value for key, value in values.items() if key != name)
                if owners.setdefault(others, number) != number:
                    varying.add(name)
    return varying


def check_size(
    analysis: Analysis,
    section: Section,
    schemes: Sequence[Scheme],
    families: Mapping[str, ChannelFamily],
    parameters: Parameters,
) -> None:
    """Refuse what is too large from the lengths of its grids, before anything is built."""
    sizes = {"channels": len(families), "schemes": len(schemes)}
    sizes |= {name: len(grid) for name, grid in (section.grids() | parameters).items()}
    if (points := math.prod(sizes.values())) > MAX_POINTS:
        factors = " x ".join(f"{size:,} {name}" for name, size in sizes.items() if size > 1)
        raise InputError(
            f"the result has {points:,} points ({factors}), which is over the limit of "
            f"{MAX_POINTS:,} points. Thin the grids."
        )
    # Binding a scheme to each value of a sweep far over the limit of jobs would take minutes.
    axis, jobs = analysis.rows or "", 0
    for scheme, family in itertools.product(schemes, families.values()):
        if used := _used(scheme, family, parameters):
            shared = axis == "rate_bits" and isinstance(scheme, AdaptiveScheme) and scheme.rate_free
            rows = 1 if shared else sizes.get(axis, 1)
            jobs += rows * math.prod(sizes[name] for name in used)
    check_jobs(jobs)


def variants_of(
    family: ChannelFamily, parameters: Parameters
) -> list[tuple[dict[str, float], Channel | Trace]]:
    """The channel at each choice of the parameters that it uses."""
    choices = combinations(parameters, family.parameters)
    return [(values, family.at(values)) for _, values in choices]


def check_links(parameters: Parameters, channel: Channel | Trace) -> None:
    """Refuse a parameter that has the name of a link."""
    for name in parameters:
        if name in channel.layout:
            raise taken(name, "a link")


def check_channels(families: Mapping[str, ChannelFamily], parameters: Parameters) -> None:
    """Build each of the named channels, and refuse a parameter that has the name of a link."""
    for name, family in families.items():
        variants = located("channels", located, name, variants_of, family, parameters)
        located("parameters", check_links, parameters, variants[0][1])


def check_used(
    parameters: Parameters,
    schemes: Iterable[Scheme],
    families: Iterable[ChannelFamily],
    by_formulas: Collection[str],
) -> None:
    """Refuse a parameter that would change nothing, since its name is probably misspelt."""
    used = {*by_formulas, *(name for family in families for name in family.parameters)}
    used |= {name for scheme in schemes for name in parameters if scheme.takes(name)}
    for name in parameters:
        if name not in used:
            raise InputError(
                f'nothing uses the parameter "{name}". Give a function an argument of that name, '
                "put the name in place of a number in a channel, or remove it.",
                (name,),
            )
