"""A law of the user's own: a SciPy distribution, or a function of parameters that returns one."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from ..._user_code import load
from ..._util.errors import RelaylibError
from ..._util.gains import FloatArray
from ..laws.law import FadingLaw
from .continuous import Continuous
from .formulas import Formulas
from .scipy_styles import makes_distribution

KINDS = ("power_gain", "amplitude")

Quantiles = TypeVar("Quantiles")


class OwnValue:
    """What the user gave for a key: a value, a function of the parameters, or a reference to one.

    Attributes:
        parameters: The names of the function's arguments, and whether each has a default.
    """

    _subject = "the function"
    _is_function = staticmethod(callable)

    def __init__(self, given: Any, folder: Path = Path()) -> None:
        self._value = given
        self._origin: dict[str, Any] = {}
        if isinstance(given, str):
            loaded = load(given, folder)
            self._value = loaded.value
            self._origin = {"reference": given, "folder": str(folder), "code": loaded.code}
        taken = inspect.signature(self._value).parameters if self._is_function(self._value) else {}
        self.parameters = {
            name: argument.default is not argument.empty
            for name, argument in taken.items()
            if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
        }

    def _used(self, values: Mapping[str, float]) -> dict[str, float]:
        for name, has_default in self.parameters.items():
            if name not in values and not has_default:
                raise RelaylibError(
                    f'{self._subject} takes "{name}", which is not a parameter. Add it to '
                    "parameters, or give it a default."
                )
        return {name: values[name] for name in self.parameters if name in values}

    def at(self, values: Mapping[str, float]) -> Any:
        """What it gives at these values of the study's parameters."""
        used = self._used(values)
        try:
            return self._value(**used) if self._is_function(self._value) else self._value
        except (Exception, SystemExit) as error:
            raise RelaylibError(
                f"{self._subject} raised {type(error).__name__}: {error}"
            ) from error


class LawSource(OwnValue, Generic[Quantiles]):
    """One that is a SciPy distribution."""

    _is_function = staticmethod(makes_distribution)

    def __init__(self, kind: str, given: Any, folder: Path = Path()) -> None:
        super().__init__(given, folder)
        self._kind, self._subject = kind, f"the function of this {kind}"
        self._tables: dict[str, Quantiles] = {}

    def _tabulate(self, formulas: Formulas) -> Quantiles:
        """What jobs are handed in place of the user's code."""
        raise NotImplementedError

    def _table_at(self, values: Mapping[str, float]) -> tuple[Quantiles, dict[str, Any]]:
        """The table at these values of the study's parameters, and where it came from."""
        used = self._used(values)
        if repr(used) not in self._tables:
            self._tables[repr(used)] = self._tabulate(Formulas(self._kind, super().at(used)))
        return self._tables[repr(used)], self._origin | {"kind": self._kind, "values": used}


def code_identity(origin: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a law's origin that decides it."""
    return {key: origin[key] for key in ("code", "values") if origin.get(key)}


class OwnSource(LawSource[Continuous]):
    """What the user gave for a link's `power_gain` or `amplitude`."""

    def _tabulate(self, formulas: Formulas) -> Continuous:
        if formulas.is_discrete:
            raise RelaylibError(
                f"this {self._kind} is discrete. Give a continuous distribution, or declare it "
                "under variables."
            )
        amplitude = self._kind == "amplitude"
        return Continuous(formulas, magnitude=amplitude, positive=not amplitude)

    def at(self, values: Mapping[str, float]) -> "OwnLaw":
        """The law at these values of the study's parameters."""
        table, origin = self._table_at(values)
        return OwnLaw(table=table, kind=self._kind, origin=origin)


@dataclass(frozen=True, kw_only=True)
class OwnLaw(FadingLaw):
    """A distribution of the power gain or the amplitude as it stands, times `mean_gain_db`."""

    name = "own"
    table: Continuous = field(repr=False)
    kind: str = field(repr=False)
    origin: dict[str, Any] = field(compare=False, repr=False)

    @property
    def unresolved(self) -> tuple[float, float]:
        return self.table.unresolved

    def at_odds(self, odds: FloatArray) -> FloatArray:
        x = self.table.at_odds(odds)
        if self.kind == "amplitude":
            return self.scale * np.square(np.minimum(x, 1e100))
        return self.scale * np.minimum(x, 1e200)

    def odds_of(self, gain: FloatArray) -> FloatArray:
        power = gain / self.scale
        return np.exp(self.table.logits(np.sqrt(power) if self.kind == "amplitude" else power))

    def identity(self) -> dict[str, Any]:
        basis = {"fading": self.name, "mean_gain_db": self.mean_gain_db}
        return (
            basis | {"quantiles": f"{self.kind} {self.table.digest}"} | code_identity(self.origin)
        )
