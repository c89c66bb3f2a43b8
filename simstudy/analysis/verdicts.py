"""The verdict on each printed number."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from simstudy.files import as_text, comparable
from simstudy.study.measures import MEASURES, Estimate
from simstudy.study.printed import NOT_KEYS, Printed


class Matcher:
    """Finds the printed rows whose every filled key agrees with a row of the summary."""

    def __init__(self, printed: list[Printed]) -> None:
        self.index: dict[tuple[str, ...], dict[tuple[str, ...], list[Printed]]] = {}
        for row in printed:
            keys = tuple(key for key in row if key not in NOT_KEYS)
            values = tuple(comparable(row[key]) for key in keys)
            self.index.setdefault(keys, defaultdict(list))[values].append(row)

    def matches(self, row: Mapping[str, Any]) -> Iterator[Printed]:
        for keys, rows in self.index.items():
            yield from rows.get(tuple(comparable(as_text(row.get(key))) for key in keys), [])


def verdict(ours: Estimate, replicates: int, measure: str, printed: Printed) -> dict[str, Any]:
    """Two numbers agree within t(0.995, N - 1) standard errors, plus the printed rounding."""
    from scipy.special import stdtrit

    value, theirs = float(printed["published"]), float(printed["published_replicates"])
    sd = ours.sd
    if MEASURES[measure].is_proportion:
        pooled = value + (ours.value - value) * replicates / (replicates + theirs)
        sd = math.sqrt(max(pooled * (1 - pooled), 0.0))
    # A simulated paper has a ground truth of its own, with an error like ours.
    truths = 2 if math.isfinite(theirs) else 1
    error = math.sqrt(sd**2 * (1 / replicates + 1 / theirs) + truths * ours.shared_error**2)
    decimals = printed.get("decimals") or -int(Decimal(printed["published"]).as_tuple().exponent)
    tolerance = float(stdtrit(replicates - 1, 0.995)) * error + 0.5 * 10.0 ** -int(decimals)
    relation, gap = printed.get("relation", "="), ours.value - value
    excess = {"=": abs(gap), "<=": gap, ">=": -gap}[relation]
    return {
        "published": value,
        "published_replicates": theirs,
        "relation": {"=": "equals", "<=": "at most", ">=": "at least"}[relation],
        "source": printed.get("source", ""),
        "tolerance": tolerance,
        "verdict": "agrees" if excess <= tolerance else "differs",
    }
