"""A network of named links that fade independently."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import FrozenInstanceError, make_dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from .._errors import RelaylibError
from .._gains import RELAY_LINKS, Fades, FloatArray, Layout, check_size, link_name
from .law import Absent, FadingLaw
from .rayleigh import Rayleigh

Link: TypeAlias = FadingLaw | tuple[FadingLaw, ...]
"""One law or, for a link with a count, one for each."""

# Wide enough for any SNR that we accept, while a product of three gains is still a number.
_SMALLEST_GAIN, _LARGEST_GAIN = 1e-100, 1e100


def _as_link(name: str, given: Any) -> Link:
    if isinstance(given, FadingLaw):
        return given.simplest()
    if isinstance(given, str) and given == Absent.name:
        return Absent()
    if isinstance(given, Sequence) and not isinstance(given, str) and given:
        laws = tuple(_as_link(name, law) for law in given)
        if all(isinstance(law, FadingLaw) for law in laws):
            return laws  # type: ignore[return-value]
    if isinstance(given, Mapping):
        from .spec import as_channel  # Jobs must not import pydantic.

        return vars(as_channel({"links": {name: given}}))["links"][name]
    raise RelaylibError(
        f"{name} must be a fading law such as Rayleigh(), a list of laws, a link's mapping or "
        f'"absent", not {given!r}.'
    )


def each_law(link: Link) -> tuple[FadingLaw, ...]:
    """The laws of a link, whether or not it has a count."""
    return link if isinstance(link, tuple) else (link,)


def gains_at(law: FadingLaw, odds: FloatArray) -> FloatArray:
    """The law's gains, within the range that schemes must handle."""
    if isinstance(law, Absent):
        return np.zeros_like(odds)
    gains = law.at_odds(odds)
    return np.clip(gains, _SMALLEST_GAIN, _LARGEST_GAIN, out=gains)


class Channel:
    """Links that fade independently, under any names. A list of laws gives a link a count.

    If only `sd`, `sr` and `rd` are named, those left out are unit-mean Rayleigh.

    >>> Channel(sd=Rayleigh(mean_gain_db=-10)).sr
    Rayleigh(mean_gain_db=0.0)
    >>> Channel(hop=[Rayleigh()] * 3, eve=Rayleigh()).layout
    {'hop': 3, 'eve': None}
    """

    links: dict[str, Link]

    def __init__(self, /, **links: FadingLaw | Sequence[Any] | Mapping[str, Any] | str) -> None:
        if links.keys() <= set(RELAY_LINKS):
            links = dict.fromkeys(RELAY_LINKS, Rayleigh()) | links
        vars(self)["links"] = {link_name(n): _as_link(n, given) for n, given in links.items()}
        check_size(self.layout)

    @classmethod
    def of(cls, links: Mapping[str, Link]) -> "Channel":
        """Exactly these links, which have been checked."""
        channel = cls.__new__(cls)
        vars(channel)["links"] = dict(links)
        return channel

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("links", ()):
            raise AttributeError(f"the channel has no link {name!r}")
        return self.links[name]

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Channel) and self.links == other.links

    def __hash__(self) -> int:
        return hash(frozenset(self.links.items()))

    def __repr__(self) -> str:
        return f"Channel({', '.join(f'{name}={link!r}' for name, link in self.links.items())})"

    @property
    def __dataclass_fields__(self) -> dict[str, Any]:
        """The links as fields, so that `dataclasses.replace` and `asdict` work on a channel."""
        return vars(make_dataclass("Links", list(self.links)))["__dataclass_fields__"]

    @cached_property
    def layout(self) -> Layout:
        """Each link's count."""
        return {n: len(link) if isinstance(link, tuple) else None for n, link in self.links.items()}

    @cached_property
    def _rows(self) -> list[FadingLaw]:
        return [law for link in self.links.values() for law in each_law(link)]

    @cached_property
    def laws(self) -> list[FadingLaw]:
        """The law of each gain that is random, in the order of the links."""
        return [law for law in self._rows if not isinstance(law, Absent)]

    @cached_property
    def groups(self) -> list[int]:
        """For each gain that is random, the place of its link among the links."""
        places = enumerate(map(each_law, self.links.values()))
        return [place for place, laws in places for law in laws if not isinstance(law, Absent)]

    @property
    def size(self) -> int:
        """How many random gains make one draw."""
        return len(self.laws)

    def only(self, links: Iterable[str]) -> "Channel":
        """These links alone, in an order that does not depend on how they were listed."""
        order = {name: index for index, name in enumerate(RELAY_LINKS)}
        names = sorted(links, key=lambda name: (order.get(name, len(order)), name))
        return Channel.of({name: self.links[name] for name in names})

    def gains(self, odds: FloatArray) -> FloatArray:
        """The random gains at these odds, both of shape (size, draws)."""
        gains = np.empty_like(odds)
        for row, law in enumerate(self.laws):
            gains[row] = gains_at(law, odds[row])
        return gains

    def named(self, gains: FloatArray) -> Fades:
        """The random gains under their links' names, with zeros for what is absent."""
        if self.size < len(self._rows):
            present = [not isinstance(law, Absent) for law in self._rows]
            gains, drawn = np.zeros((len(present), gains.shape[1])), gains
            gains[present] = drawn
        fades, row = {}, 0
        for name, count in self.layout.items():
            fades[name] = gains[row] if count is None else gains[row : row + count]
            row += count or 1
        return fades

    def standardised(self, fades: Fades) -> FloatArray:
        """The logarithm of each random gain over its law's scale, in shape (size, draws)."""
        rows = np.vstack([fades[name] for name in self.links])
        drawn = [not isinstance(law, Absent) for law in self._rows]
        return np.log(rows[drawn] / np.array([[law.scale] for law in self.laws]))

    def fades(self, uniform: FloatArray) -> Fades:
        """The gains at these quantiles, given in shape (size, draws)."""
        inside = np.clip(uniform, 1e-300, 1 - 2.0**-53)
        return self.named(self.gains(inside / (1 - inside)))

    def identity(self) -> dict[str, Any]:
        """Each link's law as plain data. For a link with a count, a list of laws with counts."""
        found: dict[str, Any] = {}
        for name, link in self.links.items():
            runs = [(law.identity(), len(list(run))) for law, run in groupby(each_law(link))]
            counted = [law | {"count": count} for law, count in runs]
            found[name] = counted if isinstance(link, tuple) else runs[0][0]
        return found
