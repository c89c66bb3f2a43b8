"""A user's outputs and labels mean what they say, whatever they are called or look like."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import cli, run, sheet, write_config

import simstudy

pytestmark = pytest.mark.usefixtures("here")

SETTING = {"population": "norm", "n": 20, "theta": 0}


def study(methods, measures, replicates=200, **keys):
    """Return the summary by method and measure, the replicates, and the warnings."""
    Path("own.py").write_text("import numpy as np\nfrom scipy import stats\n" + methods)
    names = [f"own.py:{line[4:].split('(')[0]}" for line in methods.splitlines() if "def " in line]
    config = {"settings": SETTING, "methods": names, "measures": measures, "seed": 1} | keys
    said = run(write_config(replicates=replicates, **config)).stderr
    return sheet().set_index(["method", "measure"]), simstudy.export("out"), said


@pytest.mark.parametrize("count", ["int((abs(x) > 2).sum())", "x.var()", "-1"])
def test_an_output_rejects_that_is_no_decision_leaves_the_test_to_p(count):
    method = f"def f(x): return dict(p=stats.ttest_1samp(x, 0).pvalue, rejects={count})"
    summary, rows, said = study(method, ["rejection_rate", "rejects"])
    assert summary.loc[("f", "rejection_rate"), "estimate"] == (rows["p"] <= 0.05).mean()
    assert summary.loc[("f", "rejects"), "estimate"] == pytest.approx(rows["rejects"].mean())
    assert "rejects of f is not true or false" in said


def test_a_methods_own_decision_counts_and_is_named_where_p_says_otherwise():
    methods = "def alone(x): return dict(rejects=x[0] > 0)\n"
    methods += "def strict(x): return dict(p=stats.norm.cdf(x[0]), rejects=int(x[0] < -2.33))"
    summary, rows, said = study(methods, ["rejection_rate"])
    expected = rows.groupby("method")["rejects"].mean()
    assert summary["estimate"].tolist() == pytest.approx(expected.tolist())
    assert "rejects of strict is not what its p decides" in said and "of alone" not in said


@pytest.mark.parametrize("name", ["left_out", "exceeds", "empty_interval"])
def test_the_names_of_our_own_bookkeeping_are_plain_outputs(name):
    returned = "dict(estimate=x.mean(), se=0.22, {}=int((abs(x) > 1).sum()))"
    methods = f"def f(x): return {returned.format(name)}\ndef g(x): return {returned.format('k')}"
    summary, _, said = study(methods, ["coverage", name, "k"])
    numbers = ["estimate", "mcse", "left_out"]
    assert (
        summary.loc["f", numbers].to_numpy().tolist() == summary.loc["g", numbers].values.tolist()
    )
    assert "left out" not in said
    Path("rows.csv").write_text(cli("export", "out").stdout)
    again = simstudy.summarise("rows.csv", measures="coverage")
    assert (
        again[["estimate", "left_out"]].to_numpy().tolist()
        == [[summary.loc[("f", "coverage"), "estimate"], 0]] * 2
    )


def test_a_column_left_out_of_other_peoples_replicates_is_a_plain_output():
    rows = {"estimate": [0.1, 3.0], "se": [1.0, 1.0], "left_out": [2, 5]}
    summary = simstudy.summarise(rows, theta=0, measures=["coverage", "left_out"])
    assert summary[["estimate", "left_out"]].to_numpy().tolist() == [[0.5, 0], [3.5, 0]]


@pytest.mark.parametrize("output", ["loss", "df", "converged"])
def test_in_common_holds_for_every_output(output):
    methods = f"def f(x): return dict(estimate=x.mean(), {output}=x.mean() ** 2 + 1)\n"
    methods += f"def g(x): return f(x) | ({{'{output}': np.nan}} if abs(x.mean()) > 0.2 else {{}})"
    summary, rows, _ = study(methods, [output, "bias"], in_common=True)
    common = rows.query("method == 'g'")[output].dropna()
    of_output = summary.xs(output, level="measure")
    assert of_output["estimate"].tolist() == pytest.approx([common.mean()] * 2)
    assert of_output["replicates"].tolist() == [len(common)] * 2 and len(common) < 150
    assert set(summary.xs("bias", level="measure")["replicates"]) == {200}


@pytest.mark.parametrize("level", [0.95, 0.9, 0.999])
def test_a_p_of_single_precision_at_the_size_rejects(level):
    methods = f"def at(x): return dict(p=np.float32({1 - level:.3f}))\n"
    methods += f"def above(x): return dict(p={1 - level:.3f} * 1.00001)"
    summary, _, said = study(methods, ["rejection_rate"], replicates=3, level=level)
    assert summary["estimate"].tolist() == [1, 0] and "rejects" not in said


def test_a_theta_of_each_replicate_is_taken_out_where_a_measure_is_about_the_error(rng):
    theta = rng.normal(size=2000)
    rows = {"estimate": theta + 0.3 + rng.normal(0, 0.2, 2000), "se": 0.2, "theta": theta}
    measures = ["relative_se_error", "bias_eliminated_coverage", "sd_error", "sd_estimate"]
    with pytest.warns(simstudy.ResamplingWarning, match="sd_estimate includes its spread"):
        summary = simstudy.summarise(pd.DataFrame(rows), measures=measures)
    assert summary["estimate"].tolist() == pytest.approx([0, 0.95, 0.2, 1.02], abs=0.04)


def test_samples_without_the_reference_are_named():
    methods = [{"name": "t", "max_n": 20}, "estimate"]
    settings = {"population": "norm", "statistic": "mean", "n": [20, 200]}
    said = run(
        write_config(settings=settings, methods=methods, measures="mse_ratio", reference="t")
    )
    assert "reference {method: t} has no cell for mean at n = 200" in said.stderr


@pytest.mark.parametrize("versions", [["1.1", "1.10"], ["01", "1"], ["a", "A"]])
def test_text_stays_text_and_each_filter_picks_one_cell(versions):
    def fit(x, version):
        return {"estimate": x.mean() + 10 * versions.index(version)}

    first, second = versions
    config = {
        "settings": SETTING,
        "methods": {"name": fit, "version": versions},
        "measures": ["bias", "bias_difference"],
        "reference": {"method": "fit", "version": first},
        "tables": {"name": "one", "measure": "bias", "where": {"version": second}},
        "claims": {"says": "S", "measure": "bias", "above": {"version": first}},
    }
    summary = simstudy.run(config, out="out", replicates=5, jobs=1)
    assert summary["version"].tolist() == [first, first, second, second]
    assert summary["estimate"][[1, 3]].tolist() == pytest.approx([0, 10])
    assert pd.read_csv("out/tables/one.csv")["estimate"].tolist() == pytest.approx([10], abs=1)
    assert sheet("claims")[["cells", "estimate"]].to_numpy() == pytest.approx(np.array([[1, 10]]))


def test_the_frame_has_the_files_numbers_and_types():
    settings = {"population": {"name": "regression", "p": 1}, "statistic": "ols", "n": 30}
    methods = [{"name": "m_out_of_n", "replace": [True, False], "r": 20}, "estimate"]
    config = {"settings": settings | {"labels": {"p": 1}}, "methods": methods, "replicates": 3}
    summary = simstudy.run(config, out="out", jobs=1)
    pd.testing.assert_frame_equal(summary, pd.read_csv("out/summary.csv"))


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n=1+1", 'a\r\n"b", c'])
def test_a_line_end_in_a_name_stays_within_its_cell(name):
    settings = {"name": name, "population": "norm", "statistic": "mean", "n": 9}
    config = {"settings": settings | {"labels": {"k": name}}, "methods": "t", "measures": "bias"}
    simstudy.run(config, out="out", replicates=3, jobs=1)
    assert sheet()[["setting", "k"]].to_numpy().tolist() == [[name, name]]
