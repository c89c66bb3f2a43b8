"""Zip plots, nested-loop plots, and the figures of a config that lays out none."""

from pathlib import Path

import numpy as np
import pytest
from commands import run, setting, sheet, write_config
from matplotlib.colors import to_hex
from matplotlib.markers import CARETUP

from simstudy.analysis.results import read_results
from simstudy.report.figures.arrangement import figure_layouts
from simstudy.report.figures.canvas import house_style
from simstudy.report.figures.writing import draw_figure

pytestmark = pytest.mark.usefixtures("here")

TWO_INTERVALS = [{"name": "bootstrap", "r": 30, "interval": ["basic", "norm"]}]


def drawn(**changes):
    """The study's first figure."""
    run(write_config(**{"measures": "coverage"} | changes))
    results = read_results(Path("out"))
    with house_style():
        return draw_figure(results, next(iter(figure_layouts(results).values())))


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def dashed(axes):
    return [line.get_ydata()[0] for line in axes.lines if line.get_linestyle() == "--"]


def test_a_zip_plot_has_every_interval_with_the_misses_on_top():
    methods = [{"name": "bootstrap", "r": 30, "interval": "norm"}]
    layout = {"name": "zip", "kind": "zip"}
    (axes,) = drawn(replicates=60, level=0.7, methods=methods, figures=[layout]).axes
    holds, misses = (np.array(lines.get_segments()) for lines in axes.collections)
    assert len(holds) + len(misses) == 60
    assert len(holds) / 60 == pytest.approx(sheet()["estimate"].item())
    assert (holds[:, 0, 0] * holds[:, 1, 0] < 0).all()
    assert (misses[:, 0, 0] * misses[:, 1, 0] > 0).all()
    assert holds[:, 0, 1].max() < misses[:, 0, 1].min()
    assert dashed(axes) == [70]


def test_a_nested_loop_plot_steps_through_the_factors_in_the_order_named():
    own = setting(population={"name": "norm", "scale": [1, 10]}, n=[10, 40])
    layout = {"name": "loops", "kind": "nested_loop", "measure": "length", "loops": ["n", "scale"]}
    figure = drawn(settings=[own], methods=TWO_INTERVALS, measures="length", figures=[layout])
    axes, loops = figure.axes
    expected = sheet().query("interval == 'basic'").sort_values(["n", "scale"])["estimate"]
    assert axes.lines[0].get_ydata()[::2].tolist() == pytest.approx(expected.tolist())
    assert [text.get_text() for text in loops.texts] == ["sample size n: 10, 40", "scale: 1, 10"]
    assert legend(figure) == ["basic", "normal"]


def test_by_default_a_factor_is_the_axis_and_each_level_has_its_panel():
    own = setting(population={"name": "gamma", "a": [1, 2, 4]})
    figure = drawn(settings=[own], methods=TWO_INTERVALS, level=[0.8, 0.9])
    assert [axes.get_xlabel() for axes in figure.axes] == ["a", "a"]
    assert [dashed(axes) for axes in figure.axes] == [[0.8], [0.9]]
    assert legend(figure) == ["basic", "normal"]


def test_by_default_many_factors_get_a_nested_loop_plot():
    population = {"name": "gamma", "a": [1, 2, 3, 4], "scale": [1, 2, 3, 4]}
    axes, loops = drawn(settings=[setting(population=population, n=[10, 20])], replicates=2).axes
    assert len(loops.texts) == 3 and axes.get_xlim() == (0, 32) and dashed(axes) == [0.95]


def test_ten_in_ten_has_an_error_bar():
    methods = [{"name": "bootstrap", "interval": "norm"}]
    (axes,) = drawn(level=0.9999, methods=methods, replicates=10).axes
    [bar] = axes.collections[0].get_segments()
    assert bar[:, 1].tolist() == pytest.approx([10 / (10 + 1.96**2), 1])


def test_printed_numbers_that_two_forms_share_are_drawn_once_and_in_neithers_colour():
    Path("printed.csv").write_text("n,replicates,length\n20,100,0.85\n40,100,0.61\n")
    own = setting(n=[20, 40])
    figure = drawn(
        settings=[own], methods=TWO_INTERVALS, measures="length", published="printed.csv"
    )
    (axes,) = figure.axes
    [printed] = [line for line in axes.lines if line.get_markerfacecolor() == "none"]
    ours = [line for line in axes.lines if line.get_linestyle() != "None"]
    assert printed.get_ydata().tolist() == [0.85, 0.61]
    assert [line.get_linestyle() for line in ours] == ["-", ":"]
    assert len({to_hex(line.get_color()) for line in [printed, *ours]}) == 3
    assert legend(figure) == ["basic", "normal", "printed"]


OWN = """
def point(x): return {"estimate": x.mean(), "low": x.mean(), "high": x.mean()}
def tame(x): return {"low": x.mean() - 0.3, "high": x.mean() + 0.3}
def wild(x): return {"low": x.mean() - 1e6, "high": x.mean() + 1e6}
def flaky(x):
    assert x[0] < 0.5
    return tame(x)
"""


def own_methods(*names):
    Path("own.py").write_text(OWN)
    return [f"own.py:{name}" for name in names]


def all_text(figure):
    texts = (one.get_text() for one in figure.findobj(lambda one: hasattr(one, "get_text")))
    return " ".join(" ".join(texts).split())


def test_a_zip_plot_shows_points_and_gives_a_wild_method_its_own_scale():
    methods = own_methods("point", "tame", "wild")
    figure = drawn(methods=methods, figures=[{"name": "zip", "kind": "zip"}])
    point, tame, wild = figure.axes
    [dots] = [line for line in point.lines if line.get_marker() == "o"]
    assert len(dots.get_xdata()) == 12
    assert point.get_xlim() == tame.get_xlim() and tame.get_xlim()[1] < 2
    assert wild.get_xlim()[1] > 1e6 and "scales: they differ" in all_text(figure)


@pytest.mark.parametrize("kind", ["lines", "dots", "heatmap", "nested_loop", "zip"])
def test_each_kind_marks_failed_replicates_and_takes_display_and_limits(kind):
    layout = {"name": "f", "kind": kind, "measure": "coverage", "limits": [-0.5, 2]}
    display = {"flaky": "50% & $co", "tame": "50% & $co"}
    figure = drawn(methods=own_methods("tame", "flaky"), display=display, figures=[layout])
    failed, text = sheet()["failed"].max(), all_text(figure)
    assert failed and text.count(f"†{failed}") == 1 and f"({failed} of 12)" in text
    assert "50% & $co (flaky)" in text  # two methods stay two, whatever their names
    axes = figure.axes[0]
    if kind == "heatmap":
        assert axes.collections[0].get_clim() == (-0.5, 2)
    else:
        assert (axes.get_xlim() if kind == "zip" else axes.get_ylim()) == (-0.5, 2)


def test_an_estimate_beyond_the_limits_is_pointed_to():
    layout = {"name": "f", "measure": "length", "limits": [0, 1]}
    figure = drawn(methods=own_methods("tame", "wild"), measures="length", figures=[layout])
    assert sum(line.get_marker() == CARETUP for line in figure.axes[0].lines) == 1
    assert "beyond the axis" in all_text(figure)


def test_a_measure_on_the_x_axis_gives_each_method_a_curve():
    methods = [{"name": "bootstrap", "r": [5, 50, 20]}, {"name": "blb", "s": 3, "r": [5, 20]}]
    layout = {"name": "f", "measure": "coverage", "x": "length", "series": "method"}
    figure = drawn(methods=methods, measures=["coverage", "length"], figures=[layout])
    (axes,) = figure.axes
    assert legend(figure) == ["bootstrap", "BLB"] and axes.get_xlabel() == "length"
    wide = sheet().pivot(index=["method", "r"], columns="measure", values="estimate")
    for line, method in zip(axes.lines, ["bootstrap", "blb"], strict=False):
        expected = wide.loc[method].sort_values("length")[["length", "coverage"]].to_numpy()
        assert line.get_linestyle() == "-" and line.get_xydata() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x": "lenght"}, "'length'"),
        ({"x": "length", "kind": "heatmap"}, "lines or dots"),
        ({"limits": [1, 0]}, "the smaller first"),
    ],
)
def test_a_layout_that_cannot_be_drawn_is_refused(keys, message):
    write_config(figures=[{"name": "f", "measure": "coverage"} | keys])
    assert message in run(status=2).stderr


def test_every_factor_of_a_case_is_shown():
    cases = [{"n": 20, "loc": 0, "scale": 1}, {"n": 40, "loc": 1, "scale": 3}]
    own = {"population": "norm", "statistic": "mean", "cases": cases}
    figure = drawn(settings=[own])
    assert figure.axes[0].get_xlabel() == "loc"
    assert legend(figure) == ["scale = 1, n = 20", "scale = 3, n = 40"]
    assert {"loc", "scale", "n"} <= set(sheet("tables/overview"))
