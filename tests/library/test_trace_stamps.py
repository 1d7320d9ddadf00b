"""Time stamps as loggers write them. `datetime` writes them, and the reader must agree."""

import datetime as dt
import uuid

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import relaylib
from relaylib._channels.config.family import as_channel

FADE = {"unit": "db", "missing": {"rows": "deep_fade"}}
SECOND, MINUTE, HOUR, DAY = (dt.timedelta(seconds=n) for n in (1, 60, 3600, 86400))
HEARD = [n for n in range(100) if n % 5 != 2]
WITH_A_YEAR = [
    "%d/%b/%Y:%H:%M:%S", "[%d/%b/%Y:%H:%M:%S +0100]", "%d/%b/%y:%H:%M:%S", "I%Y%m%d %H:%M:%S.%f",
    "%Y%m%d_%H%M%S", "%Y%m%dT%H%M%SZ", "%Y%m%d %H%M%S", "%y%m%d_%H%M%S", "%Y%m%d%H%M%S",
    "%Y%m%d%H%M%S.5", "%Y%m%d%H%M%S000", "%Y%m%d%H%M%S%f", "%y%m%d%H%M%S", "%Y%m%d.%H%M%S",
    "%Y-%m-%d_%H-%M-%S", "%Y_%m_%d_%H_%M_%S", "%Y-%m-%d-%H.%M.%S.%f", "%Y:%m:%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S,123-0500", "%Y-%m-%d %H:%M:%S:123", "%Y-%m-%d %H:%M:%S +0100 CET",
    "%Y-%m-%dT%H:%M:%S+01:00[Europe/Berlin]", "%Y-%m-%d %H:%M:%S IST", "%Y-%jT%H:%M:%S",
    "%G-W%V-%uT%H:%M:%S", "%a %b %d %H:%M:%S %Y", "%a %b %d %H:%M:%S CET %Y",
    "%a, %d %b %Y %H:%M:%S -0500", "%A, %d-%b-%y %H:%M:%S GMT", "%b %d, %Y %H:%M:%S.%f000 CET",
    "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Time)", "%B %d, %Y at %I:%M:%S %p",
    "%m/%d/%Y, %I:%M:%S %p", "%d/%m/%y %H:%M:%S", "%d%b%Y:%H:%M:%S", "%d-%b-%y %I.%M.%S.%f %p",
    "%H:%M:%S %d.%m.%Y", "%Y年%m月%d日 %H:%M:%S",
]  # fmt: skip
WITHOUT_A_YEAR = [
    "%b %d %H:%M:%S", "%m-%d %H:%M:%S.%f", "I%m%d %H:%M:%S.%f", "%m%d %H:%M:%S", "%d %b %H:%M:%S",
    "%d.%m. %H:%M:%S", "%m/%d-%H:%M:%S.%f", "*%b %d %H:%M:%S.000:", "%b%d_%H-%M-%S",
]  # fmt: skip
WITHOUT_A_DATE = ["%H:%M:%S", "%I:%M:%S%p", "%H:%M:%S:000", "[%H:%M:%S]", "%Hh%Mm%Ss", "%H:%M:%SZ"]
SHORT = ["%H.%M.%S", "%H-%M-%S", "%H%M%S", "%H%M%S.25", "%H%M%S000", "%m%d%H%M%S"]
STARTS = [
    dt.datetime(2026, 3, 4, 10),
    dt.datetime(2026, 2, 1, 23, 59),
    dt.datetime(2026, 10, 11, 12, 59),
    dt.datetime(2027, 2, 28, 23, 59),
    dt.datetime(2028, 2, 28, 23, 59),
    dt.datetime(2028, 2, 29, 23, 59),
    dt.datetime(2026, 12, 31, 23, 59),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def stamps(form, start, step=SECOND, counts=HEARD):
    return [(start + int(n) * step).strftime(form) for n in counts]


def write(path, texts, header="time,rssi\n"):
    cells = (f'"{text}"' if "," in text else text for text in texts)
    path.write_text(header + "".join(f"{cell},-65\n" for cell in cells), "utf-8")
    return {"file": path, "column": "rssi"}


def read(path, texts, **keys):
    return as_channel({"time": "time", "columns": {"sd": write(path, texts)}} | FADE | keys)


def joined(folder, **links):
    columns = {name: write(folder / f"{name}.csv", texts) for name, texts in links.items()}
    return as_channel({"time": "time", "columns": columns} | FADE)


def assert_heard(trace, counts=HEARD, link="sd"):
    assert_array_equal(np.flatnonzero(trace.rows[link]), counts)


@pytest.mark.parametrize("form", WITH_A_YEAR + WITHOUT_A_YEAR + WITHOUT_A_DATE + SHORT)
def test_each_form_shows_the_lost_packets(path, form):
    for start in STARTS:
        trace = read(path, stamps(form, start))
        assert_heard(trace)
        assert_allclose(trace.source.times, np.arange(100))


def test_the_outage_counts_them(path):
    channel = {"time": "time", "columns": {"sd": write(path, stamps("%b %d %X", STARTS[5]))}}
    result = relaylib.outage("direct", rate_bits=1, snr_db=75, channel=channel | FADE)
    assert result["outage"].item() == 0.2


@pytest.mark.parametrize("form", WITH_A_YEAR + WITHOUT_A_YEAR)
def test_a_stamp_is_one_cell_and_no_title(path, form):
    write(path, stamps(form, STARTS[0]), header="")
    path.write_text(path.read_text("utf-8").replace("-65", "", 1), "utf-8")
    trace = as_channel({"trace": path, "time": 1, "columns": {"sd": 2}} | FADE)
    assert_heard(trace, HEARD[1:])


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    form=st.sampled_from(WITH_A_YEAR + WITHOUT_A_YEAR + WITHOUT_A_DATE),
    start=st.sampled_from(STARTS) | st.datetimes(dt.datetime(2001, 1, 1), dt.datetime(2060, 1, 1)),
    step=st.sampled_from([SECOND, 7 * SECOND, MINUTE, 10 * MINUTE]),
    seed=st.integers(0, 10**6),
    newest_first=st.booleans(),
)
def test_links_in_files_of_their_own(tmp_path_factory, form, start, step, seed, newest_first):
    rng, start = np.random.default_rng(seed), start.replace(microsecond=0)
    heard = rng.random((2, 200)) < 0.8
    heard[0, [0, -1]], heard[1, : rng.integers(100)] = True, False
    sd, rd = map(np.flatnonzero, heard)
    trace = joined(
        tmp_path_factory.mktemp("links"),
        rd=stamps(form, start, step, rd[::-1] if newest_first else rd),
        sd=stamps(form, start, step, sd),
    )
    assert_heard(trace, sd)
    assert_heard(trace, rd, "rd")


@pytest.mark.parametrize("form", ["%b %d %H:%M:%S", "%m-%d %H:%M", "%d.%m. %H:%M"])
@pytest.mark.parametrize("year", [2026, 2027, 2028])
@pytest.mark.parametrize(("month", "days"), [(12, 100), (2, 400), (6, 800)])
def test_new_year_and_the_end_of_february_in_one_log(path, form, year, month, days):
    counts = [n for n in range(24 * days) if n % 5 != 2]
    assert_heard(read(path, stamps(form, dt.datetime(year, month, 20), HOUR, counts)), counts)


@pytest.mark.parametrize(
    ("form", "step"),
    [("%Y%m%d", DAY), ("%Y%m%d%H", HOUR), ("%Y%m%d%H%M", MINUTE), ("%Y%m%dT%H%M", MINUTE),
     ("%Y-%m-%dT%H", HOUR), ("%d/%m/%y", DAY), ("%d.%m.%y", DAY), ("%d/%m", DAY), ("%b %d", DAY),
     ("%H:%M", HOUR), ("%M:%S", 30 * SECOND), ("%I:%M %p", 10 * MINUTE)],
)  # fmt: skip
def test_coarse_clocks(path, form, step):
    assert_heard(read(path, stamps(form, dt.datetime(2027, 12, 31, 23, 30), step)))


@pytest.mark.parametrize(
    "text",
    ["[{:12.6f}]".format, "{}s".format, "{}00 ms".format, lambda n: f"{950 + n:,}", "PT{}S".format,
     lambda n: f"{999_950 + n:,}",
     lambda n: f"{9 + n / 20:.3f}".replace(".", ",").removesuffix(",000"),
     lambda n: f"{n - 50} s", lambda n: f"01:{n // 10:02}:{n % 10}00",
     lambda n: str(DAY + (n - 50) * SECOND), lambda n: f"10:00:00:{5 * n}",
     lambda n: f"{23 + (n + 10) // 60}:{(n + 10) % 60:02}:00"],
)  # fmt: skip
def test_counts_and_durations(path, text):
    assert_heard(read(path, map(text, HEARD)))


@pytest.mark.parametrize("form", ["%H:%M:%S", "%b %d %H:%M:%S"])
@pytest.mark.parametrize(
    "order",
    [sorted, lambda texts: texts[40:] + texts[:40], np.random.default_rng(0).permutation,
     lambda texts: [*texts[:5], *texts[6:30], texts[5], *texts[30:]]],
    ids=["as text", "parts swapped", "shuffled", "one late"],
)  # fmt: skip
def test_rows_out_of_order(path, form, order):
    assert_heard(read(path, order(stamps(form, dt.datetime(2026, 12, 31, 22), 3 * MINUTE))))


def test_a_link_that_is_blocked_for_most_of_a_night(tmp_path):
    start, blocked = dt.datetime(2026, 3, 4, 15), [*range(24), *range(102, 108)]
    sd, rd = (stamps("%H:%M", start, 10 * MINUTE, counts) for counts in (range(108), blocked))
    assert_heard(joined(tmp_path, sd=sd, rd=rd), blocked, "rd")


def test_times_of_day_cannot_say_on_which_day_a_link_was_heard(tmp_path):
    sd, rd = (stamps("%H:%M", STARTS[0], HOUR, range(hours)) for hours in (72, 10))
    with pytest.raises(ValueError, match=r'rd\.csv, line 2: .*"10:00".*more than once.*Write'):
        joined(tmp_path, sd=sd, rd=rd)


def test_files_may_differ_in_form_and_zone(tmp_path):
    start = STARTS[-1]
    trace = joined(
        tmp_path,
        sd=stamps("%Y-%m-%dT%H:%M:%SZ", start),
        sr=stamps("%d/%b/%Y:%H:%M:%S +0530", start + 5.5 * HOUR),
        rd=stamps("%a, %d %b %Y %H:%M:%S EST", start - 5 * HOUR),
    )
    for link in trace.rows:
        assert_heard(trace, link=link)


@pytest.mark.parametrize("ahead", [0, 1])
def test_a_file_without_a_zone_is_in_utc_or_in_the_others(tmp_path, ahead):
    sd = stamps("%Y-%m-%d %H:%M:%S+01:00", STARTS[0] + HOUR)
    trace = joined(tmp_path, sd=sd, rd=stamps("%Y-%m-%d %H:%M:%S", STARTS[0] + ahead * HOUR))
    assert_heard(trace, link="rd")


@pytest.mark.parametrize("zones", [("+0100", "+0200"), ("CET", "CEST"), ("CST", "CDT")])
def test_summer_time_loses_no_packets(path, zones):
    start, form = dt.datetime(2026, 3, 29, 1, 59), "%Y-%m-%d %H:%M:%S "
    winter = stamps(form + zones[0], start, counts=HEARD[:48])
    assert_heard(read(path, winter + stamps(form + zones[1], start + HOUR, counts=HEARD[48:])))


def test_summer_time_without_a_zone_is_no_lost_hour(path):
    counts = [n for n in range(2000) if n % 5 != 2 and not 120 <= n < 180]
    texts = stamps("%Y-%m-%d %H:%M", dt.datetime(2026, 3, 29), MINUTE, counts)
    with pytest.raises(ValueError, match=r"hour before 2026-03-29 03:00:00.*summer time"):
        read(path, texts)
    assert_heard(read(path, texts, gaps="lost"), counts)


@pytest.mark.parametrize(
    ("form", "reason"),
    [("%b %d %H:%M:%S", "its year"), ("%H:%M:%S", "its date"), ("%Y-%m-%d %X IST", "zone")],
)
def test_files_that_share_no_clock_are_refused(tmp_path, form, reason):
    sd = stamps("%Y-%m-%d %H:%M:%S UTC", STARTS[0], counts=range(100))
    with pytest.raises(ValueError, match=rf"rd\.csv, line 2: .*{reason}"):
        joined(tmp_path, sd=sd, rd=stamps(form, STARTS[0]))


def test_day_and_month_are_not_guessed_where_it_matters(path):
    counts = [*range(20), *range(1440, 1460)]
    texts = stamps("%d/%m/%Y %H:%M", dt.datetime(2026, 2, 1, 10), MINUTE, counts)
    with pytest.raises(ValueError, match=r'line 22: .*"02/02/2026 10:00", which is ambiguous'):
        read(path, texts, gaps="lost")
    assert read(path, texts, gaps="skip").length == 40


def test_four_digits_may_be_a_count_or_a_time_of_day(path):
    texts = stamps("%H%M", STARTS[0], MINUTE)
    with pytest.raises(ValueError, match=r'line 2: .*"1000", which may be a count.*gaps: lost'):
        read(path, texts)
    assert read(path, texts, gaps="lost").length == 140


def test_a_few_numbers_are_no_clock_by_chance(path):
    assert read(path, ["0", "12", "35", "140", "152"]).length == 5


def test_a_lost_leap_day_is_not_guessed(path):
    with pytest.raises(ValueError, match=r'"Mar 01", which is ambiguous.*2026-03-04'):
        read(path, stamps("%b %d", dt.datetime(2027, 2, 20), DAY, range(20)))


@pytest.mark.parametrize(
    "form",
    ["%d. Mär %Y %H:%M:%S", "%d.%m.%Y %H:%M:%S Uhr", "cap_%Y%m%d_%H%M%S.dat", "%d%m%Y_%H%M%S",
     "%m%d_%H%M%S", "%d:%H:%M:%S", "%H:%M.%S", "t=%H%M%S", "2026-02-30 %H:%M:%S", "at %I.%M.%S %p"],
)  # fmt: skip
@pytest.mark.parametrize("start", [STARTS[0], STARTS[-1]])
def test_what_looks_like_a_time_is_never_a_name(path, form, start):
    texts = stamps(form, start)
    with pytest.raises(ValueError, match=r'line \d: .*", which .*Write the times like') as refusal:
        read(path, texts)
    assert any(text in str(refusal.value) for text in texts[:2])


@pytest.mark.parametrize("fault", ["Mar 04 10:00:6l", "Mar 04 10:00:75", "Mar 32 10:00:04", "boot"])
def test_a_faulty_stamp_is_refused_with_its_line(path, fault):
    texts = stamps("%b %d %H:%M:%S", STARTS[0])
    with pytest.raises(ValueError, match=f'line 5: .*"{fault}"'):
        read(path, [*texts[:3], fault, *texts[4:]])


@pytest.mark.parametrize(
    "name",
    ["p{}", "1:{}", "3-{}", "1-2-{}", "10.0.0.{}", "10.0.0.12:{}", "00:11:22:33:44:{:02x}",
     "fe80::12:34:{}", "20260304-{:04}", "20260304_{:06}", "2026-03-04-{:04}", "{:04x}", "I{:04}",
     "20260304_100000_{}", "run 10:00:00 packet {}", "1772618400-{}", "dec{}", "{}/100"],
)  # fmt: skip
def test_names_stay_names(path, name):
    trace = read(path, map(name.format, HEARD))
    assert trace.length == 80
    assert "taken for names" in trace.source.remarks[0]


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.lists(st.uuids(), min_size=3, max_size=30, unique=True))
def test_random_names_stay_names(tmp_path_factory, names: list[uuid.UUID]):
    assert read(tmp_path_factory.mktemp("names") / "log.csv", map(str, names)).length == len(names)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    first=st.sampled_from([10**4, 10**5, 235900, 10**8, 20260301, 1772618400, 20260304100000]),
    stride=st.sampled_from([1, 2, 10, 20, 50, 100, 250, 1000, 5000]),
    rows=st.integers(10, 80),
)
def test_plain_numbers_stay_numbers(tmp_path_factory, first, stride, rows):
    numbers = [str(first + stride * n) for n in HEARD[:rows]]
    trace = read(tmp_path_factory.mktemp("numbers") / "log.csv", numbers)
    assert_heard(trace, HEARD[:rows])
    assert trace.source.times[0] == first


def test_a_message_shows_no_year_that_the_log_lacks(path):
    with pytest.raises(ValueError, match="no packet at time 03-04 10:00:02"):
        read(path, stamps("%b %d %H:%M:%S", STARTS[0]), missing=None)


def test_numpys_dates_join_written_ones(tmp_path):
    texts = stamps("%Y-%m-%d %H:%M:%S", STARTS[0])
    np.savez(arrays := tmp_path / "rd.npz", time=np.array(texts, "M8[ns]"), rssi=np.full(80, -65))
    columns = {"sd": write(tmp_path / "sd.csv", texts), "rd": {"file": arrays, "column": "rssi"}}
    assert_heard(as_channel({"time": "time", "columns": columns} | FADE), link="rd")
