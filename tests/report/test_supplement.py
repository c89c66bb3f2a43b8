"""The report as a paper's supplement: the design in a paragraph, and the user's files."""

import html
import re
from pathlib import Path

import pytest
from commands import cli, run, setting, sheet, write_config

import simstudy
from simstudy.analysis.results import read_results
from simstudy.report.design import describe_design

pytestmark = pytest.mark.usefixtures("here")

OWN = """\
from helper import LIMIT  # </pre><script>alert(1 < 2 & 3)</script>

def flaky(x, by):
    assert x[0] < LIMIT
    return {"estimate": by * x.sum() /len(x)/ 1}
"""


def own_study(code=OWN, **changes):
    Path("own.py").write_text(code)
    Path("helper.py").write_text("LIMIT = 1\n")
    methods = [{"name": "own.py:flaky", "by": [1, 2]}, "estimate"]
    run(write_config(methods=methods, measures="bias", **changes))


def test_the_paragraph_gives_the_design_in_order():
    population = {"name": "norm", "loc": [0, 0.5]}
    own_study(settings=[setting(population=population, n=[10, 20])], display={"loc": "μ"})
    failures = sheet("failures")["failed"]
    expected = [
        "were norm(loc=0) and norm(loc=0.5), with n = 10 and 20.",
        "We varied μ (0 and 0.5). This made 4 scenarios.",
        "The statistic was mean.",
        "θ, derived from the population, was 0 for μ = 0; and 0.5 for μ = 0.5.",
        "The methods were flaky (by: 1 and 2) and estimate.",
        "We measured bias",
        "12 replicates, from the seed 3.",
        f"{failures.sum()} replicates failed, in {len(failures)} cells",
        f"simstudy {simstudy.__version__}, NumPy",
    ]
    paragraph = describe_design(read_results(Path("out")))
    assert re.search(".*".join(map(re.escape, expected)), paragraph), paragraph


def test_the_report_lists_the_files_as_text_and_without_their_folders(here):
    own_study(OWN + f"DATA = {str(here / 'data.csv')!r}\n")
    files = {name: Path(name).read_text() for name in ("study.yaml", "helper.py")}
    Path("own.py").unlink()  # the report needs only the folder
    cli("report", "out")
    page = Path("out/report.html").read_text("utf-8")
    folded = re.findall("<details><summary>([^<]*)</summary><pre>\n(.*?)</pre>", page, re.S)
    listed = {name: html.unescape(text) for name, text in folded}
    assert listed.items() >= (files | {"own.py": OWN + "DATA = 'data.csv'\n"}).items()
    assert "<script>" not in page and "from the seed 3" in page


def test_a_new_comment_reaches_the_listing():
    own_study()
    own_study(OWN + "# a remark\n")
    assert read_results(Path("out")).manifest.listings["own.py"].endswith("# a remark\n")
