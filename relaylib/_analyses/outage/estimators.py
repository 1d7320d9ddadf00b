"""Tallies of outage: at points, on a lattice of RNSNRs, and around a point for its slope."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._sampling.points import REPLICATES, Span
from ..._sampling.probes import at_one_bit, probe_estimator
from ..._sampling.sampler import Probe, Setting
from ..._sampling.sources import Source, tally_sources
from ..._sampling.tally import Columns, Estimator, PointEstimator, each_point, task_kind
from ..._util.gains import Fades, FloatArray, take
from ..._util.units import LN_PER_DB, awgn_rate_bits, awgn_snr_db

STEP_DB = 0.25
"""The spacing of the lattice for E[B]."""

# Levels beyond each end of a block, for interpolation.
_PADDING = 3
# For a slope, wider steps need fewer draws. The narrower ones are for a curve that bends sharply.
_STEPS_DB = (0.25, 0.06, 0.015, 0.004)
_PILOT_POINTS = 1024
# Here the solvers' error, and that of taking B as linear in the rate, are both about 1e-5.
_SCALING_STEP_DB = 0.001
# How far from the mean slope a single draw's may lie, for the heavy weight of the estimate.
_SCALING_JUMP = 5

SLOPE = np.array([-1, 8, 0, -8, 1]) / 12
"""Minus the derivative at the middle of five points a unit apart, to fourth order."""

BENDS = np.array([[-1, 2, 0, -2, 1], [1, -4, 6, -4, 1]]).T / 4
"""Half the third difference, and a quarter of the fourth.

Together they bound the error of `SLOPE`, wherever among the points the curve has a kink.
"""


@task_kind("points_estimator")
def points_estimator(
    setting: Setting, rate_bits: float, normalised: bool, points: Sequence[float]
) -> PointEstimator:
    """`outage` at rising points: RNSNRs if `normalised` and else SNRs, in decibels.

    Nothing is assumed about how it changes with the SNR or the rate.
    """
    offset = awgn_snr_db(rate_bits) if normalised else 0
    if normalised and setting.scheme.knows_gains:
        setting, rate_bits, offset = at_one_bit(setting, rate_bits), 1, 0
    return setting.sampler.curve(setting, [(db + offset, rate_bits) for db in points])


def lattice_estimator(
    setting: Setting, rate_bits: float, start_db: float, stop_db: float, for_mean: bool
) -> Estimator:
    """The distribution of B at evenly spaced RNSNRs. One solve of B serves every level."""
    step_db = STEP_DB if for_mean else setting.sampler.step_db
    steps = np.arange(-_PADDING, round((stop_db - start_db) / step_db) + _PADDING + 1)
    levels_db = (start_db + step_db * steps).round(9)
    estimate = setting.sampler.distribution(setting, rate_bits, levels_db, for_mean)
    return lambda span: estimate(span) | {"level_db": levels_db[None, :]}


@task_kind("curve_estimator")
def curve_estimator(
    setting: Setting, rate_bits: float, start_db: float, stop_db: float
) -> Estimator:
    """`outage` = Pr(B >= level) for each `level_db` of one block."""
    return lattice_estimator(setting, rate_bits, start_db, stop_db, for_mean=False)


def is_smooth(setting: Setting) -> bool:
    """Whether outage is known to be smooth in the SNR: for our schemes, under our laws."""
    channel = setting.channel
    if not (setting.scheme.builtin and channel.independent_gains):
        return False
    return all(law.order is not None for law in channel.laws)


def _draws_to_scale(setting: Setting, probe: Probe) -> Source | None:
    """Draws for `_by_scaling`, if that is valid. It is no better where nearly all draws fail."""
    scheme, channel = setting.scheme, setting.channel
    if not (is_smooth(setting) and scheme.knows_gains):
        return None
    plain = channel.fades(np.random.default_rng(0).random((channel.size, 128)))
    if scheme.fails(*probe, plain).mean() >= 0.7:
        return None
    return setting.sampler.scalable_draws(setting, probe)


def _by_scaling(setting: Setting, source: Source, middle: Probe, last: Probe) -> Estimator:
    """From the draws that fail at the middle probe alone, with no noise from the edge of outage.

    B(c * gains) = B(gains) / c. So a common factor maps those draws one to one onto the draws that
    fail at another probe, and the outage there is the mean of the ratio of their densities. The
    probes are so close that the factor's logarithm is linear across them.
    """
    scheme, channel = setting.scheme, setting.channel

    def margin(probe: Probe, fades: Fades) -> FloatArray:
        level = (probe[0] - awgn_snr_db(probe[1])) * LN_PER_DB
        return np.log(scheme.required_rnsnr(probe[1], fades)) - level

    def log_density(logs: FloatArray) -> FloatArray:
        return np.sum([law.log_density(y) for law, y in zip(channel.laws, logs, strict=True)], 0)

    @np.errstate(all="ignore")
    def ratios(fades: Fades, numbers: Sequence[int]) -> FloatArray:
        here = margin(middle, fades)
        index = np.flatnonzero(here >= 0)
        failing = take(fades, index)
        shift = np.nan_to_num(margin(last, failing) - here[index], posinf=0, neginf=0) / 2
        logs = channel.standardised(failing)
        rise = (log_density(logs + shift) - log_density(logs - shift)) / 2
        values = np.zeros((5, here.size))
        values[:, index] = np.exp(np.arange(-2, 3)[:, None] * rise)
        return values

    return tally_sources([source.like([0] * 5)._replace(bulk=None)], ratios)


def _bends_sharply(estimate: Estimator, span: Span) -> bool:
    """Whether a few draws show already that the curve is too bent, over the probes, for 1%."""
    outage = estimate(span)["outage"]
    mean = outage.mean(axis=0)
    if not mean.all():
        return bool(mean[2])
    noise = np.std((outage / mean) @ BENDS, axis=0) / REPLICATES**0.5
    bend = np.maximum(np.abs(np.log(mean) @ BENDS) - 3.5 * noise, 0).sum()
    return bool(bend > 0.005 * abs(np.log(mean) @ SLOPE))


def _around(setting: Setting, gain: float, rate_bits: float, snr_db: float) -> Estimator:
    def probes(step_db: float) -> list[Probe]:
        levels = [snr_db + step_db * step for step in range(-2, 3)]
        return [(db, rate_bits + gain * awgn_rate_bits(db)) for db in levels]

    smooth, near = is_smooth(setting), probes(_SCALING_STEP_DB)
    if source := _draws_to_scale(setting, near[2]):
        step_db, estimate = _SCALING_STEP_DB, _by_scaling(setting, source, near[2], near[4])
        jump = _SCALING_JUMP * step_db * LN_PER_DB
    else:
        jump = 1
        for step_db in _STEPS_DB:
            estimate = probe_estimator(setting, probes(step_db), "slope")
            if smooth or not _bends_sharply(estimate, Span(setting.stream, 0, _PILOT_POINTS)):
                break
    facts = {"step_db": step_db, "smooth": smooth, "jump": jump}
    return lambda span: estimate(span) | {k: np.full((1, 1), v, float) for k, v in facts.items()}


@task_kind("slope_estimator")
def slope_estimator(
    setting: Setting, gain: float, rate_bits: float, points: Sequence[float]
) -> PointEstimator:
    """`outage` at five SNRs `step_db` apart around each point, along a line of rates.

    The rate is rate_bits + gain * log2(1 + snr). `smooth` says whether the curve is known to be so,
    and `jump` how much a draw's value may differ from one SNR to the next.
    """
    around = each_point(points, lambda snr_db: _around(setting, gain, rate_bits, snr_db))

    def estimate(span: Span, wanted: Sequence[int]) -> Iterator[Columns]:
        for number in wanted:
            probe = points[number], rate_bits + gain * awgn_rate_bits(points[number])
            if span.start == 0 and setting.sampler.is_below_floor(setting, probe):
                yield Columns.below([number], setting.floor)
            else:
                yield from around(span, [number])

    return estimate
