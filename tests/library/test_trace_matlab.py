"""MATLAB workspaces that hold more than the readings. Objects are built from the format's parts."""

import io
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.io import savemat

from relaylib._channels.config.family import as_channel

GAINS = np.linspace(0.005, 0.995, 100)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(kind, shape, name, content):
    sizes = element(5, struct.pack("<ii", *shape)) if shape else b""
    flags = element(6, struct.pack("<II", kind, 0))
    return element(14, flags + sizes + element(1, name.encode()) + content)


def an_object(name, kind, system=b"MCOS"):
    reference = matrix(13, (6, 1), "", element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)))
    return matrix(17, None, name, element(1, system) + element(1, kind.encode()) + reference)


def a_struct(name, member):
    fields = element(5, struct.pack("<i", 8)) + element(1, b"when".ljust(8, b"\0"))
    return matrix(2, (1, 1), name, fields + member)


def saved(**variables):
    savemat(file := io.BytesIO(), variables)
    return file.getvalue()


OTHERS = {
    "datetime": an_object("t", "datetime"),
    "string": an_object("site", "string"),
    "table": an_object("results", "table"),
    "java.io.File": an_object("file", "java.io.File", b"java"),
    "function": matrix(16, (1, 1), "f", a_struct("", an_object("", "function_handle_workspace"))),
    "struct": a_struct("run", an_object("", "datetime")),
    "cell": matrix(1, (1, 1), "notes", an_object("", "string")),
}
# MATLAB keeps the objects' contents in a last variable that has no name.
CONTENTS = matrix(9, (1, 8), "", element(2, bytes(8)))


def write(path, variables, compressed=False):
    if compressed:
        packed = map(zlib.compress, variables)
        variables = [struct.pack("<II", 15, len(data)) + data for data in packed]
    path.write_bytes(saved() + b"".join(variables) + CONTENTS)


def read(path, column, **keys):
    return as_channel({"trace": path, "unit": "linear", "columns": {"sd": column}} | keys)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    others=st.lists(st.sampled_from(list(OTHERS)), min_size=1, unique=True),
    place=st.integers(0, len(OTHERS)),
    compressed=st.booleans(),
    column=st.sampled_from(["sd", 1]),
)
def test_readings_beside_objects(tmp_path_factory, others, place, compressed, column):
    variables = [OTHERS[kind] for kind in others]
    variables.insert(place, saved(sd=GAINS)[128:])
    write(path := tmp_path_factory.mktemp("workspace") / "all.mat", variables, compressed)
    assert_array_equal(read(path, column).rows["sd"], GAINS)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("column", "keys", "message"),
    [
        ("t", {}, "t is of the class datetime"),
        ("sd", {"time": "t"}, "t is of the class datetime"),
        (1, {"sheet": "results"}, "results is of the class table"),
        ("site", {}, "site is of the class string"),
        ("f", {}, "f is of the class function"),
        ("run", {}, "run is of the class struct"),
        ("sdd", {}, 'Did you mean "sd"'),
    ],
)
def test_an_object_itself_is_refused(tmp_path, compressed, column, keys, message):
    write(path := tmp_path / "all.mat", [*OTHERS.values(), saved(sd=GAINS)[128:]], compressed)
    with pytest.raises(ValueError, match=f"{message}.*Save plain numeric arrays"):
        read(path, column, **keys)


def test_version_4_has_no_objects_to_set_apart(tmp_path):
    savemat(path := tmp_path / "old.mat", {"note": "hall", "sd": GAINS}, format="4")
    assert_array_equal(read(path, "sd").rows["sd"], GAINS)
