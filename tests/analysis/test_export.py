"""A study's table of replicates."""

import io
import os
from pathlib import Path

import pandas as pd
import pytest
from commands import cli, finish, run, setting, sheet, start, write_config

import simstudy

pytestmark = pytest.mark.usefixtures("here")
OWN = """
def wald(x):
    if x[0] > 2:
        raise ValueError("too large")
    return {"estimate": x.mean(), "se": x.std(ddof=1) / len(x) ** 0.5}
"""
MEASURES = "bias sd_estimate coverage length rejection_rate relative_error mse_ratio failure_rate"


def test_its_summary_is_the_studys():
    Path("own.py").write_text(OWN)
    methods = ["own.py:wald", "t", {"name": "bootstrap", "r": 30, "interval": ["basic", "norm"]}]
    rates = {"name": "expon", "scale": {"grid": [1, 2], "as": "p"}}
    write_config(
        settings=[setting(population=rates, n=[8, 16], quantiles=[0.02, 0.9])],
        methods=methods,
        measures=MEASURES.split(),
        reference="t",
        in_common=True,
        ground_truth=50,
    )
    run()
    Path("all.csv").write_text(cli("export", "out").stdout)
    flags = [f"--measure={name}" for name in MEASURES.split()]
    cli("summarise", "all.csv", *flags, "--reference", "t", "--in-common", "--out", "again")
    assert sheet()["failed"].any()
    pd.testing.assert_frame_equal(sheet(out="again"), sheet(), rtol=1e-10)
    frame = simstudy.export("out")
    found = simstudy.summarise(frame, measures=MEASURES.split(), reference="t", in_common=True)
    pd.testing.assert_frame_equal(found, sheet(), rtol=1e-10)
    assert "holds a study that was run" in cli("summarise", "all.csv", "--out=out", status=2).stderr


@pytest.mark.slow
def test_an_undefined_interval_of_scipy_is_a_miss_there_too():
    own = setting(population={"name": "bernoulli", "p": 0.05}, n=10)
    run(write_config(settings=[own], methods=["scipy"], replicates=8))
    frame, summary = simstudy.export("out"), sheet().set_index("measure")
    defined = frame["low"].notna()
    assert 0 < defined.sum() == summary["replicates"]["length"] < summary["replicates"]["coverage"]
    assert summary["estimate"]["coverage"] == (defined & (frame["low"] <= 0.05)).mean()
    again = simstudy.summarise(frame, measures="coverage")
    assert again["estimate"].item() == summary["estimate"]["coverage"]


def test_the_function_gives_what_the_command_prints():
    own = setting(population={"name": "regression", "p": 1, "coefficients": [2, 3]})
    run(write_config(settings=[own | {"statistic": "ols"}]))
    printed = pd.read_csv(io.StringIO(cli("export", "out").stdout))
    pd.testing.assert_frame_equal(simstudy.export("out"), printed, rtol=1e-14)
    assert dict(zip(printed["component"], printed["theta"], strict=True)) == {
        "intercept": 2,
        "x1": 3,
    }


@pytest.mark.slow
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_that_is_cut_short_ends_with_status_1(unbuffered):
    resource = pytest.importorskip("resource")
    run(write_config())

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    with Path("all.csv").open("wb") as file:
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"}
        process = start("export", "out", stdout=file, env=environment, preexec_fn=little_room)
        assert "cut short" in finish(process, status=1)[1]
