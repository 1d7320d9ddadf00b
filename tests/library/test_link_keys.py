"""Complex, shaped and correlated links, estimates and variables, as users describe them."""

import dataclasses
import json
import pickle
import subprocess
import sys

import jsonschema
import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import relaylib
from relaylib import Channel, Nakagami, Rayleigh
from relaylib._channels.config.family import ChannelFamily, as_channel
from relaylib._util.code import PACKAGE, imported_files, parse, statements
from relaylib._workflow.study.model import json_schema
from relaylib._workflow.study.study import load_study

STUDY = """\
schemes: [{name: mine, outage: "mine.py:fails"}]
parameters: {rho: [0, 0.5], ports: [2, 3], angle: 0.3}
outage: {rate_bits: 1, snr_db: 10}
channels:
  array:
    links:
      h:
        complex: true
        shape: [ports, 2]
        correlation: {rows: rho, columns: [[1, 0.5j], [-0.5j, 1]]}
      rd: {count: ports, correlation: "mine.py:ports"}
      seen: {estimate_of: rd, estimate_correlation: rho}
      sight: {complex: true, count: 4, fading: rician, k_factor: 3, los_phase: "mine.py:steering"}
    variables:
      blocked: {law: bernoulli, p: [rho, 0.1], count: 2}
      mode: {law: choice, values: [1, 2, 4], weights: [1, 1, angle]}
      wait: {law: "mine.py:wait", shape: [2, ports]}
"""
CODE = """\
import numpy as np
from scipy import stats

def ports(ports):
    return np.sinc(np.subtract.outer(range(ports), range(ports)) / 4)

def steering(angle):
    return np.pi * np.sin(angle) * np.arange(4)

def wait(ports):
    return stats.geom(1 / ports)

def fails(snr, h, rd, seen, sight, blocked, mode, wait):
    gain = abs(h[0, 0] + sight[0]) ** 2 + rd[0] * seen[0]
    return snr * gain * mode * ~blocked[0] < wait[0, 0]
"""


def plain_fades(channel, draws=1000):
    return channel.fades(np.random.default_rng(0).random((channel.size, draws)))


@pytest.fixture
def study(here):
    (here / "mine.py").write_text(CODE)
    (here / "study.yaml").write_text(STUDY)
    return here / "study.yaml"


def test_a_study_sweeps_every_kind_of_key(study):
    tasks = load_study(study).tasks
    assert len(tasks) == 2 * 4  # Each with a pilot and without.
    channel = list(tasks.values())[-1].channel
    found = {name: (link.shape, link.dtype.kind) for name, link in plain_fades(channel, 5).items()}
    assert found == {
        "h": ((3, 2, 5), "c"),
        "rd": ((3, 5), "f"),
        "seen": ((3, 5), "f"),
        "sight": ((4, 5), "c"),
        "blocked": ((2, 5), "b"),
        "mode": ((5,), "i"),
        "wait": ((2, 3, 5), "i"),
    }
    assert [name for name in found if channel.is_gain(name)] == ["rd", "seen"]
    fades = plain_fades(channel, 20_000)
    assert_allclose(fades["blocked"].mean(axis=1), [0.5, 0.1], atol=0.015)
    sight = np.sqrt(0.75) * np.exp(1j * np.pi * np.sin(0.3) * np.arange(4))
    assert_allclose(fades["sight"].mean(axis=1), sight, atol=0.02)
    h = fades["h"]
    assert np.mean(h[0, 0] * h[1, 1].conj()) == pytest.approx(0.25j, abs=0.03)


def test_the_schema_takes_the_study_and_the_resolved_study_is_the_same(study):
    jsonschema.validate(yaml.safe_load(STUDY), json_schema())
    first = load_study(study)
    study.write_text(json.dumps(first.resolved))
    assert load_study(study).tasks.keys() == first.tasks.keys()


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("/ 4)", "/ 5)", True),
        ("np.arange(4)", "np.arange(1, 5)", True),
        ("1 / ports", "0.9 / ports", True),
        ("np.pi * np.sin(angle)", "np.sin(angle) * np.pi", False),
    ],
)
def test_what_a_function_gives_is_part_of_a_link_s_identity(study, old, new, changes):
    def identity():
        values = {"rho": 0.5, "ports": 2, "angle": 0.3}
        channel = ChannelFamily(
            yaml.safe_load(STUDY)["channels"]["array"], study.parent, values
        ).at(values)
        found = json.loads(json.dumps(channel.identity()))
        return found | {"wait": found["wait"]["quantiles"]}

    before = identity()
    (study.parent / "mine.py").write_text(CODE.replace(old, new))
    assert (identity() != before) == changes


def test_a_job_draws_the_channel_without_the_user_s_code(study):
    channel = list(load_study(study).tasks.values())[-1].channel
    copy = pickle.dumps(channel)
    assert b"mine" not in copy.replace(b"mine.py:", b"")
    for name, link in plain_fades(pickle.loads(copy)).items():
        assert_array_equal(link, plain_fades(channel)[name])


def test_channels_differ_exactly_when_their_identities_do():
    rician = {"count": 2, "fading": "rician", "k_factor": 2, "complex": True}
    links = [
        {"count": 2},
        {"count": 2, "complex": True},
        {"shape": [2, 1]},
        {"shape": [1, 2]},
        {"count": 2, "correlation": 0.5},
        {"count": 2, "correlation": -0.5},
        {"count": 2, "correlation": [[1, 0.5j], [-0.5j, 1]]},
        {"count": 2, "correlation": [[1, -0.5j], [0.5j, 1]]},
        {"shape": [2, 2], "correlation": {"rows": 0.5}},
        {"shape": [2, 2], "correlation": {"columns": 0.5}},
        {"count": 2, "complex": True, "mean_gain": [1, 2]},
        rician,
        rician | {"los_phase": 1},
        rician | {"los_phase": [0, 1]},
        {"estimate_of": "g", "estimate_correlation": 0.5},
        {"estimate_of": "g", "estimate_correlation": 0.6},
    ]
    channels = [as_channel({"links": {"h": link, "g": {"count": 2}}}) for link in links * 2]
    assert len({json.dumps(c.identity()) for c in channels}) == len(set(channels)) == len(links)


@pytest.mark.parametrize("correlation", [0, np.eye(3), lambda: 0])
def test_no_correlation_leaves_plain_gains(correlation):
    channel = as_channel({"relays": 3, "rd": {"correlation": correlation, "complex": False}})
    assert channel == as_channel({"relays": 3})
    assert channel.independent_gains


def test_a_large_matrix_is_known_by_its_digest():
    channel = as_channel({"links": {"h": {"count": 138, "correlation": (1 + np.eye(138)) / 2}}})
    assert len(json.dumps(channel.identity())) < 200


def test_variables_keep_the_default_links_and_take_scipy_s_objects():
    variables = {"n": stats.binom(5, 0.5), "x": {"law": stats.laplace(), "count": 2}, "t": "phase"}
    channel = as_channel({"variables": variables, "complex": True, "sd": {"complex": False}})
    assert channel.layout == {"sd": None, "sr": None, "rd": None, "n": None, "x": 2, "t": None}
    assert [name for name in channel.layout if channel.is_gain(name)] == ["sd"]
    assert set(plain_fades(channel)["n"]) == set(range(6))
    assert channel.only(["sd"]).independent_gains


@pytest.mark.parametrize("values", [[True, False], [1, 2], [0.5, 2.0], [1j, -1j]])
def test_the_values_of_a_choice_keep_their_type(values):
    for given in (values, [str(value) for value in values]):
        family = ChannelFamily(
            {"variables": {"x": {"law": "choice", "values": given}}}, parameter_names=["a"]
        )
        found = plain_fades(family.at({}))["x"]
        assert (set(found), found.dtype) == (set(values), np.array(values).dtype)


def test_a_channel_object_takes_the_same_mappings():
    seen = {"estimate_of": "rd", "estimate_correlation": 0.9}
    channel = Channel(rd=[Rayleigh()] * 2, seen=seen)
    assert channel == as_channel({"links": {"rd": {"count": 2}, "seen": seen}})
    assert dataclasses.replace(channel, h={"complex": True}).size == channel.size + 2
    with pytest.raises(relaylib.RelaylibError, match="one law"):
        plain_fades(dataclasses.replace(channel, rd=[Nakagami(m=2)] * 2))
    first_use = "import relaylib; assert relaylib.Channel(sd={'fading': 'nakagami', 'm': 2}).sd.m"
    subprocess.run([sys.executable, "-c", first_use], check=True)


def test_a_shard_rests_on_the_mathematics_of_its_own_links_alone():
    def files(keys):
        names = as_channel(keys).modules
        found = [PACKAGE.joinpath(*name.split(".")[1:]).with_suffix(".py") for name in names]
        for path in found:
            imports = imported_files(statements(parse(path.read_bytes())), path, ())
            found += [new for new in set(imports) - set(found) if new.name != "__init__.py"]
        return {str(path.relative_to(PACKAGE).with_suffix("")) for path in found}

    plain, array = files({}), files({"sd": {"complex": True, "shape": [2, 2]}})
    both = files({"relays": 2, "rd": {"correlation": 0.5}, "variables": {"t": "phase"}})
    assert "_channels/laws/rayleigh" in plain
    assert {
        "_channels/gaussian/systems",
        "_channels/gaussian/conditioning",
        "_channels/laws/nakagami",
    } <= array - plain
    assert "_channels/variables" in both - array
    assert not [name for name in both if "config" in name or "_traces" in name or "_inputs" in name]


def test_the_largest_channels():
    for link in ({"count": 4096}, {"count": 2048, "complex": True}, {"shape": [64, 64]}):
        channel = as_channel({"links": {"h": link}})
        assert plain_fades(channel, 2)["h"].nbytes == 4096 * 2 * 8


def link(**keys):
    return "links:\n      g: {}\n      h:\n" + "".join(
        f"        {k}: {v}\n" for k, v in keys.items()
    )


def variable(**keys):
    return link(**keys).replace("links", "variables").replace("g: {}", "g: phase")


# Each mistake is on the last line.
MISTAKES = [
    (link(count=2, correlation="[[1, 0.5], [0.4, 1]]"), r"not Hermitian: entry \[0\]\[1\].* Make"),
    (link(count=2, correlation="[[1, 0.5j], [0.5j, 1]]"), "not Hermitian"),
    (link(count=2, correlation="[[1, 2], [2, 1]]"), "not positive semidefinite.* -1.* Check"),
    (link(count=3, correlation="[[1, 0], [0, 1]]"), "is 2 by 2.* Give 3 rows of 3"),
    (link(count=2, correlation="[1, 0.5]"), "a list of 2"),
    (link(count=2, correlation="[[1, 0.5], [1]]"), "rows differ in length"),
    (link(count=2, correlation="[[2, 0], [0, 1]]"), "diagonal must be 1.* mean_gain"),
    (link(count=2, correlation="[[1, a-b], [0, 1]]"), "not a number"),
    (link(count=2, correlation="[[1, inf], [inf, 1]]"), "finite"),
    (link(count=2, correlation=1.5), "from -1 to 1"),
    (link(count=2, correlation="0.5j"), "expected a number"),
    (link(count=2, correlation="{rows: 0.5}"), "for a link with a shape"),
    (link(shape="[2, 2]", correlation=0.5), "rows: 0.5, columns: 0.9"),
    (link(shape="[2, 2]", correlation="{cols: 0.5}"), 'Did you mean "columns"'),
    (link(correlation=0.5), "Add a count or a shape"),
    (link(count=2, fading="nakagami", m=1.5, correlation=0.5), "m = 1.5. Use rayleigh, rician"),
    (link(count=2, fading="hoyt", q=1, correlation=0.5), "hoyt fading. Use rayleigh, rician"),
    (link(count=2, power_gain="mine.py:own", correlation=0.5), "a law of your own. Use rayleigh"),
    (link(count=2, fading="lognormal", sigma_db=3, correlation="[[1, 1j], [-1j, 1]]"), "a real"),
    (link(count=2, correlation="mine.py:ports"), '"ports", which is not a parameter'),
    (link(count=2, correlation="mine.py:broken"), "raised ZeroDivisionError"),
    (link(count=2, correlation="mine.py:nothing"), "found nothing"),
    (link(count=2, correlation="mine.py:prots"), 'Did you mean "ports"'),
    (link(count=2, shape="[2, 2]"), "both count and shape"),
    (link(shape="[4]"), "use count"),
    (link(shape="[2, 0]"), "from 1 to"),
    (link(shape="[2, 3]", mean_gain="[[1, 2], [3, 4], [5, 6]]"), "rows and columns of shape"),
    (link(complex="perhaps"), "true or false"),
    (link(los_phase=1), "Add fading: rician"),
    (link(count=3, fading="rician", k_factor=1, los_phase="[1, 2]"), "one for each entry"),
    (link(fading="rician", k_factor=1, los_phase="1j"), "np.angle"),
    (link(estimate_correlation=0.5, estimate_of="h"), "loop: h of h. Make one"),
    (link(estimate_correlation=0.5, estimate_of="gg"), 'no link "gg". Did you mean "g"'),
    (link(estimate_correlation=0.5, estimate_of="g", count=2), "law and the shape of g"),
    (link(estimate_of="g", estimate_correlation=2), "from -1 to 1"),
    (link(estimate_correlation=0.5), "goes with estimate_of"),
    ("rd: {estimate_of: sd}", 'needs the key "estimate_correlation"'),
    ("relays: 2\n    rd: {estimate_of: sd, estimate_correlation: 1}", "2 relays"),
    ("fading: nakagami\n    m: 0.7\n    rd: {estimate_of: sd, estimate_correlation: 1}", "whole m"),
    (
        "sr: {estimate_of: sd, estimate_correlation: 1}\n"
        "    sd: {estimate_of: sr, estimate_correlation: 1}",
        "loop: sd of sr of sd",
    ),
    ("sd: [{complex: true}]", "no complex inside it"),
    (variable(law="bernouli"), 'Did you mean "bernoulli"'),
    (variable(law="bernoulli", radius=1), "has no radius. Add law: disc"),
    (variable(law="bernoulli", count=3, p="[0.1, 0.2]"), "a list of 3"),
    (variable(law="mine.py:own", p=1), "a law of your own has no p"),
    ("variables: {x: {law: choice, values: [1, 2], weights: [1, -1]}}", "cannot be negative. Give"),
    ("variables: {x: {law: choice, values: [on, off]}}", "not a number"),
    ("variables: {x: {law: bernoulli}}", 'needs the key "p"'),
    ("variables: {x: {p: 0.1}}", '"law" is missing'),
    ("variables: {sd: phase}", "Rename the variable"),
    ("variables: {x: phase}\n    sd: {estimate_of: x, estimate_correlation: 1}", "is a variable"),
]


@pytest.mark.parametrize(("keys", "message"), MISTAKES)
def test_a_mistake_gets_its_line_its_cause_and_its_cure(here, keys, message):
    extra = "own = stats.expon()\ndef broken():\n    1 / 0\ndef nothing():\n    pass\n"
    (here / "mine.py").write_text(CODE + extra)
    text = f"schemes: direct\noutage: {{rate_bits: 1, snr_db: 0}}\nchannels:\n  c:\n    {keys}"
    (here / "study.yaml").write_text(text)
    with pytest.raises(relaylib.RelaylibError, match=f"line {len(text.splitlines())}: .*{message}"):
        load_study(here / "study.yaml")


@pytest.mark.parametrize(
    "keys",
    [
        {"links": {"h": {"count": 2049, "complex": True}}},
        {"links": {"h": {"shape": [4096, 4096], "correlation": {"rows": lambda: 1 / 0}}}},
        {"links": {"h": {"count": 100, "fading": "nakagami", "m": 30, "correlation": 0.5}}},
        {"links": {"h": {"count": 2000}, "e": {"estimate_of": "h", "estimate_correlation": 0.5}}},
        {"variables": {"spot": {"law": "disc", "radius": 1, "count": 2047}}},
    ],
)
def test_too_many_numbers_are_refused(keys):
    with pytest.raises(relaylib.RelaylibError, match="over the limit of 4,096"):
        as_channel(keys)
