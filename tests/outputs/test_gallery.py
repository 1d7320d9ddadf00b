"""Every example at a small size, in this process, against something independent."""

import csv
import runpy
from pathlib import Path

import numpy as np
import pytest
import signals
import yaml
from project import ROOT

import relaylib
from relaylib._cli import main
from relaylib._figures.catalogue import figures_of
from relaylib._study.study import load_study

EXAMPLES, GALLERY = ROOT / "config" / "examples", ROOT / "docs" / "gallery"
PAGE = runpy.run_path(GALLERY / "redraw.py")
# One point of each study, at which plain counting sees enough.
POINTS = {
    "harvesting": {"snr_db": 20, "rate_bits": 1, "split": 0.6},
    "relay_selection": {"snr_db": 10, "rate_bits": 1, "relays": 3},
    "multihop": {"snr_db": 5, "rate_bits": 1, "hops": 3},
    "noma": {"snr_db": 15, "rate_bits": 0.5, "far_share": 0.8},
    "full_duplex": {"snr_db": 25, "rate_bits": 3, "loop_db": -20},
    "secrecy": {"snr_db": 30, "rate_bits": 1.5, "listeners": 3},
    "compress_forward": {"snr_db": 5, "rate_bits": 2, "position": 0.7},
    "nonorthogonal_af": {"snr_db": 10, "multiplexing_gain": 0.5},
    "incremental_af": {"snr_db": 8, "rate_bits": 2},
    "bursty_af": {"snr_db": -25, "rate_bits": 0.0005, "duty": 0.01},
}


def run(name, analysis=None, schemes=None, rtol=0.02, **point):
    """The example as `relaylib init` writes it, with its grids replaced."""
    if not Path(f"{name}.yaml").exists():
        assert main(["init", name]) == 0
    study = yaml.safe_load(Path(f"{name}.yaml").read_text("utf-8"))
    analysis = analysis or next(k for k in ("outage", "dmt", "ergodic_rate") if k in study)
    parameters = {key: point.pop(key) for key in study.get("parameters", {})}
    own = [scheme for scheme in study["schemes"] if isinstance(scheme, dict)]
    (channel,) = study.get("channels", {"": None}).values()
    arguments = study[analysis] | point | {"parameters": parameters, "channel": channel}
    return getattr(relaylib, analysis)(schemes or own, **arguments, rtol=rtol)


def code(name):
    return runpy.run_path(EXAMPLES / f"{name}.py")


def reference(case):
    with (ROOT / "tests" / "reference" / "networks.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["case"] == case]
    assert rows
    return [(row["settings"], float(row["snr_db"]), float(row["outage"])) for row in rows]


@pytest.mark.parametrize("name", POINTS)
def test_an_entry_and_its_formula_match_a_simulation_of_the_signals(here, name):
    point = dict(POINTS[name])
    result = run(name, **point, rtol=0.2 if name == "nonorthogonal_af" else 0.02)
    counted = getattr(signals, name)(signals.Air(point.pop("snr_db")), **point)
    assert list(counted) == result["scheme"].values.tolist()
    for scheme, fails in counted.items():
        found, noise = result.sel(scheme=scheme), 4 * fails.std() / fails.size**0.5
        width = (found["outage_high"] - found["outage_low"]).item()
        assert noise + width < 0.15 * fails.mean()
        assert found["outage"].item() == pytest.approx(fails.mean(), abs=noise + width)
        if "theory" in found:
            assert found["theory"].item() == pytest.approx(fails.mean(), abs=noise)
            assert found["theory_agrees"] == 1


def test_impairments_and_their_ceiling(here):
    result = run("impairments", snr_db=[20, 70], evm=0.1).squeeze()
    counted = signals.impairments(signals.Air(20), 0.1)["two hops"].mean()
    for variable in ("rate_bits", "theory"):
        assert result[variable].values == pytest.approx([counted, np.log2(101) / 2], rel=0.01)


def test_more_relays(here):
    for scheme in ("hdp1", "hdp2"):
        _, snr_db, outage = reference(f"best_{scheme}")[0]
        found = run("more_relays", schemes=scheme, relays=2, rate_bits=3, snr_db=snr_db)
        assert found["outage"].item() == pytest.approx(outage, rel=0.04)


def test_formulas_keep_their_digits_deep_down():
    for _, snr_db, outage in reference("harvest"):
        assert code("harvesting_theory")["exact"](10 ** (snr_db / 10), 1, 0.6) == pytest.approx(
            outage, 1e-4
        )
    for _, snr_db, outage in reference("multihop"):
        found = code("multihop_theory")["exact"](10 ** (snr_db / 10) / 16**3, 1 / 16, 16)
        assert found == pytest.approx(outage, 1e-4)
    for _, snr_db, outage in reference("loop"):
        found = code("full_duplex_theory")["full_exact"](2 * 10 ** (snr_db / 10), 1, -60)
        assert found == pytest.approx(outage, 1e-4)


def test_bursty_af_reaches_its_low_snr_limit():
    """The rate with outage epsilon tends to snr sqrt(epsilon) / 2 nats."""
    snr, epsilon = 1e-3, 1e-12
    rate_bits = snr * epsilon**0.5 / 2 / np.log(2)
    assert code("bursty_af_theory")["exact"](snr, rate_bits, 1e-6) == pytest.approx(
        epsilon, rel=0.03
    )


@pytest.mark.parametrize(
    ("name", "limit"),
    [("compress_forward", 1.5), ("incremental_af", 1.5), ("nonorthogonal_af", 1.25)],
)
def test_cited_protocols_reach_their_known_diversity_at_a_quarter(name, limit):
    slope = relaylib.dmt(code(name)["bits"], multiplexing_gain=0.25, snr_db=100, rtol=0.05)
    assert slope["diversity"].item() == pytest.approx(limit, abs=0.1)


def test_the_page_shows_every_entry_as_it_is(here):
    page = PAGE["PAGE"].read_text("utf-8")
    assert PAGE["with_current_code"](page) == page
    for name in [*POINTS, "impairments", "more_relays"]:
        study = EXAMPLES / f"{name}.yaml"
        assert f"##{study.read_text('utf-8').splitlines()[0]}\n" in page
        assert f"# {name}.yaml\n" in page
        names = {f"{name}.{figure.name}.png" for figure in figures_of(load_study(study))}
        images = list(GALLERY.glob(f"{name}.*.png"))
        assert images
        for image in images:
            assert image.name in names
            assert image.name in page
            assert image.stat().st_size < 60_000
