"""The questions that can be asked of a scheme, and the way from tallies to their answers."""

from .average import AVERAGE
from .delay_limited import DELAY_LIMITED
from .dmt import DMT
from .epsilon_rate import EPSILON_RATE
from .ergodic_rate import ERGODIC_RATE
from .error_rate import ERROR_RATE
from .outage import OUTAGE
from .power_control import POWER_CONTROL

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
    )
}
