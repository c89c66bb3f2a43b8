"""The test of a printed table's trends: rare false alarms, and what it catches."""

from pathlib import Path

import numpy as np
import pytest
from commands import ROOT, cli, run, write_config
from tables import table_of

from simstudy.analysis.results import read_results
from simstudy.measures import MEASURES, Target
from simstudy.measures.sums import Streams, Term
from simstudy.report.scorecard import make_scorecard
from simstudy.verdicts import trends
from simstudy.verdicts.trends import TRUTH_SHIFTS, PrintedCell, trends_p

GRID = [(r, s) for r in range(4) for s in range(3)]
TRUTH_ERROR = 0.012


def outputs(design, replicates, rng, *, shared=True, tilt=0.0):
    """Return each cell's output. Most of its noise comes from the sample, which cells may share."""
    of_sample = rng.normal(size=(1 if shared else len(GRID), replicates))
    noise = 0.95 * of_sample + 0.3 * rng.normal(size=(len(GRID), replicates))
    r, s = np.transpose(GRID)[:, :, None]
    noise = noise + tilt * (r - 1.5)
    if design == "relative_error":  # errors as small as the ground truth's own
        return 1 + 0.01 * (r - 2 + noise)
    return np.exp(0.1 * s + 0.7 * noise) if design == "mae" else 0.1 * r + noise


def estimate(design, values, truth=1.0):
    if design == "relative_error":
        table = table_of(assessment=values, given={"truth": Target(truth)})
    else:
        table = table_of(estimate=values, se=np.ones(len(values)))
    return MEASURES[design].estimate(table)


def p_of_a_paper(design, papers_replicates, rng, **paper):
    """Return the p of one paper, against 100 replicates of ours."""
    our_truth, papers_truth = 1 + TRUTH_ERROR * rng.normal(size=2)
    ours, theirs = outputs(design, 100, rng), outputs(design, papers_replicates, rng, **paper)
    shifts = TRUTH_SHIFTS * TRUTH_ERROR * 2**0.5 if design == "relative_error" else []
    cells = [
        PrintedCell(
            series="method",
            factors={"r": str(r), "s": str(s)},
            printed=round(estimate(design, their_values, papers_truth).value, 3),
            rounding=0.0005,
            papers_replicates=papers_replicates,
            ours=Term.of(estimate(design, values, our_truth), Streams()),
            under_other_truths=[
                Term.of(estimate(design, values, our_truth + shift), Streams()) for shift in shifts
            ],
        )
        for (r, s), values, their_values in zip(GRID, ours, theirs, strict=True)
    ]
    return trends_p(cells)


@pytest.fixture
def fewer_papers(monkeypatch):
    monkeypatch.setattr(trends, "_PAPERS", 2000)


@pytest.mark.slow
@pytest.mark.usefixtures("fewer_papers")
@pytest.mark.parametrize("shared", [True, False], ids=["shared samples", "no shared samples"])
@pytest.mark.parametrize(
    ("design", "papers_replicates"),
    [
        ("bias", 10),
        ("mse", 10),
        ("mse", 100),
        ("mae", 10),
        ("mae", 1000),
        ("coverage", 100),
        ("coverage", 2000),
        ("relative_error", 10),
    ],
)
def test_about_one_right_table_in_a_hundred_fails(design, papers_replicates, shared, rng):
    papers = 200 if design == "relative_error" else 600
    p = [p_of_a_paper(design, papers_replicates, rng, shared=shared) for _ in range(papers)]
    failed = np.count_nonzero(np.less(p, 0.01))
    print(f"{design}, {papers_replicates}, shared {shared}: {failed} of {papers}")
    assert failed <= 0.01 * papers + 2.6 * (0.01 * papers) ** 0.5


@pytest.mark.usefixtures("fewer_papers")
@pytest.mark.parametrize("design", ["bias", "relative_error"])
def test_a_wrong_slope_fails_and_a_right_one_passes(design, rng):
    assert p_of_a_paper(design, 10, rng) > 0.01
    assert p_of_a_paper(design, 10, rng, tilt=4 if design == "relative_error" else 0.4) < 0.01


def lengths_as_printed(slope):
    """Return a table whose every cell is within its tolerance, if the slope is not too large."""
    from scipy import special, stats

    mean_sd = (2 / 19) ** 0.5 * special.gamma(10) / special.gamma(9.5)
    rows = ["level,length,replicates,source"]
    for rank, level in enumerate(LEVELS):
        length = 2 * stats.t.ppf((1 + level) / 2, 19) * mean_sd / 20**0.5
        rows.append(
            f"{level},{length * (1 + slope * (rank / 9.5 - 1)):.3f},10,Table {rank % 2 + 1}"
        )
    Path("printed.csv").write_text("\n".join(rows))


LEVELS = [round(0.8 + 0.005 * step, 3) for step in range(20)]


@pytest.mark.usefixtures("here")
def test_tables_whose_cells_agree_do_not_reproduce_if_their_trends_differ():
    settings = {"population": "norm", "statistic": "mean", "n": 20}
    config = {"settings": settings, "methods": "t", "measures": "length", "level": LEVELS}
    write_config(**config, replicates=100, published="printed.csv", paper="Doe (2020)")
    lengths_as_printed(slope=0.0)
    said = " ".join(run().stdout.split())
    assert said.count("reproduces, 10 of 10 cells agree") == said.count("The trends agree") == 2
    lengths_as_printed(slope=0.1)
    said = " ".join(run().stdout.split())
    assert "reproduces" not in said
    assert said.count("partly, 10 of 10 cells agree") == said.count("The trends differ") == 2
    cli("report", "out", "--readme")
    assert "trends agree in 0 of 1 study" in Path("out/README.md").read_text("utf-8")

    said = run("study.yaml", "--replicates", 20).stdout
    [line] = [line for line in said.splitlines() if "needs 100 replicates" in line]
    assert line.endswith("simstudy run study.yaml --replicates 100 --out out")
    assert not read_results(Path("out")).manifest.trends


@pytest.mark.slow
@pytest.mark.usefixtures("here")
def test_setting_2_with_a_two_sided_interval_does_not_reproduce():
    two_sided = {"name": "2", "population": "uniform", "statistic": "max", "n": 20000, "theta": 1}
    config = "extends: setting2\nreplicates: 100\nmeasures: relative_error\nsettings: "
    Path("wrong.yaml").write_text(config + str(two_sided | {"quantiles": [0.025, 0.975]}))
    cli("run", "wrong.yaml", "--out", "out")
    [paper] = make_scorecard({"wrong": read_results(Path("out"))})
    assert paper.total.agreeing > 0.9 * paper.total.cells
    assert [score.trends_p < 0.01 for score in paper.scores] == [True, True]
    assert "reproduces" not in [score.outcome for score in paper.scores]


@pytest.mark.parametrize("setting", ["1a", "1b", "1b-alt", "2"])
def test_the_committed_results_of_the_thesis_pass(setting):
    [test] = read_results(ROOT / f"results/setting{setting}-200").manifest.trends
    assert test.p > 0.01 and test.cells >= 280
