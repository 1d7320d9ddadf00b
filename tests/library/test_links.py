"""Networks as users describe them, and fading laws of their own."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import relaylib
from relaylib import Channel, Nakagami, Rayleigh
from relaylib._channels.config.family import as_channel
from relaylib._workflow.study.study import load_study


def test_counts_lists_and_inheritance():
    channel = as_channel(
        {
            "fading": "nakagami",
            "m": 2,
            "mean_gain_db": -10,
            "links": {
                "hop": {"count": 3, "mean_gain": [1, 0.1, 100]},
                "loop": {"fading": "rayleigh"},
                "one": {"count": 1, "m": 3},
                "gone": "Absent",
                "ω": [Rayleigh(), None, "absent"],
            },
        }
    )
    assert channel.hop == tuple(Nakagami(m=2, mean_gain_db=db) for db in (0, -10, 20))
    assert channel.loop == Rayleigh(mean_gain_db=-10)
    assert channel.ω[:2] == (Rayleigh(), Nakagami(m=2, mean_gain_db=-10))
    fades = channel.fades(np.full((channel.size, 5), 0.5))
    shapes = {"hop": (3, 5), "loop": (5,), "one": (1, 5), "gone": (5,), "ω": (3, 5)}
    assert {name: gains.shape for name, gains in fades.items()} == shapes
    assert_allclose(
        fades["ω"][:, 0], [math.log(2), 0.1 * special.gammaincinv(2, 0.5) / 2, 0], rtol=1e-6
    )
    assert not fades["gone"].any()


def test_relays_each_in_their_place():
    keys = {"relays": 2, "relay_position": [0.1, 0.5], "path_loss_exponent": 2, "rd": Nakagami(m=2)}
    channel = as_channel(keys)
    assert channel.layout == {"sd": None, "sr": 2, "rd": 2}
    assert_allclose([law.scale for law in channel.sr + channel.rd], [100, 4, 1 / 0.81, 4])
    assert channel.rd[0].m == 2


def test_a_channel_object_is_still_a_frozen_dataclass():
    channel = Channel(sd=Nakagami(m=2))
    assert dataclasses.replace(channel, rd=Nakagami(m=3)) == Channel(
        sd=channel.sd, rd=Nakagami(m=3)
    )
    assert list(dataclasses.asdict(channel)) == ["sd", "sr", "rd"]
    assert {channel: 1}[pickle.loads(pickle.dumps(channel))] == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        channel.sd = Rayleigh()
    assert Channel(self={"count": 2}, size=Rayleigh()).layout == {"self": 2, "size": None}


@given(st.permutations(["a", "b", "unused"]))
def test_neither_the_order_of_links_nor_an_unused_one_changes_a_number(names):
    def run(names):
        links = {name: {"mean_gain": len(name) + (name == "b")} for name in names}
        arguments = {"rate_bits": 1, "snr_db": 0, "rtol": 0.1, "max_samples": 8192}
        return relaylib.outage(lambda a, b: a < b, channel={"links": links}, **arguments)["outage"]

    assert run(names) == run("ab") == pytest.approx(2 / 3, abs=0.01)


def test_a_link_with_no_value_stays_with_a_warning():
    with pytest.warns(UserWarning, match="write sd: absent"):
        result = relaylib.outage("direct", rate_bits=1, snr_db=20, channel={"sd": None})
    assert result["outage"] == pytest.approx(0.00995, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"relays": 2048}, "4,097 random numbers, which is over the limit of 4,096"),
        ({"relays": 1e9}, "at most 4,096 random"),
        ({"relays": 0}, "the limit is from 1"),
        ({"relays": 2.5}, "whole number"),
        ({"links": {"a": {"count": 4000}, "b": {"count": 97}}}, "over the limit of 4,096"),
        ({"links": {}}, "expected names"),
        ({"links": ["a", "b"]}, "expected names"),
        ({"links": {"s-d": {}}}, "letters, digits and underscores"),
        ({"links": {"lambda": {}}}, "no keyword"),
        ({"links": {"snr": {}}}, "another name"),
        ({"links": {"a": {}}, "sd": {}}, "Move this one under it"),
        ({"links": {"a": {}}, "relays": 2}, "Add both to links"),
        ({"links": {"a": {"count": 3, "mean_gain": [1, 2]}}}, "links.a.mean_gain: .* a list of 3"),
        ({"links": {"a": {"mean_gain": [1, 2]}}}, "add count: 2"),
        ({"relays": 2, "sr": {"count": 3}}, "count of 3, but there are 2 relays"),
        ({"sr": {"count": 3}}, "Give both the same count"),
        ({"sd": {"count": 2}}, 'Remove the count of "sd"'),
        ({"links": {"sr": {}, "rd": {}}}, "add sd: absent"),
        ({"sd": "none at all"}, "the word absent"),
        ({"ds": {}}, 'unknown key "ds"'),
        ({"mean_gain": 0}, "write absent"),
        ({"mean_gain": 2, "mean_gain_db": 3}, "Keep one"),
        ({"sd": stats.expon()}, "power_gain"),
        ({"power_gain": stats.expon(), "amplitude": stats.rayleigh()}, "Keep one"),
        ({"power_gain": stats.expon(), "m": 2}, "has no m"),
        ({"power_gain": stats.norm(5, 1)}, "can be negative"),
        ({"power_gain": stats.poisson(3)}, "discrete"),
        ({"power_gain": stats.gamma}, r"call it with \(a\)"),
        ({"power_gain": stats.gamma(-1)}, "does not allow"),
        ({"power_gain": stats.gamma([1, 2])}, "a list of distributions"),
        ({"power_gain": 3}, "continuous SciPy distribution"),
        ({"power_gain": lambda shape: stats.gamma(shape)}, '"shape", which is not a parameter'),
        ({"power_gain": lambda: 1 / 0}, "raised ZeroDivisionError"),
    ],
)
def test_mistakes_name_their_cure(keys, message):
    with pytest.raises(relaylib.RelaylibError, match=message):
        relaylib.outage("hdp1", rate_bits=1, snr_db=0, channel=keys)


def density(pdf, **support):
    return type("Own", (stats.rv_continuous,), {"_pdf": lambda self, x: pdf(x)})(**support)


def two_peaks(x):
    return 0.999 * np.exp(-x) + 0.001 * stats.norm.pdf(x, 300, 1)


def gapped(x):
    return 0.5 * ((x < 1) | (x > 2))


# Each law, and exact values of its two tails.
LAWS = {
    "gamma": (
        stats.gamma(2.5),
        lambda x: special.gammainc(2.5, x),
        lambda x: special.gammaincc(2.5, x),
    ),
    "a pole at 0": (
        stats.weibull_min(0.5),
        lambda x: -np.expm1(-(x**0.5)),
        lambda x: np.exp(-(x**0.5)),
    ),
    "a heavy tail, by density": (
        density(lambda x: (1 + x) ** -2.0, a=0),
        lambda x: x / (1 + x),
        lambda x: 1 / (1 + x),
    ),
    "with math": (
        density(lambda x: math.exp(-x), a=0),
        lambda x: -np.expm1(-x),
        lambda x: np.exp(-x),
    ),
    "with if, frozen": (
        density(lambda x: math.exp(-x) if x > 0 else 0)(),
        lambda x: -np.expm1(-x),
        lambda x: np.exp(-x),
    ),
    "no support given": (
        density(lambda x: np.where(x > 0, np.exp(-abs(x)), 0)),
        lambda x: -np.expm1(-x),
        lambda x: np.exp(-x),
    ),
    "narrow": (
        stats.lognorm(0.01),
        lambda x: special.ndtr(100 * np.log(x)),
        lambda x: special.ndtr(-100 * np.log(x)),
    ),
    "two peaks": (
        density(two_peaks, a=0),
        lambda x: -0.999 * np.expm1(-x) + 0.001 * special.ndtr(x - 300),
        lambda x: 0.999 * np.exp(-x) + 0.001 * special.ndtr(300 - x),
    ),
}
if hasattr(stats, "make_distribution"):
    LAWS["new style"] = (stats.make_distribution(stats.gamma)(a=2.5), *LAWS["gamma"][1:])
    LAWS["transformed"] = (stats.exp(stats.Normal(mu=0, sigma=0.01)), *LAWS["narrow"][1:])


@pytest.mark.parametrize("name", LAWS)
def test_both_tails_of_a_law_keep_their_digits(name):
    distribution, below, above = LAWS[name]
    odds = np.geomspace(1e-60, 1e60, 2001)
    gains = as_channel({"power_gain": distribution}).sd.at_odds(odds)
    assert_allclose(below(gains) / above(gains), odds, rtol=5e-6)


@pytest.mark.parametrize(
    ("distribution", "cdf"),
    [
        (density(gapped, a=0, b=3), lambda x: (np.minimum(x, 1) + np.maximum(x - 2, 0)) / 2),
        (stats.uniform(1, 2), lambda x: (x - 1) / 2),
        (stats.beta(0.5, 0.5), lambda x: special.betainc(0.5, 0.5, x)),
        (stats.pareto(2), lambda x: 1 - x**-2.0),
        (
            stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=True),
            lambda x: np.interp(x, range(4), [0, 0.25, 0.25, 1]),
        ),
    ],
)
def test_laws_with_ends_gaps_and_jumps(distribution, cdf):
    u = np.linspace(1e-4, 1 - 1e-4, 5001)
    assert_allclose(
        cdf(as_channel({"power_gain": distribution}).sd.at_odds(u / (1 - u))), u, rtol=5e-6
    )


def test_a_density_that_is_no_density_is_refused():
    with pytest.raises(ValueError, match="integrates to 2 "):
        as_channel({"power_gain": density(lambda x: np.exp(-x / 2), a=0)})
    with pytest.raises(ValueError, match="support a=0"):
        as_channel({"power_gain": density(lambda x: np.exp(-x))})


def test_an_amplitude_is_squared_and_a_mean_gain_multiplies():
    for amplitude, shape in [(stats.rayleigh(scale=0.5**0.5), 1), (stats.norm(), 0.5)]:
        channel = {"amplitude": amplitude, "mean_gain": 4}
        result = relaylib.outage("direct", rate_bits=1, snr_db=[0, 110], channel=channel)
        truth = special.gammainc(shape, shape * np.array([1, 1e-11]) / 4)
        assert_allclose(result["outage"], truth, rtol=0.02)


def test_the_tail_of_a_law_decides_whether_the_loss_is_finite():
    def loss(shape):
        channel = {"power_gain": stats.gamma(shape)}
        return relaylib.delay_limited("direct", rate_bits=1, channel=channel)["loss_db"]

    assert (loss(1), loss(3)) == (np.inf, pytest.approx(10 * math.log10(0.5), abs=0.05))


def test_a_law_takes_parameters_and_is_part_of_a_shard_s_identity(here):
    (here / "study.yaml").write_text(
        "schemes: direct\nparameters: {shape: [1, 2]}\noutage: {rate_bits: 1, snr_db: 10}\n"
        'channels: {own: {power_gain: "law.py:law"}}'
    )

    def tasks(body):
        (here / "law.py").write_text(f"from scipy import stats\ndef law(shape):\n    return {body}")
        return set(load_study(here / "study.yaml").tasks)

    first = tasks("stats.gamma(shape)")
    assert len(first) == 2
    assert tasks("stats.gamma( shape )  # The same.") == first
    assert not tasks("stats.gamma(shape, scale=1.001)") & first

    result = relaylib.outage(
        "direct",
        rate_bits=1,
        snr_db=30,
        channel={"power_gain": lambda shape: stats.gamma(shape)},
        parameters={"shape": [1, 2]},
    )
    assert_allclose(result["outage"], special.gammainc([1, 2], 1e-3), rtol=0.02)
