"""The mapping that describes one link, and the laws that follow from it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any

from ..._util.inputs import InputError, Number, is_single, located, one_of, validate
from ..channel import Quantity
from ..custom.own_law import KINDS
from ..laws import LAWS
from ..laws.law import MAX_MEAN_DB, Absent, FadingLaw
from .keys import check_law_keys, key_model, law_keys, numbers, per_entry
from .signal_spec import SignalSpec

_OWN = per_entry(lambda value: value, {"type": "string", "pattern": ":"})
_LINEAR = Number(1e-20, 1e20, why="It is linear; for a link that is not there, write absent.")
MEANS = ("mean_gain", "mean_gain_db")
LAW_KEYS = {key: owners for key, owners in law_keys(LAWS.values()).items() if key not in MEANS}


class FadingSpec(key_model("LawKeys", LAW_KEYS)):  # type: ignore[misc]
    """The fading of a link. For a link with several entries, a list gives one value for each."""

    fading: Annotated[Any, *per_entry(one_of(*LAWS), {"enum": list(LAWS)})] = None
    """The law. Rayleigh by default."""
    mean_gain_db: Annotated[Any, *numbers(Number(-MAX_MEAN_DB, MAX_MEAN_DB))] = None
    """The mean power gain; for lognormal, the mean of the gain in decibels."""
    mean_gain: Annotated[Any, *numbers(_LINEAR)] = None
    """The same, in linear units."""
    power_gain: Annotated[Any, *_OWN] = None
    """A law of your own, as "file.py:name": a SciPy distribution, or a function that gives one."""
    amplitude: Annotated[Any, *_OWN] = None
    """The same for the amplitude, whose square is the power gain."""

    def given(self) -> dict[str, Any]:
        """The fading keys that have a value."""
        values = {key: getattr(self, key) for key in FadingSpec.model_fields}
        keys = {key: value for key, value in values.items() if value is not None}
        for rivals in (MEANS, ("fading", *KINDS)):
            if len(both := [key for key in rivals if key in keys]) > 1:
                raise InputError(f"both {both[0]} and {both[1]} are given. Keep one.", (both[1],))
        return keys


class LinkSpec(SignalSpec, FadingSpec):
    """One link, or an array of them."""


Entry = LinkSpec | FadingLaw | Quantity | list[LinkSpec | FadingLaw]


def parse_link(value: Any) -> Entry:
    """A link's mapping, a law object, `absent`, a list of these, or a link of another channel."""
    if isinstance(value, FadingLaw | Quantity):
        return value
    if isinstance(value, str):
        if value.strip().lower() != Absent.name:
            raise InputError(
                f'expected keys and values, or the word absent, but found "{value[:40]}". '
                "For a law write {fading: rayleigh}."
            )
        return Absent()
    if hasattr(value, "logpdf"):
        raise InputError('say what this is the law of: {"power_gain": ...} or {"amplitude": ...}.')
    if is_single(value):
        return validate(LinkSpec, value)
    members: list[Any] = [located(index, parse_link, item) for index, item in enumerate(value)]
    if not members or any(isinstance(member, list | Quantity) for member in members):
        raise InputError("a list has one law for each link, with no count or list inside it.")
    for index, member in enumerate(members):
        for key in SignalSpec.model_fields:
            if getattr(member, key, None) is not None and isinstance(member, LinkSpec):
                raise InputError(
                    f"a list has one law for each link, with no {key} inside it. Write one mapping "
                    "with a count, and give lists for the keys that differ.",
                    (index, key),
                )
    return members


def _without(keys: Mapping[str, Any], unwanted: Iterable[str]) -> dict[str, Any]:
    unwanted = set(unwanted)
    return {key: value for key, value in keys.items() if key not in unwanted}


def inherited(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """The keys at the top of a channel that still apply to a link with these keys of its own."""
    if own.keys() & set(KINDS) or own.get("fading", shared.get("fading")) != shared.get("fading"):
        shared = {key: shared[key] for key in MEANS if key in shared}
    for rivals in (MEANS, ("k_factor", "k_factor_db")):
        if own.keys() & set(rivals):
            shared = _without(shared, rivals)
    return _without(shared, own)


def build_law(keys: Mapping[str, Any]) -> FadingLaw:
    """The law of single values."""
    mean_db = 10 * math.log10(keys.get("mean_gain", 1)) + keys.get("mean_gain_db", 0)
    shape = _without(keys, ("fading", *MEANS, *KINDS))
    for kind in keys.keys() & set(KINDS):
        for key in shape:
            raise InputError(f"a law of your own has no {key}. Remove it.", (key,))
        return replace(located(kind, keys[kind].result), mean_gain_db=mean_db)

    law = LAWS[keys.get("fading", "rayleigh")]
    check_law_keys(law, shape, LAWS, "fading")
    return law(mean_gain_db=mean_db, **shape)
