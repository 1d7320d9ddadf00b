"""What the estimators are built from: outage at probes."""

from collections.abc import Sequence
from dataclasses import replace

from .sampler import Probe, Purpose, Setting
from .tally import Estimator


def probe_estimator(setting: Setting, probes: Sequence[Probe], purpose: Purpose) -> Estimator:
    """`outage` at each probe. They are listed, roughly, from the commonest to the rarest."""
    return setting.sampler.outage(setting, probes, purpose)


def at_one_bit(setting: Setting, rate_bits: float) -> Setting:
    """A scheme that knows the gains, with its B at this rate posing as that at 1 bit.

    At 1 bit the SNR is the RNSNR. So a probe can stand for any RNSNR, also at a rate of 0 or inf.
    """
    evaluate = setting.scheme.evaluate
    posed = replace(setting.scheme, evaluate=lambda snr, _, fades: evaluate(snr, rate_bits, fades))
    return replace(setting, scheme=posed)
