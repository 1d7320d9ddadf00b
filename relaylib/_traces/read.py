"""From the readings of the links to a trace, without losing a deep fade unnoticed."""

from functools import partial
from pathlib import Path

import numpy as np

from .._util.errors import RelaylibError
from .._util.gains import FloatArray
from .._util.inputs import InputError
from .align.joining import join
from .io.columns import check_rows
from .io.links import Heard, read_links
from .io.marks import find_marks
from .io.threads import threaded
from .io.units import power_gain
from .keys import TraceKeys, missing_text
from .trace import Provenance, Trace


def _refuse_marks(spec: TraceKeys, links: list[Heard]) -> None:
    unit = spec.unit
    assert unit
    # What can be no gain at all cannot be kept.
    kept = [v for v in spec.kept if (0 <= v < np.inf if unit == "linear" else abs(v) < 1000)]
    marks = find_marks([link.values for link in links], unit, kept)
    found = [
        (int(hits.argmax()), link)
        for link, own in zip(links, marks, strict=True)
        if own and (hits := np.isin(link.values, own)).any()
    ]
    if not found:
        return
    row, link = min(found, key=lambda pair: pair[0])
    value = link.values[row]
    if spec.rule in (None, "keep"):
        as_true = missing_text([*spec.marks, *spec.kept, value], "keep", [])
    else:
        as_true = missing_text(spec.marks, str(spec.rule), [*spec.kept, value])
    hint = f"If it is a true reading, write {as_true}."
    if value in spec.kept:
        hint = "No gain can have that value, so it cannot be kept."
    if value < 0 and not unit.endswith("db"):
        what = "A linear gain" if unit == "linear" else "A magnitude"
        hint = f"{what} cannot be negative: is the unit db?"
    raise RelaylibError(
        f"{link.place(row)}: {link.name} is {value:.15g}, which lies so far from the rest that it "
        f"looks like a mark for a lost reading. {spec.hint_for_lost(value)} {hint}"
    )


def _cleaned(spec: TraceKeys, links: list[Heard]) -> list[Heard]:
    """Real readings, with NaN for those that are marked as lost."""
    listed = [mark for mark in spec.marks if not isinstance(mark, str)]
    cleaned = []
    for link in links:
        values = link.values
        if listed:
            values = np.where(np.isin(values, listed), np.nan, values)
        if values.dtype.kind == "c":
            values = np.abs(values) if np.nan_to_num(values.imag).any() else values.real
        cleaned.append(link._replace(values=values))
    if spec.rule in (None, "keep"):
        lost = [(np.isnan(link.values), link) for link in cleaned]
        if found := [(int(hits.argmax()), link) for hits, link in lost if hits.any()]:
            row, link = min(found, key=lambda pair: pair[0])
            raise RelaylibError(
                f"{link.place(row)}: {link.name} has no value. {spec.hint_for_lost()}"
            )
    _refuse_marks(spec, cleaned)
    return cleaned


def read_trace(spec: TraceKeys, folder: Path) -> Trace:
    """The trace as the files have it. Paths are relative to `folder`."""
    if spec.unit is None:
        raise InputError('add the key "unit": db, linear, path_loss_db or amplitude.')
    layout, links, remarks = read_links(spec, folder)
    links = _cleaned(spec, links)
    readings: list[FloatArray] = [link.values for link in links]
    times, time_name, where = None, "", spec.trace or "the files"
    if not any(values.size for values in readings):
        raise RelaylibError(f"{where}: no rows of numbers belong to these links.")
    if any(link.times.size for link in links):
        moments = join(links, spec)
        pairs = zip(readings, moments.rows, strict=True)
        readings = list(threaded(lambda pair: np.append(pair[0], np.nan).take(pair[1]), pairs))
        times, time_name, remarks = moments.times, moments.time_name, remarks + moments.remarks
    elif len({values.size for values in readings}) > 1:
        sizes = ", ".join(f"{link.name} has {link.values.size:,}" for link in links)
        raise InputError(f'{sizes} rows. Add the key "time": the column on which to join them.')
    check_rows(where, readings[0].size, len(readings))

    lost = [np.isnan(values) for values in readings]
    affected = np.logical_or.reduce(lost)
    count = int(np.count_nonzero(affected))
    gains = list(threaded(partial(power_gain, unit=spec.unit), readings))
    if count and spec.rule == "drop":
        if count == affected.size:
            raise RelaylibError(f"{where}: no complete rows of numbers are left.")
        gains, times = [g[~affected] for g in gains], None if times is None else times[~affected]
        remarks.append(f"{count:,} rows with a missing reading were left out.")
    elif count:
        gains = [np.where(gone, 0, g) for gone, g in zip(lost, gains, strict=True)]
        remarks.append(f"{count:,} rows with a missing reading count it as zero gain.")
    remarks += [f"{a.name} was never heard." for a, b in zip(links, lost, strict=True) if b.all()]

    source = Provenance(
        unit=spec.unit,
        lost={a.name: int(np.count_nonzero(b)) for a, b in zip(links, lost, strict=True)},
        dropped=count if spec.rule == "drop" else 0,
        times=times,
        time_name=time_name,
        remarks=tuple(remarks),
    )
    each = iter(gains)
    rows = {
        name: np.array([next(each) for _ in range(size)]) if size else next(each)
        for name, size in layout.items()
    }
    return Trace.of(rows, source)
