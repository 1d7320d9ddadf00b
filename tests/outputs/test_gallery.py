"""Every example at a small size, in this process, against something independent."""

import csv
import runpy
from pathlib import Path

import numpy as np
import pytest
import yaml
from cases import gallery
from project import ROOT

import relaylib
from relaylib._cli import main
from relaylib._workflow.study.catalogue import figures_of
from relaylib._workflow.study.study import load_study

EXAMPLES, GALLERY = ROOT / "config" / "examples", ROOT / "docs" / "gallery"
PAGE = runpy.run_path(GALLERY / "redraw.py")
ANALYSES = ("outage", "dmt", "ergodic_rate", "error_rate", "average")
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
    analysis = analysis or next(key for key in ANALYSES if key in study)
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
    counted = getattr(gallery, name)(gallery.Air(point.pop("snr_db")), **point)
    if name == "noma":
        counted = {"user.near": counted["near user"], "user.far": counted["far user"]}
    assert list(counted) == result["scheme"].values.tolist()
    for scheme, fails in counted.items():
        found, noise = result.sel(scheme=scheme), 4 * fails.std() / fails.size**0.5
        width = (found["outage_high"] - found["outage_low"]).item()
        assert noise + width < 0.15 * fails.mean()
        assert found["outage"].item() == pytest.approx(fails.mean(), abs=noise + width)
        if "theory" in found:
            assert found["theory"].item() == pytest.approx(fails.mean(), abs=noise)
            assert found["theory_agrees"] == 1


def outdated(air, rho):
    rd = air.link(count=3)
    seen = abs(rho * rd + (1 - rho**2) ** 0.5 * air.link(count=3))
    decoded = gallery.bits(air.snr**0.5 * air.link(count=3)) / 2 >= 1
    chosen = decoded & (seen == (seen * decoded).max(axis=0))
    return [~(chosen & (gallery.bits(air.snr**0.5 * rd) / 2 >= 1)).any(axis=0)]


def zero_forcing(air, antennas):
    def hop(power):
        own, other = air.link(count=antennas), air.link(count=antennas)
        beam = own - other * np.vecdot(other, own, axis=0) / np.vecdot(other, other, axis=0)
        return gallery.bits(power**0.5 * np.linalg.norm(beam, axis=0)) / 2

    return [(hop(air.snr) < 1) | (hop(air.snr / 2) < 1)]


def fluid_antenna(air, ports, wavelengths):
    """Plane waves from evenly spread angles, with no correlation matrix."""
    place, angle = np.linspace(0, wavelengths, ports), np.pi * (np.arange(12) + 0.5) / 12
    field = np.exp(2j * np.pi * np.outer(place, np.cos(angle))) @ air.link(1 / 12, count=12)
    return [(gallery.bits(air.snr**0.5 * field) < 1).all(axis=0)]


def blockage(air, blockage):
    area, turn, chance = air.rng.random((3, 3, gallery.DRAWS))
    spot = area**0.5 * np.exp(2j * np.pi * turn)
    hops = [gallery.bits(air.snr**0.5 * air.link(count=3) / (spot - end)) / 2 for end in (-1, 1)]
    return [((np.minimum(*hops) < 1) | (chance < blockage)).all(axis=0)]


def satellite(air, m):
    sky = np.sqrt(air.rng.gamma(m, 10 / 11 / m, gallery.DRAWS)) + air.link(1 / 11)
    ground = np.linalg.norm(air.link(1 / 3, count=3), axis=0)
    return [(gallery.bits(air.snr**0.5 * np.array([sky, ground])) / 2 < 1).any(axis=0)]


def bit_errors(air):
    """The symbol +1 is sent, with noise at every receiver."""
    sd, sr, rd = air.snr**0.5 * air.link(count=3)
    direct, heard = sd.conj() * (sd + air.link()), sr + air.link()
    onward = rd / np.sqrt(1 + abs(sr) ** 2)
    amplified = (onward * sr).conj() * (onward * heard + air.link()) / (1 + abs(onward) ** 2)
    decided = rd.conj() * (rd * np.sign((sr.conj() * heard).real) + air.link())
    return [(direct + copy).real < 0 for copy in (amplified, decided)]


def short_packets(air, first_symbols):
    """A hop fails if its information, taken as normal, is less than the message."""

    def lost(mean, symbols):
        snr = air.snr * abs(air.link(mean)) ** 2
        spread = np.sqrt(symbols * (1 - (1 + snr) ** -2))
        return air.rng.normal(symbols * np.log1p(snr), spread) < 128 * np.log(2)

    return [lost(10, first_symbols) | lost(1, 200 - first_symbols)]


def buffered(air, buffer_size):
    def one_run():
        stored = sent = 0
        for first, second in air.snr * air.rng.exponential(size=(100, 2)):
            if stored == buffer_size or (stored and second > first):
                if second > 1:
                    stored, sent = stored - 1, sent + 1
            elif first > 1:
                stored += 1
        return sent / 100

    return [np.array([one_run() for _ in range(1000)])]


# A plain simulation, a point at which it sees enough, and a deep SNR at which the formula judges.
PLAIN = [
    (outdated, {"snr_db": 12, "rho": 0.9}, 50),
    (zero_forcing, {"snr_db": 12, "antennas": 3}, 40),
    (fluid_antenna, {"snr_db": 0, "ports": 6, "wavelengths": 1}, None),
    (blockage, {"snr_db": 15, "blockage": 0.1}, 60),
    (satellite, {"snr_db": 12, "m": 3}, 80),
    (bit_errors, {"snr_db": 0}, 50),
    (short_packets, {"snr_db": 10, "first_symbols": 40}, 80),
    (buffered, {"snr_db": 0, "buffer_size": 3}, None),
]


@pytest.mark.parametrize(("plain", "point", "deep_db"), PLAIN, ids=[p[0].__name__ for p in PLAIN])
def test_an_entry_matches_plain_numpy_and_then_its_formula_deep_down(here, plain, point, deep_db):
    point = dict(point)
    snr_db = point.pop("snr_db")
    grid = [snr_db, deep_db] if deep_db else [snr_db]
    result = run(plain.__name__, **point, snr_db=grid, rtol=0.05)
    variable = next(name for name in ANALYSES if name in result)
    assert (result["flag"] == 0).all()
    if plain is not fluid_antenna:
        assert (result["theory_agrees"] == 1).all()
    counted = plain(gallery.Air(snr_db), **point)
    for scheme, values in zip(result["scheme"].values, counted, strict=True):
        found, noise = result.sel(scheme=scheme, snr_db=snr_db), 4 * values.std() / values.size**0.5
        width = (found[f"{variable}_high"] - found[f"{variable}_low"]).item()
        assert noise < 0.1 * values.mean()
        assert found[variable].item() == pytest.approx(values.mean(), abs=noise + width)
        if "theory" in found:
            assert found["theory"].item() == pytest.approx(values.mean(), abs=noise)


def test_mimo_reaches_the_tradeoff_of_zheng_and_tse(here):
    """Between its corners, which are reached more slowly."""
    result = run("mimo", multiplexing_gain=[0.25, 0.75], snr_db=60, rtol=0.1)
    assert result["diversity"].values.ravel() == pytest.approx([2.5, 0.5], abs=0.1)


def test_impairments_and_their_ceiling(here):
    result = run("impairments", snr_db=[20, 70], evm=0.1).squeeze()
    counted = gallery.impairments(gallery.Air(20), 0.1)["two hops"].mean()
    for variable in ("rate_bits", "theory"):
        assert result[variable].values == pytest.approx([counted, np.log2(101) / 2], rel=0.01)


def test_the_results_section_matches_plain_numpy_and_its_formulas(here):
    def gains(mean):
        return rng.gamma(2, mean / 2, 10**6)

    rng, point = np.random.default_rng(0), {"share": 0.7, "relay_m": 40}
    source, relay = 0.7e11, 0.3e11
    heard = source * gains(1e-3 / 40**3) / (1 + relay * gains(1e-12))
    counted = np.mean((heard < 7) | (relay * gains(1e-3 / 60**3) < 7))
    assert main(["init", "results_section"]) == 0
    study = yaml.safe_load(Path("results_section.yaml").read_text("utf-8"))
    keys = {key: value for key, value in study["outage"].items() if key != "schemes"}
    keys |= {"power_dbm": [10, 30], "channel": study["channels"]["street"], "parameters": point}
    result = relaylib.outage(study["schemes"][0], **keys, rtol=0.03)
    exact, asymptote = result["theory"].values, result["theory_asymptote"].values
    assert exact[0] == pytest.approx(counted, rel=0.06)
    assert result["theory_agrees"].all()
    assert asymptote[1] == pytest.approx(exact[1], rel=0.01)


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
    named = [*POINTS, *(p[0].__name__ for p in PLAIN), "impairments", "more_relays", "mimo"]
    entries, _, further = page.partition("## Further examples")
    for name in [*named, "results_section"]:
        study = EXAMPLES / f"{name}.yaml"
        if f"`{name}`" in further:
            assert f"`{name}`" not in entries
            continue
        assert f"##{study.read_text('utf-8').splitlines()[0]}\n" in page
        assert f"# {name}.yaml\n" in page
        names = {f"{name}.{figure.name}.png" for figure in figures_of(load_study(study))}
        images = list(GALLERY.glob(f"{name}.*.png"))
        assert images
        for image in images:
            assert image.name in names
            assert image.name in page
            assert image.stat().st_size < 60_000
