"""Outage, diversity and delay-limited rates of cooperative relay protocols under fading.

The names in `__all__` are the whole public interface. They are imported on first use, so that a
workflow job and `relaylib --help` load only what they need.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._version import VERSION as __version__

if _TYPE_CHECKING:
    from ._api import (
        average,
        delay_limited,
        dmt,
        epsilon_rate,
        ergodic_rate,
        error_rate,
        outage,
        power_control,
    )
    from ._bounds import epsilon_rate_bound, outage_bounds
    from ._channels.alpha_mu import AlphaMu
    from ._channels.channel import Channel
    from ._channels.fisher_f import FisherF
    from ._channels.gamma_gamma import GammaGamma
    from ._channels.hoyt import Hoyt
    from ._channels.kappa_mu import KappaMu
    from ._channels.lognormal import Lognormal
    from ._channels.nakagami import Nakagami
    from ._channels.rayleigh import Rayleigh
    from ._channels.rician import Rician
    from ._channels.shadowed_rician import ShadowedRician
    from ._errors import PrecisionWarning, RelaylibError
    from ._figures.plots import (
        plot_average,
        plot_delay_limited,
        plot_dmt,
        plot_epsilon_rate,
        plot_ergodic_rate,
        plot_error_rate,
        plot_outage,
        plot_power_control,
    )
    from ._modulation import bit_error, block_error, symbol_error
    from ._schemes.allocation import Allocation
    from ._solve import allocate, required_rnsnr
    from ._store.datasets import open_dataset
    from ._traces.trace import Trace

__all__ = [
    "Allocation",
    "AlphaMu",
    "Channel",
    "FisherF",
    "GammaGamma",
    "Hoyt",
    "KappaMu",
    "Lognormal",
    "Nakagami",
    "PrecisionWarning",
    "Rayleigh",
    "RelaylibError",
    "Rician",
    "ShadowedRician",
    "Trace",
    "__version__",
    "allocate",
    "average",
    "bit_error",
    "block_error",
    "delay_limited",
    "dmt",
    "epsilon_rate",
    "epsilon_rate_bound",
    "ergodic_rate",
    "error_rate",
    "open_dataset",
    "outage",
    "outage_bounds",
    "plot_average",
    "plot_delay_limited",
    "plot_dmt",
    "plot_epsilon_rate",
    "plot_ergodic_rate",
    "plot_error_rate",
    "plot_outage",
    "plot_power_control",
    "power_control",
    "required_rnsnr",
    "symbol_error",
]

# Where the names are, from the quickest to import to the slowest.
_HOMES = ("_errors", "_modulation", "_channels", "_solve", "_api", "_bounds", "_store.datasets")


def _find(name: str) -> object:
    homes = ["_figures.plots"] if name.startswith("plot_") else _HOMES
    modules = (_import_module(f".{home}", __name__) for home in homes)
    return next(vars(module)[name] for module in modules if name in vars(module))


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ._guest import own_float_errors  # Modules work out tables as they are imported.

    globals()[name] = found = own_float_errors(_find)(name)
    return found


def __dir__() -> list[str]:
    return __all__
