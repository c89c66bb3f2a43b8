"""The text of a user's R file and of those that it sources, which is all that a worker needs."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from simstudy.data.text import decode
from simstudy.errors import InputError

_SOURCE_CALL = re.compile(
    r"""^[^#\n]*?\bsource\(\s*(?:file\s*=\s*)?["']([^"'\n]+)["']""", re.MULTILINE
)


class SourceFile(NamedTuple):
    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "SourceFile":
        try:
            return cls(path, decode(path.read_bytes(), str(path)).replace("\r\n", "\n"))
        except OSError as error:
            raise InputError(f"cannot read {path} ({error.strerror})") from None


@dataclass
class Script:
    """An R file. Running it adds to `sourced` the files whose names it computes."""

    main: SourceFile
    sourced: dict[str, SourceFile] = field(default_factory=dict)  # by the name that R asks for

    @classmethod
    def read(cls, path: Path) -> "Script":
        """Read the file, and those that it names in calls of `source`, even within functions."""
        script = cls(SourceFile.read(path))
        unsearched = [script.main]
        while unsearched:
            for name in _SOURCE_CALL.findall(unsearched.pop().text):
                if name not in script.sourced and (file := script.find(name)):
                    script.sourced[name] = file
                    unsearched.append(file)
        return script

    def find(self, name: str) -> SourceFile | None:
        """Read a file that is sourced, from beside the main one or else the working folder."""
        paths = (folder / Path(name).expanduser() for folder in (self.main.path.parent, Path.cwd()))
        return next((SourceFile.read(path) for path in paths if path.is_file()), None)

    def files(self) -> Iterator[SourceFile]:
        yield self.main
        yield from self.sourced.values()

    def is_up_to_date(self) -> bool:
        is_same = SourceFile.read(self.main.path) == self.main
        return is_same and all(self.find(name) == file for name, file in self.sourced.items())

    @cached_property
    def digest(self) -> str:
        """Return a hash of all the texts. Ask for it only after the script has been run."""
        return hashlib.sha256(repr([file.text for file in self.files()]).encode()).hexdigest()[:16]
