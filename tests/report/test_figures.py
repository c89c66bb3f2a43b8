"""Zip plots, nested-loop plots, and the figures of a config that lays out none."""

from pathlib import Path

import numpy as np
import pytest
from commands import run, setting, sheet, write_config
from matplotlib.colors import to_hex

from simstudy.analysis.results import read_results
from simstudy.report.figures.arrangement import figure_layouts
from simstudy.report.figures.writing import draw_figure

pytestmark = pytest.mark.usefixtures("here")

TWO_INTERVALS = [{"name": "bootstrap", "r": 30, "interval": ["basic", "norm"]}]


def drawn(**changes):
    """The study's first figure."""
    run(write_config(**{"measures": "coverage"} | changes))
    results = read_results(Path("out"))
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
