"""Tables, in each of their formats."""

import io
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from commands import ROOT, cli, run, setting, sheet, write_config

import simstudy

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


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_tables_compile_with_booktabs_alone():
    hostile_study()
    cli("tables", "out", "--format", "latex")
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
