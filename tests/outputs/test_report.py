"""One run of every analysis, with names chosen to break paths, shells, pages and tables."""

import csv
import html
import json
import os
import re
import shutil
import subprocess

import pytest
import yaml
from project import Project

pytestmark = pytest.mark.xdist_group("report")
NAME = "it's $(touch pwned) & <b>{x}100%_é"
SCHEME = "=1+1 <script>alert(1)</script> $\\frac{_}^#~"
CHANNEL = '_[x] "ω" \\input{a}, --'


def tool(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if not found:
        assert not os.environ.get("RELAYLIB_TEST_SYSTEM_TOOLS"), f"{names[0]} is required here"
        pytest.skip(f"{names[0]} is not installed")
    return found


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("report") / "a {b} `c` $d")
    (project.folder / "my code's.py").write_text(
        "def f(rate, sd, sr, rd):\n    return 1 / (sd + sr)\n"
    )
    # As a notebook leaves it, in an environment that lacks the notebook's package.
    project.environment["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    (project.folder / "walk.csv").write_text("sd;sr;rd\n0,1;2;2\n4;0,1;1\n1;1;1\n")
    project.write(
        name=NAME,
        compare_with_paper=True,
        schemes=["fd_cutset", "af", {"name": SCHEME, "required_rnsnr": "my code's.py:f"}],
        channels={"rayleigh": {}, CHANNEL: {"trace": "walk.csv", "unit": "linear"}},
        outage={"rate_bits": 1, "rnsnr_db": [5, 10]},
        dmt={"schemes": "af", "multiplexing_gain": 0.25, "snr_db": 20},
        delay_limited={"rate_bits": 0},
        epsilon_rate={"schemes": "af", "epsilon": 0.01, "snr_db": 20},
        power_control={"rate_bits": 0, "mean_rnsnr_db": [0, 1]},
        sampling={"shards": 1, "samples_per_shard": 8192, "rtol": 0.004},
    )
    return project, project.run(), project.folder / "results" / NAME


def test_the_run_ends_with_the_misses_and_the_report(finished):
    project, output, folder = finished
    assert f"Report: results/{NAME}/report.html" in output
    assert "af has no delay_limited result" in output
    assert not list(project.folder.rglob("pwned"))
    with (folder / "precision.csv").open() as file:
        worst = next(csv.DictReader(file))
    assert int(worst["shards_needed"]) == pytest.approx(
        (float(worst["relative_error"]) / 0.004) ** 2, abs=1
    )
    assert f"About {worst['shards_needed']} shards" in output


def test_datasets_describe_themselves(finished):
    for analysis in ("outage", "dmt", "delay_limited", "epsilon_rate", "power_control"):
        result = finished[0].result(analysis, NAME)
        assert result["flag"].dims[:2] == ("channel", "scheme")
        assert result["channel"].values.tolist() == ["rayleigh", CHANNEL]
        assert json.loads(result.attrs["study"])["sampling"]["seed"] == 0
        assert {"format_version", "relaylib_version"} <= result.attrs.keys()
        assert all({"units", "long_name"} <= variable.attrs.keys() for variable in result.values())


def test_csv_cells_stay_text(finished):
    with (finished[2] / "tables" / "outage.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert (rows[-1]["channel"], rows[-1]["scheme"]) == (CHANNEL, f"'{SCHEME}")
    assert float(rows[1]["outage"]) == pytest.approx(1.1165e-2, rel=0.02)


def test_latex_tables_compile_without_packages(finished, tmp_path):
    tables = "\n".join(path.read_text("utf-8") for path in (finished[2] / "tables").glob("*.tex"))
    source = f"\\documentclass{{article}}\\begin{{document}}\n{tables}\\end{{document}}"
    (tmp_path / "all.tex").write_text(source, "utf-8")
    command = [tool("pdflatex"), "-halt-on-error", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout.decode(errors="replace")
    assert tables.count(r"\begin{tabular}") == 9


def test_the_report_works_alone_in_a_browser(finished, tmp_path):
    page = shutil.copy(finished[2] / "report.html", tmp_path / "report.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert "<script" not in page
    # The report forbids scripts, so a page of ours looks at it through a frame.
    (tmp_path / "probe.html").write_text(
        """<iframe src="report.html" width="1100" onload="const d = this.contentDocument;
        document.body.textContent = JSON.stringify({
            title: d.querySelector('h1').textContent, text: d.body.innerText,
            study: d.querySelector('#study + pre').textContent,
            images: [...d.images].map(image => image.naturalWidth),
            captions: [...d.querySelectorAll('figcaption')].map(c => c.textContent),
            overflow: d.documentElement.scrollWidth > d.documentElement.clientWidth})"></iframe>"""
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (os.geteuid() == 0)
    command = [
        tool("chromium", "chromium-browser", "google-chrome"),
        *(f"--{flag}" for flag in flags.split()),
    ]
    command += [f"--user-data-dir={tmp_path / 'browser'}", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))

    assert seen["title"] == f"Study: {NAME}"
    assert len(seen["images"]) == len(list((finished[2] / "figures").glob("*.pdf")))
    assert min(seen["images"]) >= 1000
    assert min(map(len, seen["captions"])) > 150
    assert not seen["overflow"]
    assert yaml.safe_load(seen["study"])["schemes"][2]["name"] == SCHEME
    for text in (SCHEME, CHANNEL, "2.17", "differs", "Nothing below 1/rows", "numpy"):
        assert text in seen["text"]
