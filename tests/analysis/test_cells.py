"""From a user's saved outputs to the tables of replicates, and the files about them."""

from pathlib import Path

import pandas as pd
import pytest
from commands import cli, run, sheet, write_config

import simstudy

pytestmark = pytest.mark.usefixtures("here")
OWN = """
import warnings
import numpy as np

def fit(x, rng):
    if x[1] > 1.5:
        raise ValueError("singular")
    if x[0] > 0.5:
        warnings.warn("did not converge")
    return {"estimate": x.mean(), "se": np.nan if x[2] > 0 else 0.2, "df": 9, "theta": x[3],
            "converged": x[0] <= 0.5, "scale": x.std(), "first": x[0]}

def both(x):
    return {"estimate": {"b": x.mean() + 5, "a": x.mean()}}

def other(x):
    return {"estimate": {"c": x.mean(), "d": x.mean()}}

def slip(x):
    return {"estimat": x.mean(), "low": x.min(), "high": x.max()}
"""


def run_own(method, measures, **setting):
    Path("own.py").write_text(OWN)
    settings = [{"name": "a", "population": "norm", "n": 10} | setting]
    write_config(settings=settings, methods=[f"own.py:{method}"], measures=measures, replicates=60)
    return run().stderr


def test_outputs_and_warnings_are_measured_and_come_back_from_an_export():
    measures = ["bias", "coverage", "converged", "scale", "failure_rate", "warning_rate", "seconds"]
    run_own("fit", measures, population={"name": "norm", "scale": [1, 2]})
    rows = simstudy.export("out")
    done, found = rows.query("scale == 1 and not failed"), sheet().query("scale == 1")
    warned = done[done["first"] > 0.5]
    assert found["estimate"].tolist()[:6] == pytest.approx(
        [
            (done["estimate"] - done["theta"]).mean(),
            ((done["estimate"] - done["theta"]).abs() < 2.262157 * 0.2)[done["se"] > 0].mean(),
            1 - len(warned) / len(done),
            done["scale_value"].mean(),
            1 - len(done) / 60,
            len(warned) / 60,
        ]
    )
    assert len(done) > done["se"].count() == found["replicates"].tolist()[1]
    assert set(found["replicates"] + found["failed"]) == {60}
    [told] = sheet("warnings").query("scale == 1").to_dict("records")
    assert (told["count"], told["first_replicate"]) == (len(warned), warned["replicate"].min())
    assert "did not converge" in told["message"]
    assert f"--replicate={told['first_replicate']}" in told["replay"]
    Path("all.csv").write_text(cli("export", "out").stdout)
    with pytest.warns(simstudy.ResamplingWarning, match="coverage lacks those"):
        again = simstudy.summarise("all.csv", measures=measures)
    pd.testing.assert_frame_equal(again, sheet())


def test_a_component_without_a_true_value_has_no_bias():
    assert "no value" not in run_own("both", ["bias", "mean_estimate"], theta={"a": 0})
    found = sheet().set_index(["component", "measure"])["estimate"]
    assert found["a"].tolist() == pytest.approx([0, 0], abs=0.15)
    assert found["b"].index.tolist() == ["mean_estimate"]


def test_a_near_miss_gets_a_note():
    assert "returns 'estimat'; did you mean 'estimate'?" in run_own("slip", "length")
