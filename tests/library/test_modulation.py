"""Error probabilities, against simulated symbols and against integrals in many digits."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relaylib import RelaylibError, bit_error, block_error, symbol_error

GRIDS = {
    "bpsk": (2, 1),
    "qpsk": (2, 2),
    "8pam": (8, 1),
    "16qam": (4, 4),
    "8x4qam": (8, 4),
    "64-QAM": (8, 8),
}
CIRCLES = {"8psk": 8, "16psk": 16, "32psk": 32}
NAMES = [*GRIDS, *CIRCLES]


def gray(count):
    """By reflection."""
    labels = [0]
    while len(labels) < count:
        labels += [len(labels) + label for label in reversed(labels)]
    return np.array(labels)


def constellation(name):
    if name in CIRCLES:
        return np.exp(2j * np.pi * np.arange(CIRCLES[name]) / CIRCLES[name]), gray(CIRCLES[name])
    x, y = (np.arange(count) - (count - 1) / 2 for count in GRIDS[name])
    points = (x[:, None] + 1j * y).ravel()
    labels = (gray(x.size)[:, None] * y.size + gray(y.size)).ravel()
    return points / np.mean(abs(points) ** 2) ** 0.5, labels


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("snr", [0.2, 4])
def test_simulated_symbols_agree(name, snr):
    rng, draws = np.random.default_rng(0), 60_000
    points, labels = constellation(name)
    sent = rng.integers(points.size, size=draws)
    noise = rng.normal(size=(draws, 2)) @ [1, 1j] / (2 * snr) ** 0.5
    heard = abs((points[sent] + noise)[:, None] - points).argmin(axis=1)
    bits = np.arange(int(np.log2(points.size)))
    wrong = ((labels[sent] ^ labels[heard])[:, None] >> bits & 1).mean(axis=1)
    for exact, found in ((bit_error, wrong), (symbol_error, sent != heard)):
        assert abs(exact(snr, name) - found.mean()) < 4 * found.std() / draws**0.5


def tail(x):
    return mpmath.erfc(x / mpmath.sqrt(2)) / 2


def on_a_grid(sides, snr):
    """The chance of each decision along each axis."""
    margin = mpmath.sqrt(6 * snr / (sides[0] ** 2 + sides[1] ** 2 - 2))
    bits, symbols = 0, []
    for count in sides:
        labels, wrong = gray(count).tolist(), 0
        for sent, heard in np.argwhere(~np.eye(count, dtype=bool)).tolist():
            steps = abs(sent - heard)
            further = tail((2 * steps + 1) * margin) if 0 < heard < count - 1 else 0
            chance = (tail((2 * steps - 1) * margin) - further) / count
            bits += chance * (labels[sent] ^ labels[heard]).bit_count()
            wrong += chance
        symbols.append(wrong)
    return bits / np.log2(sides[0] * sides[1]), sum(symbols) - symbols[0] * symbols[1]


def on_a_circle(count, snr):
    """The density of the received phase, integrated over each sector."""

    def density(angle):
        along = mpmath.sqrt(snr) * mpmath.cos(angle)
        bulge = mpmath.sqrt(mpmath.pi) * along * mpmath.exp(along**2) * mpmath.erfc(-along)
        return mpmath.exp(-snr) * (1 + bulge) / (2 * mpmath.pi)

    def chance(sector):
        start, width = (2 * sector - 1) * mpmath.pi / count, 2 * mpmath.pi / count
        # The first sector's mass crowds against its near edge.
        cuts = [0, *(4.0**-n for n in range(6, -1, -1))] if sector == 1 else [0, 0.2, 1]
        top = density(start)
        part = mpmath.quad(
            lambda x: density(start + width * x) / top, cuts, method="gauss-legendre"
        )
        return part * top * width * (2 if sector < count // 2 else 1)

    labels, chances = gray(count), [chance(sector) for sector in range(1, count // 2 + 1)]
    wrong = [
        np.mean([int(x).bit_count() for x in labels ^ np.roll(labels, sector)])
        for sector in range(1, count // 2 + 1)
    ]
    return mpmath.fdot(chances, wrong) / np.log2(count), sum(chances)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("exponent", [0.01, 1, 20, 685])
def test_digits_hold_down_to_1e_300(name, exponent):
    points = constellation(name)[0]
    snr = exponent / (abs(points[1:] - points[0]).min() / 2) ** 2
    with mpmath.workdps(20):
        exact, size = (on_a_grid, GRIDS[name]) if name in GRIDS else (on_a_circle, CIRCLES[name])
        bits, symbols = map(float, exact(size, mpmath.mpf(snr)))
    assert bit_error(snr, name) == pytest.approx(bits, rel=1e-11, abs=0)
    assert symbol_error(snr, name) == pytest.approx(symbols, rel=1e-11, abs=0)
    assert exponent < 685 or 1e-302 < bits < 1e-298


@given(st.sampled_from([*NAMES, "256psk", "65536qam", "2x4qam"]), st.floats(-60, 70))
def test_errors_fall_with_the_snr_and_a_bit_is_safer_than_its_symbol(name, snr_db):
    snr = np.array([0, 1, 1.01, np.inf]) * 10 ** (snr_db / 10)
    with np.errstate(all="raise"):
        bits, symbols = bit_error(snr, name), symbol_error(snr, name)
    assert (bits[0], bits[-1]) == (pytest.approx(0.5), 0)
    assert (np.diff(bits) <= 1e-305).all()
    assert (bits >= 0).all()
    assert (symbols / 16 <= bits * (1 + 1e-9) + 1e-305).all()
    assert (bits <= symbols * (1 + 1e-12) + 1e-305).all()


def test_block_errors_follow_the_normal_approximation():
    snr, lengths = np.array([[1e-9], [0.5], [3], [40]]), [10, 240]
    with mpmath.workdps(40):
        expected = [
            [
                float(tail(mpmath.log((1 + g) / 4) / mpmath.sqrt((1 - (1 + g) ** -2) / n)))
                for n in lengths
            ]
            for g in map(mpmath.mpf, snr.ravel())
        ]
    assert 0 < expected[-1][-1] < 1e-280
    np.testing.assert_allclose(block_error(snr, 2, lengths), expected, rtol=1e-11)
    with np.errstate(all="raise"):
        assert block_error([0, np.inf, 0], [1, 1, 0], 100).tolist() == [1, 0, 0.5]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        *(
            (lambda name=name: bit_error(1, name), "unknown modulation")
            for name in ("fsk", "12qam", "1psk", "1qam", "512psk", "4x2psk", "3x2qam", "", 16, None)
        ),
        (lambda: symbol_error(1, "32qam"), 'write "8x4qam"'),
        (lambda: bit_error([3, -2], "bpsk"), "is -2.*not in decibels"),
        (lambda: bit_error(1j, "bpsk"), "real numbers"),
        (lambda: block_error(1, -1, 10), "rate_bits cannot be negative"),
        (lambda: block_error(1, 1, 0), "length cannot be 0"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, words):
    with pytest.raises(RelaylibError, match=words):
        call()
