"""Users' functions and given gains in a host's process: its threads, and its NumPy settings."""

import dataclasses
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import relaylib
from relaylib._schemes.builtin import SCHEMES
from relaylib._schemes.spec import as_scheme


def process_state():
    return [
        list(warnings.filters),
        warnings.showwarning,
        list(sys.path),
        sys.dont_write_bytecode,
        sys.getprofile(),
        type(os.environ),
        dict(os.environ),
        np.vectorize.__call__,
        np.geterr(),
        signal.getsignal(signal.SIGVTALRM),
    ]


def test_functions_from_a_thread_pool_keep_their_numbers_and_leave_no_trace(tmp_path):
    entries = []
    for k in range(1, 5):
        (tmp_path / str(k)).mkdir()
        (tmp_path / str(k) / "helper.py").write_text(f"K = {k}")
        (tmp_path / str(k) / "mine.py").write_text("import helper\nf = lambda sd: helper.K * sd")
        entries.append({"name": "m", "mutual_information": f"{tmp_path}/{k}/mine.py:f"})
        entries.append(np.vectorize(lambda snr, sd, k=k: 0 if sd < 0.5 else k * sd))
    trace = relaylib.Trace(sd=np.linspace(0.01, 2, 200))

    def outage(entry):
        return relaylib.outage(entry, rate_bits=1.505, snr_db=0, channel=trace)["outage"].item()

    alone, before = list(map(outage, entries)), process_state()
    assert alone[::2] == [0.75, 0.375, 0.25, 0.185]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(outage, entries * 2)) == alone * 2
    assert process_state() == before
    assert "helper" not in sys.modules


@pytest.mark.parametrize(
    ("late", "scoped"),
    [
        ("2", False),
        ("__import__('hel' + 'per').K", True),
        ("importlib.import_module('helper').K", True),
    ],
)
def test_the_search_path_is_amended_only_for_a_function_that_may_import(here, late, scoped):
    imports = "import sys, importlib" if "importlib" in late else "import sys"
    (here / "helper.py").write_text("K = 2")
    (here / "mine.py").write_text(
        f"{imports}\nf = lambda snr, sd: 0 * sd + ({late} * len(sys.path) if snr == 7 else 1)"
    )
    scheme = as_scheme({"name": "m", "average": "mine.py:f"}).bind(relaylib.Channel(), {}, False)
    assert scheme.evaluate(7, 1, {"sd": np.ones(2)})[0] == 2 * (len(sys.path) + scoped)


def test_another_threads_vectorize_and_random_numbers_are_its_own():
    types = []

    def host():
        np.random.random()  # noqa: NPY002
        types.append(np.vectorize(lambda x: 0 if x < 1 else x)(np.array([0, 1.5])).dtype.kind)

    def fails(snr, sd):
        fails.calls += 1
        if fails.calls % 5 == 0:
            thread = threading.Thread(target=host)
            thread.start()
            thread.join()
        return snr * sd < 1

    fails.calls = 0
    assert not as_scheme(fails).bind(relaylib.Channel(), {}, False).counting_only
    assert set(types) == {"i"}


GAINS = dict(zip(("sd", "sr", "rd"), np.meshgrid(*[[0, 1e-300, 1e-9, 1, 1e300]] * 3), strict=True))


@pytest.mark.parametrize("name", SCHEMES)
def test_schemes_work_when_numpy_raises(name):
    scheme = SCHEMES[name].bind(relaylib.Channel(), {}, False)
    fades = {link: gain.ravel().clip(0, 1e100) for link, gain in GAINS.items()}

    def results():
        found = [scheme.fails(30, 1, fades)]
        if scheme.knows_gains:
            found += [relaylib.required_rnsnr(name, rate_bits=r, **GAINS) for r in (0, 1, np.inf)]
        if name in ("hdp1", "hdp2"):
            allocation = relaylib.allocate(name, rate_bits=1, **GAINS)
            found += [*dataclasses.astuple(allocation), allocation.snr]
        return found

    with np.errstate(all="raise"):
        raising = results()
        assert np.geterr()["under"] == "raise"
    for first, second in zip(raising, results(), strict=True):
        assert_array_equal(first, second)


def test_a_function_is_probed_when_numpy_raises(here):
    (here / "mine.py").write_text("import numpy as np\nf = lambda snr, sd: np.exp(-snr * sd)")
    entry = {"name": "mine", "error_rate": "mine.py:f"}
    with np.errstate(all="raise"):
        scheme = as_scheme(entry).bind(relaylib.Channel(), {}, False)
        assert scheme.evaluate(1, 1, {"sd": np.array([0, 740, 1e9])})[[0, 2]].tolist() == [1, 0]
    assert scheme.code() == as_scheme(entry).bind(relaylib.Channel(), {}, False).code()
