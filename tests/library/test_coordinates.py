"""Every system of coordinates gives its link's law, and translates into every other."""

import math
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from relaylib._channels.algebra import product
from relaylib._channels.config.family import as_channel
from relaylib._channels.gaussian.correlation import Correlation
from relaylib._channels.gaussian.phases import von_mises
from relaylib._channels.limits import Cause


def exponential(rho, size):
    return rho ** np.abs(np.subtract.outer(range(size), range(size)))


def jakes(ports, width):
    return special.j0(2 * np.pi * width * np.subtract.outer(range(ports), range(ports)) / ports)


TWISTED = exponential(0.8, 3) * np.exp(0.7j * np.subtract.outer(range(3), range(3)))
SINGULAR = [[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]]
RICIAN = {"fading": "rician", "k_factor": 3}
NAKAGAMI = {"fading": "nakagami", "m": 3}
LOGNORMAL = {"fading": "lognormal", "sigma_db": 4}
COMPLEX = {"complex": True}
KRONECKER = {"shape": [3, 2], "correlation": {"rows": TWISTED, "columns": 0.6}}

# The keys of the link h, then its estimates e and f as (what of, correlation, complex).
MODELS = {
    "coefficients": (COMPLEX | {"count": 2, "mean_gain": [1, 4]}, {}),
    "sight": (COMPLEX | RICIAN | {"count": 3, "los_phase": [0, 1, -2], "mean_gain": 2}, {}),
    "table of gains": ({"shape": [2, 2], "mean_gain": [[1, 2], [3, 4]]}, {}),
    "square": (COMPLEX | {"shape": [3, 3]}, {}),
    "wide": (COMPLEX | {"shape": [2, 4], "mean_gain": 3}, {}),
    "kronecker": (COMPLEX | KRONECKER, {}),
    "kronecker gains": (KRONECKER, {}),
    "kronecker sight": (COMPLEX | KRONECKER | RICIAN | {"los_phase": [[0], [1], [2]]}, {}),
    "tall sight": (COMPLEX | RICIAN | {"shape": [4, 2], "los_phase": [[0, 1]]}, {}),
    "wide sight": (COMPLEX | RICIAN | {"shape": [2, 3]}, {}),
    "beam in sight": (
        COMPLEX | RICIAN | {"count": 2, "los_phase": [0, 2]},
        {"e": ("h", 0.8, True)},
    ),
    "one side": (COMPLEX | {"shape": [2, 3], "correlation": {"rows": -0.7}}, {}),
    "ports": ({"count": 4, "correlation": 0.9, "mean_gain": [1, 2, 3, 4]}, {}),
    "singular": (COMPLEX | {"count": 3, "correlation": SINGULAR}, {}),
    "all alike": ({"count": 3, "correlation": 1}, {}),
    "rician ports": (RICIAN | {"count": 3, "correlation": TWISTED, "los_phase": [0, 1, 2]}, {}),
    "nakagami ports": (NAKAGAMI | {"count": 3, "correlation": 0.8}, {}),
    "nakagami phases": (NAKAGAMI | COMPLEX | {"count": 2, "correlation": 0.8}, {}),
    "unequal m": (NAKAGAMI | {"count": 3, "m": [1, 3, 2], "correlation": 0.8}, {}),
    "shadows": (LOGNORMAL | {"count": 3, "correlation": 0.7}, {"e": ("h", 0.5, True)}),
    "outdated": ({"count": 3}, {"e": ("h", 0.9, False)}),
    "outdated nakagami": (NAKAGAMI | {"count": 2}, {"e": ("h", 0.8, False)}),
    "outdated rician": (RICIAN | {"los_phase": 1}, {"e": ("h", 0.8, True)}),
    "perfect": ({"count": 2}, {"e": ("h", 1, False), "f": ("h", 0, False)}),
    "beam": (COMPLEX | {"count": 3}, {"e": ("h", 0.9, True)}),
    "chain": (
        COMPLEX | {"count": 2, "correlation": 0.6},
        {"e": ("h", 0.9, True), "f": ("e", -0.7, True)},
    ),
    "outdated matrix": (COMPLEX | {"shape": [2, 2]}, {"e": ("h", 0.9, True)}),
}


def channel_of(keys, estimates):
    links = {
        name: {"estimate_of": true, "estimate_correlation": rho, "complex": is_complex}
        for name, (true, rho, is_complex) in estimates.items()
    }
    return as_channel({"links": {"h": keys} | links})


def systems(channel):
    coordinates = channel.coordinates
    return [coordinates.using([number]) for number in range(coordinates.options[0])]


def draw(coordinates, odds):
    return coordinates.fades(coordinates.values(odds))


def plain_odds(size, draws, seed=0):
    uniform = np.random.default_rng(seed).random((size, draws))
    return uniform / (1 - uniform)


def by_hand(keys, estimates, draws):
    """The model as a script would draw it."""
    rng = np.random.default_rng(1)
    shape = keys.get("shape") or [keys.get("count", 1), 1]
    given = keys.get("correlation", 0)
    sides = (
        [given.get("rows", 0), given.get("columns", 0)] if "shape" in keys and given else [given, 0]
    )
    matrices = [
        exponential(r, n) if np.ndim(r) == 0 else r for r, n in zip(sides, shape, strict=True)
    ]
    values, vectors = np.linalg.eigh(np.kron(*matrices))
    root = vectors * np.sqrt(np.maximum(values, 0))

    def each(key, default):
        value = np.array(keys.get(key, default), float)
        return np.broadcast_to(value[:, None] if value.ndim == 1 else value, shape).reshape(-1, 1)

    def fresh():
        real, imaginary = rng.standard_normal((2, int(each("m", 1).max()), len(root), draws))
        return root @ (real if "sigma_db" in keys else (real + 1j * imaginary) / math.sqrt(2))

    scatter, kinds = {"h": fresh()}, {"h": keys.get("complex")}
    for name, (true, rho, is_complex) in estimates.items():
        kinds[name] = is_complex
        scatter[name] = rho * scatter[true] + math.sqrt(1 - rho**2) * fresh()
    links, k, m = {}, each("k_factor", 0), each("m", 1)
    for name, own in scatter.items():
        if "sigma_db" in keys:
            gain, phase = (
                10 ** (keys["sigma_db"] * own[0] / 10),
                rng.uniform(0, math.tau, own[0].shape),
            )
        else:
            h = (np.sqrt(k) * np.exp(1j * each("los_phase", 0)) + own) / np.sqrt(1 + k)
            used = np.arange(len(h))[:, None, None] < m
            gain, phase = (used * abs(h) ** 2).sum(axis=0) / m, np.angle(h[0])
        gain = gain * each("mean_gain", 1)
        links[name] = np.sqrt(gain) * np.exp(1j * phase) if kinds[name] else gain
    return links


def features(links):
    """Each entry's gain, and the parts of each that is complex."""
    rows = [link.reshape(-1, link.shape[-1]) for _, link in sorted(links.items())]
    parts = [[r.real, r.imag, abs(r) ** 2] if np.iscomplexobj(r) else [r] for r in rows]
    return np.vstack([part for own in parts for part in own])


@pytest.mark.parametrize("name", MODELS)
def test_every_system_gives_the_law_that_a_script_would(name):
    draws = 12_000
    channel, truth = channel_of(*MODELS[name]), features(by_hand(*MODELS[name], draws))
    # Bounded, so that the error of a mean of products is near to normal.
    spread = truth.std(axis=1, keepdims=True)
    expected = np.vstack([np.ones(draws), np.tanh(truth / spread)])
    for number, coordinates in enumerate(systems(channel)):
        found = features(draw(coordinates, plain_odds(channel.size, draws, number)))
        assert_allclose(found.mean(axis=1), truth.mean(axis=1), atol=0.065 * spread.max())
        assert stats.ks_2samp(found, truth, axis=1, method="asymp").pvalue.min() > 1e-5
        found = np.vstack([np.ones(draws), np.tanh(found / spread)])
        moments = expected @ expected.T / draws
        variance = expected**2 @ expected.T**2 / draws - moments**2
        assert np.all(abs(found @ found.T / draws - moments) <= 5.5 * np.sqrt(2 * variance / draws))


@pytest.mark.parametrize("name", MODELS)
def test_translation_keeps_the_draws_and_comes_back(name):
    channel = channel_of(*MODELS[name])
    every, odds = systems(channel), plain_odds(channel.size, 200)
    for one, other in zip(every * 2, [*every[1:], *every[:1], *every[::-1]], strict=True):
        values = one.values(odds)
        before, fades = values.copy(), one.fades(values)
        assert_array_equal(values, before)
        there = one.translate(odds, other)
        assert_allclose(features(draw(other, there)), features(fades), rtol=1e-4, atol=1e-4)
        back = other.translate(there, one)
        assert_allclose(back / (1 + back), odds / (1 + odds), atol=1e-3)
        assert len(one.groups) == channel.size


def far_odds(size, draws, seed):
    """Any share of the coordinates, any distance out in either tail."""
    rng = np.random.default_rng(seed)
    reach = rng.choice([3, 10, 20, 40, 280], draws)
    decades = reach * rng.choice([-1, -1, 1], (size, draws)) * rng.choice([1, 0.5], (size, draws))
    far = rng.random((size, draws)) < rng.choice([0.05, 0.3, 1], draws)
    return np.where(far, 10.0**decades, plain_odds(size, draws, seed))


@pytest.mark.parametrize("name", MODELS)
def test_far_draws_are_numbers_in_every_system(name):
    channel = channel_of(*MODELS[name])
    every, odds = systems(channel), far_odds(channel.size, 500, 0)
    for one, other in zip(every, every[::-1], strict=True):
        for link in draw(one, odds).values():
            assert np.all((abs(link) > 1e-101) & (abs(link) < 1e101))
        none = draw(other, one.translate(odds[:, :0], other))
        assert {link.shape[-1] for link in none.values()} == {0}
        there = one.translate(odds, other)
        assert np.all((there >= 1e-281) & (there <= 1e281))


@pytest.mark.parametrize(
    "keys",
    [
        {"shape": [2, 2]},
        {"shape": [4, 4]},
        {"shape": [8, 4]},
        {"shape": [2, 5]},
        {"shape": [12, 12]},
        {"shape": [3, 3], "correlation": {"rows": 0.99, "columns": SINGULAR}},
        {"shape": [3, 3], "fading": "rician", "k_factor": 1000},
        {"shape": [3, 2], "fading": "nakagami", "m": 0.5},
    ],
)
def test_far_matrices_need_no_guard(keys):
    channel = channel_of(COMPLEX | keys, {})
    for number, coordinates in enumerate(systems(channel)[:4]):
        h = np.moveaxis(draw(coordinates, far_odds(channel.size, 1000, number))["h"], -1, 0)
        gram = h.conj().mT @ h if h.shape[1] >= h.shape[2] else h @ h.conj().mT
        assert np.all(np.linalg.inv(gram).diagonal(axis1=1, axis2=2).real > 0)
        assert np.all(np.linalg.eigvalsh(gram) > 0)
        assert np.all(np.isfinite(np.linalg.slogdet(gram)[1]))
        values = np.linalg.svd(h, compute_uv=False)
        assert np.all(values[:, -1] > 1e-8 * values[:, 0])


def stream(h):
    h = np.moveaxis(h, -1, 0)
    return 1 / np.linalg.inv(h.conj().mT @ h)[:, 0, 0].real


def beam(h, e):
    return abs((e.conj() * h).sum(axis=0)) ** 2 / (abs(e) ** 2).sum(axis=0)


@pytest.mark.parametrize(
    ("keys", "estimates", "gain", "level", "truth"),
    [
        (COMPLEX | {"shape": [4, 4]}, {}, lambda h: stream(h), 1e-10, 1e-10),
        (COMPLEX | {"shape": [8, 4]}, {}, lambda h: stream(h), 0.01, special.gammainc(5, 0.01)),
        (
            COMPLEX | {"shape": [3, 3], "correlation": {"columns": 0.8}},
            {},
            lambda h: stream(h),
            1e-10,
            1e-10 / (1 - 0.8**2),
        ),
        (COMPLEX | {"shape": [4, 4]}, {}, lambda h: abs(h[0, 1]) ** 2, 1e-30, 1e-30),
        (COMPLEX | KRONECKER, {}, lambda h: abs(h[2, 1]) ** 2, 1e-40, 1e-40),
        ({"count": 8, "correlation": 0.95}, {}, lambda h: h[5], 1e-40, 1e-40),
        (
            RICIAN | {"count": 3, "correlation": 0.9, "los_phase": [0, 2, 1]},
            {},
            lambda h: h[1],
            1e-12,
            4e-12 * math.exp(-3),
        ),
        (NAKAGAMI | {"count": 3, "correlation": 0.9}, {}, lambda h: h[2], 1e-6, 4.5e-18),
        (LOGNORMAL | {"count": 3, "correlation": 0.9}, {}, lambda h: h[1], 1e-4, special.ndtr(-10)),
        ({"count": 2}, {"e": ("h", 0.9, False)}, lambda h, e: e[1], 1e-40, 1e-40),
        (COMPLEX | {"shape": [2, 2]}, {"e": ("h", 0.9, True)}, lambda h, e: stream(e), 1e-9, 1e-9),
        (COMPLEX | {"count": 4}, {"e": ("h", 0.7, True)}, beam, 1e-12, 1e-12 * 0.51**3),
    ],
)
def test_a_failure_is_the_tail_of_one_coordinate_in_some_system(
    keys, estimates, gain, level, truth
):
    """That coordinate is drawn evenly in its logarithm, from far below the failure's chance."""
    channel, draws = channel_of(keys, estimates), 60_000

    def estimate(coordinates, row, draws):
        odds = plain_odds(channel.size, draws)
        uniform = truth * 1e-4 * 1e6 ** ((np.arange(draws) + 0.5) / draws)
        odds[row] = uniform / (1 - uniform)
        fails = gain(**draw(coordinates, odds)) < level
        return np.mean(fails * uniform * math.log(1e6))

    trials = [(system, row) for system in systems(channel) for row in range(channel.size)]
    best = min(trials, key=lambda trial: abs(estimate(*trial, 60) / truth - 1))
    assert estimate(*best, draws) == pytest.approx(truth, rel=0.08, abs=0)


@pytest.mark.parametrize(
    ("keys", "estimates", "gain"),
    [
        ({"shape": [3, 3], "los_phase": [[0], [1], [2]]}, {}, lambda h: stream(h[:, ::-1])),
        (KRONECKER | {"los_phase": [[0, 2]]}, {}, stream),
        ({"count": 3, "correlation": 0.5, "los_phase": [0, 1, 2]}, {"e": ("h", 0.7, True)}, beam),
    ],
)
def test_signals_cancel_in_a_tail_with_a_line_of_sight_too(keys, estimates, gain):
    channel, found = channel_of(COMPLEX | RICIAN | keys, estimates), []
    for coordinates in systems(channel):
        # The gain outside the others' span, where there is one, and the distance from the point.
        for rows in ([-2], [-4, -2]):
            odds = plain_odds(channel.size, 100)
            odds[rows] = 1e-24
            found.append(np.median(gain(**draw(coordinates, odds))))
    assert min(found) < 1e-9


def test_every_law_has_a_uniform_phase_unless_it_is_called_rician():
    for keys in ({"fading": "kappa_mu", "kappa": 5, "mu": 1}, {"fading": "hoyt", "q": 0.3}):
        channel, plain = channel_of(COMPLEX | keys, {}), channel_of(keys, {})
        odds = plain_odds(2, 5000)
        h = draw(channel.coordinates, odds)["h"]
        assert stats.kstest(np.angle(h), stats.uniform(-np.pi, math.tau).cdf).pvalue > 1e-3
        assert_allclose(abs(h) ** 2, draw(plain.coordinates, odds[:1])["h"], rtol=1e-5)


def test_one_entry_of_a_very_large_array_is_drawn_first():
    channel = channel_of({"count": 1100, "correlation": 0.9}, {})
    odds = plain_odds(channel.size, 3)
    odds[0] = 1e-14
    assert_allclose(draw(channel.coordinates.using([701]), odds)["h"][700], 1e-14, rtol=1e-4)


@pytest.mark.parametrize("kappa", [0, 1e-3, 0.7, 5, 40, 300, 6000])
def test_a_rician_phase_keeps_its_digits_in_both_tails(kappa):
    odds = np.append(np.geomspace(1e-9, 1e9, 40), np.geomspace(1e-250, 1e-9, 20 * (kappa > 1000)))
    angles = 2 * np.arctan(von_mises(odds, np.full(odds.shape, kappa)))
    for chance, angle in zip(np.minimum(odds, 1) / (1 + odds), angles, strict=True):
        start = math.cos(angle)
        tail = integrate.quad(
            lambda t, start=start: math.exp(kappa * (math.cos(t) - start)),
            abs(angle),
            min(math.pi, abs(angle) + 10 / math.sqrt(kappa + 1e-9)),
        )[0]
        found = tail * math.exp(kappa * (start - 1)) / (2 * math.pi * special.i0e(kappa))
        assert found == pytest.approx(chance, rel=1e-5, abs=0)
    assert_array_equal(angles > 0, odds > 1)


@pytest.mark.parametrize(
    ("keys", "estimates", "size"),
    [
        (COMPLEX | {"count": 3}, {}, 6),
        ({"shape": [2, 3]}, {}, 6),
        ({"count": 3}, {"e": ("h", 0.9, False)}, 9),
        ({"count": 3}, {"e": ("h", 1, False)}, 3),
        ({"count": 5, "correlation": 1}, {}, 1),
        ({"count": 3, "correlation": SINGULAR}, {}, 3),
        (LOGNORMAL | {"count": 3, "correlation": 0.5}, {}, 3),
    ],
)
def test_nothing_needless_is_drawn(keys, estimates, size):
    assert channel_of(keys, estimates).size == size


def test_an_estimate_is_drawn_without_what_the_function_does_not_read():
    channel = channel_of({"count": 2}, {"e": ("h", 0.9, False), "f": ("e", 0.5, False)})
    assert channel.only(["f"]) == as_channel({"links": {"f": {"count": 2}}})
    for names, rho in [("ef", 0.5), ("hf", 0.45)]:
        part = channel.only(names)
        fades = draw(part.coordinates, plain_odds(part.size, 100_000))
        assert (part.size, set(fades)) == (6, set(names))
        assert np.corrcoef(*(fades[name][0] for name in names))[0, 1] == pytest.approx(
            rho**2, abs=0.015
        )


def test_an_entry_s_own_coordinates_move_it_alone():
    channel = as_channel(
        {
            "links": {
                "a": {},
                "h": {"count": 3, **RICIAN},
                "e": {"estimate_of": "h", "estimate_correlation": 0.5},
                "g": {"count": 2, "complex": True},
            },
            "variables": {"spot": {"law": "disc", "radius": 1, "count": 4}},
        }
    )
    coordinates, odds = channel.coordinates, plain_odds(channel.size, 5)
    assert [array.shape for array in coordinates.arrays] == [(4, 3, 1), (2, 2), (2, 4)]
    before = draw(coordinates, odds)
    for array, names in zip(coordinates.arrays, ["he", "g", ["spot"]], strict=True):
        swapped = odds.copy()
        swapped[array] = odds[array[:, ::-1]]
        for name, found in draw(coordinates, swapped).items():
            assert_allclose(found, before[name][::-1] if name in names else before[name])
    rows = np.random.default_rng(0).integers(channel.size, size=50)
    assert_array_equal(coordinates.values(odds[rows], rows), coordinates.values(odds)[rows])


@pytest.mark.parametrize(("side", "other"), [(2, 2), (4, 4)])
def test_what_the_limit_cuts_off_is_bounded_and_shown(side, other):
    channel = as_channel({"links": {"h": COMPLEX | {"shape": [side, other]}, "g": {}}})
    (limit,) = [one for one in channel.limits if one.cause == Cause.MATRIX]
    rng = np.random.default_rng(0)
    limited = limit.placed(channel.fades(rng.random((channel.size, 50)))["h"], rng)

    def ratios(h):
        values = np.linalg.svd(np.moveaxis(h, -1, 0), compute_uv=False)
        return (values[:, -1] / values[:, 0]) ** 2

    floor = ratios(limited).mean()
    assert_allclose(ratios(limited), floor, rtol=1e-6)
    for factor in (0.5, 1e3):
        assert_allclose(ratios(limit.mover(limited)(factor)), floor / factor, rtol=1e-4)
    # For a square matrix, Pr(least eigenvalue < t * trace) = 1 - (1 - n t) ** (n**2 - 1).
    assert side * (side**2 - 1) * floor * 0.6 < limit.probabilities[0] < 1e-12
    vector = as_channel({"links": {"h": COMPLEX | {"count": 3}}})
    assert [one.cause for one in vector.limits] == [Cause.RANGE]


@settings(max_examples=25, deadline=None)
@given(st.integers(2, 30), st.integers(1, 30), st.booleans(), st.integers(0, 1000))
def test_a_factor_has_the_matrix_s_rank_and_eigenvalues(size, rank, is_complex, seed):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, size, min(rank, size)))
    root = real + 1j * imaginary if is_complex else real
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    matrix = root @ root.conj().T
    factor = Correlation.of(matrix, size).factor
    assert factor.shape == root.shape
    assert_allclose(factor @ factor.conj().T, matrix, atol=1e-12)
    expected = np.linalg.eigvalsh(matrix)[::-1][: factor.shape[1]]
    assert_allclose((abs(factor) ** 2).sum(axis=0), expected, rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("digits", [16, 11])
def test_a_fluid_antenna_has_few_coordinates(digits):
    matrix = jakes(138, 2).round(digits)
    factor = Correlation.of(matrix, 138).factor
    assert factor.shape[1] < 30
    assert_allclose(factor @ factor.T, matrix, atol=1e-7)


@pytest.mark.parametrize(("rows", "depth", "draws"), [(1, 1, 0), (3, 2, 5), (200, 150, 77)])
def test_a_product_along_an_axis(rows, depth, draws):
    rng = np.random.default_rng(0)
    matrix = rng.random((rows, depth)) + 1j * rng.random((rows, depth))
    block = rng.random((2, depth, draws)) + 1j * rng.random((2, depth, draws))
    assert_allclose(product(matrix, block, 1), matrix @ block)


def test_a_job_gets_the_same_bits_on_any_number_of_threads_and_loads_no_parser(tmp_path):
    links = {
        "ports": {"count": 300, "correlation": lambda: jakes(300, 20)},
        "h": COMPLEX | {"shape": [40, 6], "correlation": {"rows": 0.9}},
    }
    (tmp_path / "channel").write_bytes(pickle.dumps(as_channel({"links": links})))
    script = (
        "import hashlib, pickle, sys, numpy as np\n"
        "channel = pickle.load(open('channel', 'rb'))\n"
        "from relaylib._util.blas import one_blas_thread\n"
        "with one_blas_thread():\n"
        "    fades = channel.fades(np.random.default_rng(0).random((channel.size, 1001)) ** 20)\n"
        "print([hashlib.sha256(link.tobytes()).hexdigest() for link in fades.values()])\n"
        "assert 'pydantic' not in sys.modules"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script],
            cwd=tmp_path,
            env=os.environ | {"OPENBLAS_NUM_THREADS": threads},
        )
        for threads in "12"
    }
    assert len(outputs) == 1
