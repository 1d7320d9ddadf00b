"""Each draw stands alone, or the function is refused or counted."""

import json
import math
import random

import numpy as np
import pytest
from scipy import special, stats

import relaylib
from relaylib import Channel, Rayleigh, RelaylibError, Trace
from relaylib._schemes.spec import as_scheme
from relaylib._schemes.user import probes

NETWORK = Channel(sd=Rayleigh(), sr=Rayleigh(), rd=Rayleigh(), hop=[Rayleigh()] * 4)
UNIFORM = np.random.default_rng(0).random((NETWORK.size, 100))
ALONE = "depends on the other draws.*method: counting"


def fades(size, seed=0):
    rng = np.random.default_rng(seed)
    return dict(zip(("sd", "sr", "rd"), rng.exponential(size=(3, size)), strict=True))


def fixed_gain(snr, rate_bits, sd, sr, rd):
    return np.log2(1 + snr * sr * snr * rd / (snr * rd + snr * np.mean(sr) + 1)) / 2


def fixed_gain_outage(snr):
    root = 2 * math.sqrt(3 * (snr + 1)) / snr
    return 1 - math.exp(-3 / snr) * root * special.k1(root)


def seeded(snr, sd):
    return np.log2(1 + snr * sd * np.random.default_rng(1).exponential(size=sd.size))


def seeded_globally(snr, sd):
    random.seed(1)
    return snr * sd * np.array([random.random() for _ in sd]) < 1


@pytest.mark.parametrize(
    "function",
    [
        fixed_gain,
        seeded,
        seeded_globally,
        lambda snr, rate_bits, sd, sr, rd: fixed_gain(snr, 0, sd, sr, rd) < rate_bits,
        lambda snr, sd: np.log2(1 + snr * sd / sd.max()),
        lambda snr, sd, sr: snr * np.where(np.roll(sr, 1) > 1, sr, sd) < 1,
        lambda snr, sd: snr * sd[::-1] < 1,
        lambda snr, sd: snr * np.sort(sd) < 1,
        lambda snr, sd: (snr * sd < 1) & (np.arange(sd.size) % 2 == 0),
        lambda snr, sd: np.log2(1 + snr * np.cumsum(sd)),
        lambda sd, sr: sd < np.median(sr),
        lambda rate_bits, sd: 1 / np.maximum(sd, 1e-9 * sd.mean()),
        lambda rate_bits, sd: 1 / sd + 1e-6 * sd.std(),
        lambda snr, sd: snr * np.maximum(sd, 1e-7 * sd.mean()) < 1,
        lambda snr, sd: snr * (sd + 1e-3 * np.any(sd < 1e-9)) < 1,
        lambda snr, sd, hop: snr * (sd + hop.min()) < 1,
        lambda snr, hop: snr * hop[hop.sum(axis=1).argmax()] < 1,
        lambda snr, sd: np.log2(1 + snr * sd / (sd.mean() if snr > 1e7 else 1)),
    ],
)
def test_dependence_is_refused_before_sampling(function):
    with pytest.raises(RelaylibError, match=ALONE):
        as_scheme(function).bind(NETWORK, {}, counting=False)
    assert not as_scheme(function).bind(NETWORK, {}, counting=True).counting_only


def test_counting_warns_of_a_seed_inside_but_not_of_a_mean_or_a_delay():
    def notes(function):
        return as_scheme(function).bind(NETWORK, {}, counting=True).notes

    assert "not in the interval" in notes(seeded)[0]
    assert not notes(fixed_gain)
    assert not notes(lambda snr, sd: snr * np.roll(sd, 1) < 1)


@pytest.mark.parametrize(
    "function",
    [
        lambda snr, sd: snr * sd / (np.median(sd) if 40 < snr < 60 else 1) < 1,
        lambda snr, sd: snr * sd / (sd.max() if sd.size > 5000 else 1) < 1,
        lambda snr, sd: np.log2(1 + snr * sd) * (np.arange(sd.size) < 19_990),
        lambda snr, rate_bits, sd: snr * np.roll(sd, int(rate_bits == 1.7)) < 1,
    ],
)
def test_what_the_probes_miss_is_caught_on_the_real_batches(function):
    bound = as_scheme(function).bind(NETWORK, {}, counting=False)
    for snr in range(100, 130):
        bound.evaluate(snr, 1, fades(2000))
    with pytest.raises(RelaylibError, match=ALONE):
        bound.evaluate(50, 1.7, fades(20_000))


def test_counting_takes_a_mean_over_the_batch():
    with pytest.raises(RelaylibError, match=r'"fixed_gain" depends .* np\.mean\(sr\), write the'):
        relaylib.outage(fixed_gain, rate_bits=1, snr_db=40)
    found = relaylib.outage(fixed_gain, rate_bits=1, snr_db=40, method="counting", rtol=0.03)
    assert found["outage"] == pytest.approx(fixed_gain_outage(1e4), rel=0.05)


def test_all_the_rows_of_a_trace_are_one_batch():
    rows = fades(500)
    found = relaylib.outage(fixed_gain, rate_bits=1, snr_db=10, channel=Trace(**rows))
    assert found["outage"] == pytest.approx(np.mean(fixed_gain(10, 1, **rows) < 1))
    with pytest.raises(RelaylibError, match=ALONE):
        as_scheme(fixed_gain).bind(Trace(**rows), {}, False).evaluate(10, 1, fades(100))


def until_all_converge(snr, sd):
    target = 1 + snr * sd
    root = target.copy()
    while (np.abs(root * root / target - 1) > 1e-4).any():
        root = (root + target / root) / 2
    return 2 * np.log2(root)


def early_exit(snr, sd, sr):
    fails = snr * sd < 1
    if fails.any():
        fails[fails] = snr * sr[fails] < 1
    return fails


@pytest.mark.parametrize(
    "function",
    [
        until_all_converge,
        lambda snr, rate_bits, sd: until_all_converge(snr, sd) < rate_bits,
        lambda snr, sd: np.floor(until_all_converge(snr, sd)),
        early_exit,
        lambda snr, hop: np.log2(1 + snr * (np.array([0.3, 0.1, 0.7, 0.2]) @ hop)),
        lambda snr, sd, sr: np.log2(1 + snr * (sd + sr)) - np.log2(1 + snr * sr),
        lambda snr, sd: np.log2(1 + snr * sd).astype(np.float32).squeeze(),
        lambda snr, sd: stats.gamma.cdf(snr * sd, 2) < 0.5,
    ],
)
def test_rounding_and_tolerances_are_no_dependence(function):
    bound = as_scheme(function).bind(NETWORK, {}, counting=False)
    assert not bound.counting_only
    edge = np.linspace(0.999, 1.001, 3000) / 10
    sd = np.append(edge, 10.0 ** np.linspace(-100, 100, 2000))
    for rate_bits in (1, 2):
        found = bound.evaluate(
            10, rate_bits, {"sd": sd, "sr": sd[::-1], "hop": np.tile(sd, (4, 1))}
        )
        assert found.shape == sd.shape


GENERATOR = np.random.default_rng(5)


class Blocker:
    def __init__(self):
        self.chance = random.Random(1)

    def __call__(self, snr, sd):
        return (snr * sd < 1) | [self.chance.random() < 1e-9 for _ in sd]


@pytest.mark.parametrize(
    "function",
    [
        lambda snr, sd: np.log2(1 + snr * sd * GENERATOR.exponential(size=sd.size)),
        lambda snr, sd: (snr * sd < 1) | (GENERATOR.random(sd.size) < 1e-9),
        lambda snr, sd: (snr * sd < 1) | (np.random.default_rng().random(sd.size) < 1e-9),
        lambda snr, sd: (snr * sd < 1) | (stats.uniform.rvs(size=sd.size) < 1e-9),
        lambda snr, sd: snr * sd * (GENERATOR.random(sd.size) if snr > 1e7 else 1) < 1,
        Blocker(),
    ],
)
def test_a_function_with_random_numbers_is_counted_however_rarely_they_show(function):
    bound = as_scheme(function).bind(NETWORK, {}, counting=False)
    assert bound.counting_only
    assert "seed does not govern" in bound.notes[0]


def test_a_random_function_gets_its_outage_and_a_warning():
    def blocked(snr, sd):
        return (snr * sd < 1) | (GENERATOR.random(sd.size) < 0.1)

    with pytest.warns(UserWarning, match="seed does not govern.*variable.*1e-12"):
        found = relaylib.outage(blocked, rate_bits=1, snr_db=10)
    assert found["outage"] == pytest.approx(1 - 0.9 * math.exp(-0.1), rel=0.025)
    assert "seed does not govern" in json.dumps(found.attrs, default=str)


def test_randomness_that_the_probes_miss_is_refused():
    def late(snr, sd):
        return snr * sd * (GENERATOR.random(sd.size) if snr == 7 else 1) < 1

    with pytest.raises(RelaylibError, match=r"draws random numbers.*method: counting"):
        as_scheme(late).bind(NETWORK, {}, False).evaluate(7, 1, fades(1000))


def buffered(snr, rate_bits, sr, rd):
    """The stronger hop is used, and the relay keeps up to 500 packets."""
    stored, idle = 0, np.zeros(sr.size, bool)
    for slot in range(sr.size):
        if stored and snr * rd[slot] > 1 and (rd[slot] > sr[slot] or stored == 500):
            stored -= 1
        elif snr * sr[slot] > 1:
            stored += 1
        else:
            idle[slot] = True
    return idle


def test_a_buffer_kept_from_draw_to_draw_is_shown_the_right_form():
    slots = "buffer, give the links a count"
    with pytest.warns(UserWarning, match=f"starts afresh in every batch.*{slots}"):
        found = relaylib.outage(buffered, rate_bits=1, snr_db=0, method="counting", rtol=0.1)
    assert 0.3 < found["outage"] < 0.6
    with pytest.raises(RelaylibError, match=rf"other draws\. For a state .*{slots}"):
        relaylib.outage(buffered, rate_bits=1, snr_db=0)
    relaylib.outage(buffered, rate_bits=1, snr_db=0, channel=Trace(**fades(300)))


@pytest.mark.parametrize(
    "function",
    [
        lambda snr, sd, hop: snr * (sd + hop.max()) < 1,
        lambda snr, sd, hop: np.log2(1 + snr * (sd + np.sum(hop))),
        lambda snr, hop: snr * hop.max() < 1,
        {"name": "mine", "average": lambda sd, hop: 1e-9 * (sd + hop.max())},
    ],
)
def test_a_missing_axis_is_the_first_cure_named(function):
    with pytest.raises(RelaylibError, match=r"^.{,150}hop\.max\(axis=0\)"):
        as_scheme(function).bind(NETWORK, {}, False).evaluate(1, 1, NETWORK.fades(UNIFORM))


def test_counting_warns_of_a_missing_axis_but_not_of_a_mean():
    def notes(function):
        return " ".join(as_scheme(function).bind(NETWORK, {}, counting=True).notes)

    assert "hop.max(axis=0)" in notes(lambda snr, sd, hop: np.log2(1 + snr * (sd + hop.max())))
    assert "hop.max(axis=0)" in notes(lambda snr, sd, hop: snr * np.minimum(sd, hop.min()) < 1)
    assert "hop.max(axis=0)" in notes(lambda snr, sd, hop: np.log2(1 + snr * (sd + hop.sum())))
    assert not notes(lambda snr, hop: np.log2(1 + snr * hop.max(axis=0) / hop.mean()))
    assert not notes(lambda snr, hop: snr * hop.max(axis=0) / np.median(hop) < 1)
    assert not notes(lambda snr, hop: snr * np.roll(hop, 1, axis=1).max(axis=0) < 1)
    assert not notes(lambda snr, hop: snr * hop.max(axis=0) < 1)


def test_a_refusal_that_is_caught_comes_again():
    def late(snr, sd):
        return snr * sd / (np.median(sd) + 1 if snr == 3 else 1) < 1

    bound = as_scheme(late).bind(NETWORK, {}, False)
    for _ in range(3):
        with pytest.raises(RelaylibError, match=ALONE):
            bound.evaluate(3, 1, fades(2000))


def test_small_batches_at_ever_new_snrs_are_checked_now_and_then():
    calls = []
    bound = as_scheme(lambda snr, sd: calls.append(1) or snr * sd < 1).bind(NETWORK, {}, False)
    small = fades(64)
    calls.clear()
    for snr in np.geomspace(1, 100, 3000):
        bound.evaluate(snr, 1, small)
    assert 3000 < len(calls) < 3300


def looked_up(snr, rate_bits, sd):
    return snr * sd < {1.7: 1}[rate_bits]


def fussy(snr, sd):
    assert 5 < snr < 20
    assert sd.min() > 1e-3
    return snr * sd < 1


def endless(snr, sd):
    while sd.min() < 1e-6:
        pass
    return snr * sd < 1


@pytest.mark.parametrize("function", [looked_up, fussy, endless])
def test_probes_do_not_stop_a_valid_study(function, monkeypatch):
    monkeypatch.setattr(probes, "_PATIENCE_S", 0.1)
    trace = Trace(sd=[0.05, 0.2, 1, 3])
    scheme = {"name": "mine", "outage": function}
    assert relaylib.outage(scheme, rate_bits=1.7, snr_db=10, channel=trace)["outage"] == 0.25


def test_many_channels_share_one_trial():
    sizes = []

    def counted(snr, sd):
        sizes.append(sd.size)
        return snr * sd < 1

    scheme = as_scheme(counted)
    scheme.bind(Channel(), {}, False)
    assert sum(sizes) < 8192
    sizes.clear()
    for db in range(100):
        scheme.bind(Channel(sd=Rayleigh(mean_gain_db=db)), {"unused": db}, False)
    assert not sizes


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda snr, hop: snr * hop[hop.argmax(axis=0)] < 1, r"shape \(32, 32\)"),
        (lambda snr, sd, sr: snr * sd < 1 or snr * sr < 1, "np.minimum, np.where"),
        (lambda snr, sd: snr * sd < threshold, "NameError"),  # noqa: F821
    ],
)
def test_a_fault_that_no_arguments_would_cure_is_reported_before_sampling(function, message):
    with pytest.raises(RelaylibError, match=message):
        as_scheme({"name": "mine", "outage": function}).bind(NETWORK, {}, False)
