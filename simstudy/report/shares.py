"""How sure a share is. Ten in ten has an mcse of 0, but is not exact."""

import math

from simstudy.analysis.results import Row
from simstudy.files import as_number
from simstudy.measures import MEASURES

Z = 1.96


def is_share(row: Row) -> bool:
    return row["measure"] in MEASURES and MEASURES[row["measure"]].is_proportion


def shown_error(row: Row) -> float:
    """The mcse. A share of 0 or 1 gets that of a share with one replicate the other way."""
    error, count = as_number(row["mcse"]), int(row["replicates"])
    if not is_share(row) or as_number(row["estimate"]) not in (0, 1):
        return error
    return max(error, math.sqrt((count - 1) / count**3)) if count > 1 else math.nan


def error_band(row: Row) -> tuple[float, float]:
    """A 95% interval for what the estimate tends to: Wilson's for a share."""
    value, error = as_number(row["estimate"]), as_number(row["mcse"])
    if not is_share(row) or math.isnan(value):
        return value - Z * error, value + Z * error
    # As many independent replicates as would give this error.
    count = value * (1 - value) / error**2 if 0 < value < 1 and error else int(row["replicates"])
    middle = (count * value + Z**2 / 2) / (count + Z**2)
    half = Z * math.sqrt(count * value * (1 - value) + Z**2 / 4) / (count + Z**2)
    return middle - half, middle + half
