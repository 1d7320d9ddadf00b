"""The library beside the other things that a user would pick, on one core."""

import math
import warnings
from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np
from cases.coverage import LAWS, MIXED
from scipy.optimize import minimize_scalar

import relaylib

from .measure import Row, best_times

NATS = 3 * math.log(2)
RNG = np.random.default_rng(0)


def _scalar_search(sd: float, sr: float, rd: float) -> float:
    d, a, b = 1 / sd, 1 / sr, 1 / rd
    p, q = d - a, d - b
    l1, l2 = math.log(p / b), math.log(q / a)

    def snr(t: float) -> float:
        s = 1 - t
        r1, r3 = max(0, NATS - s * l1), max(0, NATS - t * l2)
        r12, r23 = (NATS - s * r3) / t, (NATS - t * r1) / s
        listening = p * math.expm1(r1) + a * math.expm1(r12)
        return t * listening + s * (q * math.expm1(r3) + b * math.expm1(r23))

    return minimize_scalar(snr, bounds=(0, 1)).fun / math.expm1(NATS)


def _cone_solver(draws: np.ndarray) -> partial:
    """The paper's problem in exponential cones, compiled once."""
    x, t, grown = cp.Variable(3, nonneg=True), cp.Variable(2, nonneg=True), cp.Variable(4)
    weights = cp.Parameter(4, nonneg=True)
    flows, times = cp.hstack([x[0], x[0] + x[1], x[2], x[2] + x[1]]), t[[0, 0, 1, 1]]
    limits = [cp.ExpCone(flows, times, grown), cp.sum(x) == NATS, cp.sum(t) == 1]
    problem = cp.Problem(cp.Minimize(weights @ (grown - times)), limits)

    def solve(rows: np.ndarray) -> list[float]:
        found = []
        for d, a, b in 1 / rows:
            weights.value = np.array([d - a, a, d - b, b])
            found.append(problem.solve(solver=cp.CLARABEL) / math.expm1(NATS))
        return found

    return partial(solve, draws)


def _exponentials() -> None:
    """1e8 of them, into a buffer that stays in the cache: NumPy at its fastest."""
    buffer = np.empty(10_000)
    for _ in range(10_000):
        RNG.standard_exponential(out=buffer)


def _solver_rows() -> Iterator[Row]:
    sd, sr, rd = gains = RNG.exponential(size=(3, 2**20))
    solve = partial(relaylib.required_rnsnr, "hdp1", rate_bits=3, sd=sd, sr=sr, rd=rd)
    helped = np.flatnonzero(1 / sd > 1 / sr + 1 / rd)[:500]
    listed, cones = gains.T[helped].tolist(), _cone_solver(gains.T[helped[:100]])
    np.testing.assert_allclose([_scalar_search(*row) for row in listed], solve()[helped], rtol=1e-6)
    np.testing.assert_allclose(cones(), solve()[helped[:100]], rtol=1e-4)

    ours, scalar, cone, drawing = best_times(
        solve,
        lambda: [_scalar_search(*row) for row in listed],
        cones,
        lambda: RNG.exponential(size=(3, 2**20)),
        repeats=9,
    )
    work, each = "`required_rnsnr`, HDP1 at 3 bits, 2^20 draws", ours / 2**20
    detail = f"{each * 1e9:.0f} ns a draw"
    yield Row(
        work,
        "times faster than a `minimize_scalar` call a draw",
        scalar / 500 / each,
        detail,
        least=400,
    )
    yield Row("the same", "times faster than a cvxpy solve a draw", cone / 100 / each)
    yield Row("the same", "time over NumPy drawing the gains", ours / drawing, most=2.5)


def _curve_rows() -> Iterator[Row]:
    curve = partial(relaylib.outage, "hdp1", rate_bits=3)
    counting = partial(curve, rnsnr_db=range(21), method="counting", rtol=1e-6, max_samples=2**21)
    with warnings.catch_warnings(action="ignore", category=relaylib.PrecisionWarning):
        ours, drawing, counted = best_times(
            partial(curve, rnsnr_db=range(61), rtol=1e-3), _exponentials, counting
        )
    work = "`outage`, 0 to 60 dB (2e-12) at 0.1%"
    yield Row(
        work, "time over NumPy drawing 1e8 exponentials", ours / drawing, f"{ours:.3f} s", most=1
    )
    needed = (1.96 / 1e-3) ** 2 / curve(rnsnr_db=60)["outage"].item()
    yield Row(
        "the same",
        "times faster than plain counting, extrapolated",
        counted / 2**21 * needed / ours,
    )

    for name, channel in (LAWS | {"mixed links": MIXED}).items():
        with warnings.catch_warnings(action="ignore", category=relaylib.PrecisionWarning):
            rough = curve(rnsnr_db=range(141), channel=channel, max_samples=2**14)
        top = int(np.argmax(rough["outage"].values < 1e-12))
        assert top > 0
        (ours,) = best_times(partial(curve, rnsnr_db=range(top + 1), channel=channel), repeats=2)
        work = f"`outage`, {name}, 0 to {top} dB (1e-12) at 1%"
        yield Row(
            work, "time over NumPy drawing 1e9", ours / (10 * drawing), f"{ours:.2f} s", most=1
        )


def rows() -> Iterator[Row]:
    """The solver, then whole curves."""
    with warnings.catch_warnings(action="error", category=relaylib.PrecisionWarning):
        yield from _solver_rows()
        yield from _curve_rows()
