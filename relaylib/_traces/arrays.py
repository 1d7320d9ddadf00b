"""The columns of NumPy and MATLAB files. Nothing is unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Callable
from functools import cache
from typing import IO, NamedTuple

import numpy as np

from .._errors import RelaylibError, suggest
from .cells import fold
from .columns import (
    Array,
    Columns,
    Key,
    NoColumnError,
    Request,
    check_bytes,
    check_rows,
    check_upright,
)

_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")
_MATLAB_CURE = "Save plain numeric arrays, as with save('trace.mat', 'sd', 'sr', 'rd', '-v7')."


class _Variable(NamedTuple):
    """What a file's index says of an array: its long axes, its fields, and why it is unreadable."""

    shape: tuple[int, ...]
    fields: tuple[str, ...] = ()
    objection: str = ""


def _long_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def _numpy_header(request: Request, file: IO[bytes]) -> _Variable:
    form = np.lib.format
    old = form.read_magic(file) == (1, 0)
    shape, _, dtype = (form.read_array_header_1_0 if old else form.read_array_header_2_0)(file)
    check_bytes(request.path, math.prod(shape) * dtype.itemsize, "unpacked, ")
    pickled = "holds Python objects, which are never unpickled. Save it as an array of numbers."
    return _Variable(_long_axes(shape), dtype.names or (), pickled * dtype.hasobject)


class _Arrays:
    """Named arrays, each loaded only when it is needed."""

    def __init__(
        self, request: Request, index: dict[str, _Variable], load: Callable[[str], Array]
    ) -> None:
        self._request, self._index, self._load = request, index, cache(load)
        if request.sheet is not None:
            name = self._find(str(request.sheet), list(index))
            self._index = {name: index[name]}

    def _error(self, message: str) -> RelaylibError:
        return RelaylibError(f"{self._request.path}: {message}")

    def _find(self, key: str, names: list[str]) -> str:
        found = [key] if key in names else [name for name in names if fold(name) == fold(key)]
        if len(found) == 1:
            return found[0]
        matrix = any(len(variable.shape) == 2 for variable in self._index.values())
        hint = "Number the columns of the matrix from 1." if matrix else suggest(key, names)
        odd = [f"{name} {v.objection}" for name, v in self._index.items() if v.objection]
        raise NoColumnError(
            f'{self._request.path}: no variable is named "{key}". {odd[0] if odd else hint}'
        )

    def _array(self, name: str) -> Array:
        variable = self._index[name]
        if variable.objection:
            raise self._error(f"{name} {variable.objection}")
        check_rows(self._request.path, max(variable.shape, default=1))
        check_bytes(self._request.path, 8 * math.prod(variable.shape), "unpacked, ")
        return self._load(name).reshape(variable.shape or 1)

    def _named(self, key: str) -> Array:
        owners = {field: name for name, v in self._index.items() for field in v.fields}
        name = self._find(key, [*self._index, *owners])
        column = self._array(name) if name in self._index else self._array(owners[name])[name]
        if column.ndim > 1:
            raise self._error(
                f"{name} has shape {column.shape}, and a column must be a vector. For a matrix, "
                f"add sheet: {name} and number its columns from 1."
            )
        return column

    def _numbered(self, number: int) -> Array:
        index = self._index
        matrices = [name for name in index if len(index[name].shape) > 1] or [
            name for name in index if index[name].shape or len(index) == 1
        ]
        if len(matrices) != 1:
            raise self._error(
                f"a column's number needs one matrix, but the file holds {', '.join(index)}. "
                "Give each link a variable's name, or choose a matrix with sheet."
            )
        matrix = self._array(matrices[0])
        if matrix.ndim > 2:
            raise self._error(f"{matrices[0]} has shape {matrix.shape}. Save a matrix.")
        if matrix.ndim == 2 and self._request.transpose is None:
            check_upright(self._request.path, *matrix.shape)
        if matrix.dtype.names:
            columns = [matrix[name] for name in matrix.dtype.names]
        else:
            columns = np.atleast_2d(matrix if self._request.transpose else matrix.T)  # type: ignore[assignment]
        if number > len(columns):
            raise self._error(f"there is no column {number}; rows have {len(columns)}.")
        return columns[number - 1]

    def columns(self) -> Columns:
        """What the request asks for."""
        request = self._request
        found: dict[Key, Array] = {
            key: self._named(key) if isinstance(key, str) else self._numbered(key)
            for key in request.keys
        }
        if len({column.shape for column in found.values()}) > 1:
            sizes = ", ".join(f"{key} has {column.size:,}" for key, column in found.items())
            raise self._error(f"the columns differ in length: {sizes}.")
        for key, column in found.items():
            kind = column.dtype.kind
            if key not in request.readings:
                found[key] = column.real if kind == "c" else column
            elif kind == "c" and request.unit != "amplitude":
                raise self._error(f"column {key} is complex. Write unit: amplitude.")
            elif kind not in "fiuc":
                raise self._error(f"column {key} holds {column.dtype}, not numbers.")
            else:
                found[key] = column.astype(np.complex128 if kind == "c" else np.float64)
        labels = {}
        for key in request.labels:
            names, codes = np.unique(found[key], return_inverse=True)
            labels[key] = codes, names.astype(str).tolist()
        return Columns(
            readings={key: found[key] for key in request.readings},
            times={key: found[key] for key in request.times},
            labels=labels,
            place=lambda row: f"{request.path}, row {row + 1}",
        )


def _npy(request: Request, data: bytes) -> _Arrays:
    index = {"the array": _numpy_header(request, io.BytesIO(data))}
    return _Arrays(request, index, lambda _: np.load(io.BytesIO(data), allow_pickle=False))


def _npz(request: Request, data: bytes) -> _Arrays:
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    index = {name: _numpy_header(request, archive.open(f"{name}.npy")) for name in names}
    return _Arrays(request, index, lambda n: np.load(archive.open(f"{n}.npy"), allow_pickle=False))


def _mat(request: Request, data: bytes) -> _Arrays:
    from scipy.io import loadmat, whosmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")) or data.startswith(b"\x89HDF", 512):
        raise RelaylibError(
            f"{request.path}: MATLAB v7.3 and other HDF5 files are not read. {_MATLAB_CURE}"
        )
    index = {
        name: _Variable(
            _long_axes(shape),
            objection=f"is of the class {kind}. {_MATLAB_CURE}"
            * (not kind.startswith(_MATLAB_NUMBERS)),
        )
        for name, shape, kind in whosmat(io.BytesIO(data))
        if not name.startswith("__")
    }
    return _Arrays(request, index, lambda n: loadmat(io.BytesIO(data), variable_names=[n])[n])


def read_arrays(request: Request, data: bytes, kind: str) -> Columns:
    """The columns of a file of the kind "npy", "npz" or "mat"."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            return {"npy": _npy, "npz": _npz, "mat": _mat}[kind](request, data).columns()
    except RelaylibError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the libraries.
        cure = _MATLAB_CURE if kind == "mat" else "Save it again with numpy.save or numpy.savez."
        raise RelaylibError(
            f"{request.path}: cannot read it as .{kind} ({error}). {cure}"
        ) from None
