import json
import math
import re
from pathlib import Path

import jsonschema
import pytest
import yaml
from project import ROOT

from relaylib import RelaylibError
from relaylib._workflow.study.model import json_schema
from relaylib._workflow.study.study import load_study

CLEAN = """\
name: café
schemes: [hdp1]
channels:
  sight: {fading: rician, k_factor_db: 6}
outage:
  rate_bits: [1, .inf]
  rnsnr_db: [0, 10, 20]
sampling:
  samples_per_shard: 1000000
  rtol: 0.001
"""
STUDIES = sorted((ROOT / "config").rglob("*.yaml"))


def load(content):
    path = Path("study.yaml")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_study(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("1000000", "1e6").replace("0.001", "1e-3"),
        CLEAN.replace("1000000", "1_000_000").replace("0.001", "'0.001'"),
        CLEAN.replace(".inf", "inf"),
        CLEAN.replace("[1, .inf]", "[Inf, 1.0, 1, INF]"),
        CLEAN.replace("[hdp1]", "HDP1"),
        CLEAN.replace("[hdp1]", "[hdp1, Hdp1]").replace("rician", "Rician"),
        CLEAN.replace("[0, 10, 20]", "[20,-0.0,10,10]"),
        CLEAN.replace("[0, 10, 20]", "{start: 0, stop: 20, step: 10}"),
        CLEAN.replace("[0, 10, 20]", "[{start: 20, stop: 10, step: -10}, 0]"),
        CLEAN.replace("{fading: rician,", "{<<: &law {fading: rician},"),
        "---\n" + CLEAN.replace("\n", "\r\n") + "...\n",
        CLEAN.replace(": ", ":\xa0"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        json.dumps(yaml.safe_load(CLEAN), indent="\t"),
        json.dumps(yaml.safe_load(CLEAN), separators=(",", ":")),
    ],
    ids=range(18),
)
def test_as_people_type_them(here, content):
    clean, typed = load(CLEAN), load(content)
    assert typed.resolved == clean.resolved
    assert typed.shard_counts() == clean.shard_counts()
    assert typed.folder == Path("results", "café")
    assert typed.plans["outage"].grids == {"rate_bits": [1, math.inf], "rnsnr_db": [0, 10, 20]}


def test_ranges_have_no_rounding_debris_and_names_stay_text(here):
    text = CLEAN.replace("[0, 10, 20]", "{start: 0, stop: 0.3, step: 0.1}")
    study = load(text.replace("café", "007").replace("sight", "no"))
    assert study.plans["outage"].grids["rnsnr_db"] == [0, 0.1, 0.2, 0.3]
    assert (study.folder.name, list(study.plans["outage"].channels)) == ("007", ["no"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  rate_bits", "  rate", 'line 6: .*unknown key "rate". Did you mean "rate_bits"'),
        ("outage", "outgae", 'line 5: .*Did you mean "outage"'),
        ("k_factor_db", "kfactor_db", 'line 4: .*Did you mean "k_factor_db"'),
        ("  rtol: 0.001", "  rtol: 0.001\n  rtol: 0.1", "line 11: .*repeated from line 10"),
        (
            "[hdp1]",
            "\n  - direct\n  - hpd1",
            'line 4: .*unknown scheme "hpd1". Did you mean "hdp1"',
        ),
        ("[hdp1]", "[]", "line 2: .*at least one scheme"),
        ("[hdp1]", "", "line 2: .*at least one scheme"),
        ("schemes: [hdp1]\n", "", 'line 1: .*"schemes" is missing'),
        ("[hdp1]", '[{name: a, required_rnsnr: "no.py:f"}]', 'line 2: .*scheme "a": cannot load'),
        ("[hdp1]", "[{name: hdp2, required_rnsnr: 'a.py:f'}]", "line 2: .*built-in"),
        ("[1, .inf]", "\n    - 1\n    - -2", "line 8: .*-2 is negative"),
        ("[1, .inf]", ".nan", "line 6: .*not a number"),
        ("[1, .inf]", "yes", "line 6: .*not a number"),
        ("[0, 10, 20]", "[]", "line 7: .*grid is empty"),
        ("[0, 10, 20]", "", "line 7: .*grid is empty"),
        ("[0, 10, 20]", "{start: 5, stop: 0, step: 1}", "line 7: .*grid is empty"),
        ("[0, 10, 20]", "{start: 0, stop: 5, step: 0}", "line 7: .*must not be zero"),
        ("[0, 10, 20]", "{start: 0, stop: 5}", 'line 7: .*"step" is missing'),
        ("[0, 10, 20]", "10 dB", "line 7: .*no unit"),
        ("0.001", "0,001", "line 10: .*decimal comma"),
        ("[0, 10, 20]", "[0,5, 1,5]", "line 7: .*decimal comma"),
        ("[0, 10, 20]", "[0,01]", "line 7: .*decimal comma"),
        ("[0, 10, 20]", "{start: 0, stop: 5, step: 0,5}", "line 7: .*decimal comma"),
        ("  rnsnr_db", "  snr_db: 3\n  rnsnr_db", "line 7: .*both snr_db and rnsnr_db"),
        ("café", "../up", "line 1: .*leave the results folder"),
        ("café", "/abs", "line 1: .*leave the results folder"),
        ("café", "Shards", "line 1: .*reserved"),
        ("café", "[a]", "line 1: name: .*text"),
        ("1000000", "1.5", "line 9: .*whole number"),
        ("0.001", "1", "line 10: .*For 1%, write 0.01"),
        ("  rate_bits", "\trate_bits", "line 6: .*not tabs"),
        ("[1, .inf]", "[1, .inf", "line 6: .*not valid YAML"),
        ("café", "!!python/name:os.getcwd", "line 1: .*Python tags"),
        ("outage:", "dmt:\noutage:", 'line 5: .*"multiplexing_gain" is missing'),
        ("outage:", "outage:\n  schemes: hdp2", "line 6: .*not among the study's schemes"),
        ("[hdp1]", "[af]\ndelay_limited: {rate_bits: 1}", "line 3: .*fixed power"),
        (CLEAN, "schemes: hdp1", "line 1: .*asks for nothing"),
        (CLEAN, "# nothing", "line 1: .*empty"),
        (CLEAN, "- a", "line 1: .*expected keys and values"),
        (CLEAN, CLEAN + "---\n" + CLEAN, "line 12: .*second document"),
        ("[0, 10, 20]", "{start: 0, stop: 60, step: 1e-9}", "line 7: .*limit of 10,000 points"),
        ("  rtol: 0.001", "  shards: 150000", "line 5: .*limit of 200,000 jobs"),
        ("[0, 10, 20]", "[" * 5000 + "]" * 5000, "line 7: .*limit of 16 levels"),
        ("[0, 10, 20]", "&a [*a]", "line 7: .*anchor"),
        (
            "[0, 10, 20]",
            "[&a0 [1, 1], " + "".join(f"&a{n + 1} [*a{n}, *a{n}], " for n in range(40)) + "]",
            "line 7: .*limit of 200,000 values",
        ),
    ],
    ids=lambda text: text[:24],
)
def test_mistakes_name_the_file_the_line_and_the_cause(here, old, new, message):
    with pytest.raises(RelaylibError, match=f"^study.yaml, {message}"):
        load(CLEAN.replace(old, new))


def test_size_limit(here):
    with pytest.raises(RelaylibError, match="limit of 1 MiB"):
        load(CLEAN + "#" * 2**20)


def test_a_faulty_function_is_refused_before_any_job(here):
    (here / "mine.py").write_text("def f(rate_bits, sd, sr, rd):\n    return 1 / min(sd, sr)\n")
    with pytest.raises(
        RelaylibError, match=r'scheme "mine" raised ValueError at .*mine.py, line 2'
    ):
        load(CLEAN.replace("[hdp1]", "{name: mine, required_rnsnr: 'mine.py:f'}"))


def test_a_function_may_use_the_mean_of_a_trace(here):
    (here / "mine.py").write_text("def f(snr, sd): return snr * sd < sd.mean()")
    (here / "log.csv").write_text("sd,sr,rd\n" + "".join(f"{n**3},1,1\n" for n in range(1, 300)))
    study = """
    schemes: {name: mine, outage: "mine.py:f"}
    channels: {log: {trace: log.csv, unit: linear}}
    outage: {rate_bits: 1, snr_db: 0}
    """
    assert len(load(study).tasks) == 1


def test_the_template_holds_with_its_sweep_and_analyses_switched_on(here):
    lines = (ROOT / "config" / "template.yaml").read_text().splitlines()
    wanted = r"# (- \{name: harvest|parameters|  split|  helpers|several|theory|\w+: \{[mres])"
    text = "\n".join(
        line.replace("# ", "", 1) if re.match(rf" *{wanted}", line) else line for line in lines
    )
    (here / "mine.py").write_text(
        "def fails(snr, rate_bits, sr, rd, split): return split * snr < 1 / (sr * rd).reshape("
        "-1, sr.shape[-1]).max(axis=0)\ndef exact(snr): return 0"
    )
    study = load(text)
    assert len(study.plans) == 6
    assert list(study.plans["outage"].axes)[-2:] == ["split", "helpers"]


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_shipped_studies_fit_the_schema_and_their_resolved_form_is_a_study(here, path):
    jsonschema.validate(yaml.safe_load(path.read_text()), json_schema())
    study = load_study(path)
    for beside in path.parent.glob(f"{path.stem}*"):
        (here / beside.name).write_bytes(beside.read_bytes())
    assert load(json.dumps(study.resolved)).shard_counts() == study.shard_counts()


@pytest.mark.parametrize(
    ("old", "new"), [("rate_bits", "rate"), ("[1, .inf]", "-1"), ("rician", "rice")]
)
def test_the_schema_refuses_mistakes(old, new):
    jsonschema.validate(yaml.safe_load(CLEAN), json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(CLEAN.replace(old, new)), json_schema())


def test_a_study_of_the_first_format_still_loads():
    study = load_study(ROOT / "tests" / "fixtures" / "format_1" / "study.yaml")
    assert len(study.plans) == 5
