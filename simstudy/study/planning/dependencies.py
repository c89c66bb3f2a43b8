"""What a user's functions depend on beyond their code: listed files, and the script's settings."""

import glob
import hashlib
from collections.abc import Sequence
from pathlib import Path

from simstudy.errors import InputError, blame
from simstudy.study.units import digest
from simstudy.usercode.process_settings import ProcessSettings


def dependencies_digest(depends_on: Sequence[str], folder: Path) -> str:
    """Return a digest for the keys of the units with a user's code; empty if there is nothing.

    `depends_on` holds files, folders and patterns, whose paths start at `folder`.
    """
    contents: dict[str, str] = {}
    for place, pattern in enumerate(depends_on):
        with blame("depends_on", place):
            contents |= {name: _content_digest(folder / name) for name in _files(pattern, folder)}
    settings = ProcessSettings.now()
    of_script = [*settings.decimal_context.items(), *settings.sklearn_config.items()]
    return digest(contents, repr(of_script))[:16] if contents or of_script else ""


def _files(pattern: str, folder: Path) -> list[str]:
    """Return the files that match, and all files within the folders that do."""
    pattern = str(Path(pattern).expanduser())
    matches = [pattern]
    if not (folder / pattern).exists():  # a file's own name may hold a bracket
        matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    within = [
        Path(match, name)
        for match in matches
        for name in glob.glob("**", root_dir=folder / match, recursive=True)  # noqa: PTH207
    ]
    files = [
        path.as_posix()
        for path in [*map(Path, matches), *within]
        if (folder / path).is_file() and "__pycache__" not in path.parts
    ]
    if not files:
        raise InputError(f"no file matches {pattern!r}; paths start at the config's folder")
    return files


def _content_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror})") from None
