"""`workers` changes no bit, loses no message and leaves no process."""

import importlib
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import scipy.stats
import threadpoolctl
import xarray as xr
from project import ROOT, wait_for

import relaylib
from relaylib._api.gathering import parse_workers
from relaylib._util.blas import one_blas_thread
from relaylib._util.workers import Pool

CURVE = {"rate_bits": [1, 2, 3], "snr_db": 10, "rtol": 0.2}
COUNTED = CURVE | {"method": "counting"}
# Rates that only a task tries, and no check before it.
UNPROBED = [1.013, 2.013]


def workers_of(process):
    """Its children, but for the trackers with which loky frees semaphores after a kill."""
    children = process.children()
    return [child for child in children if "resource_tracker" not in "".join(child.cmdline())]


@pytest.fixture
def start(monkeypatch):
    """A worker is sure to get a task, since this process starts none until one has."""
    start_workers = Pool.start_workers

    def start_and_wait(self, *arguments, **keywords):
        tasks, deadline = len(self._waiting), time.monotonic() + 60
        start_workers(self, *arguments, **keywords)
        while len(self._waiting) == tasks and not self._failed_starts:
            assert time.monotonic() < deadline
            time.sleep(0.005)

    monkeypatch.setattr(Pool, "start_workers", start_and_wait)
    before = workers_of(psutil.Process()), threading.active_count()
    yield
    wait_for(lambda: (workers_of(psutil.Process()), threading.active_count()) == before)


def in_workers(act):
    """A scheme that also does this, but only in another process."""
    caller = os.getpid()

    def mine(snr, rate_bits, sd):
        if os.getpid() != caller:
            act()
        return np.log2(1 + snr * sd) < rate_bits

    return {"name": "mine", "outage": mine}


def test_lambdas_closures_and_notebook_functions_give_the_same_bits(start):
    cell = {"__name__": "__main__"}
    exec("import numpy as np\nk = 2\ndef typed(snr, sd): return np.log2(1 + k * snr * sd)", cell)
    loss = 0.5
    schemes = [
        "hdp1",
        cell["typed"],
        {"name": "two", "mutual_information": lambda snr, sd, a: np.log2(1 + a * loss * snr * sd)},
    ]
    keys = CURVE | {"parameters": {"a": [1, 2]}}
    alone = relaylib.outage(schemes, **keys)
    xr.testing.assert_identical(relaylib.outage(schemes, **keys, workers=2), alone)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("dmt", {"multiplexing_gain": 0.5, "snr_db": 20}),
        ("delay_limited", {"rate_bits": 1}),
        ("epsilon_rate", {"epsilon": 0.01, "snr_db": 10}),
        ("power_control", {"rate_bits": 1, "mean_rnsnr_db": -3}),
        ("ergodic_rate", {"snr_db": 0}),
    ],
)
def test_every_analysis_takes_workers(start, name, keys):
    analysis = getattr(relaylib, name)
    alone, shared = (analysis(["hdp1", "hdp2"], **keys, rtol=0.3, workers=n) for n in (1, 5))
    xr.testing.assert_identical(shared, alone)


@pytest.mark.parametrize(
    "channel",
    [
        lambda: relaylib.Trace(sd=np.random.default_rng(0).exponential(size=5000)),
        lambda: {"links": {"sd": {"power_gain": scipy.stats.gamma(2)}}},
    ],
)
def test_files_with_several_outputs_on_traces_and_own_laws(start, tmp_path, channel):
    (tmp_path / "both.py").write_text(
        "def f(snr, rate_bits, sd): return {k: k * snr * sd < rate_bits for k in (1, 2)}"
    )
    scheme, keys = {"name": "f", "outage": f"{tmp_path}/both.py:f"}, CURVE | {"channel": channel()}
    alone, shared = (relaylib.outage(scheme, **keys, workers=n) for n in (1, 2))
    xr.testing.assert_identical(shared, alone)


def test_a_module_is_used_as_it_is_in_memory(start, tmp_path, monkeypatch):
    file = tmp_path / "edited_since.py"
    file.write_text("K = 1\ndef fails(snr, rate_bits, sd): return K * snr * sd < rate_bits")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module(file.stem)
    module.K = 3
    file.write_text("")
    alone, shared = (relaylib.outage(module.fails, **COUNTED, workers=n) for n in (1, 2))
    del sys.modules[file.stem]
    xr.testing.assert_identical(shared, alone)


@pytest.mark.parametrize(
    ("analysis", "formula"),
    [
        ("average", lambda snr, sd, real: np.log(1 + real(snr * sd))),
        ("outage", lambda snr, sd, real: real(1e9 * snr * sd) < 1),
        (
            "outage",
            lambda snr, sd, real: 1e9 * snr * sd < 1 + (0 < snr < 2e-8 and real is np.float32),
        ),
        ("outage", lambda snr, sd, real: 1e9 * snr * sd < {np.float64: 1}[real]),
    ],
    ids=["numbers", "booleans", "at one SNR", "an error"],
)
def test_what_a_worker_computes_otherwise_is_computed_here(start, analysis, formula):
    """As when a package's switch to double precision is lost on the way."""
    caller = os.getpid()

    def mine(snr, sd, g):
        real = np.float64 if os.getpid() == caller else np.float32
        return formula(float(snr), g * sd, real)

    keys = {"rate_bits": 1, "snr_db": -80, "parameters": {"g": [1, 2, 3]}, "rtol": 0.2}
    with pytest.warns(UserWarning, match='"mine" gives other answers in a worker'):
        shared = getattr(relaylib, analysis)(mine, **keys, workers=2)
    xr.testing.assert_identical(shared, getattr(relaylib, analysis)(mine, **keys))


def test_an_error_is_that_of_one_process(start):
    def fragile(snr, rate_bits, sd):
        if rate_bits in UNPROBED:
            raise KeyError("no such code")
        return snr * sd < rate_bits

    errors = []
    for workers in (1, 2):
        with pytest.raises(relaylib.RelaylibError, match="KeyError") as caught:
            relaylib.outage(fragile, **COUNTED | {"rate_bits": [1, *UNPROBED]}, workers=workers)
        errors.append((str(caught.value), type(caught.value.__cause__)))
    assert errors[0] == errors[1]


def test_warnings_and_prints_arrive(start, capsys):
    def speak():
        print("solved")
        warnings.warn("slow solver", RuntimeWarning, stacklevel=1)

    with pytest.warns(RuntimeWarning, match="slow solver"):
        relaylib.outage(in_workers(speak), **COUNTED, workers=2)
    assert "solved" in capsys.readouterr().out


def test_a_worker_that_dies_is_an_error(start):
    with pytest.raises(relaylib.RelaylibError, match="a worker process died"):
        relaylib.outage(in_workers(lambda: os._exit(7)), **COUNTED, workers=2)


def test_what_cannot_be_sent_is_done_here(start):
    scheme = in_workers(threading.Lock().locked)
    with pytest.warns(UserWarning, match="could not take up the work.*pickle"):
        shared = relaylib.outage(scheme, **COUNTED, workers=2)
    xr.testing.assert_identical(shared, relaylib.outage(scheme, **COUNTED))


def test_own_random_numbers_are_not_repeated(start, tmp_path):
    rng, log = np.random.default_rng(1), tmp_path / "log"

    def noisy(snr, rate_bits, sd):
        if rate_bits in UNPROBED:
            with log.open("a") as file:
                print(os.getpid(), rng.integers(2**62), file=file)
        return snr * sd * rng.random(sd.shape) < rate_bits

    with pytest.warns(UserWarning, match="random numbers of its own"):
        relaylib.outage(noisy, **CURVE | {"rate_bits": UNPROBED}, workers=2)
    pids, numbers = zip(*map(str.split, log.read_text().splitlines()), strict=True)
    assert len(set(pids)) == 2
    assert len(set(numbers)) == len(numbers)


def test_blas_has_one_thread_meanwhile_and_its_own_number_afterwards(start):
    def threads():
        return {
            i["num_threads"] for i in threadpoolctl.threadpool_info() if i["user_api"] == "blas"
        }

    def check():
        assert threads() <= {1}

    with threadpoolctl.threadpool_limits(2):
        before = threads()
        relaylib.outage(in_workers(check), **COUNTED, workers=2)
        assert before <= threads()


def test_blas_has_one_thread_in_a_call_from_any_thread():
    def threads():
        libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
        return {library["num_threads"] for library in libraries}

    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(1) as other:
        before = threads()
        assert other.submit(one_blas_thread()(threads)).result() <= {1}
        assert threads() == before


def test_calls_from_threads_agree():
    with ThreadPoolExecutor(2) as threads:
        alone, shared = threads.map(lambda n: relaylib.outage("af", **CURVE, workers=n), (1, 2))
    xr.testing.assert_identical(shared, alone)


SCRIPT = """
import os, time
import relaylib
def stuck(snr, rate_bits, sd):
    if rate_bits in (1.013, 2.013):
        os.write(2, b"busy\\n")
        time.sleep(60)
    return snr * sd < rate_bits
relaylib.outage(stuck, rate_bits=[1.013, 2.013], snr_db=0, method="counting", workers=2)
"""


@pytest.mark.skipif(os.name != "posix", reason="It signals a process group.")
@pytest.mark.parametrize("ending", ["Ctrl-C", "kill"])
def test_no_worker_outlives_a_script_without_a_main_guard(tmp_path, ending):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "2"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        try:
            assert [script.stderr.readline() for _ in range(2)] == ["busy\n"] * 2
            assert len(workers_of(psutil.Process(script.pid))) == 1
            if ending == "kill":
                script.kill()
            else:
                os.killpg(script.pid, signal.SIGINT)
            # The worker holds this pipe too, so it ends only when both have.
            text = script.communicate(timeout=30)[1]
        finally:
            script.kill()
    assert text.count("Traceback") == (ending == "Ctrl-C")


@pytest.mark.parametrize("value", [0, -2, 1.5, True, None, "all", [2], np.nan, np.inf, 10**9])
def test_a_bad_number_of_workers_is_refused(value):
    with pytest.raises(relaylib.RelaylibError, match=r"workers: expected a number .* -1 for all"):
        relaylib.outage("direct", **CURVE, workers=value)


def test_all_usable_cores_are_those_that_the_process_may_run_on(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)
    assert parse_workers(-1) == 1


def test_a_short_call_neither_waits_for_its_workers_nor_warns_of_them():
    before = workers_of(psutil.Process())
    for _ in range(5):
        shared = relaylib.outage("hdp1", **CURVE, workers=3)
    xr.testing.assert_identical(shared, relaylib.outage("hdp1", **CURVE))
    assert workers_of(psutil.Process()) == before
