"""What a user is told beside a result: one type of note, and the collector that keeps each once.

A note's kind says how it is shown, and is all that code may decide by. Its text is for people.
"""

from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum, auto
from typing import NamedTuple


class NoteKind(IntEnum):
    """What a note tells."""

    PROGRESS = auto()  # what a run is doing
    NOTE = auto()  # how the input was understood
    WARNING = auto()  # why a result may mislead
    LEFT_OUT = auto()  # a warning that some resamples had no estimate
    OF_POPULATION = auto()  # a warning that a user's population gave, and not their method


class Note(NamedTuple):
    """A sentence for the user."""

    kind: NoteKind
    text: str
    subject: str = ""  # what it is about, such as a setting or a file

    def __str__(self) -> str:
        return f"{self.subject}: {self.text}" if self.subject else self.text


class Notes:
    """Collects notes in their order, each once, and hands each new one to `show`.

    >>> notes = Notes()
    >>> notes.warn("it has ties", "x")
    >>> notes.note("it is sorted")
    >>> notes.warn("it has ties", "x")
    >>> notes.texts(), notes.texts(NoteKind.WARNING)
    (['x: it has ties', 'it is sorted'], ['x: it has ties'])
    """

    def __init__(self, show: Callable[[Note], None] | None = None) -> None:
        self._show = show
        self._by_text: dict[str, Note] = {}

    def add(self, note: Note) -> None:
        """Keep and show a note, unless the same has been said."""
        if str(note) not in self._by_text:
            self._by_text[str(note)] = note
            if self._show:
                self._show(note)

    def inform(self, text: str, subject: str = "") -> None:
        """Show what a run is doing. That is not kept, and may be said again."""
        if self._show:
            self._show(Note(NoteKind.PROGRESS, text, subject))

    def note(self, text: str, subject: str = "") -> None:
        self.add(Note(NoteKind.NOTE, text, subject))

    def warn(self, text: str, subject: str = "") -> None:
        self.add(Note(NoteKind.WARNING, text, subject))

    def note_each(self, texts: Iterable[str], subject: str = "") -> None:
        for text in texts:
            self.note(text, subject)

    def warn_each(self, texts: Iterable[str], subject: str = "") -> None:
        for text in texts:
            self.warn(text, subject)

    def texts(self, kind: NoteKind | None = None) -> list[str]:
        """Return the notes as a user reads them: all, or those of one kind."""
        return [text for text, note in self._by_text.items() if kind in (None, note.kind)]

    def __iter__(self) -> Iterator[Note]:
        return iter(self._by_text.values())
