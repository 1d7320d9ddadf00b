"""Rounded correlation matrices, and the convention of the Kronecker model."""

import warnings

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special

import relaylib
from relaylib._channels.config.family import ChannelFamily, as_channel
from relaylib._workflow.study.study import load_study


def ring(size, spread_degrees=5):
    k, angle = np.arange(size)[:, None] - np.arange(size), np.radians(30)
    width = np.radians(spread_degrees) * np.pi * k * np.cos(angle)
    return np.exp(1j * np.pi * k * np.sin(angle) - width**2 / 2)


def jakes(size):
    place = np.linspace(0, 2, size)
    return special.j0(2 * np.pi * (place[:, None] - place))


def of_rank(size, rank, is_complex, seed, precision=np.float64):
    parts = np.random.default_rng(seed).standard_normal((2, size, rank)).astype(precision)
    rows = parts[0] + 1j * parts[1] if is_complex else parts[0]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.conj().T


def single(matrix):
    return matrix.astype(np.complex64 if np.iscomplexobj(matrix) else np.float32)


def as_text(form):
    return lambda matrix: [[format(entry, form) for entry in row] for row in matrix]


# Each with the most by which it moves a real number.
ROUNDINGS = {
    "single": (single, 6e-8),
    "single, as a list": (lambda matrix: single(matrix).tolist(), 6e-8),
    "single, as printed": (lambda matrix: single(matrix).astype(str).tolist(), 1e-7),
    "three decimals": (lambda matrix: matrix.round(3), 5e-4),
    "four decimals": (as_text(".4f"), 5e-5),
    "four decimals in single": (lambda matrix: single(matrix.round(4)), 5e-5),
    "four digits": (as_text(".3e"), 5e-5),
    "six decimals, from a function": (lambda matrix: lambda: matrix.round(6), 5e-7),
}


def channel(matrix, size=None):
    return {"links": {"h": {"count": size or len(matrix), "correlation": matrix}}}


def taken(matrix, size=None):
    return as_channel(channel(matrix, size)).h.correlations[0]


def combined(snr, h):
    return snr * h.sum(axis=0) < 1


@given(
    size=st.integers(2, 40),
    rank=st.integers(1, 6),
    is_complex=st.booleans(),
    seed=st.integers(0, 1000),
    rounding=st.sampled_from(list(ROUNDINGS)),
)
def test_a_rounded_matrix_becomes_a_near_valid_one(size, rank, is_complex, seed, rounding):
    exact, (rounded, error) = of_rank(size, rank, is_complex, seed), ROUNDINGS[rounding]
    found = taken(rounded(exact), size)
    assert_allclose(found.factor @ found.factor.conj().T, exact, rtol=0, atol=10 * error)
    assert_array_equal(found.matrix.diagonal(), 1)
    assert found.rank <= rank or found.unknown_below


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("exact", [ring(8), ring(64, 2), jakes(100)], ids=len)
def test_the_usual_models_rounded(exact, rounding):
    rounded, error = ROUNDINGS[rounding]
    assert_allclose(taken(rounded(exact), len(exact)).matrix, exact, rtol=0, atol=20 * error)


def test_a_matrix_computed_in_single_precision_keeps_its_rank():
    assert taken(of_rank(30, 3, True, 0, np.float32)).rank == 3
    phases = np.float32(2.9) * np.subtract.outer(*[np.arange(128, dtype=np.float32)] * 2)
    assert_allclose(taken(np.exp(1j * phases)).matrix, np.exp(1j * phases), atol=1e-4)


def test_the_last_digit_may_break_the_symmetry_and_the_diagonal():
    family = ChannelFamily(channel([[0.9999, 0.4321], [0.4322, 1.0001]]))
    assert_allclose(family.at({}).h.correlations[0].matrix, [[1, 0.43215], [0.43215, 1]])
    assert not family.notes


def spoilt(exact, by):
    """With its least eigenvalue at about -by."""
    return (exact - by * np.eye(len(exact))) / (1 - by)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.9, 0.6], [0.9, 1, 0.9], [0.6, 0.9, 1]], "semidefinite"),
        ([[1, 1.001], [1.001, 1]], "semidefinite"),
        (spoilt(ring(8), 1e-7), "semidefinite"),
        (single(spoilt(ring(8), 1e-4)), "semidefinite"),
        (spoilt(jakes(100), 1e-3).round(4), "semidefinite"),
        (linalg.block_diag(np.eye(200), spoilt(jakes(20), 0.01)).round(3), "semidefinite"),
        ([[1, 0.4321], [0.4324, 1]], "not Hermitian"),
        ([[0.9997, 0.4321], [0.4321, 1]], "diagonal must be 1"),
        (ring(4) * (1 + 1e-7), "diagonal must be 1, but .* is 1.0000001"),
    ],
)
def test_what_rounding_cannot_explain_is_refused(matrix, message):
    with pytest.raises(relaylib.RelaylibError, match=message):
        taken(matrix)


@pytest.mark.parametrize(
    "matrix", [ring(8), jakes(50), np.ones((3, 3)), ring(4, 30).round(4), single(jakes(4))]
)
def test_a_valid_matrix_is_left_as_it_is_and_gets_no_note(matrix):
    family = ChannelFamily(channel(matrix))
    assert_array_equal(family.at({}).h.correlations[0].matrix, matrix)
    assert not family.notes


def test_a_matrix_that_is_valid_only_by_luck_is_left_as_it_is_with_a_note():
    matrix = [[1, 0.7071 + 0.7071j], [0.7071 - 0.7071j, 1]]
    family = ChannelFamily(channel(matrix))
    assert_array_equal(family.at({}).h.correlations[0].matrix, matrix)
    assert "eigenvalues below about 1e-04" in family.notes[0]


@pytest.mark.parametrize(
    ("matrix", "snr_db", "exact"),
    [
        (single(ring(8)), 0, 0.02905),
        (of_rank(6, 1, True, 0).round(4), 80, 1e-8 / 6),
    ],
)
def test_the_outage_comes_with_a_warning_and_no_invented_diversity(matrix, snr_db, exact):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = relaylib.outage(
            combined, rate_bits=1, snr_db=snr_db, channel=channel(matrix), rtol=0.03
        )
    assert result["outage"] == pytest.approx(exact, rel=0.04)
    assert ["too few digits" in str(warning.message) for warning in caught] == [True]
    assert "too few digits" in result.attrs["notes"]


def test_a_study_types_both_sides_with_four_digits(here):
    sides = {"rows": jakes(12).round(4).tolist(), "columns": as_text(".4f")(ring(6))}
    study = {
        "schemes": [{"name": "mine", "outage": "mine.py:fails"}],
        "outage": {"rate_bits": 1, "snr_db": 0},
        "channels": {"c": {"links": {"h": {"shape": [12, 6], "correlation": sides}}}},
    }
    (here / "mine.py").write_text("def fails(snr, h):\n    return snr * h.sum(axis=(0, 1)) < 1\n")
    (here / "study.yaml").write_text(yaml.safe_dump(study))
    *_, task = load_study(here / "study.yaml").tasks.values()
    rows, columns = task.channel.h.correlations
    assert_allclose(rows.matrix, jakes(12), atol=3e-4)
    assert_allclose(columns.matrix, ring(6), atol=3e-4)


def test_the_kronecker_convention_is_the_conjugate_of_that_with_square_roots():
    receive, transmit = of_rank(2, 4, True, 1), of_rank(3, 4, True, 2)
    sides = {"rows": receive, "columns": transmit.conj()}
    drawn = as_channel({"links": {"h": {"complex": True, "shape": [2, 3], "correlation": sides}}})
    h = drawn.fades(np.random.default_rng(0).random((drawn.size, 40_000)))["h"]
    found = np.einsum("ijn,kln->ijkl", h, h.conj()) / h.shape[-1]
    assert_allclose(found, np.einsum("ik,jl->ijkl", sides["rows"], sides["columns"]), atol=0.02)
    # The same moments of sqrt(receive) W sqrt(transmit), for a white W.
    left, right = linalg.sqrtm(receive), linalg.sqrtm(transmit)
    by_roots = np.einsum("ia,bj,ka,bl->ijkl", left, right, left.conj(), right.conj())
    assert_allclose(found, by_roots, atol=0.02)
    assert np.abs(transmit.imag).max() > 0.2
