"""The text of a study's config files and of the user's code, for the report to list."""

import inspect
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy.data.text import decode
from simstudy.errors import InputError
from simstudy.study.config.document import plain_key
from simstudy.study.config.sources import Sources
from simstudy.usercode import function_name
from simstudy.usercode.importer import is_library_path, read_files
from simstudy.usercode.r.function import source_files
from simstudy.usercode.references import names_function, split_reference

_KEYS_WITH_CODE = ("settings", "methods", "measures")


def read_listings(sources: Sources) -> dict[str, str]:
    """Return the text of each config file, then of each file of code, by its bare name.

    A function that was passed from Python stands for itself. What cannot be read is left out.
    """
    texts = [(path.name, _read(path)) for path in sources.files]
    for written, content in sources.content.items():
        if (key := plain_key(written)) in _KEYS_WITH_CODE:
            for index, entry in enumerate(content if isinstance(content, list) else [content]):
                for value in _plain_values(entry):
                    with suppress(InputError, OSError, TypeError):
                        texts += _code_behind(value, sources.folder(key, index))
    listings: dict[str, str] = {}
    for name, text in dict.fromkeys(texts):
        while name in listings:  # two folders may have a file of one name
            name += "′"
        listings[name] = text
    return listings


def _plain_values(content: Any) -> Iterator[Any]:
    """Yield all that is nested in lists and mappings."""
    if isinstance(content, dict | list):
        for part in content.values() if isinstance(content, dict) else content:
            yield from _plain_values(part)
    else:
        yield content


def _code_behind(value: Any, folder: Path) -> list[tuple[str, str]]:
    """Return the names and texts of the code that a config's value names, if it names any."""
    if callable(value):
        is_users = not is_library_path(inspect.getfile(value))
        return [(function_name(value), inspect.getsource(value))] if is_users else []
    if not names_function(value):
        return []
    written_file, _ = split_reference(value)
    path = folder / Path(written_file).expanduser()
    if path.suffix.lower() != ".py":
        return [(file.path.name, file.text) for file in source_files(path.absolute())]
    modules = read_files(path).neighbours.values()
    return [(Path(file).relative_to(path.parent).as_posix(), text) for file, text in modules]


def _read(path: Path) -> str:
    return decode(path.read_bytes(), str(path)).replace("\r\n", "\n")
