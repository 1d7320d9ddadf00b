"""The formulas that a section gives its schemes: exact ones, asymptotes and bounds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ..._util.errors import suggest
from ..._util.inputs import InputError, check_keys, located
from ..analysis import Scale
from ..sections import FORMULA_KINDS, SNR_AXES, Section
from .formula import Formula, linear_quantities
from .parameters import Parameters

Formulas: TypeAlias = dict[str, dict[str, Formula]]
"""By scheme, and then by kind."""


def _offered(section: Section, parameters: Parameters) -> list[str]:
    """The SNR is offered in linear units, and every other key as it is."""
    keys = [*section.grids(), *section.settings()]
    plain = [key for key in keys if key not in SNR_AXES or key == "power_dbm"]
    return list(dict.fromkeys([*linear_quantities(keys), *plain, "channel", *parameters]))


def _by_kind(given: Any, folder: Path, offered: list[str], scale: Scale) -> dict[str, Formula]:
    """Only an exact formula must stay within the range: an asymptote or a bound may pass 1."""
    if not isinstance(given, Mapping):
        return {"exact": Formula(given, folder, offered, scale)}
    check_keys(given, FORMULA_KINDS, required=())
    if not given:
        raise InputError(f"this is empty. Give any of {', '.join(FORMULA_KINDS)}.")
    return {
        kind: located(
            kind, Formula, given[kind], folder, offered, scale if kind == "exact" else Scale.NUMBER
        )
        for kind in FORMULA_KINDS
        if kind in given
    }


def formulas_of(
    section: Section, scale: Scale, schemes: Sequence[str], parameters: Parameters, folder: Path
) -> Formulas:
    """Those of a section. A single scheme's may stand without its name."""
    given = getattr(section, "theory", None)
    known = {name.casefold(): name for name in schemes} | {name: name for name in schemes}
    is_by_kind = isinstance(given, Mapping) and given and {*given} <= {*FORMULA_KINDS} - {*known}
    if len(schemes) == 1 and (callable(given) or is_by_kind):
        given = {schemes[0]: given}
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"expected a formula under each scheme's name, as in {{{schemes[0]}: "
            f'"mine.py:exact"}}, but found {repr(given)[:40]}.'
        )
    offered, formulas = _offered(section, parameters), {}
    for key, entry in (given or {}).items():
        key = str(getattr(key, "__name__", key))
        name = known.get(key, known.get(key.casefold()))
        if name is None:
            raise InputError(
                f'"{key}" is not among the schemes of this analysis. {suggest(key, schemes)}',
                (key,),
            )
        if name in formulas:
            raise InputError(f"{name} has two formulas. Keep one.", (key,))
        formulas[name] = located(key, _by_kind, entry, folder, offered, scale)
    return formulas


def references(formulas: Formulas) -> dict[str, Any]:
    """As a study file would give them."""
    found = {name: {kind: f.reference for kind, f in own.items()} for name, own in formulas.items()}
    return {name: own["exact"] if [*own] == ["exact"] else own for name, own in found.items()}
