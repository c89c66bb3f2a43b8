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
# The other files of results have the summary's key columns beside these.
_OF_OTHER_FILES = ("replicate", "decimals", "why", "first_replicate", "first_error", "replay")
_OF_SETTINGS = ("population", "statistic", "level")
TAKEN_FROM_FACTORS = RESERVED_COLUMNS | {*_OF_OTHER_FILES, *_OF_SETTINGS}
# An own method may fill the columns of the built-in options, but `within` stands for a measure.
TAKEN_FROM_OPTIONS = (TAKEN_FROM_FACTORS - {"b", *_ALWAYS}) | {"method", "within"}


def key_columns(cells: Iterable[Mapping[str, Any]]) -> list[str]:
    """The columns that name a cell: its setting and labels, n, its method and the options."""
    before: set[str] = set()
    after: set[str] = set()
    for names in {tuple(cell) for cell in cells}:
        before.update(names[1 : names.index("n")])
        after.update(names[names.index("n") + 1 :])
    return ["setting", *sorted(before - after), "n", *_ALWAYS, *sorted(after - set(_ALWAYS))]
