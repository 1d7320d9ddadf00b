"""What every scheme provides."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._gains import BoolArray, FloatArray, Gains
from .._units import LN_PER_DB, awgn_snr_db

Orders: TypeAlias = tuple[float, float, float]
"""For sd, sr and rd, the power n in Pr(gain < x) ~ x**n as x tends to 0."""


def relay_diversity(orders: Orders, rate_bits: float) -> float:
    """Outage needs a fade on the direct link and on one hop."""
    return orders[0] + min(orders[1:])


def half_duplex_diversity(orders: Orders, rate_bits: float) -> float:
    """At infinite rate B grows as 1/sqrt(sd) even when both hops are strong."""
    diversity = relay_diversity(orders, rate_bits)
    return min(diversity, 2 * orders[0]) if math.isinf(rate_bits) else diversity


def best_tradeoff(gain: FloatArray) -> FloatArray:
    """2 (1 - r), which no scheme beats under Rayleigh fading."""
    return 2 * (1 - gain)


@dataclass(frozen=True, kw_only=True, eq=False)
class BaseScheme:
    """A relay protocol.

    Attributes:
        name: What users call it.
        summary: One line for `relaylib schemes`.
        tradeoff: The known limit of its diversity under Rayleigh fading, by multiplexing gain.
        source: For a user's scheme, what identifies its code; None for a built-in one. Of a
            user's scheme nothing is assumed, neither scaling nor monotonicity in the gains.
    """

    name: str
    summary: str = ""
    tradeoff: Callable[[FloatArray], FloatArray] | None = None
    source: dict[str, Any] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class AdaptiveScheme(BaseScheme):
    """A scheme that knows the gains, defined by B, the least RNSNR that carries the rate.

    A built-in one must scale as B(c * gains) = B(gains) / c.

    Attributes:
        required_rnsnr: B for a rate in bit/s/Hz.
        rate_free: Whether B is the same at every rate, so that rates can share shards.
        diversity: The power d in Pr(B > s) ~ s**-d, if known. E[B] is finite when d > 1.
    """

    required_rnsnr: Callable[[float, Gains], FloatArray]
    rate_free: bool = False
    diversity: Callable[[Orders, float], float] | None = None

    def fails(self, snr_db: float, rate_bits: float, gains: Gains) -> BoolArray:
        """Which draws are in outage."""
        rnsnr = math.exp((snr_db - awgn_snr_db(rate_bits)) * LN_PER_DB)
        return self.required_rnsnr(rate_bits, gains) >= rnsnr


@dataclass(frozen=True, kw_only=True, eq=False)
class FixedPowerScheme(BaseScheme):
    """A scheme without power control, defined by its mutual information.

    Attributes:
        mutual_information: Bit/s/Hz for a linear SNR and a rate in bit/s/Hz.
    """

    mutual_information: Callable[[float, float, Gains], FloatArray]

    def fails(self, snr_db: float, rate_bits: float, gains: Gains) -> BoolArray:
        """Which draws are in outage."""
        return np.less(self.mutual_information(10 ** (snr_db / 10), rate_bits, gains), rate_bits)


Scheme: TypeAlias = AdaptiveScheme | FixedPowerScheme
