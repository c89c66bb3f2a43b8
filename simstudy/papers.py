"""The papers that come with simstudy, and the folder of bundled studies that lists them."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class BundledPaper:
    """An entry of configs/papers.toml."""

    paper: str  # by author and year, as its studies name it
    about: str
    citation: str
    studies: Sequence[str]
    long: Sequence[str] = ()  # studies that run only on request
    long_takes: str = ""  # their time on two cores
    stronger: Mapping[str, str] = field(default_factory=dict)  # a study's form with more replicates
    needs: Mapping[str, str] = field(default_factory=dict)  # a study's optional package


def bundled_folder() -> Path:
    """Return the folder of the bundled configs: within the package, or beside it in a clone."""
    package = Path(__file__).parent
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


@cache
def bundled_papers() -> dict[str, BundledPaper]:
    """Return the papers, by the names that `simstudy reproduce` takes."""
    entries = tomllib.loads((bundled_folder() / "papers.toml").read_text("utf-8"))
    return {name: BundledPaper(**entry) for name, entry in entries.items()}


def place_among_papers(study: str) -> int:
    """Return a key that sorts the papers' studies as they are listed, and all others after them."""
    listed = [name for paper in bundled_papers().values() for name in (*paper.studies, *paper.long)]
    return listed.index(study) if study in listed else len(listed)
