"""Which rows of the summary a layout shows, and which columns tell them apart."""

from collections.abc import Sequence

from simstudy.analysis.results import Results, Row
from simstudy.study.config.layouts import Layout

_BARE = frozenset(
    {"setting", "method", "measure", "component", "interval", "statistic", "population"}
)


def values_of(row: Row, columns: Sequence[str]) -> tuple[str, ...]:
    return tuple([row.get(column, "") for column in columns])


def of_settings(keys: Sequence[str]) -> list[str]:
    """The key columns that say which samples a cell sees, as against what is done with them."""
    return list(keys[: keys.index("n") + 1]) if "n" in keys else []


def select(results: Results, layout: Layout) -> list[Row]:
    """The rows of the summary that a layout shows, with their verdicts where there are any."""
    keys = results.key_columns
    verdicts = {values_of(row, keys): row for row in results.comparison.rows}
    keeps = layout.row_filter()
    return [
        verdicts.get(values_of(row, keys), row)
        for row in results.summary.rows
        if row["measure"] in layout.measure and keeps(row)
    ]


def of_measure(results: Results, measure: str) -> list[Row]:
    return [row for row in results.summary.rows if row["measure"] == measure]


def distinguishing(rows: Sequence[Row], named: Sequence[str], keys: Sequence[str]) -> list[str]:
    """The further key columns that are needed to tell the rows apart.

    A formula comes before its value, so that m = n^(1/2) stays one series as n grows.
    """

    def count(columns: Sequence[str]) -> int:
        return len({values_of(row, columns) for row in rows})

    rules = [key for key in keys if key.endswith("_rule")]
    first = ["setting", "level", *of_settings(keys), "method", "gamma", *rules, "m"]
    added: list[str] = []
    distinct = count(named)
    for key in dict.fromkeys([*first, *keys]):
        if key in keys and distinct < len(rows) and len({row.get(key) for row in rows}) > 1:
            before, distinct = distinct, count([*named, *added, key])
            if distinct > before:
                added.append(key)
    return added


def describe(columns: Sequence[str], values: Sequence[str]) -> str:
    """A short label, such as `blb, s=10`."""
    parts = [
        value if column in _BARE else f"{column.removesuffix('_rule')}={value}"
        for column, value in zip(columns, values, strict=True)
        if value
    ]
    return ", ".join(parts)
