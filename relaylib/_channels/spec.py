"""The mapping that describes a channel, in a study file or a library call."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator, WithJsonSchema

from .._errors import RelaylibError
from .._inputs import InputError, Model, Number, as_list, located, one_of, parse_number, validate
from . import LAWS
from .channel import LINKS, Channel, Trace
from .law import MAX_MEAN_DB, FadingLaw
from .trace_file import read_trace

_Parameter = Annotated[float | None, Number(-math.inf, math.inf)]
_Decibels = Number(-MAX_MEAN_DB, MAX_MEAN_DB)
_TRACE_KEYS = ("trace", "columns", "unit", "offset_db", "missing")


def _column(value: Any) -> str | int:
    text = str(value).strip()
    if (
        not isinstance(value, str | int)
        or not text
        or (text.lstrip("-").isdecimal() and int(text) < 1)
    ):
        raise InputError(f"a column is a name, or a number counted from 1, not {value!r}.")
    return int(text) if text.isdecimal() else text


def _marks(value: Any) -> list[float | str]:
    marks: list[float | str] = []
    for mark in as_list(value):
        try:
            marks.append(parse_number(mark))
        except InputError:
            marks.append(str(mark))
    return marks


_Column = Annotated[
    str | int, PlainValidator(_column), WithJsonSchema({"type": ["string", "integer"]})
]


class Columns(Model):
    """Each link's column: its name, or its number from 1."""

    sd: _Column = "sd"
    sr: _Column = "sr"
    rd: _Column = "rd"


class Missing(Model):
    """What to do with lost readings."""

    value: Annotated[list[float | str], PlainValidator(_marks), WithJsonSchema({})] = []
    """What marks one, besides an empty cell, NaN or NA. One value or a list."""
    rows: Annotated[
        Literal["drop", "deep_fade", "keep"], BeforeValidator(one_of("drop", "deep_fade", "keep"))
    ]
    """Leave the row out, count the reading as zero gain, or take the value as a true reading."""


class LinkSpec(Model):
    """The fading of a link."""

    fading: Annotated[
        str | None, PlainValidator(one_of(*LAWS)), WithJsonSchema({"enum": list(LAWS)})
    ] = None
    """The law. Rayleigh by default."""
    mean_gain_db: Annotated[float | None, _Decibels] = None
    """The mean power gain; for lognormal, the mean of the gain in decibels."""
    m: _Parameter = None
    """Nakagami shape."""
    k_factor: _Parameter = None
    """Rician factor, linear."""
    k_factor_db: _Parameter = None
    """Rician factor in decibels."""
    sigma_db: _Parameter = None
    """Lognormal standard deviation."""

    def _given(self) -> dict[str, Any]:
        values = {key: getattr(self, key) for key in LinkSpec.model_fields}
        return {key: value for key, value in values.items() if value is not None}


def _law(keys: dict[str, Any]) -> FadingLaw:
    law = LAWS[keys.pop("fading", "rayleigh")]
    for key in keys:
        owners = [name for name, other in LAWS.items() if key in {f.name for f in fields(other)}]
        if law._name not in owners:
            raise InputError(f"{law._name} fading has no {key}. Add fading: {owners[0]}.", (key,))
    for field in fields(law):
        if field.default is MISSING and field.name not in keys:
            raise InputError(f'{law._name} fading needs the key "{field.name}".')
    return law(**keys)


class ChannelSpec(LinkSpec):
    """Three fading links, or a measured trace. Fading keys here apply to every link."""

    sd: LinkSpec | None = None
    """Source to destination."""
    sr: LinkSpec | None = None
    """Source to relay."""
    rd: LinkSpec | None = None
    """Relay to destination."""
    relay_position: Annotated[
        float | None, Number(0, 1, strict=True, why="Off that line, give each link's mean_gain_db.")
    ] = None
    """The relay's place on the line from the source (0) to the destination (1)."""
    path_loss_exponent: Annotated[float | None, Number(0, 10)] = None
    """Mean gain falls as distance to this power."""
    trace: Path | None = None
    """A table of measurements."""
    columns: Columns = Columns()
    unit: Annotated[
        Literal["db", "linear", "path_loss_db"] | None,
        BeforeValidator(one_of("db", "linear", "path_loss_db")),
    ] = None
    """What the table holds: power gains in decibels, linear power gains, or losses in decibels."""
    offset_db: Annotated[float, _Decibels] = 0
    """Added to all three measured gains."""
    missing: Missing | None = None

    def build(self, folder: Path) -> Channel | Trace:
        """The channel, with a trace read relative to `folder`."""
        for key in sorted(self.model_fields_set):
            if (key in _TRACE_KEYS) != (self.trace is not None):
                cure = "is not for a trace" if self.trace else 'needs a "trace" file'
                raise InputError(f"this key {cure}. Remove it.", (key,))
        return (
            located("trace", self._read, folder / self.trace.expanduser())
            if self.trace
            else self._links()
        )

    def plain(self) -> dict[str, Any]:
        """The keys that were given, as JSON can hold them."""
        return self.model_dump(mode="json", exclude_unset=True, warnings=False)

    def _read(self, path: Path) -> Trace:
        if self.unit is None:
            raise InputError('add the key "unit": db, linear or path_loss_db.')
        return read_trace(
            trace=str(path),
            columns=dict(self.columns),
            unit=self.unit,
            offset_db=self.offset_db,
            missing_values=self.missing.value if self.missing else [],
            missing_rows=self.missing.rows if self.missing else None,
        )

    def _links(self) -> Channel:
        if (self.relay_position is None) != (self.path_loss_exponent is None):
            raise InputError("relay_position and path_loss_exponent go together. Give both.")
        position, exponent = self.relay_position or 0.5, self.path_loss_exponent or 0
        laws = {}
        for link, distance in zip(LINKS, (1, position, 1 - position), strict=True):
            spec = getattr(self, link)
            shared, own = self._given(), spec._given() if spec else {}
            if own.get("fading", self.fading) != self.fading:
                shared = {"mean_gain_db": shared.get("mean_gain_db", 0)}
            elif own.keys() & {"k_factor", "k_factor_db"}:
                shared = {key: value for key, value in shared.items() if "k_factor" not in key}
            keys = shared | own
            keys["mean_gain_db"] = keys.get("mean_gain_db", 0) - 10 * exponent * math.log10(
                distance
            )
            laws[link] = located(link, _law, keys) if spec else _law(keys)
        return Channel(**laws)


def as_channel(channel: object) -> Channel | Trace:
    """A channel from any of the forms that the library accepts."""
    if isinstance(channel, Channel | Trace):
        return channel
    if isinstance(channel, FadingLaw):
        return Channel(sd=channel, sr=channel, rd=channel)
    if channel is None or isinstance(channel, Mapping):
        return validate(ChannelSpec, channel).build(Path())
    raise RelaylibError(
        f'expected a mapping such as {{"fading": "nakagami", "m": 2}}, a fading law, a Channel '
        f"or a Trace, but found {repr(channel)[:40]}."
    )
