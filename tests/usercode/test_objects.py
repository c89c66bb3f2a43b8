"""A function's digest changes with all that its results follow from, and with nothing else."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from simstudy import ResamplingWarning
from simstudy.usercode import read_code

START = """
import collections, dataclasses, enum, functools, sys, threading
import numba, numpy as np, pandas as pd, scipy.stats
"""
# Cells of a notebook, each of which defines an f whose result follows from KNOB.
CELLS = {
    "body": "def f(x): return x.mean() + KNOB",
    "global": "k = KNOB\nf = lambda x: x.mean() + k",
    "closure": "def make(k): return lambda x: x.mean() + k\nf = make(KNOB)",
    "default": "def f(x, k=KNOB): return k",
    "keyword default": "def f(x, *, k=KNOB): return k",
    "attribute": "def f(x): return f.k\nf.k = KNOB",
    "helper": "def g(x): return KNOB\ndef f(x): return sum(g(v) for v in x)",
    "recursion": "def g(i): return f(i - 1) if i else KNOB\ndef f(x): return g(np.size(x) // 2)",
    "long array": "w = np.zeros(10**5); w[50_000] = KNOB\nf = lambda x: w.sum()",
    "shape": "w = np.zeros(2).reshape(KNOB, -1)\nf = lambda x: len(w)",
    "type of number": "w = np.ones(1).view(['f8', 'i8'][KNOB - 1])\nf = lambda x: w.sum()",
    "masked array": "w = np.ma.array([1, 2, 4], mask=np.arange(3) == KNOB)\nf = lambda x: w.sum()",
    "frame": "d = pd.DataFrame({'a': [0, KNOB], 'b': ['u', 'v']})\nf = lambda x: d['a'].sum()",
    "text column": "d = pd.Series(['u', 'KNOB'])\nf = lambda x: float(d[1])",
    "categories": "d = pd.Categorical(['KNOB', 'u'])\nf = lambda x: float(d[0])",
    "index": "d = pd.Series([0, 0], index=[9, KNOB])\nf = lambda x: d.index[1]",
    "containers": "d = {'a': [({'u', 'v', 'w', KNOB},)]}\nf = lambda x: 1 in d['a'][0][0]",
    "partial": "f = functools.partial(np.quantile, q=KNOB / 10)",
    "callable object": (
        "class C:\n def __init__(self, k): self.k = k\n def __call__(self, x): return self.k\n"
        "f = C(KNOB)"
    ),
    "base class": "class B:\n def __call__(self, x): return KNOB\nclass C(B): pass\nf = C()",
    "bound method": "class C:\n k = KNOB\n def g(self, x): return self.k\nf = C().g",
    "slots": "class C: __slots__ = ('k',)\nc = C(); c.k = KNOB\nf = lambda x: c.k",
    "dataclass": "@dataclasses.dataclass\nclass C:\n k: int = 0\nc = C(KNOB)\nf = lambda x: c.k",
    "named tuple": "c = collections.namedtuple('C', 'k')(KNOB)\nf = lambda x: c.k",
    "enum": "class C(enum.Enum):\n A = KNOB\nf = lambda x: C.A.value",
    "frozen law": "law = scipy.stats.norm(KNOB)\nf = lambda x: law.mean()",
    "library function": "g = [np.min, np.max][KNOB - 1]\nf = lambda x: g(x)",
    "decorated": (
        "def twice(g): return functools.wraps(g)(lambda x: 2 * g(x))\n@twice\ndef f(x): return KNOB"
    ),
    "vectorized": "g = np.vectorize(lambda v: v + KNOB)\nf = lambda x: g(x).sum()",
    "cached": "k = KNOB\n@functools.cache\ndef g(): return k\nf = lambda x: g()",
}
X = np.array([1.0, 2, 4])


def run_cell(text, knob=1, names=None):
    names = {"__name__": "__main__"} if names is None else names
    exec(START + text.replace("KNOB", str(knob)), names)
    return names


def digest(names):
    return read_code(names["f"]).digest


def in_a_worker(code):
    """As a process that has never seen the function would rebuild it."""
    return pickle.loads(pickle.dumps(code)).load()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_a_change_is_seen_and_nothing_else_is(cell):
    first, moved, changed = run_cell(cell), run_cell(f"\n\nother = 5\n{cell}"), run_cell(cell, 2)
    before = digest(first)
    assert first["f"](X) != changed["f"](X)
    assert digest(first) == digest(moved) == before != digest(changed)
    assert in_a_worker(read_code(changed["f"]))(X) == changed["f"](X)


@pytest.mark.slow
def test_digests_are_the_same_after_a_restart():
    script = "from test_objects import *; print(*(digest(run_cell(c)) for c in CELLS.values()))"
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    env = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": path}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    here = {name: digest(run_cell(cell)) for name, cell in CELLS.items()}
    assert dict(zip(CELLS, done.stdout.split(), strict=True)) == here


@pytest.mark.parametrize(
    ("cell", "edit"),
    [
        ("w = np.zeros(9)\nf = lambda x: w.sum()", "w[4] = 1"),
        ("d = pd.DataFrame({'a': [1, 2]})\nf = lambda x: d['a'].sum()", "d.loc[0, 'a'] = 5"),
        ("k = 1\nf = lambda x: len(pd.DataFrame({'x': x}).query('x > @k'))", "k = 2"),
        (
            "class C:\n def __getstate__(self): return {}\nc = C(); c.k = 1\nf = lambda x: c.k",
            "c.k = 2",
        ),
        # These two remember the old value, so must be made to forget it.
        (CELLS["cached"], "k = 2"),
        ("k = 1\n@numba.njit\ndef f(x): return k", "k = 2"),
    ],
)
def test_an_edit_in_place_is_seen(cell, edit):
    names = run_cell(cell)
    before, result = digest(names), names["f"](X)
    run_cell(edit, names=names)
    assert digest(names) != before
    assert names["f"](X) != result


def test_a_module_of_the_user_counts_by_content_and_travels(here, monkeypatch):
    monkeypatch.syspath_prepend(here)
    Path("my_constants.py").write_text("K = 1")
    names = run_cell("import my_constants\nf = lambda x: my_constants.K")
    before = digest(names)
    names["my_constants"].K = 2
    code = read_code(names["f"])
    del sys.modules["my_constants"]
    assert code.digest != before
    assert in_a_worker(code)(X) == 2


@pytest.mark.parametrize(
    "cell",
    [
        "k = 1\nf = lambda x: eval('k')",
        "k = 1\nf = lambda x: globals()['k']",
        "f = lambda x: sys.modules['__main__'].k",
        "lock = threading.Lock()\nf = lambda x: lock.locked()",
    ],
)
def test_what_cannot_be_followed_is_never_reused_nor_sent(cell):
    names = run_cell(cell)
    with pytest.warns(ResamplingWarning, match="computed again in every run"):
        first, second = read_code(names["f"]), read_code(names["f"])
    assert first.digest != second.digest
    with pytest.raises(ValueError, match="cannot be sent"):
        pickle.dumps(first)
