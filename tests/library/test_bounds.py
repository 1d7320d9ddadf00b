import mpmath as mp
import numpy as np
import pytest
from cases.exact import reference
from numpy.testing import assert_allclose
from scipy import special

import relaylib
from relaylib._paper.bounds import _cutset_outage


@pytest.mark.parametrize("rnsnr_db", [-5, 20, 60])
@mp.workdps(28)
def test_bounds_equal_the_printed_formulas_in_high_precision(rnsnr_db):
    u = mp.mpf(10) ** (-mp.mpf(rnsnr_db) / 10)

    def g(z):
        return 2 * z * mp.besselk(1, 2 * z) * mp.exp(-2 * z)

    def upper(decay):
        # Only the first integral cancels against its neighbours, and needs the digits.
        first = mp.quad(lambda z: g(z) * mp.exp(-decay * z), [0, u], maxdegree=3)
        z = np.geomspace(float(u * u) * 1e-12, float(u) * 2**0.5, 400_001)
        near, far = (2 * x * special.k1(2 * x) * np.exp(-2 * x) for x in (z, 2 * float(u * u) / z))
        return (
            1 - mp.exp(-u) - first + np.trapezoid((near - far) * np.exp(-decay * z) * z, np.log(z))
        )

    printed = {
        "fd_cutset_lower": 1 - 2 * mp.exp(-u) + mp.exp(-2 * u),
        "fd_df_lower": 1 - mp.exp(-u) - u * mp.exp(-2 * u),
        "hdp1_upper": upper(1),
        "hdp1_lower": (1 - g(u)) * (1 - mp.exp(-u)),
        "hdp2_upper": upper(0),
        "hdp2_lower": 1 - mp.exp(-u) - u * g(u),
    }
    ours = relaylib.outage_bounds(rnsnr_db=rnsnr_db)
    assert_allclose([ours[name] for name in printed], list(map(float, printed.values())), rtol=1e-7)


def test_bounds_hold_the_reference_outage():
    for row in reference("outage").itertuples():
        bounds = relaylib.outage_bounds(rnsnr_db=row.rnsnr_db)
        assert bounds[f"{row.scheme}_lower"] <= row.outage * 1.0003
        if row.scheme.startswith("hdp"):
            assert row.outage <= bounds[f"{row.scheme}_upper"] * 1.0003
        if row.scheme == "fd_cutset":
            assert _cutset_outage(10 ** (-row.rnsnr_db / 10)) == pytest.approx(row.outage, rel=3e-4)


def test_converse_is_the_tightest_over_delta():
    delta, snr_db = np.linspace(0.005, 0.6, 120), 60
    rates = relaylib.epsilon_rate("fd_cutset", epsilon=1e-4 / delta[::4], snr_db=snr_db, rtol=1e-3)
    tightest = (rates["rate_bits"].values / (1 - delta[::4])).min()
    bound = relaylib.epsilon_rate_bound(epsilon=1e-4, snr_db=snr_db)["rate_bits"].item()
    assert bound == pytest.approx(tightest, rel=2e-3)
