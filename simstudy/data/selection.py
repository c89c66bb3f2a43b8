"""A Selection holds the user's options on what to take from the data."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from simstudy.errors import InputError, unknown_name

Shape = Literal["column", "pair", "groups", "regression", "any"]
Factors = Literal["dummies", "codes"]
Name = str | int  # a column's header, or its number from 1

_CODINGS = get_args(Factors)
_FILE_OPTIONS = ("separator", "decimal", "header", "encoding", "sheet")


@dataclass(frozen=True, eq=False)
class Selection:
    """These options say which columns play which part, and how a file is written.

    `group`, `strata` and `cluster` are each a column, or a vector with a label for each row.
    """

    columns: Sequence[Name] | Name | None = ()
    response: Name | None = None
    drop: Sequence[Name] | Name | None = ()
    factors: Factors = "dummies"
    drop_missing: bool = False
    group: object = None
    strata: object = None
    cluster: object = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    encoding: str | None = None
    sheet: Name | None = None

    def __post_init__(self) -> None:
        if self.factors not in _CODINGS:
            raise InputError(unknown_name("factors", self.factors, _CODINGS))
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}.")

    @property
    def is_plain(self) -> bool:
        """Return whether it names no column, and says nothing of a file."""
        named = (self.response, self.group, self.strata, self.cluster)
        written = (self.separator, self.decimal, self.header, self.encoding, self.sheet)
        is_unset = all(option is None for option in named + written)
        return is_unset and not as_list(self.columns) and not as_list(self.drop)

    def refuse_file_options(self, source: str, kind: str, allowed: Sequence[str] = ()) -> None:
        """Refuse any option that would have no effect on this `kind` of source."""
        for option in _FILE_OPTIONS:
            if option not in allowed and getattr(self, option) is not None:
                raise InputError(
                    f"{source}: --{option} (`{option}`) does not apply to {kind}. Leave it out."
                )


@dataclass(frozen=True)
class Verbatim:
    """Asks a reader to keep rows of empty cells, and the spelling of some columns' cells."""

    columns: Callable[[Sequence[str]], Collection[str]]  # picks them from the header


def as_list(names: Sequence[Name] | Name | None) -> list[Name]:
    """Return one name, several or none as a list."""
    if names is None:
        return []
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [names]
    return list(names)
