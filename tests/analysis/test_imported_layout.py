"""Tables, figures and claims for replicates from elsewhere."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import cli, run, setting, sheet, write_config

import simstudy

pytestmark = pytest.mark.usefixtures("here")
FLAGS = ["runs.csv", "--theta", "0", "--out", "out", "--layout", "paper.yaml"]
LAYOUT = """\
title: Two <methods>
display: {a: First}
tables: {name: main, measure: q90_absolute_error, rows: method, errors: none}
figures: {name: spread, kind: box, of: estimate, x: method}
claims: {says: b lies higher, measure: bias, where: {method: b}, above: {method: a}}
"""


@pytest.fixture
def runs(here):
    """Two methods whose small difference shows only if they are paired."""
    rng = np.random.default_rng(1)
    first = rng.normal(size=100)
    second = first + rng.normal(0.05, 0.02, size=100)
    frame = pd.DataFrame({"method": np.repeat(["a", "b"], 100), "estimate": [*first, *second]})
    frame["replicate"] = np.tile(np.arange(100), 2)
    frame.to_csv("runs.csv", index=False)
    Path("paper.yaml").write_text(LAYOUT)
    return frame


def test_the_layout_names_the_measures_and_the_claim_is_paired(runs):
    shown = cli("summarise", *FLAGS).stdout
    assert "Two <methods>" in shown and "First" in shown
    first, second = (runs["estimate"][runs["method"] == name].to_numpy() for name in "ab")
    [claim] = sheet("claims").to_dict("records")
    assert claim["verdict"] == "holds"
    assert claim["mcse"] == pytest.approx(np.std(second - first, ddof=1) / 10, rel=0.02)
    table = simstudy.table("out", "main")
    assert table.iloc[0, 0] == pytest.approx(np.quantile(abs(first), 0.9))
    assert len(sheet("distributions")) == 2


def test_rows_without_numbers_are_not_paired_by_their_order(runs):
    runs.drop(columns="replicate").to_csv("runs.csv", index=False)
    assert "take the cells as independent" in cli("summarise", *FLAGS).stderr
    [claim] = sheet("claims").to_dict("records")
    assert claim["verdict"] == "undecided"
    independent = np.sqrt(runs.groupby("method")["estimate"].var().sum() / 100)
    assert claim["mcse"] == pytest.approx(independent, rel=0.02)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("title", "tilte", "line 1 (tilte): unknown key"),
        ("rows: method", "rows: gamma", "line 3 (tables): unknown column 'gamma'"),
        ("q90_absolute_error", "coverage", "line 3 (tables.measure): coverage needs intervals"),
        ("of: estimate", "of: length", "line 4 (figures.of): length needs low"),
        ("{method: a}", "{method: c}", "line 5 (claims.above.method): no cell"),
        ("measure: bias", "measure: max_estimate", "has no Monte Carlo error"),
    ],
)
def test_a_bad_layout_is_refused_and_nothing_is_written(runs, right, wrong, message):
    Path("paper.yaml").write_text(LAYOUT.replace(right, wrong))
    assert message in cli("summarise", *FLAGS, status=2).stderr
    assert not Path("out").exists()


def test_a_studys_config_lays_out_its_export_as_the_study_was():
    claim = {"says": "s", "measure": "length", "where": {"method": "t"}}
    config = write_config(
        settings=[setting(n=[8, 16])],
        methods=["t", {"name": "bootstrap", "r": 30}],
        measures=["length"],
        claims=[claim | {"above": {"method": "bootstrap"}}],
    )
    run(config)
    with pytest.warns(Warning, match="does not use .*settings"):
        simstudy.summarise(simstudy.export("out"), layout=config, out="again")
    ours, again = sheet("claims"), sheet("claims", out="again")
    assert again["estimate"][0] == pytest.approx(ours["estimate"][0])
    assert again["cells"][0] == ours["cells"][0] == 2


def test_a_column_of_decisions_is_named_in_the_account_and_no_test_fills_in(runs):
    runs.assign(se=1.0, rejects=runs["estimate"] > 0).to_csv("runs.csv", index=False)
    account = cli("summarise", "runs.csv", "--measure", "rejection_rate").stderr
    assert "'rejects' as rejects" in account and "Wald" not in account
