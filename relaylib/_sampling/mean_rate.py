"""Tallies of the ergodic rate: the integral of 1 - outage over the rate.

Where a fade's rate follows from one call, or from a search that is known to be sound, the draws'
rates are averaged. Any other scheme is tried on a lattice of rates.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from .._code import digest
from .._dot import dot
from .._gains import BoolArray, Fades, FloatArray
from .._units import NATS_PER_BIT, awgn_rate_bits
from .carried import carried_rates, has_formula
from .network.events import Events
from .network.pilot import Pilot as NetworkPilot
from .network.proposal import Component
from .points import REPLICATES, Span, random_points, sobol_points
from .probes import each_point
from .rate_lattice import RateLattice
from .sampler import Setting
from .tally import Estimator, Fields
from .tilt import Blend, Draws, Pilot, Proposal, plain, tilted

# 4096 draws a round put about a hundred in each bin of a proposal.
_PILOT_POINTS = 128
# Grains of the search: for fitting a proposal, and for five digits of a built-in scheme's mean.
_ROUGH, _FINE = 1e-1, 1e-4
# The network sampler, whose pilot costs ten times ours, searches where the fades that matter are
# rarer than one in this many: if our draws find them well, and if they do not.
_RARE, _ODD = 1e4, 30
# With nothing seen, it looks for fades that carry this share of a bit, or of the capacity.
_ANY_RATE = 1e-9
# Points of a replicate in one batch, which trades memory for calls; fewer on a large network.
_BATCH_POINTS, _BATCH_GAINS = 4096, 2**21


class _MeanRate:
    """The estimator for one SNR."""

    def __init__(self, setting: Setting, snr_db: float) -> None:
        self._scheme, self._channel, self._snr_db = setting.scheme, setting.channel, snr_db
        self._points = random_points if setting.counting else sobol_points
        self._is_solver = bool(self._scheme.builtin) and self._scheme.knows_gains
        self._proposal, draws, rates = self._pilot(setting)
        self._infinite = bool(np.isinf(rates).any())
        self._control = float(dot(rates, draws.weight) / draws.weight.sum())
        self._lattice = None
        if not (self._infinite or self._is_solver or has_formula(self._scheme)):
            fades = self._fades(draws)
            self._lattice = RateLattice(self._scheme, snr_db, fades, draws.weight, rates)
            self._control = self._lattice.mean

    def _fades(self, draws: Draws) -> Fades:
        return self._channel.named(self._channel.gains(draws.odds))

    def _rough_rates(self, draws: Draws) -> FloatArray:
        if self._is_solver:
            least = self._scheme.required_rnsnr(0, self._fades(draws))
            rates = np.log1p(10 ** (self._snr_db / 10) / least) / NATS_PER_BIT
        else:
            rates = carried_rates(self._scheme, self._snr_db, self._fades(draws), _ROUGH, np.inf)
        return np.where(draws.weight > 0, rates, 0)

    def _pilot(self, setting: Setting) -> Pilot:
        size = self._channel.size
        span = Span(setting.stream, 0, _PILOT_POINTS).branch(self._snr_db)

        def points(number: int) -> FloatArray:
            return next(sobol_points(span.branch(number), 1 + size)).reshape(1 + size, -1)

        if setting.counting or not size:
            draws = plain(size).draws(points(0))
            return Pilot(plain(size), draws, self._rough_rates(draws))
        pilot = tilted(size, self._rough_rates, points)
        own, others = pilot.proposal, list[Component]()
        assert isinstance(own, Proposal)
        # With one gain there is no other way to be rare that our draws could have missed.
        rare = _RARE if size > 1 else np.inf
        for number in (-1, -2):
            if np.isinf(pilot.values).any() or pilot.rarity < (rare if pilot.is_sharp else _ODD):
                break
            if (others and pilot.is_sharp) or not (more := self._searched(setting, pilot, number)):
                break
            others += more
            blend = Blend(own, list(others), self._channel.coordinates)
            draws = blend.draws(points(number))
            pilot = Pilot(blend, draws, self._rough_rates(draws))
        return pilot

    def _searched(self, setting: Setting, pilot: Pilot, label: int) -> list[Component]:
        """Proposals for the fades that carry the rates which matter, or any rate at all."""
        rates = [_ANY_RATE * min(awgn_rate_bits(self._snr_db), 1)]
        if pilot.mass.any():
            order = np.argsort(pilot.values)
            mass = np.cumsum(pilot.mass[order])
            found = pilot.values[order][np.searchsorted(mass, mass[-1] * np.array([0.1, 0.7]))]
            rates = (found[: 1 + (found[1] > 2 * found[0])] / 2).tolist()

        def test(fades: Fades, places: FloatArray) -> BoolArray:
            return np.array([~self._scheme.fails(*place, fades) for place in places.tolist()])

        places = np.array([[self._snr_db, rate] for rate in rates])
        events = Events(test, places, [np.array([1.0, 0])])
        stream = digest([setting.stream, self._snr_db, label])
        groups = NetworkPilot(self._channel, events, stream).separate()
        return [part for group in groups if group.proposal for _, part in group.proposal.fitted]

    def _batches(self, span: Span) -> Iterator[tuple[Span, Draws]]:
        dimensions = 1 + self._channel.size
        length = int(np.clip(_BATCH_GAINS // (dimensions * REPLICATES), 256, _BATCH_POINTS))
        for start in range(span.start, span.stop, length):
            part = Span(span.stream, start, min(start + length, span.stop))
            uniform = np.concatenate(list(self._points(part, dimensions)), axis=-1)
            yield part, self._proposal.draws(uniform.reshape(dimensions, -1))

    def _excess(self, part: Span, fades: Fades) -> tuple[FloatArray, BoolArray]:
        """Each draw's rate less the control, and whether its rates have a gap."""
        if self._lattice:
            generator = np.random.default_rng(int(part.branch(part.start).stream, 16))
            return self._lattice.excess(fades, generator.random(REPLICATES))
        rates = carried_rates(self._scheme, self._snr_db, fades, _FINE)
        return rates - self._control, np.zeros(rates.size, bool)

    def __call__(self, span: Span) -> Fields:
        sums, heaviest, infinite = np.zeros((3, REPLICATES, 1)), 0.0, self._infinite
        for part, draws in () if infinite else self._batches(span):
            excess, gaps = self._excess(part, self._fades(draws))
            excess = np.where(draws.weight > 0, excess, 0) * draws.weight
            if infinite := bool(np.isinf(excess).any()):
                break
            outermost = (excess + self._control * draws.weight) * draws.outermost
            terms = np.array([excess + self._control, outermost, gaps])
            sums += terms.reshape(3, REPLICATES, -1).sum(axis=-1, keepdims=True)
            heaviest = max(heaviest, float(np.abs(excess - excess.mean()).max()))
        means = sums / (span.stop - span.start)
        return dict(zip(("rate_bits", "outermost", "gaps"), means, strict=True)) | {
            "heaviest": np.full((1, 1), heaviest),
            "rounding": np.full((1, 1), self._lattice.rounding if self._lattice else 0.0),
            "infinite": np.full((1, 1), float(infinite)),
        }


def mean_rate_estimator(setting: Setting, points: Sequence[float]) -> Estimator:
    """For each SNR in decibels, the mean `rate_bits`, and what bears on how far to trust it.

    `outermost` is the part that comes from the limit of reach, and `heaviest` the most that one
    draw differs. `gaps` and `infinite` are above zero if some fade's carried rates were so.
    `rounding` is what a formula's own rounding may have added.
    """
    return each_point(points, partial(_MeanRate, setting))
