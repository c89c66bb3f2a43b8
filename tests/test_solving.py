"""Studies with `solve`, from the config to the report."""

from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from commands import cli, write_config

import simstudy
from simstudy.engine.runner import Runner
from simstudy.files import as_row
from simstudy.measures.columns import key_columns
from simstudy.running import plan_studies
from simstudy.study.plan import Overrides, with_added
from simstudy.study.planning.added import AddedValue

pytestmark = pytest.mark.usefixtures("here")

NORMAL = {"name": "a", "population": "norm", "statistic": "mean", "n": [10, 200]}
LENGTH = {"for": "n", "measure": "length", "target": 0.6}  # the t interval's, at n = 44.6
OWN = """
def clusters(n, rng, k):
    return rng.normal(size=(k, n)).mean(axis=0)

def fragile(x):
    if x[0] > 1.5:
        raise ValueError("too large")
    return {"low": -2 / len(x) ** 0.5, "high": 2 / len(x) ** 0.5 + x[1] / 100}
"""


def study(**changes):
    Path("own.py").write_text(OWN)
    usual = {"replicates": 40, "settings": NORMAL, "methods": "t", "measures": "length"}
    return write_config(**usual | {"solve": LENGTH} | changes)


def run(*flags, out="out", **changes):
    return cli("run", study(**changes), "--out", out, "--jobs", 1, *flags)


def sheet(name, out="out"):
    return pd.read_csv(f"{out}/{name}.csv")


def csv_files(out):
    return {path.name: path.read_bytes() for path in Path(out).glob("*.csv")}


def test_a_solution_is_printed_and_its_cells_are_ordinary_ones():
    printed = run().output
    [solution] = sheet("solutions").itertuples()
    assert solution.low < solution.solution < solution.high < solution.low + 5
    assert solution.solution == pytest.approx(44.6, abs=3)
    assert f"{solution.solution:.1f}" in printed
    assert "n" not in sheet("solutions").columns
    sizes = sheet("summary").n.tolist()
    assert len(sizes) > 5
    run(out="grid", solve=None, settings=NORMAL | {"n": sizes})
    assert csv_files("grid")["summary.csv"] == csv_files("out")["summary.csv"]


def test_an_interrupted_run_ends_in_the_same_bytes_and_a_second_computes_nothing(monkeypatch):
    run(out="whole")
    compute, rounds = Runner.compute, []

    def stop_after_two_rounds(runner, units, backlogs):
        compute(runner, units, backlogs)
        rounds.append(sum(backlog.unfinished for backlog in backlogs))
        if len(rounds) == 2:
            raise RuntimeError("stopped")

    monkeypatch.setattr(Runner, "compute", stop_after_two_rounds)
    with pytest.raises(RuntimeError, match="stopped"):
        simstudy.run(study(), out="out", jobs=1, progress=False)
    with pytest.warns(simstudy.ResamplingWarning, match="unfinished"):
        simstudy.table("out", "length")
    assert sheet("solutions").solution.isna().all()
    run()
    assert csv_files("out") == csv_files("whole")
    saved = {path: path.stat().st_mtime_ns for path in Path("out").rglob("*.npz")}
    run()
    assert saved == {path: path.stat().st_mtime_ns for path in Path("out").rglob("*.npz")}


@pytest.mark.slow
def test_jobs_and_other_methods_change_no_solution():
    run()
    methods = ["t", {"name": "m_out_of_n", "m": "sqrt(n)", "r": 40}]
    run(out="one", methods=methods)
    cli("run", "study.yaml", "--out", "two", "--jobs", 2)
    assert csv_files("one") == csv_files("two")
    both = sheet("solutions", "two")
    assert both.solution[0] == sheet("solutions").solution[0]
    assert both.solution.notna().tolist() == [True, True]
    assert both.m_rule[1] == "sqrt(n)"


def test_each_setting_gets_only_its_own_values_and_a_missed_target_a_note():
    printed = run(settings=NORMAL | {"population": {"name": "norm", "scale": [1, 10]}}).output
    assert sheet("solutions").solution.notna().tolist() == [True, False]
    assert "(scale=10): the bracket does not hold the target" in printed
    assert len(sheet("summary").query("scale == 10")) == 3


def test_a_factor_is_solved_for_at_each_n():
    setting = NORMAL | {"population": {"name": "norm", "scale": [0.5, 5]}, "n": [30, 120]}
    run(settings=setting, solve=LENGTH | {"for": "scale"})
    solutions = sheet("solutions")
    assert solutions.n.tolist() == [30, 120]
    assert solutions.solution.tolist() == pytest.approx([0.81, 1.66], rel=0.06)


@pytest.mark.parametrize(
    "setting",
    [
        {"population": [{"name": "norm", "scale": [1, 5]}, "expon"]},
        {"population": {"grid": [{"name": "norm", "scale": {"grid": [1, 5], "as": "scale"}}]}},
        {"cases": [{"scale": 1, "n": 10}, {"scale": 5, "n": 10}], "n": None},
        {"population": {"name": "norm", "scale": [1, 5]}, "statistic": ["mean", "median"]},
    ],
)
def test_a_value_is_added_wherever_the_config_has_its_grid(setting):
    config = study(
        settings=NORMAL | setting, methods="bootstrap", solve=LENGTH | {"for": "scale", "whole": 0}
    )
    [plan] = plan_studies([config], Overrides())
    extended = with_added(plan, {AddedValue.beside(plan.settings[0], 10, "scale", 2.5)})
    [added] = filter(extended.is_added, extended.units)
    assert (added.setting.parameters["scale"], added.n) == (2.5, 10)
    assert len(extended.cells) == len(plan.cells) + 1


def test_sizes_that_follow_from_n_do_not_split_a_curve():
    methods = ["default", {"name": "blb", "gamma": [0.7, 0.9]}, {"name": "m_out_of_n", "m": "n/2"}]
    config = study(settings=NORMAL | {"population": "uniform", "statistic": "max"}, methods=methods)
    [plan] = plan_studies([config], Overrides())
    columns = key_columns(plan.labels())
    curves = [
        tuple(plan.equation.curve_of(as_row(cell), columns).values()) for cell in plan.labels()
    ]
    assert list(Counter(curves).values()) == [2, 2, 2, 2]


def test_linked_grids_and_a_statistics_option_take_added_values():
    linked = {"grid": [0.1, 0.4], "as": "cut"}
    setting = {
        "population": {"name": "norm", "loc": linked},
        "statistic": {"name": "trimmed_mean", "trim": linked},
    }
    for written, factor in [
        (setting, "cut"),
        ({"statistic": {"name": "trimmed_mean", "trim": [0.1, 0.4]}}, "trim"),
    ]:
        config = study(
            settings=NORMAL | written, methods="bootstrap", solve=LENGTH | {"for": factor}
        )
        [plan] = plan_studies([config], Overrides())
        added = with_added(plan, {AddedValue.beside(plan.settings[0], 10, factor, 0.2)}).settings[1]
        assert added.source.options["trim"] == added.parameters.get("loc", 0.2) == 0.2


@pytest.mark.slow
def test_a_count_takes_whole_values():
    setting = NORMAL | {"population": {"name": "own.py:clusters", "k": {"grid": [1, 40]}}, "n": 10}
    printed = run("--replicates", 400, settings=setting, solve=LENGTH | {"for": "k"}).output
    assert "whole values only" in printed
    assert sheet("summary").k.dtype == int
    assert sheet("solutions").solution[0] == pytest.approx(5.4, abs=1)


def test_claims_skip_the_added_cells_and_precision_does_not():
    claim = {"says": "short", "measure": "length", "below": 5}
    run(claims=claim, precision={"length": 0.008})
    assert sheet("claims").cells.tolist() == [2]
    summary = sheet("summary")
    assert summary.mcse.max() <= 0.008
    assert summary.query("40 < n < 50").replicates.min() > 40


@pytest.mark.slow
def test_a_failure_in_an_added_cell_can_be_replayed_and_redone():
    run(methods="own.py:fragile")
    failure = sheet("failures").query("10 < n < 200").iloc[0]
    assert "too large" in cli(*failure.replay.split()[1:], status=1).output
    before = csv_files("out")
    run("--redo", "fragile", methods="own.py:fragile")
    assert csv_files("out") == before
    assert len(list(Path("out").rglob("set-aside.txt"))) == len(sheet("summary"))


@pytest.mark.slow
def test_the_report_and_the_figure_show_the_crossing():
    run(display={"t": "<b>t</b>"})
    cli("report", "out")
    page, solution = Path("out/report.html").read_text("utf-8"), sheet("solutions").solution[0]
    assert f"<td>&lt;b&gt;t&lt;/b&gt;<td>{solution:.1f}" in page
    [axes] = simstudy.figure("out", "solutions").axes
    assert [solution, solution] in [list(line.get_xdata()) for line in axes.lines]
    assert [0.6, 0.6] in [list(line.get_ydata()) for line in axes.lines]
    assert Path("out/figures/solutions.png").exists()
    run(solve=None)
    assert not list(Path("out").rglob("solutions.*"))


@pytest.mark.parametrize(
    ("solve", "changes", "message"),
    [
        ({"for": "effect"}, {}, "(solve.for): unknown factor of a setting 'effect'"),
        ({"for": "r"}, {"methods": {"name": "bootstrap", "r": [9, 99]}}, "unknown factor"),
        ({}, {"settings": NORMAL | {"n": 20}}, "no two cells differ in n alone"),
        (
            {"for": "population"},
            {"settings": NORMAL | {"population": ["norm", "expon"]}},
            "solve needs finite numbers",
        ),
        (
            {"for": "theta"},
            {"settings": NORMAL | {"cases": [{"theta": 0}, {"theta": 1}], "n": 10}},
            "solve cannot add theta = 0.5",
        ),
        ({"measure": "coverage"}, {}, "add it to measures"),
        ({"measure": "max_length"}, {"measures": "max_length"}, "no Monte Carlo error"),
        ({"measure": "coverage", "target": 95}, {"measures": "coverage"}, "is a share"),
        ({"target": "high"}, {}, "(solve.target)"),
        ({"whole": False}, {}, "n takes whole values only"),
        ({"goal": 1}, {}, "unknown key 'goal'"),
    ],
)
def test_bad_input_is_refused_before_any_work(solve, changes, message):
    config = study(solve=LENGTH | solve, **changes)
    assert message in cli("run", config, "--out", "out", status=2).output
    assert not Path("out").exists()


def test_a_count_that_sets_the_number_of_rows_can_be_solved_for():
    Path("rows.py").write_text("def rows(rng, k):\n    return rng.normal(size=k)\n")
    population = {"name": "rows.py:rows", "k": {"grid": [10, 200]}}
    settings = {"population": population, "statistic": "mean"}
    run(settings=settings, solve=LENGTH | {"for": "k", "whole": True})
    assert sheet("solutions").solution.tolist() == pytest.approx([44.6], abs=3)
