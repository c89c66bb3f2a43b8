"""The pages on data and populations show what their examples print."""

import re
import shlex
from pathlib import Path

import pytest
from commands import ROOT, cli


@pytest.mark.parametrize("name", ["data-files.md", "populations.md"])
def test_the_example_prints_what_the_page_shows(name, here):
    page = (ROOT / "docs" / name).read_text("utf-8")
    (mark, content), (_, command), (_, shown) = re.findall(
        r"^```(.+?)\n(.*?)^```", page, re.M | re.S
    )
    Path(mark.partition("file=")[2]).write_text(content, "utf-8")
    printed = cli(*shlex.split(command)[1:], "--jobs", 1).output
    assert shown.removesuffix("...\n") in printed
