"""The readings of each link, gathered from the files that hold them."""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial, reduce
from itertools import combinations
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from ..._util.errors import RelaylibError
from ..._util.gains import RELAY_LINKS, BoolArray
from ..._util.inputs import InputError
from ..keys import Column, TraceKeys
from ..trace import member_names
from .cells import fold, is_number, is_real
from .columns import Array, Columns, Key, NoColumnError, Request
from .formats import file_bytes, read_columns
from .threads import threaded
from .units import check_units

_SHOWN_VALUES = 12
# Colour codes, HTML, a stray cell and punctuation around a label.
_DECORATION = re.compile(r"\x1b\[[\d;]*m|</?\w+>|&\w+;|\t.*|^[\W_]+|[\W_]+$")
# A decorated label with over this share of the plain one's rows is taken for another node.
_SLIP_SHARE = 0.05


class Heard(NamedTuple):
    """One link's rows of a file. `place` says where one of them is."""

    name: str
    times: Array
    values: Array
    place: Callable[[int], str]


class _MemberKeys(NamedTuple):
    name: str
    file: tuple[Path, Key | None]
    column: Key
    time: Key | None
    where: dict[Key, list[str]]


def _members(
    spec: TraceKeys, links: dict[str, Column | list[Column]], folder: Path
) -> list[_MemberKeys]:
    members: list[_MemberKeys] = []
    for link, given in links.items():
        columns = given if isinstance(given, list) else [given]
        names = member_names(link, len(given) if isinstance(given, list) else None)
        for name, own in zip(names, columns, strict=True):
            if not (path := own.file or spec.trace):
                raise InputError(f'{name} has no file. Give it a "file", or add the key "trace".')
            file = folder / path.expanduser(), own.sheet or spec.sheet
            member = _MemberKeys(name, file, own.column or link, own.time or spec.time, own.where)
            for other in members:
                if other[1:] == member[1:]:
                    raise InputError(f"two links name the same column: {other.name} and {name}.")
            members.append(member)
    # Links that are in the same rows need no joining.
    apart = any((one.file, one.where) != (members[0].file, members[0].where) for one in members)
    timed = any(member.time or (member.where and apart) for member in members)
    if (timed or spec.gaps or spec.repeats or spec.time_window) and not all(
        m.time for m in members
    ):
        raise InputError(
            'add the key "time": the column of times or sequence numbers by which the packets of '
            "one moment are found."
        )
    return members


def _plain(label: str) -> object:
    """A label as it is compared: 3, 03 and 3.0 are one node."""
    return (
        Decimal(label)
        if is_real(label) and not label.strip("+-.0123456789")
        else fold(normalize("NFKC", label))
    )


def _chosen(member: _MemberKeys, table: Columns, members: list[_MemberKeys]) -> BoolArray:
    chosen = np.ones(table.values[member.column].size, bool)
    for key, wanted in member.where.items():
        codes, labels = table.labels[key]
        plain = [_plain(label) for label in labels]
        for value in wanted:
            if _plain(value) not in plain:
                seen = [labels[code] for code in np.unique(codes)[: _SHOWN_VALUES + 1]]
                if len(seen) > _SHOWN_VALUES:
                    seen[-1] = "..."
                raise RelaylibError(
                    f'{member.file[0]}: no row has "{value}" in column {key}, so {member.name} '
                    f"has no packets. The column holds {', '.join(seen)}."
                )
        values = set(map(_plain, wanted))
        matches = [codes == code for code, label in enumerate(plain) if label in values]
        chosen &= (matching := reduce(np.logical_or, matches))
        known = {_plain(value) for other in members for value in other.where.get(key, ())}
        for code, label in enumerate(labels):
            bare = _plain(_DECORATION.sub("", label))
            if bare in values and plain[code] not in known and not is_real(label):
                rows = np.flatnonzero(codes == code)
                if 0 < rows.size <= max(_SLIP_SHARE * np.count_nonzero(matching), 1):
                    raise RelaylibError(
                        f"{table.place(rows[0])}: {label!r} in column {key} seems to mean "
                        f'"{bare}", and {member.name} would count as lost. Mend it, or list it in '
                        "where; to skip the line, start it with #."
                    )
    return chosen


def _heard(member: _MemberKeys, table: Columns, members: list[_MemberKeys]) -> Heard:
    values = table.values[member.column]
    times = table.values[member.time] if member.time else np.empty(0)
    chosen = _chosen(member, table, members) if member.where else None
    for row, cell in table.unreadable.get(member.column, {}).items():
        if chosen is None or chosen[row]:
            hint = (
                "a complex number. Write unit: amplitude."
                if is_number(cell)
                else "not a number. If it marks a lost reading, give it as the value of a missing "
                "rule; to skip the line, start it with #."
            )
            raise RelaylibError(
                f'{table.place(row)}: {member.name} is "{cell[:40]}", which is {hint}'
            )
    if chosen is None:
        return Heard(member.name, times, values, table.place)
    rows = np.flatnonzero(chosen)
    times = times[rows] if member.time else times
    return Heard(member.name, times, values[rows], lambda row: table.place(rows[row]))


def _gather(spec: TraceKeys, members: list[_MemberKeys]) -> tuple[list[Heard], list[str]]:
    assert spec.unit
    heard: dict[str, Heard] = {}
    units: list[tuple[str, str, str]] = []
    remarks: list[str] = []
    files = dict.fromkeys(member.file for member in members)
    for path, sheet in files:
        own = [member for member in members if member.file == (path, sheet)]
        request = Request(
            path=path,
            sheet=sheet,
            readings=tuple(dict.fromkeys(member.column for member in own)),
            times=tuple(dict.fromkeys(member.time for member in own if member.time)),
            labels=tuple(dict.fromkeys(key for member in own for key in member.where)),
            unit=spec.unit,
            words=frozenset(mark.casefold() for mark in spec.marks if isinstance(mark, str)),
            transpose=spec.transpose,
        )
        if len(set(request.keys)) < len(request.keys):
            raise InputError("a column can hold readings, times or the values of where: not two.")
        table = read_columns(request, file_bytes(path))
        units += [(m.name, *said) for key, *said in table.units for m in own if m.column == key]  # type: ignore[misc]
        check_units(units, spec.unit)
        heard |= {
            link.name: link for link in threaded(partial(_heard, table=table, members=own), own)
        }
        remarks += [f"{path.name}: {text}" if len(files) > 1 else text for text in table.remarks]
    if len(files) > 1 and not members[0].time:
        remarks.append("With no time column, the files were paired row by row.")
    if members[0].where and not members[0].time:
        remarks.append("With no time column, a packet that has no row is unseen.")
    return [heard[member.name] for member in members], remarks


def _choices(spec: TraceKeys) -> Iterator[dict[str, Column | list[Column]]]:
    """Where only the paper's links are named, the others come from the columns of their names."""
    given = spec.columns
    plain = [c.column for c in given.values() if isinstance(c, Column) and not (c.where or c.file)]
    if len(plain) == len(given) and given.keys() <= set(RELAY_LINKS):
        others = [name for name in RELAY_LINKS if name not in given and name not in plain]
        for count in range(len(others), 0 if given else 2, -1):
            for names in combinations(others, count):
                found = given | dict.fromkeys(names, Column())
                yield {name: found[name] for name in RELAY_LINKS if name in found}
    if given:
        yield given


def read_links(
    spec: TraceKeys, folder: Path
) -> tuple[dict[str, int | None], list[Heard], list[str]]:
    """The links' counts, the rows of each member, and remarks on the files."""
    for links in _choices(spec):
        layout = {n: len(link) if isinstance(link, list) else None for n, link in links.items()}
        try:
            return layout, *_gather(spec, _members(spec, links, folder))
        except NoColumnError as error:
            absent = error
    raise absent
