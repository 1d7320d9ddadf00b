"""Outage at five SNRs around a point, from which its slope is taken."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._gains import Fades, FloatArray, take
from .._units import LN_PER_DB, awgn_rate_bits, awgn_snr_db
from .points import REPLICATES, Span
from .probes import Probe, each_point, probe_estimator, probe_sources, tally_sources
from .setting import Setting
from .tally import Estimator

# Wider steps need fewer draws. The narrower ones are for a curve that bends sharply.
_STEPS_DB = (0.25, 0.06, 0.015, 0.004)
_PILOT_POINTS = 1024

SLOPE = np.array([-1, 8, 0, -8, 1]) / 12
"""Minus the derivative at the middle of five points a unit apart, to fourth order."""

BENDS = np.array([[-1, 2, 0, -2, 1], [1, -4, 6, -4, 1]]).T / 4
"""Half the third difference, and a quarter of the fourth.

Together they bound the error of `SLOPE`, wherever among the points the curve has a kink.
"""


def is_smooth(setting: Setting) -> bool:
    """Whether outage is known to be smooth in the SNR: for our schemes, under our laws."""
    known_laws = all(law.order is not None for law in setting.channel.laws)
    return setting.scheme.builtin is not None and known_laws


def _can_scale(setting: Setting, probes: Sequence[Probe]) -> bool:
    """Whether `_by_scaling` is valid, and better than counting at each probe."""
    scheme, channel = setting.scheme, setting.channel
    if setting.sampler in ("counting", "radial") or not (is_smooth(setting) and scheme.knows_gains):
        return False
    # Under very mild fading, a scaled draw is far likelier or rarer than the draw itself.
    spreads = np.diff(np.log(channel.gains(np.tile([0.19, 5.3], (channel.size, 1))))) / 2
    mild = np.square(2 * _STEPS_DB[0] * LN_PER_DB / spreads).sum() > 0.5
    plain = channel.fades(np.random.default_rng(0).random((channel.size, 128)))
    return not mild and scheme.fails(*probes[2], plain).mean() < 0.7


def _by_scaling(setting: Setting, probes: Sequence[Probe]) -> Estimator:
    """From the draws that fail at the middle probe alone, with no noise from the edge of outage.

    B(c * gains) = B(gains) / c. So a common factor maps those draws one to one onto the draws that
    fail at another probe, and the outage there is the mean of the ratio of their densities.
    """
    scheme, channel = setting.scheme, setting.channel

    def margin(probe: Probe, fades: Fades) -> FloatArray:
        level = (probe[0] - awgn_snr_db(probe[1])) * LN_PER_DB
        return np.log(scheme.required_rnsnr(probe[1], fades)) - level

    @np.errstate(all="ignore")
    def ratios(fades: Fades, numbers: Sequence[int]) -> Iterator[FloatArray]:
        middle = margin(probes[2], fades)
        index = np.flatnonzero(middle >= 0)
        failing = take(fades, index)
        logs = channel.standardised(failing)

        def log_density(shift: FloatArray | float) -> FloatArray:
            parts = [law.log_density(y + shift) for law, y in zip(channel.laws, logs, strict=True)]
            return np.sum(parts, axis=0)

        own = log_density(0)
        for number in numbers:
            values = np.zeros(middle.size)
            shift = 0 if number == 2 else margin(probes[number], failing) - middle[index]
            values[index] = np.exp(log_density(np.nan_to_num(shift, posinf=0, neginf=0)) - own)
            yield values

    (source,) = probe_sources(setting, probes[2:3], "points")
    five = source._replace(
        numbers=range(5), grain=source.grain.repeat(5), unseen=source.unseen.repeat(5), bulk=None
    )
    return tally_sources([five], ratios)


def _bends_sharply(estimate: Estimator, span: Span) -> bool:
    """Whether a few draws show already that the curve is too bent, over the probes, for 1%."""
    outage = estimate(span)["outage"]
    mean = outage.mean(axis=0)
    if not mean.all():
        return bool(mean[2])
    noise = np.std(outage / mean @ BENDS, axis=0) / REPLICATES**0.5
    bend = np.maximum(np.abs(np.log(mean) @ BENDS) - 3.5 * noise, 0).sum()
    return bool(bend > 0.005 * abs(np.log(mean) @ SLOPE))


def _around(setting: Setting, gain: float, rate_bits: float, snr_db: float) -> Estimator:
    for step_db in _STEPS_DB:
        levels = [snr_db + step_db * step for step in range(-2, 3)]
        probes = [(db, rate_bits + gain * awgn_rate_bits(db)) for db in levels]
        if _can_scale(setting, probes):
            estimate = _by_scaling(setting, probes)
        else:
            estimate = probe_estimator(setting, probes, "slope")
        pilot = Span(setting.stream, 0, _PILOT_POINTS)
        if is_smooth(setting) or not _bends_sharply(estimate, pilot):
            break
    fixed = {"step_db": np.array([[step_db]]), "smooth": np.array([[float(is_smooth(setting))]])}
    return lambda span: estimate(span) | fixed


def slope_estimator(
    setting: Setting, gain: float, rate_bits: float, points: Sequence[float]
) -> Estimator:
    """`outage` at five SNRs `step_db` apart around each point, along a line of rates.

    The rate is rate_bits + gain * log2(1 + snr).
    """
    return each_point(points, lambda snr_db: _around(setting, gain, rate_bits, snr_db))
