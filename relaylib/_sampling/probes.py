"""What the estimators are built from: outage at probes, and a stream for each point."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .points import Span
from .sampler import Probe, Purpose, Setting
from .tally import Estimator, Fields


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


Point = TypeVar("Point")


def each_point(points: Sequence[Point], build: Callable[[Point], Estimator]) -> Estimator:
    """Fields side by side. A point has its own stream, so the others do not affect its numbers."""
    estimators = [build(point) for point in points]

    def estimate(span: Span) -> Fields:
        found = [run(span.branch(point)) for point, run in zip(points, estimators, strict=True)]
        return {name: np.hstack([fields[name] for fields in found]) for name in found[0]}

    return estimate
