"""The saved replicates. docs/outputs.md describes the format."""

import io
import json
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZIP_STORED, BadZipFile, ZipFile

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import NDArray
from pydantic import BaseModel

from simstudy.engine.batches import Batch, join, saved_warning
from simstudy.engine.versions import by_library, read_versions
from simstudy.errors import InputError
from simstudy.files import write_atomically

FORMAT = 1
_UNIT = re.compile(r"[0-9a-f]{20}")
_BATCH = re.compile(r"(?P<start>\d+)-(?P<stop>\d+)(-\d+)?\.npz")
_SET_ASIDE = "set-aside.txt"


def check_format(version: int, out: Path) -> None:
    if version > FORMAT:
        raise InputError(f"{out} was written by a newer simstudy (format {version}); upgrade")


class _Description(BaseModel):
    """What a batch's file says of itself. Those of earlier releases lack the later entries."""

    format: int
    unit: str
    start: int
    errors: dict[int, tuple[int, str]]
    warnings: dict[str, int]
    versions: dict[str, str] = {}
    corrections: tuple[str, ...] = ()
    fields: tuple[str, ...] | None = None
    components: tuple[str, ...] = ()
    truth_values: list[str] = []
    warned: dict[str, list[int]] = {}
    overran: float | None = None
    may_pass: bool | None = None


class BatchFile(NamedTuple):
    """The file of replicates `start` to `stop` - 1."""

    start: int
    stop: int
    path: Path

    @property
    def full_name(self) -> str:
        return f"{self.path.parent.name}/{self.path.name}"

    def read(self, fields: Sequence[str] = ()) -> Batch | None:
        """Return its batch; None if it is cut short, fails its checksum, or belies its name.

        `fields` name the outputs in a file that does not name them itself.
        """
        try:
            arrays = _read_checked_arrays(self.path)
            values = arrays["values"]
            notes = _Description.model_validate(json.loads(str(arrays["notes"])))
            failed = np.isnan(values[..., 0]) if notes.fields is None else arrays["failed"]
            described = (notes.format, notes.unit, notes.start, len(values))
        except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, BadZipFile):
            return None
        if described != (FORMAT, self.path.parent.name, self.start, self.stop - self.start):
            return None
        return Batch(
            np.arange(self.start, self.stop),
            values,
            failed,
            tuple(fields) if notes.fields is None else notes.fields,
            notes.components,
            frozenset(notes.truth_values),
            notes.errors,
            {saved_warning(text): first for text, first in notes.warnings.items()},
            {saved_warning(text): np.array(numbers) for text, numbers in notes.warned.items()},
            read_versions(notes.versions),
            notes.corrections,
            notes.overran,
            notes.may_pass,
            is_legacy=notes.fields is None,
        )


def _read_checked_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """Return the arrays of an .npz file, each parsed only after its checksum has passed.

    `np.load` parses first, and never reaches the checksum if a damaged header ends an array early.
    """
    arrays = {}
    with ZipFile(path) as archive:
        for member in archive.infolist():
            if member.compress_type != ZIP_STORED:
                raise BadZipFile("batches are saved without compression")
            content = io.BytesIO(archive.read(member))
            arrays[member.filename.removesuffix(".npy")] = np.load(content, allow_pickle=False)
    return arrays


class Store:
    """The folder `replicates` of a study's results."""

    def __init__(self, out: Path) -> None:
        self.out, self.folder = out, out / "replicates"
        self._record, self._aliases = self.folder / "run.json", self.folder / "aliases.json"
        self._confirmed = self.folder / "confirmed.txt"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder for one run. The system frees it however the process ends."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / "run.lock", timeout=0)
            lock.acquire()
        except Timeout:
            problem = "another run is writing there; wait for it, or choose another --out"
            raise InputError(f"{self.out}: {problem}") from None
        except OSError as error:
            problem = f"cannot write there ({error.strerror}); choose another --out"
            raise InputError(f"{self.out}: {problem}") from None
        try:
            yield
        finally:
            lock.release()

    def publishing(self) -> FileLock:
        """Return the lock for while the summary is written, as `tables` may do beside a run."""
        return FileLock(self.folder / "summary.lock")

    def read_record(self) -> dict[str, Any] | None:
        """Return the JSON of the last run that was started, if any. It is a `Record`."""
        try:
            record: dict[str, Any] = json.loads(self._record.read_bytes())
            check_format(record["manifest"]["format"], self.out)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return record

    def write_record(self, record: dict[str, Any]) -> None:
        write_atomically(self._record, json.dumps(record))

    def keep_record(self) -> None:
        """Keep a copy of the last run's record, which tells what its batches hold."""
        if self._record.is_file():
            copies = (self.folder / f"run-{number}.json" for number in count(1))
            copy = next(path for path in copies if not path.exists())
            write_atomically(copy, self._record.read_bytes())

    def read_aliases(self) -> dict[str, str]:
        """Return, for each other key that a unit has had, the key that it is saved under."""
        try:
            found = json.loads(self._aliases.read_bytes())
            return {alias: key for alias, key in found.items() if _UNIT.fullmatch(key)}
        except (OSError, ValueError, AttributeError, TypeError):
            return {}

    def add_aliases(self, aliases: Mapping[str, str]) -> None:
        known = self.read_aliases()
        if not aliases.items() <= known.items():
            write_atomically(self._aliases, json.dumps(known | dict(aliases), indent=1))

    def clear(self) -> None:
        self._aliases.unlink(missing_ok=True)
        self._confirmed.unlink(missing_ok=True)
        for path in self.folder.iterdir():
            if _UNIT.fullmatch(path.name):
                shutil.rmtree(path)

    def save(self, key: str, batch: Batch) -> None:
        """Save a batch of consecutive replicates."""
        notes = _Description(
            format=FORMAT,
            unit=key,
            start=batch.start,
            errors=batch.errors,
            warnings={str(note): first for note, first in batch.warnings.items()},
            versions=by_library(batch.versions),
            corrections=batch.corrections,
            fields=batch.fields,
            components=batch.components,
            truth_values=sorted(batch.truth_values),
            warned={str(note): numbers.tolist() for note, numbers in batch.warned.items()},
            overran=batch.overran,
            may_pass=batch.may_pass,
        )
        content, text = io.BytesIO(), np.array(json.dumps(notes.model_dump()))
        np.savez(content, values=batch.values, failed=batch.failed, notes=text)
        stem, taken = f"{batch.start}-{batch.stop}", _listed(self.folder / key / _SET_ASIDE)
        names = chain([f"{stem}.npz"], (f"{stem}-{again}.npz" for again in count(2)))
        name = next(name for name in names if name not in taken)
        write_atomically(self.folder / key / name, content.getvalue())

    def files(self, key: str) -> list[BatchFile]:
        """Return a unit's files in order, but for those that were set aside."""
        try:
            names = {path.name for path in (self.folder / key).iterdir()}
        except (FileNotFoundError, NotADirectoryError):
            return []
        if _SET_ASIDE in names:
            names -= _listed(self.folder / key / _SET_ASIDE)
        return sorted(
            BatchFile(int(found["start"]), int(found["stop"]), self.folder / key / name)
            for name in names
            if (found := _BATCH.fullmatch(name))
        )

    def set_aside(self, key: str, files: Sequence[BatchFile]) -> None:
        """Stop counting these files. They stay where they are."""
        _add_to_list(self.folder / key / _SET_ASIDE, {file.path.name for file in files})

    def confirm(self, files: Sequence[BatchFile], despite: str = "") -> None:
        """Note that these files hold today too: their failures, or all `despite` a correction."""
        _add_to_list(self._confirmed, {file.full_name + despite for file in files})

    def is_confirmed(self, file: BatchFile, despite: str = "") -> bool:
        return file.full_name + despite in _listed(self._confirmed)

    def batches(self, key: str, replicates: int, fields: Sequence[str] = ()) -> Iterator[Batch]:
        """Yield a unit's sound batches in order, as far as they are below `replicates`."""
        covered = 0
        for file in self.files(key):
            is_wanted = max(file.start, covered) < min(file.stop, replicates)
            if is_wanted and (batch := file.read(fields)) is not None:
                yield batch.between(covered, replicates)
                covered = file.stop

    def load(self, key: str, replicates: int, points: int, fields: Sequence[str]) -> Batch:
        """Return all saved replicates of a unit as one batch, whose first outputs are `fields`."""
        if parts := list(self.batches(key, replicates, fields)):
            return join(parts, fields)
        values = np.empty((0, points, 1, len(fields)))
        return Batch(np.empty(0, int), values, np.empty((0, points, 1), bool), tuple(fields))


def _listed(path: Path) -> set[str]:
    try:
        return set(path.read_text(errors="replace").split())
    except FileNotFoundError:
        return set()


def _add_to_list(path: Path, names: set[str]) -> None:
    if names:
        write_atomically(path, "\n".join(sorted(_listed(path) | names)) + "\n")
