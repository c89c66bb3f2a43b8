"""The columns of the summary, and of the files beside it."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

MEAN = "(mean)"  # the component that is the mean over all others
VALUE_COLUMNS = ("estimate", "mcse", "replicates", "failed", "left_out")
VERDICT_COLUMNS = (
    "published",
    "published_replicates",
    "relation",
    "source",
    "tolerance",
    "verdict",
)
FAILURE_COLUMNS = ("failed", "first_replicate", "first_error", "replay")
WARNING_COLUMNS = ("message", "count", "first_replicate", "replay")
_ALWAYS = ("method", "r", "s", "gamma", "m", "m_rule", "interval")
RESERVED_COLUMNS = frozenset(
    ["setting", "n", "b", "component", "measure", *_ALWAYS, *VALUE_COLUMNS, *VERDICT_COLUMNS]
)
# The other files of results have the summary's key columns beside these.
_OF_OTHER_FILES = ("replicate", "decimals", "why", *FAILURE_COLUMNS)
_OF_SETTINGS = ("population", "statistic", "level")
_SIZES = {"gamma", "b", "m", "r", "s"}  # free for a factor, unless a method has that option
TAKEN_FROM_FACTORS = (RESERVED_COLUMNS - _SIZES) | {*_OF_OTHER_FILES, *_OF_SETTINGS}
# An own method may fill the columns of the built-in options, but `within` stands for a measure.
TAKEN_FROM_OPTIONS = (TAKEN_FROM_FACTORS - {*_ALWAYS}) | {"method", "within"}
SETTING_COLUMNS = [
    *("setting", "population", "statistic", "n", "component"),
    *("theta", "theta_mcse", "theta_source", "rate", "rate_source"),
    *("assessment", "truth", "truth_mcse", "truth_samples", "rate_mcse"),
]


def factor_column(factor: str) -> str:
    """Return a factor's heading in settings.csv, where `theta` and `population` are taken."""
    return f"{factor}_factor" if factor in SETTING_COLUMNS else factor


def free_name(name: str, taken: Collection[str]) -> str:
    """Return the heading of a column of values, where a factor may have taken its name."""
    return f"{name}_value" if name in taken else name


def key_columns(cells: Iterable[Mapping[str, Any]]) -> list[str]:
    """Return the columns that name a cell: its setting and labels, n, its method and options."""
    before: set[str] = set()
    after: set[str] = set()
    for names in {tuple(cell) for cell in cells}:
        before.update(names[1 : names.index("n")])
        after.update(names[names.index("n") + 1 :])
    factors = sorted(before - after)
    usual = [name for name in _ALWAYS if name not in factors]
    return ["setting", *factors, "n", *usual, *sorted(after - set(_ALWAYS))]


def varying_factors(
    settings: Iterable[tuple[str, Mapping[str, Any]]], columns: Iterable[str]
) -> list[str]:
    """Return the columns that tell apart settings of one name. Each comes with its labels."""
    first_of_name: dict[str, Mapping[str, Any]] = {}
    varying = set()
    for name, labels in settings:
        first = first_of_name.setdefault(name, labels)
        varying |= {
            column for column in {*first, *labels} if first.get(column) != labels.get(column)
        }
    return [column for column in columns if column in varying]
