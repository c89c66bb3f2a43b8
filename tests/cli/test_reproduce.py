"""The command `reproduce`, and the file of papers behind it."""

import re
from pathlib import Path

import pytest
from commands import cli, sheet

from simstudy.papers import bundled_papers
from simstudy.study.config.bundled import bundled_studies
from simstudy.study.config.model import load_config

pytestmark = pytest.mark.usefixtures("here")


def test_each_papers_studies_are_listed_under_it_and_the_long_ones_apart():
    papers = bundled_papers()
    assert list(papers) == ["thesis", "moonboot", "zhang", "nlogn", "ullah"]
    paper_of = {name: load_config(name).config.paper for name in bundled_studies()}
    for paper in papers.values():
        of_paper = {name for name in paper_of if paper_of[name] == paper.paper}
        assert of_paper - {"moonboot-figure4-full"} == {*paper.studies, *paper.long}
        assert not re.search("goetze|-200$", "\n".join(paper.studies), re.M)
        assert bool(paper.long) == bool(paper.long_takes)
        assert set(paper.stronger) <= set(paper.studies)
        assert set(paper.stronger.values()) <= set(paper.long)


def test_the_list_opens_with_the_papers_and_the_thesis_first():
    lines = cli("list").stdout.splitlines()
    assert lines[0].startswith("Papers") and lines[1].split()[:2] == ["thesis", "White"]
    assert lines[8].split()[0] == "setting1a"


def test_a_paper_is_brief_unless_verbose():
    words = ["reproduce", "zhang", "--replicates", 3, "--jobs", 1, "--out", "here"]
    brief, verbose = cli(*words).output, cli(*words, "--verbose").output
    for said in (brief, verbose):
        assert said.startswith("Y. Zhang (2021).") and "Scorecard for Zhang (2021)" in said
        assert "undecided  Subsets with replacement cover" in said
    assert "tables/table1.csv" in verbose and "tables/table1.csv" not in brief
    assert set(sheet("claims", "here/zhang-2000")["cells"]) == {12}


def test_a_paper_without_long_studies_says_so():
    assert "no long studies" in cli("reproduce", "zhang", "--long", status=2).stderr
    assert not Path("results").exists()


@pytest.mark.slow
def test_the_whole_thesis_takes_at_most_80_lines_and_names_each_ground_truth():
    said = cli("reproduce", "thesis", "--replicates", 2).output
    assert len(said.splitlines()) <= 72  # a slow machine adds a line of progress a minute
    assert said.count("from 10,000 samples: the true width is") == 4
    assert len(re.findall("^  (holds|fails|undecided) ", said, re.M)) == 29
