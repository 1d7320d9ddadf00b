"""Outage, diversity and delay-limited rates of cooperative relay protocols under fading.

The names in `__all__` are the whole public interface. They are imported on first use, so that a
workflow job and `relaylib --help` load only what they need.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._version import VERSION as __version__

if _TYPE_CHECKING:
    from ._api import delay_limited, dmt, epsilon_rate, ergodic_rate, outage, power_control
    from ._bounds import epsilon_rate_bound, outage_bounds
    from ._channels.channel import Channel
    from ._channels.lognormal import Lognormal
    from ._channels.nakagami import Nakagami
    from ._channels.rayleigh import Rayleigh
    from ._channels.rician import Rician
    from ._errors import PrecisionWarning, RelaylibError
    from ._figures.plots import (
        plot_delay_limited,
        plot_dmt,
        plot_epsilon_rate,
        plot_ergodic_rate,
        plot_outage,
        plot_power_control,
    )
    from ._schemes.allocation import Allocation
    from ._solve import allocate, required_rnsnr
    from ._store.datasets import open_dataset
    from ._traces.trace import Trace

__all__ = [
    "Allocation",
    "Channel",
    "Lognormal",
    "Nakagami",
    "PrecisionWarning",
    "Rayleigh",
    "RelaylibError",
    "Rician",
    "Trace",
    "__version__",
    "allocate",
    "delay_limited",
    "dmt",
    "epsilon_rate",
    "epsilon_rate_bound",
    "ergodic_rate",
    "open_dataset",
    "outage",
    "outage_bounds",
    "plot_delay_limited",
    "plot_dmt",
    "plot_epsilon_rate",
    "plot_ergodic_rate",
    "plot_outage",
    "plot_power_control",
    "power_control",
    "required_rnsnr",
]

# From the quickest to import to the slowest.
_HOMES = ("_errors", "_channels", "_solve", "_api", "_store.datasets", "_bounds", "_figures.plots")


def __getattr__(name: str) -> object:
    for home in _HOMES if name in __all__ else ():
        if found := getattr(_import_module(f".{home}", __name__), name, None):
            globals()[name] = found
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
