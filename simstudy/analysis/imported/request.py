"""What the user says of the columns of their replicates, and what they want to know."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from simstudy.analysis.imported.layout import LayoutFile
from simstudy.errors import InputError
from simstudy.files import Row, as_number
from simstudy.study.planning.measures import read_reference
from simstudy.verdicts import PublishedFile

NAMED_OUTPUTS = ("estimate", "se", "low", "high", "p", "df", "theta")  # each has a flag
USUAL_LEVEL = 0.95


@dataclass(frozen=True)
class Request:
    """The flags of `simstudy summarise`, or the keywords of the function, checked."""

    by: Sequence[str] = ()
    # By role, which is `replicate` or a named output. That of theta may turn out to be a formula.
    columns: Mapping[str, str] = field(default_factory=dict)
    theta: float | None = None  # one true value for all rows
    level: float | None = None
    measures: Sequence[Any] = ()
    reference: Row = field(default_factory=dict)
    in_common: bool = False
    mean_over_components: bool = False
    published: PublishedFile | None = None
    layout: LayoutFile | None = None

    @classmethod
    def of(
        cls, *, by: Any, theta: Any, level: Any, measures: Any, reference: Any, **others: Any
    ) -> "Request":
        """Return the request behind the command's flags, or the function's keywords."""
        level, theta = _single("level", level), _single("theta", theta)
        if level is not None and not (isinstance(level, Real) and 0 < float(level) < 1):
            raise InputError(f"level must be above 0 and below 1, such as 0.95; it is {level!r}")
        roles = (role for role in ("replicate", *NAMED_OUTPUTS) if role != "theta")
        columns = {role: _single(role, others.pop(role)) for role in roles}
        if isinstance(theta, str) and not math.isfinite(as_number(theta)):
            columns["theta"], theta = theta, None
        elif theta is not None and not (
            isinstance(theta, str | Real) and math.isfinite(float(theta))
        ):
            raise InputError(f"theta must be a finite number or a column's name; it is {theta!r}")
        published = PublishedFile.of(
            others.pop("published"),
            others.pop("published_replicates"),
            others.pop("published_columns"),
        )
        layout = others.pop("layout")
        return cls(
            by=list(dict.fromkeys(map(str, _listed(by)))),
            columns={role: str(name) for role, name in columns.items() if name is not None},
            theta=None if theta is None else float(theta),
            level=None if level is None else float(level),
            measures=_listed(measures),
            reference=read_reference(reference),
            published=published,
            layout=None if layout is None else LayoutFile(layout),
            **others,
        )


def _listed(given: Any) -> list[Any]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def _single(flag: str, given: Any) -> Any:
    """Return the one value of a flag, or None. Refuse a flag that has several."""
    values = _listed(given)
    if len(set(map(str, values))) > 1:
        remedies = {
            "theta": "For true values that differ, name a column that holds them",
            "level": "For levels that differ, put a column `level` in --by",
            "replicate": "Keep one",
        }
        of_methods = (
            "Give each method its own rows, with a column `method`; or, if each has its own "
            f"column, give one pattern such as --{flag} '{flag}_*'"
        )
        raise InputError(
            f"--{flag} takes one value, but has {values[0]} and {values[-1]}. "
            f"{remedies.get(flag, of_methods)}"
        )
    return values[0] if values else None
