"""The sampler for any function on any channel."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._channels.channel import Channel
from ..._code import digest
from ..._gains import BoolArray, Fades, FloatArray
from ..._schemes.base import BoundScheme
from ..points import Span, sobol_points
from ..sampler import Cost, Probe, Purpose, Setting
from ..sources import Draws, Source, plain_source
from ..weighted import WeightedSampler, outcomes
from .pilot import Group, NetworkPilot
from .proposal import Proposal


def _proposed_draws(channel: Channel, proposal: Proposal, span: Span) -> Draws:
    draw = proposal.drawer()
    for points in sobol_points(span, channel.size + 1):
        odds, weight = draw(points.reshape(len(points), -1))
        yield channel.named(channel.gains(odds)), weight


def group_source(channel: Channel, group: Group) -> Source:
    """The draws of a group. Where they see nothing, no more is claimed than plain draws would."""
    if group.proposal is None:
        return plain_source(channel, group.numbers, False)
    draws = partial(_proposed_draws, channel, group.proposal)
    return Source(
        group.numbers,
        draws,
        group.grain,
        np.ones(len(group.numbers)),
        None,
        group.stray,
        group.minor,
    )


class Network(WeightedSampler):
    """It sees only whether a draw fails."""

    typical_error = 0.02

    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        return True

    def probe_sources(
        self, setting: Setting, probes: Sequence[Probe], purpose: Purpose
    ) -> list[Source]:
        def events(fades: Fades, numbers: Sequence[int]) -> BoolArray:
            return outcomes(setting.scheme, (probes[n] for n in numbers), fades)

        pilot = NetworkPilot(setting.channel, events, digest([setting.stream, probes]))
        if purpose == "points":
            return [group_source(setting.channel, group) for group in pilot.separate(len(probes))]
        return [group_source(setting.channel, pilot.shared(len(probes), edge=purpose == "slope"))]

    def level_sources(
        self, setting: Setting, rate_bits: float, levels: FloatArray, for_mean: bool
    ) -> list[Source]:
        def events(fades: Fades, numbers: Sequence[int]) -> BoolArray:
            return setting.scheme.required_rnsnr(rate_bits, fades) >= levels[list(numbers), None]

        pilot = NetworkPilot(setting.channel, events, digest([setting.stream, "levels"]))
        return [group_source(setting.channel, group) for group in pilot.nested(levels, 160)]

    def pilot_cost(self, size: int) -> Cost:
        return Cost(0.012 * size**1.6, size * (20_000 + 1500 * size))

    def draw_cost(self, size: int) -> float:
        return 0.07e-6 * size
