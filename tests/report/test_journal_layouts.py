"""The keys that shape tables and figures for a journal, and both as Python objects."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import cli, run, setting, sheet, write_config
from matplotlib.cbook import boxplot_stats

import simstudy
from simstudy.analysis.distributions import MOST_STEPS

pytestmark = pytest.mark.usefixtures("here")

OWN = """
import numpy as np
def wald(x): return {"estimate": x.mean(), "se": x.std() / len(x) ** 0.5, "spike": 1 / x[0]}
def shrunk(x, by): return {"estimate": by * x.mean(), "se": by * x.std() / len(x) ** 0.5}
def flaky(x):
    assert x[0] < 0.5
    return {"estimate": x.mean(), "se": 1.0, "spike": np.inf if x[1] > 1 else x[1]}
"""
TABLE = {"name": "t", "measure": ["bias", "coverage"], "rows": "method", "columns": "measure"}


def study(**changes):
    """Run a small study of methods of our own, and return what it printed."""
    Path("own.py").write_text(OWN)
    usual = {"methods": ["own.py:wald"], "measures": ["bias", "coverage"], "replicates": 40}
    return run(write_config(**usual | changes)).stdout


def in_text_formats(**changes):
    """Return the table t as the terminal, Markdown and LaTeX have it."""
    printed = study(**changes)
    for form in ("markdown", "latex"):
        cli("tables", "out", "--format", form)
    return [printed, *(Path(f"out/tables/t.{end}").read_text("utf-8") for end in ("md", "tex"))]


def test_percent_digits_and_the_title_hold_in_every_format_but_csv():
    title = {"text": "Bias of β & <co>", "latex": r"Bias of $\beta$"}
    keys = {"title": title, "percent": "coverage", "digits": {"bias": 5, "coverage": 1}}
    printed, markdown, latex = in_text_formats(tables=[TABLE | keys | {"errors": "note"}])
    cli("report", "out")
    page = Path("out/report.html").read_text("utf-8")
    bias, coverage = sheet().itertuples()
    for text in (printed, markdown, latex.replace(r"\%", "%"), page):
        assert "coverage (%)" in text and "in parentheses" not in text
        assert re.search(rf"{abs(bias.estimate):.5f}\D+{100 * coverage.estimate:.1f}\s", text)
        assert f"{bias.mcse:.5f} for bias, {100 * coverage.mcse:.1f} for coverage (%)" in text
    assert "Bias of β & <co>." in printed and "Bias of β &amp; &lt;co&gt;." in page
    assert r"{Bias of $\beta$}" in latex and "co>" not in latex
    assert sheet("tables/t")["coverage"].item() == coverage.estimate


def test_errors_get_a_column_of_their_own_or_none():
    tables = [TABLE | {"errors": "column", "digits": 3}, TABLE | {"name": "u", "errors": "none"}]
    printed, markdown, latex = in_text_formats(tables=tables)
    numbers = [f"{number:.3f}" for number in sheet()[["estimate", "mcse"]].to_numpy().ravel()]
    assert ["wald", *numbers] in [line.split() for line in printed.splitlines()]
    assert "| method | bias | MCSE | coverage | MCSE |" in markdown
    assert r"\multicolumn{2}{c}{bias}" in latex and latex.count("{MCSE}") == 2
    assert not re.search(r"\(|Monte Carlo", Path("out/tables/u.md").read_text())
    assert "mcse bias" in sheet("tables/u")


def test_one_grid_has_a_dash_where_a_method_lacks_a_factor():
    methods = ["own.py:wald", {"name": "own.py:shrunk", "by": [0.5, 0.9]}]
    layout = TABLE | {"rows": ["method", "by"], "panels": False}
    _, markdown, latex = in_text_formats(methods=methods, tables=[layout])
    labels = re.findall(r"^\| (\w+) \| (\S+) \|", markdown, re.M)
    assert labels == [("method", "by"), ("wald", "–"), ("shrunk", "0.5"), ("shrunk", "0.9")]
    assert latex.count(r"\toprule") == 1


def test_a_number_without_error_is_short_and_a_title_names_its_measure_once():
    layout = {"name": "t", "title": "The true value θ of a mean", "measure": "theta"}
    printed = study(settings=[setting(theta="1/462")], measures="theta", tables=[layout])
    assert "The true value θ of a mean. 40 replicates. Every Monte Carlo error is 0." in printed
    assert re.search(r"wald +0.002165\n", printed)


def test_the_unscaled_form_is_called_inferred_but_a_users_option_is_not():
    methods = [{"name": "m_out_of_n", "m": "bickel", "scaled": [True, False], "r": 20}]
    assert "unscaled (inferred)" in study(methods=methods, measures="length", replicates=2)
    Path("other.py").write_text("def f(x, scaled): return {'estimate': x[0]}")
    methods = [{"name": "other.py:f", "scaled": [True, False]}]
    assert "inferred" not in study(methods=methods, measures="bias")


def test_a_document_gives_n_and_the_true_width():
    run(write_config(measures="relative_error", ground_truth=100, replicates=2))
    cli("tables", "out", "--document", "paper.tex")
    sentence = r"At \$n\$ = 40, the true width is (\S+) \(Monte Carlo error (\S+), from 100 samples"
    width, error = map(float, re.search(sentence, Path("paper.tex").read_text()).groups())
    assert width == pytest.approx(sheet("settings")["truth"].item(), rel=1e-3)
    assert error == pytest.approx(sheet("settings")["truth_mcse"].item(), rel=0.05)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("tables", {"errors": "colum"}, "'column'"),
        ("tables", {"percent": "coverge"}, "'coverage'"),
        ("tables", {"digits": {"length": 2}}, "measure of this table"),
        ("tables", {"digits": {"coverage": -1}}, "from 0 to 15"),
        ("tables", {"panels": "n"}, "true or false"),
        ("tables", {"title": {"latex": "x"}}, "give the text too"),
        ("tables", {"title": {"text": "x", "latx": "x"}}, "'latex'"),
        ("figures", {"size": [3]}, "width and the height"),
        ("figures", {"size": [600, 400]}, "inches"),
        ("figures", {"note": ["a"]}, "text, or false"),
        ("figures", {"kind": "heatmap", "share_y": True}, "vertical axis"),
        ("figures", {"of": "estimate"}, "kind: box"),
        ("figures", {"kind": "box"}, "of: estimate"),
        ("figures", {"kind": "box", "of": "estimat", "measure": None}, "'estimate'"),
        ("figures", {"kind": "ecdf", "of": "low", "x": "r", "measure": None}, "series and panels"),
    ],
)
def test_a_bad_key_is_refused_before_any_work(kind, keys, message):
    layout = {"name": "f", "measure": "coverage"} | keys
    write_config(**{kind: [{key: value for key, value in layout.items() if value is not None}]})
    assert message in run(status=2).stderr
    assert not Path("out").exists()


def texts(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


def test_a_figure_has_its_size_and_its_title_and_note_as_asked():
    layout = {"measure": "coverage", "size": [3.3, 2.5]}
    figures = [
        layout | {"name": "full", "title": "50% $x_1$", "note": "Mine: $y_2$."},
        layout | {"name": "bare", "title": False, "note": False},
    ]
    study(figures=figures)
    full, bare = (simstudy.figure("out", name) for name in ("full", "bare"))
    assert full.get_size_inches().tolist() == bare.get_size_inches().tolist() == [3.3, 2.5]
    assert re.fullmatch(r"50% \$x_1\$ Bars.*Mine: \$y_2\$\.", texts(full)) and not texts(bare)
    assert not any(text.get_parse_math() for text in full.texts)
    assert bare._repr_png_().startswith(b"\x89PNG")
    bare.savefig("bare.pdf")
    pdf = Path("bare.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 237.6 180 ]" in pdf and b"/Type3" not in pdf


def test_panels_share_their_axis_unless_that_squeezes_one():
    layout = {"measure": "sd_estimate", "panels": "scale"}
    figures = [
        layout | {"name": "near", "where": {"scale": [1, 1.2]}},
        layout | {"name": "apart", "where": {"scale": [1, 1.2]}, "share_y": False},
        layout | {"name": "far", "where": {"scale": [1, 100]}},
        layout | {"name": "forced", "where": {"scale": [1, 100]}, "share_y": True},
    ]
    settings = [setting(population={"name": "norm", "scale": [1, 1.2, 100]}, n=[10, 40])]
    study(settings=settings, measures="sd_estimate", figures=figures)
    ranges = [{a.get_ylim() for a in simstudy.figure("out", f["name"]).axes} for f in figures]
    assert list(map(len, ranges)) == [1, 2, 2, 1]
    [(low, high)] = ranges[-1]
    assert low < sheet()["estimate"].min() and sheet()["estimate"].max() < high


def test_two_dozen_methods_look_different_and_no_mark_is_cut_off():
    methods = [{"name": "own.py:shrunk", "by": list(range(1, 24))}, "own.py:flaky"]
    layout = {"name": "f", "measure": "bias", "series": ["method", "by"], "size": [3.5, 4]}
    study(settings=[setting(n=[10, 20])], methods=methods, figures=[layout], replicates=10)
    figure = simstudy.figure("out", "f")
    legend, marks = figure.legends[0], figure.axes[0].texts
    assert len({(pen.get_color(), pen.get_marker()) for pen in legend.legend_handles}) == 24
    assert len(marks) == 2
    for box in (artist.get_window_extent() for artist in [legend, *marks]):
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)


def replicates(method):
    rows = simstudy.export("out")
    return rows[rows["method"] == method]


def test_a_box_is_tukeys_of_all_replicates_and_needs_no_store():
    figures = [
        {"name": "spike", "kind": "box", "of": "spike", "x": "method"},
        {"name": "estimate", "kind": "box", "of": "estimate", "x": "method"},
    ]
    settings = [setting(population={"name": "norm", "loc": 0.25})]
    study(settings=settings, measures="sd_estimate", figures=figures)
    [expected] = boxplot_stats(replicates("wald")["spike"].to_numpy())
    Path("out/replicates").rename("elsewhere")
    (axes,) = simstudy.figure("out", "spike").axes
    drawn = np.concatenate([line.get_ydata() for line in axes.lines])
    wanted = [
        *(expected[key] for key in ("whislo", "q1", "med", "q3", "whishi")),
        *expected["fliers"],
    ]
    assert len(expected["fliers"]) and np.unique(drawn) == pytest.approx(np.unique(wanted))
    (axes,) = simstudy.figure("out", "estimate").axes
    assert [line.get_ydata()[0] for line in axes.lines if line.get_linestyle() == "--"] == [0.25]


def test_an_ecdf_is_exact_at_its_steps_and_counts_what_it_cannot_draw():
    layout = {"name": "f", "kind": "ecdf", "of": ["absolute_error", "spike"]}
    study(methods=["own.py:flaky"], figures=[layout], replicates=2 * MOST_STEPS)
    figure, rows = simstudy.figure("out", "f"), replicates("flaky").dropna(subset="estimate")
    for axes, values in zip(figure.axes, [rows["estimate"].abs(), rows["spike"]], strict=True):
        x, y = axes.lines[0].get_xydata()[1:].T
        assert y == pytest.approx([np.mean(values <= at + 1e-10) for at in x])
        assert [text.get_text() for text in axes.texts] == [f"†{2 * MOST_STEPS - len(rows)}"]
    assert y[-1] < 0.9 and "Infinite values count" in texts(figure)


def test_a_box_of_standard_errors_makes_a_resampling_method_save_them():
    run(write_config(figures=[{"name": "f", "kind": "box", "of": ["se", "length"]}], replicates=5))
    medians = sheet("distributions").set_index("measure")["estimate"]
    rows = simstudy.export("out")
    assert medians["se"] == pytest.approx(rows["se"].median())
    assert medians["length"] == pytest.approx((rows["high"] - rows["low"]).median())


def test_a_table_as_a_frame_is_indexed_as_the_table_is():
    methods = ["own.py:wald", {"name": "own.py:shrunk", "by": [0.5, 0.9]}]
    layout = TABLE | {"rows": ["n", "method", "by"], "percent": "coverage", "digits": 1}
    study(settings=[setting(n=[10, 20])], methods=methods, tables=[layout])
    frame = simstudy.table("out", "t")
    expected = sheet().pivot(index=["n", "method", "by"], columns="measure", values="estimate")
    pd.testing.assert_frame_equal(frame.sort_index(), expected.sort_index())
    with pytest.raises(simstudy.InputError, match="'coverage'"):
        simstudy.figure("out", "coverge")
    with pytest.raises(simstudy.InputError, match="no results"):
        simstudy.table("nowhere", "t")
