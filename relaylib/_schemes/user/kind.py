"""What a bare function returns, and a warning if its growth suggests that it is something else.

Bits grow as the logarithm of the SNR and of every gain, and an SINR as a power of one of them. As
the rate tends to 0 the least SNR does so too, while an RNSNR cannot fall below 1/gain. Each test
follows the same draws along a few steps, and ends at the first step that shows nothing amiss.
"""

from collections.abc import Collection, Iterable

import numpy as np

from ..._util.gains import FloatArray
from ..base import Kind
from .arguments import Signature
from .calling import Call
from .invocation import Batch
from .probes import Probes, patiently

_SNRS = (1e8, 1e14, 1e30, 1e60)
_RATES = (2.0**-10, 2.0**-20, 2.0**-30)
# A square root changes by 32 or more at each of those steps, and a logarithm by about 2.
_LEAST_FACTOR = 10
# Behind a great path loss, bits are linear in the SNR for a while. But they never get to this,
# even as bit/s.
_TOO_MANY_BITS = 1e15


def _marks_failures(probes: Probes) -> bool:
    """Whether its numbers are 0 and 1, and 1 is not far commoner at a high SNR, as in a rate."""
    answered = probes.answered
    if not answered or {*np.concatenate([values for _, values in answered])} != {0, 1}:
        return False
    low, high = (
        np.mean([values.mean() for batch, values in answered if (batch.snr > 1e3) == side] or 0.5)
        for side in (False, True)
    )
    return bool(high < low + 0.25)


def infer_kind(call: Call, signature: Signature, probes: Probes) -> Kind:
    """The kind of a bare function, or a refusal that shows the mapping to write."""
    given, stated = call.names, signature.names
    if any(values.dtype == bool for _, values in probes.answered[:1]):
        if call.convention.by_name or "snr" in given:
            return "outage"
        why = f'"{stated[0]}" may be the SNR or the rate. Name the arguments, as in f(snr, sd)'
    elif "snr" in given and _marks_failures(probes):
        why = "it returns the numbers 0 and 1, which may be failures or bit/s/Hz"
    elif stated[:4] == ["rate_bits", "sd", "sr", "rd"] and any(
        argument.name == "snr" and argument.default is not argument.empty
        for argument in signature.named
    ):
        why = "it returns numbers, and its snr has a default"
    elif "snr" in given:
        return "mutual_information"
    elif "rate_bits" not in given:
        why = "it returns numbers, and takes neither snr nor rate_bits"
    elif _marks_failures(probes):
        why = "it returns the numbers 0 and 1, which may be failures"
    else:
        return "required_rnsnr"
    if not probes.answered:
        call(probes.tried[0][0])  # Its own fault says more.
    raise call.error(
        f'is of no clear kind: {why}. Write {{"name": "{call.name}", "outage": function}} if it '
        'returns True for a failure; or with "mutual_information" for bit/s/Hz; or with '
        '"required_rnsnr" for the least linear RNSNR.'
    )


@np.errstate(all="ignore")
def _follow(call: Call, batches: Iterable[Batch], sign: int) -> FloatArray:
    """The last values of the draws whose value rises, or with sign -1 falls, much at every step."""
    steep, before = np.array(True), None
    for batch in batches:
        values = call.attempt(batch)
        if values is None or values.dtype == bool:
            return np.empty(0)
        steep = steep & np.isfinite(values) & (values > 0)
        if before is not None:
            steep &= (values / before) ** sign > _LEAST_FACTOR
        if not steep.any():
            return np.empty(0)
        before = values
    return np.extract(steep, np.asarray(before))


def _at_snr(batch: Batch, links: Collection[str], snr: float) -> Batch:
    """Each draw has some of its links weakened, since interference may hold an SINR down."""
    rng, fades = np.random.default_rng(0), dict(batch.fades)
    for name in sorted(links):
        gains = fades[name]
        # In half of the draws a link's entries go together.
        together, each = rng.random(batch.size), rng.random(gains.shape)
        is_weak = np.where(np.arange(batch.size) % 2, together, each) < 0.5
        factor = snr ** (-0.25 if gains.dtype.kind == "c" else -0.5)
        fades[name] = np.where(is_weak, gains * factor, gains)
    return Batch(snr, batch.rate_bits, fades)


def growth_notes(call: Call, probes: Probes, links: Collection[str]) -> tuple[str, ...]:
    """A warning, if it seems to return an SINR for bits, or an SNR for an RNSNR.

    `links` are those of its arguments that are gains or coefficients, and no variables.
    """
    batch = probes.tried[0][0]
    silence = (
        f'If it is right as it is, give it as {{"name": "{call.name}", "{call.kind}": function}}.'
    )
    with patiently(probes.seconds):
        if call.kind == "mutual_information":
            last = _follow(call, (_at_snr(batch, links, snr) for snr in _SNRS), 1)
            if np.any(last > _TOO_MANY_BITS):
                return (
                    f"{call.name} was taken to return bit/s/Hz, but it grows as a power of the SNR "
                    "or of a gain, as an SINR does. For the outage of an SINR, use cdf with "
                    f"threshold_db. For a rate, return np.log2(1 + sinr). {silence}",
                )
        elif call.kind == "required_rnsnr":
            last = _follow(call, (batch._replace(rate_bits=rate) for rate in _RATES), -1)
            if last.size > batch.size / 4:
                return (
                    f"{call.name} was taken to return the least RNSNR, but it tends to 0 with the "
                    "rate, as the least SNR does. For an SNR, return it divided by "
                    f"2**rate_bits - 1. {silence}",
                )
    return ()
