"""Intervals for one's own data, from the command line and from Python."""

import gzip
import json
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import cli
from laws import LEVEL
from scipy import stats

import simstudy
from simstudy import InputError, confidence_interval

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("ignore::simstudy.ResamplingWarning"),
]


def ci(data, statistic, *words, status=0):
    frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame({"x": data})
    frame.to_csv("data.csv", index=False)
    result = cli(
        "ci", "data.csv", "--statistic", statistic, "--seed", 1, "--json", *words, status=status
    )
    return result.stderr if status else json.loads(result.stdout)


def warns(found, words):
    return any(words in warning for warning in found["warnings"])


def pairs(rng, n=300):
    x = rng.uniform(-1, 1, n)
    return pd.DataFrame({"x": x, "y": x + rng.normal(0, 0.5, n)})


def test_the_command_is_the_function(rng):
    x = rng.random(500)
    found, result = ci(x, "max"), confidence_interval(x, "max", rng=1)
    keys = ("estimate", "low", "high", "n", "m", "rate")
    assert [found[key] for key in keys] == [getattr(result, key) for key in keys]
    assert (found["estimate"], found["rate"], found["warnings"]) == (x.max(), 1, [])
    printed = cli("ci", "data.csv", "--statistic", "max").stdout
    assert all(
        words in printed
        for words in ("m_out_of_n", "m = 22", "rate = 1", "finite endpoint with positive density")
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "theta"), [("mean", 0.5), ("max", 1), ("min", 0), ("median", 0.5), ("sd", 12**-0.5)]
)
@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_defaults_cover(name, theta, side, rng):
    results = [
        confidence_interval(rng.random(300), name, side=side, r=400, rng=rng) for _ in range(250)
    ]
    covered = sum(one.low <= theta <= one.high for one in results)
    assert stats.binomtest(covered, 250, 0.94, alternative="less").pvalue > LEVEL
    assert np.isinf([results[0].low, results[0].high]).tolist() == [
        side == "upper",
        side == "lower",
    ]


@pytest.mark.parametrize(
    "words",
    [
        "--method bootstrap --interval norm",
        "--method BLB --s auto",
        "--method blmnb",
        "--m 0.8n",
        "--m politis --fpc",
        "--m 40 --replace --rate 1/2 --interval shortest --r nlogn",
    ],
)
def test_every_method_gives_about_the_textbook_interval_of_a_mean(words, rng):
    x = rng.normal(size=3000)
    found = ci(x, "mean", *words.split())
    half = 1.96 * stats.sem(x)
    assert [found["low"], found["high"]] == pytest.approx(
        [x.mean() - half, x.mean() + half], abs=0.2 * half
    )


def test_a_one_sided_bound_uses_one_tail(rng):
    x = rng.normal(size=3000)
    found = ci(x, "mean", "--side", "upper", "--r", 20_000)
    assert (found["low"], found["high"]) == (
        None,
        pytest.approx(x.mean() + 1.645 * stats.sem(x), abs=0.002),
    )


def test_a_pair_and_a_regression_with_a_factor(rng):
    frame = pairs(rng).assign(kind=rng.choice(["a", "b"], 300))
    found = ci(frame, "xicor", "--column", "x", "--column", "y")
    assert found["estimate"] == pytest.approx(stats.chatterjeexi(frame["x"], frame["y"]).statistic)
    found = ci(frame, "ols", "--response", "y")
    design = np.column_stack([np.ones(300), frame["x"], frame["kind"] == "b"])
    assert found["components"] == ["intercept", "x", "kind[b]"]
    assert found["estimate"] == pytest.approx(np.linalg.lstsq(design, frame["y"])[0])
    errors = 0.5 * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert np.subtract(found["high"], found["low"]) == pytest.approx(3.92 * errors, rel=0.2)


def test_files_as_people_save_them_give_the_clean_result(rng):
    x = np.round(rng.random(60), 4)
    clean = ci(x, "median")
    german = "Messung 3\n\nNr;Wert\n" + "".join(
        f"{k};{str(v).replace('.', ',')}\r\n" for k, v in enumerate(x)
    )
    Path("german.csv").write_bytes(german.encode("utf-16"))
    Path("data.csv.gz").write_bytes(gzip.compress(Path("data.csv").read_bytes()))
    np.save("data.npy", x)
    for words in (["german.csv", "--column", "wert"], ["data.csv.gz"], ["data.npy"], ["-"]):
        result = cli(
            "ci",
            *words,
            "--statistic",
            "median",
            "--seed",
            1,
            "--json",
            stdin=Path("data.csv").read_bytes(),
        )
        assert json.loads(result.stdout) | {"reasons": None} == clean | {"reasons": None}


def test_missing_values_and_unknown_columns():
    frame = pd.DataFrame({"a": [1, 2, "NA", 4, 5], "b": range(5)})
    assert all(
        words in ci(frame, "mean", "--column", "a", status=2)
        for words in ("line 4", "'a'", "--drop-missing")
    )
    found = ci(frame, "mean", "--column", "a", "--drop-missing")
    assert found["n"] == 4
    assert "1 row" in " ".join(found["reasons"]) or "1 of" in " ".join(found["reasons"])
    assert "a, b" in ci(frame, "mean", "--column", "c", status=2)


@pytest.mark.parametrize(
    "words",
    [
        "",
        "--rate estimate",
        "--m bickel --rate estimate",
        "--m gstar",
        "--method blb",
        "--method blmnb --m 4",
    ],
)
@pytest.mark.parametrize("name", ["mean", "max", "median", "shorth"])
def test_ten_equal_values(name, words):
    found = ci([0.1] * 10, name, *words.split())
    assert (found["low"], found["estimate"], found["high"]) == (0.1, 0.1, 0.1)
    assert warns(found, "equal")


@pytest.mark.parametrize("data", [[1, 2, 4], [1, 2, 3, 4, 9], [2] * 95 + [3] * 5, [1, 2, 3] * 40])
@pytest.mark.parametrize(
    "name",
    ["mean", "restricted_mean", "max", "min", "median", "sd", "variance", "shorth", "xicor", "ols"],
)
def test_heavy_ties_or_very_few_rows_give_a_finite_result_and_a_warning(name, data):
    paired = pd.DataFrame({"x": np.arange(len(data)) ** 2, "y": data})
    found = ci(paired if name in ("xicor", "ols") else data, name)
    assert np.isfinite([found["low"], found["high"]]).all()
    assert found["warnings"]


@pytest.mark.parametrize("method", ["bootstrap", "blb"])
@pytest.mark.parametrize("name", ["max", "min", "shorth", "xicor"])
def test_an_inconsistent_method_runs_and_warns(name, method, rng):
    data = pairs(rng) if name == "xicor" else rng.random(300)
    assert warns(ci(data, name, "--method", method), "inconsistent")


def test_a_large_m_without_the_correction_warns(rng):
    assert warns(ci(rng.random(100), "mean", "--m", "0.8*n", "--no-fpc"), "m/n")
    assert warns(ci(rng.random(100), "max", "--m", "0.8*n"), "m/n")
    assert warns(ci(rng.random(100), "mean", "--rate", "0.01"), "below 0.05")


@pytest.mark.parametrize(
    ("name", "law", "disagrees"),
    [
        ("max", "normal", True),
        ("max", "exponential", True),
        ("min", "exponential", False),
        ("max", "uniform", False),
        ("mean", "standard_cauchy", True),
        ("mean", "exponential", False),
    ],
)
def test_data_that_plainly_disagree_with_the_default_rate(name, law, disagrees, rng):
    warned = [
        bool(confidence_interval(getattr(rng, law)(size=1000), name, r=50, rng=rng).warnings)
        for _ in range(40)
    ]
    assert np.mean(warned) > 0.85 if disagrees else np.mean(warned) < 0.1


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--level 95", "below 1"),
        ("--m 50", "49"),
        ("--r 0", "from 2"),
        ("--method blb --m 5", "goes with"),
        ("--method boot", "bootstrap"),
        ("--interval basci", "'basic'"),
        ("--rate fast", "estimate"),
        ("--gamma 2", "below 1"),
        ("--q 0.3", "quantile"),
        ("--side lower --interval symmetric", "one-sided"),
    ],
)
def test_wrong_options(words, said):
    assert said in ci(np.arange(50), "mean", *words.split(), status=2)


def test_data_on_which_no_method_can_run():
    assert "at least 2 rows" in ci([1.0], "mean", status=2)
    assert "y is constant" in ci(pd.DataFrame({"x": range(9), "y": 1}), "xicor", status=2)


def test_a_users_statistic_from_a_file(rng):
    Path("own.py").write_text("def top(x): return x.max()\ndef bad(x): raise KeyError('k')")
    assert warns(ci(rng.random(200), "own.py:top"), "inconsistent")
    assert ci(rng.random(3000), "own.py:top", "--method", "m_out_of_n")["rate"] == pytest.approx(
        1, abs=0.25
    )
    assert "KeyError" in ci(rng.random(20), "own.py:bad", status=1)
    assert "did you mean 'top'" in ci(rng.random(20), "own.py:tpo", status=2)


def test_inputs_of_any_kind_are_never_changed(rng):
    def sorts_in_place(x):
        x.sort()
        return x[len(x) // 2]

    x = rng.normal(size=200)
    frozen = x.copy()
    frozen.flags.writeable = False
    kinds = [x, x.tolist(), pd.Series(x), pd.DataFrame({"x": x}), frozen, np.repeat(x, 2)[::2]]
    for statistic in (sorts_in_place, "shorth", "mean"):
        results = {
            (
                confidence_interval(data, statistic, r=50, rng=1).low,
                simstudy.estimate_rate(data, statistic, r=50, rng=np.random.default_rng(1)),
                simstudy.choose_m(data, statistic, rate=0.5, r=50, rng=1),
            )
            for data in kinds
        }
        assert len(results) == 1
    assert (x == frozen).all()
    assert kinds[1] == frozen.tolist()


def test_a_weighted_statistic_gets_blbs_counts(rng):
    seen = []

    def weighted(x, weights=None):
        seen.append((len(x), None if weights is None else weights.sum()))
        return np.average(x, weights=weights)

    confidence_interval(rng.random(10_000), weighted, method="blb", gamma=0.5, r=20, s=2, rng=rng)
    assert seen.count((100, 10_000)) == 40


def test_a_vectorised_statistic_is_called_in_batches(rng):
    shapes = []

    def vectorised(x, axis):
        shapes.append(x.shape)
        return x.mean(axis)

    confidence_interval(rng.random(100), vectorised, m=10, rate=0.5, r=500, rng=rng)
    assert (500, 10) in shapes
    assert len(shapes) < 15


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["mean", "median", lambda x: x.mean()])
def test_memory_follows_n_and_not_n_times_r(statistic, rng):
    x = rng.random(200_000)
    confidence_interval(x[:9000], statistic, r=5)  # compile first
    tracemalloc.start()
    confidence_interval(x, statistic, r=100, rng=rng)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * x.nbytes


def test_python_gets_warnings_and_value_errors():
    with warnings.catch_warnings(action="error"), pytest.raises(simstudy.ResamplingWarning):
        confidence_interval([1, 2, 3], "mean")
    assert issubclass(InputError, ValueError)
    for call in (
        lambda: confidence_interval([1, np.nan, 3], "mean"),
        lambda: confidence_interval([1, 2, 3], "mean", rng=-1),
        lambda: simstudy.choose_m(range(100), "mean", rule="bickel", h_ci=2),
        lambda: simstudy.estimate_rate(range(100), "mean", method="sd"),
        lambda: simstudy.run("setting2", replicates=0),
    ):
        with pytest.raises(InputError):
            call()


def test_a_function_that_refuses_its_weights_gets_rows(rng):
    result = confidence_interval(
        rng.random(400), partial(np.quantile, q=0.9), method="blb", r=50, rng=rng
    )
    assert 0.8 < result.low < result.high < 1


def test_g_star_refuses_a_singular_benchmark(rng):
    with pytest.raises(simstudy.RunError, match="singular"):
        simstudy.choose_m(rng.normal(size=(100, 6)), "ols", rule="gstar", r=5, rng=rng)


def test_blmnb_has_a_default_m_for_small_data_too(rng):
    found = ci(rng.random(200), "max", "--method", "blmnb")
    assert 3 <= found["m"] < found["b"]
    assert found["low"] < found["high"]


@pytest.mark.parametrize(("q", "warned"), [(0.99, True), (0.02, True), (0.9, False)])
def test_a_quantile_with_few_rows_beyond_it_warns(q, warned, rng):
    assert warns(ci(rng.random(100), "quantile", "--q", q), "beyond this quantile") == warned


@pytest.mark.parametrize("interval", ["percentile", "norm", "basic"])
def test_an_interval_that_does_not_suit_the_maximum_warns(interval, rng):
    found = ci(rng.random(200), "max", "--interval", interval)
    assert warns(found, "one side only") == (interval != "basic")


def test_outliers_warn_under_bca(rng):
    x = rng.normal(size=100)
    assert not ci(x, "mean", "--interval", "bca")["warnings"]
    x[:3] = 14, -11, 9
    assert warns(ci(x, "mean", "--interval", "bca"), "symmetric")
    assert not warns(ci(x, "mean"), "symmetric")


def test_a_statistic_that_fails_on_the_data_is_told_what_it_was_given(rng):
    with pytest.raises(simstudy.RunError, match=r"array of shape \(300, 2\).*TypeError"):
        confidence_interval(pairs(rng), lambda x, y: 0)
    assert "compares two groups" in ci(pairs(rng), "two_sample_t", status=2)


def test_python_picks_columns_as_the_command_does(rng):
    frame = pairs(rng)
    for chosen in ({"columns": "y"}, {"drop": "x"}):
        assert confidence_interval(frame, "max", **chosen).estimate == frame["y"].max()
