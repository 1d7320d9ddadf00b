"""Logs whose links must be joined on their times, and times in the forms that loggers write."""

import datetime as dt
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import relaylib
from relaylib._channels.config.family import as_channel

LINKS = ["sd", "sr", "rd"]
FADE = {"unit": "db", "missing": {"rows": "deep_fade"}}
LOG = {"time": "time", "columns": {n: {"column": "rssi", "where": {"link": n}} for n in LINKS}}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def readings(rows=100, loss=0.0, seed=0):
    """By moment and link, with NaN for a lost packet. The first and last moments are whole."""
    rng = np.random.default_rng(seed)
    levels = rng.integers(-70, -60, (rows, 3)).astype(float)
    levels[1:-1][rng.random((rows - 2, 3)) < loss] = np.nan
    return levels


def write(path, times, levels):
    table = {"time": np.broadcast_to(times, levels.shape).ravel(), "rssi": levels.ravel()}
    pd.DataFrame(table | {"link": LINKS * len(levels)}).dropna().to_csv(path, index=False)


def read(path, **keys):
    return as_channel({"trace": path} | FADE | LOG | keys)


def assert_holds(trace, levels):
    found = np.column_stack(list(trace.rows.values()))
    assert_allclose(found, np.nan_to_num(10 ** (levels / 10)).reshape(found.shape), rtol=1e-12)


def suggested_span(path, **keys):
    with pytest.raises(ValueError, match=r"log\.csv, line \d+: .*time_window") as refusal:
        read(path, **keys)
    return float(re.findall(r"time_window: ([\d.e-]*\d)", str(refusal.value))[-1])


def stamps(kind, rows):
    rng, count = np.random.default_rng(1), np.arange(rows)[:, None]
    jitter = rng.uniform(0, 0.008, (rows, 3))
    dates = np.datetime64("2026-03-01T23:59:50") + (500 * count + 1000 * jitter).astype("m8[ms]")
    return {
        "milliseconds": (1000 + count / 2 + jitter).round(3),
        "rounded apart": (1000 + count / 2 + jitter).round(2),
        "three moments": count / 2 + 0.001 * (count % 30 == 7) * np.array([0, 0, 1]),
        "epoch seconds": 1.8e9 + count / 2 + jitter,
        "epoch nanoseconds": 18 * 10**17 + (1e9 * (count / 2 + jitter)).astype(np.int64),
        "turns": 60 * count + [0, 0, 20],
        "dates": dates.astype(str),
        "times of day": np.vectorize(lambda text: text[11:])(dates.astype(str)),
    }[kind]


@pytest.mark.parametrize("loss", [0, 0.1, 0.4])
@pytest.mark.parametrize(
    "kind",
    ["milliseconds", "rounded apart", "three moments", "epoch seconds", "epoch nanoseconds",
     "turns", "dates", "times of day"],
)  # fmt: skip
def test_stamps_that_differ_are_refused_with_a_span_that_joins_them(path, kind, loss):
    levels = readings(loss=loss)
    levels[7] = -65
    write(path, stamps(kind, 100), levels)
    assert_holds(read(path, time_window=suggested_span(path)), levels)


@pytest.mark.parametrize("rows", [4, 100, 2500])
def test_links_in_even_turns(path, rows):
    levels = readings(rows)
    write(path, np.arange(3 * rows).reshape(rows, 3), levels)
    assert_holds(read(path, time_window=suggested_span(path)), levels)
    assert_holds(read(path, time_window=2), levels)
    assert 2 <= suggested_span(path, time_window=1) < 3


def test_a_span_that_may_hide_a_loss_says_so(path):
    write(path, np.arange(300).reshape(100, 3), readings(loss=0.05))
    assert "may be unseen" in " ".join(read(path, time_window=2).source.remarks)


@pytest.mark.parametrize("window", [0, 0.002, 0.6, 100])
def test_a_span_that_is_too_short_or_too_long_is_no_result(path, window):
    levels = readings(loss=0.1)
    write(path, stamps("milliseconds", 100), levels)
    assert_holds(read(path, time_window=suggested_span(path, time_window=window)), levels)


def test_the_end_of_a_span_is_within_it(path):
    write(path, (1000 + np.arange(100)[:, None] * 0.7 + [0, 0.1, 0.1]).round(1), readings())
    assert_holds(read(path, time_window=0.1), readings())


def test_a_retransmission_within_the_span_makes_no_moment(path):
    levels = readings()
    write(path, stamps("milliseconds", 100), levels)
    path.write_text(path.read_text() + "1003.03,-61,sd\n1009.02,-62,rd\n")
    trace = read(path, time_window=0.1)
    assert_holds(trace, levels)
    assert "2 repeated packets" in trace.source.remarks[0]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), loss=st.sampled_from([0, 0.2]), span=st.floats(0.3, 0.7))
def test_a_moment_takes_each_links_first_row_in_the_span(tmp_path_factory, seed, loss, span):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("span") / "log.csv"
    times = np.cumsum(rng.uniform(0.8, 2, 40))[:, None] + rng.uniform(0, 0.3, (40, 3))
    levels = readings(40, loss, seed)
    write(path, times, levels)
    left, expected = sorted((times[at], *at) for at in np.ndindex(40, 3) if levels[at] < 0), []
    while left:
        expected.append([np.nan] * 3)
        for row in [row for row in left if row[0] <= left[0][0] + span]:
            if np.isnan(expected[-1][row[2]]):
                expected[-1][row[2]] = levels[row[1:]]
                left.remove(row)
    assert_holds(read(path, time_window=span, gaps="skip"), np.array(expected))


@pytest.mark.parametrize("loss", [0.5, 0.8, 0.95])
@pytest.mark.parametrize("regular", [True, False])
def test_true_losses_are_not_blamed_on_the_clocks(path, loss, regular):
    for seed in range(4):
        levels = readings(1000, loss, seed)
        times = np.cumsum(np.ones(1000) if regular else np.random.default_rng(seed).random(1000))
        write(path, times[:, None], levels)
        assert_holds(read(path, gaps="skip"), levels[~np.isnan(levels).all(axis=1)])


def test_clocks_that_no_span_reconciles(path):
    write(path, np.arange(100)[:, None] + [0, 0, 3600], readings())
    for keys in ({}, {"time_window": 0.5}):
        with pytest.raises(ValueError, match=r"only 0 times in common.*sequence number"):
            read(path, **keys)


def test_a_link_that_is_measured_less_often_is_not_lost(path):
    levels = readings()
    levels[np.arange(100) % 5 > 0, 2] = np.nan
    write(path, np.arange(100)[:, None], levels)
    with pytest.raises(ValueError, match="rd has a row at one moment in 5"):
        read(path)
    assert_holds(read(path, missing={"rows": "drop"}), levels[::5])
    assert_holds(read(path, gaps="lost"), levels)


def test_pauses_between_bursts_are_not_lost(path):
    count = np.arange(100)[:, None]
    write(path, count // 10 * 1000 + count % 10 * 10, readings())
    with pytest.raises(ValueError, match=r"90 moments between 90 and 1000.*gaps: skip"):
        read(path)
    assert_holds(read(path, gaps="skip"), readings())


def test_a_clock_that_is_named_like_a_counter(path):
    times = 100 * np.arange(100) + np.random.default_rng(0).integers(0, 3, 100)
    write(path, times[:, None], readings())
    path.write_text(path.read_text().replace("time", "frame_time"))
    assert_holds(read(path, time="frame_time"), readings())


def test_one_link_needs_no_time(path):
    levels = readings()
    write(path, 0, levels)
    keys = {"trace": path, **FADE, "columns": {"sd": LOG["columns"]["sr"]}}
    assert_holds(trace := as_channel(keys), levels[:, 1])
    assert "no row is unseen" in trace.source.remarks[0]
    for more in ({"columns": LOG["columns"]}, {"time_window": 1}):
        with pytest.raises(ValueError, match='add the key "time"'):
            as_channel(keys | more)


def test_names_have_no_span(path):
    write(path, np.array([[f"p{n}"] for n in range(100)]), readings())
    with pytest.raises(ValueError, match=r'time_window needs numbers.*"p0"'):
        read(path, time_window=1)


def _moments(start, step):
    """Of 100 packets, every fifth is lost."""
    return [start + n * step for n in range(100) if n % 5 != 2]


def _outage(path):
    channel = {"trace": path, **FADE, "time": "time", "columns": {"sd": "rssi"}}
    result = relaylib.outage("direct", rate_bits=1, snr_db=75, channel=channel)
    return result["outage"].item()


@pytest.mark.parametrize(
    "form",
    ["%H:%M:%S.%f", "%H:%M:%S,%f", "%I:%M:%S.%f %p", "%M:%S.%f", "%d/%m/%Y %H:%M:%S.%f",
     "%m/%d/%y %H:%M:%S.%f", "%d.%m.%y %H:%M:%S,%f", "%Y/%m/%d %H:%M:%S.%f", "%d-%b-%y %H:%M:%S.%f",
     "%m/%d/%Y %I:%M:%S.%f %p", "%H:%M:%S.%f %d/%m/%Y", "%y-%m-%d %H:%M:%S.%f",
     "%d. %m. %Y %H:%M:%S.%f",
     "%b %d %H:%M:%S.%f", "%a %b %d %H:%M:%S.%f %Y", "%Y-%m-%dT%H:%M:%S.%fZ"],
)  # fmt: skip
def test_a_clock_shows_lost_packets_across_midnight(path, form):
    moments = _moments(dt.datetime(2026, 1, 25, 23, 59, 55), dt.timedelta(seconds=0.1))
    # The full seconds have no fraction.
    texts = [re.sub("[.,]000000", "", moment.strftime(form)) for moment in moments]
    pd.DataFrame({"time": texts, "rssi": -65}).to_csv(path, index=False, sep=";")
    assert _outage(path) == 0.2


@pytest.mark.parametrize("kind", ["time", "date", "duration", "iso"])
def test_a_workbooks_clock_shows_lost_packets(tmp_path, kind):
    book, path = openpyxl.Workbook(iso_dates=kind == "iso"), tmp_path / "log.xlsx"
    book.active.append(["time", "rssi"])
    day = dt.datetime(2026, 1, 25)
    for moment in _moments(day + dt.timedelta(seconds=86395), dt.timedelta(seconds=0.1)):
        book.active.append(
            [{"time": moment.time(), "duration": moment - day}.get(kind, moment), -65]
        )
    book.save(path)
    assert _outage(path) == 0.2


def test_unix_seconds_in_cells_with_a_dates_format_are_numbers(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    book.active.append(["time", "rssi"])
    for row, moment in enumerate(_moments(1_767_225_600, 1), 2):
        book.active.append([moment, -65])
        book.active.cell(row, 1).number_format = "yyyy-mm-dd"
    book.save(path)
    assert _outage(path) == 0.2


@pytest.mark.parametrize("dtype", ["M8[ms]", "m8[ms]"])
def test_numpys_clocks_show_lost_packets(tmp_path, dtype):
    times = np.array(_moments(0, 100)).astype(dtype)
    np.savez(path := tmp_path / "log.npz", time=times, rssi=np.full(80, -65))
    assert _outage(path) == 0.2


def test_grouped_digits_are_a_number_but_a_faulty_time_is_refused(path):
    rows = [f"{n:,};-65\n".replace(",", " ") for n in _moments(950, 1)]
    path.write_text("time;rssi\n" + "".join(rows))
    assert _outage(path) == 0.2
    path.write_text(path.read_text().replace("954", "95q"))
    with pytest.raises(ValueError, match=r'line 5: .*"95q", which is unlike'):
        _outage(path)


@pytest.mark.parametrize("slip", ["rd.", "*rd*", "\x1b[32mrd\x1b[0m", "<b>rd</b>&nbsp;", "rd\tok"])
def test_a_slip_in_a_label_is_no_lost_packet(path, slip):
    write(path, np.arange(100)[:, None], readings())
    path.write_text(path.read_text().replace("rd", slip, 1))
    with pytest.raises(ValueError, match=r'line 4: .* seems to mean "rd"'):
        read(path)
    both = LOG["columns"] | {"rd": {"column": "rssi", "where": {"link": ["rd", slip]}}}
    assert_holds(read(path, columns=both), readings())


def test_labels_match_however_their_letters_are_encoded(path):
    write(path, np.arange(100)[:, None], readings())
    plain = read(path)
    path.write_text(path.read_text().replace("rd", "\uff52\uff44", 1), "utf-8")
    assert_array_equal(read(path).rows["rd"], plain.rows["rd"])


def test_a_parameter_may_stand_for_the_span(path):
    write(
        path, 60 * np.arange(100)[:, None] + [0, 0, 20], readings() - np.tile([[15], [0]], (50, 1))
    )
    channel = {"trace": path, "time_window": "span"} | FADE | LOG
    keys = {"rate_bits": 1, "snr_db": 75, "channel": channel}
    result = relaylib.outage("direct", **keys, parameters={"span": [20, 30]})
    assert result["outage"].values.tolist() == [0.5, 0.5]
    write(path, 60 * np.arange(100)[:, None] + [0, 0, 20], readings(loss=0.1))
    with pytest.raises(ValueError, match=r"time_window: 100"):
        relaylib.outage("direct", **keys, parameters={"span": [20, 100]})
