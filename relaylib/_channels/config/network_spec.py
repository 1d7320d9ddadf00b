"""The mapping that describes a network of fading links, and its variables."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from ..._util.errors import suggest
from ..._util.gains import MAX_NUMBERS, RELAY_LINKS, Extent, check_numbers, entries, link_name
from ..._util.inputs import InputError, Number, located
from ..channel import Channel, Link, Quantity
from ..gaussian.signals import Signal, check_gaussian, scatter_numbers
from ..laws.law import Absent, FadingLaw
from ..laws.lognormal import Lognormal
from ..laws.nakagami import Nakagami
from ..laws.rician import Rician
from .keys import counted, each_entry, for_each, numbers
from .link_spec import Entry, FadingSpec, LinkSpec, build_law, inherited, parse_link
from .variable_spec import VariableSpec, parse_variable

_HOPS = RELAY_LINKS[1:]
_Typed = LinkSpec | Literal["absent"] | list[LinkSpec | Literal["absent"]] | None
_Entry = Annotated[Any, PlainValidator(parse_link, json_schema_input_type=_Typed)]
_POSITION = Number(0, 1, strict=True, why="Off that line, give each link's mean_gain_db.")
_ESTIMATE_KEYS = {"estimate_of", "estimate_correlation", "complex"}


def _by_name(parse: Callable[[Any], Any], example: str, typed: Any) -> PlainValidator:
    """Annotates a field as names, each with something that `parse` reads."""

    def parse_all(value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping) or not value:
            raise InputError(f"expected names, each with its keys, as in {example}.")
        check_numbers(len(value))
        return {
            located(str(name), link_name, name): located(str(name), parse, entry)
            for name, entry in value.items()
        }

    return PlainValidator(parse_all, json_schema_input_type=dict[str, typed])


def _is_estimate(entry: Entry | None) -> bool:
    return isinstance(entry, LinkSpec) and entry.estimate_of is not None


class NetworkSpec(FadingSpec):
    """Fading links. Fading keys here apply to every link."""

    sd: _Entry = None
    """Source to destination, or absent."""
    sr: _Entry = None
    """Source to relay."""
    rd: _Entry = None
    """Relay to destination."""
    links: Annotated[Any, _by_name(parse_link, "{hop: {count: 3}, eve: {}}", _Typed)] = None
    """Exactly these links, under any names, in place of sd, sr and rd."""
    variables: Annotated[
        Any, _by_name(parse_variable, "{blocked: {law: bernoulli, p: 0.1}}", VariableSpec | str)
    ] = None
    """Whatever else is random, by name."""
    complex: bool = False
    """Every link arrives as its coefficient, unless it says otherwise."""
    relays: Annotated[Any, *counted(MAX_NUMBERS // 2)] = None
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

    def _under(self, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call the function. A mistake is placed under the link, if the user wrote the link."""
        if self.links is not None:
            return located("links", located, name, function, name, *arguments)
        if getattr(self, name) is not None:
            return located(name, function, name, *arguments)
        return function(name, *arguments)

    def _extent(self, name: str, entry: Entry) -> Extent:
        own: Extent = len(entry) if isinstance(entry, list) else None
        if isinstance(entry, LinkSpec | Quantity):
            own = entry.extent
        relays = self.relays if name in _HOPS else None
        if own and relays and own != relays:
            has = f"a count of {own}" if isinstance(own, int) else "a shape"
            raise InputError(f"it has {has}, but there are {relays} relays. Keep one.")
        return own or relays

    def _path_gains_db(self, name: str, extent: Extent) -> list[float]:
        if name not in _HOPS or self.relay_position is None:
            return [0.0] * entries(extent)
        keys = {key: getattr(self, key) for key in ("relay_position", "path_loss_exponent")}
        return [
            -10 * exponent * math.log10(position if name == "sr" else 1 - position)
            for position, exponent in map(dict.values, each_entry(keys, extent))
        ]

    def _laws(self, name: str, entry: Any, extent: Extent) -> list[FadingLaw]:
        """One for each entry, as it was written."""
        shared, members = self.given(), entry if isinstance(entry, list) else [entry]
        values: list[dict[str, Any]] = []
        for member in members:
            own = member.given() if isinstance(member, LinkSpec) else {"law": member}
            values += each_entry(own, None if members is entry else extent)

        # A list at the top is checked against this link only if the link takes that key.
        taken = {key for own in values if "law" not in own for key in inherited(shared, own)}
        listed = {key for key, value in shared.items() if isinstance(value, list)} - taken
        tops = each_entry({key: shared[key] for key in shared if key not in listed}, extent)
        gains = self._path_gains_db(name, extent)

        def law(keys: dict[str, Any]) -> FadingLaw:
            own, gain = keys["own"], keys["gain"]
            found = own.get("law") or build_law(inherited(keys["top"], own) | own)
            if gain and not isinstance(found, Absent):
                return replace(found, mean_gain_db=found.mean_gain_db + gain)
            return found

        rows = zip(values, tops, gains, strict=True)
        return for_each(law, [{"own": own, "top": top, "gain": gain} for own, top, gain in rows])

    def _link(self, name: str, entry: Entry) -> Link:
        """A link that is no estimate."""
        if isinstance(entry, Quantity):
            return entry
        extent = self._extent(name, entry)
        laws = self._laws(name, entry, extent)
        # Another law may have the gains of one of these, but not its phases or its scatter.
        named = {law for law in laws if law.name in (Rician.name, Nakagami.name)}
        simplest = {law: law.simplest() for law in named}
        signal = Signal(laws=tuple(simplest.get(law, law) for law in laws), size=extent)
        if not isinstance(entry, LinkSpec):
            return replace(signal, is_complex=self.complex)
        if entry.estimate_correlation is not None:
            raise InputError(
                "this goes with estimate_of. Add that, with the name of the true link.",
                ("estimate_correlation",),
            )
        if entry.los_phase is not None and not any(isinstance(law, Rician) for law in laws):
            raise InputError(
                f"{laws[0].name} fading has no line of sight with a phase of its own. Add fading: "
                "rician, or remove it.",
                ("los_phase",),
            )
        if entry.correlation is not None:
            located("correlation", check_gaussian, signal.laws)
            check_numbers(scatter_numbers(signal.laws))
        correlations = located("correlation", entry.correlations, extent)
        if any(isinstance(law, Lognormal) for law in laws) and any(
            c and c.is_complex for c in correlations
        ):
            raise InputError(
                "a lognormal link's correlation is that of its decibels, which are real. Give a "
                "real matrix.",
                ("correlation",),
            )
        is_complex = self.complex if entry.complex is None else entry.complex
        phases = entry.phases(extent)
        return replace(signal, is_complex=is_complex, los_phase=phases, correlations=correlations)

    def _estimate(self, name: str, entry: LinkSpec, links: Mapping[str, Link]) -> Link:
        """An estimate of one of these links."""
        target = str(entry.estimate_of)
        true = links.get(target)
        if not isinstance(true, Signal):
            cause = f'there is no link "{target}". {suggest(target, self._entries())}'
            if true is not None or target in (self.variables or ()):
                cause = f'"{target}" is a variable, and only a link has estimates. Name a link.'
            raise InputError(cause, ("estimate_of",))
        for key in sorted(entry.model_fields_set - _ESTIMATE_KEYS):
            raise InputError(
                f"an estimate has the law and the shape of {target}. Remove this key, "
                "or move it there.",
                (key,),
            )
        if entry.estimate_correlation is None:
            raise InputError(
                'an estimate needs the key "estimate_correlation": 1 if it is perfect, and 0 if '
                "it says nothing."
            )
        located("estimate_of", check_gaussian, true.laws)
        if self._extent(name, true) != true.extent:
            raise InputError(
                f"there are {self.relays} relays, but {target} has no count. Give it that count.",
                ("estimate_of",),
            )
        before = true.lineage or ((target, 1.0),)
        return replace(
            true,
            is_complex=self.complex if entry.complex is None else entry.complex,
            lineage=(*before, (name, entry.estimate_correlation)),
        )

    def _steps(self, name: str, written: Mapping[str, Any]) -> int:
        """How many estimates lie between this link and the true one, itself included."""
        chain = [name]
        while _is_estimate(written.get(chain[-1])):
            chain.append(written[chain[-1]].estimate_of)
            if chain[-1] in chain[:-1]:
                raise InputError(
                    f"the estimates go round in a loop: {' of '.join(chain)}. Make one of them the "
                    "true link, with no estimate_of.",
                    ("estimate_of",),
                )
        return len(chain) - 1

    def _variables(self, taken: Mapping[str, Any]) -> dict[str, Link]:
        found: dict[str, Link] = {}
        for name, spec in (self.variables or {}).items():
            if name in taken:
                raise InputError("a link has this name already. Rename the variable.", (name,))
            found[name] = located(name, spec.drawn)
        return found

    def network(self) -> Channel:
        """The channel."""
        if (self.relay_position is None) != (self.path_loss_exponent is None):
            raise InputError("relay_position and path_loss_exponent go together. Give both.")
        self.given()
        written: dict[str, Any] = self._entries()
        extents = [self._under(name, self._extent, entry) for name, entry in written.items()]
        extents += [
            located("variables", located, name, getattr, spec, "extent")
            for name, spec in (self.variables or {}).items()
        ]
        # What is far too large is refused before it is built.
        check_numbers(sum(map(entries, extents)))

        links: dict[str, Any] = {}
        steps = {name: self._under(name, self._steps, written) for name in written}
        for name in sorted(written, key=steps.__getitem__):
            if steps[name]:
                links[name] = self._under(name, self._estimate, written[name], links)
            else:
                links[name] = self._under(name, self._link, written[name])
        simplest = {
            name: links[name].simplest() if isinstance(links[name], Signal) else links[name]
            for name in written
        }
        channel = Channel.of(simplest | located("variables", self._variables, written))
        check_numbers(channel.numbers)
        return channel
