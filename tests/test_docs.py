"""The manual's examples run, and its links lead somewhere.

A block marked `file=NAME` is written to that file, and one marked `run` is run, in page order.
"""

import re
import shlex
from pathlib import Path

import pytest
from commands import ROOT, cli, sheet

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(\w+) (run|file=\S+)\n(.*?)^```", re.M | re.S)


def run_examples(page):
    for language, mark, text in EXAMPLE.findall(page.read_text("utf-8")):
        if mark != "run":
            Path(mark.removeprefix("file=")).write_text(text)
        elif language == "python":
            exec(text, {})
        else:
            for program, *words in (shlex.split(line, comments=True) for line in text.splitlines()):
                assert program == "simstudy"
                assert cli(*words).stdout


@pytest.mark.parametrize("name", ["README.md", "docs/configs.md", "docs/commands.md"])
def test_examples_run(name, here):
    run_examples(ROOT / name)
    assert list(here.glob("results/*/summary.csv"))


def test_the_walk_through_ends_in_a_coverage_table(here):
    run_examples(ROOT / "docs/own-study.md")
    table = sheet("tables/coverage", "results/trimmed")
    assert len(table) == 3
    assert table["n=200"].between(0.89, 0.99).all()
    assert Path("results/contaminated/summary.csv").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]
