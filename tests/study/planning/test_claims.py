"""Claims in a config: which cells they compare, what is refused, and where the verdicts go."""

from pathlib import Path

import numpy as np
import pytest
from commands import cli, run, setting, sheet, write_config

import simstudy

pytestmark = pytest.mark.usefixtures("here")

METHODS = [
    {"name": "bootstrap", "r": [20, 40]},
    {"name": "blb", "gamma": [0.7, 0.9], "r": [20, 40], "s": [2, 4]},
    {"name": "m_out_of_n", "m": ["n^(1/2)", "n/4"], "r": 20},
    "t",
]
SETTINGS = [setting(n=[40, 90], labels={"shape": "even"})]


def claim(**keys):
    return {"says": "So", "measure": "length"} | keys


def lengths(**where):
    rows = sheet().query("measure == 'length'")
    for column, value in where.items():
        rows = rows[rows[column] == value]
    return rows["estimate"].to_numpy()


def test_a_partner_keeps_the_cells_other_values_and_frees_what_follows_from_its_own():
    skewed = setting(name="b", population="expon", n=[40, 90], labels={"shape": "skewed"})
    in_a = {"setting": "a"}
    claims = [
        claim(where=in_a | {"method": "blb", "gamma": 0.7}, below={"method": "bootstrap"}),
        claim(where=in_a | {"method": "blb", "gamma": 0.9}, above={"gamma": 0.7}),
        claim(where=in_a | {"method": "m_out_of_n", "n": 90}, below={"n": 40}, every=True),
        claim(where={"method": "t"} | in_a, near={"setting": "b"}, within=5),
        claim(where={"method": "t"} | in_a, near={"shape": "skewed"}, within=5),
        claim(where={"method": "t"} | in_a, above={"method": "bootstrap", "r": 20}),
        claim(where={"method": "blb"} | in_a, below={"s": 2}),
        claim(where={"method": "t"}, above=10, source="Section 2"),
    ]
    said = run(write_config(settings=[*SETTINGS, skewed], methods=METHODS, claims=claims)).stdout
    judged = sheet("claims")
    assert list(judged) == ["says", "source", "measure", "cells", "estimate", "mcse", "verdict"]
    assert judged["cells"].tolist() == [8, 8, 2, 2, 2, 2, 8, 4]

    def mean(**where):
        return lengths(**in_a | where).mean()

    assert judged["estimate"].to_numpy() == pytest.approx(
        [
            mean(method="blb", gamma=0.7) - mean(method="bootstrap"),
            mean(method="blb", gamma=0.9) - mean(method="blb", gamma=0.7),
            mean(method="m_out_of_n", n=90) - mean(method="m_out_of_n", n=40),
            mean(method="t") - mean(method="t", setting="b"),
            mean(method="t") - mean(method="t", setting="b"),
            mean(method="t") - mean(method="bootstrap", r=20),
            mean(method="blb", s=4) - mean(method="blb", s=2),
            lengths(method="t").mean() - 10,
        ]
    )
    assert judged["verdict"][[2, 3, 7]].tolist() == ["holds", "holds", "fails"]
    assert "fails      So: -9." in said


def test_a_claim_has_the_error_of_the_paired_measure_and_computes_nothing_again():
    config = {"methods": ["t", {"name": "bootstrap", "r": 30}], "reference": "t"}
    config["measures"] = ["length", "length_difference"]
    run(write_config(**config))
    claims = claim(says="=1+1 <b>", where={"method": "bootstrap"}, below={"method": "t"})
    assert "100% of the replicates are reused" in run(write_config(**config, claims=claims)).stderr
    paired = sheet().query("measure == 'length_difference' and method == 'bootstrap'")
    judged = sheet("claims")
    assert judged[["estimate", "mcse"]].to_numpy() == pytest.approx(paired[["estimate", "mcse"]])
    assert judged["says"][0] == "'=1+1 <b>"
    cli("report", "out", "--readme")
    for page in ("report.html", "README.md"):
        assert "=1+1 &lt;b&gt;" in Path("out", page).read_text("utf-8")
    run(write_config(**config))
    assert not Path("out/claims.csv").exists()


def test_components_are_partners_and_their_mean_counts_only_if_named():
    regression = setting(population={"name": "regression", "p": 2}, statistic="ols", n=[30, 120])
    claims = [
        claim(where={"n": 120}, below={"n": 30}, every=True),
        claim(where={"n": 120, "component": "(mean)"}, below={"n": 30}),
        claim(where={"component": "x1"}, near={"component": "x2"}, within=1),
    ]
    run(write_config(settings=regression, claims=claims, mean_over_components=True))
    judged = sheet("claims")
    assert judged["cells"].tolist() == [3, 1, 2]
    assert judged["estimate"][0] == pytest.approx(judged["estimate"][1])
    assert judged["mcse"][0] == pytest.approx(judged["mcse"][1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"where": {"method": "bootstrap"}, "below": {"method": "blb"}}, "4 partners"),
        ({"where": {"method": "blb"}, "below": {"method": "m_out_of_n", "m": 10}}, "no partner"),
        ({"where": {"method": "t"}, "below": {"method": "t"}}, "its own partner"),
        ({"where": {"method": ["t", "bbl"]}, "below": 1}, "did you mean 'blb'"),
        ({"where": {"method": "t", "r": 20}, "below": 1}, "these values together"),
        ({"below": {"metod": "t"}}, "did you mean 'method'"),
        ({"measure": "bias", "below": 1}, "add it to measures"),
        ({"near": 1}, "near needs a margin"),
        ({"below": 1, "within": 0.1}, "margin of near"),
        ({"near": 1, "within": 0}, "must be above 0"),
        ({"below": 1, "above": 0}, "keep one"),
        ({"below": "bootstrap"}, "{method: bootstrap}"),
        ({}, "one of below, above and near"),
    ],
)
def test_a_claim_that_cannot_be_formed_is_refused_before_any_work(keys, message):
    write_config(settings=SETTINGS, methods=METHODS, claims=[claim(**keys)])
    error = run(status=2).stderr
    assert message in error and "study.yaml, line" in error and "claims[1]" in error
    assert not Path("out").exists()


def test_the_claims_of_a_base_are_left_out_where_their_cells_are_gone():
    claims = [claim(where={"method": name}, above=0) for name in ("t", "blb")]
    write_config("base.yaml", methods=METHODS, claims=claims)
    Path("study.yaml").write_text("extends: base.yaml\nmethods: t")
    assert "Left out 1 of the base's 2 claims" in run().stderr
    assert sheet("claims")["verdict"].tolist() == ["holds"]


def test_a_given_true_assessment_takes_the_place_of_the_ground_truth():
    exact = setting(n=[25, 100], true_assessment="3.92 / sqrt(n)")
    said = run(write_config(settings=exact, measures=["signed_error", "length"])).stdout
    assert "the true width is 0.784 at n = 25, 0.392 at n = 100" in said
    errors, lengths = (sheet().query(f"measure == '{m}'") for m in ("signed_error", "length"))
    widths = np.array([0.784, 0.392])
    assert errors["estimate"].to_numpy() == pytest.approx(lengths["estimate"] / widths - 1)
    assert errors["mcse"].to_numpy() == pytest.approx(lengths["mcse"] / widths)
    exported = simstudy.export("out")
    assert set(exported["method"]) == {"bootstrap"}
    assert sorted(set(exported["true_assessment"])) == pytest.approx([0.392, 0.784])


def test_a_printed_number_is_still_allowed_the_error_of_its_own_ground_truth():
    Path("printed.csv").write_text("signed_error,replicates\n0.0000,1000000000")
    Path("own.py").write_text("def fixed(x): return -0.31, 0.31")
    config = {"methods": "own.py:fixed", "measures": "signed_error", "ground_truth": 400}
    run(write_config(**config, published="printed.csv"), out="drawn")
    exact = setting(true_assessment=0.62)
    run(write_config(**config, settings=exact, published="printed.csv"), out="exact")
    drawn, given = sheet("settings", "drawn"), sheet("settings", "exact")
    assert (given["truth"][0], given["truth_mcse"][0], sheet(out="exact")["mcse"][0]) == (
        0.62,
        0,
        0,
    )
    allowed = 3.1058 * drawn["truth_mcse"][0] / 0.62 + 0.00005  # t(0.995, 11) errors, and rounding
    assert sheet("comparison", "exact")["tolerance"][0] == pytest.approx(allowed, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "methods", "message"),
    [
        ({"true_assessment": 0}, "bootstrap", "other than 0"),
        ({"true_assessment": "1/k"}, "bootstrap", "'k'"),
        ({"true_assessment": [1, 2]}, "bootstrap", "give 1"),
        ({"true_assessment": 1}, {"name": "bootstrap", "assessment": ["se", "width"]}, "se and"),
    ],
)
def test_a_true_assessment_that_cannot_serve_is_refused(changes, methods, message):
    write_config(settings=setting(**changes), methods=methods, measures="relative_error")
    error = run(status=2).stderr
    assert message in error and "true_assessment" in error


@pytest.mark.parametrize("comparison", [{"above": 90}, {"near": 0.95, "within": 2}])
def test_a_percentage_is_no_share(comparison):
    config = write_config(measures=["coverage"], claims=claim(measure="coverage", **comparison))
    assert "is a share between 0 and 1; for" in cli("run", config, status=2).stderr


def test_one_true_width_cannot_serve_several_levels():
    given = {"level": [0.8, 0.95], "measures": ["relative_error"]}
    config = write_config(settings=[setting(true_assessment=0.6)], **given)
    assert "true width at several levels" in cli("run", config, status=2).stderr
    shown = run(write_config(ground_truth=50, **given)).stdout
    assert "level" in next(line for line in shown.splitlines() if line.startswith("Ground truth"))
