"""Each call of a user's function is kept from all others, whatever its role."""

import decimal
import operator
import os
import sys
import types
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from commands import cli, finish, run, sheet, start, write_config

import simstudy
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides
from simstudy.usercode import FunctionReader, pulse, supervision
from simstudy.usercode.function import is_repeatable

pytestmark = pytest.mark.usefixtures("here")

HEAD = "import decimal, os, subprocess, time, warnings\nimport numpy as np, pandas as pd\n"
NORMAL = {"population": "norm", "n": 20, "theta": 0}
MEAN = "def mean(x): return {'estimate': x.mean()}\n"


def study(code, config):
    Path("own.py").write_text(HEAD + MEAN + code)
    Path("study.yaml").write_text(config)


def estimates(measure):
    return sheet().query("measure == @measure")["estimate"].tolist()


def caller(function, **options):
    return FunctionReader(Path()).read(function).with_options(options, leading=0).caller()


def run_in_python(*methods, **changes):
    config = {"replicates": 20, "settings": NORMAL, "methods": list(methods), "measures": "bias"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", simstudy.ResamplingWarning)
        return simstudy.run(config | changes, out="out", jobs=1, progress=False)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("no", False),
        ("off", False),
        ("{a: [Yes]}", {"a": [True]}),
        ("'no'", "no"),
        ("'1.10'", "1.10"),
        ("inf", float("inf")),
    ],
)
def test_every_role_gets_a_value_alike(written, expected):
    check = f"assert repr(flag) == {repr(expected)!r}"
    study(
        f"def draw(n, rng, flag):\n {check}\n return rng.normal(size=n)\n"
        f"def truth(flag):\n {check}\n return 0\n"
        f"def middle(x, flag):\n {check}\n return x.mean()\n"
        f"def fit(x, setting, flag):\n {check} == repr(setting['flag'])\n return mean(x)\n",
        f"replicates: 2\nmeasures: failure_rate\n"
        f"methods: [estimate, {{name: own.py:fit, flag: {written}}}]\n"
        f"settings: {{population: {{name: own.py:draw, flag: {written}}}, n: 5,\n"
        f"  statistic: {{name: own.py:middle, flag: {written}}}, theta: own.py:truth}}",
    )
    run()
    assert estimates("failure_rate") == [0, 0]


def test_a_population_and_a_statistic_get_their_own_copy_of_a_list():
    study(
        "def draw(n, rng, means):\n x = rng.normal(means[0], size=n)\n means[0] += 2\n return x\n"
        "def shifted(x, w):\n w[0] += 1\n return x.mean() + w[0]\n",
        "replicates: 100\nmethods: estimate\nmeasures: bias\n"
        "settings: {population: {name: own.py:draw, means: [0, 1, 2]}, n: 20, theta: 0,\n"
        "  statistic: {name: own.py:shifted, w: {grid: [[0]]}}}",
    )
    run()
    assert estimates("bias") == [pytest.approx(1, abs=4 * (20 * 100) ** -0.5)]


def add_two(value):
    value.loc[0, "a"] += 2
    return value.loc[0, "a"]


@pytest.mark.parametrize(
    ("option", "change"),
    [
        ({1}, lambda value: value.add(len(value) + 1) or len(value)),
        (([0],), lambda value: value[0].append(0) or len(value[0])),
        (pd.DataFrame({"a": [0]}), lambda value: value.insert(0, "b", 1) or value.shape[1]),
        (pd.DataFrame({"a": [0]}), add_two),
        (types.SimpleNamespace(a=0), lambda value: vars(value).update(a=value.a + 2) or value.a),
    ],
)
def test_any_option_that_can_be_changed_is_copied(option, change):
    call = caller(change, value=option)
    assert [call(), call()] == [2, 2]


def test_an_option_that_holds_a_generator_is_shared_so_that_its_draws_differ():
    call = caller(lambda law: law.rvs(), law=scipy.stats.norm())
    assert call() != call()


def set_precision():
    decimal.getcontext().prec = 3


@pytest.mark.parametrize(
    ("change", "look"),
    [
        (lambda: np.seterr(all="raise"), np.geterr),
        (lambda: warnings.simplefilter("error"), lambda: list(warnings.filters)),
        (lambda: os.environ.update(MY_MODE="1"), lambda: os.environ.get("MY_MODE")),
        (lambda: os.environ.pop("PATH"), lambda: os.environ.get("PATH")),
        (lambda: os.chdir(".."), Path.cwd),
        (set_precision, lambda: decimal.getcontext().prec),
    ],
)
def test_what_a_call_sets_is_undone_as_it_ends(change, look):
    before = look()
    with supervision.supervising(None):
        during = caller(lambda: (change(), look())[1])()
        assert during != before == look()


def test_a_library_that_a_call_imports_keeps_its_variables(here, monkeypatch):
    monkeypatch.setenv("MY_HOME", "")
    monkeypatch.syspath_prepend(here)
    Path("needs_home.py").write_text("import os\nos.environ['MY_HOME'] = 'set'")
    Path("own.py").write_text("def f(): __import__('importlib').import_module('needs_home')")
    with supervision.supervising(None):
        caller("own.py:f")()
    assert os.environ["MY_HOME"] == "set"


def test_one_methods_seterr_fails_no_other():
    study(
        "def strict(x):\n np.seterr(all='raise')\n return mean(x)\n"
        "def logs(x): return {'estimate': np.nanmean(np.log(x + 2))}\n",
        "methods: [own.py:strict, own.py:logs]\nmeasures: [failure_rate, warning_rate]\n"
        "settings: {population: norm, n: 20}",
    )
    run()
    assert estimates("failure_rate") == [0, 0]
    assert estimates("warning_rate")[1] > 0.2


def divides(x):
    return {"estimate": x.mean() + min(np.float64(1) / float(x[0] < 0), 0)}


def warns(x):
    if x[0] >= 0:
        warnings.warn("slow", RuntimeWarning, stacklevel=1)
    return {"estimate": x.mean()}


def test_a_scripts_settings_hold_in_its_methods_and_saved_replicates_follow_them():
    def failures():
        return run_in_python(divides, warns)["failed"].tolist()

    assert failures() == [0, 0]
    with np.errstate(divide="raise"):
        count, none = failures()
    assert count > none == 0
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert failures() == [count, count]
    assert failures() == [0, 0]


def test_a_scripts_decimal_context_holds_and_its_default_filter_hides_no_warning():
    def third(x):
        warnings.warn("the same", stacklevel=1)
        return {"estimate": float(decimal.Decimal(1) / 3)}

    for digits in (2, 3):
        with decimal.localcontext(prec=digits), warnings.catch_warnings(action="default"):
            summary = run_in_python(third, measures=["bias", "warning_rate"])
        assert summary["estimate"].tolist() == pytest.approx([round(1 / 3, digits), 1])


def test_a_scripts_sklearn_config_holds_and_a_calls_own_does_not_last(here, monkeypatch):
    package = here / "site-packages/sklearn"  # only the three names that simstudy knows of it
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("from ._config import get_config, set_config")
    (package / "_config.py").write_text(
        "_global_config = {'working_memory': 1}\n_now = dict(_global_config)\n"
        "get_config, set_config = _now.copy, _now.update"
    )
    monkeypatch.syspath_prepend(package.parent)
    for name in ("sklearn", "sklearn._config"):
        monkeypatch.setitem(sys.modules, name, None)
        del sys.modules[name]
    import sklearn

    def fit(x):
        memory = sklearn.get_config()["working_memory"]
        sklearn.set_config(working_memory=memory + 1)
        return {"estimate": memory}

    sklearn.set_config(working_memory=5)
    assert run_in_python(fit)["estimate"].tolist() == [5]


@pytest.mark.parametrize(
    ("body", "entry"),
    [
        ("(x): return np.random.choice(x, 5).mean()", "statistic: own.py:f, theta: 0"),
        (
            "(x): return x.mean() + np.random.default_rng().random()",
            "statistic: own.py:f, theta: 0",
        ),
        ("(): return np.random.normal(size=100).mean()", "theta: own.py:f"),
        ("(rows): return rows['estimate'].sample(5).mean()", "theta: 0"),
    ],
)
def test_a_function_that_draws_from_elsewhere_gets_a_note(body, entry):
    measure = "own.py:f" if "rows" in body else "bias"
    settings = f"settings: {{population: norm, n: 20, {entry}}}"
    study(f"def f{body}", f"{settings}\nmethods: own.py:mean\nmeasures: {measure}")
    [plan] = plan_studies(["study.yaml"], Overrides())
    assert [note[:31] for note in plan.notes.texts()] == ["f gave two different results on"]


def test_a_function_that_seeds_what_it_draws_from_gets_no_note():
    study(
        "def truth(rng): return rng.normal()\n"
        "def middle(x):\n np.random.seed(1)\n return np.random.choice(x)\n",
        "methods: estimate\nmeasures: bias\n"
        "settings: {population: norm, n: 20, statistic: own.py:middle, theta: own.py:truth}",
    )
    assert plan_studies(["study.yaml"], Overrides())[0].notes.texts() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raise ValueError('bad \\udc80')", "ValueError: bad \\udc80"),
        ("raise type('Odd', (Exception,), {'__str__': lambda self: self.text})", "Odd: (its"),
        ("return {'estimate': 0.0, 'k': 10**400}", "too large"),
        ("return {'estimate': -(10**5000), 'k': 1}", "too large"),
        ("warnings.warn('\\udc80'); raise KeyError('\\ud800')", "KeyError"),
    ],
)
def test_an_error_that_is_hard_to_show_fails_only_its_replicate(fault, words):
    study(
        f"def f(x):\n if x[0] > 1.5: {fault}\n return {{'estimate': 0.0, 'k': 1}}\n"
        "def first(x): return {'estimate': x[0]}",
        "methods: [own.py:f, own.py:first]\nmeasures: bias\n"
        "settings: {population: norm, n: 20, theta: 0}",
    )
    run()
    rows = simstudy.export("out").set_index("method")
    assert rows.loc["f", "failed"].tolist() == (rows.loc["first", "estimate"] > 1.5).tolist()
    assert words in sheet("failures")["first_error"].item()


@pytest.mark.slow
def test_a_measure_has_the_time_limit_and_its_crash_costs_no_other():
    study(
        "def stuck(rows): return time.sleep(60) if len(rows) == 7 else 0\n"
        "def crashes(rows): return os.abort() if len(rows) == 7 else 0\n",
        "replicates: 7\ntime_limit: 0.3\nmethods: own.py:mean\n"
        "measures: [own.py:stuck, own.py:crashes, bias]\n"
        "settings: {population: norm, n: 20, theta: 0}",
    )
    told = run().stderr
    assert "stuck overran the time_limit" in told
    assert "crashes killed its process" in told
    assert sheet()["estimate"].isna().tolist() == [True, True, False]


def test_a_measure_that_takes_long_gets_a_line_of_progress(monkeypatch):
    monkeypatch.setattr(supervision, "PROGRESS_SECONDS", (0, 1000))
    study("def worst(rows): return rows['estimate'].max()", "")
    write_config(methods=["own.py:mean"], measures=["own.py:worst"])
    assert run().stderr.count("Progress: still calling worst") == 1


def test_an_output_that_no_trial_gave_is_refused_with_the_reason():
    study("def f(x): return mean(x) | ({'fallback': 1} if x[0] > 9 else {})", "")
    write_config(methods=["own.py:f"], measures=["bias", "fallback"])
    assert "return each on every sample" in run(status=2).stderr


@pytest.mark.slow
def test_a_memory_error_is_tried_again_in_a_new_worker_but_not_for_ever():
    study(
        "KEPT = []\n"
        "def hoards(x):\n KEPT.append(1)\n return mean(x)\n"
        "def modest(x):\n if len(KEPT) > 8: raise MemoryError\n return mean(x)\n"
        "def greedy(x):\n if x[0] > 0: raise MemoryError('none left')\n return mean(x)\n",
        "replicates: 20\nmethods: [own.py:hoards, own.py:modest, own.py:greedy]\n"
        "measures: failure_rate\nsettings: {population: norm, n: 20}",
    )
    run()
    hoards, modest, greedy = estimates("failure_rate")
    assert hoards == modest == 0 < greedy < 1
    assert sheet("failures")["first_error"].item() == "MemoryError: none left"
    assert "Trying again" in run().stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
def test_a_method_that_keeps_all_memory_costs_another_nothing():
    import resource

    study(
        "KEPT = []\n"
        "def hoards(x):\n KEPT.append(np.empty(2_500_000))\n return mean(x)\n"
        "def modest(x):\n np.empty(5_000_000)\n return mean(x)\n",
        "replicates: 300\nmethods: [own.py:hoards, own.py:modest]\n"
        "measures: failure_rate\nsettings: {population: norm, n: 20}",
    )

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2_500_000 * 1024,) * 2)

    finish(start("run", "study.yaml", "--out", "out", "--jobs", 1, preexec_fn=limit))
    assert estimates("failure_rate") == [0, 0]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it needs a pseudo-terminal")
def test_no_call_waits_for_the_terminal():
    import fcntl
    import termios

    study(
        "def asks(x, command):\n"
        " return {'estimate': subprocess.run(['sh', '-c', command]).returncode > 0 and 1.0}\n",
        "replicates: 2\nmethods: {name: own.py:asks, command: [read a, read a < /dev/tty]}\n"
        "measures: mean_estimate\nsettings: {population: norm, n: 20}",
    )
    ours, terminal = os.openpty()
    options = {"stdin": terminal, "start_new_session": True}
    options["preexec_fn"] = lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    finish(start("run", "study.yaml", "--out", "out", **options))
    os.close(ours)
    os.close(terminal)
    assert estimates("mean_estimate") == [1, 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signature", "size", "n"),
    [
        ("rng, clusters", "4 * clusters", 20),
        ("clusters, rng", "4 * clusters", 20),
        ("rng, size=3, clusters=1", "size * clusters", 15),
        ("*, rng, clusters", "rng.integers(2, 99)", None),
    ],
)
def test_n_may_be_left_out_where_the_population_takes_none(signature, size, n):
    study(
        f"def draw({signature}): return rng.normal(size={size})\n"
        "def rows(x): return {'estimate': len(x)}",
        "replicates: 5\nmethods: own.py:rows\nmeasures: mean_estimate\n"
        "settings: {population: {name: own.py:draw, clusters: 5}}",
    )
    run()
    [row] = sheet().to_dict("records")
    assert (row["n"] == row["estimate"] == n) if n else np.isnan(row["n"])
    cli("replay", "study.yaml", "--replicate", 1)


@pytest.mark.parametrize(
    ("signature", "entry", "words"),
    [
        ("n, rng, clusters", "theta: 0", "'n' is missing"),
        ("rng, clusters", "n: [5, 9], theta: 0", "has no parameter for n"),
        ("rng, clusters", "statistic: mean", "theta cannot be simulated"),
    ],
)
def test_what_needs_n_is_refused_without_it(signature, entry, words):
    study(
        f"def draw({signature}): return rng.normal(size=clusters)",
        "methods: own.py:mean\nmeasures: bias\n"
        f"settings: {{population: {{name: own.py:draw, clusters: 5}}, {entry}}}",
    )
    assert words in run(status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "columns"),
    [
        ("{'a': {'x': x}, 'y': z}", {"a.x": "x", "y": "z"}),
        ("{'train': {'x': x}, 'test': {'x': z}}", {"train.x": "x", "test.x": "z"}),
        ("{'m': np.c_[x, z], 'd': pd.DataFrame({'u': z})}", {"m.1": "x", "m.2": "z", "d.u": "z"}),
        ("(x, z[:2])", {"1": "x", "2": "z[:2]"}),
    ],
)
def test_a_nested_sample_is_saved_as_columns(sample, columns):
    draws = "x, z = np.arange(4) / 7, np.arange(4) / 3"
    study(
        f"def draw(n, rng):\n {draws}\n x[0] = rng.random()\n return {sample}\n"
        "def f(sample): return {'estimate': 0}",
        "methods: own.py:f\nmeasures: mean_estimate\nsettings: {population: own.py:draw, n: 4}",
    )
    cli("replay", "study.yaml", "--replicate", 1, "--save-sample", "sample.csv")
    saved, names = pd.read_csv("sample.csv"), {"np": np}
    exec(draws, names)
    assert list(saved) == list(columns)
    for column, part in columns.items():
        assert saved[column].dropna().tolist()[1:] == pytest.approx(eval(part, names)[1:], 1e-15)


def test_each_call_restarts_the_clock_unless_it_is_part_of_another():
    function, beat = FunctionReader(Path()).read(lambda: 0), pulse.current()
    before = beat[pulse.TICKS]
    function.caller(restarts_clock=False)()
    assert beat[pulse.TICKS] == before
    function.caller()()
    assert beat[pulse.TICKS] == before + 1


def test_a_draw_from_the_global_generator_that_agrees_by_chance_is_repeated():
    results = iter([0, 0, 1])

    def draws():
        np.random.random()  # noqa: NPY002
        return next(results)

    assert not is_repeatable(draws, 0, operator.eq)


def test_a_files_numpy_and_decimal_settings_hold_for_its_own_calls_only():
    Path("own.py").write_text(
        f"{HEAD}np.seterr(divide='raise')\ndecimal.getcontext().prec = 4\n"
        "def look(): return np.geterr()['divide'], decimal.getcontext().prec"
    )
    assert caller("own.py:look")() == ("raise", 4)
    assert (np.geterr()["divide"], decimal.getcontext().prec) == ("warn", 28)
