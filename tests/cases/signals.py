"""The outage cases of signals.csv, and rare values of variables, as users would write them.

Each fails when the SNR times its gain is below 1, but for `log_det`, which must carry `bits`.
"""

import math

import numpy as np
from scipy import special, stats

from cases import exact
from cases.networks import Point

OWN_ANGLE = {"power_gain": stats.uniform(0, 2 * np.pi)}


def coefficient(gain, angle):
    return gain**0.5 * np.exp(1j * angle)


def stream_gain(h, stream=0):
    """What zero forcing leaves of one column."""
    h = np.moveaxis(h, -1, 0)
    return 1 / np.linalg.inv(h.conj().mT @ h)[:, stream, stream].real


def log_det(snr, h):
    h = np.moveaxis(h, -1, 0)
    _, rows, columns = h.shape
    return np.linalg.slogdet(np.eye(rows) + snr / columns * h @ h.conj().mT)[1] / np.log(2)


def beam_gain(h):
    h = np.moveaxis(h, -1, 0)
    return np.linalg.eigvalsh(h.conj().mT @ h)[:, -1]


def selected_gain(h, seen):
    return np.take_along_axis(h, seen.argmax(axis=0)[None], axis=0)[0]


def steered_gain(h, seen):
    return abs((seen.conj() * h).sum(axis=0)) ** 2 / np.linalg.norm(seen, axis=0) ** 2


def _points(cases, keep=lambda settings: True):
    """The rows that `cases(settings)` has a function and links for."""
    points = {}
    for row in exact.reference("signals").itertuples():
        words = (word.split("=") for word in row.parameters.split())
        settings = {key: float(text) if "." in text else int(text) for key, text in words}
        if (case := cases(settings).get(row.case)) and keep(settings):
            scheme, links = case
            point = Point(scheme, {"links": links}, row.snr_db, row.value, settings.get("bits", 1))
            points[f"{row.case} {row.parameters} at {row.snr_db:g} dB"] = point
    return points


def _by_hand(s):
    def two_waves(snr, offset, diffuse, angle):
        specular = (s["k_factor"] * (1 + s["delta"] * np.cos(offset))) ** 0.5
        return snr * abs(specular + coefficient(diffuse, angle)) ** 2 < 1 + s["k_factor"]

    def nulls(snr, g, angle):
        return snr * g.sum(axis=0) * np.sin(s["lobes"] * angle) ** 2 < 1

    def rare_state(snr, g, state):
        loss = np.where(state < 0.7, 1, np.where(state < 0.7 + 1e-4, 1e-9, 0.1))
        return snr * loss * g.sum(axis=0) < 1

    def phasors(snr, angle):
        return snr * abs(coefficient(1, angle).sum(axis=0)) ** 2 < 1

    def outdated(snr, seen, fresh, angle):
        drift = coefficient((1 - s["rho"] ** 2) * fresh, angle)
        return snr * abs(s["rho"] * seen.max(axis=0) ** 0.5 + drift) ** 2 < 1

    def squared_det(g, angle):
        a, b, c, d = coefficient(g, angle)
        return abs(a * d - b * c) ** 2

    def capacity(snr, g, angle):
        return 1 + snr / 2 * g.sum(axis=0) + (snr / 2) ** 2 * squared_det(g, angle) < 2 ** s["bits"]

    def stream(snr, g, angle):
        return snr * squared_det(g, angle) < g[1] + g[3]

    count, branches = {"count": s.get("count")}, {"g": {"count": s.get("branches")}}
    matrix = {"g": {"count": 4}, "angle": OWN_ANGLE | {"count": 4}}
    return {
        "two_waves": (two_waves, {"offset": OWN_ANGLE, "diffuse": {}, "angle": OWN_ANGLE}),
        "nulls": (nulls, branches | {"angle": OWN_ANGLE}),
        "rare_state": (rare_state, branches | {"state": {"power_gain": stats.uniform()}}),
        "phasors": (phasors, {"angle": OWN_ANGLE | count}),
        "outdated": (outdated, {"seen": count, "fresh": {}, "angle": OWN_ANGLE}),
        "log_det": (capacity, matrix),
        "stream": (stream, matrix),
        "stream_or_fade": (
            lambda snr, g, angle, rd: stream(snr, g, angle) | (snr * rd < 1),
            matrix | {"rd": {}},
        ),
    }


def by_hand() -> dict[str, Point]:
    """Signals that cancel, with every angle declared as a power gain."""
    return _points(_by_hand, lambda s: s.get("rows", 2) == 2 and s.get("rho", 0.9) == 0.9)


def _with_arrays(s):
    matrix = {"h": {"complex": True, "shape": [s.get("rows"), s.get("columns")]}}
    count, phased = {"count": s.get("count")}, {"complex": True}
    estimate = {"estimate_of": "h", "estimate_correlation": s.get("rho")}
    ports = {"g": count | {"correlation": s.get("rho")}}
    return {
        "outdated": (
            lambda snr, h, seen: snr * selected_gain(h, seen) < 1,
            {"h": count, "seen": estimate},
        ),
        "outdated_beam": (
            lambda snr, h, seen: snr * steered_gain(h, seen) < 1,
            {"h": count | phased, "seen": estimate | phased},
        ),
        "log_det": (log_det, matrix),
        "stream": (lambda snr, h: snr * stream_gain(h) < 1, matrix),
        "stream_or_fade": (
            lambda snr, h, rd: snr * np.minimum(stream_gain(h), rd) < 1,
            matrix | {"rd": {}},
        ),
        "stream_or_entry": (
            lambda snr, h: snr * np.minimum(stream_gain(h), abs(h[0, 1]) ** 2) < 1,
            matrix,
        ),
        "beam": (lambda snr, h: snr * beam_gain(h) < 1, matrix),
        "correlated_sum": (lambda snr, g: snr * g.sum(axis=0) < 1, ports),
        "correlated_best": (lambda snr, g: snr * g.max(axis=0) < 1, ports),
        "correlated_one": (lambda snr, g: snr * g[3] < 1, ports),
    }


def with_arrays() -> dict[str, Point]:
    """Matrices, estimates and correlated entries."""
    return _points(_with_arrays)


def surface(snr, f, g):
    return snr * np.sqrt(f * g).sum(axis=0) ** 2 < 1


def _surfaces(s):
    gains = {"count": s.get("count")}
    phased = gains | {"complex": True}
    return {
        "surface": (surface, {"f": gains, "g": gains}),
        "blind_surface": (
            lambda snr, f, g: snr * abs((f * g).sum(axis=0)) ** 2 < 1,
            {"f": phased, "g": phased},
        ),
    }


def surfaces() -> dict[str, Point]:
    """Reflecting surfaces, with their phases aligned and left as they fall."""
    return _points(_surfaces)


def rare_values(depth=1e-9) -> dict[str, Point]:
    """A variable's rare value causes about half of each outage, or all of it."""
    level = special.gammaincinv(2, depth)
    snr_db, branches = -10 * math.log10(level), {"g": {"count": 2}}
    # Each node of the field fails alone with this chance, and the field fails if all do.
    mean = -math.log(depth)
    node = math.log(2) / mean
    # The signal is lost outside this share of the cell's area.
    covered = 1 - depth
    cases = {
        "a blockage": (
            lambda snr, g, blocked: snr * g.sum(axis=0) * ~blocked < 1,
            {"blocked": {"law": "bernoulli", "p": depth}},
        ),
        "a cell's edge": (
            lambda snr, g, spot: (snr * g.sum(axis=0) < 1) | (abs(spot / 50) ** 2 > covered),
            {"spot": {"law": "disc", "radius": 50}},
        ),
    }
    points = {
        name: Point(f, {"links": branches, "variables": variables}, snr_db, depth * (2 - depth))
        for name, (f, variables) in cases.items()
    }
    points["an empty Poisson field"] = Point(
        lambda snr, g, nodes: (nodes == 0) | (-np.expm1(-g) < (-np.expm1(-1 / snr)) ** nodes),
        {"links": {"g": {}}, "variables": {"nodes": {"law": "poisson", "mean": mean}}},
        -10 * math.log10(-math.log1p(-node)),
        math.exp(-mean * (1 - node)),
    )
    return points
