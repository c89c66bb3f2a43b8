"""A log keeps the first error, the warnings and the notes of a sample and its subsamples."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from simstudy.errors import Undefined, error_text

_T = TypeVar("_T")


@dataclass
class Log:
    first_error: BaseException | None = None
    # Dicts serve as ordered sets.
    warnings: dict[str, None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)

    def fail(self, error: BaseException) -> None:
        if self.first_error is None:
            self.first_error = error

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def note(self, message: str) -> None:
        self.notes[message] = None

    def attempt(self, work: Callable[..., _T], *arguments: Any) -> _T | None:
        """Return the work's result, or else None and keep the cause as the first error."""
        try:
            return work(*arguments)
        except Undefined as error:
            if str(error) != self.reason():
                error.__cause__ = error.__cause__ or self.first_error
                self.first_error = error
            return None

    def reason(self) -> str:
        error = self.first_error
        return "the statistic is undefined" if error is None else error_text(error)
