"""A library call works in any host's process, and leaves it as it was."""

import io
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from project import ROOT

import relaylib
from relaylib._analyses import ANALYSES
from relaylib._api import progress

CALLS = {
    "outage": {"rate_bits": 1, "snr_db": [0, 100]},
    "dmt": {"multiplexing_gain": [0.25, 0.5], "snr_db": 20},
    "delay_limited": {"rate_bits": [0, 1, np.inf]},
    "epsilon_rate": {"epsilon": 0.01, "snr_db": [10, 20]},
    "power_control": {"rate_bits": 1, "mean_rnsnr_db": [-3, 0]},
    "ergodic_rate": {"snr_db": [0, 20]},
}
TRACE = {"sd": [0.5, 2, 0, 1e-200], "sr": [1, 1, 0.1, 1e-200], "rd": [1, 1, 3, 2]}


def mine(rate_bits, sd, rd):
    return 1 / (sd + rd + np.exp(-1e4 * sd) * 1e-300)


def state():
    return list(warnings.filters), dict(matplotlib.rcParams), dict(os.environ), np.geterr()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", CALLS)
def test_analyses_and_plots_work_when_numpy_raises(name):
    with np.errstate(all="raise"):
        for channel in (relaylib.Rician(k_factor=3), relaylib.Trace(**TRACE)):
            schemes = ["fd_df", mine] if name == "outage" else ["hdp1"]
            result = getattr(relaylib, name)(schemes, **CALLS[name], channel=channel, rtol=0.3)
            ax = getattr(relaylib, f"plot_{name}")(result)
        ax.figure.savefig(io.BytesIO(), format="pdf")
        assert set(np.geterr().values()) == {"raise"}
    assert CALLS.keys() <= ANALYSES.keys()


def test_the_other_functions_work_when_numpy_raises():
    def answers():
        return [
            relaylib.outage_bounds(rnsnr_db=[-30, 200]).to_dataarray().values.tolist(),
            relaylib.epsilon_rate_bound(epsilon=1e-90, snr_db=0)["rate_bits"].item(),
            relaylib.required_rnsnr("hdp1", rate_bits=[0, 3], sd=1e-300, sr=1, rd=1e-300).tolist(),
            relaylib.allocate("hdp2", rate_bits=400, sd=1e-100, sr=1e-100, rd=1e100).snr,
        ]

    usual = answers()
    with np.errstate(all="raise"):
        assert answers() == usual


def test_calls_and_plots_from_threads_agree_and_change_no_setting():
    def job(number):
        result = relaylib.outage(
            "direct",
            rate_bits=1,
            snr_db=[0, 10, 20],
            theory=lambda snr: -np.expm1(-1 / snr),
            channel={"mean_gain": "gain"},
            parameters={"gain": [1]},
            rtol=0.3,
        )
        ax = relaylib.plot_outage(result)
        file = io.BytesIO()
        ax.figure.savefig(file, format="pdf")
        assert b"/Type3" not in file.getvalue()
        return ax.figure, result["outage"].values.tolist()

    alone, before, interval = job(0)[1], state(), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(3) as pool:
            figures, found = zip(*pool.map(job, range(6)), strict=True)
    finally:
        sys.setswitchinterval(interval)
    assert state() == before
    assert list(found) == [alone] * 6
    assert len(set(figures)) == 6


def test_the_first_call_in_a_process_leaves_no_trace():
    program = """
import multiprocessing, os, sys, threading
import numpy as np
np.seterr(all="raise")
sys.stderr, before = None, dict(os.environ)
from relaylib import outage, plot_outage
from relaylib._api import progress
progress._DELAY_S = 0
plot_outage(outage("af", rate_bits=1, snr_db=[0, 10], rtol=0.3))
multiprocessing.set_start_method("spawn")
changed = os.environ.items() ^ before.items()
print(changed, threading.active_count(), *np.geterr().values())
"""
    env = {key: value for key, value in os.environ.items() if not key.startswith("HDF5")}
    env |= {"MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, env=env, cwd=ROOT
    )
    assert done.stdout == "set() 1 raise raise raise raise\n"


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Cell(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("stream", "delay_s", "shown"),
    [(Terminal, 0, True), (Cell, 0, True), (io.StringIO, 0, False), (Terminal, 1000, False)],
)
def test_only_a_long_call_shows_progress_and_only_to_a_reader(monkeypatch, stream, delay_s, shown):
    monkeypatch.setattr(progress, "_DELAY_S", delay_s)
    monkeypatch.setattr(sys, "stderr", stream())
    relaylib.outage("direct", rate_bits=1, rnsnr_db=0)
    text = sys.stderr.getvalue()
    assert "outage: 100%" in text if shown else text == ""


def test_a_closed_stderr_does_no_harm(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_S", 0)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    sys.stderr.close()
    result = relaylib.outage("direct", rate_bits=1, rnsnr_db=0)
    assert result["outage"] == pytest.approx(1 - np.exp(-1), rel=0.02)
