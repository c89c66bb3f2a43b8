"""The errors that users see, and the wording they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class RunError(RuntimeError):
    """Work that started on good input and could not finish."""


class Undefined(RunError):
    """A method has no result on this sample."""


def unknown_name(kind: str, name: object, valid: Iterable[str], *, most: int = 40) -> str:
    """Say that `name` is no `kind`, with the nearest valid name and, if few, all of them.

    >>> unknown_name("statistic", "mena", ["max", "mean"])
    "unknown statistic 'mena'; did you mean 'mean'? Choose from: max, mean"
    """
    names = list(valid)
    shown = str(name)[:80]
    nearest = get_close_matches(shown, names, n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    listing = f" Choose from: {', '.join(names)}" if len(names) <= most else ""
    return f"unknown {kind} {shown!r}{hint}{listing}"
