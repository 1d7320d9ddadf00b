"""The mathematics in a user's labels, which no other text may hold.

It is kept between two control characters, which no name can have, until a figure, a LaTeX table or
the report sets it in its own way.
"""

import re
import textwrap
from typing import Any

from ..._util.inputs import InputError

_MATHEMATICS = re.compile("\x02(.*?)\x03")


def text_and_mathematics(text: str) -> list[str]:
    """Its pieces, of which every second one is mathematics."""
    return _MATHEMATICS.split(text)


def without_dollars(label: str) -> str:
    r"""From the form in which users and Matplotlib write it, where \$ is the sign itself."""
    pieces = re.split(r"(?<!\\)\$", label)
    if len(pieces) % 2 == 0:
        raise InputError(r"a $ opens mathematics that no other closes. For the sign, write \$.")
    pieces[::2] = [text.replace(r"\$", "$") for text in pieces[::2]]
    pieces[1::2] = [f"\x02{formula}\x03" for formula in pieces[1::2]]
    return "".join(pieces)


def with_dollars(text: str) -> str:
    """Back to that form."""
    pieces = text_and_mathematics(text)
    pieces[::2] = [plain.replace("$", r"\$") for plain in pieces[::2]]
    return "$".join(pieces)


def without_markup(text: str) -> str:
    r"""Plain text that is about as long as it will be printed.

    >>> without_markup(without_dollars(r"$\rho_1$ = 0.5"))
    'x1 = 0.5'
    """
    return _MATHEMATICS.sub(
        lambda m: re.sub(r"[_^{} ]", "", re.sub(r"\\[a-zA-Z]+", "x", m[1])), text
    )


def wrapped(text: str, letters: int) -> str:
    """In up to three lines, with no break inside mathematics."""
    formulas = [found[0] for found in _MATHEMATICS.finditer(text)]
    blanked = _MATHEMATICS.sub(lambda m: "\x02".ljust(len(without_markup(m[0])), "\x03"), text)
    lines = textwrap.fill(blanked, max(letters, 8), max_lines=3)
    return re.sub("\x02", lambda _: formulas.pop(0), lines.replace("\x03", ""))


def checked_label(label: Any) -> str:
    """A user's label, with its mathematics checked and set apart."""
    if not (isinstance(label, str) and label.replace("\n", " ").isprintable()):
        raise InputError(f"expected a label of printable characters, but found {label!r:.40}.")
    text = without_dollars(label.replace("\n", " "))
    for formula in text_and_mathematics(text)[1::2]:
        from matplotlib.mathtext import MathTextParser

        try:
            MathTextParser("path").parse(f"${formula}$")
        except (ValueError, RecursionError) as error:
            reason = re.sub(r"^\w+: |,? +(found|\(at char).*", "", str(error).splitlines()[-1])
            raise InputError(
                f"${formula}$ is no mathematics that can be drawn: {reason}."
            ) from None
    return text
