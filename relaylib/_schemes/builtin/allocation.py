"""The time, flows and powers with which HDP1 and HDP2 reach their least SNR."""

from dataclasses import dataclass

import numpy as np

from ..._util.gains import FloatArray, Gains
from ..._util.units import NATS_PER_BIT
from .hdp import SMALLEST_NATS, closed_form, find_relayed, search


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """The optimal use of one slot. Powers are over N0 W, while their sub-slot lasts.

    Where the relay does not help, `listen_time` is 1 and all the data is in `direct_bits_1`.

    Attributes:
        listen_time: The share of the slot in which the relay listens (the paper's t1).
        direct_bits_1: Bit/s/Hz sent straight to the destination meanwhile (x1).
        relay_bits: Bit/s/Hz sent through the relay (x2).
        direct_bits_2: Bit/s/Hz sent straight to the destination while the relay talks (x3).
        source_direct_1: The source's power for x1.
        source_relay_1: The source's power for x2, towards the relay.
        source_direct_2: The source's power for x3.
        source_relay_2: The source's power for its in-phase copy of x2; zero for HDP1.
        relay_power: The relay's power for x2.
    """

    listen_time: FloatArray
    direct_bits_1: FloatArray
    relay_bits: FloatArray
    direct_bits_2: FloatArray
    source_direct_1: FloatArray
    source_relay_1: FloatArray
    source_direct_2: FloatArray
    source_relay_2: FloatArray
    relay_power: FloatArray

    @property
    @np.errstate(all="ignore")
    def snr(self) -> FloatArray:
        """The total energy of the slot, over N0 W."""
        listening = self.source_direct_1 + self.source_relay_1
        talking = self.source_direct_2 + self.source_relay_2 + self.relay_power
        return self.listen_time * listening + (1 - self.listen_time) * talking


def _power(rate: FloatArray, gain: FloatArray) -> FloatArray:
    """What a flow needs with no interference. One that is off needs nothing, even at zero gain."""
    return np.where(rate > 0, np.expm1(rate) / gain, 0)


@np.errstate(all="ignore")
def optimal_allocation(rate_bits: float, gains: Gains, in_phase: bool) -> dict[str, FloatArray]:
    """The fields of `Allocation`, for HDP2 if `in_phase` and else for HDP1."""
    nats = rate_bits * NATS_PER_BIT
    sd, sr, rd = gains
    joint = rd + sd if in_phase else rd
    index, draws = find_relayed(1 / sd, Gains(sd, sr, joint))
    _, listen, outside = closed_form(nats, draws)
    talk = 1 - listen
    logit = search(max(nats, SMALLEST_NATS), draws.take(outside))[1]
    listen[outside], talk[outside] = 1 / (1 + np.exp(-logit)), 1 / (1 + np.exp(logit))

    t, s, r1, r3, x2 = (np.full_like(sd, fill) for fill in (1, 0, nats, 0, 0))
    t[index], s[index] = listen, talk
    r1[index] = np.fmax(nats - talk * draws.l1, 0)
    r3[index] = np.fmax(nats - listen * draws.l2, 0)
    # K - x1 - x3, as a sum that does not cancel.
    x2[index] = listen * np.fmin(nats, talk * draws.l1) + talk * np.fmin(nats, listen * draws.l2)

    # Broadcast: the relay strips the direct flow, but the destination suffers the relay's.
    to_relay = _power(x2 / t, sr)
    direct_1 = _power(r1, sd) * (1 + sd * to_relay)
    # Multiple access: the destination decodes the relayed flow first, over the direct one.
    forward = _power(x2 / s, joint) * np.exp(r3)
    copied = np.where(in_phase & (forward > 0), sd / joint, 0)
    return {
        "listen_time": t,
        "direct_bits_1": t * r1 / NATS_PER_BIT,
        "relay_bits": x2 / NATS_PER_BIT,
        "direct_bits_2": s * r3 / NATS_PER_BIT,
        "source_direct_1": direct_1,
        "source_relay_1": to_relay,
        "source_direct_2": _power(r3, sd),
        "source_relay_2": forward * copied,
        "relay_power": np.where(forward > 0, forward * rd / joint, 0),
    }
