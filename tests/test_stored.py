"""Folders that the releases wrote open whole, and a run goes on from them.

Never make them again. 943e815 wrote the first two, and dc9a95a wrote format-1-own, by running
gaps.yaml and then study.yaml. d5ab06c wrote format-1-frames. exported.txt is what that release's
`export` printed.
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
FOLDERS = ["format-1", "format-1-wide", "format-1-own", "format-1-frames"]
pytestmark = pytest.mark.usefixtures("here")


def contents():
    return {path: path.read_bytes() for path in blocks()}


def exported():
    return pd.read_csv(io.StringIO(cli("export", "out").stdout))


def folder_of(setting, method):
    units = json.loads(Path("out/replicates/run.json").read_text())["units"]
    [key] = [one["key"] for one in units if (one["setting"], one["method"]) == (setting, method)]
    return Path("out/replicates", key)


@pytest.mark.parametrize("name", [*FOLDERS[:3], pytest.param(FOLDERS[3], marks=pytest.mark.slow)])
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


@pytest.mark.parametrize("name", FOLDERS[1:3])
def test_export_gives_what_the_release_gave(name):
    shutil.copytree(STORED / name, "out")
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


def test_an_own_methods_replicates_and_failures_are_kept_even_after_a_measure_joins_its_file():
    shutil.copytree(STORED / "format-1-own", "out")
    saved, before = contents(), sheet()
    assert before["failed"].any()
    for _ in range(2):
        assert "100% of the replicates are reused" in run("out/study.yaml").stderr
        assert contents() == saved
        pd.testing.assert_frame_equal(sheet(), before)
        with Path("out/own.py").open("a") as file:
            file.write("def largest(replicates):\n    return replicates['estimate'].max()\n")


def test_replicates_that_a_missing_se_had_failed_are_computed_again():
    shutil.copytree(STORED / "format-1-own", "out")
    saved = contents()
    assert "some saved replicates of gaps in a are computed again" in run("out/gaps.yaml").stderr
    assert saved.items() <= contents().items()
    assert {path.parent for path in contents().keys() - saved} == {folder_of("a", "gaps")}
    bias, model_se = sheet().query("method == 'gaps'")["replicates"]
    assert bias == 12 > model_se
    run("out/gaps.yaml", out="clean")
    pd.testing.assert_frame_equal(sheet(), sheet(out="clean"), rtol=1e-9)


def test_replicates_without_a_record_of_warnings_give_no_warning_rate():
    shutil.copytree(STORED / "format-1-own", "out")
    Path("out/warned.yaml").write_text("extends: study.yaml\nmeasures: [warning_rate]")
    assert "saved without the warnings of your code" in run("out/warned.yaml").stderr
    assert "100% of the replicates are reused" in run("out/warned.yaml").stderr


@pytest.mark.parametrize("added", ["", pytest.param("# a comment", marks=pytest.mark.slow)])
def test_frames_own_outputs_a_series_and_a_logistic_fit_resume_with_nothing_computed_again(added):
    shutil.copytree(STORED / "format-1-frames", "out")
    with Path("out/own.py").open("a") as file:
        file.write(added)
    saved, before, released = contents(), sheet(), pd.read_csv("out/exported.txt")
    pd.testing.assert_frame_equal(exported()[released.columns], released)
    told = run("out/study.yaml").stderr
    assert "100% of the replicates are reused" in told
    assert "no longer the same" not in told
    assert contents() == saved
    pd.testing.assert_frame_equal(sheet()[before.columns], before)


@pytest.mark.slow
def test_a_clean_run_gives_the_replicates_that_the_third_release_saved():
    shutil.copytree(STORED / "format-1-frames", "released")
    run("released/study.yaml")
    released = pd.read_csv("released/exported.txt")
    pd.testing.assert_frame_equal(exported()[released.columns], released, rtol=1e-9)
