"""Functions in a user's files."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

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
