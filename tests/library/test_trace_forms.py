"""Traces in the forms in which they are published."""

import gzip
import io
import os
import pickle
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import relaylib
from relaylib._channels.config.family import ChannelFamily, as_channel
from relaylib._traces.io import columns, formats, links, text
from relaylib._util import code as _code

LINKS = ["sd", "sr", "rd"]
NUMBERED = {"sd": 1, "sr": 2, "rd": 3}
FADE = {"missing": {"rows": "deep_fade"}}
PAIRS = {"sd": (1, 3), "sr": (1, 2), "rd": (2, 3)}
PACKETS = {
    "time": "seq",
    "columns": {
        n: {"column": "rssi", "where": {"src": a, "dst": b}} for n, (a, b) in PAIRS.items()
    },
}


def levels(seed=0, rows=200, decimals=1):
    gains = np.random.default_rng(seed).exponential(size=(rows, 3))
    return pd.DataFrame((10 * np.log10(gains) - 80).round(decimals), columns=LINKS)


def read(path, **keys):
    return as_channel({"trace": path, "unit": "db"} | keys)


def assert_holds(trace, frame):
    expected = (10 ** (frame / 10)).fillna(0)
    assert_allclose(np.vstack(list(trace.rows.values())).T, expected, rtol=1e-12)


def packets(frame):
    rows = [
        (seq, *PAIRS[link], rssi)
        for seq, row in frame.iterrows()
        for link, rssi in row.dropna().items()
    ]
    return pd.DataFrame(rows, columns=["seq", "src", "dst", "rssi"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trace.csv"


def _complex(frame):
    return 10 ** (frame.to_numpy() / 20) * np.exp(1j * np.arange(frame.size).reshape(frame.shape))


def _csv(**options):
    return lambda frame, path: frame.to_csv(path, **{"index": False} | options)


def _binary(save):
    def write(frame, path):
        with path.open("wb") as file:
            save(frame, file)

    return write


def _matlab_text(gap, delimiter):
    def write(frame, path):
        cells = [
            [f"{h.real:.17g}{gap}{'-' if h.imag < 0 else '+'}{gap}{abs(h.imag):.17g}i" for h in row]
            for row in _complex(frame)
        ]
        path.write_text("\n".join(map(delimiter.join, cells)))

    return write


def _own_files(frame, path):
    for link in LINKS:
        own = frame[link].dropna().rename("rssi").rename_axis("seq")
        own.to_csv(path.with_name(f"{link}.csv"))
    files = {link: {"file": path.with_name(f"{link}.csv"), "column": "rssi"} for link in LINKS}
    return {"time": "seq", "columns": files}


def _dated(frame, path):
    log = packets(frame)
    log["seq"] = pd.Timestamp("2026-01-05 23:59:58") + pd.to_timedelta(250 * log["seq"], "ms")
    log.to_csv(path, index=False)


def _under_json(frame, path):
    path.write_text('{"nodes": [1, 2, 3], "site": "hall 2, \\"A"}\n' + packets(frame).to_csv())


AMPLITUDE = {"unit": "amplitude", "columns": NUMBERED}
FORMS = {
    "csv": (_csv(), {}),
    "index": (_csv(index=True), {}),
    "german": (_csv(index=True, sep=";", decimal=","), {}),
    "quoted commas": (_csv(index=True, decimal=",", quoting=1), {}),
    "spaces": (_csv(sep=" ", na_rep="NaN"), {}),
    "utf-16": (_csv(index=True, sep="\t", encoding="utf-16", lineterminator="\r\n"), {}),
    "gzip": (_csv(index=True, compression="gzip"), {}),
    "mark": (_csv(na_rep="100"), {"missing": {"value": 100, "rows": "deep_fade"}}),
    "word": (_csv(na_rep="Lost"), {"missing": {"value": "lost", "rows": "deep_fade"}}),
    "pandas header": (_csv(header=[0, 1, 2], na_rep="nan"), {"columns": NUMBERED}),
    "pandas header and index": (
        _csv(header=[0, 1, 2], index=True),
        {"columns": {"sd": 2, "sr": 3, "rd": 4}},
    ),
    "note": (lambda f, p: f.assign(note='rain\n-1,-2,-3,"x"').to_csv(p, index=False), {}),
    "sideways": (lambda f, p: f.T.to_csv(p, header=False, na_rep="NaN"), {"transpose": True}),
    "path loss": (lambda f, p: (-f).to_csv(p), {"unit": "path_loss_db"}),
    "linear": (lambda f, p: (10 ** (f / 10)).to_csv(p), {"unit": "linear"}),
    "amplitude": (lambda f, p: (10 ** (f / 20)).to_csv(p), {"unit": "amplitude"}),
    "numpy complex": (lambda f, p: np.savetxt(p, _complex(f)), AMPLITUDE),
    "matlab complex": (_matlab_text("", ","), AMPLITUDE),
    "matlab display": (_matlab_text(" ", "   "), AMPLITUDE),
    "xlsx": (_binary(lambda f, file: f.to_excel(file, engine="openpyxl")), {}),
    "npy": (_binary(lambda f, file: np.save(file, f)), {"columns": NUMBERED}),
    "npy sideways": (
        _binary(lambda f, file: np.save(file, f.T)),
        {"columns": NUMBERED, "transpose": True},
    ),
    "npy records": (_binary(lambda f, file: np.save(file, f.to_records())), {}),
    "npz": (_binary(lambda f, file: np.savez_compressed(file, **f)), {}),
    "mat": (_binary(lambda f, file: savemat(file, {n: f[n].to_numpy() for n in f})), {}),
    "mat matrix": (_binary(lambda f, file: savemat(file, {"H": _complex(f), "fs": 4})), AMPLITUDE),
    "log": (lambda f, p: packets(f).to_csv(p, index=False), PACKETS),
    "log by link": (lambda f, p: packets(f).sort_values(["src", "dst"]).to_csv(p), PACKETS),
    "log under json": (_under_json, PACKETS),
    "log with dates": (_dated, PACKETS),
    "log in npz": (_binary(lambda f, file: np.savez(file, **packets(f))), PACKETS),
    "own files": (_own_files, {}),
}


def written(form, frame, path):
    write, keys = FORMS[form]
    return read(path, **FADE | keys | (own if isinstance(own := write(frame, path), dict) else {}))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_rows(form, path):
    frame = levels(rows=60)
    frame.iloc[3, 0] = frame.iloc[7] = frame.iloc[-1, 1] = np.nan
    # Without another column, a row that no link heard would be nothing but separators.
    if form == "csv":
        frame = frame.drop(7)
    assert_holds(written(form, frame, path), frame)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    form=st.sampled_from(list(FORMS)),
    seed=st.integers(0, 10**6),
    rows=st.integers(4, 80),
    decimals=st.sampled_from([0, 1, 12]),
    loss=st.sampled_from([0, 0.1, 0.5]),
)
def test_any_form_gives_the_same_rows_or_a_named_refusal(
    tmp_path_factory, form, seed, rows, decimals, loss
):
    frame = levels(seed, rows, decimals)
    lost = np.random.default_rng(seed).random(frame.shape) < loss
    lost[np.arange(rows), np.arange(rows) % 3] = False
    frame, path = frame.mask(lost), tmp_path_factory.mktemp("form") / "trace.csv"
    try:
        trace = written(form, frame, path)
    except relaylib.RelaylibError as error:
        refusal = str(error)
    else:
        return assert_holds(trace, frame)
    assert rows < 10
    assert ".csv, line" in refusal


def test_chunks_keep_rows_and_line_numbers(path, monkeypatch):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 300)
    frame = levels()
    lines = frame.assign(note="a\nb").to_csv().split("\n")
    lines[101:101] = ["# paused", "", lines[0]]
    path.write_text("\n".join(lines))
    assert_holds(read(path), frame)
    lines[302] = "149,-80,oops,-80,"
    lines[303] = ""
    path.write_text("\n".join(lines))
    with pytest.raises(ValueError, match='line 303: sr is "oops"'):
        read(path)


def test_links_of_any_name_and_count(path):
    frame = levels()
    frame.to_csv(path)
    trace = read(path, columns={"hop": ["sd", "sr"], "eve": [4]})
    assert trace.layout == {"hop": 2, "eve": 1}
    assert_holds(trace, frame)
    result = relaylib.outage(
        lambda snr, hop: snr * hop.min(axis=0) < 1, rate_bits=1, snr_db=90.05, channel=trace
    )
    assert result["outage"] == (frame[["sd", "sr"]].min(axis=1) < -90.05).mean()


def test_the_papers_other_links_come_from_columns_of_their_names(path):
    levels().rename(columns={"sd": "a"}).to_csv(path)
    assert list(read(path, columns={"sd": "a"}).rows) == LINKS
    levels().set_axis(["a", "b", "c"], axis=1).to_csv(path)
    assert list(read(path, columns={"sd": "a"}).rows) == ["sd"]


def test_files_need_no_trace_key_and_are_read_once(path, monkeypatch):
    frame, calls = levels(), []
    keys = _own_files(frame, path) | {"unit": "db", "offset_db": "power"}
    monkeypatch.setattr(links, "file_bytes", lambda p: calls.append(p) or p.read_bytes())
    family = ChannelFamily(keys, parameter_names=["power"])
    for power in (0, 70):
        assert_holds(pickle.loads(pickle.dumps(family.at({"power": power}))), frame + power)
    assert len(calls) == 3


def test_an_absent_packet_is_a_lost_reading(path):
    frame = levels(rows=20)
    frame.iloc[4, 1] = frame.iloc[9] = np.nan
    packets(frame).to_csv(path, index=False)
    with pytest.raises(ValueError, match=r"line 14: sr has no packet at seq 4\. .*missing"):
        read(path, **PACKETS)
    trace = read(path, **PACKETS, **FADE)
    assert trace.source.lost == {"sd": 1, "sr": 2, "rd": 1}
    assert "1 moments that no link heard count as lost" in " ".join(trace.source.remarks)
    assert_holds(read(path, **PACKETS, **FADE, gaps="skip"), frame.drop(9))
    assert_holds(read(path, **PACKETS, missing={"rows": "drop"}), frame.dropna())


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d %b %Y %H:%M:%S"]
)
def test_dates_in_any_order_of_day_and_month(path, form):
    frame = levels(rows=20)
    frame.iloc[9] = np.nan
    dates = pd.date_range("2026-01-05 23:59:50", periods=20, freq="s").strftime(form)
    frame.set_axis(dates).rename_axis("t").dropna().to_csv(path)
    assert_holds(read(path, time="t", **FADE), frame)


@pytest.mark.parametrize("name", ["0x{:02x}", "12:00:{:02}", "12:00:{:02}.5", "beacon-{}"])
def test_other_kinds_of_time(path, name):
    frame = levels(rows=20)
    frame.iloc[4, 0] = frame.iloc[11, 1] = np.nan
    packets(frame).assign(seq=lambda log: log.seq.map(name.format)).to_csv(path, index=False)
    assert_holds(read(path, **PACKETS, **FADE), frame)


def test_a_link_that_was_never_heard_is_lost_but_a_wrong_node_is_refused(path):
    frame = levels().assign(sd=np.nan)
    packets(frame).to_csv(path)
    assert_holds(read(path, **PACKETS, **FADE), frame)
    with pytest.raises(ValueError, match=r'no row has "7" in column dst.*holds 2, 3'):
        read(path, time="seq", columns={"sd": {"column": "rssi", "where": {"dst": 7}}})


def test_the_first_copy_of_a_packet_counts(path):
    frame = levels()
    log = packets(frame)
    pd.concat([log, log[::50].assign(rssi=-75.0)]).sort_index(kind="stable").to_csv(path)
    trace = read(path, **PACKETS)
    assert_holds(trace, frame)
    assert "12 repeated packets" in trace.source.remarks[0]


@pytest.mark.parametrize(
    ("change", "message", "cure"),
    [
        (lambda log: log.seq % 128, "line 386: sd repeats .* wrap", {"repeats": "first"}),
        (lambda log: log.seq // 4, "line 5: .*too coarse", {"repeats": "first"}),
        (lambda log: log.seq + 10**4 * (log.seq > 99), "line 302: .*10,000", {"gaps": "lost"}),
        (lambda log: log.seq + log.index % 3 / 100, "only 0 times in common", None),
        (lambda log: log.seq.mask(log.index == 3), "line 5: .*no time", None),
    ],
)
def test_times_that_cannot_be_joined_are_refused(path, change, message, cure):
    packets(levels()).assign(seq=change).to_csv(path, index=False)
    with pytest.raises(ValueError, match=message):
        read(path, **PACKETS, **FADE)
    assert cure is None or read(path, **PACKETS, **FADE, **cure).length in (128, 50, 10_200)


def test_other_rows_of_a_log_do_not_matter(path):
    frame = levels()
    path.write_text(packets(frame).to_csv(index=False) + "5,9,9,timeout\n6,9,8,127\n")
    assert_holds(read(path, **PACKETS), frame)


@pytest.mark.parametrize("decimals", [0, 2])
@pytest.mark.parametrize(
    ("mark", "share"),
    [(100, 0.82), (100, 1), (100, 0.001), (0, 0.1), (-1, 0.001), (37, 0.5), (-173, 0.001),
     (-140, 0.1), (65535, 0.1), (-150.5, 0.1)],
)  # fmt: skip
def test_a_mark_is_found_by_its_distance(path, decimals, mark, share):
    frame = levels(rows=1000, decimals=decimals)
    frame.loc[1000 * (1 - share) - 0.5 :, "sr"] = np.nan
    frame.fillna(mark).to_csv(path)
    line = round(1000 * (1 - share)) + 2
    with pytest.raises(ValueError, match=f"line {line}: sr is {mark}, .*mark"):
        read(path, **FADE)
    assert_holds(read(path, missing={"value": mark, "rows": "deep_fade"}), frame)


@pytest.mark.parametrize(("mark", "every"), [(100, 9000), (0, 300), (-190, 9000), (100, 2)])
def test_a_mark_is_found_in_a_long_unrounded_trace(path, mark, every):
    frame = levels(rows=9000, decimals=12)
    frame.iloc[7::every, 2] = mark
    np.savez(path.with_suffix(".npz"), **frame)
    with pytest.raises(ValueError, match=f"row 8: rd is {mark}"):
        read(path.with_suffix(".npz"))


@pytest.mark.parametrize("strays", [[120], [120, 126], list(range(-65, 127, 8))])
@pytest.mark.parametrize("column", [0, 1])
def test_stray_values_hide_no_mark(path, strays, column):
    frame = levels(rows=2000, decimals=0)
    frame.iloc[5:500, 0] = 127
    frame.iloc[600 : 600 + len(strays), column] = strays
    frame.to_csv(path)
    with pytest.raises(ValueError, match="line 7: sd is 127"):
        read(path)


def test_true_readings_are_not_taken_for_marks(path):
    rng = np.random.default_rng(1)
    for rows in [5, 30, 300, 3000] * 10:
        frame = levels(rng.integers(10**6), rows)
        frame["sr"] = rng.normal(-40, 10, rows)
        frame["rd"] = np.where(rng.random(rows) < 0.3, -95, -60) + rng.normal(0, 3, rows)
        frame.round().to_csv(path)
        assert_holds(read(path), frame.round())


@pytest.mark.parametrize(
    ("top", "keys", "message"),
    [
        ("sd,sr,rd\n-,-,-\n", FADE, "line 2: this row of dashes"),
        ("sd,sr,rd\nmW,mW,mW\n", {}, 'line 2: .*"mW", which contradicts unit: db'),
        ("sd,sr,rd\n[dBm],[dBm],[dBm]\n", {"unit": "path_loss_db"}, "line 2: .*contradicts"),
        ("sd,sr,rd\ndBm,dBW,dBm\n", {}, "line 2: .*one unit"),
        ("a (V),b (V),c (V)\n", {"columns": NUMBERED}, "line 1: .*unit: amplitude"),
        ("11,12,15\n", {"columns": NUMBERED}, "line 1: this may be a header"),
        (
            'sd,sr,rd,note\n-80,-80,-80,"a\n' + "-80,-80,-80,\n" * 60 + '-80,-80,-80,5"\n',
            {},
            "line 2",
        ),
    ],
)
def test_doubtful_tops_are_refused(path, top, keys, message):
    path.write_text(top + levels().to_csv(index=False, header=False))
    with pytest.raises(ValueError, match=message):
        read(path, **keys)


@pytest.mark.parametrize(
    "units", ["s,-,-,-", "-,-,-,-", "[s],1,1,1", "hh:mm,--,--,--", "s,dBm,dBm,dBm"]
)
def test_a_units_row_is_no_deep_fade(path, units):
    frame = levels()
    path.write_text(f"t,sd,sr,rd\n{units}\n" + frame.to_csv(header=False))
    assert_holds(read(path, **FADE), frame)


def test_a_row_of_means_is_no_measurement(path):
    pd.concat([levels(), levels().agg(["mean"])]).to_csv(path)
    with pytest.raises(ValueError, match='line 202: "mean"'):
        read(path)


@pytest.mark.parametrize("note", ['5" whip', '"never closed', '"a, b"', '"x ""y"" z"'])
def test_stray_quotes_swallow_no_rows(path, note):
    frame = levels()
    rows = frame.to_csv(index=False).splitlines()
    path.write_text(
        "\n".join(f"{row},{note if n % 9 == 1 else 'note'}" for n, row in enumerate(rows))
    )
    assert_holds(read(path), frame)


@pytest.mark.parametrize(
    "write",
    [
        lambda f, p: np.savetxt(p, f.T),
        lambda f, p: f.T.to_csv(p, index=False),
        _binary(lambda f, file: np.save(file, f.T)),
        _binary(lambda f, file: savemat(file, {"H": f.T.to_numpy()})),
    ],
)
def test_a_sideways_matrix_is_refused(path, write):
    write(levels(), path)
    with pytest.raises(ValueError, match=r"3 rows of 200 columns.*transpose"):
        read(path, columns=NUMBERED)
    assert_holds(read(path, columns=NUMBERED, transpose=True), levels())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sd": np.ma.masked_equal([1, 100, 2], 100)}, "sd is masked, first in row 2"),
        ({"hop": [np.ones(3), np.ma.masked_equal([1, 2, 9], 9)]}, "masked, first in row 3"),
        ({"hop": np.ones((200, 3))}, "transpose"),
        ({"sd": [1, 2], "sr": [1]}, "sd has 2, sr has 1"),
        ({"sd": pd.Series([1, 2]), "sr": pd.Series([1, 2], [1, 0])}, "different orders"),
        ({"sd": xr.DataArray([1], dims="a"), "sr": xr.DataArray([1], dims="b")}, "dimensions"),
        ({"sd": [1, 2], "resolution_db": -1}, "resolution_db"),
    ],
)
def test_arrays_that_would_be_misread_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        relaylib.Trace(**given)


def test_a_mask_that_hides_nothing_is_harmless():
    assert_array_equal(relaylib.Trace(sd=np.ma.array([1, 2], mask=False)).rows["sd"], [1, 2])


def test_amplitudes_may_be_signed_but_are_no_decibels(path):
    signed = pd.DataFrame(np.random.default_rng(0).normal(size=(99, 3)), columns=LINKS)
    signed.to_csv(path)
    assert_holds(read(path, unit="amplitude"), 10 * np.log10(signed**2))
    levels().to_csv(path)
    with pytest.raises(ValueError, match="is the unit db"):
        read(path, unit="amplitude")
    path.write_text("sd,sr,rd\n1,2,1+2i\n")
    with pytest.raises(ValueError, match=r"line 2: rd .*unit: amplitude"):
        read(path, unit="linear")


def test_sheets_and_formulas(tmp_path):
    path, book = tmp_path / "trace.xlsx", openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Walk 2")
    for row in [["Site 7"], [], LINKS, *levels().to_numpy().tolist()]:
        sheet.append(row)
    book.save(path)
    with pytest.raises(ValueError, match="Choose one with sheet"):
        read(path)
    with pytest.raises(ValueError, match='Did you mean "Walk 2"'):
        read(path, sheet="walk 3")
    assert_holds(read(path, sheet="walk 2"), levels())
    sheet["B9"] = "=A9-3"
    book.save(path)
    with pytest.raises(ValueError, match=r"row 9: sr .*formula"):
        read(path, sheet=2, **FADE)


def test_a_workbooks_errors_and_stray_cells_are_not_taken_for_lost_readings(tmp_path):
    path, book = tmp_path / "trace.xlsx", openpyxl.Workbook()
    for row in [LINKS, *levels().to_numpy().tolist()]:
        book.active.append(row)
    book.active["B9"] = "#N/A"
    book.save(path)
    assert read(path, **FADE).rows["sr"][7] == 0
    book.active["B9"] = "#DIV/0!"
    book.save(path)
    with pytest.raises(ValueError, match=r"row 9: sr .*#DIV/0!"):
        read(path, **FADE)
    book.active["XFD1000000"] = 1
    book.save(path)
    with pytest.raises(ValueError, match="over the limit of 1024 MiB"):
        read(path, **FADE)


class _Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (lambda file: np.save(file, np.array([[_Trap()] * 3] * 4)), "never unpickled"),
        (lambda file: np.savez(file, a=np.array([[_Trap()] * 3] * 4)), "never unpickled"),
        (lambda file: pickle.dump(_Trap(), file), "not a text file"),
        (lambda file: file.write(b"MATLAB 7.3 MAT-file".ljust(512, b"\0") + b"\x89HDF"), "'-v7'"),
        (lambda file: savemat(file, {"run": {"sd": [1, 2]}}), "run is of the class struct"),
        (lambda file: np.savez(file, a=np.ones((9, 3)), b=np.ones((9, 3))), "choose a matrix"),
        (lambda file: file.write(gzip.compress(b"1,2,3\n" * 999)[:-12]), "cut short"),
        (lambda file: file.write(b"\x93NUMPY\x01\x00junk"), "cannot read it"),
    ],
)
def test_files_that_are_not_read_say_why(path, save, message):
    with path.open("wb") as file:
        save(file)
    with pytest.raises(ValueError, match=message):
        read(path, columns=NUMBERED)


def _zipped(name):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, bytes(2 << 20))
    return out.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        lambda: bytes(2 << 20),
        lambda: gzip.compress(bytes(2 << 20)),
        lambda: gzip.compress(bytes(2 << 20)) + gzip.compress(b"1"),
        lambda: _zipped("xl/workbook.xml"),
        lambda: _zipped("sd.npy"),
    ],
)
def test_the_size_limit_counts_unpacked_bytes(path, monkeypatch, content):
    for module in (columns, formats):
        monkeypatch.setattr(module, "MAX_BYTES", 1 << 20)
    path.write_bytes(content())
    with pytest.raises(ValueError, match="over the limit of 1 MiB"):
        read(path)


@pytest.mark.parametrize("columns", [LINKS, [2, 4, 5]], ids=["named", "numbered"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("taps", ["[{} {}]", "[{}, {}]", "({};{})", "[[{} 1], [{}]]", '"{}, {}"'])
def test_a_list_in_a_cell_is_one_cell(path, columns, delimiter, taps):
    frame, lines = levels(rows=30), [["seq", "sd", "taps", "sr", "rd"]]
    for n, (sd, sr, rd) in frame.iterrows():
        lines.append([n, sd, taps.format(n, " ".join(["-7"] * (12 + n % 3))), sr, rd])
    path.write_text("\n".join(delimiter.join(map(str, line)) for line in lines))
    assert_holds(read(path, columns=dict(zip(LINKS, columns, strict=True))), frame)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("taps", ["6 -7 -9 7 4 8 -2 -5 0", "6;-7;-9;7;4;8;-2", "[6 -7 -9 7 4 8 2]"])
def test_a_long_list_does_not_decide_the_delimiter(path, header, taps):
    levels()[["sd"]].assign(taps=taps).to_csv(path, header=header)
    assert_holds(read(path, columns={"sd": 2}), levels()[["sd"]])


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_every_version_of_npy(path, version):
    name = "\u4fe1\u53f7" if version == (3, 0) else "d\xe9bit"
    with path.open("wb") as file:
        np.lib.format.write_array(file, levels().rename(columns={"sd": name}).to_records(), version)
    assert_holds(read(path, columns={"sd": name}), levels())


def _from_python_2(frame, path):
    np.save(out := io.BytesIO(), frame)
    path.write_bytes(out.getvalue().replace(b"(200, 3), }  ", b"(200L, 3L), }"))
    return {"columns": NUMBERED}


def _odd_workbook(frame, path):
    """Without a default style, and with an extension: openpyxl's loader warns of both."""
    frame.to_excel(out := io.BytesIO(), engine="openpyxl")
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    with zipfile.ZipFile(out) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            part = source.read(name).replace(b"</worksheet>", extension)
            target.writestr(name, b"<styleSheet/>" if name == "xl/styles.xml" else part)
    return {}


def _day_first(frame, path):
    dates = pd.date_range("2026-01-25", periods=len(frame), freq="s").strftime("%d/%m/%Y %H:%M:%S")
    frame.set_axis(dates).rename_axis("t").to_csv(path)
    return {"time": "t"}


@pytest.mark.parametrize("write", [_from_python_2, _odd_workbook, _day_first])
def test_reading_neither_warns_nor_leaves_a_filter(path, write, recwarn):
    keys = write(levels(), path)
    warnings.simplefilter("always")
    filters = list(warnings.filters)
    assert_holds(read(path, **keys), levels())
    assert not recwarn
    assert warnings.filters == filters


def test_a_file_that_is_cut_short_after_it_was_opened(path, monkeypatch):
    def cut_first(function):
        return lambda *arguments: os.truncate(path, 100) or function(*arguments)

    levels().to_csv(path)
    monkeypatch.setattr(links, "read_columns", cut_first(links.read_columns))
    assert_holds(read(path), levels())
    levels().to_csv(path)
    monkeypatch.setattr(formats, "check_bytes", cut_first(formats.check_bytes))
    with pytest.raises(ValueError, match="cut short while it was read"):
        read(path)


def test_the_digest_of_a_traces_code_holds_no_reader(monkeypatch):
    seen, module = [], _code._module
    monkeypatch.setattr(_code, "_module", lambda path: seen.append(path) or module(path))
    _code.module_digest.__wrapped__("relaylib._traces.trace")
    assert {path.stem for path in seen if path.parent.name == "_traces"} == {"trace"}


def test_a_workbooks_numbers_are_the_labels_that_it_shows(path):
    frame = levels().assign(ghz=2.2)
    frame.to_excel(out := io.BytesIO(), engine="openpyxl")
    with zipfile.ZipFile(out) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b">2.2<", b">2.2000000000000002<"))
    assert_holds(read(path, columns={n: {"where": {"ghz": 2.2}} for n in LINKS}), frame[LINKS])
