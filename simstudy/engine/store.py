"""The saved replicates. docs/outputs.md describes the format."""

import io
import json
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
from filelock import FileLock, Timeout
from pydantic import BaseModel

from simstudy.engine.batches import Batch
from simstudy.engine.versions import by_library, read_versions
from simstudy.errors import InputError
from simstudy.files import write_atomically

FORMAT = 1
_UNIT = re.compile(r"[0-9a-f]{20}")
_BLOCK = re.compile(r"(?P<start>\d+)-(?P<stop>\d+)(-\d+)?\.npz")
_SET_ASIDE = "set-aside.txt"


def check_format(version: int, out: Path) -> None:
    if version > FORMAT:
        raise InputError(f"{out} was written by a newer simstudy (format {version}); upgrade")


class _Notes(BaseModel):
    """What a block's file says of itself."""

    format: int
    unit: str
    start: int
    errors: dict[int, tuple[int, str]]
    warnings: dict[str, int]
    versions: dict[str, str] = {}
    corrections: tuple[str, ...] = ()


class BatchFile(NamedTuple):
    start: int
    stop: int
    path: Path

    def read(self) -> Batch | None:
        """None if the file is cut short, fails its checksum, or is not what its name says."""
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                values = saved["values"]
                notes = _Notes.model_validate(json.loads(str(saved["notes"])))
            found = (notes.format, notes.unit, notes.start, len(values))
        except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, BadZipFile):
            return None
        if found != (FORMAT, self.path.parent.name, self.start, self.stop - self.start):
            return None
        return Batch(
            self.start,
            values,
            notes.errors,
            notes.warnings,
            versions=read_versions(notes.versions),
            corrections=notes.corrections,
        )


class Store:
    def __init__(self, out: Path) -> None:
        self.out, self.folder = out, out / "replicates"
        self._record = self.folder / "run.json"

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
        """Held while the summary is written, which `tables` may do beside a live run."""
        return FileLock(self.folder / "summary.lock")

    def read_record(self) -> dict[str, Any] | None:
        """The JSON of the last run that was started, if any. `analysis.record` gives its type."""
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
        """Keep a copy of the last run's record, which tells what its blocks hold."""
        if self._record.is_file():
            copies = (self.folder / f"run-{number}.json" for number in count(1))
            copy = next(path for path in copies if not path.exists())
            write_atomically(copy, self._record.read_bytes())

    def clear(self) -> None:
        for path in self.folder.iterdir():
            if _UNIT.fullmatch(path.name):
                shutil.rmtree(path)

    def save(self, key: str, block: Batch) -> None:
        notes = _Notes(
            format=FORMAT,
            unit=key,
            start=block.start,
            errors=block.errors,
            warnings=block.warnings,
            versions=by_library(block.versions),
            corrections=block.corrections,
        )
        content = io.BytesIO()
        np.savez(content, values=block.values, notes=np.array(json.dumps(notes.model_dump())))
        taken, name, again = self._set_aside(key), f"{block.start}-{block.stop}.npz", count(2)
        while name in taken:
            name = f"{block.start}-{block.stop}-{next(again)}.npz"
        write_atomically(self.folder / key / name, content.getvalue())

    def files(self, key: str) -> list[BatchFile]:
        """A unit's files in order, but for those that were set aside."""
        try:
            names = {path.name for path in (self.folder / key).iterdir()}
        except (FileNotFoundError, NotADirectoryError):
            return []
        if _SET_ASIDE in names:
            names -= self._set_aside(key)
        return sorted(
            BatchFile(int(found["start"]), int(found["stop"]), self.folder / key / name)
            for name in names
            if (found := _BLOCK.fullmatch(name))
        )

    def set_aside(self, key: str, files: Sequence[BatchFile]) -> None:
        """The files stay where they are, and no longer count."""
        names = self._set_aside(key) | {file.path.name for file in files}
        write_atomically(self.folder / key / _SET_ASIDE, "\n".join(sorted(names)) + "\n")

    def _set_aside(self, key: str) -> set[str]:
        try:
            return set((self.folder / key / _SET_ASIDE).read_text(errors="replace").split())
        except FileNotFoundError:
            return set()

    def batches(self, key: str, replicates: int) -> Iterator[Batch]:
        """The sound blocks that start below `replicates`, in order and cut to it."""
        return _cut_to(self.files(key), replicates)

    def load(self, key: str, replicates: int, points: int, fields: Sequence[str]) -> Batch:
        """All saved replicates of a unit as one block."""
        files = self.files(key)
        room = min(replicates, sum(file.stop - file.start for file in files))
        whole, filled = Batch(0, np.full((room, points, 1, len(fields)), np.nan)), 0
        whole.fields = tuple(fields)
        for block in _cut_to(files, replicates):
            size, _points, components, _fields = block.values.shape
            if components > whole.values.shape[2]:  # a failure has only one
                narrow = whole.values[:filled]
                whole.values = np.full((room, points, components, len(fields)), np.nan)
                whole.values[:filled, :, : narrow.shape[2]] = narrow
            whole.values[filled : filled + size, :, :components] = block.values
            whole.add_messages(block, below=replicates)
            filled += size
        whole.values = whole.values[:filled]
        return whole


def _cut_to(files: Sequence[BatchFile], replicates: int) -> Iterator[Batch]:
    covered = 0
    for file in files:
        if covered < replicates and file.start < replicates and file.stop > covered:
            block = file.read()
            if block is not None:
                block.start = max(file.start, covered)
                block.values = block.values[block.start - file.start : replicates - file.start]
                covered = file.stop
                yield block
