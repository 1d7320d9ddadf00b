"""From the models of a channel's keys to its laws, links and variables."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import MISSING, fields, replace
from typing import Any

import numpy as np

from ..._util.errors import listed, suggest
from ..._util.gains import RELAY_LINKS, Extent, check_numbers, entries
from ..._util.inputs import (
    InputError,
    located,
)
from ..channel import Channel, Link, Quantity
from ..custom.own_law import KINDS
from ..gaussian.signals import Signal, check_gaussian, scatter_numbers
from ..laws import LAWS
from ..laws.law import Absent, FadingLaw
from ..laws.lognormal import Lognormal
from ..laws.nakagami import Nakagami
from ..laws.rician import Rician
from ..laws.steady import Steady
from ..variables import VARIABLE_LAWS, Drawn
from .arrays import correlations_of, los_phases
from .models import (
    MEANS,
    VARIABLE_KEYS,
    Entry,
    LinkSpec,
    NetworkSpec,
    Pending,
    VariableSpec,
    parse_complex,
)

_HOPS = RELAY_LINKS[1:]
_ESTIMATE_KEYS = {"estimate_of", "estimate_correlation", "complex"}


def _spread(key: str, rows: list[Any], extent: Extent) -> list[Any]:
    """The values of a list of rows, in order. One row or one column stands for all."""
    table = np.array(rows, object)
    is_table = table.ndim == 2 and not any(isinstance(item, list) for item in table.flat)
    if is_table and isinstance(extent, tuple):
        with suppress(ValueError):
            return np.broadcast_to(table, extent).ravel().tolist()
    elif is_table and 1 in table.shape:
        return table.ravel().tolist()
    raise InputError(
        f"{key} is a list of lists, which must have the rows and columns of shape. Give one value, "
        "one row, one column, or one value for each entry.",
        (key,),
    )


def _flat(key: str, value: list[Any], extent: Extent) -> list[Any]:
    """A list with one value for each entry, row by row."""
    if any(isinstance(row, list) for row in value):
        value = _spread(key, value, extent)
    elif isinstance(extent, tuple) and len(value) in extent and len(value) < entries(extent):
        if extent[0] == extent[1]:
            raise InputError(
                f"{key} lists {len(value)} values, which may be a row or a column. Write a row as "
                "[[1, 2]], and a column as [[1], [2]].",
                (key,),
            )
        line = [value] if len(value) == extent[1] else [[item] for item in value]
        value = _spread(key, line, extent)
    if extent is None or len(value) != entries(extent):
        has = f"a count of {extent}" if isinstance(extent, int) else f"{entries(extent)} entries"
        raise InputError(
            f"{key} lists {len(value)} values, but it has {has if extent else 'no count'}. "
            "Give one value, or "
            + (f"a list of {entries(extent)}." if extent else f"add count: {len(value)}."),
            (key,),
        )
    return value


def _each_entry(keys: Mapping[str, Any], extent: Extent) -> list[dict[str, Any]]:
    """The values of each entry. If no key is a list, all entries share one mapping."""
    lists = {key: _flat(key, v, extent) for key, v in keys.items() if isinstance(v, list)}
    if not lists:
        return [dict(keys)] * entries(extent)
    return [{**keys, **{key: v[i] for key, v in lists.items()}} for i in range(entries(extent))]


def _for_each(build: Callable[[dict[str, Any]], Any], values: list[dict[str, Any]]) -> list[Any]:
    """What is built from each entry's values. Equal neighbours are built once."""
    built: list[Any] = []
    for index, own in enumerate(values):
        built.append(built[-1] if index and own == values[index - 1] else build(own))
    return built


def _check_law_keys(law: Any, keys: Iterable[str], laws: Mapping[str, Any], chooser: str) -> None:
    """Refuse a key of another of the `laws`, or a missing one. The key `chooser` picks the law."""
    keys = list(keys)
    named = f"{law.name} fading" if chooser == "fading" else f"the {law.name} law"
    for key in keys:
        owners = [
            name for name, other in laws.items() if key in {field.name for field in fields(other)}
        ]
        if law.name not in owners:
            raise InputError(
                f"{named} has no {key}. Add {chooser}: {listed(owners, 'or')}.", (key,)
            )
    for field in fields(law):
        if field.default is MISSING and field.name not in keys:
            raise InputError(f'{named} needs the key "{field.name}".')


def _without(keys: Mapping[str, Any], unwanted: Iterable[str]) -> dict[str, Any]:
    unwanted = set(unwanted)
    return {key: value for key, value in keys.items() if key not in unwanted}


def _inherited(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """The keys at the top of a channel that still apply to a link with these keys of its own."""
    if own.keys() & set(KINDS) or own.get("fading", shared.get("fading")) != shared.get("fading"):
        shared = {key: shared[key] for key in MEANS if key in shared}
    for rivals in (MEANS, ("k_factor", "k_factor_db")):
        if own.keys() & set(rivals):
            shared = _without(shared, rivals)
    return _without(shared, own)


def _build_law(keys: Mapping[str, Any]) -> FadingLaw:
    """The law of single values."""
    mean_db = 10 * math.log10(keys.get("mean_gain", 1)) + keys.get("mean_gain_db", 0)
    shape = _without(keys, ("fading", *MEANS, *KINDS))
    for kind in keys.keys() & set(KINDS):
        for key in shape:
            raise InputError(f"a law of your own has no {key}. Remove it.", (key,))
        return replace(located(kind, keys[kind].result), mean_gain_db=mean_db)

    law = LAWS[keys.get("fading", "rayleigh")]
    _check_law_keys(law, shape, LAWS, "fading")
    return law(mean_gain_db=mean_db, **shape)


def _listed_number(value: Any) -> Any:
    """Text as a number. Anything else is left for the law to judge, and keeps its type."""
    if not isinstance(value, str):
        return value
    with suppress(KeyError):
        return {"true": True, "false": False}[value.strip().lower()]
    return parse_complex(value)


def _variable(spec: VariableSpec) -> Drawn:
    extent = spec.extent
    keys = {key: getattr(spec, key) for key in VARIABLE_KEYS if getattr(spec, key) is not None}
    if isinstance(spec.law, Pending):
        for key in keys:
            raise InputError(f"a law of your own has no {key}. Remove it.", (key,))
        own = located("law", spec.law.result)
        return Drawn(tuple(own for _ in _each_entry({}, extent)), extent)
    law = VARIABLE_LAWS[spec.law]
    _check_law_keys(law, keys, VARIABLE_LAWS, "law")
    for key, value in keys.items():
        if VARIABLE_KEYS[key][0].metadata.get("list"):
            keys[key] = tuple(located(key, _listed_number, item) for item in value)
    return Drawn(tuple(_for_each(lambda own: law(**own), _each_entry(keys, extent))), extent)


def _is_estimate(entry: Entry | None) -> bool:
    return isinstance(entry, LinkSpec) and entry.estimate_of is not None


class ChannelBuilder:
    """Builds the channel that a `NetworkSpec` describes."""

    def __init__(self, spec: NetworkSpec) -> None:
        self._spec = spec

    def _entries(self) -> dict[str, Entry]:
        if self._spec.links is None:
            return {name: getattr(self._spec, name) or LinkSpec() for name in RELAY_LINKS}
        for key in self._spec.model_fields_set & set(RELAY_LINKS):
            raise InputError("links lists all the links. Move this one under it.", (key,))
        for key in ("relays", "relay_position"):
            if getattr(self._spec, key) is not None and not self._spec.links.keys() >= set(_HOPS):
                raise InputError(
                    "this key is about the links sr and rd. Add both to links, or remove it and "
                    "give each link its own count and mean_gain.",
                    (key,),
                )
        return self._spec.links

    def _under(self, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call the function. A mistake is placed under the link, if the user wrote the link."""
        if self._spec.links is not None:
            return located("links", located, name, function, name, *arguments)
        if getattr(self._spec, name) is not None:
            return located(name, function, name, *arguments)
        return function(name, *arguments)

    def _extent(self, name: str, entry: Entry) -> Extent:
        own: Extent = len(entry) if isinstance(entry, list) else None
        if isinstance(entry, LinkSpec | Quantity):
            own = entry.extent
        relays = self._spec.relays if name in _HOPS else None
        if own and relays and own != relays:
            has = f"a count of {own}" if isinstance(own, int) else "a shape"
            raise InputError(f"it has {has}, but there are {relays} relays. Keep one.")
        return own or relays

    def _path_gains_db(self, name: str, extent: Extent) -> list[float]:
        if name not in _HOPS or self._spec.relay_position is None:
            return [0.0] * entries(extent)
        keys = {key: getattr(self._spec, key) for key in ("relay_position", "path_loss_exponent")}
        return [
            -10 * exponent * math.log10(position if name == "sr" else 1 - position)
            for position, exponent in map(dict.values, _each_entry(keys, extent))
        ]

    def _laws(self, name: str, entry: Any, extent: Extent) -> list[FadingLaw]:
        """One for each entry, as it was written."""
        shared, members = self._spec.given(), entry if isinstance(entry, list) else [entry]
        values: list[dict[str, Any]] = []
        for member in members:
            own = member.given() if isinstance(member, LinkSpec) else {"law": member}
            values += _each_entry(own, None if members is entry else extent)

        # A list at the top is checked against this link only if the link takes that key.
        taken = {key for own in values if "law" not in own for key in _inherited(shared, own)}
        listed = {key for key, value in shared.items() if isinstance(value, list)} - taken
        tops = _each_entry({key: shared[key] for key in shared if key not in listed}, extent)
        gains = self._path_gains_db(name, extent)

        def law(keys: dict[str, Any]) -> FadingLaw:
            own, gain = keys["own"], keys["gain"]
            found = own.get("law") or _build_law(_inherited(keys["top"], own) | own)
            if gain and not isinstance(found, Absent):
                return replace(found, mean_gain_db=found.mean_gain_db + gain)
            return found

        rows = zip(values, tops, gains, strict=True)
        return _for_each(law, [{"own": own, "top": top, "gain": gain} for own, top, gain in rows])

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
            return replace(signal, is_complex=self._spec.complex)
        if entry.estimate_correlation is not None:
            raise InputError(
                "this goes with estimate_of. Add that, with the name of the true link.",
                ("estimate_correlation",),
            )
        if entry.los_phase is not None and not any(
            isinstance(law, Rician | Steady) for law in laws
        ):
            raise InputError(
                f"{laws[0].name} fading has no line of sight with a phase of its own. Add fading: "
                "rician or none, or remove it.",
                ("los_phase",),
            )
        if entry.correlation is not None:
            located("correlation", check_gaussian, signal.laws)
            check_numbers(scatter_numbers(signal.laws))
        correlations = located("correlation", correlations_of, entry.correlation, extent)
        if any(isinstance(law, Lognormal) for law in laws) and any(
            c and c.is_complex for c in correlations
        ):
            raise InputError(
                "a lognormal link's correlation is that of its decibels, which are real. Give a "
                "real matrix.",
                ("correlation",),
            )
        is_complex = self._spec.complex if entry.complex is None else entry.complex
        phases = located("los_phase", los_phases, entry.los_phase, extent)
        return replace(signal, is_complex=is_complex, los_phase=phases, correlations=correlations)

    def _estimate(self, name: str, entry: LinkSpec, links: Mapping[str, Link]) -> Link:
        """An estimate of one of these links."""
        target = str(entry.estimate_of)
        true = links.get(target)
        if not isinstance(true, Signal):
            cause = f'there is no link "{target}". {suggest(target, self._entries())}'
            if true is not None or target in (self._spec.variables or ()):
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
                f"there are {self._spec.relays} relays, but {target} has no count. Give it "
                "that count.",
                ("estimate_of",),
            )
        before = true.lineage or ((target, 1.0),)
        return replace(
            true,
            is_complex=self._spec.complex if entry.complex is None else entry.complex,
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
        for name, spec in (self._spec.variables or {}).items():
            if name in taken:
                raise InputError("a link has this name already. Rename the variable.", (name,))
            found[name] = located(name, _variable, spec)
        return found

    def channel(self) -> Channel:
        """The channel."""
        if (self._spec.relay_position is None) != (self._spec.path_loss_exponent is None):
            raise InputError("relay_position and path_loss_exponent go together. Give both.")
        self._spec.given()
        written: dict[str, Any] = self._entries()
        extents = [self._under(name, self._extent, entry) for name, entry in written.items()]
        extents += [
            located("variables", located, name, getattr, spec, "extent")
            for name, spec in (self._spec.variables or {}).items()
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
