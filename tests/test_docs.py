"""The manual's examples print what it says, and its links lead somewhere."""

import re
import runpy

import pytest
from commands import ROOT
from manual import EXAMPLE, shows, with_real_outputs
from with_r import has_r

from simstudy.papers import bundled_papers
from simstudy.resampling.intervals import INTERVALS
from simstudy.statistics import STATISTICS
from simstudy.study.methods import METHODS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_LINKS = PAGES + [
    ROOT / folder / "README.md" for folder in ("results", "configs/published", "tests/reference")
]
WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))]


@pytest.fixture
def registries():
    """One page adds to them."""
    before = [(registry, dict(registry)) for registry in (STATISTICS, INTERVALS, METHODS)]
    yield
    for registry, entries in before:
        registry.clear()
        registry.update(entries)


@pytest.mark.slow
@pytest.mark.usefixtures("here", "registries")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_print_what_the_page_says(page):
    if page.name == "r.md" and not has_r():
        pytest.skip("R is not installed")
    assert with_real_outputs(page) == page.read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_example_is_run_unless_it_needs_make_or_a_cluster(page):
    others = EXAMPLE.sub("", page.read_text("utf-8"))
    for language, text in re.findall(r"^```(\w*).*?\n(.*?)^```", others, re.M | re.S):
        assert language == "text" or text.startswith("make ") or "dask" in text


def test_dots_in_an_output_stand_for_whole_lines_only():
    assert shows("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not shows("a\n...\nd\n", "a\nb\ncd\n")
    assert not shows("a\n", "a\nb\n")


@pytest.mark.parametrize("page", WITH_LINKS, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    text = re.sub(r'src="(.*?)"', r"](\1)", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]


def test_the_readme_the_page_on_reproduction_and_the_scorecard_follow_the_results():
    tables = runpy.run_path(str(ROOT / "docs" / "conclusions.py"))
    for page in tables["PAGES"]:
        text = page.read_text("utf-8")
        assert "<!-- " in text and tables["with_current_tables"](text) == text
    papers = [tables["scored"](name) for name in bundled_papers()]
    assert [paper.total.not_run for paper in papers] == [0] * 5
    counts = [tally for paper in papers for tally in paper.by_origin.values()]
    for name in ("README.md", "docs/reproduction.md", "results/README.md"):
        text = (ROOT / name).read_text("utf-8")
        assert [t for t in counts if f"{t.agreeing:,} of {t.cells:,}" not in text] == []
