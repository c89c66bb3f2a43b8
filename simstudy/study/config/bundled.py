"""The studies that come with the package."""

from pathlib import Path

from simstudy.papers import bundled_folder


def bundled_studies() -> dict[str, Path]:
    """Return the path of each bundled study, by its name."""
    paths = sorted(bundled_folder().glob("*.yaml"), key=lambda path: path.stem)
    return {path.stem: path for path in paths}


def is_bundled(path: Path) -> bool:
    """Tell whether a file is a bundled study, or a copy of one such as a clone holds."""
    bundled = bundled_studies().get(path.stem)
    return bool(bundled and bundled.read_bytes().splitlines() == path.read_bytes().splitlines())
