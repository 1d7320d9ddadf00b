"""The examples outside the gallery, from `relaylib init` to the report."""

import contextlib

import pytest

from relaylib._cli import main


@pytest.mark.parametrize(
    ("example", "figure"),
    [
        ("protocols", "outage_ranking"),
        ("relay_position", "outage_vs_position"),
        ("line_of_sight", "outage"),
        ("trace", "outage"),
        ("own_scheme", "outage"),
    ],
)
def test_examples_run_to_their_precision(project, example, figure):
    with contextlib.chdir(project.folder):
        assert main(["init", example]) == 0
    project.compute(f"{example}.yaml", publish=True)
    folder = project.folder / "results" / example
    assert "Every simulated estimate reached" in (folder / "summary.txt").read_text("utf-8")
    assert (folder / "figures" / f"{figure}.pdf").stat().st_size > 5000
