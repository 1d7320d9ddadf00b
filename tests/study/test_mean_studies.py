"""Error rates and averages in study files."""

import pytest
import yaml

from relaylib import RelaylibError
from relaylib._workflow.study.study import load_study

PAIR = """
def pair(snr, sd, sr):
    return {"near": 1 / (2 + snr * sr), "far": 1 / (2 + snr * sd)}
"""


def study(folder, named):
    (folder / "mine.py").write_text(PAIR)
    keys = {
        "schemes": ["direct", {"name": "pair", "error_rate": "mine.py:pair"}],
        "error_rate": {"schemes": named, "snr_db": 10},
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(keys))
    return load_study(folder / "study.yaml")


@pytest.mark.parametrize(
    ("named", "chosen"),
    [
        ("pair", {"pair.near", "pair.far"}),
        ("pair.near", {"pair.near"}),
        (["pair", "pair.far"], {"pair.near", "pair.far"}),
    ],
)
def test_a_section_may_name_an_output_and_its_resolved_study_loads(here, named, chosen):
    first = study(here, named)
    assert set(first.plans["error_rate"].axes["scheme"]) == chosen
    (here / "again.yaml").write_text(yaml.safe_dump(first.resolved))
    assert load_study(here / "again.yaml").tasks.keys() == first.tasks.keys()


def test_means_over_a_trace_are_stored(project):
    (project.folder / "mine.py").write_text("def f(snr, sd): return 1 / (1 + snr * sd)")
    (project.folder / "walk.csv").write_text("sd\n" + "0.1\n0.3\n" * 20)
    project.write(
        schemes=[{"name": kind, kind: "mine.py:f"} for kind in ("average", "error_rate")],
        channels={"walk": {"trace": "walk.csv", "unit": "linear", "columns": {"sd": "sd"}}},
        outage=None,
        average={"snr_db": 10},
        error_rate={"snr_db": 10},
    )
    project.compute()
    for name in ("average", "error_rate"):
        assert project.result(name)[name].item() == pytest.approx(0.375)


def test_an_unknown_output_is_refused(here):
    with pytest.raises(RelaylibError, match=r'Did you mean "pair\.near"'):
        study(here, "pair.naer")
