"""Two functions never share numbers, and a changed one is never stale."""

import itertools
import os
import pickle
import py_compile
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from relaylib import Channel, RelaylibError
from relaylib._sampling.simulation import Simulator
from relaylib._schemes.spec import as_scheme
from relaylib._user_code import load
from relaylib._util import code as _code
from relaylib._workflow.study.study import load_study

SD = {"sd": np.array([0.5, 1, 2])}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def bind(folder, function="f", kind="mutual_information", parameters=None, **keys):
    entry = {"name": "mine", kind: f"mine.py:{function}"} | keys
    return as_scheme(entry, folder).bind(Channel(), parameters or {}, False)


SCALED = """
import logging
from functools import partial
import numpy as np
log = logging.getLogger(__name__)
def scaled(k, snr, rate_bits, sd, sr, rd):
    return np.log2(1 + k * snr * sd)
def factory(k):
    return lambda snr, sd: np.log2(1 + k * snr * sd)
class Scaled:
    def __init__(self, k): self.k = k
    def __call__(self, snr, sd): return np.log2(1 + self.k * snr * sd)
partial_1, partial_2 = partial(scaled, 1.0), partial(scaled, 0.01)
closure_1, closure_2 = factory(1.0), factory(0.01)
instance_1, instance_2 = Scaled(1.0), Scaled(0.01)
def plain_1(snr, sd): return np.log2(1 + snr * sd)
def plain_2(snr, sd): return np.log2(1 + snr * sd / 100)
"""


def study_of(folder, schemes, method="counting", **keys):
    study = {
        "schemes": schemes,
        "outage": {"rate_bits": 1, "snr_db": [20]},
        "sampling": {"shards": 1, "samples_per_shard": 8192, "method": method},
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study | keys))
    return load_study(folder / "study.yaml").plans["outage"]


def outages(plan, store):
    """As a run does: simulate what the store lacks, in a job that has only plain data."""
    found = {}
    for key, work in plan.work.items():
        if key not in store:
            (store[key],) = Simulator().tallies(pickle.loads(pickle.dumps(work.task)), 0, [0])
        found[work.task.scheme.name] = next(work.values(store[key], 1)).values["outage"].item()
    return found


def test_functions_of_one_file_keep_their_own_numbers(here):
    write(here, {"mine.py": SCALED})
    names = [f"{style}_{n}" for style in ("partial", "closure", "instance", "plain") for n in "12"]
    schemes = [{"name": name, "mutual_information": f"mine.py:{name}"} for name in names]
    found = outages(study_of(here, schemes), {})
    assert_allclose([found[name] for name in names], [0.00995, 0.632] * 4, atol=0.004, rtol=0.03)


SCRIPTS = """
import numpy as np
reordered = lambda snr, rate_bits, sr, rd, sd: np.log2(1 + snr * sd)
four = lambda snr, sd, sr, rd: np.log2(1 + snr * sd)
fails = lambda rate_bits, sd, snr: snr * sd < 2**rate_bits - 1
by_place = lambda R, a, b, c: 1 / a
gated = np.vectorize(lambda snr, rate_bits, sd, sr, rd: 0 if rd < 0.3 else np.log2(1 + snr * sd))
mean = lambda snr, sd: np.log2(1 + snr * sd / np.mean(sd))
blocked = lambda snr, sd: (snr * sd < 2**1.5 - 1) | (np.random.rand(sd.size) < 0.2)
"""
CLEAR = np.exp(-(2**1.5 - 1) / 10)


@pytest.mark.parametrize(
    ("kind", "function", "method", "truth"),
    [
        ("mutual_information", "reordered", "rare_event", 1 - CLEAR),
        ("mutual_information", "four", "rare_event", 1 - CLEAR),
        ("outage", "fails", "rare_event", 1 - CLEAR),
        ("required_rnsnr", "by_place", "rare_event", 1 - CLEAR),
        ("mutual_information", "gated", "counting", 1 - CLEAR * np.exp(-0.3)),
        ("mutual_information", "mean", "counting", 1 - CLEAR**0.1),
        ("mutual_information", "mean", "rare_event", None),
        ("outage", "blocked", "rare_event", 1 - CLEAR * 0.8),
    ],
)
def test_in_a_study(here, kind, function, method, truth):
    write(here, {"mine.py": SCRIPTS})
    keys = {"channels": {"weak": {"sd": {"mean_gain_db": -10}}}}
    keys["outage"] = {"rate_bits": 1.5, "snr_db": [20]}
    schemes = [{"name": "mine", kind: f"mine.py:{function}"}]
    if truth is None:
        with pytest.raises(RelaylibError, match=r'study.yaml.*"mine" depends on the other draws'):
            study_of(here, schemes, method, **keys)
    else:
        found = outages(study_of(here, schemes, method, **keys), {})["mine"]
        assert found == pytest.approx(truth, abs=5 * np.sqrt(truth / 8192))


# Each number reaches the function by another way, and only at an SNR that no probe has.
WAYS = """
import importlib, importlib.util, os, runpy, sys
from functools import cache
from pathlib import Path
import numpy as np
HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "far"))
from pkg import *
import distant
dynamic = importlib.import_module("dyn" + "amic")
spec = importlib.util.spec_from_file_location("by_spec", HERE / "odd" / "by_spec.py")
by_spec = importlib.util.module_from_spec(spec)
spec.loader.exec_module(by_spec)
TOP = [{own}, starred.K, distant.K, dynamic.K, by_spec.K, runpy.run_path(str(HERE / "run.py"))["K"]]
TOP += [float(np.loadtxt(HERE / "data.txt")), float(os.environ["RELAY_MARGIN"])]
A, B = (float((HERE / name).read_text()) for name in ("a.txt", "b.txt"))
@cache
def table():
    return float((HERE / "late.txt").read_text()) * float(os.getenv("RELAY_LATE"))
def f(snr, sd):  # {remark}
    k = np.prod(TOP) * table() * A / B
    if 100 < snr < 101:
        import unseen
        return snr * sd * k * unseen.K < 50
    return snr * sd < 50
"""
MODULES = {
    "starred": "near/pkg/starred.py",
    "distant": "far/distant.py",
    "dynamic": "near/dynamic.py",
    "by_spec": "near/odd/by_spec.py",
    "run": "near/run.py",
    "unseen": "near/unseen.py",
}
KNOBS = [*MODULES, "own", "data", "late", "a", "b", "RELAY_MARGIN", "RELAY_LATE"]


def lay_out(root, values, remark, patch):
    files = {path: f"K = {values[name]}  # {remark}" for name, path in MODULES.items()}
    files |= {f"near/{name}.txt": str(values[name]) for name in ("data", "late", "a", "b")}
    files["near/pkg/__init__.py"] = '__all__ = ["starred"]'
    files["near/mine.py"] = WAYS.format(own=values["own"], remark=remark)
    write(root, files)
    for name in ("RELAY_MARGIN", "RELAY_LATE"):
        patch.setenv(name, str(values[name]))


@settings(max_examples=5)
@given(st.permutations([*KNOBS, "swap", "remark", "remark"]), st.sampled_from([0.5, 2.0]))
def test_after_any_edits_a_run_equals_a_fresh_one(edits, factor):
    values, remark, store = dict.fromkeys(KNOBS, 1.0) | {"b": 1.5}, "x", {}
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        root = Path(name)
        patch.chdir(root)
        study = {
            "schemes": [{"name": "m", "outage": "mine.py:f", "depends_on": ["a.txt", "b.txt"]}],
            "outage": {"rate_bits": 1, "snr_db": [20.01]},
            "sampling": {"shards": 1, "samples_per_shard": 8192, "method": "counting"},
        }
        write(root, {"near/study.yaml": yaml.safe_dump(study)})
        for edit in [None, *edits[:7]]:
            if edit == "swap":
                values["a"], values["b"] = values["b"], values["a"]
            elif edit == "remark":
                remark += "\n\n"
            elif edit:
                values[edit] *= factor
                factor = 1 / factor
            lay_out(root, values, remark, patch)
            known = len(store)
            plan = load_study(root / "near" / "study.yaml").plans["outage"]
            found = outages(plan, store)
            assert len(store) == known or edit != "remark"
            assert found == outages(plan, {})
            k = np.prod(list(values.values())) / values["b"] ** 2
            assert found["m"] == pytest.approx(-np.expm1(-50 / 10**2.001 / k), abs=0.025)


@pytest.mark.parametrize("knob", KNOBS)
def test_each_way_in_is_seen_and_a_move_is_not(tmp_path, monkeypatch, knob):
    def code(root, **changes):
        lay_out(tmp_path / root, dict.fromkeys(KNOBS, 1.0) | changes, root, monkeypatch)
        return bind(tmp_path / root / "near", kind="outage").code()

    assert code("one") == code("other") != code("one", **{knob: 2.0})


def test_declared_files_count_by_their_place(here):
    write(here, {"mine.py": "def f(snr, sd): return snr * sd", "a": "1", "b": "2"})
    before = bind(here, depends_on=["a", "b"]).code()
    write(here, {"a": "2", "b": "1"})
    assert bind(here, depends_on=["a", "b"]).code() != before
    assert bind(here, depends_on=["b", "a"]).code() == before
    with pytest.raises(RelaylibError, match=r"depends_on lists .*c, which is not a file"):
        bind(here, depends_on="c")


UNSEEN = """
import os, numpy as np
K = float(os.readlink(os.path.join(os.path.dirname(__file__), "link")))
def bits(snr, sd): return np.log2(1 + snr * sd) * K
def least(rate_bits, sd): return K / sd
def fails(snr, rate_bits, sd, sr, rd): return snr * np.maximum(sd, np.minimum(sr, rd)) < K
def deep(snr, sd): return np.log2(1 + snr * np.where(sd < 1e-8, K, 1) * sd)
def strong(sd): return sd > 48 * K
"""
UNSEEN_KINDS = {"bits": "mutual_information", "least": "required_rnsnr", "fails": "outage"}
UNSEEN_KINDS |= {"deep": "mutual_information", "strong": "outage"}


def relink(folder, value):
    """A number that is read by no file and no variable."""
    (folder / "link").unlink(missing_ok=True)
    (folder / "link").symlink_to(repr(value))


@pytest.mark.parametrize(("function", "kind"), UNSEEN_KINDS.items())
def test_the_probes_see_a_small_edit_but_not_last_bits(here, function, kind):
    write(here, {"mine.py": UNSEEN})
    codes = []
    for value in (1.0, 1 + 2.0**-52, 1 - 2.0**-50, 1.002):
        relink(here, value)
        codes.append(bind(here, function, kind).code())
    assert codes[0] == codes[1] == codes[2] != codes[3]


def test_a_job_stops_for_an_edit_but_not_for_rounding(here):
    write(here, {"mine.py": UNSEEN})
    relink(here, 1.0)
    sent = pickle.dumps(bind(here, "bits"))
    relink(here, 1 + 1e-6)
    assert pickle.loads(sent).evaluate(1, 1, SD)[1] == 1 + 1e-6
    relink(here, 1.01)
    with pytest.raises(RelaylibError, match="changed during the run"):
        pickle.loads(sent).evaluate(1, 1, SD)
    relink(here, 1.0)
    write(here, {"mine.py": UNSEEN + "more = 1"})
    with pytest.raises(RelaylibError, match="changed during the run"):
        pickle.loads(sent).evaluate(1, 1, SD)


def test_what_describes_the_machine_or_is_the_files_own_splits_nothing(here, monkeypatch):
    source = """
import logging, os, tempfile, numpy as np
os.environ.setdefault("OMP_NUM_THREADS", "1"), os.environ.get("SLURM_JOB_ID"), dict(os.environ)
kept = os.path.join(os.environ["RELAY_FOLDER"], "table.npy")
if not os.path.exists(kept):
    np.save(kept, 2.0)
    K = 2.0
else:
    K = np.load(kept)
with open(os.path.join(os.environ["RELAY_FOLDER"], "log"), "a") as log, tempfile.TemporaryFile():
    log.write("loaded")
def f(snr, sd): return K * snr * sd
"""
    codes = set()
    for place in ("laptop", "laptop", "cluster"):
        write(here / place, {"mine.py": source, "unrelated.py": place})
        for name in ("OMP_NUM_THREADS", "SLURM_JOB_ID", "ANYTHING"):
            monkeypatch.setenv(name, place)
        monkeypatch.setenv("RELAY_FOLDER", str(here / place))
        codes.add(bind(here / place).code())
    assert len(codes) == 1
    assert type(os.environ) is os._Environ


def test_a_value_of_a_parameter_does_not_depend_on_those_before_it(here):
    source = """
import functools, pathlib
@functools.cache
def table(): return float((pathlib.Path(__file__).parent / "table").read_text())
def f(snr, sd, k): return snr * sd * k * table()
"""
    write(here, {"mine.py": source, "table": "3"})
    scheme = as_scheme({"name": "mine", "mutual_information": "mine.py:f"}, here)
    codes = [scheme.bind(Channel(), {"k": k}, False).code() for k in (1, 2)]
    assert codes[0] != codes[1] == bind(here, parameters={"k": 2.0}).code()


def test_each_file_has_its_own_helpers_and_leaves_no_trace(tmp_path):
    source = """
import statistics
def f(snr, sd):
    import helper
    return sd * helper.K * statistics.K
"""
    path, bound = list(sys.path), {}
    for k in (2, 3):
        files = {"mine.py": source, "helper.py": f"K = {k}", "statistics.py": "K = 10"}
        write(tmp_path / str(k), files)
        bound[k] = bind(tmp_path / str(k))
    for k in (2, 3, 2):
        assert_array_equal(bound[k].evaluate(1, 1, SD), SD["sd"] * k * 10)
    assert load("mine.py:f", tmp_path / "2").value(1, 1) == 20
    assert sys.path == path
    assert "helper" not in sys.modules
    assert hasattr(__import__("statistics"), "median")
    assert not list(tmp_path.rglob("__pycache__"))


def test_neither_old_bytecode_nor_an_old_import_is_used(here, monkeypatch):
    write(here, {"mine.py": "import stale\ndef f(snr, sd): return sd * stale.K", "stale.py": "K=1"})
    py_compile.compile(str(here / "stale.py"))
    monkeypatch.syspath_prepend(here)
    monkeypatch.setitem(sys.modules, "stale", __import__("stale"))
    times = os.stat(here / "stale.py")
    write(here, {"stale.py": "K=2"})
    os.utime(here / "stale.py", ns=(times.st_atime_ns, times.st_mtime_ns))
    assert bind(here).evaluate(1, 1, SD)[1] == 2
    assert sys.modules["stale"].K == 1


@pytest.mark.parametrize("generator", ["np.random.default_rng(0)", "np.random"])
def test_jobs_of_a_seeded_random_function_draw_different_numbers(here, generator):
    source = f"""
import numpy as np
np.random.seed(0)
rng = {generator}
def f(snr, sd): return sd * rng.random(sd.size)
"""
    write(here, {"mine.py": source})
    bound = bind(here)
    assert bound.counting_only
    assert bound.code() == bind(here).code()
    first, second = (pickle.loads(pickle.dumps(bound)).evaluate(1, 1, SD) for _ in "12")
    assert (first != second).all()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(:", r"cannot load .*SyntaxError.*mine\.py, line 1"),
        ("\n1 / 0", r"ZeroDivisionError at .*mine\.py, line 2"),
        ("x\0=\0001\0", "Save the file as UTF-8"),
        ("raise SystemExit", "SystemExit"),
        ("def ff(): pass", 'no function "f". Did you mean "ff"'),
        ("f = 3", "is not a function"),
    ],
)
def test_faults_of_the_file(here, source, message):
    write(here, {"mine.py": source})
    with pytest.raises(RelaylibError, match=f'scheme "mine".*{message}'):
        bind(here)


def digest_after(tmp_path, program, edits):
    """What the program prints with a copy of the package, before the edits and after each."""
    package = tmp_path / "copy" / "relaylib"
    shutil.copytree(_code.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    printed = []
    for file, addition in [("_util/code.py", ""), *edits]:
        with (package / file).open("a") as opened:
            opened.write(addition)
        names = runpy.run_path(str(package / "_util/code.py"))
        printed.append(program(names))
    return [before != after for before, after in itertools.pairwise(printed)]


@pytest.mark.parametrize(
    ("module", "own"),
    [
        ("_schemes.builtin.af", "_schemes/builtin/capacity.py"),
        ("_schemes.user.invocation", "_schemes/user/vectorize.py"),
    ],
)
def test_a_schemes_digest_holds_only_its_mathematics(tmp_path, module, own):
    others = ["_traces/trace.py", "_util/inputs.py", "_schemes/spec.py", "_schemes/user/calling.py"]
    others += ["_schemes/builtin/hdp.py", "_channels/config/family.py", "_user_code/loader.py"]
    edits = [(file, "\nedited = 1\n") for file in [*others, own]]
    changed = digest_after(
        tmp_path, lambda code: code["module_digest"](f"relaylib.{module}"), edits
    )
    assert changed == [False] * len(others) + [True]


def test_an_errors_words_are_in_no_digest_but_its_condition_is(tmp_path):
    digests = []
    for number, (limit, words) in enumerate([(1, "a"), (1, "b"), (2, "a")]):
        write(tmp_path, {f"{number}.py": f"if x > {limit}: raise ValueError('{words}')"})
        digests.append(_code._module(tmp_path / f"{number}.py")[0])
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("source", "used"),
    [
        ("import relaylib as rl\nf = lambda sd: rl.required_rnsnr('hdp1', sd=sd)", True),
        ("def f():\n    from relaylib import required_rnsnr as least", True),
        ("from relaylib import *", True),
        ("import relaylib\nf = getattr(relaylib, 'required_rnsnr')", True),
        ("from relaylib._schemes.builtin.hdp import HDP1", True),
        ("import relaylib\noutage = relaylib.Rayleigh", False),
        ("required_rnsnr = other.required_rnsnr  # as in relaylib", False),
    ],
)
def test_a_function_follows_the_helpers_that_it_calls(tmp_path, source, used):
    edits = [("_schemes/builtin/hdp.py", "\nedited = 1\n")]
    trees = {tmp_path / "mine.py": _code.parse(source.encode())}
    changed = digest_after(tmp_path, lambda code: code["helpers_digest"](trees), edits)
    assert changed == [used]


def test_an_edited_helper_recomputes_the_scheme(here, monkeypatch):
    source = "import common\ndef f(snr, sd): return snr * sd * common.relaylib.Rayleigh().scale"
    write(here, {"mine.py": source, "common.py": "import relaylib"})
    before, plain = bind(here).code(), _code._module

    def edited(path):
        return ("edited", ()) if path.name == "rayleigh.py" else plain(path)

    monkeypatch.setattr(_code, "_module", edited)
    assert bind(here).code() != before


SAMPLE = '''
"""Doc."""
class A(B, c=1):
    async def f(self, a, /, *b, c: int = 0x10, **d) -> "x":
        """Doc."""
        print(f"{a!r:>{c}.{c}f} {{}}" "é\\U0001fae8" f"{b=}{d:}", u"", b"", 1j, ..., {**d, 1: 2})
        match a:
            case False | None: return lambda: [x async for x in b if not x]
'''
# The same on Python 3.11 to 3.15.
SAMPLE_DIGEST = "11ac1010a10967feb6e9a781"


def digest_of(source):
    return _code.code_digest(_code.parse(source.encode()))


def test_the_digest_of_code_is_the_same_on_every_python():
    assert digest_of(SAMPLE) == SAMPLE_DIGEST
    program = "import runpy, sys; c = runpy.run_path(sys.argv[1]); " + (
        "print(c['code_digest'](c['parse'](sys.stdin.buffer.read())))"
    )
    for python in filter(None, (shutil.which(f"python3.{minor}") for minor in (11, 12, 13))):
        if subprocess.run([python, "-V"], capture_output=True).returncode == 0:
            command = [python, "-I", "-c", program, _code.__file__]
            printed = subprocess.check_output(command, input=SAMPLE.encode())
            assert printed.decode().strip() == SAMPLE_DIGEST


def test_the_digest_of_code_follows_meaning_and_not_layout():
    assert digest_of("x=(16 +\\\n1) # c\n'doc'\ny='a' 'b'") == digest_of('x = 0x10 + 1; y = "ab"')
    different = ["1", "1.0", "True", "'1'", "b'1'", "0", "False", "None", "''", "[]", "()", "[[]]"]
    different += [
        "a-b-c",
        "a-(b-c)",
        "a[1:]",
        "a[:1]",
        "f'{a}b'",
        "f'b{a}'",
        "f'{a!r}'",
        "a",
        "'a'",
    ]
    different += ["+".join("a" * 900), "f(a, b)", "f(a)(b)", "f((a, b))", "{a: b}", "{**a}"]
    assert len({digest_of(f"x = {text}") for text in different}) == len(different)
