"""The errors that users see, and the wording they share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class OptionError(InputError):
    """Bad input under one option, or under a path of config keys."""

    def __init__(self, key: str | int | tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.path = key if isinstance(key, tuple) else (key,)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return OptionError, (self.path, str(self))


class RunError(RuntimeError):
    """Work that started on good input and could not finish."""


class Undefined(RunError):
    """A method has no result on this sample."""


class ResamplingWarning(UserWarning):
    """A result that needs care."""


@contextmanager
def blame(*path: str | int) -> Iterator[None]:
    """Put bad input in the block down to this option or path of keys."""
    try:
        yield
    except InputError as error:
        raise OptionError((*path, *getattr(error, "path", ())), str(error)) from None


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


def error_text(error: BaseException) -> str:
    """Return an error as text that any file can hold. Any but our own `Undefined` has its class."""
    try:
        message = printable(str(error))
    except Exception:  # a user's class of error may have a faulty __str__
        message = "(its message cannot be shown)"
    return message if isinstance(error, Undefined) else f"{type(error).__name__}: {message}"


def printable(text: str) -> str:
    """Return the text with an escape for each character that UTF-8 cannot encode."""
    return text.encode("utf-8", "backslashreplace").decode()
