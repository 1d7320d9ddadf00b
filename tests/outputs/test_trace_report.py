"""What `check` and the report show of a trace."""

import html
import re

import numpy as np
import pytest
import yaml

import relaylib
from relaylib._channels.config.family import as_channel
from relaylib._cli import main
from relaylib._output.figures.traces import draw_trace


def test_the_packet_log_example(project, monkeypatch, capsys):
    monkeypatch.chdir(project.folder)
    assert main(["init", "packet_log"]) == main(["check", "packet_log.yaml"]) == 0
    assert re.search(r"sd +1,500 +1\.4% +-100\.0 +-83\.0 +-72\.0 +1\n", capsys.readouterr().out)
    project.compute("packet_log.yaml", publish=True)

    log = np.loadtxt("packet_log.csv", delimiter=",", skiprows=2)
    served = np.unique(log[(log[:, 1] == 1) & (log[:, 2] == 3) & (log[:, 3] >= -101), 0])
    direct = project.result(name="packet_log")["outage"].sel(scheme="direct", snr_db=20)
    assert direct.item() == pytest.approx(1 - served.size / 1500)

    page = (project.folder / "results" / "packet_log" / "report.html").read_text(encoding="utf-8")
    for shown in ('id="figure-trace_1"', 'id="table-trace_1"', "extrapolation", "repeated packets"):
        assert shown in page
    pasted = yaml.safe_load(
        html.unescape(re.search(r"<pre>( +office_fit.*?)</pre>", page, re.S)[1])
    )
    # The log was drawn from these laws.
    links = pasted["office_fit"]["links"]
    assert links["sd"] == pytest.approx({"fading": "rayleigh", "mean_gain_db": 0}, abs=0.6)
    expected = {"fading": "rician", "k_factor_db": 6, "mean_gain_db": 9}
    assert links["sr"] == pytest.approx(expected, abs=0.6)
    assert as_channel(pasted["office_fit"]).size == 3


def test_a_long_trace_is_drawn_with_its_deepest_fade():
    gains = np.random.default_rng(0).exponential(size=50_000)
    trace = relaylib.Trace(sd=gains, dead=0 * gains, still=1 + 0 * gains)
    axes = draw_trace(trace, ["sd", "dead", "still"]).axes
    assert axes[0].dataLim.y0 == pytest.approx(10 * np.log10(gains.min()))
    titles = [ax.get_title() for ax in axes[1::3]]
    assert titles == ["Rayleigh", "Never heard", "Too few levels to fit"]
