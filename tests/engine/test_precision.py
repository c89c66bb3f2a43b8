"""`precision` goes on until the Monte Carlo errors are small enough."""

import re

import pytest
from commands import blocks, cli, csv_bytes, run, setting, sheet, write_config

pytestmark = pytest.mark.usefixtures("here")


def study(**changes):
    grid = setting(population={"name": "norm", "scale": [1, 2]}, n=10)
    usual = {"settings": [grid], "methods": ["t", "estimate"], "measures": ["coverage", "bias"]}
    write_config(**usual | {"replicates": 100} | changes)


def test_each_setting_gets_one_count_that_is_just_enough():
    study(precision={"bias": 0.01})
    run()
    found = sheet().query("measure == 'bias'")
    assert found["mcse"].between(0.0095, 0.01).all()
    assert found.groupby("scale")["replicates"].nunique().tolist() == [1, 1]
    # The variance of the mean is scale^2 / 10.
    assert found["replicates"].unique() == pytest.approx([1000, 4000], rel=0.12)
    saved, before = blocks(), csv_bytes()
    run()
    assert (blocks(), csv_bytes()) == (saved, before)


def test_the_count_does_not_depend_on_what_else_is_saved():
    study(replicates=3000)
    run()
    study(precision={"coverage": 0.01})
    run()
    run(out="clean")
    assert csv_bytes() == csv_bytes("clean")


def test_cells_that_fall_short_are_named():
    study(precision={"bias": 0.01}, max_replicates=2000)
    told = run().stderr
    assert re.search(
        r"fell short.*bias has the error 0.014 \(.*scale=2.*max_replicates, 2,000", told
    )
    assert "scale=1" not in told
    assert sheet()["replicates"].max() == 2000


def test_a_share_of_one_is_not_precise():
    study(level=0.99999, precision={"coverage": 0.1}, max_replicates=500)
    assert "coverage is 1 so far" in run().stderr
    assert set(sheet()["replicates"]) == {500}


def test_an_error_that_replicates_cannot_reduce_ends_the_rounds():
    changes = {"measures": ["relative_error"], "precision": {"relative_error": 1e-4}}
    write_config(ground_truth=100, **changes)
    assert "of which more replicates leave" in run().stderr
    assert set(sheet()["replicates"]) == {12}


def test_a_dry_run_forecasts_the_count():
    study(precision={"bias": 0.01}, replicates=400)
    printed = cli("run", "study.yaml", "--dry-run").stdout
    counts = re.search(r"about ([\d,]+) to ([\d,]+) replicates", printed).groups()
    assert [int(one.replace(",", "")) for one in counts] == pytest.approx([1000, 4000], rel=0.25)


def test_a_measure_that_the_study_lacks_is_refused():
    study(precision={"coverag": 0.01})
    assert "did you mean 'coverage'" in run(status=2).stderr
