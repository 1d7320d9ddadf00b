"""What every sampler must do, and what a task's digest may depend on."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import relaylib
from relaylib import Channel, Nakagami, Rayleigh, Rician
from relaylib._analyses.intervals import outage_interval
from relaylib._analyses.outage.estimators import points_estimator
from relaylib._analyses.planning.stopping import Sampling
from relaylib._sampling import COUNTING, SAMPLERS, sampler_for
from relaylib._sampling.points import REPLICATES, Span
from relaylib._sampling.sampler import Setting
from relaylib._sampling.shared import SharedDraws
from relaylib._sampling.tally import Tally
from relaylib._schemes.builtin import SCHEMES
from relaylib._util import code as _code

CHANNELS = [
    Channel(sd=Nakagami(m=2, mean_gain_db=-3)),
    Channel(sr=Rician(k_factor=2)),
    Channel(sr=[Rayleigh()] * 2, rd=[Rayleigh()] * 2),
]
POINTS = 2048
every_sampler = pytest.mark.parametrize("sampler", SAMPLERS, ids=lambda one: type(one).__name__)


def setting_for(sampler):
    """HDP1 on the first channel that the sampler takes. Counting takes any."""
    for channel in CHANNELS:
        scheme = SCHEMES["hdp1"].bind(channel, {}, False)
        if sampler is COUNTING or sampler.applies(scheme, channel):
            return Setting(scheme, SharedDraws(channel, "d1ce"), "5eed", sampler, sampler)
    raise AssertionError("no channel here suits this sampler")


def plain_thresholds(setting):
    uniform = np.random.default_rng(1).random((setting.channel.size, 400_000))
    return setting.scheme.required_rnsnr(1, setting.channel.fades(uniform))


def agrees(fields, shares):
    found = outage_interval(Tally("a", frozenset([0]), POINTS * REPLICATES, fields))
    noise = 4 * np.sqrt(shares * (1 - shares) / 400_000)
    return np.all(np.abs(found.value - shares) < found.high - found.low + noise)


@every_sampler
def test_outage_agrees_with_plain_draws_and_depends_on_the_span_alone(sampler):
    setting, levels_db = setting_for(sampler), np.array([2, 8, 9])
    probes = [(db, 1) for db in levels_db.tolist()]
    estimate, again = (sampler.outage(setting, probes, "points") for _ in range(2))
    again(Span("0ff", 0, 256))
    fields = estimate(Span("abc", 0, POINTS))
    assert fields["outage"].shape == (REPLICATES, 3)
    assert agrees(fields, (plain_thresholds(setting) >= 10 ** (levels_db[:, None] / 10)).mean(1))
    assert_array_equal(fields["outage"], again(Span("abc", 0, POINTS))["outage"])
    # However a rung is cut into shards, it has the same draws.
    halves = [estimate(Span("abc", start, start + 512))["outage"] for start in (1024, 1536)]
    rung = estimate(Span("abc", 1024, 2048))["outage"]
    assert_allclose(np.mean(halves, axis=0), rung, rtol=1e-9)


@every_sampler
def test_the_distribution_and_its_mean_agree_with_plain_draws(sampler):
    setting, levels_db = setting_for(sampler), np.arange(-10, 10, 0.25)
    fields = sampler.distribution(setting, 1, levels_db, True)(Span("abc", 0, POINTS))
    b, levels = plain_thresholds(setting), 10 ** (levels_db / 10)
    above = np.array([(b >= level).mean() for level in levels])
    assert_allclose(fields["outage"].mean(axis=0), above, rtol=0.1, atol=2e-3)
    assert fields["spent"][:, -1].mean() == pytest.approx((b * (b < levels[-1])).mean(), rel=0.03)


@every_sampler
def test_blocks_hold_each_point_once_and_costs_are_numbers(sampler):
    setting, points = setting_for(sampler), np.array([-35, 0, 0.5, 19, 61, 250])
    blocks = sampler.blocks(setting.channel, points)
    assert sorted(column for _, columns in blocks for column in columns) == list(range(6))
    for ends, columns in blocks:
        assert ends is None or all(ends[0] <= point <= ends[1] for point in points[columns])
    assert all(0 <= cost < math.inf for cost in (*sampler.pilot_cost(9), sampler.draw_cost(9)))


def test_a_digest_holds_its_own_sampler_and_laws_and_no_reader(monkeypatch):
    read, parse = set(), _code._module
    monkeypatch.setattr(_code, "_module", lambda path: read.add(path) or parse(path))
    _code.module_digest.cache_clear()
    channel = Channel()
    scheme = SCHEMES["hdp1"].bind(channel, {}, False)
    assert Sampling().task(points_estimator, {}, scheme, channel).digest
    names = {path.relative_to(_code.PACKAGE).with_suffix("").as_posix() for path in read}
    own = type(sampler_for(scheme, channel)).__module__.removeprefix("relaylib.").replace(".", "/")
    assert {
        own,
        "_channels/laws/rayleigh",
        "_channels/laws/law",
        "_schemes/builtin/hdp",
        "_sampling/points",
    } <= names
    unwanted = (
        "_traces/",
        "_sampling/adaptive",
        "_sampling/builtin/cells",
        "_channels/config/family",
        "_analyses/planning",
        "_analyses/outage/outage",
    )
    assert not [name for name in names if name.startswith(unwanted)]


def test_renaming_an_estimator_keeps_its_draws(monkeypatch):
    def outage():
        return relaylib.outage("af", rate_bits=1, snr_db=20, rtol=0.2)["outage"].item()

    before = outage()
    monkeypatch.setattr(points_estimator, "__name__", "renamed")
    assert outage() == before
    monkeypatch.setattr(points_estimator, "task_name", "renamed")
    assert outage() != before
