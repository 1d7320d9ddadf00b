"""A built-in formula on a network: it is applied to each relay, and the best one serves."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._util.errors import RelaylibError, suggest
from .._util.gains import RELAY_LINKS, Fades, FloatArray, Gains

if TYPE_CHECKING:
    from .._channels.channel import Channel
    from .._traces.trace import Trace

# Relays are solved together up to this many triangles, which still fit the processor's cache.
_TRIANGLES = 1 << 15


def is_variable(channel: "Channel | Trace", name: str) -> bool:
    """Whether it arrives neither as a power gain nor as a coefficient."""
    link = getattr(channel, "links", {}).get(name)
    return not (getattr(link, "is_gain", True) or getattr(link, "is_complex", False))


def count_relays(scheme: str, links: tuple[str, ...], channel: "Channel | Trace") -> int:
    """How many relays the network offers a scheme that reads these links."""
    layout, counts = channel.layout, dict.fromkeys(RELAY_LINKS, 1)
    for link in links:
        if link not in layout:
            others = [name for name in layout if name not in RELAY_LINKS]
            near = suggest(link, others) if others else ""
            raise RelaylibError(
                f'{scheme} needs a link named "{link}", but the channel has {", ".join(layout)}. '
                f"Add it, or add {link}: absent, or give a function of your own. "
                f"{near if near.startswith('Did') else ''}".strip()
            )
        if is_variable(channel, link):
            raise RelaylibError(
                f'{scheme} needs a link named "{link}", but that is a variable. Rename the '
                "variable, and give the link under links."
            )
        extent = layout[link]
        if isinstance(extent, tuple):
            raise RelaylibError(
                f'{scheme} takes one gain for each relay, but "{link}" has a shape. Give it a '
                "count, or give a function of your own for several antennas."
            )
        counts[link] = extent or 1
    direct, first, second = counts.values()
    if direct > 1:
        raise RelaylibError(f'{scheme} has one direct link. Remove the count of "sd".')
    if first != second:
        raise RelaylibError(
            f"{scheme} needs one sr and one rd for each relay, but the channel has {first} and "
            f"{second}. Give both the same count, as relays: {max(first, second)} does."
        )
    return first


def _power(link: NDArray[Any]) -> FloatArray:
    return link.real**2 + link.imag**2 if link.dtype.kind == "c" else link


@np.errstate(all="ignore")
def each_relay(formula: Callable[[Gains], FloatArray], fades: Fades) -> FloatArray:
    """The formula's values, of shape (relay, draw). A scheme with no relay reads only sd."""
    sd = _power(fades["sd"]).reshape(-1)
    sr, rd = (np.atleast_2d(_power(fades.get(link, sd))) for link in RELAY_LINKS[1:])
    if len(sr) == 1:
        return formula(Gains(sd, sr[0], rd[0]))[None, :]
    values = np.empty(sr.shape)
    batch = max(_TRIANGLES // max(sd.size, 1), 1)
    for start in range(0, len(sr), batch):
        rows = slice(start, start + batch)
        gains = Gains(np.tile(sd, len(sr[rows])), sr[rows].ravel(), rd[rows].ravel())
        values[rows] = formula(gains).reshape(sr[rows].shape)
    return values
