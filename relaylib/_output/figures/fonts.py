"""Fonts that publishers accept and that have the user's characters, with no global setting."""

import contextlib
from collections.abc import Iterable
from functools import cache, partial
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from ..._analyses.results.markup import with_dollars, without_dollars, without_markup, wrapped
from ..._util.guest import ONE_THREAD, own_float_errors

_BUNDLED = "DejaVu Sans"
_TRUETYPE = 42
_advised: set[str] = set()


class MissingFontWarning(UserWarning):
    """No installed font can draw a name."""


def _draws(path: str, character: str) -> bool:
    try:
        return bool(FT2Font(path).get_char_index(ord(character)))
    except (OSError, RuntimeError):
        return False


@cache
def _families() -> dict[str, str]:
    """A file of each installed family, the best suited first."""
    manager = font_manager.fontManager
    # Matplotlib's own list is cached on disk, and misses a font that was installed since.
    for path in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)

    def order(font: font_manager.FontEntry) -> tuple[object, ...]:
        # TrueType outlines embed more cleanly in a PDF than PostScript ones.
        outlines = not font.fname.lower().endswith(".ttf")
        return font.weight not in (400, "normal"), outlines, "Sans" not in font.name, font.name

    families: dict[str, str] = {}
    for font in sorted(manager.ttflist, key=order):
        # Last Resort has every character, as a box.
        if font.style == "normal" and "lastresort" not in font.name.lower().replace(" ", ""):
            families.setdefault(font.name, font.fname)
    return families


@cache
def _family_for(character: str) -> str | None:
    if _draws(font_manager.findfont(_BUNDLED), character):
        return _BUNDLED
    return next((name for name, path in _families().items() if _draws(path, character)), None)


def _undrawable(text: str) -> list[str]:
    return [c for c in dict.fromkeys(text) if not c.isascii() and _family_for(c) is None]


def font_advice(names: Iterable[str]) -> str:
    """What to install, if no font can draw some of these names; else nothing."""
    lacking = "".join(_undrawable("".join(names)))
    if not lacking:
        return ""
    return (
        f'No installed font has "{lacking}", so figures show codes such as '
        f"[U+{ord(lacking[0]):04X}]. Install a font that does: on Debian or Ubuntu, "
        "fonts-wqy-microhei for Chinese, Japanese and Korean, or fonts-noto-core for most other "
        "scripts."
    )


def new_font_advice(names: Iterable[str]) -> str:
    """The advice, unless it has been given before for all of these characters."""
    lacking = _undrawable("".join(names))
    known = _advised.issuperset(lacking)
    _advised.update(lacking)
    return "" if known else font_advice(lacking)


def literal(text: str) -> str:
    """Text that Matplotlib can draw, and keeps in a legend. Only a label has mathematics."""
    text = text.translate({ord(c): f"[U+{ord(c):04X}]" for c in _undrawable(text)})
    return ("\N{WORD JOINER}" if text.startswith("_") else "") + with_dollars(text)


def rewrapped(texts: list[str], share: float) -> list[str]:
    """Such texts, broken into lines of about this share of the longest."""
    marked = [*map(without_dollars, texts)]
    letters = int(0.95 * share * max(len(without_markup(text)) for text in marked))
    return [with_dollars(wrapped(text, letters)) for text in marked]


def add_fallbacks(*artists: Artist | None) -> None:
    """Give each text in these the further font families that its characters need."""
    for text in (text for artist in artists if artist for text in artist.findobj(Text)):
        rare = [c for c in dict.fromkeys(text.get_text()) if not c.isascii()]
        own = font_manager.findfont(text.get_fontproperties()) if rare else ""
        needed = [family for c in rare if not _draws(own, c) and (family := _family_for(c))]
        if needed:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *needed])))


@own_float_errors
def _savefig(figure: Figure, fname: Any, **options: Any) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    # PdfPages embeds its fonts when it is closed, and must find the setting that its pages had.
    keys: Any = () if isinstance(fname, PdfPages) else ("pdf.fonttype", "ps.fonttype")
    with ONE_THREAD:
        add_fallbacks(figure)
        # Matplotlib has no such setting for one figure. Its rc_context would put back every key,
        # and so undo what another thread sets meanwhile.
        before = {key: matplotlib.rcParams[key] for key in keys}
        matplotlib.rcParams.update(dict.fromkeys(keys, _TRUETYPE))
        try:
            type(figure).savefig(figure, fname, **options)
        finally:
            matplotlib.rcParams.update(before)


def embed_truetype(figure: Figure) -> None:
    """Make this one figure's `savefig` embed TrueType fonts: publishers refuse Type 3."""
    vars(figure).setdefault("savefig", partial(_savefig, figure))
