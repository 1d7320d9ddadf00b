"""From a scheme's probes to a row of events, and from those to weighted draws."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np

from ..._channels.channel import Channel
from ..._schemes.base import BoundScheme
from ..._util.code import digest
from ..._util.gains import BoolArray, Fades, FloatArray
from ..._util.units import awgn_rate_bits, awgn_snr_db
from ..sampler import Cost, Probe, Purpose, Setting
from ..sources import Source
from ..weighted import WeightedSampler, outcomes
from .draws import group_source
from .events import Events, fades_at, odds_at, weakened
from .means.outliers import HEAVY, NEGLIGIBLE, OutlierSearch, Survey, thin_set
from .pilot import Pilot

# The event parameters are a probe, the decibels by which 2**rate - 1 is raised, and those by which
# gains are.
_LOWER_SNR, _RAISE_RATE, _WEAKEN = np.array([[-1.0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, -1]])
# Levels that add next to nothing to E[B] are searched this far apart, in case one adds more.
_STRIDE_DB = 40


def _relaxations(scheme: BoundScheme) -> list[FloatArray]:
    """A set may thin with the SNR, or with the rate alone, as where interference is the limit."""
    if scheme.knows_gains or (scheme.ignores_rate and scheme.kind != "mutual_information"):
        return [_LOWER_SNR, _WEAKEN]
    if scheme.ignores_rate:
        return [_RAISE_RATE, _LOWER_SNR]
    return [(_LOWER_SNR + _RAISE_RATE) / 2, _LOWER_SNR, _RAISE_RATE, _WEAKEN]


def outage_events(scheme: BoundScheme, channel: Channel, probes: Sequence[Probe]) -> Events:
    """Outage at each probe."""

    def test(fades: Fades, parameter_rows: FloatArray) -> BoolArray:
        found = []
        for gain_db, run in groupby(parameter_rows.tolist(), lambda parameters: parameters[3]):
            relaxed = [
                (snr_db, awgn_rate_bits(awgn_snr_db(rate) + more_db) if more_db else rate)
                for snr_db, rate, more_db, _ in run
            ]
            found.append(outcomes(scheme, relaxed, weakened(channel, fades, gain_db)))
        return found[0] if len(found) == 1 else np.vstack(found)

    return Events(test, np.pad(np.array(probes, float), [(0, 0), (0, 2)]), _relaxations(scheme))


def _large_thresholds(
    setting: Setting, rate_bits: float, usual: float, least: float
) -> tuple[FloatArray, FloatArray]:
    """The depths and the values of B above `least` that may add to a mean of about `usual`."""
    channel, threshold = setting.channel, partial(setting.scheme.required_rnsnr, rate_bits)
    rng, survey = np.random.default_rng(int(setting.stream, 16)), Survey(channel, setting.stream, 1)
    depth, probability = OutlierSearch(survey, threshold, usual, least, rng).everywhere()
    b = threshold(fades_at(channel.coordinates, odds_at(depth))) if depth.size else np.zeros(0)
    adds = b * probability > NEGLIGIBLE * usual
    return depth[:, adds], b[adds]


def _outliers_of_b(setting: Setting, rate_bits: float) -> tuple[FloatArray, bool]:
    """The depths of draws with a large B, and whether it has a thin set that weaker gains widen.

    A lower level leads only to the commonest way of needing much power, and these show the others.
    """
    channel, threshold = setting.channel, partial(setting.scheme.required_rnsnr, rate_bits)
    rng = np.random.default_rng(int(setting.stream, 16))
    b = threshold(Survey(channel, setting.stream, 1).fades(0))
    usual = float(b[b < np.inf].sum()) / b.size
    thin = usual and thin_set(channel, lambda _, fades: threshold(fades), usual, rng)
    return _large_thresholds(setting, rate_bits, usual, HEAVY * usual)[0], bool(thin)


class Adaptive(WeightedSampler):
    """For any function on any channel. It sees only whether a draw fails."""

    typical_error = 0.02

    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        return True

    def probe_sources(
        self, setting: Setting, probes: Sequence[Probe], purpose: Purpose
    ) -> list[Source]:
        events = outage_events(setting.scheme, setting.channel, probes)
        pilot = Pilot(setting.channel, events, digest([setting.stream, probes]))
        groups = pilot.separate() if purpose == "points" else [pilot.shared(purpose == "slope")]
        return [group_source(setting.channel, events, group) for group in groups]

    def level_sources(
        self, setting: Setting, rate_bits: float, levels: FloatArray, for_mean: bool
    ) -> list[Source]:
        def test(fades: Fades, parameter_rows: FloatArray) -> BoolArray:
            found = np.empty((len(parameter_rows), next(iter(fades.values())).shape[-1]), bool)
            for gain_db in np.unique(parameter_rows[:, 1]).tolist():
                b = setting.scheme.required_rnsnr(
                    rate_bits, weakened(setting.channel, fades, gain_db)
                )
                own = parameter_rows[:, 1] == gain_db
                found[own] = b >= 10 ** (parameter_rows[own, :1] / 10)
            return found

        # The event parameters are a level and a change of the gains, in decibels. The levels are a
        # hair lower, so that rounding leaves no draw of a level's bin outside its event.
        levels_db = 10 * np.log10(levels)[:, None] - 1e-9
        known, relaxations = np.empty((setting.channel.size, 0)), list(-np.eye(2))
        if for_mean and setting.channel.size and not setting.scheme.builtin:
            known, is_thin = _outliers_of_b(setting, rate_bits)
            relaxations = relaxations[::-1] if is_thin else relaxations
        events = Events(test, np.pad(levels_db, [(0, 0), (0, 1)]), relaxations)
        pilot = Pilot(setting.channel, events, digest([setting.stream, "levels"]), lambda _: known)
        stride = round(_STRIDE_DB / (levels_db[1, 0] - levels_db[0, 0]))
        return [group_source(setting.channel, events, g) for g in pilot.nested(levels, stride)]

    def outlying_thresholds(self, setting: Setting, usual: float, least: float) -> FloatArray:
        if setting.scheme.builtin or not setting.channel.size:
            return np.zeros(0)
        return _large_thresholds(setting, 1, usual, least)[1]

    def pilot_cost(self, size: int) -> Cost:
        """Rough fits to the benchmarks. On a thin set a pilot takes several times as long."""
        return Cost(0.2 + 0.15 * size**0.5, min(1.5e6, 3e7 / max(size, 1)))

    def draw_cost(self, size: int) -> float:
        return (0.07e-6 if size <= 32 else 0.035e-6) * size
