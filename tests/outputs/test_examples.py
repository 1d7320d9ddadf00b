import pytest
from project import BIN


@pytest.mark.parametrize(
    ("example", "figure"),
    [
        ("protocols", "outage_ranking"),
        ("relay_position", "outage_by_position"),
        ("line_of_sight", "outage"),
        ("trace", "outage"),
        ("own_scheme", "outage"),
    ],
)
def test_examples_run_to_their_precision(project, example, figure):
    project.run(command=[BIN / "relaylib", "init", example])
    assert "Every simulated estimate reached" in project.run(file=f"{example}.yaml")
    assert (
        project.folder / "results" / example / "figures" / f"{figure}.pdf"
    ).stat().st_size > 5000
