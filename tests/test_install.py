"""The package as a stranger installs it, and the whole paper study from there."""

import subprocess
import sys

import pandas as pd
import pytest
from cases.exact import reference
from numpy.testing import assert_allclose
from project import ROOT, Project

pytestmark = pytest.mark.install
FIGURES = """bounds flows outage_hdp1 outage_hdp2 infinite_rate dmt delay_limited epsilon_rate
power_control"""


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    """One environment and one store serve both ways of installing, to save minutes."""
    folder = tmp_path_factory.mktemp("stranger")
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    return folder


@pytest.fixture(scope="module", params=["wheel", "git"])
def paper(request, base):
    source = f"git+{ROOT.as_uri()}"
    if request.param == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", base / "dist", ROOT], check=True)
        (source,) = (base / "dist").glob("*.whl")
    pip = [base / "venv" / "bin" / "pip", "--quiet"]
    subprocess.run([*pip, "uninstall", "--yes", "relaylib"], check=True)
    subprocess.run(
        [*pip, "install", "--constraint", ROOT / "requirements" / "run.txt", source], check=True
    )

    project = Project(
        base / f"étude {request.param} 1", [base / "venv" / "bin" / "relaylib", "run"]
    )
    project.environment |= {"PATH": "/usr/bin:/bin", "RELAYLIB_STORE": str(base / "store")}
    project.run(command=project.command)
    return project


def test_a_users_study_runs_and_a_second_run_does_nothing(paper):
    assert "Nothing to be done" in paper.run(command=paper.command)
    paper.run(command=[paper.command[0], "init", "own_scheme"])
    assert "Report: results/own_scheme/report.html" in paper.run(file="own_scheme.yaml")
    (bundle,) = paper.folder.parent.glob("venv/lib/*/site-packages/relaylib/_bundle")
    assert (bundle / "profiles" / "slurm" / "config.yaml").exists()


def test_the_paper_study_agrees_with_the_references(paper):
    outage, dmt, control = (
        paper.result(name, "paper").sel(channel="rayleigh")
        for name in ("outage", "dmt", "power_control")
    )
    assert outage["relative_error"].max() <= 0.01
    for row in reference("outage").itertuples():
        point = outage.sel(scheme=row.scheme, rate_bits=row.rate_bits, rnsnr_db=row.rnsnr_db)
        assert point["outage"] == pytest.approx(row.outage, rel=2e-3)
    measured = dmt["diversity"].sel(scheme="hdp1", multiplexing_gain=[0.25, 0.5, 0.75])
    assert_allclose(measured.values.ravel(), reference("dmt").diversity, atol=0.02)
    for row in reference("power_control").query("cutoff_db <= 10").itertuples():
        curve = control["outage"].sel(scheme=row.scheme, rate_bits=row.rate_bits)
        found = curve.interp(mean_rnsnr_db=row.mean_rnsnr_db, method="cubic")
        assert found == pytest.approx(row.outage, rel=2e-3)

    folder = paper.folder / "results" / "paper"
    summary = reference("summary").set_index(["scheme", "rate_bits"])
    table, losses = (
        pd.read_csv(folder / "tables" / f"{name}.csv", index_col=[0, 1])
        for name in ("paper_table_1", "loss_at_outage")
    )
    assert_allclose(table.loss_db, summary.delay_limited_loss_db[table.index], atol=0.005)
    assert table.verdict.tolist() == ["differs", "agrees", "agrees", "agrees", "differs", "agrees"]
    levels = summary["rnsnr_db_at_outage_1e-4"]
    assert_allclose(
        losses.loss_to_fd_cutset_db, levels[losses.index] - levels["fd_cutset", 0], atol=0.005
    )
    assert all(
        (folder / "figures" / f"{name}.{kind}").exists()
        for name in FIGURES.split()
        for kind in ("pdf", "png")
    )
