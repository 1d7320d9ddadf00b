"""Rows of measured gains, and the step to which the radio rounded them."""

import copy
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.errors import RelaylibError
from .._util.gains import MAX_LINKS, Fades, FloatArray, check_size, checked_gain, link_name

# Tried before the commonest gap, so that the step is found free of the noise of printing.
_ROUND_STEPS_DB = (6, 5, 4, 3, 2, 1, 0.5, 0.25, 0.2, 0.125, 0.1, 0.05)
# A finer step moves an outage by under 1%, less than any trace that we take can show.
_FINEST_DB = 0.02
# What printing to two decimals can add.
_PRINTING_DB = 0.011
# Radios that average a few packets put some readings between the steps.
_SHARE_ON_STEPS = 0.75
_SAMPLE_ROWS = 5000
_FALSE_ALARM = 1e-4

MAX_STEP_DB = 20


def find_step_db(gains: FloatArray) -> float | None:
    """The step in decibels, 0 if there is none, or None for a link with one value only.

    >>> find_step_db(10 ** (np.array([-80, -83, -81, -80]) / 10))
    1.0
    """
    sample = gains[:: gains.size // _SAMPLE_ROWS + 1]
    values, counts = np.unique(sample[sample > 0], return_counts=True)
    if values.size < 2:
        values, counts = np.unique(gains[gains > 0], return_counts=True)
    if values.size < 2:
        return None
    levels = 10 * np.log10(values / values[counts.argmax()])
    others = levels != 0
    gaps = np.diff(levels)
    usual = float(np.sort(gaps)[(gaps.size - 1) // 2])
    for step in sorted({*_ROUND_STEPS_DB, usual}, key=lambda s: -s * (0.98 if s == usual else 1)):
        miss = np.abs(levels - step * np.rint(levels / step))
        on = miss <= min(_PRINTING_DB, step / 20)
        if not _FINEST_DB <= step <= _ROUND_STEPS_DB[0] or not (on & others).any():
            continue
        common = counts[on & others].sum() >= _SHARE_ON_STEPS * counts[others].sum()
        neighbours = (np.rint(np.diff(levels[on]) / step) == 1).any()
        evidence = (on & others).sum()
        if step not in _ROUND_STEPS_DB:
            evidence -= 1  # The commonest gap fits one level by its making.
        if common and neighbours and (2 * miss[on].max() / step) ** evidence < _FALSE_ALARM:
            return round(float(step), 4)
    return 0.0


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """How a trace was read. None of it changes a result.

    Attributes:
        lost: By link, as `member_names` names them, how many readings were lost.
        dropped: How many rows were left out for a lost reading.
        times: Those of the rows, if the file gives them as numbers or dates.
        remarks: What was done to the rows.
    """

    unit: str = "linear"
    offset_db: float = 0
    lost: dict[str, int] = field(default_factory=dict)
    dropped: int = 0
    times: FloatArray | None = None
    time_name: str = ""
    remarks: tuple[str, ...] = ()


def member_names(name: str, count: int | None) -> list[str]:
    """What messages call the members of a link."""
    return [name] if count is None else [f"{name}[{index}]" for index in range(count)]


def _gains(name: str, values: Any) -> FloatArray:
    nested = isinstance(values, list | tuple) and len(values) > 0
    if np.ma.is_masked(values) or (nested and any(map(np.ma.is_masked, values))):
        mask = np.ma.getmaskarray(np.ma.stack(values) if nested else values)
        raise RelaylibError(
            f"{name} is masked, first in row {np.argwhere(mask.T)[:1, :1].sum() + 1}. Lost "
            "packets are the deep fades, so say what to do: give its .filled(0) to count them as "
            "zero gain, or take those rows out of every link."
        )
    gains = checked_gain(name, values)
    if gains.ndim not in (1, 2) or not gains.size:
        raise RelaylibError(
            f"{name} has shape {gains.shape}, but a trace needs flat arrays of one length, with "
            "some rows, or for a link with a count an array of shape (count, rows)."
        )
    if gains.ndim == 2 and len(gains) > min(max(gains.shape[1], 16), MAX_LINKS):
        raise RelaylibError(
            f"{name} has shape {gains.shape}, which would be {len(gains):,} links. A link with a "
            f"count has shape (count, rows), within the limit of {MAX_LINKS} links: transpose it."
        )
    return np.array(gains, order="C")


def _check_labels(links: dict[str, Any]) -> None:
    """Refuse Series and DataArrays whose own labels would not pair them as their positions do."""
    first: dict[str, tuple[str, Any]] = {}
    for name, values in links.items():
        dimension = getattr(values, "dims", ())[-1:]
        indexes = getattr(values, "indexes", {})
        index = indexes.get(dimension[0]) if dimension else getattr(values, "index", None)
        one_axis = dimension or getattr(values, "ndim", 0) == 1
        marks: dict[str, Any] = {"dimensions": dimension, "labels": index}
        for kind, own in marks.items():
            if not one_axis or not hasattr(own, "__len__") or not len(own):
                continue
            other, theirs = first.setdefault(kind, (name, own))
            if kind == "labels":
                differ = not own.equals(theirs) and set(own) == set(theirs)
            else:
                differ = own != theirs
            if differ:
                raise RelaylibError(
                    f"{other} and {name} have their rows along different {kind}, or in different "
                    "orders. Align them, or pass .to_numpy() to pair them by position."
                )


class Trace:
    """Measured linear power gains by link name, each of shape (rows,) or (count, rows).

    Give the rows in the order in which they were measured, since the intervals allow for their
    dependence. `resolution_db` is the step to which the radio rounds; by default it is found from
    the gains.

    >>> Trace(hop=[[1.0, 0.2, 0.7], [0.4, 2.0, 0.1]], eve=[0.1, 0.3, 0.02])
    <Trace of 3 rows>
    """

    def __init__(self, /, *, resolution_db: float | None = None, **links: ArrayLike) -> None:
        _check_labels(links)
        self._adopt({link_name(n): _gains(n, g) for n, g in links.items()}, resolution_db)
        self.source = Provenance()

    @classmethod
    def of(cls, rows: Fades, source: Provenance) -> "Trace":
        """A trace that takes over gains which are already checked."""
        trace = cls.__new__(cls)
        trace._adopt(rows, None)
        trace.source = source
        return trace

    def _adopt(self, rows: Fades, step: float | None) -> None:
        self.rows = rows
        check_size(self.layout)
        lengths = {name: gains.shape[-1] for name, gains in rows.items()}
        if len(set(lengths.values())) > 1:
            sizes = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
            raise RelaylibError(f"a trace needs flat arrays of one length, but {sizes} rows.")
        self.length: int = max(lengths.values())
        if not (step is None or (isinstance(step, Real) and 0 <= float(step) <= MAX_STEP_DB)):
            raise RelaylibError(
                f"resolution_db is the radio's step: a number from 0 to {MAX_STEP_DB}."
            )
        found = {
            name: [find_step_db(g) if step is None else float(step) for g in np.atleast_2d(gains)]
            for name, gains in rows.items()
        }
        # A link that never changes shows no step. It is taken to come from a radio like the others.
        usual = max(s or 0.0 for steps in found.values() for s in steps)
        self.steps_db = {n: [usual if s is None else s for s in own] for n, own in found.items()}
        self._digests: dict[str, str] = {}

    def __repr__(self) -> str:
        return f"<Trace of {self.length} rows>"

    @property
    def layout(self) -> dict[str, int | None]:
        """Each link's count."""
        return {name: len(g) if g.ndim == 2 else None for name, g in self.rows.items()}

    def only(self, links: Iterable[str]) -> "Trace":
        """These links alone."""
        part = copy.copy(self)
        part.rows = {name: self.rows[name] for name in sorted(links)}
        return part

    def adjusted(self, offset_db: float, resolution_db: float | None) -> "Trace":
        """The trace with an offset added to every gain and, if one is given, with another step."""
        moved = copy.copy(self)
        if offset_db:
            moved.rows = {name: gains * 10 ** (offset_db / 10) for name, gains in self.rows.items()}
        if resolution_db is not None:
            moved.steps_db = {n: [resolution_db] * len(own) for n, own in self.steps_db.items()}
        moved.source = replace(self.source, offset_db=self.source.offset_db + offset_db)
        moved._digests = {}
        return moved

    def identity(self) -> dict[str, Any]:
        """Plain data that decides every result over it."""
        for name in self.rows.keys() - self._digests.keys():
            content = np.ascontiguousarray(self.rows[name], dtype="<f8")
            self._digests[name] = hashlib.sha256(content.data).hexdigest()
        parts = [(name, self.layout[name], self._digests[name]) for name in sorted(self.rows)]
        return {
            "rows": self.length,
            "sha256": hashlib.sha256(repr(parts).encode()).hexdigest(),
            "resolution_db": {name: self.steps_db[name] for name in sorted(self.rows)},
        }
