"""How a config states a claim: a conclusion, written as a comparison of cells."""

import math
from typing import Annotated, Any, Self, TypeAlias

from pydantic import PlainValidator, TypeAdapter, model_validator

from simstudy.errors import InputError, OptionError
from simstudy.study.config.layouts import MeasureName, Where
from simstudy.study.config.values import Model, Number, OneOrMore, Text, between, key, number

RELATIONS = ("below", "above", "near")
_Filter: TypeAlias = dict[str, OneOrMore[Text]]


def _read_partner(given: Any) -> float | dict[str, list[str]]:
    """Read what a claim compares its cells with: a filter, or a number."""
    if isinstance(given, dict) and given:
        return TypeAdapter(_Filter).validate_python(given)
    try:
        return number(given)
    except InputError:
        problem = "give a number (a share as 0.9, not 90%), or columns such as {method: bootstrap}"
        raise InputError(problem) from None


_Partner: TypeAlias = Annotated[
    Any, PlainValidator(_read_partner, json_schema_input_type=Number | _Filter)
]


class Claim(Model):
    """A statement that a measure of some cells lies below, above or near that of others."""

    says: Text = key(..., "The conclusion, in words.")
    source: Text = key("", "Where a paper draws it, such as Section 4.1.")
    measure: MeasureName = key(..., "The measure that is compared.")
    where: Where | None = key(None, "The cells that it is about; by default all.")
    below: _Partner = key(None, "A number, or the columns in which each cell's partner differs.")
    above: _Partner = key(None, "A number, or the columns in which each cell's partner differs.")
    near: _Partner = key(None, "A number, or the columns in which each cell's partner differs.")
    within: Annotated[float, *between(0, math.inf)] | None = key(None, "The margin of near.")
    every: bool = key(False, "It is about each cell, and not about their mean.")

    @model_validator(mode="after")
    def _makes_one_comparison(self) -> Self:
        given = [relation for relation in RELATIONS if getattr(self, relation) is not None]
        if not given:
            raise InputError("a claim needs one of below, above and near; add it")
        if len(given) > 1:
            raise OptionError(given[1], f"{' and '.join(given)} are separate claims; keep one")
        if self.near is not None and self.within is None:
            raise OptionError("near", "near needs a margin; add one, as in within: 0.02")
        if self.near is None and self.within is not None:
            raise OptionError("within", f"within is the margin of near, and not of {given[0]}")
        return self

    @property
    def relation(self) -> str:
        """Return which of below, above and near it states."""
        return next(relation for relation in RELATIONS if getattr(self, relation) is not None)

    @property
    def partner(self) -> float | dict[str, list[str]]:
        """Return the number that its cells are compared with, or the filter of their partners."""
        partner: float | dict[str, list[str]] = getattr(self, self.relation)
        return partner

    @property
    def claimed_range(self) -> tuple[float, float]:
        """Return the range in which it claims that a cell less its partner lies."""
        if self.within is not None:
            return -self.within, self.within
        return (-math.inf, 0.0) if self.relation == "below" else (0.0, math.inf)

    def check_of_share(self) -> None:
        """Refuse a number or a margin that no share can have, as a percentage is."""
        for name, value in ((self.relation, self.partner), ("within", self.within)):
            if isinstance(value, float) and (value > 1 or (name == "within" and value == 1)):
                problem = f"{self.measure} is a share between 0 and 1"
                raise OptionError(name, f"{problem}; for {value:g}%, write {value / 100:g}")
