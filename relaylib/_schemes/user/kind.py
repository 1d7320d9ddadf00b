"""What a function returns, where no mapping says so."""

import numpy as np

from ..base import Kind
from .calling import Call
from .probes import Probes
from .signature import Signature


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
