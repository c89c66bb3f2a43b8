"""A log keeps the first error, the warnings and the notes of a sample and its subsamples."""

from collections.abc import Callable
from typing import Any, TypeVar

from simstudy.errors import Undefined, error_text
from simstudy.notes import NoteKind, Notes

_T = TypeVar("_T")


class Log(Notes):
    """The notes on one sample, and the first error that its statistic raised."""

    first_error: BaseException | None = None

    def fail(self, error: BaseException) -> None:
        if self.first_error is None:
            self.first_error = error

    @property
    def warnings(self) -> list[str]:
        return self.texts(NoteKind.WARNING)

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
