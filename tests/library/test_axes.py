"""Powers in dBm, axes that are left out, and channels that are functions, steady or several."""

import numpy as np
import pytest
import xarray as xr
from cases import holds
from scipy import stats

import relaylib
from relaylib import RelaylibError

TRACE = relaylib.Trace(
    **dict(
        zip(("sd", "sr", "rd"), np.random.default_rng(0).exponential(size=(3, 900)), strict=True)
    )
)
CALLS = {
    "outage": ("af", {"rate_bits": 1}),
    "dmt": ("af", {"multiplexing_gain": 0.25}),
    "epsilon_rate": ("af", {"epsilon": 0.1}),
    "ergodic_rate": ("af", {}),
    "error_rate": (lambda snr, sd: np.exp(-snr * sd), {}),
    "average": (lambda snr, sd: snr * sd, {}),
    "cdf": (lambda snr, sd: snr * sd, {"threshold": [1, 2]}),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("channel", [None, TRACE], ids=["fading", "trace"])
def test_a_power_is_the_same_axis_shifted(name, channel):
    scheme, keys = CALLS[name]
    keys = keys | {"channel": channel, "rtol": 0.2}
    by_power = getattr(relaylib, name)(scheme, power_dbm=[-90.6, -83.7], noise_dbm=-93.7, **keys)
    by_snr = getattr(relaylib, name)(scheme, snr_db=[3.1, 10], **keys)
    assert (by_power["noise_dbm"], by_power["power_dbm"].attrs["units"]) == (-93.7, "dBm")
    shifted = by_power.drop_vars("noise_dbm").rename(power_dbm="snr_db")
    xr.testing.assert_equal(shifted.assign_coords(snr_db=[3.1, 10]), by_snr)


def test_a_path_loss_in_metres_with_its_formula():
    def path_gain(distance_m):
        return 1e-3 / distance_m**3

    def exact(snr, distance_m, power_dbm):
        assert snr == pytest.approx(10 ** (power_dbm / 10 + 9))
        return -np.expm1(-1 / snr / path_gain(distance_m))

    result = relaylib.outage(
        lambda snr, sd: snr * sd < 1,
        power_dbm=[0, 80],
        noise_dbm=-90,
        channel={"mean_gain": path_gain},
        parameters={"distance_m": [10, 200]},
        theory=exact,
        rtol=0.05,
    )
    assert result["theory_agrees"].all()
    assert result["outage"].min() < 1e-10
    assert result["distance_m"].attrs["units"] == "m"


def test_a_parameter_keeps_a_name_that_is_now_an_axis_too():
    def fails(snr, sd, power_dbm, threshold):
        return snr * sd < threshold * power_dbm

    def exact(snr, power_dbm, threshold):
        return -np.expm1(-threshold * power_dbm / snr)

    grids = {"power_dbm": [1, 2], "threshold": 3}
    result = relaylib.outage(fails, rate_bits=1, rnsnr_db=10, parameters=grids, theory=exact)
    assert result["theory_agrees"].all()


def test_an_axis_that_no_scheme_needs_may_be_left_out():
    def fails(sd, snr=None, rate_bits=2):
        return (snr or 20) * sd < rate_bits

    for keys, ratio in (({}, 0.1), ({"snr_db": 10}, 0.2), ({"rate_bits": 1}, 0.05)):
        result = relaylib.outage(fails, **keys)
        assert {*result.coords} == {"scheme", *keys}
        assert holds(result, -np.expm1(-ratio), widths=2)
    assert relaylib.average(lambda sd: sd, channel=TRACE)["average"] == TRACE.rows["sd"].mean()


@pytest.mark.parametrize(
    ("scheme", "keys", "message"),
    [
        ("af", {"snr_db": 0}, "give rate_bits. The scheme af needs it"),
        ("hdp1", {"rate_bits": 1}, "give one of snr_db and rnsnr_db"),
        (lambda snr, sd: np.log2(1 + snr * sd), {"snr_db": 0}, "give rate_bits"),
        (lambda snr, sd: snr * sd < 1, {"rnsnr_db": 0}, "rnsnr_db is relative to a rate"),
        ("af", {"rate_bits": 1, "power_dbm": 0}, "power_dbm and noise_dbm go together"),
        ("af", {"rate_bits": 1, "snr_db": 0, "noise_dbm": 0}, "go together"),
        ("af", {"rate_bits": 1, "power_dbm": 250, "noise_dbm": -90}, "300 dB"),
        ("af", {"rate_bits": 1, "snr_db": 0, "channel": {}, "channels": {"a": {}}}, "Keep one"),
        ("af", {"rate_bits": 1, "snr_db": 0, "channels": [{}]}, "expected names"),
        (
            "af",
            {"rate_bits": 1, "snr_db": 0, "channel": {"mean_gain": lambda: None}},
            "returned None",
        ),
        ("af", {"rate_bits": 1, "snr_db": 0, "channel": {"mean_gain": lambda d: 1}}, 'takes "d"'),
    ],
)
def test_mistakes(scheme, keys, message):
    with pytest.raises(RelaylibError, match=message):
        relaylib.outage(scheme, **keys)


def test_several_channels_are_a_dimension_with_the_numbers_of_each_alone():
    channels = {"strong": {"mean_gain": 2}, "measured": TRACE}
    result = relaylib.outage("af", rate_bits=1, snr_db=[5, 10], channels=channels)
    for name, channel in channels.items():
        alone = relaylib.outage("af", rate_bits=1, snr_db=[5, 10], channel=channel)
        xr.testing.assert_equal(result["outage"].sel(channel=name, drop=True), alone["outage"])


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        ([[1], [2]], 2),
        ([[1, 2, 3]], 3),
        ([1, 2, 3], 3),
        ([1, 2], 2),
        (np.arange(1, 7).reshape(2, 3), 6),
    ],
)
def test_one_row_or_column_stands_for_all(gains, expected):
    link = {"shape": [2, 3], "fading": "none", "mean_gain": lambda: np.array(gains)}
    result = relaylib.average(lambda h: h[1, 2], channel={"links": {"h": link}})
    assert result["average"] == pytest.approx(expected)


def test_a_list_that_may_be_a_row_or_a_column_is_refused():
    with pytest.raises(RelaylibError, match="may be a row or a column"):
        relaylib.Channel(h={"shape": [2, 2], "mean_gain": [1, 2]})


def test_any_number_may_be_a_function():
    channel = {
        "links": {"h": {"count": lambda k: 2 * k, "fading": "nakagami", "m": lambda k: k / 2}},
        "variables": {"u": {"law": "uniform", "low": 0, "high": lambda k: k}},
    }
    keys = {"channel": channel, "parameters": {"k": [2, 3]}}
    result = relaylib.average(lambda h, u: (h**2).sum(axis=0) + u, **keys)
    assert holds(result, np.array([4 * 2 + 1, 6 * (1 + 2 / 3) + 1.5]), widths=2).all()
    result = relaylib.average(lambda sd: sd, channel={"sd": {"mean_gain_db": lambda: 10}})
    assert holds(result, 10, widths=2)


def test_a_built_in_scheme_on_links_that_do_not_fade():
    """The relay always decodes, so the destination fails only if its two copies are too weak."""
    channel = {"sr": {"fading": "none", "mean_gain": 1e3}}
    faded = {"sr": {"fading": "lognormal", "sigma_db": 0.1, "mean_gain": 1e3}}
    found, near = (
        relaylib.outage("fixed_df", rate_bits=1, snr_db=[10, 60], channel=own, rtol=0.03)
        for own in (channel, faded)
    )
    np.testing.assert_allclose(found["outage"], near["outage"], rtol=0.08)
    steady = relaylib.ergodic_rate("direct", snr_db=10, channel={"fading": "none"})
    assert steady["rate_bits"] == pytest.approx(np.log2(11), rel=1e-4)


def test_a_steady_coefficient_has_the_phase_of_its_line_of_sight():
    link = {"fading": ["none", "rayleigh"], "count": 2, "complex": True, "mean_gain": [4, 1]}
    channel = {"links": {"h": link | {"los_phase": np.pi / 2}}}
    result = relaylib.cdf(
        lambda h: h.sum(axis=0).imag, threshold=[-2, 2], channel=channel, rtol=0.05
    )
    assert holds(result, stats.norm(2, 0.5**0.5).cdf([-2, 2]), widths=2).all()


def test_a_gain_above_one_with_a_formula_for_the_diversity():
    def exact(snr, multiplexing_gain):
        x = ((1 + snr) ** (multiplexing_gain / 2) - 1) / snr
        rise = multiplexing_gain / 2 * (1 + snr) ** (multiplexing_gain / 2 - 1)
        return (x - rise) / np.expm1(x)

    theory = {"exact": exact, "asymptote": lambda multiplexing_gain: 1 - multiplexing_gain / 2}
    result = relaylib.dmt(
        lambda snr, sd: 2 * np.log2(1 + snr * sd),
        multiplexing_gain=[0.5, 1.5],
        snr_db=40,
        theory=theory,
        rtol=0.1,
    )
    assert result["theory_agrees"].all()
    assert result["theory_asymptote"].values.tolist() == [0.75, 0.25]
