"""Fonts in a user's own `savefig`, and names that the bundled font cannot draw."""

import io
import pickle
import warnings

import matplotlib
import matplotlib.pyplot as plt
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import PdfPages

import relaylib
from relaylib._output.figures import fonts

# Unicode never assigns these, so no font on any machine has them.
RARE = "\ufdd0\ufdd1"


@pytest.fixture(scope="module")
def result():
    return relaylib.outage(["direct", "af"], rate_bits=1, snr_db=[0, 10], rtol=0.3)


@pytest.fixture(autouse=True)
def _fresh(monkeypatch):
    monkeypatch.setattr(fonts, "_advised", set())
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    yield
    fonts._families.cache_clear()
    fonts._family_for.cache_clear()
    plt.close("all")


def saved(save, kind="pdf"):
    file = io.BytesIO()
    save(file, format=kind)
    return file.getvalue()


@pytest.mark.parametrize("own_axes", [False, True])
def test_savefig_embeds_truetype_and_changes_no_setting(result, own_axes):
    plt.figure()  # The backend is chosen at the first figure.
    before = dict(matplotlib.rcParams)
    ax = plt.figure().subfigures(1, 2)[0].subplots() if own_axes else None
    figure = relaylib.plot_outage(result, ax).get_figure(root=True)
    for save in (plt.savefig, pickle.loads(pickle.dumps(figure)).savefig):
        pdf = saved(save)
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf
    assert b"/FontType 42" in saved(figure.savefig, "eps")
    assert dict(matplotlib.rcParams) == before
    other = plt.figure()
    other.text(0, 0, "not ours")
    assert b"/Type3" in saved(other.savefig)


def test_pdf_pages_keeps_one_kind_of_font(result):
    """Text encoded for TrueType under a Type 3 font would be unreadable."""
    figure = relaylib.plot_outage(result).figure
    file = io.BytesIO()
    with matplotlib.rc_context({"pdf.compression": 0}), PdfPages(file) as pages:
        pages.savefig(figure)
    assert b"/Type3" in file.getvalue()
    assert b"\0S\0N\0R" not in file.getvalue()


def test_without_a_font_one_warning_says_what_to_install(result):
    named = result.assign_coords(scheme=[RARE, "af"])
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        for _ in range(2):
            ax = relaylib.plot_outage(named)
        saved(ax.figure.savefig)
    (warning,) = seen
    assert "Install a font" in str(warning.message)
    assert warning.filename == __file__
    assert ax.lines[0].get_label() == "[U+FDD0][U+FDD1]"


def test_a_font_installed_after_matplotlib_listed_them_is_used(result, tmp_path, monkeypatch):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 800))
    pen.lineTo((800, 0))
    pen.closePath()
    font = FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "peak"])
    font.setupCharacterMap({ord(character): "peak" for character in RARE})
    font.setupGlyf(dict.fromkeys([".notdef", "peak"], pen.glyph()))
    font.setupHorizontalMetrics(dict.fromkeys([".notdef", "peak"], (900, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Peaks", "styleName": "Regular", "psName": "Peaks"})
    font.setupOS2()
    font.setupPost()
    font.save(tmp_path / "peaks.ttf")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "peaks.ttf")])

    ax = relaylib.plot_outage(result.assign_coords(scheme=[RARE, "af"]))
    ax.figure.canvas.draw()  # A missing glyph would warn, and so fail the test.
    assert ax.legend().get_texts()[0].get_text() == RARE
    assert b"+Peaks" in saved(ax.figure.savefig)
