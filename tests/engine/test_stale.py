"""Saved replicates are never stale in silence."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from commands import blocks, run, sheet, write_config

import simstudy
from simstudy.engine.store import Store
from simstudy.usercode import read_code

pytestmark = pytest.mark.usefixtures("here")

READS = "def reads(x): return {'estimate': float(open('model/value.txt').read())}\n"


def estimates():
    return sheet()["estimate"].tolist()


def write_value(value):
    Path("model").mkdir(exist_ok=True)
    Path("model/value.txt").write_text(str(value))


def contents():
    return {path: path.read_bytes() for path in blocks()}


@pytest.mark.parametrize("listed", ["model/value.txt", ["model/*.txt"], ["own.py", "model"]])
def test_a_change_to_a_listed_file_computes_only_the_users_functions_again(listed):
    Path("own.py").write_text(READS)
    write_config(methods=["own.py:reads", "t"], measures=["mean_estimate"], depends_on=listed)
    write_value(0)
    run()
    assert "100% of the replicates are reused" in run().stderr
    write_value(10)
    assert "25% of the replicates are reused" in run("study.yaml", "--replicates", 24).stderr
    assert estimates()[0] == 10


def test_a_listed_file_that_is_missing_is_refused():
    write_config(depends_on=["modle.sh"])
    assert "(depends_on[1]): no file matches 'modle.sh'" in run(status=2).stderr


def test_redo_computes_one_method_again_and_deletes_nothing():
    Path("own.py").write_text(READS)
    methods = ["own.py:reads", {"name": "own.py:reads", "as": "kept"}]
    write_config(methods=methods, measures=["mean_estimate"])
    write_value(0)
    run()
    saved = contents()
    write_value(10)
    assert "did you mean 'reads'" in run("study.yaml", "--redo", "read", status=2).stderr
    run("study.yaml", "--redo", "reads", "--dry-run")
    assert "100% of the replicates are reused" in run().stderr
    assert "50% of the replicates are reused" in run("study.yaml", "--redo", "reads").stderr
    assert estimates() == [10, 0]
    assert saved.items() <= contents().items()
    assert "100% of the replicates are reused" in run().stderr
    assert estimates() == [10, 0]


@pytest.mark.parametrize(
    "text",
    [
        "def bend(v): return v + KNOB\ndef f(x): return dmatrix('bend(x) - 1')",
        "W = [KNOB]\ndef f(x): return dmatrix('x + W')",
        "K = KNOB\ndef g(): return K\nTERMS = ['I(x * g()):z']\ndef f(x): return dmatrix(TERMS[0])",
        "ACTION = ['ignore', 'error'][KNOB]\ndef setup(): warnings.simplefilter(ACTION)\nsetup()",
        "MODE = 'KNOB'\nos.environ['MY_MODE'] = MODE",
        "DIGITS = 3 + KNOB\nLIMIT = DIGITS\ndecimal.getcontext().prec = LIMIT",
        "WAY = ['ignore', 'raise'][KNOB]\n_ = np.seterr(all=WAY)",
    ],
)
def test_an_edit_that_the_function_does_not_name_is_noticed(text, here, monkeypatch):
    monkeypatch.setenv("MY_MODE", "")
    head = "import decimal, os, warnings\nimport numpy as np\ndef f(x): return 0\n"

    def fingerprint(knob, tail=""):
        Path("own.py").write_text(head + text.replace("KNOB", knob) + tail)
        return read_code("own.py:f", here).fingerprint

    assert fingerprint("0") == fingerprint("0", "\ndef other(x): return 1") != fingerprint("1")


@pytest.mark.slow
def test_an_edit_to_a_function_of_a_formula_is_computed_again():
    pytest.importorskip("patsy")
    write_config(methods=["own.py:f"], measures=["bias"])
    biases = []
    for shift in (0, 5):
        Path("own.py").write_text(
            f"import patsy\ndef bend(v): return v + {shift}\n"
            "def f(x): return {'estimate': patsy.dmatrix('bend(x) - 1', {'x': x}).mean()}"
        )
        run()
        biases += estimates()
    assert biases[1] - biases[0] == pytest.approx(5)


SCRIPT = """
import numpy as np, patsy
K, TERMS = 2, "I(x * K) - 1"
def lifted(v): return v + K
def by_text(x): return {"estimate": patsy.dmatrix("np.log(x) - 1", {"x": [1, 1]}).mean()}
def by_constant(x): return {"estimate": patsy.dmatrix(TERMS, {"x": np.ones(2)}).mean()}
def by_option(x, terms): return {"estimate": patsy.dmatrix(terms, {"x": [1, 1]}).mean()}
"""


@pytest.mark.slow
def test_a_script_may_name_a_variable_in_a_formula_alone():
    pytest.importorskip("patsy")
    names = {"__name__": "__main__"}
    exec(SCRIPT, names)
    by_option = {"name": names["by_option"], "terms": "lifted(np.array(x)) - 1"}
    config = {"replicates": 2, "settings": {"population": "norm", "n": 5}}
    config |= {"methods": [names["by_text"], names["by_constant"], by_option]}
    for names["K"] in (2, 7):
        summary = simstudy.run(config | {"measures": "mean_estimate"}, out="out", jobs=1)
        assert summary["estimate"].tolist() == [0, names["K"], names["K"] + 1]


def install(folder, content, time):
    """Lay out the package `my_fits` as pip does when it installs from a folder."""
    about = folder / "my_fits-1.0.dist-info"
    about.mkdir(parents=True, exist_ok=True)
    (folder / "my_fits.py").write_text("__version__ = '1.0'")
    (about / "direct_url.json").write_text('{"url": "file:///src", "dir_info": {}}')
    (about / "RECORD").write_text(f"my_fits.py,sha256={content},19\n{about.name}/RECORD,{time},")
    os.utime(folder, (time, time))


def test_a_package_that_is_installed_again_with_other_code_is_warned_of(here, monkeypatch):
    install(here / "site-packages", "first", 1)
    monkeypatch.syspath_prepend(here / "site-packages")
    Path("own.py").write_text("import my_fits\ndef f(x): return 0, 1")
    write_config(methods=["own.py:f"])
    run()
    install(here / "site-packages", "first", 2)
    assert "my_fits" not in run().stderr
    install(here / "site-packages", "edited", 3)
    assert "saved replicates come from my_fits 1.0" in run().stderr


def as_saved_by_the_third_release(change):
    """Rewrite the saved batches without their corrections, and with `change` made to each."""
    store = Store(Path("out"))
    for unit in json.loads(Path("out/replicates/run.json").read_text())["units"]:
        for file in store.files(unit["key"]):
            batch = file.read()
            batch.corrections = ()
            change(unit, batch)
            store.save(unit["key"], batch)


def test_old_replicates_of_a_population_that_changed_its_list_are_computed_again(monkeypatch):
    Path("own.py").write_text("def draw(n, rng, means): return rng.normal(means[0], size=n)")
    settings = [
        {"name": name, "population": {"name": "own.py:draw", "means": [0]}, "statistic": "mean"}
        | {"n": 9, "theta": 0}
        for name in ("changed", "sound")
    ]
    write_config(settings=settings, methods=["estimate"], measures=["bias"])
    run()
    right = estimates()

    def drift(unit, batch):
        batch.values += (unit["setting"] == "changed") * np.minimum(batch.numbers, 2)[
            :, None, None, None
        ]

    as_saved_by_the_third_release(drift)
    told = run().stderr
    assert "of estimate in changed are computed again" in told
    assert "50% of the replicates are reused" in told
    assert estimates() == right
    monkeypatch.setattr("simstudy.engine.spot_checks.compute", None)  # the check is made once
    assert "100% of the replicates are reused" in run().stderr
