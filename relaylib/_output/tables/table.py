"""A table, and its CSV and LaTeX forms. Users' names stay text in both."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._analyses.results.markup import text_and_mathematics, with_dollars

_ROWS_A_PAGE = 42
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*-'"},
    **{letter: letter for letter in "ßæøœłÆØŒŁ"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
    "∞": r"$\infty$",
    "→": r"$\to$",
    "±": r"$\pm$",
    "≥": r"$\geq$",
    "²": "$^2$",
    "\N{GREEK SMALL LETTER SIGMA}": r"$\sigma$",
    "\N{GREEK SMALL LETTER ALPHA}": r"$\alpha$",
    "β": r"$\beta$",
    "ε": r"$\varepsilon$",
    "κ": r"$\kappa$",
    "μ": r"$\mu$",
}
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327")


class Power(NamedTuple):
    """A cell in scientific notation: `digits` times ten to the `exponent`."""

    digits: str
    exponent: int


@dataclass(frozen=True, kw_only=True)
class Table:
    """The same facts for programs and for readers.

    Attributes:
        records: A header and every row at full precision, for CSV.
        header: The headings for readers.
        rows: Their cells, perhaps a selection.
        text_columns: How many columns, from the left, are aligned as text.
    """

    title: str
    caption: str
    records: Sequence[Sequence[Any]]
    header: Sequence[str]
    rows: Sequence[Sequence[str | Power]]
    text_columns: int


def _csv_cell(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe stops that."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell


def as_csv(records: Iterable[Sequence[Any]]) -> str:
    """Comma-separated values."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_csv_cell, row) for row in records)
    return buffer.getvalue()


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    base, *accents = list(unicodedata.normalize("NFD", character))
    if base.isascii() and set(accents) <= _ACCENTS and ord(character) < 0x180:
        return character
    # Plain pdfLaTeX would stop at it.
    return f"{{[}}U+{ord(character):04X}{{]}}"


def _latex_mathematics(formula: str) -> str:
    """Matplotlib has read it, so it has no other commands. But it lets some signs go unescaped."""
    formula = re.sub(r"(?<!\\)[%&#]", lambda sign: "\\" + sign[0], formula)
    letters = (c if c.isascii() else rf"\mbox{{{_latex_character(c)}}}" for c in formula)
    return f"${''.join(letters)}$" if formula else ""


def latex_text(cell: str | Power) -> str:
    r"""LaTeX that prints as the cell reads.

    >>> print(latex_text("50% a_b"), latex_text(Power("2.3", -12)))
    50\% a\_b 2.3$\times10^{-12}$
    """
    if isinstance(cell, Power):
        return rf"{latex_text(cell.digits)}$\times10^{{{cell.exponent}}}$"
    pieces = text_and_mathematics(unicodedata.normalize("NFC", cell))
    text = "".join(
        _latex_mathematics(piece) if index % 2 else "".join(map(_latex_character, piece))
        for index, piece in enumerate(pieces)
    )
    # Braces are needed only where a hyphen or a quote would join its neighbour.
    return text if "--" in cell or "''" in cell else text.replace("{-}", "-").replace("{'}", "'")


def as_latex(table: Table) -> str:
    """One `tabular` for each page of rows. It needs no package, and brings no float or caption."""
    columns = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
    header, *rows = (
        " & ".join(map(latex_text, row)) + r" \\" for row in [table.header, *table.rows]
    )
    lines = [with_dollars(f"% {table.title}. {table.caption}")]
    for start in range(0, max(len(rows), 1), _ROWS_A_PAGE):
        body = rows[start : start + _ROWS_A_PAGE]
        if start:
            lines.append("")
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *body]
        lines += [r"\hline", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


class Comparison(NamedTuple):
    """The words above the report's tables that set a study beside a publication."""

    title: str
    introduction_html: str
