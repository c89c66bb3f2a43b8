"""The lines that end a run."""

import re
from pathlib import Path

import pytest
from commands import ROOT, cli, run, setting, write_config

from simstudy.analysis.results import read_results
from simstudy.report.terminal import closing_scorecard, closing_words

pytestmark = pytest.mark.usefixtures("here")

THESIS = ["setting1a", "setting1b", "setting1b-alt", "setting2"]


def test_a_thesis_run_names_its_figure_and_the_next_command():
    folder = ROOT / "results/setting2"
    said = " ".join(closing_words(folder, read_results(folder)).split())
    assert "no s" not in said and "not run" not in said
    assert "280 of 280 printed cells agree" in said and "35% in width could hide" in said
    assert "in the thesis's Figure 3: tables/figure3.csv" in said
    assert "simstudy report" in said


def test_several_studies_end_with_one_short_scorecard():
    folders = [ROOT / "results" / name for name in THESIS]
    lines = closing_scorecard({folder: read_results(folder) for folder in folders}).splitlines()
    assert len(lines) <= 13 and "1,614 of 1,620 cells agree." in lines[-3]
    assert "trends needs 100 replicates" in lines[-2]
    assert {line.split()[0] for line in lines[2:9]} == set(THESIS)
    configs = [write_config(f"{name}.yaml", paper="Doe (2020)", replicates=2) for name in "ab"]
    assert run(*configs).stdout.count("Scorecard for Doe (2020)") == 1


def test_the_printed_numbers_of_the_four_settings_make_up_the_whole_file():
    def rows(name):
        return (ROOT / f"configs/published/{name}.csv").read_text().splitlines()[1:]

    parts = [row for name in THESIS for row in rows(f"white2022-{name}")]
    assert sorted(parts) == sorted(rows("white2022"))


def test_the_next_command_works_as_printed():
    said = run(write_config(measures="length", replicates=2), out="my results").stdout
    assert said.rstrip().endswith("simstudy report 'my results'")
    cli("report", "my results")


def test_a_long_table_keeps_its_means_in_view():
    Path("own.py").write_text("def f(x): return list(x[:40])")
    own = setting(statistic="own.py:f", theta=0)
    methods = [{"name": "bootstrap", "r": [5, 6]}]
    layout = {"name": "t", "measure": "length", "rows": ["r", "component"], "columns": "measure"}
    write_config(settings=[own], methods=methods, mean_over_components=True, tables=[layout])
    said = run().stdout
    assert re.findall(r"^(\d) +\(mean\)", said, re.M) == ["5", "6"]
    assert "and 22 more rows" in said
