"""What large networks cost, as medians of five seeds, beside other ways to the same numbers."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
import xarray as xr
from cases import large, networks, signals
from cases.networks import Point
from numpy.typing import ArrayLike
from scipy import special

import relaylib

from . import rivals
from .judging import judge_call
from .measure import COST, Row, cost

SEEDS = range(5)
RTOL = 0.03


def _median(
    work: str,
    call: Callable[..., xr.Dataset],
    truth: ArrayLike,
    most: float = math.inf,
    rtol: float = RTOL,
    name: str = "outage",
) -> list[Row]:
    """The median cost, and then the worst error. A seed that is not flagged ok has no bound."""
    verdicts = [judge_call(partial(call, rtol=rtol, seed=seed), truth, name) for seed in SEEDS]
    spent = float(np.median([verdict.cost for verdict in verdicts]))
    error = max(verdict.error if verdict.ok else math.inf for verdict in verdicts)
    ok = sum(verdict.ok for verdict in verdicts)
    return [
        Row(f"{work}, at {rtol:.0%}", COST, spent, most=most),
        Row("the same", "worst relative error", error, f"{ok} of {len(SEEDS)} ok", most=2.5 * rtol),
    ]


def _rival(name: str, call: Callable[[], tuple[float, float]], point: Point, ours: Row) -> Row:
    """Its cost is scaled to our precision, as the inverse square of its half-width."""
    spent, (value, width) = cost(call)
    detail = f"{spent * 1e9:.1e} for ±{width:.0%}, off by {value / point.truth - 1:+.0%}"
    ratio = spent * (max(width, RTOL) / RTOL) ** 2 / ours.value
    return Row("the same", f"cost of {name} at {RTOL:.0%}, over ours", ratio, detail)


def _subsets(function: Callable, count: int, level: float, point: Point, ours: Row) -> Row:
    name = "OpenTURNS's subset sampling"
    if not find_spec("openturns"):
        return Row("the same", name, math.nan, "skipped: pip install openturns")
    import openturns  # Before the clock starts.

    call = partial(rivals.subset_sampling, function, count, level)
    return _rival(f"{name} ({openturns.__version__})", call, point, ours)


def links() -> Iterator[Row]:
    """Two networks of 32 links."""
    point = networks.large(32)["a sum, 32 links"]
    ours, error = _median("A sum of 32 gains", point.run, point.truth, 0.1)
    yield from (ours, error)
    level = special.gammaincinv(32, point.truth)
    yield _rival("a tilt on paper", partial(rivals.tilted_sum, 32, level, RTOL), point, ours)
    yield _subsets(lambda g: g.sum(axis=0), 32, level, point, ours)
    point = large.best_of_16()
    yield from _median("The best of 16 AF relays (32 links)", point.run, point.truth, 0.2)


def surfaces() -> Iterator[Row]:
    """Surfaces whose elements are alike."""
    points = signals.surfaces()
    for count, snr_db, most in ((64, -28.4, 0.2), (256, -43.4, 0.6), (1024, -56.8, 3)):
        point, level = points[f"surface count={count} at {snr_db} dB"], 10 ** (-snr_db / 20)
        ours, error = _median(f"A surface of {count:,}", point.run, point.truth, most)
        yield from (ours, error)
        tilt = partial(rivals.tilted_surface, count, level, RTOL)
        yield _rival("a tilt on paper", tilt, point, ours)
        if count == 64:
            yield _subsets(lambda g: np.sqrt(g[:64] * g[64:]).sum(axis=0), 128, level, point, ours)


def uneven() -> Iterator[Row]:
    """Arrays that one shared histogram does not describe."""
    for work, point in large.uneven().items():
        yield from _median(work, point.run, point.truth)


def curves() -> Iterator[Row]:
    """Whole curves, checked at every point."""
    cdf, snr_db = large.surface_cdf(np.ones(32)), np.arange(-28, -18, 0.5)
    channel = {"links": {"f": {"count": 32}, "g": {"count": 32}}}
    call = partial(relaylib.outage, signals.surface, rate_bits=1, snr_db=snr_db, channel=channel)
    truth = [cdf(10 ** (-level / 10)) for level in snr_db]
    yield from _median(f"A surface of 32, {len(truth)} SNRs to {truth[-1]:.0e}", call, truth, 0.3)
    point = networks.reference_points()["best_af K=4 x=3 at 30 dB"]
    truth = [large.best_of_four_outage(level) for level in range(31)]
    call = partial(point.run, snr_db=range(31))
    yield from _median("The best of four AF relays, 31 SNRs", call, truth, 0.2, rtol=0.01)


def energy() -> Iterator[Row]:
    """The best of three decoding relays, with the gains known at the transmitters."""
    scheme = {"name": "best", "required_rnsnr": large.best_of_three}
    given = {"rate_bits": 1, "channel": {"links": {"sr": {"count": 3}, "rd": {"count": 3}}}}
    loss = large.best_of_three_energy()
    call = partial(relaylib.delay_limited, scheme, **given)
    yield from _median("`delay_limited` on 6 links", call, loss, 1, rtol=0.01, name="loss_db")
    mean_db = 10 * math.log10(loss) - 0.01
    call = partial(relaylib.power_control, scheme, mean_rnsnr_db=mean_db, rtol=0.01, **given)
    truth = large.best_of_three_outage(10 ** (mean_db / 10))
    # No budget may reach 1% so near the loss. A quick flag will do, if its interval holds.
    verdicts = [judge_call(partial(call, seed=seed), truth) for seed in SEEDS]
    spent = float(np.median([verdict.cost for verdict in verdicts]))
    detail = f"{sum(verdict.ok for verdict in verdicts)} of {len(SEEDS)} ok"
    yield Row("`power_control` 0.01 dB from that loss, at 1%", COST, spent, detail, most=1)
    yield Row("the same", "intervals that hold", sum(v.holds for v in verdicts), least=4)


SECTIONS = (links, surfaces, uneven, curves, energy)
