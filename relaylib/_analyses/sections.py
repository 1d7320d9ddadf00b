"""The arguments of an analysis, which are also the keys of its section in a study."""

import math
from typing import Annotated, Any, Self, TypeAlias

from pydantic import BeforeValidator, WithJsonSchema, model_validator

from .._util.inputs import Grid, InputError, Model, Number, as_list

Grids: TypeAlias = dict[str, list[float]]
"""An analysis's axes by name."""

RATES = Grid(0, math.inf, why="A rate is in bit/s/Hz.")
_FINITE_RATES = Grid(0, 500, why="A rate is in bit/s/Hz.")
DECIBELS = Grid(-300, 300, why="These values are in decibels.")

SNR_AXES = ("snr_db", "power_dbm", "rnsnr_db", "mean_rnsnr_db")
"""The ways to give the strength of the signal. A result has at most one of them."""
THRESHOLD_AXES = ("threshold", "threshold_db")

FORMULA_KINDS = ("exact", "asymptote", "approximation", "lower_bound", "upper_bound")
_FORMULA = {"type": "string", "pattern": ":"}
_FORMULAS = {
    "type": "object",
    "properties": dict.fromkeys(FORMULA_KINDS, _FORMULA),
    "additionalProperties": False,
}
Theory: TypeAlias = Annotated[
    Any,
    WithJsonSchema({"type": "object", "additionalProperties": {"anyOf": [_FORMULA, _FORMULAS]}}),
]


def theory_variable(kind: str) -> str:
    """The variable of a dataset that holds the formulas of a kind."""
    return "theory" if kind == "exact" else f"theory_{kind}"


class Section(Model):
    """The arguments of an analysis."""

    schemes: Annotated[
        list[str] | None,
        BeforeValidator(as_list),
        WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}}),
    ] = None
    """The names of some of the study's schemes, to leave the others out of this analysis."""

    def _given(self) -> dict[str, Any]:
        fields = type(self).model_fields
        own = {key: value for key, value in self if key not in ("schemes", "theory")}
        return {key: value for key, value in own.items() if value != fields[key].default}

    def grids(self) -> Grids:
        """The axes that were given. The SNR comes after all but a threshold."""
        grids = {key: value for key, value in self._given().items() if isinstance(value, list)}
        last = (*SNR_AXES, *THRESHOLD_AXES)
        return {
            key: grids[key]
            for key in sorted(grids, key=lambda k: last.index(k) if k in last else -1)
        }

    def settings(self) -> dict[str, float | str]:
        """The keys that are one value and no axis, where they differ from their defaults."""
        return {key: value for key, value in self._given().items() if not isinstance(value, list)}

    def omitted(self) -> dict[str, str]:
        """The arguments that no scheme can be given, each with the keys that would give it."""
        is_left_out = getattr(self, "rate_bits", 0) is None
        return {"rate_bits": "rate_bits"} if is_left_out else {}

    def arguments(self) -> dict[str, Any]:
        """The grids and settings as they are simulated. Any value serves for an omitted one."""
        stand_in = {"rate_bits": [1.0]} if "rate_bits" in self.omitted() else {}
        return stand_in | self.grids() | self.settings()


class SnrSection(Section):
    """The arguments of an analysis at given SNRs."""

    snr_db: Annotated[list[float] | None, DECIBELS] = None
    """Total average transmit energy over N0 W. It may be left out if no scheme needs it."""
    power_dbm: Annotated[list[float] | None, DECIBELS] = None
    """The transmit power, in place of snr_db. The SNR is this less noise_dbm."""
    noise_dbm: Annotated[float | None, Number(-300, 300, why="It is one power, in dBm.")] = None
    """The power of the noise, which goes with power_dbm."""

    @model_validator(mode="after")
    def _check_snr(self) -> Self:
        if len(both := [axis for axis in self.grids() if axis in SNR_AXES]) > 1:
            raise InputError(f"both {both[0]} and {both[1]} are given. Keep one.", (both[0],))
        if (self.power_dbm is None) != (self.noise_dbm is None):
            raise InputError(
                "power_dbm and noise_dbm go together, since the SNR is their difference. Give "
                "both, or give snr_db.",
                ("noise_dbm" if self.power_dbm is None else "power_dbm",),
            )
        if self.power_dbm and max(map(abs, self.snrs_db)) > 300:
            raise InputError("the limit is 300 dB from noise_dbm.", ("power_dbm",))
        return self

    @property
    def snrs_db(self) -> list[float]:
        """The SNRs, in whichever way they were given."""
        if self.power_dbm and self.noise_dbm is not None:
            # Rounding makes them the very numbers that snr_db would hold, with the same shards.
            return [round(power - self.noise_dbm, 11) + 0.0 for power in self.power_dbm]
        return self.snr_db or []

    def omitted(self) -> dict[str, str]:
        """The arguments that no scheme can be given, each with the keys that would give it."""
        if self.grids().keys() & set(SNR_AXES):
            return super().omitted()
        keys = "snr_db, or power_dbm with noise_dbm"
        if "rnsnr_db" in type(self).model_fields:
            keys = "one of snr_db and rnsnr_db, or power_dbm with noise_dbm"
        return {"snr": keys} | super().omitted()

    def arguments(self) -> dict[str, Any]:
        """The grids and settings as they are simulated: with SNRs in place of powers."""
        given = {k: v for k, v in super().arguments().items() if not k.endswith("_dbm")}
        return given if "rnsnr_db" in given else given | {"snr_db": self.snrs_db or [0.0]}


class TheorySection(SnrSection):
    """The arguments of an analysis whose result can be held against closed forms."""

    theory: Theory = None
    """For some schemes, by name, a formula as "file.py:function", or several by their kinds."""


class FunctionSection(TheorySection):
    """The arguments of an analysis of the numbers that a function returns."""

    rate_bits: Annotated[list[float] | None, _FINITE_RATES] = None
    """Rates in bit/s/Hz, for a function that takes rate_bits."""
