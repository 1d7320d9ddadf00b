"""From a scheme's probes to a row of integrands, and from those to weighted draws."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._channels.channel import Channel
from ..._schemes.base import BoundScheme
from ..._util.code import digest
from ..._util.gains import Fades, FloatArray
from ..._util.units import awgn_rate_bits, awgn_snr_db
from ..sampler import Cost, Probe, Purpose, Setting
from ..sources import Source
from ..weighted import CurveSources, WeightedSampler, outcomes
from . import tuning
from .curve import Curve
from .floor import Floor
from .integrands import Integrands
from .looks import Looks
from .mean import INFINITE_SIZE
from .pilot import Pilot
from .population import Population
from .search import Search
from .stages import Descents

# An integrand's parameters are a probe, the decibels by which 2**rate - 1 is raised, and those by
# which the gains are.
_LOWER_SNR, _RAISE_RATE, _WEAKEN = np.array([[-1.0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, -1]])
_RAISE_THRESHOLD = np.array([0, 1.0, 0, 0])


def _relaxations(scheme: BoundScheme) -> list[FloatArray]:
    """A set may thin with the SNR, or with the rate alone, as where interference is the limit."""
    if scheme.kind == "cdf":
        return [_RAISE_THRESHOLD, _LOWER_SNR, _WEAKEN]
    if scheme.knows_gains or (scheme.ignores_rate and scheme.kind != "mutual_information"):
        return [_LOWER_SNR, _WEAKEN]
    if scheme.ignores_rate:
        return [_RAISE_RATE, _LOWER_SNR]
    return [(_LOWER_SNR + _RAISE_RATE) / 2, _LOWER_SNR, _RAISE_RATE, _WEAKEN]


def _failures(scheme: BoundScheme, channel: Channel, probes: Sequence[Probe]) -> Integrands:
    """The probability of failing at each probe, given the fades."""

    def function(fades: Fades, parameters: FloatArray) -> FloatArray:
        relaxed = [
            (snr_db, awgn_rate_bits(awgn_snr_db(rate) + more_db) if more_db and rate else rate)
            for snr_db, rate, more_db in parameters.tolist()
        ]
        return outcomes(scheme, relaxed, fades)

    parameters = np.pad(np.array(probes, float), [(0, 0), (0, 2)])
    return Integrands(channel, function, parameters, _relaxations(scheme))


def _pilot(setting: Setting, probes: Sequence[Probe]) -> Pilot:
    integrands = _failures(setting.scheme, setting.channel, probes)
    return Pilot(integrands, Looks(setting.shared), digest([setting.stream, probes]))


def _floor(setting: Setting, probes: Sequence[Probe]) -> Floor:
    integrands = _failures(setting.scheme, setting.channel, probes)
    stream, curve = digest([setting.stream, probes]), (setting.stream, setting.scheme.code())
    return Floor(integrands, Looks(setting.shared), setting.floor, stream, curve)


def _large_thresholds(
    setting: Setting, looks: Looks, rate_bits: float, usual: float, least: float
) -> Population:
    """Seeds with a B above `least` that may add to a mean of about `usual`."""

    def threshold(fades: Fades, parameters: FloatArray) -> FloatArray:
        return setting.scheme.required_rnsnr(rate_bits, fades)[None]

    channel, rng = setting.channel, np.random.default_rng(int(setting.stream, 16))
    worst = usual * INFINITE_SIZE
    target = Integrands(channel, threshold, np.zeros((1, 1)), (), math.inf, worst).target(0)
    search = Search(target, channel.coordinates, looks, rng, usual, least)
    return search.seeds(looks.effort.far_draws(is_first=True), target)


class Adaptive(WeightedSampler):
    """For any function on any channel. It sees only the function's values."""

    learns = True
    typical_error = 0.03

    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        return True

    def probe_sources(
        self, setting: Setting, probes: Sequence[Probe], purpose: Purpose
    ) -> list[Source]:
        return [_pilot(setting, probes).shared(purpose == "slope")]

    def curve_sources(self, setting: Setting, probes: Sequence[Probe]) -> CurveSources:
        integrands = _failures(setting.scheme, setting.channel, probes)
        stream = digest([setting.stream, probes])
        return Curve(integrands, Looks(setting.shared), stream, _floor(setting, probes))

    def way_down(
        self, setting: Setting, snr_db: float, levels_db: tuple[float, float], least: float
    ) -> list[tuple[float, float]]:
        common, lowest = levels_db
        integrands = _failures(setting.scheme, setting.channel, [(snr_db, awgn_rate_bits(lowest))])
        # The first relaxation that is tried leads all the way to the common level.
        whole_way = _RAISE_RATE * (common - lowest) / tuning.RELAXATIONS_DB[1]
        rng = np.random.default_rng(int(digest([setting.stream, snr_db]), 16))
        descents = Descents(replace(integrands, relaxations=[whole_way]), rng)
        descents.first_run(0, least)
        return [(lowest + stage.parameters @ _RAISE_RATE, stage.mass) for stage in descents.trail]

    def is_below_floor(self, setting: Setting, probe: Probe) -> bool:
        return bool(_floor(setting, [probe]).below(_pilot(setting, [probe]), 0, [0]))

    def level_sources(
        self, setting: Setting, rate_bits: float, levels: FloatArray, for_mean: bool
    ) -> list[Source]:
        channel, threshold = setting.channel, partial(setting.scheme.required_rnsnr, rate_bits)
        stream = digest([setting.stream, "levels"])
        looks = Looks(setting.shared)
        # The parameters are a level and a change of the gains, in decibels. The levels are a hair
        # lower, so that rounding leaves no draw of a level's bin outside its event.
        levels_db = 10 * np.log10(levels)[:, None] - 1e-9
        known, relaxations = None, list(-np.eye(2))
        if for_mean and channel.size and not setting.scheme.builtin:
            # A lower level leads only to the commonest way of needing much power. Weaker gains and
            # a search on B itself show the others.
            b = threshold(looks.plain(0)[1])
            usual = float(b[b < np.inf].sum()) / b.size
            known = _large_thresholds(setting, looks, rate_bits, usual, 0).depth
            relaxations.reverse()
        integrands = Integrands(
            channel,
            lambda fades, parameters: threshold(fades) >= 10 ** (parameters / 10),
            np.pad(levels_db, [(0, 0), (0, 1)]),
            relaxations,
        )
        stride = round(tuning.MINOR_STRIDE_DB / (levels_db[1, 0] - levels_db[0, 0]))
        return Pilot(integrands, looks, stream, known).nested(levels, stride)

    def outlying_thresholds(self, setting: Setting, usual: float, least: float) -> FloatArray:
        if setting.scheme.builtin or not setting.channel.size:
            return np.zeros(0)
        return _large_thresholds(setting, Looks(setting.shared), 1, usual, least).size

    def pilot_cost(self, size: int) -> Cost:
        """Rough fits to the benchmarks. On a thin set a pilot takes several times as long."""
        return Cost(0.13 + 0.005 * size, min(4e5, 2e7 / max(size, 1)))

    def draw_cost(self, size: int) -> float:
        return 0.1e-6 + 0.028e-6 * size
