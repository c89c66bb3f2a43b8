"""Tables, in each of their formats."""

import io
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from commands import ROOT, cli, run, setting, sheet, write_config

import simstudy
from simstudy.report.tables.latex_escapes import escape_latex

pytestmark = pytest.mark.usefixtures("here")

NAMES = ["<b>", "=1+1", "$x_1$", "a&b", "../x", "[γ] 100% \\ {é} #~^|"]


def hostile_study():
    tables = [
        {"name": name, "title": name, "measure": "coverage", "rows": "setting"} for name in NAMES
    ]
    write_config(
        title=NAMES[0], settings=[setting(name=name) for name in NAMES], tables=tables, replicates=2
    )
    run()


def pdflatex(file):
    """Compile a document, and return what LaTeX printed."""
    command = ["pdflatex", "-halt-on-error", "-draftmode", file]
    done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


def test_users_text_stays_text_and_inside_the_folder():
    hostile_study()
    cli("tables", "out", "--format", "markdown")
    assert sorted(path.name for path in Path().iterdir()) == ["out", "study.yaml"]
    assert len(list(Path("out/tables").glob("*.csv"))) == len(NAMES)
    for frame in (
        sheet(),
        sheet("tables/x"),
        pd.read_csv(io.StringIO(cli("export", "out").stdout)),
    ):
        assert frame["setting"].unique().tolist() == [name.replace("=", "'=") for name in NAMES]
    assert all(
        text in Path("out/tables/x.md").read_text() for text in ("&lt;b&gt;", "| =1+1", r"\$x_1\$")
    )
    assert simstudy.run("study.yaml", out="out")["setting"].unique().tolist() == NAMES


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_tables_compile_with_booktabs_alone():
    hostile_study()
    cli("tables", "out", "--format", "latex")
    characters = map(chr, [*range(1, 0x530), *range(0x1E00, 0x2300), 0x4E2D])
    escaped = (escape_latex(f"a{character}") for character in characters)
    Path("out/tables/characters.tex").write_text("\n\n".join([*escaped, escape_latex("θ̂")]))
    tables = [*Path("out/tables").glob("*.tex"), *(ROOT / "results").glob("*/tables/*.tex")]
    body = "".join(path.read_text() + "\\clearpage\n" for path in tables)
    start = r"\documentclass[12pt]{article}\usepackage{booktabs}\textwidth=6.27in"
    start += r"\renewcommand{\makebox}[2][]{#2}\begin{document}"  # so that LaTeX tells of overhang
    Path("all.tex").write_text(start + body + r"\end{document}")
    assert not re.findall(b"Overfull.*|.*too large.*", pdflatex("all.tex"))


def test_latex_keeps_accents_and_symbols():
    write_config(settings=[setting(name="±1 °C"), setting(name="Erdős")], replicates=2)
    run()
    cli("tables", "out", "--format", "latex")
    text = Path("out/tables/coverage.tex").read_text("utf-8")
    assert "±1 °C &" in text and "Erdős &" in text
    assert escape_latex("x₁ θ̂ 中") == r"x\textsubscript{1} $\hat{\theta}$ U+4E2D"


def test_no_file_gets_a_name_that_windows_refuses():
    layouts = [{"name": name, "measure": "length"} for name in ("CON", "nul", "Com1", "長" * 90)]
    run(write_config(tables=layouts, replicates=2))
    stems = {path.stem for path in Path("out/tables").iterdir()}
    assert len(stems) == 4 and {"CON_", "nul_", "Com1_"} < stems


def test_ten_in_ten_is_not_shown_as_exact():
    measures = ["coverage", "miss_below"]
    sure = {"level": 0.9999, "methods": [{"name": "bootstrap", "interval": "norm"}]}
    printed = run(write_config(replicates=10, measures=measures, **sure)).stdout
    assert sheet()["estimate"].tolist() == [1, 0]
    assert "1.000 (0.095)  0.000 (0.095)" in printed
    assert sheet("tables/coverage")["mcse estimate"].item() == pytest.approx(0.3 / 10**0.5)
    assert "(0)" not in run(write_config(replicates=1)).stdout


def test_a_default_table_names_its_level_and_fits_the_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    measures = ["coverage", "length", "median_length", "bias", "mse", "rmse", "sd_estimate"]
    printed = run(write_config(level=0.9, measures=measures)).stdout
    assert "Nominal level 0.9." in printed
    assert all(name in printed for name in ("median length", "MSE", "RMSE", "SD of estimates"))
    assert max(map(len, printed.splitlines())) <= 100


def test_methods_with_no_measure_in_common_keep_their_own_lines():
    own = setting(population="two_samples", statistic="two_sample_t")
    methods = [{"name": "permutation_test", "r": 9}, "estimate"]
    run(write_config(settings=[own], methods=methods, measures=["rejection_rate", "sd_estimate"]))
    assert sheet("tables/overview")["method"].tolist() == ["permutation_test", "estimate"]


SCHEMES = [
    {"name": "bootstrap", "r": [10, 20]},
    {"name": "blb", "gamma": 0.8, "r": [10, 20], "s": [2, 3]},
    {"name": "blmnb", "gamma": 0.8, "m": [20, 30], "r": [10, 20], "s": [2, 3]},
]
LIKE_THE_THESIS = {
    "name": "t",
    "measure": "length",
    "rows": ["method", "gamma", "m", "r"],
    "columns": "s",
}


def formats(name="t"):
    """Return a table as Markdown and as LaTeX."""
    for form in ("markdown", "latex"):
        cli("tables", "out", "--format", form)
    return [Path(f"out/tables/{name}.{suffix}").read_text("utf-8") for suffix in ("md", "tex")]


@pytest.mark.slow
def test_a_method_that_lacks_a_factor_gets_a_panel_and_the_csv_keeps_one_grid():
    Path("printed.csv").write_text("method,s,r,replicates,length\nblb,3,20,10,0.61\n")
    printed = run(write_config(methods=SCHEMES, tables=[LIKE_THE_THESIS], published="printed.csv"))
    markdown, latex = formats()
    assert re.findall(r"^\*\*(.*)\*\*\n\n(.*)", markdown, re.M) == [
        ("bootstrap", "| r | length |"),
        ("BLB, γ = 0.8", "| r | s=2 | s=3 |"),
        ("BLmnB, γ = 0.8", "| m | r | s=2 | s=3 |"),
    ]
    cli("report", "out")
    page = Path("out/report.html").read_text("utf-8")
    assert re.findall("<caption>(.*)</caption>", page)[1:] == ["BLB, γ = 0.8", "BLmnB, γ = 0.8"]
    assert "BLmnB, γ = 0.8\nm " in printed.stdout
    for text in (r"\label{tab:study-t}", r"BLmnB, $\gamma$ = 0.8", r"\multicolumn{2}{c}{$s$}"):
        assert text in latex
    assert not any("no s" in text for text in (printed.stdout, markdown, latex, page))
    grid = sheet("tables/t")
    assert list(grid)[:8] == ["method", "gamma", "m", "r", "no s", "s=2", "s=3", "replicates"]
    assert grid["printed s=3"].dropna().to_dict() == {3: 0.61}
    for number in sheet().query("measure == 'length'")["estimate"]:
        assert all(re.search(rf"{number:.2f}|{number:.3f}|{number:.4f}", t) for t in formats())


def test_display_text_stays_text_and_only_latex_passes():
    display = {
        "bootstrap": "50% & co",
        "n": "<b>",
        "n=40": "=1+1",
        "length": {"text": "Width $w$", "latex": r"Width $\omega$"},
        "lenght": "x",
    }
    layout = {"name": "t", "measure": "length", "rows": ["method", "n"], "columns": "measure"}
    said = run(
        write_config(settings=[setting(n=[20, 40])], display=display, tables=[layout])
    ).stdout
    assert re.search(r"method +<b> +Width \$w\$\n50% & co +20 .*\n50% & co +=1\+1", said)
    assert "is named 'lenght'" in said
    markdown, latex = formats()
    assert r"| method | &lt;b&gt; | Width \$w\$ |" in markdown and "50% &amp; co" in markdown
    assert r"50\% \& co" in latex and r"\textless{}b\textgreater{}" in latex
    assert r"Width $\omega$" in latex and "$w$" not in latex
    cli("report", "out")
    page = Path("out/report.html").read_text("utf-8")
    assert "&lt;b&gt;" in page and "<b>" not in page
    assert "omega" not in page.partition("Command and code")[0]  # the config's listing has it
    assert list(sheet("tables/t"))[:3] == ["method", "n", "length"]


def test_a_cell_says_how_many_of_its_replicates_failed():
    Path("own.py").write_text("def f(x):\n    assert x[0] < 0.5\n    return {'estimate': x[1]}")
    layout = {"name": "t", "measure": "bias"}
    write_config(methods=["own.py:f", "estimate"], measures="bias", replicates=30, tables=[layout])
    said, (failed, none) = run().stdout, sheet()["failed"]
    assert failed > 0 == none and "30 replicates" in said
    markdown, latex = formats()
    assert re.findall(r"†(\d+)", said) == re.findall(r"†(\d+)", markdown) == [str(failed)]
    assert rf"$\dagger${failed}}}" in latex
    assert sheet("tables/t")["missing estimate"].tolist() == [failed, 0]


def test_a_bias_from_a_simulated_theta_carries_a_caveat():
    Path("own.py").write_text("def f(x): return x[:5].mean()")
    settings = [setting(), setting(name="b", statistic="own.py:f")]
    tables = [{"name": name, "measure": "bias", "where": {"setting": name}} for name in "ab"]
    run(write_config(settings=settings, methods=["estimate"], measures="bias", tables=tables))
    assert ["lasting bias" in formats(name)[0] for name in "ab"] == [False, True]


def test_decimal_points_line_up_in_latex():
    population = {"name": "norm", "scale": [0.01, 100]}
    run(write_config(settings=[setting(population=population)], measures="length"))
    small, large = re.findall(r"^[\d.]+ & (.*) \\\\", formats("length")[1], re.M)
    # Both take as much room right of the point.
    room = [re.sub(r"\\phantom|[{}]", "", cell) for cell in (small, large)]
    assert len({len(text.split(".", 1)[1]) for text in room}) == 1 and "phantom" in large


def test_a_wide_table_is_split_between_its_outer_factors_values():
    population = {"name": "gamma", "a": [1, 2, 3]}
    layout = {"name": "t", "measure": "length", "columns": ["a", "n"]}
    own = setting(population=population, n=[10, 20, 30, 40])
    run(write_config(settings=[own], tables=[layout], replicates=3))
    parts = formats()[1].split(r"\toprule")[1:]
    spans = [re.findall(r"multicolumn\{(\d)\}\{c\}\{\$a\$ = (\d)", part) for part in parts]
    assert spans == [[("4", "1")], [("4", "2")], [("4", "3")]]


def test_a_long_table_goes_on_over_pages_under_one_number():
    own = setting(n=list(range(10, 110)))
    layout = {"name": "t", "measure": "bias", "rows": "n"}
    run(write_config(settings=[own], methods=["estimate"], measures="bias", tables=[layout]))
    latex = formats()[1]
    assert [latex.count(text) for text in (r"\caption", r"\label", "(continued)")] == [1, 1, 2]
    assert re.findall(r"^(\d+) & ", latex, re.M) == list(map(str, range(10, 110)))
    assert latex.count("$n$ & ") == 3


def test_a_document_holds_the_named_tables_and_overwrites_nothing_else():
    run(write_config(replicates=2))
    cli("tables", "out", "--table", "length", "--document", "paper.tex")
    assert re.findall(r"\\label\{(.*)\}", Path("paper.tex").read_text()) == ["tab:study-length"]
    Path("mine.tex").write_text("mine")
    assert "not from simstudy" in cli("tables", "out", "--document", "mine.tex", status=2).stderr
    assert "'length'" in cli("tables", "out", "--table", "lenght", status=2).stderr
    assert Path("mine.tex").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_committed_appendix_is_up_to_date_and_compiles_as_it_stands():
    folders = [ROOT / "results" / f"setting{name}" for name in ("1a", "1b", "1b-alt", "2")]
    cli("tables", *folders, "--table", "appendix_a", "--document", "appendix.tex")
    text = Path("appendix.tex").read_text("utf-8")
    assert text == (ROOT / "results/appendix.tex").read_text("utf-8")
    assert len(re.findall(r"\d\.\d\d~", text)) == 3 * 455 + 280
    assert not re.search(b"Overfull|too large", pdflatex("appendix.tex"))
