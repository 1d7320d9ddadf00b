"""The columns of NumPy and MATLAB files. Nothing is unpickled."""

import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import scipy

from ..._util.errors import RelaylibError, suggest
from .cells import fold
from .columns import (
    MAX_BYTES,
    Array,
    Columns,
    Key,
    NoColumnError,
    Request,
    check_rows,
    check_upright,
)

_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")
_MATLAB_HINT = "Save plain numeric arrays, as with save('trace.mat', 'sd', 'sr', 'rd', '-v7')."
_PICKLED = "holds Python objects, which are never unpickled. Save it as an array of numbers."
# Python 2 wrote a shape as (200L, 3L), of which NumPy warns.
_LONG_INTEGER = re.compile(rb"(?<=\d)L(?=[\dL, ]*\), *\})")

Loaders = dict[str, Callable[[], Array | str]]
"""By a variable's name, what gives its array or says why it cannot be read."""


def _load_numpy(data: bytes) -> Array | str:
    header = data[: data.find(b"\n", 12)]
    if _LONG_INTEGER.search(header):
        data = _LONG_INTEGER.sub(b" ", header) + data[len(header) :]
    return _PICKLED if b"'|O'" in header else np.lib.format.read_array(io.BytesIO(data))


def _npy(request: Request, data: bytes) -> Loaders:
    return {"the array": partial(_load_numpy, data)}


def _npz(request: Request, data: bytes) -> Loaders:
    archive = zipfile.ZipFile(io.BytesIO(data))

    def load(name: str) -> Array | str:
        return _load_numpy(archive.read(name))

    return {n[:-4]: partial(load, n) for n in archive.namelist() if n.endswith(".npy")}


def _variables(data: bytes) -> Iterator[io.BytesIO]:
    """Each variable of a MATLAB file, as a file of its own.

    After a header of 128 bytes, each starts with four bytes of type and four of size.
    """
    header, start = data[:128], 128
    while start < len(data):
        size = int.from_bytes(
            data[start + 4 : start + 8], "big" if header[126:] == b"MI" else "little"
        )
        yield io.BytesIO(header + data[start : start + 8 + size])
        start += 8 + size


def _describe(file: io.BytesIO) -> list[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of a MATLAB file's variables. An object must be alone in it."""
    try:
        return scipy.io.whosmat(file)
    except TypeError:
        # An object, such as a datetime, has no shape. It loads as a small record, whose last text
        # is its class. Older releases of SciPy call it None, and its first text is its name.
        ((name, record),) = (pair for pair in scipy.io.loadmat(file).items() if pair[0][0] != "_")
        texts = [np.array(f, str).item() for f in record.item(0) if isinstance(f, str | bytes)]
        return [(texts[0] if name == "None" else name, (), texts[-1])]


def _mat(request: Request, data: bytes) -> Loaders:
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")) or data.startswith(b"\x89HDF", 512):
        raise RelaylibError(
            f"{request.path}: MATLAB v7.3 and other HDF5 files are not read. {_MATLAB_HINT}"
        )
    # Version 4 starts with a code, by which SciPy would warn of numbers that it cannot read.
    version_4 = 0 in data[:4]
    if version_4 and min(int.from_bytes(data[:4], end) for end in ("little", "big")) >= 2000:
        raise ValueError("its numbers are in an unknown format")

    sizes: list[int] = []

    def load(file: io.BytesIO, name: str, shape: tuple[int, ...], kind: str) -> Array | str:
        if not kind.startswith(_MATLAB_NUMBERS):
            return f"is of the class {kind}. {_MATLAB_HINT}"
        sizes.append(8 * math.prod(shape))
        if sum(sizes) > MAX_BYTES:
            return f"takes {sizes.pop() >> 20:,} MiB, and the limit is {MAX_BYTES >> 20} in all."
        return np.asarray(scipy.io.loadmat(file, variable_names=[name])[name])

    # SciPy cannot list a file that holds an object, so each variable gets a file of its own.
    files = [io.BytesIO(data)] if version_4 else _variables(data)
    return {
        entry[0]: partial(load, file, *entry)
        for file in files
        for entry in _describe(file)
        if not entry[0].startswith("__")
    }


class _Arrays:
    """Named arrays, each loaded only when it is needed."""

    def __init__(self, request: Request, loaders: Loaders) -> None:
        self._request, self._names = request, list(loaders)
        self._load = cache(lambda name: loaders[name]())
        if request.sheet is not None:
            self._names = [self._find(str(request.sheet), self._names)]

    def _error(self, message: str) -> RelaylibError:
        return RelaylibError(f"{self._request.path}: {message}")

    def _readable(self) -> dict[str, Array]:
        loaded = {name: self._load(name) for name in self._names}
        return {name: one.squeeze() for name, one in loaded.items() if not isinstance(one, str)}

    def _find(self, key: str, names: list[str]) -> str:
        found = [key] if key in names else [name for name in names if fold(name) == fold(key)]
        if len(found) == 1:
            return found[0]
        arrays, hint = self._readable(), suggest(key, names)
        if any(array.ndim == 2 for array in arrays.values()):
            hint = "Number the columns of the matrix from 1."
        # The column may be inside a variable that cannot be read, such as a table.
        if odd := [name for name in self._names if name not in arrays]:
            hint += f" {odd[0]} {self._load(odd[0])}"
        raise NoColumnError(f'{self._request.path}: no variable is named "{key}". {hint}')

    def _array(self, name: str) -> Array:
        if isinstance(array := self._load(name), str):
            raise self._error(f"{name} {array}")
        check_rows(self._request.path, max(array.shape, default=1))
        return np.atleast_1d(array.squeeze())

    def _named(self, key: str) -> Array:
        arrays = {} if key in self._names else self._readable()
        owners = {field: name for name, one in arrays.items() for field in one.dtype.names or ()}
        name = self._find(key, [*self._names, *owners])
        column = self._array(name) if name in self._names else self._array(owners[name])[name]
        if column.ndim > 1:
            raise self._error(
                f"{name} has shape {column.shape}, and a column must be a vector. For a matrix, "
                f"add sheet: {name} and number its columns from 1."
            )
        return column

    def _numbered(self, number: int) -> Array:
        axes = {name: array.ndim for name, array in self._readable().items()}
        matrices = [n for n in axes if axes[n] > 1] or [n for n in axes if axes[n]] or self._names
        if len(matrices) != 1:
            raise self._error(
                f"a column's number needs one matrix, but the file holds {', '.join(self._names)}. "
                "Give each link a variable's name, or choose a matrix with sheet."
            )
        matrix = self._array(matrices[0])
        if matrix.ndim > 2:
            raise self._error(f"{matrices[0]} has shape {matrix.shape}. Save a matrix.")
        if matrix.ndim == 2 and self._request.transpose is None:
            check_upright(self._request.path, *matrix.shape)
        fields = [matrix[name] for name in matrix.dtype.names or ()]
        columns = fields or np.atleast_2d(matrix if self._request.transpose else matrix.T)
        if number > len(columns):
            raise self._error(f"there is no column {number}; rows have {len(columns)}.")
        return columns[number - 1]

    def _column(self, key: Key) -> Array:
        column = self._named(key) if isinstance(key, str) else self._numbered(key)
        kind = column.dtype.kind
        if key not in self._request.readings:
            return column.real
        if kind == "c" and self._request.unit != "amplitude":
            raise self._error(f"column {key} is complex. Write unit: amplitude.")
        if kind not in "fiuc":
            raise self._error(f"column {key} holds {column.dtype}, not numbers.")
        return column.astype(np.complex128 if kind == "c" else np.float64)

    def columns(self) -> Columns:
        """What the request asks for."""
        path, found = self._request.path, {key: self._column(key) for key in self._request.keys}
        if len({column.shape for column in found.values()}) > 1:
            sizes = ", ".join(f"{key} has {column.size:,}" for key, column in found.items())
            raise self._error(f"the columns differ in length: {sizes}.")
        labels = {}
        for key in self._request.labels:
            names, codes = np.unique(found.pop(key), return_inverse=True)
            labels[key] = codes, names.astype(str).tolist()
        return Columns(values=found, labels=labels, place=lambda row: f"{path}, row {row + 1}")


def read_arrays(request: Request, data: bytes, kind: str) -> Columns:
    """The columns of a file of the kind "npy", "npz" or "mat"."""
    try:
        loaders = {"npy": _npy, "npz": _npz, "mat": _mat}[kind](request, data)
        return _Arrays(request, loaders).columns()
    except RelaylibError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the libraries.
        hint = _MATLAB_HINT if kind == "mat" else "Save it again with numpy.save or numpy.savez."
        raise RelaylibError(
            f"{request.path}: cannot read it as .{kind} ({error}). {hint}"
        ) from None
