"""A study of a user's function that grows: by a value, a precision or a lower floor."""

import contextlib
import json

import numpy as np
import xarray as xr
from planned import open_run
from project import Project

import relaylib
from relaylib._analyses.analysis import Flag
from relaylib._cli import main

MINE = """
def fails(snr, g, share):
    return snr * share * g.sum(axis=0) < 1
"""
CHANNEL = {"links": {"g": {"count": 5}}}
SNR_DB = [2, 6, 10, 12, 14, 16, 18, 20, 35]


def write(project, shares=(1,), **sampling):
    (project.folder / "mine.py").write_text(MINE)
    project.write(
        parameters={"share": list(shares)},
        schemes={"name": "mine", "outage": "mine.py:fails"},
        channels={"five": CHANNEL},
        outage={"rate_bits": 1, "snr_db": SNR_DB},
        sampling={"rtol": 0.1} | sampling,
    )


def grown(project, **keys):
    """The SNRs at which a run with these keys makes draws. It changes no older file."""
    before = project.shards()
    write(project, **keys)
    project.compute()
    after, drawn = project.shards(), set()
    assert before.items() <= after.items()
    for shard in map(xr.load_dataset, after.keys() - before.keys()):
        points = json.loads(shard.attrs["subject"])["arguments"]["points"]
        if "outage" in shard:
            drawn |= {points[number] for number in json.loads(shard.attrs["points"])}
    return drawn


def test_a_grown_study_simulates_only_what_is_new_and_equals_a_fresh_one(project, tmp_path):
    grown(project, floor=3e-10)
    first = project.result()
    assert (first["flag"].values.ravel() == Flag.BELOW_FLOOR).tolist() == [False] * 5 + [True] * 4

    # The first group trains on before the lower floor uncovers those that follow it.
    assert max(grown(project, floor=3e-10, rtol=0.01)) == 14
    assert grown(project, floor=1e-13, rtol=0.01) == {16, 18, 20}
    one_value = project.shards()
    grown(project, shares=[1, 2], floor=1e-13, rtol=0.01)
    assert not {path.parent for path in project.shards().keys() - one_value.keys()} & {
        path.parent for path in one_value
    }

    fresh = Project(tmp_path / "fresh")
    write(fresh, shares=[1, 2], floor=1e-13, rtol=0.01)
    fresh.compute(slots=1)
    xr.testing.assert_identical(project.result(), fresh.result())
    scheme = {"name": "mine", "outage": f"{project.folder}/mine.py:fails"}
    keys = {"channel": CHANNEL, "parameters": {"share": [1, 2]}, "floor": 1e-13}
    direct = relaylib.outage(scheme, rate_bits=1, snr_db=SNR_DB, **keys)
    for name in ("outage", "outage_high", "samples"):
        np.testing.assert_array_equal(project.result()[name].squeeze(), direct[name])

    write(project, floor=3e-10)
    assert "shard" not in project.planned()
    project.compute(publish=True)
    xr.testing.assert_identical(project.result(), first)
    results = project.folder / "results" / "study"
    assert "4 of the points lie below the floor of 3e-10" in (results / "summary.txt").read_text()
    assert "below_floor" in (results / "tables" / "outage.csv").read_text()


def test_a_damaged_file_of_some_points_is_computed_again(project):
    grown(project, floor=3e-10)
    result, parts = project.result(), [path for path in project.shards() if "-" in path.name]
    assert len(parts) > 2
    for path in parts:
        path.write_bytes(path.read_bytes()[:-9])
    project.compute()
    xr.testing.assert_identical(project.result(), result)
    assert project.planned() == {"publish": 1}


def test_check_tells_the_time_and_what_would_shorten_it(project, monkeypatch, capsys):
    monkeypatch.chdir(project.folder)

    def check(**keys):
        write(project, **keys)
        assert main(["check", "study.yaml"]) == 0
        return capsys.readouterr().out, sum(need.seconds for need in open_run("study.yaml").needs)

    (text, whole), (floored, less) = check(rtol=0.01), check(rtol=0.01, floor=1e-7)
    assert "Rough cost" in text
    assert "floor: 1e-12 or rtol: 0.05 would shorten it" in text
    assert "floor" not in floored.partition("Rough cost")[2]
    assert less < 0.8 * whole


def test_the_values_of_a_sweep_share_a_job_and_so_its_draws(project):
    write(project, shares=[1, 2, 3], floor=1e-3)
    with contextlib.chdir(project.folder):
        (job,) = open_run("study.yaml", slots=1, is_cluster=True).packs.values()
    (share,) = job.shares
    assert len(share.works) == 9
