import errno
import fcntl
import os
import resource
import shutil
import subprocess
import sys

import pytest
import xarray as xr
from project import ROOT

import relaylib
from relaylib._workflow.store.datasets import write_dataset
from relaylib._workflow.store.files import write_bytes
from relaylib._workflow.store.shards import read_shard

FORMAT_1 = ROOT / "tests" / "fixtures" / "format_1"
HOST = """
import os, sys, relaylib
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(8) as pool:
    first, *others = pool.map(relaylib.open_dataset, sys.argv[1:] * 60)
assert all(first.identical(other) for other in others)
relaylib.plot_outage(first)
assert "HDF5_USE_FILE_LOCKING" not in os.environ
"""


def test_files_of_the_first_format_open_whole():
    """These files must never be regenerated: they stand for what users have stored."""
    path = FORMAT_1 / "shard.nc"
    plain = xr.load_dataset(path)
    tally = read_shard(path, plain.attrs["task"], 0)
    assert tally.means.keys() == plain.data_vars.keys()
    assert tally.means["outage"].mean() == pytest.approx(9.663e-4, rel=0.02)

    dataset = relaylib.open_dataset(FORMAT_1 / "outage.nc")
    xr.testing.assert_identical(dataset, xr.load_dataset(FORMAT_1 / "outage.nc"))
    assert dataset["outage"].sel(channel="rayleigh", scheme="af").item() == pytest.approx(
        9.663e-4, rel=0.02
    )
    assert relaylib.plot_outage(dataset).lines


def test_a_newer_or_unrelated_dataset_is_refused_by_name(tmp_path):
    dataset = relaylib.open_dataset(FORMAT_1 / "outage.nc")
    dataset.assign_attrs(format_version=2).to_netcdf(tmp_path / "new.nc")
    dataset.drop_attrs().to_netcdf(tmp_path / "other.nc")
    with pytest.raises(ValueError, match=r"new\.nc has format version 2"):
        relaylib.open_dataset(tmp_path / "new.nc")
    with pytest.raises(ValueError, match=r"other\.nc is not a relaylib result"):
        relaylib.open_dataset(tmp_path / "other.nc")


def test_a_host_opens_datasets_from_threads_without_file_locks(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    with open(shutil.copy(FORMAT_1 / "outage.nc", tmp_path)) as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # Now HDF5's own lock would fail.
        assert subprocess.run([sys.executable, "-c", HOST, file.name]).returncode == 0


def test_a_part_that_a_user_saved_in_the_classic_format_opens(tmp_path):
    part = relaylib.open_dataset(FORMAT_1 / "outage.nc")[["outage"]].drop_encoding()
    part.to_netcdf(tmp_path / "part.nc", format="NETCDF3_64BIT")
    xr.testing.assert_equal(relaylib.open_dataset(tmp_path / "part.nc"), part)


@pytest.mark.parametrize("kept", [0, 5, 3000, -100])
def test_a_truncated_dataset_is_refused_by_name(tmp_path, kept):
    (tmp_path / "cut.nc").write_bytes((FORMAT_1 / "outage.nc").read_bytes()[:kept])
    with pytest.raises(ValueError, match=r"cannot open .*cut\.nc"):
        relaylib.open_dataset(tmp_path / "cut.nc")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "file").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ValueError, match="the disk is full"):
        write_bytes(tmp_path / "file", b"new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_netcdf_librarys_vague_error_is_explained(tmp_path):
    dataset = relaylib.open_dataset(FORMAT_1 / "outage.nc")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        with pytest.raises(ValueError, match="the disk is full"):
            write_dataset(tmp_path / "outage.nc", dataset)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def test_opening_a_dataset_leaves_the_environment_and_the_hosts_netcdf_as_they_were(tmp_path):
    program = """
import os, sys, relaylib
before = dict(os.environ)
relaylib.open_dataset(sys.argv[1])
import netCDF4
assert dict(os.environ) == before
with netCDF4.Dataset("host.nc", "w") as file:
    if netCDF4.__has_zstandard_support__:
        file.createDimension("x", 1000)
        file.createVariable("v", "f8", "x", compression="zstd")[:] = 1
        assert file["v"].filters()["zstd"]
"""
    env = {key: value for key, value in os.environ.items() if not key.startswith("HDF5")}
    stored = ROOT / "tests" / "fixtures" / "format_1" / "outage.nc"
    subprocess.run([sys.executable, "-c", program, stored], check=True, cwd=tmp_path, env=env)
