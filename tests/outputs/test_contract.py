"""What holds of every analysis, and that a new one needs no more than its own description."""

import io
from functools import partial
from typing import Annotated

import numpy as np
import pytest
from matplotlib.figure import Figure
from project import ROOT

import relaylib
from relaylib._analyses import ANALYSES
from relaylib._analyses.analysis import Analysis, Estimate, Flag, Scale, Segment, View
from relaylib._analyses.intervals import Interval
from relaylib._analyses.outage.traces import trace_failures
from relaylib._analyses.results.labels import PLAIN
from relaylib._analyses.sections import RATES, TheorySection
from relaylib._api.in_process import run_in_process
from relaylib._output.tables.results import result_table
from relaylib._output.tables.table import Power
from relaylib._sampling.tally import task_kind

TRACE = relaylib.Trace(sd=[1.0, 3.0])


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_has_its_public_function(name):
    assert name in relaylib.__all__
    keys = getattr(relaylib, name).__annotations__
    assert ANALYSES[name].section.model_fields.keys() - keys == {"schemes"}


def test_only_its_own_file_and_the_public_functions_name_an_analysis():
    files = (ROOT / "relaylib").rglob("*.py")
    naming = {path.name for path in files if '"ergodic_rate"' in path.read_text("utf-8")}
    assert naming == {"ergodic_rate.py", "__init__.py", "analyses.py", "plots.py"}


class MeanSection(TheorySection):
    rate_bits: Annotated[list[float] | None, RATES] = None


@task_kind("plain_mean")
def plain_mean(scheme, trace, rate_bits, points):
    means = [[scheme.evaluate(10 ** (db / 10), rate_bits, trace.rows).mean() for db in points]]
    return {
        "mean": np.array(means),
        "effective_rows": np.ones((1, 1)),
        "few_fades": np.zeros((1, 1)),
    }


plain_mean.__module__ = trace_failures.__module__


def within_a_hundredth(tally):
    mean = tally.means["mean"][0]
    found = Interval(mean, mean - abs(mean) / 100, mean + abs(mean) / 100).named("mean")
    return found | {"relative_error": np.full(mean.size, 0.01), "flag": np.full(mean.size, Flag.OK)}


def on_trace(scheme, snr_db, rate_bits):
    arguments = {"rate_bits": rate_bits, "points": snr_db}
    yield Segment(plain_mean, arguments, range(len(snr_db)), within_a_hundredth)


@pytest.fixture
def mean(monkeypatch):
    analysis = Analysis(
        name="mean",
        title="Mean",
        section=MeanSection,
        estimates=(Estimate("mean", "plain mean", "1", "Plain mean", "Mean", Scale.NUMBER),),
        rows="rate_bits",
        on_fading=None,
        on_trace=on_trace,
        view=View("snr_db", "The mean."),
        kinds=("average",),
    )
    monkeypatch.setitem(ANALYSES, "mean", analysis)
    usual = {"channel": TRACE, "parameters": None, "snr_db": [0, 50]}
    return lambda scheme, **keys: run_in_process("mean", usual | {"scheme": scheme} | keys)


def drawn(result):
    return relaylib.plot(result, Figure().subplots())


def test_a_new_analysis_gets_its_dataset_plot_and_table(mean):
    def both(snr, sd, rate_bits=1.0):
        return {"gain": sd * rate_bits / snr, "loss": -sd / snr}

    result = mean(both)
    assert result["scheme"].values.tolist() == ["both.gain", "both.loss"]
    np.testing.assert_allclose(result["mean"], [[2, 2e-5], [-2, -2e-5]])
    assert (drawn(result).get_yscale(), drawn(result).get_ylabel()) == ("linear", "Plain mean")
    assert drawn(result.sel(scheme="both.gain")).get_yscale() == "log"
    assert drawn(result).lines[1].get_color() == drawn(result.isel(scheme=[1])).lines[0].get_color()
    row = result_table(result.expand_dims(channel=["c"]), {}, PLAIN).rows[1]
    assert row[1:3] == ["\N{MINUS SIGN}2.00 ± 0.03", Power("\N{MINUS SIGN}2.00", -5)]
    by_rate = mean(both, rate_bits=[1, 3])["mean"].sel(scheme="both.gain", snr_db=0)
    assert by_rate.values.tolist() == [2, 6]


def test_a_signed_formula_is_judged_on_both_sides(mean):
    def loss(snr, sd):
        return -sd / snr

    assert mean(loss, theory=lambda snr: -2 / snr)["theory_agrees"].all()
    for factor, words in ((-3, "50% too low"), (-1.5, "25% too high"), (2, ": too high")):
        with pytest.warns(UserWarning, match=words):
            result = mean(loss, theory=partial(lambda k, snr: k / snr, factor))
        assert not result["theory_agrees"].any()


def test_a_scheme_of_another_kind_and_a_name_that_is_taken_are_refused(mean):
    with pytest.raises(relaylib.RelaylibError, match="kind required_rnsnr, and this takes average"):
        mean("direct")
    with pytest.raises(relaylib.RelaylibError, match="kind average, and this takes outage"):
        relaylib.outage({"name": "f", "average": lambda sd: sd}, rate_bits=1, snr_db=0)
    with pytest.raises(relaylib.RelaylibError, match='"mean_low" is taken'):
        mean(lambda sd, mean_low: sd * mean_low, parameters={"mean_low": 1})


def test_each_output_of_a_dict_is_a_scheme_with_its_own_formula():
    def pair(snr, sd, rd):
        return {"near": snr * sd < 1e-6, "$far_": snr * rd < 1}

    theory = {"pair.near": lambda snr: 1e-6 / snr, "pair.$far_": lambda snr: -np.expm1(-1 / snr)}
    result = relaylib.outage(pair, rate_bits=1, snr_db=10, theory=theory, rtol=0.05)
    assert result["theory_agrees"].values.tolist() == [1, 1]
    relaylib.plot_outage(result, Figure().subplots()).figure.savefig(io.BytesIO())
