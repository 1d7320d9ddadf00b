"""Fading laws, and networks of links that follow them."""

from typing import Any

from .._traces import rebuild_trace
from .._traces.trace import Trace
from .channel import Channel, Link
from .law import Absent, FadingLaw
from .lognormal import Lognormal
from .nakagami import Nakagami
from .own_law import OwnLaw, rebuild_own_law
from .rayleigh import Rayleigh
from .rician import Rician

LAWS: dict[str, type[FadingLaw]] = {
    law.name: law for law in (Rayleigh, Nakagami, Rician, Lognormal)
}


def _rebuild_law(recipe: dict[str, Any]) -> FadingLaw:
    if recipe["fading"] == OwnLaw.name:
        return rebuild_own_law(recipe)
    keys = {key: value for key, value in recipe.items() if key not in ("fading", "count")}
    return LAWS.get(recipe["fading"], Absent)(**keys)


def _rebuild_link(recipe: dict[str, Any] | list[dict[str, Any]]) -> Link:
    if isinstance(recipe, dict):
        return _rebuild_law(recipe)
    return tuple(law for run in recipe for law in [_rebuild_law(run)] * run["count"])


def rebuild_channel(recipe: dict[str, Any]) -> Channel | Trace:
    """The inverse of `Channel.recipe` and `Trace.recipe`."""
    if recipe.keys() != {"links"}:
        return rebuild_trace(recipe)
    links = {name: _rebuild_link(link) for name, link in recipe["links"].items()}
    return Channel.of(links).only(links)
