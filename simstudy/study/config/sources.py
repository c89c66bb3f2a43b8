"""Where a config comes from: a file, a bundled study or a mapping, and the configs it extends."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, unknown_name
from simstudy.study.config.bundled import bundled_studies
from simstudy.study.config.document import Document, KeyPath, plain_key
from simstudy.study.config.yamlfile import read_yaml

EXTENDS, ADD_METHODS = "extends", "add_methods"


def find_config(given: str | Path, folder: Path = Path()) -> Path:
    """A file, or else the bundled study of that name."""
    written, bundled = Path(given), bundled_studies()
    try:
        path = folder / written.expanduser()
        if path.exists() and not path.is_dir():
            return next((one for one in bundled.values() if one.samefile(path)), path)
        if written.parent in (Path(), Path("configs")) and written.stem in bundled:
            return bundled[written.stem]
        if Path(f"{path}.yaml").is_file():
            return Path(f"{path}.yaml")
    except (OSError, RuntimeError) as error:  # too long a name, or an unknown user's ~
        raise InputError(f"{given!s:.80}: this cannot name a file ({error!s:.60})") from None
    raise InputError(
        f"{given}: there is no such config file, and it is an "
        + unknown_name("bundled study", written.stem, bundled, most=0)
        + " 'simstudy list' names the bundled studies."
    )


@dataclass(frozen=True)
class _Place:
    document: Document
    path: KeyPath


class Sources:
    """A document merged with those that it extends. It knows which of them gave each part."""

    def __init__(self, document: Document, path: Path | None = None) -> None:
        self.document = document
        self.content: dict[str, Any] = {}
        self.warnings: list[str] = []
        self._places: dict[KeyPath, _Place] = {}  # of top-level keys, and of added methods
        lineage = _lineage(document, path)
        # The config files, from the user's own to the last base. A mapping has none of its own.
        self.files = [Path(config.source) for config in lineage[0 if path else 1 :]]
        for one in reversed(lineage):
            self._merge(one)

    def error(self, path: KeyPath, message: str) -> InputError:
        place = self._place(path)
        return place.document.error(place.path, message)

    def folder(self, *path: str | int) -> Path:
        """Where the relative paths under these keys start."""
        return self._place(path).document.folder

    def __contains__(self, key: str) -> bool:
        return (key,) in self._places

    def newer(self, path: KeyPath, than: KeyPath) -> bool:
        """Whether one part comes from a config that extends that of the other."""
        return self._place(path).document.depth < self._place(than).document.depth

    def _place(self, path: KeyPath) -> _Place:
        if path and isinstance(path[0], str):
            path = (plain_key(path[0]), *path[1:])
        for length in (2, 1):
            if path[:length] in self._places:
                start = self._places[path[:length]]
                return _Place(start.document, (*start.path, *path[length:]))
        return _Place(self.document, path)

    def _merge(self, document: Document) -> None:
        self.warnings += document.warnings
        own = _by_plain_key(document)
        for name, written in own.items():
            if name in (EXTENDS, ADD_METHODS):
                continue
            self.content = {k: v for k, v in self.content.items() if plain_key(k) != name}
            self.content[name if name == "methods" else written] = document.content[written]
            self._places = {at: place for at, place in self._places.items() if at[0] != name}
            self._places[name,] = _Place(document, (name,))
        if ADD_METHODS in own:
            if EXTENDS not in own or "methods" in own:
                advice = "it goes with extends, in place of methods"
                raise document.error((ADD_METHODS,), f"this adds to a base's methods: {advice}")
            self._add_methods(document, document.content[own[ADD_METHODS]])

    def _add_methods(self, document: Document, added: Any) -> None:
        if not added:
            raise document.error((ADD_METHODS,), "give at least one method, or leave the key out")
        methods = _listed(self.content.get("methods") or [])
        for index, method in enumerate(_listed(added)):
            self._places["methods", len(methods)] = _Place(document, (ADD_METHODS, index))
            methods.append(method)
        self.content["methods"] = methods


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list) else [value]


def _by_plain_key(document: Document) -> Mapping[str, str]:
    """The top-level keys as they were typed."""
    keys: dict[str, str] = {}
    for written in document.content:
        name = plain_key(written)
        if name in keys:
            raise document.error((name,), f"the key {name!r} is given twice; keep one")
        keys[name] = written
    return keys


def _lineage(document: Document, path: Path | None) -> list[Document]:
    """The document, its base, the base of that, and so on."""
    documents = [document]
    files = [path.resolve()] if path else []
    while EXTENDS in (keys := _by_plain_key(document)):
        name = document.content[keys[EXTENDS]]
        if not isinstance(name, str) or not name.strip():
            raise document.error((EXTENDS,), "name one config file, or one bundled study")
        try:
            base = find_config(name.strip(), document.folder)
        except InputError as error:
            raise document.error((EXTENDS,), str(error)) from None
        if base.resolve() in files:
            cycle = [*files[files.index(base.resolve()) :], base]
            problem = f"this makes a cycle: {' extends '.join(file.name for file in cycle)}"
            raise document.error((EXTENDS,), f"{problem}; remove one 'extends'")
        files.append(base.resolve())
        document = read_yaml(base)
        document.depth = len(documents)
        documents.append(document)
    return documents
