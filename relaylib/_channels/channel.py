"""A network of named links, and whatever else is random."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import FrozenInstanceError, make_dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._util.errors import RelaylibError
from .._util.gains import (
    RELAY_LINKS,
    Extent,
    Fades,
    FloatArray,
    Layout,
    check_numbers,
    entries,
    link_name,
)
from .coordinates import Coordinates, Part
from .laws.law import Absent, FadingLaw
from .laws.rayleigh import Rayleigh
from .limits import Limit
from .plain import Plain, PlainGains, each_law, plain_identity


class Quantity:
    """What a name stands for, if not for independent power gains. It is frozen and hashable."""

    @property
    def extent(self) -> Extent:
        """Its count or its shape."""
        raise NotImplementedError

    @property
    def is_gain(self) -> bool:
        """Whether it arrives as a power gain."""
        raise NotImplementedError

    @property
    def numbers(self) -> int:
        """How many random numbers it counts for."""
        raise NotImplementedError

    @property
    def origin(self) -> str | None:
        """For an estimate, the link at the start of its chain. Those of one origin are one part."""
        return None

    def alone(self) -> "Link":
        """What it is when nothing else of its origin is drawn."""
        return self

    def part(self, members: Mapping[str, "Link"]) -> Part:
        """The part that it forms with the others of its origin. `members` includes itself."""
        raise NotImplementedError

    def identity(self) -> dict[str, Any]:
        """Plain data that decides its law."""
        raise NotImplementedError


Link: TypeAlias = Plain | Quantity


def _as_link(name: str, given: Any) -> Link:
    if isinstance(given, Quantity):
        return given
    if isinstance(given, FadingLaw):
        return given.simplest()
    if isinstance(given, str) and given == Absent.name:
        return Absent()
    if isinstance(given, Sequence) and not isinstance(given, str) and given:
        laws = tuple(_as_link(name, law) for law in given)
        if all(isinstance(law, FadingLaw) for law in laws):
            return laws  # type: ignore[return-value]
    raise RelaylibError(
        f"{name} must be a fading law such as Rayleigh(), a list of laws, a link's mapping or "
        f'"absent", not {given!r}.'
    )


def _has_mapping(given: Any) -> bool:
    listed = given if isinstance(given, Sequence) else [given]
    return any(isinstance(item, Mapping) for item in listed)


def _extent(link: Link) -> Extent:
    if isinstance(link, Quantity):
        return link.extent
    return len(link) if isinstance(link, tuple) else None


def _by_origin(links: Mapping[str, Link]) -> list[dict[str, Link]]:
    """The members of each independent part."""
    found: dict[str, dict[str, Link]] = {}
    for name, link in links.items():
        origin = link.origin if isinstance(link, Quantity) else None
        found.setdefault(origin or name, {})[name] = link
    return list(found.values())


def _part(members: Mapping[str, Any]) -> Part:
    for link in members.values():
        if isinstance(link, Quantity):
            return link.part(members)
    ((name, laws),) = members.items()
    return PlainGains(name, laws)


class Channel:
    """Links under any names. A list of laws gives a link a count, and a mapping any other key.

    If only `sd`, `sr` and `rd` are named, those left out are unit-mean Rayleigh.

    >>> Channel(sd=Rayleigh(mean_gain_db=-10)).sr
    Rayleigh(mean_gain_db=0.0)
    >>> Channel(hop=[Rayleigh()] * 3, eve=Rayleigh()).layout
    {'hop': 3, 'eve': None}
    """

    links: dict[str, Link]
    read_mappings: ClassVar[Callable[[dict[str, Any]], Mapping[str, Link]]]
    """Supplied by `config/family.py`, so that a shard's digest holds no parser."""

    def __init__(self, /, **links: FadingLaw | Sequence[Any] | Mapping[str, Any] | str) -> None:
        given: Mapping[str, Any] = links
        if links.keys() <= set(RELAY_LINKS):
            given = dict.fromkeys(RELAY_LINKS, Rayleigh()) | links
        if any(map(_has_mapping, given.values())):
            given = Channel.read_mappings(dict(given))
        vars(self)["links"] = {link_name(n): _as_link(n, link) for n, link in given.items()}
        check_numbers(self.numbers)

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

    def __getstate__(self) -> dict[str, Any]:
        return {"links": self.links}

    @property
    def __dataclass_fields__(self) -> dict[str, Any]:
        """The links as fields, so that `dataclasses.replace` and `asdict` work on a channel."""
        return vars(make_dataclass("Links", list(self.links)))["__dataclass_fields__"]

    @cached_property
    def layout(self) -> Layout:
        """The count or shape of each link and variable."""
        return {name: _extent(link) for name, link in self.links.items()}

    @property
    def numbers(self) -> int:
        """How many random numbers the channel counts for, towards the limit."""
        return sum(
            link.numbers if isinstance(link, Quantity) else entries(_extent(link))
            for link in self.links.values()
        )

    def is_gain(self, name: str) -> bool:
        """Whether this arrives as a power gain."""
        link = self.links[name]
        return link.is_gain if isinstance(link, Quantity) else True

    @cached_property
    def independent_gains(self) -> bool:
        """Whether every name stands for plain, independent power gains."""
        return not any(isinstance(link, Quantity) for link in self.links.values())

    @cached_property
    def _parts(self) -> list[Part]:
        return [_part(members) for members in _by_origin(self.links)]

    @cached_property
    def coordinates(self) -> Coordinates:
        """Those of each part's default system."""
        return Coordinates(self._parts)

    @property
    def size(self) -> int:
        """How many coordinates make one draw."""
        return self.coordinates.size

    @property
    def modules(self) -> list[str]:
        """The names of the modules whose mathematics makes the draws."""
        return sorted({__name__}.union(*(part.modules for part in self._parts)))

    def only(self, links: Iterable[str]) -> "Channel":
        """These names alone, in an order that does not depend on how they were listed."""
        order = {name: index for index, name in enumerate(RELAY_LINKS)}
        names = sorted(links, key=lambda name: (order.get(name, len(order)), name))
        kept = {name: self.links[name] for name in names}
        for members in _by_origin(kept):
            for name, link in members.items():
                if len(members) == 1 and isinstance(link, Quantity):
                    kept[name] = link.alone()
        return Channel.of(kept)

    def fades(self, uniform: FloatArray) -> Fades:
        """What functions receive at these coordinates, given in shape (size, draws)."""
        inside = np.clip(uniform, 1e-300, 1 - 2.0**-53)
        inside /= 1 - inside
        return self.coordinates.fades(self.coordinates.values(inside))

    @cached_property
    def limits(self) -> list[Limit]:
        """Those within which its draws are held."""
        return [limit for part in self._parts for limit in part.limits()]

    def identity(self) -> dict[str, Any]:
        """Each link's law as plain data. For a link with a count, a list of laws with counts."""
        return {
            name: link.identity() if isinstance(link, Quantity) else plain_identity(link)
            for name, link in self.links.items()
        }

    @cached_property
    def laws(self) -> list[FadingLaw]:
        """For independent gains, the law of each coordinate."""
        return [law for part in self._parts if isinstance(part, PlainGains) for law in part.laws]

    def standardised(self, fades: Fades) -> FloatArray:
        """For independent gains, the logarithm of each over its law's scale, as (size, draws)."""
        plain = {name: link for name, link in self.links.items() if not isinstance(link, Quantity)}
        drawn = [law.is_drawn for link in plain.values() for law in each_law(link)]
        rows = np.vstack([fades[name] for name in plain])
        return np.log(rows[drawn] / np.array([[law.scale] for law in self.laws]))
