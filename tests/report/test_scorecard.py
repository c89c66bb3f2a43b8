"""The scorecard: each printed number once, with reasons, forms and what is not run."""

from pathlib import Path

import pytest
from commands import cli, run, setting, sheet, write_config

from simstudy.analysis.results import read_results
from simstudy.report.scorecard import Tally, make_scorecard

pytestmark = pytest.mark.usefixtures("here")

PRINTED = """measure,n,published,published_replicates,source
length,20,0.85,inf,Table 1
length,40,0.61,inf,Table 1
length,80,9.99,100,Table 2
length,160,0.31,100,Table 2
"""


def study(out, n, **changes):
    Path("printed.csv").write_text(PRINTED)
    config = {"paper": "Doe (2020)", "published": "printed.csv", "measures": "length"}
    return run(write_config(settings=[setting(n=n)], **config | changes), out=out)


def counts(*folders):
    papers = make_scorecard({folder: read_results(Path(folder)) for folder in folders})
    return next(paper.total for paper in papers if paper.name == "Doe (2020)")


def pages(*folders):
    cli("report", *folders, "--readme")
    return [Path("all", name).read_text("utf-8") for name in ("README.md", "report.html")]


def test_a_number_counts_under_the_first_study_and_is_not_run_only_if_none_has_it():
    study("all/first", [20, 40])
    study("all/second", [40, 80], level=0.5)
    assert counts("all/first") == Tally(cells=2, agreeing=2, not_run=2)
    assert counts("all/first", "all/second") == Tally(cells=3, agreeing=2, not_run=1)
    assert counts("all/second", "all/first") == Tally(cells=3, agreeing=1, not_run=1)
    for page in pages("all/first", "all/second"):
        assert "2 of 3 cells agree, 1 not run" in page
        assert "These cells count under first" in page and "no cell has n" in page


def test_a_folder_of_format_1_shares_its_numbers_too():
    study("old", [20, 40])
    study("new", [40, 80])
    sheet("comparison", "old").drop(columns="matched_on").to_csv("old/comparison.csv", index=False)
    Path("old/not_run.csv").unlink()
    assert counts("old", "new") == Tally(cells=3, agreeing=2, not_run=1)


def test_each_form_gets_its_share_and_the_first_counts():
    said = study("all", [20, 40], level=[0.5, 0.95]).stdout
    assert counts("all") == Tally(cells=2, agreeing=0, not_run=2)
    for text in [" ".join(said.split()), *pages("all")]:
        assert "level=0.5: 0 of 2 (0%); level=0.95: 2 of 2 (100%)" in text


def test_a_reason_stands_beside_the_table_that_differs():
    reasons = {"table 2": "A misprint.", "Table 1": "Needless.", "Tabel 3": "Astray."}
    done = study("all", [20, 40, 80, 160], reasons=reasons)
    assert "unknown printed table 'Tabel 3'" in done.stderr
    for text in [" ".join(done.stdout.split()), *pages("all")]:
        assert "A misprint." in text and "Needless." not in text.partition("Command and code")[0]
    assert "gives no reason" in " ".join(study("all", [80, 160]).stdout.split())


def test_an_inferred_form_has_its_own_line_and_never_counts():
    said = study("all", [20, 40], level=[0.95, 0.5], inferred={"level": 0.95}).stdout
    assert counts("all") == Tally(cells=2, agreeing=0, not_run=2)
    assert "Table 1: differs, 0 of 2" in said
    assert "Table 1 (inferred form): reproduces, 2 of 2" in said
    for page in pages("all"):
        assert "(inferred form)" in page and "no independent check" in page
    write_config(inferred={"levl": 0.95})
    assert "unknown column 'levl'" in run(status=2).stderr


def test_the_first_lines_keep_the_origins_apart_and_take_each_claim_at_its_strongest():
    def claim(says, source, above):
        return {"says": says, "source": source, "measure": "length", "above": above}

    claims = [claim("Long", "Section 1", 0), claim("Short", "Mine", 9), claim("Near", "", 0.5)]
    shared = {"claims": claims, "origins": {"Table 2": "data", "Mine": "ours"}}
    study("all/few", [20, 40, 80], replicates=2, **shared)
    study("all/many", [20, 40, 80], replicates=60, **shared)
    assert sheet("claims", "all/few")["verdict"][2] == "undecided"
    readme, page = pages("all/few", "all/many")
    assert readme.index("| Doe (2020) | 2 hold; of ours, 1 fails |") < readme.index("###")
    for text in (readme, page):
        assert "2 of 2 printed; 0 of 1 in the authors" in text
