"""Functions in a user's files."""

import importlib
import json
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from commands import finish, run, sheet, start, write_config

from simstudy.usercode import read_code


def write(folder, **files):
    Path(folder).mkdir(exist_ok=True)
    for name, text in files.items():
        Path(folder, f"{name}.py").write_text(text)


def test_each_function_finds_its_own_neighbour_however_late_it_imports(here):
    late = "def f(x):\n    import helpers\n    return helpers.K"
    for number in (1, 2):
        write(f"study{number}", own=late, helpers=f"K = {number}")
    sent = [pickle.dumps(read_code(f"study{number}/own.py:f", here)) for number in (1, 2)]
    for file in here.rglob("*.py"):
        file.unlink()
    functions = [pickle.loads(code).load() for code in sent]
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(lambda f: f(0), functions * 50)) == [1, 2] * 50
    assert "helpers" not in sys.modules


def test_packages_relative_imports_and_a_file_with_a_librarys_name(here):
    write(".", statistics="import statistics\nimport kit.a\nf = lambda x: statistics.mean(kit.a.V)")
    write("kit", __init__="", a="from .b import K\nV = [K, 0]", b="K = 6")
    code = read_code("statistics.py:f", here)
    assert code.load()(0) == 3
    write("kit", b="K = 8")
    edited = read_code("statistics.py:f", here)
    assert (edited.load()(0), code.load()(0)) == (4, 3)
    assert edited.digest != code.digest


@pytest.mark.slow
def test_a_function_under_numbas_cache_follows_an_edit_to_a_file_that_it_imports(here):
    cached = "import numba\nfrom part import K\n@numba.njit(cache=True)\ndef f(x): return K * x"
    write(".", own=cached, part="K = 2")
    assert read_code("own.py:f", here).load()(1) == 2
    write(".", part="K = 3")
    script = (
        "from pathlib import Path; from simstudy.usercode import read_code\n"
        "print(read_code('own.py:f', Path()).load()(1))"
    )
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert done.stdout == "3\n", done.stderr


@pytest.mark.parametrize(
    ("edit", "is_noticed"),
    [
        (("K = 1", "K = 2"), True),
        (("return K", "return -K"), True),
        (("return 3", "return 4"), True),  # named only in a formula
        (("'ignore'", "'warn'"), True),
        (("return 5", "return 6"), False),
        (("import math", "import math, json  # a comment\nUNUSED = 1"), False),
    ],
)
def test_the_fingerprint_follows_only_what_the_function_can_reach(edit, is_noticed, here):
    text = (
        "import math\nimport numpy as np\nnp.seterr(under='ignore')\nK = 1\n"
        "def helper(): return K\ndef spline(x): return 3\ndef other(x): return 5\n"
        "def f(x): return helper(), 'y ~ spline(x)'\n"
    )
    with np.errstate():
        write(".", own=text)
        before = read_code("own.py:f", here)
        write(".", own=text.replace(*edit))
        after = read_code("own.py:f", here)
    assert before.digest != after.digest
    assert (before.fingerprint != after.fingerprint) == is_noticed


def test_an_edit_to_a_helper_on_pythons_path_is_computed_again(here, monkeypatch):
    monkeypatch.syspath_prepend(here / "library")
    write(".", own="import far_kit.part\ndef f(x): return {'estimate': far_kit.part.K}")
    write_config(methods=["own.py:f"], measures=["mean_estimate"])
    Path("library").mkdir()
    for value in (1, 22):
        write("library/far_kit", __init__="", part="from .deep import K", deep=f"K = {value}")
        importlib.invalidate_caches()
        run()
        assert sheet()["estimate"].tolist() == [value]


def test_an_upgrade_of_a_library_that_the_code_uses_is_warned_of(here, monkeypatch):
    write("site-packages", fitter="__version__ = '1.0'")
    monkeypatch.syspath_prepend(here / "site-packages")
    write(".", own="import fitter\ndef f(x): return 0, 1")
    write_config(methods=["own.py:f"])
    run()
    assert json.loads(Path("out/manifest.json").read_text())["versions"]["fitter"] == "1.0"
    monkeypatch.setattr("fitter.__version__", "2.0")
    told = run().stderr
    assert "come from fitter 1.0" in told
    assert "100% of the replicates are reused" in told


FORMULAS = """
import pandas as pd
CUT, RULE = 1, "x > @CUT"
def by_constant(x): return {"estimate": len(pd.DataFrame({"x": [1.5, 2.5]}).query(RULE))}
def by_option(x, rule): return {"estimate": len(pd.DataFrame({"x": [1.5, 2.5]}).query(rule))}
"""


def test_an_edit_to_a_value_that_only_a_text_names_is_computed_again(here):
    methods = ["own.py:by_constant", {"name": "own.py:by_option", "rule": "x > @CUT"}]
    write_config(methods=methods, measures=["mean_estimate"], replicates=2)
    for cut in (1, 2):
        write(".", own=FORMULAS.replace("= 1,", f"= {cut},"))
        run()
        assert sheet()["estimate"].tolist() == [3 - cut] * 2


def test_an_edit_to_a_helper_in_a_folder_that_the_file_adds_is_computed_again(here, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    head = f"import sys\nsys.path.insert(0, {str(here / 'lib')!r})\nimport added_helper\n"
    write(".", own=head + "def f(x): return {'estimate': added_helper.K}")
    write_config(methods=["own.py:f"], measures=["mean_estimate"])
    for value in (1, 22):
        write("lib", added_helper=f"K = {value}")
        run()
        assert sheet()["estimate"].tolist() == [value]


@pytest.mark.slow
def test_other_data_behind_the_same_text_get_a_warning_and_an_edit_then_computes_again(here):
    text = "K = float(open('k.txt').read())\ndef f(x): return {'estimate': K}\n"
    write_config(methods=["own.py:f"], measures=["mean_estimate"])
    found = []
    for value, comment in [("1", ""), ("2", ""), ("2", "# touched")]:
        Path("k.txt").write_text(value)
        write(".", own=text + comment)
        _, told = finish(start("run", "study.yaml", "--out", "out"))
        found.append((sheet()["estimate"].item(), "no longer the same" in told))
    assert found == [(1, False), (1, True), (2, False)]


def test_what_a_file_sets_on_import_holds_for_its_own_functions_only(here):
    warns = "def f(x):\n    warnings.warn('odd')\n    return {'estimate': len(os.listdir())}"
    head = "import os, warnings\nos.chdir(os.path.dirname(__file__))\n"
    write("quiet", own=head + "warnings.simplefilter('ignore')\n" + warns)
    write(".", loud="import os, warnings\n" + warns)
    methods = ["quiet/own.py:f", {"name": "loud.py:f", "as": "loud"}]
    write_config(methods=methods, measures=["warning_rate", "mean_estimate"])
    run()
    assert sheet()["estimate"].tolist() == [0, 1, 1, len(list(here.iterdir()))]
