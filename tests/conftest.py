import os

import matplotlib
import pytest
from hypothesis import settings
from project import Project

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
os.environ.pop("RELAYLIB_STORE", None)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "a projéct")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
