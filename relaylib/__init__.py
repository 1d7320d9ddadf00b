"""Outage, diversity and delay-limited rates of cooperative relay protocols under fading.

The names in `__all__` are the whole public interface. They are imported on first use, so that a
workflow job and `relaylib --help` load only what they need.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._version import VERSION as __version__

if _TYPE_CHECKING:
    from ._api.analyses import (
        average,
        cdf,
        delay_limited,
        dmt,
        epsilon_rate,
        ergodic_rate,
        error_rate,
        outage,
        power_control,
    )
    from ._api.modulation import bit_error, block_error, symbol_error
    from ._api.plots import (
        plot,
        plot_average,
        plot_delay_limited,
        plot_dmt,
        plot_epsilon_rate,
        plot_ergodic_rate,
        plot_error_rate,
        plot_outage,
        plot_power_control,
    )
    from ._channels.channel import Channel
    from ._channels.laws.alpha_mu import AlphaMu
    from ._channels.laws.fisher_f import FisherF
    from ._channels.laws.gamma_gamma import GammaGamma
    from ._channels.laws.hoyt import Hoyt
    from ._channels.laws.kappa_mu import KappaMu
    from ._channels.laws.lognormal import Lognormal
    from ._channels.laws.nakagami import Nakagami
    from ._channels.laws.rayleigh import Rayleigh
    from ._channels.laws.rician import Rician
    from ._channels.laws.shadowed_rician import ShadowedRician
    from ._derived.calls import best, crossing, derive
    from ._paper.bounds import epsilon_rate_bound, outage_bounds
    from ._schemes.builtin.allocation import Allocation
    from ._schemes.solve import allocate, required_rnsnr
    from ._traces.trace import Trace
    from ._util.errors import PrecisionWarning, RelaylibError
    from ._workflow.store.datasets import open_dataset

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
    "best",
    "bit_error",
    "block_error",
    "cdf",
    "crossing",
    "delay_limited",
    "derive",
    "dmt",
    "epsilon_rate",
    "epsilon_rate_bound",
    "ergodic_rate",
    "error_rate",
    "open_dataset",
    "outage",
    "outage_bounds",
    "plot",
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
_HOMES = (
    "_util.errors",
    "_api.modulation",
    "_channels.laws",
    "_schemes.solve",
    "_api.analyses",
    "_derived.calls",
    "_paper.bounds",
    "_workflow.store.datasets",
)


def _find(name: str) -> object:
    homes = ["_api.plots"] if name.startswith("plot") else _HOMES
    modules = (_import_module(f".{home}", __name__) for home in homes)
    return next(vars(module)[name] for module in modules if name in vars(module))


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ._util.guest import own_float_errors  # Modules work out tables as they are imported.

    globals()[name] = found = own_float_errors(_find)(name)
    return found


def __dir__() -> list[str]:
    return __all__
