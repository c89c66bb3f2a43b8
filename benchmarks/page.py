"""Puts a part's figures into docs/benchmarks.md, so that none is copied by hand."""

import re
from typing import Any

from benchmarks.measuring import ROOT
from simstudy.files import write_atomically

PAGE = ROOT / "docs" / "benchmarks.md"


def _shown(cell: Any) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
    if isinstance(cell, int):
        return f"{cell:,}"
    return "" if cell is None else str(cell)


def as_markdown(rows: list[list[Any]]) -> str:
    header, *body = rows
    rule = ["---" if isinstance(cell, str) else "---:" for cell in body[0]]
    return "\n".join(f"| {' | '.join(map(_shown, row))} |" for row in [header, rule, *body])


def fill(name: str, text: str) -> None:
    """Replace what stands between the page's two marks of this name, if it has them."""
    marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    page = marks.sub(lambda found: f"{found[1]}{text}\n{found[2]}", PAGE.read_text("utf-8"))
    write_atomically(PAGE, page)
