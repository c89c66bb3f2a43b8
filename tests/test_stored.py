"""Folders that the first release wrote open whole, and a run goes on from them.

Never make them again. format-1-wide/exported.txt is what that release's `export` printed.
"""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import ROOT, blocks, cli, csv_bytes, run, sheet

STORED = ROOT / "tests/stored"
FOLDERS = ["format-1", "format-1-wide"]
pytestmark = pytest.mark.usefixtures("here")


def contents():
    return {path: path.read_bytes() for path in blocks()}


def exported():
    return pd.read_csv(io.StringIO(cli("export", "out").stdout))


def folder_of(setting, method):
    units = json.loads(Path("out/replicates/run.json").read_text())["units"]
    [key] = [one["key"] for one in units if (one["setting"], one["method"]) == (setting, method)]
    return Path("out/replicates", key)


@pytest.mark.parametrize("name", FOLDERS)
def test_tables_and_report_open_it_without_the_config(name):
    shutil.copytree(STORED / name, "out", ignore=shutil.ignore_patterns("*.py", "*.yaml"))
    before, tables = csv_bytes(), sorted(Path("out/tables").iterdir())
    estimates = [pd.read_csv(path).filter(regex="^(?!mcse)") for path in tables]
    shutil.rmtree("out/tables")
    for form in ("csv", "markdown", "latex"):
        cli("tables", "out", "--format", form)
    for path, old in zip(tables, estimates, strict=True):
        pd.testing.assert_frame_equal(pd.read_csv(path)[old.columns], old)
    cli("report", "out")
    assert list(Path("out/figures").glob("*.png"))
    assert "<table" in Path("out/report.html").read_text("utf-8")
    for file in ("summary.csv", "comparison.csv", "settings.csv"):
        assert csv_bytes()[file] == before[file]


def test_export_gives_what_the_first_release_gave():
    shutil.copytree(STORED / "format-1-wide", "out")
    lines = [line.rsplit(",", 1) for line in cli("export", "out").stdout.splitlines()]
    assert [released for released, _ in lines] == Path("out/exported.txt").read_text().splitlines()
    assert lines[0][1] == "theta"


def test_a_run_computes_nothing_where_no_correction_applies():
    shutil.copytree(STORED / "format-1", "out")
    saved, before = contents(), sheet()
    assert len(exported()) == 3 * 6 + 20
    assert "100% of the replicates are reused" in run("out/study.yaml").stderr
    assert contents() == saved
    kept = before.columns.drop("mcse")
    pd.testing.assert_frame_equal(sheet()[kept], before[kept])


def test_a_run_computes_only_what_is_corrected_and_equals_a_clean_one():
    shutil.copytree(STORED / "format-1-wide", "out")
    saved, old_record = contents(), Path("out/replicates/run.json").read_bytes()
    told = run("out/study.yaml").stderr
    assert saved.items() <= contents().items()
    assert Path("out/replicates/run-1.json").read_bytes() == old_record
    new = contents().keys() - saved
    corrected = [
        ("spread", "blb"),
        ("odds", "bootstrap"),
        ("spread", "default"),
        ("line", "default"),
    ]
    assert {path.parent for path in new} == {folder_of(*unit) for unit in corrected}
    for setting, method in corrected:
        assert f"{method} in {setting}" in told
    # Replicates 5 and 6 of the odds had no infinite resample.
    of_odds = [path.stem for path in new if path.parent == folder_of("odds", "bootstrap")]
    assert max(int(stem.split("-")[1]) for stem in of_odds) == 4
    for path in saved:
        with np.load(path, allow_pickle=False) as block:
            assert block["values"].ndim == 4

    resumed, now = sheet(), contents()
    run("out/study.yaml", out="clean")
    pd.testing.assert_frame_equal(resumed, sheet(out="clean"), rtol=1e-9)
    assert "computed again" not in run("out/study.yaml").stderr
    assert contents() == now
