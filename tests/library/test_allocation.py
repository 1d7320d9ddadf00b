from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relaylib import allocate, required_rnsnr


@pytest.mark.parametrize("scheme", ["hdp1", "hdp2"])
@pytest.mark.parametrize("rate_bits", [1e-6, 0.02, 1, 3, 20, 100])
def test_allocations_lie_in_the_capacity_regions_and_cost_the_least(scheme, rate_bits):
    rng = np.random.default_rng(0)
    sd, sr, rd = np.hstack([10 ** rng.uniform(-10, 4, (3, 3000)), rng.exponential(size=(3, 3000))])
    sd[::50] = 0
    plan = allocate(scheme, rate_bits=rate_bits, sd=sd, sr=sr, rd=rd)
    t, x1, x2, x3 = astuple(plan)[:4]
    assert np.min(astuple(plan)) >= 0
    assert t.max() <= 1
    assert_allclose(x1 + x2 + x3, rate_bits, rtol=1e-9)
    least = required_rnsnr(scheme, rate_bits=rate_bits, sd=sd, sr=sr, rd=rd)
    assert_allclose(plan.snr, least * np.expm1(rate_bits * np.log(2)), rtol=1e-8)

    def carries(bits, time, snr):
        return (bits <= time * np.log1p(snr) / np.log(2) * (1 + 1e-8)).all()

    # Broadcast. Where the relay is used it has the stronger link, and strips the direct flow.
    assert (sr > sd)[x2 > 0].all()
    assert carries(x2, t, sr * plan.source_relay_1)
    assert carries(x1, t, sd * plan.source_direct_1 / (1 + sd * plan.source_relay_1))
    # Multiple access, where the two copies of the relayed flow add in amplitude.
    relayed = (np.sqrt(sd * plan.source_relay_2) + np.sqrt(rd * plan.relay_power)) ** 2
    assert carries(x2, 1 - t, relayed)
    assert carries(x3, 1 - t, sd * plan.source_direct_2)
    assert carries(x2 + x3, 1 - t, relayed + sd * plan.source_direct_2)
    assert plan.source_relay_2.any() == (scheme == "hdp2")


def test_limits():
    idle = allocate("hdp1", rate_bits=0, sd=0.01, sr=1, rd=4)
    assert idle.listen_time == pytest.approx(2 / 3, rel=1e-4)
    assert idle.snr == idle.relay_bits == 0
    direct = allocate("hdp1", rate_bits=2, sd=3, sr=1, rd=1)
    assert astuple(direct) == pytest.approx((1, 2, 0, 0, 1, 0, 0, 0, 0))
    high = allocate("hdp1", rate_bits=[20, 40], sd=0.05, sr=1, rd=2)
    assert high.relay_bits[0] == pytest.approx(high.relay_bits[1])


def test_refusals():
    with pytest.raises(ValueError, match="powers grow without bound"):
        allocate("hdp1", rate_bits=np.inf, sd=1, sr=1, rd=1)
    with pytest.raises(ValueError, match="only hdp1 and hdp2"):
        allocate("direct", rate_bits=1, sd=1, sr=1, rd=1)
