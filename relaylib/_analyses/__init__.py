"""The questions that can be asked of a scheme, and the way from tallies to their answers."""

from .distribution.cdf import CDF
from .means.average import AVERAGE
from .means.error_rate import ERROR_RATE
from .outage.dmt import DMT
from .outage.outage import OUTAGE
from .power.delay_limited import DELAY_LIMITED
from .power.power_control import POWER_CONTROL
from .rates.epsilon_rate import EPSILON_RATE
from .rates.ergodic_rate import ERGODIC_RATE

ANALYSES = {
    analysis.name: analysis
    for analysis in (
        OUTAGE,
        DMT,
        DELAY_LIMITED,
        EPSILON_RATE,
        POWER_CONTROL,
        ERGODIC_RATE,
        ERROR_RATE,
        AVERAGE,
        CDF,
    )
}
