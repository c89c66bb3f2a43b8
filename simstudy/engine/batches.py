"""A batch holds the outputs and the status of some replicates of one unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simstudy.arrays import Flags, Floats, Ints
from simstudy.engine.versions import Versions
from simstudy.notes import Note, NoteKind

_LEFT_OUT = "Resamples were left out"
_OF_POPULATION = "The population warned"


def left_out_warning(reason: str) -> Note:
    """Return the warning that some resamples of a replicate had no estimate."""
    return Note(NoteKind.LEFT_OUT, f"{_LEFT_OUT} after {reason}"[:300])


def population_warning(text: str) -> Note:
    """Return the warning that a user's population gave."""
    return Note(NoteKind.OF_POPULATION, text, _OF_POPULATION)


def saved_warning(text: str) -> Note:
    """Return a warning from a batch's file. Format 1 holds its kind in its first words."""
    if text.startswith(f"{_OF_POPULATION}: "):
        return population_warning(text.removeprefix(f"{_OF_POPULATION}: "))
    return Note(NoteKind.LEFT_OUT if text.startswith(_LEFT_OUT) else NoteKind.WARNING, text)


@dataclass
class Batch:
    """Some replicates of a unit, in the order of their numbers, which count from 0."""

    numbers: Ints
    values: Floats  # by replicate, point, component and field; NaN where an output is missing
    failed: Flags  # by replicate, point and component
    fields: tuple[str, ...] = ()  # the names of the outputs
    components: tuple[str, ...] = ()  # their labels, where the method itself names them
    truth_values: frozenset[str] = frozenset()  # the outputs that a method gave as True or False
    errors: dict[int, tuple[int, str]] = field(default_factory=dict)  # each point's first
    warnings: dict[Note, int] = field(default_factory=dict)  # ours, with their first replicates
    warned: dict[Note, Ints] = field(default_factory=dict)  # a user's, with all their replicates

    # How it was computed.
    versions: Versions = frozenset()
    corrections: tuple[str, ...] = ()
    overran: float | None = None  # the time limit, if that is why it failed
    # The machine caused a failure in it, so another run may fare better. None if not recorded.
    may_pass: bool | None = False
    is_legacy: bool = False  # saved without its status, names or the user's warnings

    @classmethod
    def of_failures(
        cls, reasons: Mapping[int, str], points: int, *, may_pass: bool = False
    ) -> "Batch":
        """Return the batch of replicates that have no result at all, from each one's reason."""
        first = min(reasons)
        return cls(
            np.array(sorted(reasons)),
            np.empty((len(reasons), points, 1, 0)),
            np.ones((len(reasons), points, 1), bool),
            errors=dict.fromkeys(range(points), (first, reasons[first][:500])),
            may_pass=may_pass,
        )

    @property
    def start(self) -> int:
        return int(self.numbers[0])

    @property
    def stop(self) -> int:
        return int(self.numbers[-1]) + 1

    def between(self, start: int, stop: int) -> "Batch":
        """Return those of its replicates that are from `start` to `stop` - 1."""
        if start <= self.start and self.stop <= stop:
            return self
        rows = slice(*self.numbers.searchsorted([start, stop]))
        warned = {note: own[(start <= own) & (own < stop)] for note, own in self.warned.items()}
        return replace(
            self,
            numbers=self.numbers[rows],
            values=self.values[rows],
            failed=self.failed[rows],
            errors={point: error for point, error in self.errors.items() if error[0] < stop},
            warnings={note: first for note, first in self.warnings.items() if first < stop},
            warned={note: own for note, own in warned.items() if len(own)},
        )


def join(parts: list[Batch], fields: Sequence[str] = ()) -> Batch:
    """Return one batch of several, with outputs matched by name and components by label.

    `fields` come first. The list is emptied on the way, so that no replicate is held twice.
    """
    parts.sort(key=lambda part: part.start)
    names = tuple(dict.fromkeys([*fields, *(name for part in parts for name in part.fields)]))
    if len(parts) == 1 and parts[0].fields == names:
        return parts.pop()
    labels = tuple(dict.fromkeys(label for part in parts for label in part.components))
    numbers = np.concatenate([part.numbers for part in parts])
    numbers.sort(kind="stable")
    width = max(len(labels), *(part.values.shape[2] for part in parts))
    shape = (len(numbers), parts[0].values.shape[1], width)
    whole = Batch(numbers, np.empty((*shape, len(names))), np.empty(shape, bool), names, labels)
    warned: dict[Note, list[Ints]] = {}
    while parts:
        part = parts.pop()
        rows = numbers.searchsorted(part.numbers)
        whole.values[rows], whole.failed[rows] = _spread_out(part, whole)
        whole.truth_values |= part.truth_values
        whole.may_pass = whole.may_pass or part.may_pass
        whole.is_legacy |= part.is_legacy
        whole.overran = whole.overran or part.overran
        for point, error in part.errors.items():
            whole.errors[point] = min(error, whole.errors.get(point, error))
        for note, first in part.warnings.items():
            whole.warnings[note] = min(first, whole.warnings.get(note, first))
        for note, own in part.warned.items():
            warned.setdefault(note, []).append(own)
    whole.warnings = dict(sorted(whole.warnings.items(), key=lambda item: (item[1], str(item[0]))))
    whole.warned = {note: np.sort(np.concatenate(warned[note])) for note in sorted(warned, key=str)}
    return whole


def _spread_out(part: Batch, whole: Batch) -> tuple[Floats, Flags]:
    """Return a part's values and status with the components and fields of the whole."""
    count, points, width, _ = part.values.shape
    is_alike = (part.fields, part.components) == (whole.fields, whole.components)
    if is_alike and width == whole.values.shape[2]:
        return part.values, part.failed
    values = np.full((count, *whole.values.shape[1:]), np.nan)
    failed = np.ones(values.shape[:3], bool)
    places = [whole.components.index(label) for label in part.components] or list(range(width))
    failed[:, :, places] = part.failed
    for column, name in enumerate(part.fields):
        values[:, :, places, whole.fields.index(name)] = part.values[..., column]
    return values, failed
