"""The paper's closed-form bounds, which hold for three unit-mean Rayleigh links.

As printed, they subtract terms near 1 and have no digits left at high SNR. Here each is
rearranged around H(x) = 1 - 2x K1(2x) exp(-2x), the probability that 1/sr + 1/rd >= 1/x.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy
import xarray as xr

from .._analyses.rates.epsilon_rate import EpsilonRateSection
from .._analyses.results.labels import PLAIN
from .._analyses.sections import DECIBELS
from .._util.guest import one_at_a_time, own_float_errors
from .._util.inputs import located, scalar_axes, validate
from .._util.units import awgn_rate_bits

_BOUNDS = {
    "fd_cutset_lower": "lower bound for any full-duplex scheme (part 1)",
    "fd_df_lower": "lower bound for full-duplex decode-and-forward (part 2)",
    "hdp1_upper": "upper bound for HDP1 at any rate (part 3)",
    "hdp1_lower": "lower bound for HDP1, reached as the rate tends to 0 (part 4)",
    "hdp2_upper": "upper bound for HDP2 at any rate (part 5)",
    "hdp2_lower": "lower bound for HDP2, reached as the rate tends to 0 (part 6)",
}


def _two_hop(x: float) -> float:
    """H(x), with a series for 1 - 2x K1(2x) where that cancels."""
    if x > 0.05:
        return float(1 - 2 * x * scipy.special.k1e(2 * x) * math.exp(-4 * x))
    deficit, term, digammas = 0.0, x * x, 1 - 2 * np.euler_gamma - 2 * math.log(x)
    for k in range(1, 6):
        deficit += term * digammas
        term *= x * x / (k * (k + 1))
        digammas += 1 / k + 1 / (k + 1)
    return deficit * math.exp(-2 * x) - math.expm1(-2 * x)


def _upper(u: float, in_phase: bool) -> float:
    """Parts 3 and 5 at u = 1/S. Integrals run over ln z, since their mass spans many decades."""

    def direct(log_z: float) -> float:
        z = math.exp(log_z)
        if in_phase:
            return z * (_two_hop(z) + math.expm1(-z))
        return z * _two_hop(z) * math.exp(-z)

    def relayed(log_z: float) -> float:
        z = math.exp(log_z)
        return z * (_two_hop(2 * u * u / z) - _two_hop(z)) * (1 if in_phase else math.exp(-z))

    total = 0.0
    for integrand, end in ((direct, u), (relayed, math.sqrt(2) * u)):
        top = math.log(min(end, 50))
        bottom = 2 * min(top, 0) - 40
        total += scipy.integrate.quad(integrand, bottom, top, epsabs=0, epsrel=1e-10, limit=200)[0]
    return total


def _at(u: float) -> list[float]:
    faded, hop = -math.expm1(-u), _two_hop(u)
    # 1 - exp(-u) - u, which cancels for small u, through the gamma distribution of shape 2.
    curvature = float(scipy.special.gammainc(2, u)) - u * faded
    shallow = u > 1
    fd_df = faded - u * math.exp(-2 * u) if shallow else curvature - u * math.expm1(-2 * u)
    hdp2 = faded - u * (1 - hop) if shallow else curvature + u * hop
    return [faded**2, fd_df, _upper(u, False), faded * hop, _upper(u, True), hdp2]


@one_at_a_time
def _dataset(
    variables: dict[str, Any], axes: dict[str, list[float]], given: dict[str, Any]
) -> xr.Dataset:
    return xr.Dataset(variables, axes).squeeze(scalar_axes(given))


@own_float_errors
def outage_bounds(*, rnsnr_db: float | Iterable[float]) -> xr.Dataset:
    """The six bounds of the paper's outage theorem, for unit-mean Rayleigh links.

    They hold at every rate. An upper bound is as the paper gives it, and may exceed 1.

    >>> f"{outage_bounds(rnsnr_db=60)['hdp2_lower'].item():.3e}"
    '1.500e-12'
    """
    points = located("rnsnr_db", DECIBELS.parse, rnsnr_db)
    columns = np.array([_at(10 ** (-db / 10)) for db in points]).T
    variables = {
        name: ("rnsnr_db", column, {"long_name": text, "units": "1"})
        for (name, text), column in zip(_BOUNDS.items(), columns, strict=True)
    }
    return _dataset(variables, {"rnsnr_db": points}, {"rnsnr_db": rnsnr_db})


def _cutset_outage(u: float) -> float:
    """Pr(B >= 1/u) for the cut-set bound.

    Given sd = z < u, the link is served if sr and rd both exceed w = u - z and, with x and y
    their excesses, x y > u w. That has the probability exp(-2w) 2v K1(2v), where v**2 = u w.
    """

    def integrand(w: float) -> float:
        v = math.sqrt(u * w)
        # 1 - H(v) = 2v K1(2v) exp(-2v), which holds the Bessel term without its cancellation.
        served = math.log1p(-min(_two_hop(v), 1 - 1e-16)) + 2 * v - 2 * w
        return -math.expm1(served) * math.exp(w - u)

    return float(scipy.integrate.quad(integrand, 0, u, epsabs=0, epsrel=1e-9, limit=200)[0])


def _converse_bits(epsilon: float, snr_db: float) -> float:
    """The least bound over delta, searched through u = 1/S, for which delta = epsilon / outage."""

    def excess(log_u: float) -> float:
        return math.log(_cutset_outage(math.exp(log_u)) / epsilon)

    def bound(log_u: float) -> float:
        return awgn_rate_bits(snr_db + 10 * log_u / math.log(10)) / -math.expm1(-excess(log_u))

    top = math.log(15)
    if excess(top) <= 0:
        return math.inf
    lowest = scipy.optimize.brentq(excess, math.log(epsilon) / 2 - 2, top)
    ends = (lowest + 1e-6, min(lowest + 10, top))
    return float(scipy.optimize.minimize_scalar(bound, bounds=ends, options={"xatol": 1e-6}).fun)


@own_float_errors
def epsilon_rate_bound(
    *, epsilon: float | Iterable[float], snr_db: float | Iterable[float]
) -> xr.Dataset:
    """The paper's converse: no scheme has a larger epsilon-achievable `rate_bits`.

    For unit-mean Rayleigh links and every 0 < delta < 1, such a rate K satisfies
    epsilon >= delta * P(snr / (2**((1 - delta) K) - 1)), where P is the outage of the cut-set
    bound at that RNSNR. This is the tightest of those bounds.
    """
    given = {"epsilon": epsilon, "snr_db": snr_db}
    grids = validate(EpsilonRateSection, given).grids()
    rates = [[_converse_bits(e, db) for db in grids["snr_db"]] for e in grids["epsilon"]]
    about = {"long_name": "converse bound on the epsilon-achievable rate", "units": "bit/s/Hz"}
    return _dataset({"rate_bits": (list(grids), rates, about)}, grids, given)


def as_result(dataset: Any) -> Any:
    """A dataset of these bounds in the form of a result, with no width. Any other as it is."""
    names = [*map(str, dataset.data_vars)] if isinstance(dataset, xr.Dataset) else []
    if names and {*names} <= {*_BOUNDS}:
        name, analysis = "outage", "outage"
        values = dataset.to_dataarray("scheme").assign_coords(scheme=[*map(bound_label, names)])
    elif names == ["rate_bits"] and "epsilon" in dataset.coords:
        name, analysis = "rate_bits", "epsilon_rate"
        values = dataset[name].assign_coords(scheme="Converse bound")
    else:
        return dataset
    variables = dict.fromkeys((name, f"{name}_low", f"{name}_high"), values)
    return xr.Dataset(
        variables | {"flag": xr.zeros_like(values, "int8")}, attrs={"analysis": analysis}
    )


def bound_label(name: str) -> str:
    """That of one of the bounds of the outage theorem."""
    scheme, _, side = name.rpartition("_")
    return f"{PLAIN.phrase('scheme', scheme)}, {side}".replace("Full-duplex cut", "Cut")
