"""Full-duplex decode-and-forward, and the cut-set bound on any full-duplex scheme."""

import numpy as np

from ..._util.gains import FloatArray, Gains
from ..base import AdaptiveScheme, best_tradeoff, relay_diversity


@np.errstate(all="ignore")
def decode_forward_rnsnr(rate_bits: float, gains: Gains) -> FloatArray:
    """Least RNSNR of block-Markov decode-and-forward, whatever the rate.

    B = (sr + rd) / (sr (sd + rd)) if sr > sd, and 1 / sd otherwise.
    """
    sd, sr, rd = gains
    return np.where(sr > sd, (1 + rd / sr) / (sd + rd), 1 / sd)


def cutset_rnsnr(rate_bits: float, gains: Gains) -> FloatArray:
    """Least RNSNR that the max-flow min-cut bound allows, whatever the rate.

    B = (sd + sr + rd) / ((sd + sr) (sd + rd)).

    >>> cutset_rnsnr(1, Gains(*np.ones((3, 1))))
    array([0.75])
    """
    return decode_forward_rnsnr(rate_bits, gains._replace(sr=gains.sr + gains.sd))


FD_CUTSET = AdaptiveScheme(
    name="fd_cutset",
    summary="cut-set bound for a full-duplex relay",
    required_rnsnr=cutset_rnsnr,
    is_bound=True,
    rate_free=True,
    diversity=relay_diversity,
    tradeoff=best_tradeoff,
)
FD_DF = AdaptiveScheme(
    name="fd_df",
    summary="full-duplex decode-and-forward",
    required_rnsnr=decode_forward_rnsnr,
    rate_free=True,
    diversity=relay_diversity,
    tradeoff=best_tradeoff,
)
