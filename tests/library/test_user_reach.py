"""A scheme's identity leaves out the functions that it cannot reach, and no others."""

import ast

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relaylib import Channel
from relaylib._schemes.spec import as_scheme
from relaylib._user_code.reach import reachable

SCHEME = '''
"""Compare `other` with `f`."""
from __future__ import annotations
import logging
from pathlib import Path
import numpy as np
import relaylib
log, HERE = logging.getLogger(__name__), Path(__file__).parent
def gain(sd): return 2 * sd
def f(snr, sd):
    """Unlike `other`."""
    best = gain(sd).clip(0)
    return np.log2(1 + snr * best)
'''


def bind(folder, source, **others):
    for name, text in {"mine": source, **others}.items():
        (folder / f"{name}.py").write_text(text)
    entry = {"name": "mine", "mutual_information": "mine.py:f"}
    return as_scheme(entry, folder).bind(Channel(), {}, False)


@pytest.mark.parametrize(
    "addition",
    [
        "def other(snr, sd): return f(snr, gain(sd))",
        "def other(snr: float, sd: np.ndarray, k=-1, *, g=np.log2) -> dict[str, int]: return sd",
        "other = lambda snr, sd: np.log2(1 + snr * sd)",
        "def best(): pass\ndef snr(): pass\ndef clip(): pass",
        "def a(): return b()\ndef b(): return a()",
        "def other(snr, sd): return relaylib.bit_error(snr * sd, 'bpsk')",
        "def other():\n    import helper\n    return globals()[helper.NAME]",
        "def main(): print(f(1, 1))\nif __name__ == '__main__':\n    main()",
    ],
)
def test_one_more_function_recomputes_nothing(here, addition):
    before = bind(here, SCHEME, helper="NAME = 'f'").code()
    assert bind(here, SCHEME + addition).code() == before
    assert bind(here, SCHEME.replace("def gain", f"{addition}\ndef gain")).code() == before


# `g` decides the value only at an SNR that no probe has, so the code alone must show an edit.
def hidden(way, before="", after=""):
    return f"""
import functools, sys
{before}
def g(): return KNOB
{after}
def f(snr, sd):
    return sd * ({way} if 100 < snr < 101 else 1)
"""


WAYS = {
    "a call": hidden("g()"),
    "a chain": hidden("h()", after="h = lambda: i()\ndef i(): return g()"),
    "a default": hidden("h()", after="def h(g=g): return g()"),
    "a table": hidden("T['a']()", after="T = {'a': g}"),
    "a method": hidden("A().m()", "class A:\n    def m(self): return g()"),
    "a partial": hidden("h()", after="h = functools.partial(g)"),
    "a value at load": hidden("K", after="K = g()"),
    "a setter": hidden("K", after="def h():\n    global K\n    K = g()\nh()"),
    "a decorator": hidden("R[0]()", "R = []", "@R.append\ndef h(): return g()"),
    "a default's effect": hidden("R[0]", "R = []", "def h(x=R.append(g())): pass"),
    "a built-in's name": hidden("abs(1)", after="def abs(x): return g()"),
    "a comprehension": hidden("h()", after="def h(): return [g for g in [1]][0] * g()"),
    "a nested global": hidden(
        "h()", after="def h():\n  g = 1\n  def i():\n    global g\n    return g()\n  return i()"
    ),
    "a private name": hidden(
        "A().m()", "class A:\n    def m(self): return __h()", "def _A__h(): return g()"
    ),
    "globals": hidden("globals()[chr(103)]()"),
    "eval": hidden("eval(chr(103))()"),
    "an alias": hidden("run(chr(103))()", "from builtins import eval as run"),
    "the module": hidden("sys.modules[__name__].g()"),
    "a function's globals": hidden("f.__globals__[chr(103)]()"),
    "a frame": hidden("sys._getframe().f_globals[chr(103)]()"),
    "a helper that looks": hidden("looks.up(f)", "import looks"),
    "a late helper that looks": hidden("h()", "def h():\n    import looks\n    return looks.up(f)"),
    "a helper that imports it": hidden("h()", "def h():\n    import back\n    return back.K"),
    "its own text": hidden(
        "float(TEXT.split('g(): return')[1].split()[0])", "TEXT = open(__file__).read()"
    ).replace("'g(): return'", "chr(103) + '(): return'"),
    "a script part that runs": hidden(
        "K", "__name__ = '__main__'", "if __name__ == '__main__':\n    K = g()"
    ),
}
HELPERS = {
    "looks": "def up(f): return f.__globals__[chr(103)]()",
    "back": "import mine\nK = mine.g()",
}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("way", WAYS)
def test_a_function_that_may_be_reached_counts(here, way):
    codes = set()
    for knob in (2, 3):
        bound = bind(here, WAYS[way].replace("KNOB", str(knob)), **HELPERS)
        assert bound.evaluate(100.5, 1, {"sd": np.ones(2)}).tolist() == [knob, knob]
        codes.add(bound.code())
    assert len(codes) == 2


NAMES = st.sampled_from("abcdef")
FORMS = [
    "def {0}(n, {1}=None): return n and {2}(n - 1) + {3}",
    "def {0}(n):\n    {1} = lambda n: {3}\n    return n and {1}(n - 1) + {2}(n - 1)",
    "def {0}(n): return n and sum({1} for {1} in [{3}]) + {2}(n - 1)",
    "{0} = lambda n: n and {1}(n - 1) * {2}(n - 1) + {3}",
    "{0} = {1}",
    "def {0}(n, kept={1}): return n and kept(n - 1) + {3}",
]


@given(st.lists(st.tuples(st.sampled_from(FORMS), NAMES, NAMES, NAMES), max_size=8))
def test_what_is_kept_of_a_file_computes_what_the_file_does(parts):
    lines = [f"def {name}(n): return {ord(name)}" for name in "abcdef"]
    lines += [form.format(*names, 3**index) for index, (form, *names) in enumerate(parts)]
    whole = ast.parse("\n".join(lines))

    def value(tree):
        names = {}
        exec(compile(tree, "mine.py", "exec"), names)
        try:
            return names["f"](4)
        except TypeError:  # An argument hides a function.
            return None

    assert value(reachable(whole, "f")) == value(whole)
