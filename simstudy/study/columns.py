"""The columns of the summary."""

from collections.abc import Iterable, Mapping
from typing import Any

VALUE_COLUMNS = ("estimate", "mcse", "replicates", "failed", "left_out")
VERDICT_COLUMNS = (
    "published",
    "published_replicates",
    "relation",
    "source",
    "tolerance",
    "verdict",
)
_ALWAYS = ("method", "r", "s", "gamma", "m", "m_rule", "interval")
RESERVED_COLUMNS = frozenset(
    ["setting", "n", "b", "component", "measure", *_ALWAYS, *VALUE_COLUMNS, *VERDICT_COLUMNS]
)


def key_columns(cells: Iterable[Mapping[str, Any]]) -> list[str]:
    """The columns that name a cell: its setting and labels, n, its method and the options."""
    before: set[str] = set()
    after: set[str] = set()
    for names in {tuple(cell) for cell in cells}:
        before.update(names[1 : names.index("n")])
        after.update(names[names.index("n") + 1 :])
    return ["setting", *sorted(before - after), "n", *_ALWAYS, *sorted(after - set(_ALWAYS))]
