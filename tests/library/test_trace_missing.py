"""True readings that look like marks, beside readings that are lost."""

import re

import jsonschema
import numpy as np
import pytest
import yaml

import relaylib
from relaylib._workflow.study.model import json_schema
from relaylib._workflow.study.study import load_study

CLEAR = [-80, -81, -82, -81] * 1000 + [-89] * 200 + [-88, -90, -87, -86, -85, -83] * 105
BLOCKED = [-106] * 150


def channel(folder, rows):
    (path := folder / "log.csv").write_text("sd\n" + "\n".join(map(str, rows)))
    return {"trace": str(path), "columns": {"sd": "sd"}, "unit": "db"}


def outage(keys):
    """Only a lost reading fails at this SNR."""
    return relaylib.outage("direct", rate_bits=1, snr_db=110.3, channel=keys)["outage"].item()


def hint(keys, pattern):
    with pytest.raises(ValueError, match=pattern) as refusal:
        outage(keys)
    return yaml.safe_load(re.search(pattern + r" write (missing: {.*?})", str(refusal.value))[1])


@pytest.mark.parametrize(("rule", "expected"), [("deep_fade", 0.004), ("drop", 0)])
@pytest.mark.parametrize("mark", ["nan", 127, "lost"])
def test_the_refusal_says_how_to_keep_a_blockage(tmp_path, rule, expected, mark):
    keys = channel(tmp_path, CLEAR + [mark] * 20 + BLOCKED)
    keys["missing"] = {"rows": rule} | ({} if mark == "nan" else {"value": mark})
    cure = hint(keys, "is -106, .*If it is a true reading,")
    assert cure == {"missing": keys["missing"] | {"keep": -106}}
    assert outage(keys | cure) == expected


def test_a_kept_value_stays_kept_when_a_reading_is_lost(tmp_path):
    keys = channel(tmp_path, CLEAR + BLOCKED)
    kept = hint(keys, "If it is a true reading,")
    assert outage(keys | kept) == 0
    keys = channel(tmp_path, CLEAR + BLOCKED + [np.nan] * 20)
    assert outage(keys | hint(keys | kept, "has no value.*say what to do:")) == 0.004


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        ({"keep": -106}, "is 65535, .*looks like a mark"),
        ({"keep": [-106, 65535]}, "cannot be kept"),
        ({"keep": -106, "value": [65535, -106]}, "-106 is under both value and keep"),
        ({"keep": "all"}, 'keep: "all" is not a number'),
    ],
)
def test_keeping_one_value_hides_no_mark(tmp_path, missing, message):
    keys = channel(tmp_path, CLEAR + BLOCKED + [65535] * 20)
    with pytest.raises(ValueError, match=message):
        outage(keys | {"missing": {"rows": "deep_fade"} | missing})


def test_a_study_file_can_keep_a_blockage(tmp_path):
    keys = channel(tmp_path, CLEAR + BLOCKED + [np.nan] * 20)
    study = {
        "schemes": ["direct"],
        "channels": {"walk": keys | {"missing": {"rows": "deep_fade", "keep": -106}}},
        "outage": {"rate_bits": 1, "snr_db": 110.3},
    }
    jsonschema.validate(study, json_schema())
    (path := tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    load_study(path)
