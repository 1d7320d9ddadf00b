import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relaylib
from relaylib._analyses.analysis import Flag
from relaylib._channels.config.family import as_channel
from relaylib._traces.io.columns import MAX_ROWS

CLEAN = "time,a,b,c\n0,-3.5,2,1.25\n1,-20,4.5,0\n2,1,-7,3\n"
VALUES = np.array([[-3.5, 2, 1.25], [-20, 4.5, 0], [1, -7, 3]])
NAMED, NUMBERED = {"sd": "a", "sr": "b", "rd": "c"}, {"sd": 2, "sr": 3, "rd": 4}
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def gains_db(content, **keys):
        path = tmp_path / "trace.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        trace = as_channel({"trace": path, "columns": NAMED, "unit": "db"} | keys)
        with np.errstate(divide="ignore"):
            return 10 * np.log10(np.array(list(trace.rows.values())).T)

    return gains_db


@pytest.mark.parametrize("columns", [NAMED, NUMBERED], ids=["named", "numbered"])
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.upper(),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        SEMICOLONS.replace(";", " "),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n1,", "\n,,,\n1,"),
        CLEAN.replace("\n1,", f"\n{HEADER}\n# paused\n1,"),
        CLEAN.replace("-", "\N{MINUS SIGN}"),
        '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"')[:-1],
        HEADER + "\n" + BODY.replace(",", " "),
        HEADER + "\ns,dB,dB,dB\n" + BODY,
        HEADER + "\ns,,dB,\n" + BODY,
        "Walk 3, room 12\n\n" + CLEAN,
        "Walk 3,,,\n" + CLEAN,
        "# Task: walking\n# Columns: " + CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("Messung Büro\n" + CLEAN).encode("cp1252"),
    ],
    ids=repr,
)
def test_layouts(read, content, columns):
    assert_allclose(read(content, columns=columns), VALUES, atol=1e-12)


def test_no_header_units_and_offset(read):
    assert_allclose(
        read(BODY, columns=NUMBERED, unit="path_loss_db", offset_db=3), 3 - VALUES, atol=1e-12
    )
    assert read("SD,SR,RD\n10,0,1e2\n", columns={}, unit="Linear").tolist() == [[10, -np.inf, 20]]


@pytest.mark.parametrize("cell", ["", "NaN", "NA", "#N/A", "127", "-128", "-9999"])
def test_a_lost_reading_is_never_dropped_silently(read, cell):
    content = CLEAN.replace("4.5", cell)
    with pytest.raises(ValueError, match=r"trace\.csv, line 3: sr .*missing"):
        read(content)
    rule = {"value": [127, -128, -9999]}
    assert_allclose(read(content, missing=rule | {"rows": "drop"}), VALUES[[0, 2]])
    assert_allclose(read(content, missing=rule | {"rows": "deep_fade"})[1], [-20, -np.inf, 0])


@pytest.mark.parametrize(
    "row",
    [
        "0,NA,NA,NA",
        "0,,,",
        "12:00:01,,,",
        "2026-01-05 12:00,,,",
        "p1,NA,NA,NA",
        "p1,lost,lost,lost",
    ],
)
def test_a_lost_first_row_is_not_a_header(read, row):
    rule = {"value": "lost", "rows": "deep_fade"}
    assert len(read(f"{row}\n{BODY}", columns=NUMBERED, missing=rule)) == 4


def test_a_footer_is_not_a_lost_reading(read):
    with pytest.raises(ValueError, match="line 5: this is not a row"):
        read(CLEAN + "End of log", missing={"rows": "deep_fade"})


def test_other_sentinels_are_still_caught_and_true_readings_can_be_kept(read):
    content = CLEAN.replace("4.5", "127")
    with pytest.raises(ValueError, match="line 3"):
        read(content, missing={"value": 99, "rows": "drop"})
    assert read(content, missing={"value": 127, "rows": "keep"})[1, 1] == pytest.approx(127)
    assert len(read(CLEAN.replace("4.5", "lost"), missing={"value": "LOST", "rows": "drop"})) == 2


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (CLEAN.replace(".", ","), {}, "line 2: 6 cells.*decimal marks"),
        (SEMICOLONS.replace("4,5", "4.5"), {}, "line 2: the comma"),
        ("a\tb\tc\n1,234\t2\t3\n", {"unit": "linear"}, "may group thousands"),
        (CLEAN.replace(",", " ").replace("4.5", ""), {}, "line 3: 3 cells where 4"),
        (CLEAN.replace("4.5", "4.5 dB"), {}, 'line 3: sr is "4.5 dB"'),
        (BODY.replace("1.25", "l.25"), {"columns": NUMBERED}, "line 1: rd is"),
        (CLEAN, {"unit": "linear"}, "line 2.*is the unit db"),
        (CLEAN, {"columns": NAMED | {"sd": "tme"}}, 'Did you mean "time"'),
        (CLEAN, {"columns": NUMBERED | {"sd": 9}}, "no column 9"),
        (CLEAN, {"columns": NUMBERED | {"sd": 0}}, "counted from 1"),
        (CLEAN, {"columns": NAMED | {"sd": "b"}}, "same column"),
        (CLEAN.replace("time", "A"), {}, "two columns are named"),
        (BODY, {}, "Without a header"),
        (CLEAN.replace("0,-3.5,2,1.25", "0 -3.5 2 1.25"), {}, "line 2: .*separated by spaces"),
        (HEADER, {}, "no rows of numbers"),
        (b"PK\x03\x04\x00\x00" + bytes(range(256)), {}, "not a text file"),
    ],
)
def test_ambiguity_is_named(read, content, keys, message):
    with pytest.raises(ValueError, match=message):
        read(content, **keys)


def test_row_limit(read):
    with pytest.raises(ValueError, match="limit of 20,000,000 rows"):
        read("1\n" * (MAX_ROWS + 2000))


@pytest.fixture(scope="module")
def measured():
    gains = dict(
        zip(("sd", "sr", "rd"), np.random.default_rng(3).exponential(size=(3, 2000)), strict=True)
    )
    return relaylib.Trace(**gains), gains, relaylib.required_rnsnr("hdp1", rate_bits=3, **gains)


def test_outage_is_exact_over_the_rows(measured):
    trace, gains, b = measured
    result = relaylib.outage(["hdp1", "fixed_df"], rate_bits=3, rnsnr_db=[10, 90], channel=trace)
    count = int((b >= 10).sum())
    decoded = np.minimum(gains["sr"], gains["sd"] + gains["rd"])
    assert result["outage"].values.tolist() == [[count / 2000, 0], [np.mean(70 * decoded < 63), 0]]
    interval = stats.binomtest(count, 2000).proportion_ci()
    assert_allclose([result["outage_low"][0, 0], result["outage_high"][0, 0]], interval)
    assert result["flag"][0, 1] == Flag.NO_EVIDENCE
    assert result["outage_high"][0, 1] == pytest.approx(3.69 / 2000, rel=0.01)
    assert "Nothing below 1/rows" in result.attrs["notes"]
    assert "independent" in result.attrs["notes"]


def test_the_other_analyses_over_the_rows(measured):
    trace, gains, b = measured
    loss = relaylib.delay_limited("hdp1", rate_bits=3, channel=trace)
    assert loss["loss_db"] == pytest.approx(10 * np.log10(b.mean()))
    assert loss["loss_db_low"] < 4.732 < loss["loss_db_high"]

    rate = relaylib.epsilon_rate("direct", epsilon=[0.01, 1e-4], snr_db=20, channel=trace)
    assert_allclose(rate["rate_bits"], np.log2(1 + 100 * np.sort(gains["sd"])[[20, 0]]))
    assert rate["flag"].values.tolist() == [Flag.OK, Flag.NO_EVIDENCE]
    assert rate["rate_bits_low"][1] == 0

    budget_db = 10 * np.log10(np.sort(b)[:1500].sum() / 2000 * (1 + 1e-12))
    control = relaylib.power_control(
        "hdp1", rate_bits=3, mean_rnsnr_db=[budget_db, 20], channel=trace
    )
    assert_allclose(control["outage"], [0.25, 0])
    assert (control["outage_high"] > control["outage"]).all()
    assert control["cutoff_db"][0] == pytest.approx(10 * np.log10(np.sort(b)[1500]))

    slope = relaylib.dmt("hdp1", multiplexing_gain=0.5, snr_db=[20, 200], channel=trace)
    assert slope["diversity_low"][0] < 0.645 < slope["diversity_high"][0]
    assert np.isnan(slope["diversity"][1])
