"""The sampler for a built-in scheme with several relays.

Given sd, the relays fail independently, and each fails when its rd is below a height that depends
on sd and its sr. A pilot brackets that height on a grid, in the logarithms of the quantiles, and
refines the grid where it matters. The corners of a cell bound its inside, so the staircase over
the grid holds every failing draw. Draws come from the true law under it, and all weigh the same.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._channels.channel import Channel
from ..._channels.laws.law import FadingLaw
from ..._channels.plain import each_law, gains_at
from ..._channels.unresolved import unresolved_tails
from ..._schemes.base import BoundScheme
from ..._util.gains import RELAY_LINKS, BoolArray, Fades, FloatArray, IntArray
from ..points import Span, sobol_points
from ..sampler import Cost, Probe, Purpose, Setting
from ..shared import Draws, SharedDraws
from ..sources import Source, plain_source
from ..tally import SMALLEST_PROBABILITY
from ..weighted import CornerSampler, outcomes
from .cells import FIRST_EDGES

# The share of the staircase that each of sd, sr and rd may leave undecided. About half of what is
# undecided is drawn in vain, and less slack takes a finer grid.
_SLACK = 0.2
# Every node of the first grid is bracketed this far, so that the passes start near the outage.
_FIRST_HALVINGS = 5
# Past these the staircase stays coarse, which costs draws and no accuracy.
_MOST_EDGES, _MOST_PASSES = 600, 100
# One staircase serves all the levels that each add less than this share of E[B].
_NEGLIGIBLE = 1e-5


def _gains(law: FadingLaw, quantiles: FloatArray) -> FloatArray:
    inside = np.clip(quantiles, 1e-300, 1 - 2.0**-53)
    return gains_at(law, inside / (1 - inside))


def _worst(slack: FloatArray, most: float) -> IntArray:
    """Where the slack is large, if it adds up to more than `most`."""
    return np.flatnonzero((slack > slack.max() / 8) & (slack.sum() > most))


def _halved(edges: FloatArray, bins: IntArray) -> FloatArray:
    return np.insert(edges, bins + 1, (edges[bins] + edges[bins + 1]) / 2)


class _Relay:
    """Relays with the same two laws: their edges of sr, and by sd and sr the height's bracket."""

    def __init__(self, sr: FadingLaw, rd: FadingLaw, count: int) -> None:
        self.laws, self.count, self.edges = (sr, rd), count, FIRST_EDGES
        shape = FIRST_EDGES.size, FIRST_EDGES.size
        self.low, self.high = np.full(shape, FIRST_EDGES[0]), np.zeros(shape)

    @property
    def steps(self) -> FloatArray:
        """For each edge of sd and bin of sr, the quantile of rd above which no draw fails."""
        return np.exp(np.maximum(self.high[:, 1:], self.high[:, :-1]))

    @property
    def masses(self) -> FloatArray:
        """The probability under each step, given sd."""
        return self.steps * np.diff(np.exp(self.edges))

    def split(self, bins: IntArray, axis: int) -> None:
        """Add nodes in these bins. Their neighbours bracket their heights."""
        low = np.minimum(self.low.take(bins, axis), self.low.take(bins + 1, axis))
        high = np.maximum(self.high.take(bins, axis), self.high.take(bins + 1, axis))
        self.low, self.high = (
            np.insert(self.low, bins + 1, low, axis),
            np.insert(self.high, bins + 1, high, axis),
        )

    def narrow(self, nodes: IntArray, sd: FloatArray, fails: Callable[[Fades], BoolArray]) -> None:
        """Halve the brackets at these nodes, in proportion where they span decades of depth."""
        row, column = np.unravel_index(nodes, self.low.shape)
        low, high = self.low[row, column], self.high[row, column]
        middle = 1 - np.sqrt((1 - low) * (1 - high))
        sr, rd = map(_gains, self.laws, np.exp([self.edges[column], middle]))
        failed = fails({"sd": sd[row], "sr": sr, "rd": rd})
        self.low[row, column] = np.where(failed, middle, low)
        self.high[row, column] = np.where(failed, high, middle)


class _Steps(NamedTuple):
    edges: FloatArray
    shares: FloatArray
    volume: float


@np.errstate(divide="ignore", under="ignore", invalid="ignore", over="ignore")
def _refine(law: FadingLaw, relays: list[_Relay], fails: Callable[[Fades], BoolArray]) -> _Steps:
    """The edges of sd, each bin's share of the staircase, and the staircase's probability."""
    edges = FIRST_EDGES
    total = sum(relay.count for relay in relays)
    for relay in relays * _FIRST_HALVINGS:
        relay.narrow(np.arange(relay.low.size), _gains(law, np.exp(edges)), fails)
    for turn in range(_MOST_PASSES + 1):
        probabilities = [relay.masses.sum(axis=1) for relay in relays]
        log_all = np.sum(
            [r.count * np.log(c) for r, c in zip(relays, probabilities, strict=True)], 0
        )
        log_mass = np.log(np.diff(np.exp(edges))) + log_all[:-1]
        log_volume = np.logaddexp.reduce(log_mass)
        shares = np.exp(log_mass - log_volume)
        if turn == _MOST_PASSES or log_volume < np.log(SMALLEST_PROBABILITY):
            break

        sd, busy = _gains(law, np.exp(edges)), False
        for relay, probability in zip(relays, probabilities, strict=True):
            # How much of the staircase goes with a unit of this relay's probability, by edge of sd.
            effect = relay.count * np.append(shares, shares[-1]) / probability
            widths, allowed = np.diff(np.exp(relay.edges)), _SLACK * relay.count / total
            beside = np.convolve(widths, [0.5, 0.5])
            across = effect @ np.abs(np.diff(np.exp(relay.high), axis=1)) * widths
            gaps = (np.outer(effect, beside) * (np.exp(relay.high) - np.exp(relay.low))).ravel()
            nodes = np.flatnonzero((gaps > gaps.mean() / 20) & (gaps.sum() > allowed / 2))
            bins = _worst(across, max(allowed, gaps.sum() / 2))[: _MOST_EDGES - relay.edges.size]
            if nodes.size:
                relay.narrow(nodes, sd, fails)
            relay.split(bins, axis=1)
            relay.edges, busy = _halved(relay.edges, bins), busy or bool(nodes.size + bins.size)
        bins = _worst(shares * -np.expm1(np.minimum(np.diff(log_all), 0)), _SLACK)
        if not (busy or bins.size):
            break
        for relay in relays:
            relay.split(bins, axis=0)
        edges = _halved(edges, bins)
    return _Steps(edges, shares, float(np.exp(log_volume)))


def _choose(masses: FloatArray, row: IntArray, uniform: FloatArray) -> tuple[IntArray, FloatArray]:
    """A column by the masses in each draw's row, and how far into its mass the point fell."""
    cumulative = np.cumsum(masses, axis=1)
    ends = (cumulative / cumulative[:, -1:] + np.arange(len(masses))[:, None]).ravel()
    place = np.minimum(row + uniform, np.nextafter(row + 1.0, 0))
    cell = np.searchsorted(ends, place, side="right")
    start = np.append(0, ends).take(cell)
    return cell - row * masses.shape[1], (place - start) / (ends.take(cell) - start)


def _source(shared: SharedDraws, fails: Callable[[Fades], BoolArray], events: int) -> Source:
    """Draws for some events. `fails` says which draws of a single relay are in any of them."""
    channel = shared.channel
    links: list[Any] = [channel.links[link] for link in RELAY_LINKS]
    (direct,), first, second = map(each_law, links)
    pairs = list(zip(first, second, strict=True))
    relays = {pair: _Relay(*pair, count) for pair, count in Counter(pairs).items()}
    edges, shares, volume = _refine(direct, list(relays.values()), fails)

    def within(edges: FloatArray, bins: IntArray, part: FloatArray) -> FloatArray:
        quantiles = np.exp(edges)
        return quantiles.take(bins) + part * np.diff(quantiles).take(bins)

    def draws(span: Span) -> Draws:
        tables = {pair: (relay.masses + 1e-320, relay.steps) for pair, relay in relays.items()}
        for chunk in sobol_points(span, 1 + 2 * len(pairs)):
            points = chunk.reshape(len(chunk), -1)
            row, part = _choose(shares[None, :], np.zeros(1, np.intp), points[0])
            sr, rd = np.empty((2, len(pairs), row.size))
            for place, pair in enumerate(pairs):
                masses, steps = tables[pair]
                column, inside = _choose(masses, row, points[1 + 2 * place])
                sr[place] = _gains(pair[0], within(relays[pair].edges, column, inside))
                rd[place] = _gains(pair[1], steps[row, column] * points[2 + 2 * place])
            sd = _gains(direct, within(edges, row, part))
            yield {"sd": sd, "sr": sr, "rd": rd}, np.full(row.size, volume)

    weights = np.full(events, volume)
    guessed = shared if any(unresolved_tails(channel)) else None
    return Source(range(events), draws, weights, weights, None, shared=guessed)


class Staircase(CornerSampler):
    """For a built-in scheme with several relays."""

    def applies(self, scheme: BoundScheme, channel: Channel) -> bool:
        several = channel.layout.get("sr") not in (None, 1)
        return bool(scheme.builtin) and channel.independent_gains and several and channel.size > 0

    def probe_sources(
        self, setting: Setting, probes: Sequence[Probe], purpose: Purpose
    ) -> list[Source]:
        def fails(fades: Fades) -> BoolArray:
            return np.logical_or.reduce(outcomes(setting.scheme, probes, fades))

        return [_source(setting.shared, fails, len(probes))]

    def level_sources(
        self, setting: Setting, rate_bits: float, levels: FloatArray, for_mean: bool
    ) -> list[Source]:
        """A staircase for about each decade of outage, until the rest adds nothing to E[B]."""
        channel = setting.channel

        def exceeds(level: float, fades: Fades) -> BoolArray:
            return setting.scheme.required_rnsnr(rate_bits, fades) >= level

        # Plain draws serve the levels that a fifth of the fades exceed.
        plain = channel.fades(np.random.default_rng(0).random((channel.size, 256)))
        common = np.sort(setting.scheme.required_rnsnr(rate_bits, plain))[200]
        start = max(int(np.searchsorted(levels, common, side="right")), 1)
        sources = [plain_source(setting.shared, range(start))]
        stride, probability, most = 4, 0.2, 0.2 * levels[start - 1]
        while start < levels.size:
            source = _source(setting.shared, partial(exceeds, levels[start]), 1)
            fall, probability = (
                probability / max(source.heavy_weight[0], 1e-300),
                source.heavy_weight[0],
            )
            if len(sources) > 1:
                stride = round(np.clip(stride * 2.5 / np.log(max(fall, 1.5)), 1, 4 * stride))
            most = max(most, probability * levels[start])
            stop = levels.size
            if probability * levels[start] > _NEGLIGIBLE * most:
                stop = min(start + stride, stop)
            heavy_weight = np.full(stop - start, probability)
            sources.append(
                source._replace(
                    numbers=range(start, stop), heavy_weight=heavy_weight, unseen=heavy_weight
                )
            )
            start = stop
        return sources

    def pilot_cost(self, size: int) -> Cost:
        return Cost(0.3, 0)

    def draw_cost(self, size: int) -> float:
        return 0.07e-6 * size
