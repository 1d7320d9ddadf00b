"""Error rates and averages in study files."""

import pytest
import yaml

from relaylib import RelaylibError
from relaylib._study.study import load_study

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


def test_an_unknown_output_is_refused(here):
    with pytest.raises(RelaylibError, match=r'Did you mean "pair\.near"'):
        study(here, "pair.naer")
