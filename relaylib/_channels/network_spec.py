"""The mapping that describes a network of fading links."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from .._gains import MAX_NUMBERS, RELAY_LINKS, check_numbers, link_name
from .._inputs import InputError, Number, located
from .channel import Channel, Link
from .law import Absent, FadingLaw
from .link_spec import (
    Entry,
    FadingSpec,
    LinkSpec,
    build_law,
    counted,
    inherited,
    member,
    numbers,
    parse_link,
)

_HOPS = RELAY_LINKS[1:]
_Typed = LinkSpec | Literal["absent"] | list[LinkSpec | Literal["absent"]] | None
_Entry = Annotated[Any, PlainValidator(parse_link, json_schema_input_type=_Typed)]
_POSITION = Number(0, 1, strict=True, why="Off that line, give each link's mean_gain_db.")
_RELAYS = counted(MAX_NUMBERS // 2)

OwnLawMaker = Callable[[str, Any], FadingLaw]


def _parse_links(value: Any) -> dict[str, Entry]:
    if not isinstance(value, Mapping) or not value:
        raise InputError("expected names, each with its keys, as in {hop: {count: 3}, eve: {}}.")
    check_numbers(len(value))
    return {
        located(str(name), link_name, name): located(str(name), parse_link, entry)
        for name, entry in value.items()
    }


class NetworkSpec(FadingSpec):
    """Links that fade independently. Fading keys here apply to every link."""

    sd: _Entry = None
    """Source to destination, or absent."""
    sr: _Entry = None
    """Source to relay."""
    rd: _Entry = None
    """Relay to destination."""
    links: Annotated[
        Any, PlainValidator(_parse_links, json_schema_input_type=dict[str, _Typed])
    ] = None
    """Exactly these links, under any names, in place of sd, sr and rd."""
    relays: Annotated[Any, *_RELAYS] = None
    """The count of sr and rd. A built-in scheme uses the best relay."""
    relay_position: Annotated[Any, *numbers(_POSITION)] = None
    """The relay's place on the line from the source (0) to the destination (1)."""
    path_loss_exponent: Annotated[Any, *numbers(Number(0, 10))] = None
    """Mean gain falls as distance to this power."""

    def _entries(self) -> dict[str, Entry]:
        if self.links is None:
            return {name: getattr(self, name) or LinkSpec() for name in RELAY_LINKS}
        for key in self.model_fields_set & set(RELAY_LINKS):
            raise InputError("links lists all the links. Move this one under it.", (key,))
        for key in ("relays", "relay_position"):
            if getattr(self, key) is not None and not self.links.keys() >= set(_HOPS):
                raise InputError(
                    "this key is about the links sr and rd. Add both to links, or remove it and "
                    "give each link its own count and mean_gain.",
                    (key,),
                )
        return self.links

    def _count(self, name: str, entry: Entry) -> int | None:
        own = len(entry) if isinstance(entry, list) else getattr(entry, "count", None)
        relays = self.relays if name in _HOPS else None
        if own and relays and own != relays:
            raise InputError(f"it has a count of {own}, but there are {relays} relays. Keep one.")
        return own or relays

    def _path_gain_db(self, name: str, index: int, count: int | None) -> float:
        if name not in _HOPS or self.relay_position is None:
            return 0
        keys = {key: getattr(self, key) for key in ("relay_position", "path_loss_exponent")}
        position, exponent = member(keys, index, count).values()
        return -10 * exponent * math.log10(position if name == "sr" else 1 - position)

    def _link(self, name: str, entry: Entry, own_law: OwnLawMaker) -> Link:
        count, laws = self._count(name, entry), []
        for index in range(count or 1):
            law = entry[index] if isinstance(entry, list) else entry
            if isinstance(law, LinkSpec):
                own = member(law.given(), index, count)
                shared = member(inherited(self.given(), own), index, count)
                law = build_law(shared | own, own_law)
            if not isinstance(law, Absent) and (gain := self._path_gain_db(name, index, count)):
                law = replace(law, mean_gain_db=law.mean_gain_db + gain)
            laws.append(law.simplest())
        return tuple(laws) if count else laws[0]

    def network(self, own_law: OwnLawMaker) -> Channel:
        """The channel. `own_law` makes a law from a kind and what the user gave for it."""
        if (self.relay_position is None) != (self.path_loss_exponent is None):
            raise InputError("relay_position and path_loss_exponent go together. Give both.")
        self.given()
        entries = self._entries()

        def under(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
            """A mistake is placed under the link, if the user wrote the link."""
            if self.links is not None:
                return located("links", located, name, function, name, *arguments)
            if getattr(self, name) is not None:
                return located(name, function, name, *arguments)
            return function(name, *arguments)

        check_numbers(sum(under(name, self._count, entry) or 1 for name, entry in entries.items()))
        return Channel.of({n: under(n, self._link, entry, own_law) for n, entry in entries.items()})
