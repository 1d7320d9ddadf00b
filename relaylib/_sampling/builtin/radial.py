"""The sampler for gamma links and a scheme with B(c * gains) = B(gains) / c.

Write the standardised gains as R * U, with U on the simplex. R is gamma with shape M, the sum of
the links' shapes, whatever U is. So outage at RNSNR S is E[P(M, B(U) / S)], where P is the
incomplete gamma function, and only U has to be drawn. Its coordinates are ln(sr / sd) and
ln(rd / sd), and a pilot on a grid fits a density for each. Where outage comes from sd alone, the
two grow together; then ln(rd / sr) is the better second coordinate, which we call the shear.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from ..._channels.channel import Channel
from ..._schemes.base import AdaptiveScheme, BoundScheme
from ..._util.gains import Fades, FloatArray
from ..._util.units import LN_PER_DB, awgn_snr_db
from ..points import REPLICATES, Span, sobol_points
from ..sampler import Block, Cost, Probe, Purpose, Sampler, Setting, blocks_of
from ..tally import SMALLEST_PROBABILITY, Estimator, binned

# With larger shapes the integrand is too peaked for the pilot's grid.
_MAX_SHAPE = 4
_PILOT_NODES = 48
_PILOT_LEVELS = 32
_GOOD_VARIANCE = 50
_INTERVALS = 2048
_UNIFORM_SHARE = 0.03
# A flatter density than the variance-optimal one leaves a smoother integrand, which suits Sobol.
_TEMPER = 0.4


class _Curve(NamedTuple):
    """B at one rate, and the RNSNRs in decibels at which its distribution is wanted."""

    threshold: Callable[[Fades], FloatArray]
    levels_db: FloatArray


def _equal_shares(nodes: FloatArray, log_density: FloatArray, ends: FloatArray) -> FloatArray:
    """Edges of equally likely intervals, for a tempered version of the density."""
    fine = np.linspace(ends[0], ends[1], 4 * _INTERVALS + 1)
    height = np.interp((fine[1:] + fine[:-1]) / 2, nodes, log_density - log_density.max())
    density = np.exp(_TEMPER * height)
    cumulative = np.concatenate([[0], np.cumsum(density + _UNIFORM_SHARE * density.mean())])
    return np.interp(np.linspace(0, cumulative[-1], _INTERVALS + 1), cumulative, fine)


class _Directions:
    """Estimates the distribution of B along one or more curves, from common draws.

    With `for_mean`, levels get draws by their part in E[B], and not all alike.
    """

    def __init__(self, channel: Channel, curves: Sequence[_Curve], for_mean: bool = False) -> None:
        self._curves = curves
        self._channel = channel
        # A scheme that reads only sd is given two more links like it, which it ignores.
        laws = (channel.laws * 3)[:3]
        self._shapes = [law.gamma_shape or 0 for law in laws]
        self._scales = [law.scale / (law.gamma_shape or 0) for law in laws]
        self._shape = sum(self._shapes)

        # No fade below 1/S**2 matters, and beyond that the mass falls as exp(-shape * distance).
        # What these ends cut off is therefore about exp(-24) of the outage.
        top = max(curve.levels_db[-1] for curve in curves) * LN_PER_DB
        margin = 24 / min(self._shapes) + math.log(max(self._scales) / min(self._scales))
        ends = np.array([-margin, margin + 2 * max(top + math.log(max(self._scales)), 0)])
        fits = []
        for shear, ranges in ((False, [ends, ends]), (True, [ends, ends - ends[::-1]])):
            self._shear = shear
            self._edges = np.array([np.linspace(low, high, _INTERVALS + 1) for low, high in ranges])
            self._fit(for_mean)
            fits.append((self._fit(for_mean), shear, self._edges))
            if fits[0][0] < _GOOD_VARIANCE:
                break
        _, self._shear, self._edges = min(fits, key=lambda fit: fit[0])

        # Bins of ln B(U), which is at least -ln(largest scale). Finer ones suit a steeper kernel.
        self._step = 0.25 * LN_PER_DB / math.ceil(self._shape / 3)
        self._first = math.floor(-math.log(max(self._scales)) / self._step) - 2
        last = math.ceil((top + math.log(2 * self._shape + 42)) / self._step) + 3
        self._bins = max(last - self._first, 4)
        self._kernels = [self._kernel(self._shape, curve) for curve in curves]

    def _stretch(self, axis: int, uniform: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A log-ratio, and the reciprocal of the density with which it was drawn."""
        position = uniform * _INTERVALS
        index = position.astype(np.intp)
        width = np.diff(self._edges[axis]).take(index)
        return self._edges[axis].take(index) + (position - index) * width, width * _INTERVALS

    def _place(self, x: FloatArray, y: FloatArray) -> tuple[Fades, FloatArray]:
        """The gains at these log-ratios when R is 1, and the log density of the log-ratios."""
        y = y + x if self._shear else y
        sr, rd = np.exp(x), np.exp(y)
        sd = 1 / (1 + sr + rd)
        constant = math.lgamma(self._shape) - sum(map(math.lgamma, self._shapes))
        log_density = self._shapes[1] * x + self._shapes[2] * y + self._shape * np.log(sd)
        first, second, third = self._scales
        gains = np.stack([first * sd, second * sr * sd, third * rd * sd])
        return self._channel.coordinates.fades(gains[: self._channel.size]), log_density + constant

    def _fit(self, for_mean: bool) -> float:
        """Move each axis's density towards the one of least summed relative variance.

        Returns the worst level's relative second moment before the move.
        """
        middles = (np.arange(_PILOT_NODES) + 0.5) / _PILOT_NODES
        (x, dx), (y, dy) = self._stretch(0, middles), self._stretch(1, middles)
        gains, log_density = self._place(np.repeat(x, x.size), np.tile(y, y.size))
        log_mass = log_density + np.log(np.outer(dx, dy)).ravel()

        threshold, levels_db = self._curves[len(self._curves) // 2]
        levels = np.linspace(levels_db[0], levels_db[-1], min(levels_db.size, _PILOT_LEVELS))
        # The first level is always in outage: it stands for the total weight.
        levels = np.concatenate([[-1e3], levels * LN_PER_DB])[:, None]
        rise = self._shape * (np.log(threshold(gains)) - levels) - math.lgamma(self._shape + 1)
        log_share = log_mass + np.minimum(rise, 0)
        peak = log_share.max(axis=1, keepdims=True)
        share = np.exp(np.maximum(log_share - peak, -100))
        total = share.sum(axis=1, keepdims=True)
        share /= total
        if for_mean:
            part = np.maximum.accumulate((levels + peak + np.log(total))[::-1])[::-1]
            share *= np.exp(np.maximum(part - part[0], -100))
        else:
            share[0] *= 0.1
        squares = np.square(share).sum(axis=0).reshape(x.size, y.size)
        for axis, (nodes, width) in enumerate([(x, dx), (y, dy)]):
            best = 0.5 * np.log(squares.sum(axis=1 - axis)) - np.log(width)
            self._edges[axis] = _equal_shares(nodes, best, self._edges[axis, [0, -1]])
        return float(np.square(share).sum(axis=1).max() * squares.size)

    def _kernel(self, shape: float, curve: _Curve) -> FloatArray:
        """P(shape, B / S) for each bin and level. Levels are whole bins apart, so rows repeat."""
        levels = curve.levels_db * LN_PER_DB / self._step
        shifts = np.rint(levels - levels[0]).astype(np.intp)
        distance = self._first - levels[0] + np.arange(-shifts[-1], self._bins)
        values = scipy.special.gammainc(shape, np.exp(distance * self._step))
        values[values < SMALLEST_PROBABILITY] = 0
        return values.take(np.add.outer(np.arange(self._bins), shifts[-1] - shifts))

    def _histograms(self, span: Span) -> FloatArray:
        """Each curve's weights over the bins, spread on three bins so that parabolas are exact."""
        moments = np.zeros((3, len(self._curves), REPLICATES, self._bins))
        for points in sobol_points(span, 2):
            (x, dx), (y, dy) = (self._stretch(axis, points[axis].ravel()) for axis in (0, 1))
            gains, log_density = self._place(x, y)
            weight = np.exp(log_density) * dx * dy
            for number, curve in enumerate(self._curves):
                position = np.log(curve.threshold(gains)) / self._step - self._first
                np.clip(position, 1, self._bins - 2, out=position)
                nearest = np.rint(position)
                position -= nearest
                index, values = nearest.astype(np.intp), weight
                for power in range(3):
                    moments[power, number] += binned(index, values, self._bins)
                    values = values * position
        total, first, second = moments / (span.stop - span.start)
        below, above = np.roll(second - first, -1, axis=-1), np.roll(second + first, 1, axis=-1)
        return total - second + (below + above) / 2

    def estimate(self, span: Span, with_mean: bool = False) -> dict[str, FloatArray]:
        """The fields for all levels of all curves. `with_mean` adds E[B; B < S] for the first."""
        histograms = self._histograms(span)
        outage = [h @ kernel for h, kernel in zip(histograms, self._kernels, strict=True)]
        fields = {"outage": np.hstack(outage), "weight": histograms[0].sum(axis=1, keepdims=True)}
        if with_mean:
            b = np.exp((self._first + np.arange(self._bins)) * self._step) / (self._shape - 1)
            kernel = 1 - self._kernel(self._shape - 1, self._curves[0])
            fields["spent"] = (histograms[0] * b) @ kernel
        return fields


class Radial(Sampler):
    """For a built-in scheme that knows the gains, with one relay, on gamma links."""

    # Integrating the common scale smooths every curve.
    step_db = 0.25
    typical_error = 0.003
    error_power = 2 / 3

    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        one_relay = all(count in (None, 1) for count in channel.layout.values())
        if not (isinstance(scheme.builtin, AdaptiveScheme) and channel.independent_gains):
            return False
        gamma = all((law.gamma_shape or math.inf) <= _MAX_SHAPE for law in channel.laws)
        moderate = all(abs(law.mean_gain_db) <= 120 for law in channel.laws)
        return one_relay and gamma and moderate and channel.size == len(channel.layout)

    def outage(self, setting: Setting, probes: Sequence[Probe], purpose: Purpose) -> Estimator:
        curves = [
            _Curve(partial(setting.scheme.required_rnsnr, rate), np.array([db - awgn_snr_db(rate)]))
            for db, rate in probes
        ]
        return _Directions(setting.channel, curves).estimate

    def distribution(
        self, setting: Setting, rate_bits: float, levels_db: FloatArray, for_mean: bool
    ) -> Estimator:
        curve = _Curve(partial(setting.scheme.required_rnsnr, rate_bits), levels_db)
        return partial(_Directions(setting.channel, [curve], for_mean).estimate, with_mean=for_mean)

    def blocks(self, channel: Channel, points_db: FloatArray) -> list[Block]:
        """It covers a wide range cheaply, unless fading is mild."""
        if np.mean([law.order or 0 for law in channel.laws]) > 4 / 3:
            narrow = blocks_of(points_db.tolist(), 20)
            return [((start, start + 20), columns) for start, columns in narrow.items()]
        wide: dict[tuple[float, float], list[int]] = {}
        for index, point in enumerate(points_db):
            width, origin = (140, 60) if point > 60 else (100, -40)
            start = origin + width * (math.ceil((point - origin) / width) - 1)
            wide.setdefault((start, start + width), []).append(index)
        return list(wide.items())

    def pilot_cost(self, size: int) -> Cost:
        return Cost(0.03, 0)

    def draw_cost(self, size: int) -> float:
        return 0.02e-6 * size
