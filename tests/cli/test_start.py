"""The example studies, and `init`."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from commands import cli, run, sheet
from scipy import stats

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("example", ["proportion", "robust-location", "skewed-mean"])
def test_an_example_is_listed_fits_the_schema_and_runs(example):
    assert example in cli("list").stdout
    cli("init", "mine/first", "--example", example)
    schema = json.loads(Path("mine/simstudy.schema.json").read_text())
    config = yaml.safe_load(Path("mine/first.yaml").read_text())
    jsonschema.Draft202012Validator(schema).validate(config)
    assert not run("mine/first.yaml", "--replicates", 5).stderr
    assert set(sheet()["replicates"]) == {5}


def test_the_coverage_of_the_proportion_example_is_that_of_the_binomial_law():
    cli("init", "--example", "proportion")
    run("proportion.yaml", "--replicates", 400)
    for cell in sheet().query("measure == 'coverage'").itertuples():
        successes, n = np.arange(cell.n + 1), cell.n + 2 * cell.added
        share = (successes + cell.added) / n
        holds = abs(share - cell.p) <= 1.959964 * np.sqrt(share * (1 - share) / n)
        exact = stats.binom.pmf(successes, cell.n, cell.p) @ holds
        assert abs(cell.estimate - exact) < 3.5 * np.sqrt(exact * (1 - exact) / 400)


def test_init_overwrites_nothing():
    Path("proportion.py").write_text("mine")
    assert "proportion.py exists" in cli("init", "--example", "proportion", status=2).stderr
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
