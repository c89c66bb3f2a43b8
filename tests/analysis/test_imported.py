"""Replicates that were made elsewhere."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import cli, csv_bytes, sheet

import simstudy

pytestmark = pytest.mark.usefixtures("here")
FLAGS = "--by method --by n --estimate b --replicate dataset --theta 1/2 --out out"
KEYWORDS = {"by": ["method", "n"], "estimate": "b", "replicate": "dataset", "theta": 0.5}


@pytest.fixture
def runs(rng):
    """Two estimators on the same 50 samples, at two n."""
    parts = []
    for n in (10, 40):
        samples = rng.normal(0.5, size=(50, n))
        se = samples.std(axis=1, ddof=1) / n**0.5
        for method, b in {"mean": samples.mean(axis=1), "median": np.median(samples, 1)}.items():
            columns = {"dataset": range(1, 51), "method": method, "n": n, "b": b, "se": se}
            parts.append(pd.DataFrame(columns | {"converged": b > 0.3}))
    return pd.concat(parts, ignore_index=True)


def command(*words, status=0, file="runs.csv"):
    return cli("summarise", file, *FLAGS.split(), *words, status=status)


def at_40(summary, method="median"):
    return summary.query("n == 40 and method == @method").set_index("measure")


def test_the_measures_are_those_of_their_formulas(runs):
    def worst(rows):
        return (rows["estimate"] - rows["theta"]).abs().max()

    measures = ["bias", "coverage", "converged", "precision_gain", "mse_ratio", worst]
    shuffled = runs.sample(frac=1, random_state=1)
    summary = simstudy.summarise(shuffled, **KEYWORDS, reference="mean", measures=measures)
    own, mean = (runs.query("n == 40 and method == @one") for one in ("median", "mean"))
    errors, others = own["b"] - 0.5, mean["b"] - 0.5
    assert at_40(summary)["estimate"].tolist() == pytest.approx(
        [
            errors.mean(),
            (errors.abs() < 1.959964 * own["se"]).mean(),
            own["converged"].mean(),
            others.var() / errors.var() - 1,
            (errors**2).mean() / (others**2).mean(),
            errors.abs().max(),
        ]
    )
    share = own["converged"].mean()
    assert at_40(summary)["mcse"]["converged"] == pytest.approx((share * (1 - share) / 50) ** 0.5)
    assert at_40(summary, "mean").loc["mse_ratio", ["estimate", "mcse"]].tolist() == [1, 0]
    assert not Path("results").exists()


def test_in_common_leaves_out_what_any_method_lost(runs):
    runs.loc[(runs["method"] == "mean") & (runs["dataset"] <= 5), ["b", "se"]] = np.nan
    runs = runs[(runs["method"] == "median") | (runs["dataset"] < 50)]
    measures = ["bias", "failure_rate"]
    found = {
        common: at_40(simstudy.summarise(runs, **KEYWORDS, measures=measures, in_common=common))
        for common in (False, True)
    }
    assert found[False]["replicates"].tolist() == [50, 50]
    assert found[True][["replicates", "failed"]].to_numpy().tolist() == [[44, 5], [50, 0]]
    kept = runs.query("n == 40 and method == 'median' and 5 < dataset < 50")
    assert found[True]["estimate"].tolist() == pytest.approx([kept["b"].mean() - 0.5, 0])


def test_in_common_leaves_out_a_missing_result_only_where_a_measure_needs_it():
    rows = {
        "method": ["a"] * 4 + ["b"] * 4,
        "replicate": [1, 2, 3, 4] * 2,
        "estimate": [None, 1, 2, 3, 9, 1, 2, 3],
        "se": [None, None, 1, 1, 1, 1, 1, 1],
        "converged": [False, *[True] * 7],
    }
    measures = ["bias", "coverage", "converged"]
    with pytest.warns(simstudy.ResamplingWarning) as caught:
        found = simstudy.summarise(rows, theta=2, measures=measures, in_common=True)
    assert all("a left an output undefined" in str(warning.message) for warning in caught)
    assert found["replicates"].tolist() == [3, 2, 4] * 2
    assert found["estimate"].tolist() == [0, 1, 0.75, 0, 1, 1]


def test_components_are_matched_by_label_and_may_lack_a_theta():
    rows = {
        "replicate": [1, 1, 2, 2, 3],
        "component": ["a", "b", "b", "a", "a"],
        "estimate": [1, 10, 20, 2, 3],
        "theta": [1, None, None, 1, 1],
    }
    summary = simstudy.summarise(rows, measures=["bias", "mean_estimate"])
    assert summary[["component", "measure", "estimate", "failed"]].to_numpy().tolist() == [
        ["a", "bias", 1, 0],
        ["a", "mean_estimate", 2, 0],
        ["b", "mean_estimate", 15, 1],
    ]


def test_a_column_may_give_each_cell_its_level():
    rows = {"level": [0.5, 0.95], "estimate": [0, 0], "se": [1, 1]}
    summary = simstudy.summarise(rows, by="level", measures="length")
    assert summary["estimate"].tolist() == pytest.approx([1.349, 3.92], abs=0.001)


def test_its_folder_serves_tables_and_verdicts(runs):
    runs.to_csv("runs.csv", index=False)
    Path("paper.csv").write_text("method,n,reps,bias\nmean,10,100,0.0\nmedian,40,100,0.9\n")
    assert "1 of 2 printed cells agree" in command("--published", "paper.csv").stdout
    assert "bias.tex" in cli("tables", "out", "--format", "latex").stdout
    pd.testing.assert_frame_equal(simstudy.summarise("runs.csv", **KEYWORDS), sheet())


@pytest.mark.slow
def test_its_folder_serves_a_report(runs):
    runs.drop(columns="n").query("index < 100").to_csv("runs.csv", index=False)
    cli("summarize", "runs.csv", "--estimate", "b", "--theta", "0.5", "--out", "out")
    cli("report", "out")
    assert "median" in Path("out/report.html").read_text("utf-8")
    assert list(Path("out/figures").glob("*.png"))


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ({"sep": ";", "decimal": ","}, "Simulation of 3 May\n\n"),
        ({"sep": "\t", "encoding": "utf-16"}, ""),
        ({"index": True, "quoting": 2}, ""),
    ],
)
def test_other_forms_of_the_file_give_the_same(runs, options, start):
    runs.to_csv("runs.csv", index=False)
    command()
    clean = csv_bytes()
    text = start + runs.to_csv(**{"index": False} | options)
    Path("runs.csv").write_text(text, options.get("encoding", "utf-8"))
    command()
    assert csv_bytes() == clean


def test_a_polars_frame_gives_the_same(runs):
    polars = pytest.importorskip("polars")
    other = polars.read_csv(io.StringIO(runs.to_csv(index=False)))
    pd.testing.assert_frame_equal(*(simstudy.summarise(one, **KEYWORDS) for one in (runs, other)))


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        ({"dataset": 1}, "", "line 4: two rows of one cell have dataset = 1: this one and line 2"),
        ({"dataset": None}, "", "line 4: dataset is missing"),
        ({"se": -1}, "", "line 4: se is -1, but a standard error cannot be negative"),
        ({"b": "none found"}, "", "line 4, column 'b': can't read"),
        ({}, "--by metod", "did you mean 'method'"),
        ({}, "--measure baiss", "did you mean 'bias'"),
        ({}, "--measure mse_ratio", "give --reference"),
        ({}, "--measure chosen_m", "needs a column m"),
        ({}, "--reference meen", "matches no cell: unknown method 'meen'; did you mean 'mean'"),
        ({}, "--measure own.py:text", "returned 'large', which is no number"),
        ({}, "--reference n=10", "matches 2 cells of the rows; name one by its columns"),
        ({}, "--measure own.py:absent", "no cell has all that absent needs"),
        ({}, "--low b", "give --low and --high"),
        ({}, "--level 95", "such as 0.95"),
    ],
)
def test_bad_input_gets_its_place_and_remedy(runs, change, flags, words):
    Path("own.py").write_text("def text(d): return 'large'\ndef absent(d): return d['q'].mean()\n")
    runs = runs.astype(object)
    for column, value in change.items():
        runs.loc[2, column] = value
    runs.to_csv("runs.csv", index=False)
    assert words in command(*flags.split(), status=2).stderr
    assert not Path("out").exists()


def test_a_forgotten_column_is_named(runs):
    with pytest.raises(simstudy.InputError, match="Add --by n"):
        simstudy.summarise(runs, **KEYWORDS | {"by": "method"})
    with pytest.warns(simstudy.ResamplingWarning, match="'method' is not in --by"):
        simstudy.summarise(runs, by="n", estimate="b")


def test_an_own_share_of_none_agrees_with_a_rare_printed_one_and_not_with_a_common_one():
    def negative(replicates):
        return (replicates["estimate"] < 0).mean()

    Path("paper.csv").write_text("measure,published,reps\nnegative,0.001,1000\nnegative,0.5,1000")
    simstudy.summarise({"estimate": range(30)}, measures=[negative], published="paper.csv", out="o")
    assert pd.read_csv("o/comparison.csv")["verdict"].tolist() == ["agrees", "differs"]
