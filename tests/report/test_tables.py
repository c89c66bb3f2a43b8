"""Tables, in each of their formats."""

import io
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
    start = r"\documentclass{article}\usepackage{booktabs}\textwidth=6.5in\begin{document}"
    Path("all.tex").write_text(start + body + r"\end{document}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-draftmode", "all.tex"],
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-2000:]
    assert b"Overfull" not in done.stdout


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
