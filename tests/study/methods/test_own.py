"""A user's own function as a method."""

import shlex
from collections import namedtuple
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import blocks, cli, csv_bytes, run, setting, sheet, write_config
from scipy import stats

import simstudy
from simstudy import InputError, ResamplingWarning
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides

pytestmark = pytest.mark.usefixtures("here")
OWN = """
import numpy as np

def normal(x, level, width=2):
    half = width * x.std(ddof=1) / len(x) ** 0.5
    return {"estimate": x.mean(), "low": x.mean() - half, "high": x.mean() + half}

def noise(x, rng, unused=0):
    return {"estimate": rng.random()}

def picky(x):
    if x[0] > 0.5:
        raise ArithmeticError("too large")
    return x.min(), x.max()
"""


@pytest.fixture(autouse=True)
def own_file(here):
    Path("own.py").write_text(OWN)


def study(methods, measures=None, replicates=20, **changes):
    changes = {key: value for key, value in setting(**changes).items() if value is not None}
    config = {"replicates": replicates, "settings": [changes], "methods": methods}
    return config | ({"measures": measures} if measures else {})


def summary(*arguments, **changes):
    return simstudy.run(study(*arguments, **changes), out="out", jobs=1)


def plan(*arguments, **changes):
    return plan_studies([study(*arguments, **changes)], Overrides())[0]


def test_it_sees_the_samples_of_built_in_methods_and_cannot_spoil_them():
    def vandal(x):
        mean = x.mean()
        x[:] = 0
        return {"estimate": mean}

    found = summary([vandal, {"name": vandal, "as": "again"}, "estimate"], ["mean_estimate"])
    assert found["method"].tolist() == ["vandal", "again", "estimate"]
    assert found["estimate"].tolist() == pytest.approx([found["estimate"][2]] * 3, abs=1e-12)
    assert found["estimate"][2] != 0


def test_it_cannot_spoil_fixed_data_or_its_options():
    def vandal(x, seen):
        seen.append(1)
        x += 1
        return {"estimate": x.sum() + len(seen)}

    Path("rows.csv").write_text("x\n1\n2\n3\n")
    fixed = {"file": "rows.csv", "fixed": True}
    method = {"name": vandal, "seen": {"grid": [[]]}}
    found = summary([method], ["mean_estimate", "sd_estimate"], population=fixed, n=None)
    assert found["estimate"].tolist() == [10, 0]


def test_it_gets_level_rng_and_statistic_only_if_it_names_them():
    def named(x, statistic, *, level, rng):
        assert isinstance(rng, np.random.Generator)
        assert statistic(list(x[:3])) == np.median(x[:3])
        return {"estimate": level}

    def unnamed(x, **options):
        return {"estimate": len(options)}

    config = study([named, unnamed], ["mean_estimate"], statistic="median") | {"level": [0.8, 0.9]}
    assert simstudy.run(config, out="out", jobs=1)["estimate"].tolist() == [0.8, 0, 0.9, 0]


def test_a_batch_of_resamples_is_not_taken_for_one():
    with pytest.warns(ResamplingWarning), pytest.raises(simstudy.RunError, match="one set of rows"):
        summary([lambda x, statistic: (0, statistic([x, x]))])


def test_options_are_read_as_their_author_meant():
    Path("own.py").write_text(
        "def f(x, **given):\n"
        "    assert given == dict(a=False, b=0.25, c='1', d='welch', e=None, method=[1, 2])\n"
        "    return 0, 1\n"
    )
    Path("study.yaml").write_text(
        "settings: {population: norm, n: 5, theta: 0}\nreplicates: 2\nmethods:\n"
        "  - {name: own.py:f, a: no, b: 1/4, c: '1', d: welch, e: null,\n"
        "     method: {grid: [[1, 2]], as: pair}}\n"
    )
    run()
    assert sheet().loc[0, ["method", "b", "d", "pair"]].tolist() == ["f", 0.25, "welch", "[1, 2]"]


def test_each_point_has_a_stream_of_its_own_that_a_larger_grid_leaves_alone():
    one = summary([{"name": "own.py:noise", "unused": 1}], ["mean_estimate"])
    two = summary([{"name": "own.py:noise", "unused": [0, 1]}], ["mean_estimate"])
    assert two["estimate"][0] != two["estimate"][1] == one["estimate"][0]
    assert len({path.parent for path in blocks()}) == 2


def test_an_edit_is_computed_again_and_the_other_methods_are_not():
    write_config(methods=["own.py:normal", {"name": "bootstrap", "r": 50}])
    run()
    before = sheet().query("measure == 'length'")["estimate"].to_numpy()
    Path("own.py").write_text(OWN.replace("width=2", "width=4"))
    assert "50% of the replicates are reused" in run().stderr
    after = sheet().query("measure == 'length'")["estimate"].to_numpy()
    assert after / before == pytest.approx([2, 1])


@pytest.mark.slow
def test_two_processes_give_the_bytes_of_one():
    methods = [{"name": "own.py:normal", "width": [1, 2]}, "own.py:noise", "own.py:picky"]
    write_config(methods=methods, measures=["coverage", "bias"])
    run()
    cli("run", "study.yaml", "--out", "two", "--jobs", 2)
    assert csv_bytes("two") == csv_bytes()


@pytest.mark.slow
def test_a_lambda_may_be_an_option_on_two_processes():
    method = {"name": lambda x, of: {"estimate": of(x)}, "of": [lambda x: 1, lambda x: 2, np.size]}
    found = simstudy.run(study([method], ["mean_estimate"]), out="out", jobs=2)
    assert found.set_index("of")["estimate"].to_dict() == {"lambda": 1, "lambda_2": 2, "size": 40}


def test_failures_are_counted_and_replayed():
    grid = setting(population={"name": "norm", "loc": [0, -9]})
    write_config(settings=[grid], methods=["own.py:picky"], replicates=30)
    assert "ArithmeticError: too large" in run().stderr
    [failure] = sheet("failures").to_dict("records")
    assert sheet()["failed"].tolist() == [failure["failed"]] * 2 + [0, 0]
    assert 0 < failure["failed"] < 30
    replayed = cli(*shlex.split(failure["replay"])[1:], status=1)
    assert 'raise ArithmeticError("too large")' in replayed.stderr


def test_one_that_always_fails_is_announced_and_spoils_no_other_cell():
    Path("own.py").write_text("def f(x, bad):\n    return 0, 1 / (1 - bad)\n")
    write_config(methods=[{"name": "own.py:f", "bad": [0, 1]}], measures=["length"])
    assert "failed on all 12 trial samples: ZeroDivisionError" in run(status=1).stderr
    assert sheet()["replicates"].tolist() == [12, 0]


Ends = namedtuple("Ends", "lower upper")
Backwards = namedtuple("Backwards", "high low")


@pytest.mark.parametrize(
    "returned",
    [
        (1, 3),
        [np.float32(1), np.array([3])],
        np.array([1, 3]),
        np.array([[1.0, 3.0]]),
        Ends(1, 3),
        Backwards(3, 1),
        pd.Series([1, 3], [0.025, 0.975]),
        pd.Series({"high": 3, "low": 1}),
        {"high": 3, "low": 1},
    ],
    ids=lambda returned: type(returned).__name__,
)
def test_forms_of_an_interval(returned):
    assert summary([lambda x: returned], replicates=2, theta=2)["estimate"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (0.5, "returned 0.5; return a pair"),
        (None, "returned None"),
        ("ab", "returned 'ab'"),
        ((1, 2, 3), "3 values"),
        ({}, "empty dict"),
        ({0: 0.5}, "the key 0"),
        ({"low": 0}, "one end only"),
        ((2, 1), "low = 2 above high = 1"),
        (("0", "1"), "'0' as low"),
        ((0, 1j), "1j as high"),
        ({"p": 5}, "between 0 and 1"),
        ({"p": np.True_}, "True as p"),
        ({"se": -1}, "negative"),
        (np.eye(2), r"shape \(2, 2\)"),
        (([0, 0], [1, 1, 1]), "2 for low, 3 for high"),
        (([0, 0], [1, 1]), "results for 2 "),
    ],
)
def test_a_wrong_return_value_is_refused_on_a_trial_sample(returned, words):
    with pytest.raises(InputError, match=f"methods.1.*on a trial sample, lambda .*{words}"):
        summary([lambda x: returned])
    assert not Path("out").exists()


@pytest.mark.parametrize("returned", [{"pvalue": 0.5}, stats.ttest_1samp([-1, -2, -4], 0)])
def test_a_near_miss_of_a_key_is_pointed_out(returned):
    with pytest.raises(InputError, match="is 'pvalue' meant as 'p'"):
        summary([lambda x: returned], ["rejection_rate"])


@pytest.mark.parametrize(
    ("odd", "lost"),
    [
        ({"low": np.nan, "high": 1, "p": 0}, "length"),
        ({"low": 0, "high": 1, "p": np.nan}, "p"),
        ({"low": 0, "high": 1, "p": None}, "p"),
        ({"low": np.inf, "high": np.inf, "p": 0}, "length"),
        ({"low": 2, "high": 1, "p": 0}, "length p"),
        ({"low": 0, "high": 1, "p": 1.5}, "length p"),
        ({"low": 0, "high": 1}, "p"),
        ({"low": [0, 0], "high": [1, 1], "p": [0, 0]}, "length p"),
        (None, "length p"),
    ],
)
@pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning")
def test_an_odd_value_on_some_samples_is_counted_against_the_measures_that_need_it(odd, lost):
    def erratic(x):
        return odd if x[0] > 1 else {"low": 0, "high": 1, "p": 0.01}

    def rate(x):
        return {"estimate": float(x[0] > 1)}

    found = summary([erratic, rate], ["length", "rejection_rate", "mean_estimate"], replicates=40)
    count = round(40 * found["estimate"][2])
    assert found["estimate"][:2].tolist() == [1, 1]
    assert found["failed"][:2].tolist() == [count * ("length" in lost), count * ("p" in lost)]
    assert count > 0


def test_a_one_sided_interval_is_no_failure():
    found = summary([lambda x: (-np.inf, x.max())], ["coverage"])
    assert found.loc[0, ["estimate", "failed"]].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("methods", "measures", "words"),
    [
        (["own.py:picky"], ["coverage", "bias"], "bias needs estimate, but .* picky returned only"),
        (["own.py:picky", "estimate"], ["bias"], r"methods\[1\].*bias needs estimate"),
        (["own.py:normal"], ["rejection_rate"], "rejection_rate needs p"),
        ([{"name": "own.py:normal", "widht": 1}], None, "did you mean 'width'"),
        ([{"name": "own.py:normal", "level": 0.9}], None, "the study supplies level"),
        ([lambda x, k: (0, k)], None, "also needs 'k'"),
        ([{"name": lambda x, n: (0, n), "n": [1, 2]}], None, r"n: {grid: \[...\], as: my_n}"),
        (["own.py:normal", "own.py:normal"], None, "listed twice"),
        (["own.py:nomral"], None, "did you mean 'normal'"),
    ],
)
def test_what_cannot_work_is_refused(methods, measures, words):
    with pytest.raises(InputError, match=words):
        plan(methods, measures)


def test_notes_tell_of_a_lacking_measure_a_shared_name_and_draws_that_cannot_be_repeated():
    methods = [lambda x: (0, 1), lambda x: {"estimate": np.random.default_rng().random()}]
    notes = " ".join(plan(methods, ["coverage", "bias"]).notes.texts())
    assert "lambda returns only low, high, so it has no bias" in notes
    assert "one is shown as lambda_2" in notes
    assert "lambda_2 gave two different results on one sample" in notes
    assert not plan(["own.py:normal", "own.py:noise"], ["bias"]).notes.texts()


def test_a_setting_needs_no_statistic_if_it_gives_theta():
    found = summary(["own.py:normal"], ["bias", "mean_estimate"], statistic=None, theta=1)
    assert found["estimate"][0] == pytest.approx(found["estimate"][1] - 1)
    with pytest.raises(InputError, match="give theta"):
        plan(["own.py:normal"], statistic=None)
    for method in ("bootstrap", lambda x, statistic: (0, 1)):
        with pytest.raises(InputError, match="'statistic' is missing"):
            plan([method], statistic=None, theta=0)


def test_arrays_are_judged_by_component_and_one_test_stands_for_all():
    def fit(rows, statistic):
        return statistic(rows) - [9, 0], statistic(rows) + np.array([9, 0])

    line = {"population": "regression", "statistic": "ols"}
    found = summary([fit, lambda rows: {"p": 0.05}], **line).fillna({"component": ""})
    assert found[["component", "measure", "estimate"]].to_numpy().tolist() == [
        ["intercept", "coverage", 1],
        ["intercept", "length", 18],
        ["x1", "coverage", 0],
        ["x1", "length", 0],
        ["", "rejection_rate", 1],
    ]
    with pytest.raises(InputError, match="results for 1 "):
        plan([lambda rows: (0, 1)], **line)


@pytest.mark.slow
def test_it_joins_a_bundled_paper_without_changing_its_numbers():
    Path("mine.yaml").write_text("extends: zhang\nadd_methods: [own.py:normal]\n")
    paper, mine = plan_studies(["zhang", "mine.yaml"], Overrides())
    assert [unit.key for unit in mine.units if not unit.call] == [one.key for one in paper.units]
    assert len(mine.cells) == len(paper.cells) + len(paper.settings)


def test_an_option_with_a_decimal_point_arrives_as_a_float():
    Path("own.py").write_text(
        "import numpy as np\n"
        "def fill(x, start):\n"
        "    out = np.full(1, start)\n"
        "    out[0] = 0.25\n"
        "    return {'estimate': out[0]}\n"
    )
    write_config(methods=[{"name": "own.py:fill", "start": 1.0}], measures=["mean_estimate"])
    run()
    assert sheet()["estimate"].tolist() == [0.25]


def test_a_key_that_does_not_reach_its_parameter_gets_a_note():
    def boot(x, replicates=999):
        return x.min(), x.max()

    [note] = plan([{"name": boot, "replicates": 50}]).notes.texts()
    assert "replicates is every method's, and is not passed on to boot" in note
    assert not plan([boot]).notes.texts()


def test_intervals_that_cannot_follow_the_level_or_the_quantiles_get_a_note():
    def fixed(x, alpha=0.05):
        return x.min(), x.max()

    config = study([fixed, "own.py:normal"], ["coverage"]) | {"level": [0.8, 0.9]}
    [note] = plan_studies([config], Overrides())[0].notes.texts()
    assert note.startswith("fixed has no parameter named level")
    [note] = plan_studies([config | {"level": 0.8}], Overrides())[0].notes.texts()
    assert note.startswith("fixed has no parameter named level, so it is not told the level 0.8")
    assert not plan_studies([config | {"level": [0.95]}], Overrides())[0].notes.texts()
    [note] = plan(["own.py:normal"], quantiles=[0, 0.95]).notes.texts()
    assert note.startswith("normal is not told the quantiles 0 and 0.95 of the setting")
    assert not plan([fixed], quantiles=[0.05, 0.95]).notes.texts()


def test_a_replay_names_the_components_as_the_summary_does():
    def both(rows, statistic):
        return {"estimate": statistic(rows)}

    config = study([both], population="regression", statistic="ols")
    assert simstudy.replay(config, replicate=1)["component"].tolist() == ["intercept", "x1"]
    write_config(settings=config["settings"], methods=["t"])
    assert "component=intercept" in cli("replay", "study.yaml", "--replicate", 1).stdout


def test_an_interval_for_each_of_two_components_is_not_read_as_lows_and_highs():
    def by_component(rows):
        return [np.array([0.0, 1.0]) + shift for shift in (0, 5)]

    def by_end(rows):
        return np.array([0.0, 5.0]), np.array([1.0, 6.0])

    line = {"population": "regression", "statistic": "ols"}
    with pytest.raises(InputError, match="two pairs, which may be two intervals"):
        plan([by_component], **line)
    assert summary([by_end], ["length"], **line)["estimate"].tolist() == [1, 1]


def test_a_dict_from_python_keeps_keys_that_are_no_text():
    def lookup(x, table):
        return {"estimate": x.min() // 10 + table.get(1, 0)}

    def draw(n, rng, table):
        return table.get(0, 0) + rng.random(n)

    population = {"name": draw, "table": {0: 70}}
    found = summary([{"name": lookup, "table": {1: 0.5}}], ["mean_estimate"], population=population)
    assert found["estimate"].tolist() == [7.5]
