"""Functions of complex links, matrices and variables, and built-in schemes on such channels."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relaylib import RelaylibError
from relaylib._channels.config.family import as_channel
from relaylib._schemes.base import known_orders
from relaylib._schemes.builtin import SCHEMES
from relaylib._schemes.spec import as_scheme


def matrix(rows, columns, **keys):
    return as_channel({"links": {"h": {"complex": True, "shape": [rows, columns]} | keys}})


def draws(channel, size, spread=0):
    """Plain draws or, with a spread, draws whose odds lie that many decades either side of 1."""
    rng = np.random.default_rng(size)
    if not spread:
        return channel.fades(rng.random((channel.size, size)))
    return channel.fades(1 / (1 + 10 ** rng.uniform(-spread, spread, (channel.size, size))))


def gram(h):
    h = np.moveaxis(h, -1, 0)
    return h.conj().mT @ h


def zero_forcing(snr, h):
    return np.log2(1 + snr / np.linalg.inv(gram(h))[:, 0, 0].real)


def log_det(snr, h):
    return np.linalg.slogdet(np.eye(h.shape[1]) + snr * gram(h))[1] / np.log(2)


def plain_det(snr, h):
    return np.log2(np.linalg.det(np.eye(h.shape[1]) + snr * gram(h)))


def weakest_mode(snr, h):
    return snr * np.linalg.eigvalsh(gram(h))[:, 0] < 1


def weakest_value(snr, h):
    return np.log2(1 + snr * np.linalg.svd(np.moveaxis(h, -1, 0), compute_uv=False)[:, -1] ** 2)


@pytest.mark.parametrize(
    "function", [zero_forcing, log_det, plain_det, weakest_mode, weakest_value]
)
@pytest.mark.parametrize("keys", [{}, {"correlation": {"rows": 0.5, "columns": 0.99}}])
def test_a_formula_as_it_is_printed(function, keys):
    channel = matrix(3, 3, **keys)
    bound = as_scheme(function).bind(channel, {}, False)
    assert not bound.counting_only
    for snr, size, spread in [(10, 100, 0), (1e6, 300, 8), (1e9, 2000, 14)]:
        fades = draws(channel, size, spread)
        assert_allclose(bound.evaluate(snr, 1, fades), function(snr, fades["h"]).real, rtol=0.01)


@pytest.mark.parametrize("kind", ["average", "outage"])
def test_rounding_noise_is_no_dependence(kind):
    def residue(h):
        """It rounds in another order in another batch, as vector instructions may."""
        rows = h[:, 0].real
        total = rows.sum(axis=0) if h.shape[-1] % 2 else rows[::-1].sum(axis=0)
        noise = 1e16 * (total - rows[0] - rows[1] - rows[2])
        return noise if kind == "average" else noise > 0

    channel = matrix(3, 1)
    bound = as_scheme({"name": "mine", kind: residue}).bind(channel, {}, False)
    for size in (101, 1001, 5001):
        assert bound.evaluate(1, 1, draws(channel, size)).any()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda snr, h: np.log2(1 + snr * abs(h[0, 0]) ** 2 / abs(h).max()), r"axis=\(0, 1\)"),
        (lambda snr, h: zero_forcing(snr, h / np.linalg.norm(h)), "depends on the other draws"),
        (lambda snr, h: np.log2(1 + snr * h[0, 0]), r"complex128.*abs\(h\) \*\* 2"),
        (lambda snr, h: snr * h[0, 0] ** 2 < 1, r"compared complex.*abs\(h\) \*\* 2"),
        (lambda snr, h: snr * np.linalg.det(h).real < 1, r"np\.moveaxis\(h, -1, 0\)"),
    ],
)
def test_mistakes_with_matrices(function, message):
    channel = matrix(2, 2)
    with pytest.raises(RelaylibError, match=message):
        as_scheme(function).bind(channel, {}, False).evaluate(1, 1, draws(channel, 100))


STREET = {
    "relays": 2,
    "variables": {
        "blocked": {"law": "bernoulli", "p": 0.3, "count": 2},
        "users": {"law": "poisson", "mean": 2},
        "mode": {"law": "choice", "values": [1, 4]},
        "spot": {"law": "disc", "radius": 50},
        "shadow": {"law": "normal", "mean": 0, "sigma": 4},
    },
}


def test_probes_are_values_that_can_occur(here):
    (here / "mine.py").write_text("""
import numpy as np
seen = []
def f(snr, rd, blocked, users, mode, spot, shadow):
    seen.append([blocked.dtype, users.dtype.kind, {*mode} <= {1, 4}, abs(spot).max() <= 50])
    return snr * (rd * ~blocked).max(axis=0) * 10 ** (shadow / 10) < mode * (1 + users) * abs(spot)
""")
    channel, scheme = as_channel(STREET), as_scheme({"name": "m", "outage": "mine.py:f"}, here)
    function, bound = scheme.load(), scheme.bind(channel, {}, False)
    seen = function.__globals__["seen"]
    assert len(seen) > 50
    assert all(facts == [bool, "i", True, True] for facts in seen)
    fades = draws(channel.only(bound.links), 500)
    in_a_job = pickle.loads(pickle.dumps(bound))
    assert (in_a_job.evaluate(100, 1, fades) == function(100, **fades)).all()


def test_channels_with_one_layout_do_not_share_a_trial_unless_they_may():
    seen = []
    scheme = as_scheme(lambda snr, sd, x: seen.append(x.copy()) or snr * sd < abs(x))

    def probed(x, **keys):
        seen.clear()
        scheme.bind(as_channel({"variables": {"x": x}} | keys), {}, False)
        return {value for values in seen for value in values}

    assert probed({"law": "choice", "values": [1, 2]}) == {1, 2}
    assert probed({"law": "choice", "values": [3, 4]}) == {3, 4}
    assert not probed({"law": "choice", "values": [3, 4]}, sd={"mean_gain_db": 3})


def test_probes_of_a_large_channel_are_small(here):
    (here / "mine.py").write_text("f = lambda snr, f, g: snr * abs((f * g).sum(axis=0)) ** 2 < 1")
    channel = as_channel({"links": {name: {"complex": True, "count": 1024} for name in "fg"}})
    scheme = as_scheme({"name": "m", "outage": "mine.py:f"}, here)
    tracemalloc.start()
    try:
        bound = scheme.bind(channel, {}, False)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
    assert bound.evaluate(1, 1, draws(channel, 32)).shape == (32,)


@pytest.mark.parametrize("name", ["direct", "hdp1", "af"])
def test_a_built_in_scheme_reads_the_power_of_a_coefficient(name):
    keys = {"complex": True}
    channel = as_channel({"relays": 3, "sd": keys, "rd": keys | {"correlation": 0.8}})
    bound, fades = SCHEMES[name].bind(channel, {}, False), draws(channel, 50)
    powers = fades | {link: abs(fades[link]) ** 2 for link in ("sd", "rd")}
    assert_allclose(bound.evaluate(10, 1, fades), bound.evaluate(10, 1, powers))


def test_orders_are_known_only_for_independent_links():
    assert known_orders(as_channel({"relays": 3})) == (1, 3, 3)
    assert known_orders(as_channel({"relays": 3, "rd": {"correlation": 1}})) is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"links": {"sd": {"shape": [2, 2]}}}, '"sd" has a shape'),
        ({"links": {"up": {}}, "variables": {"sd": {"law": "disc", "radius": 1}}}, "a variable"),
    ],
)
def test_what_a_built_in_scheme_cannot_read(keys, message):
    with pytest.raises(RelaylibError, match=f"direct .*{message}"):
        SCHEMES["direct"].bind(as_channel(keys), {}, False)
