"""The saved replicates. docs/outputs.md describes the format."""

import io
import json
import re
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from simstudy.engine.blocks import Block, stack
from simstudy.errors import InputError
from simstudy.files import write_atomically
from simstudy.kernels.compiler import Floats

FORMAT = 1
_UNIT, _BLOCK = re.compile(r"[0-9a-f]{20}"), re.compile(r"(\d+)-(\d+)\.npz")


def check_format(version: int, out: Path) -> None:
    if version > FORMAT:
        raise InputError(f"{out} was written by a newer simstudy (format {version}); upgrade")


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
        """The description of the last run that was started, if there is one."""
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

    def clear(self) -> None:
        for path in self.folder.iterdir():
            if _UNIT.fullmatch(path.name):
                shutil.rmtree(path)

    def save(self, key: str, block: Block) -> None:
        notes = {"format": FORMAT, "unit": key, "start": block.start}
        notes |= {"errors": block.errors, "warnings": block.warnings}
        content = io.BytesIO()
        np.savez(content, values=block.values, notes=np.array(json.dumps(notes)))
        name = f"{block.start}-{block.start + len(block.values)}.npz"
        write_atomically(self.folder / key / name, content.getvalue())

    def blocks(
        self, key: str, replicates: int, damaged: list[Path] | None = None
    ) -> Iterator[Block]:
        """The sound blocks that start below `replicates`, in order and cut to it."""
        names = (_BLOCK.fullmatch(path.name) for path in (self.folder / key).glob("*.npz"))
        covered = 0
        for start, stop in sorted((int(name[1]), int(name[2])) for name in names if name):
            if start >= replicates or stop <= covered:
                continue
            path = self.folder / key / f"{start}-{stop}.npz"
            if (block := _read_block(path, key, start, stop)) is None:
                (damaged if damaged is not None else []).append(path)
                continue
            block.start = max(start, covered)
            block.values = block.values[block.start - start : replicates - start]
            covered = stop
            if len(block.values):
                yield block

    def gaps(self, key: str, replicates: int, damaged: list[Path]) -> list[tuple[int, int]]:
        """The ranges of replicates that are still to be computed."""
        gaps, covered = [], 0
        for block in self.blocks(key, replicates, damaged):
            gaps.append((covered, block.start))
            covered = block.start + len(block.values)
        return [(start, stop) for start, stop in [*gaps, (covered, replicates)] if start < stop]

    def load(self, key: str, replicates: int, points: int, fields: int) -> Block:
        """All saved replicates of a unit as one block."""
        parts: list[Floats] = [np.empty((0, points, 1, fields))]
        whole = Block(0, parts[0])
        for block in self.blocks(key, replicates):
            parts.append(block.values)
            firsts = {point: e for point, e in block.errors.items() if e[0] < replicates}
            whole.errors = firsts | whole.errors
            whole.warnings |= {
                text: at
                for text, at in block.warnings.items()
                if at < replicates and text not in whole.warnings
            }
        whole.values = stack(parts)
        return whole


def _read_block(path: Path, key: str, start: int, stop: int) -> Block | None:
    """None if the file is cut short, fails its checksum, or is not what its name says."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            values, notes = saved["values"], json.loads(str(saved["notes"]))
        if (notes["format"], notes["unit"], notes["start"], len(values)) != (
            FORMAT,
            key,
            start,
            stop - start,
        ):
            return None
    except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None
    errors = {int(point): (at, text) for point, (at, text) in notes["errors"].items()}
    return Block(start, values, errors, notes["warnings"])
