"""The studies that come with the package."""

from pathlib import Path


def bundled_studies() -> dict[str, Path]:
    package = Path(__file__).parents[2]
    installed, checkout = package / "configs", package.parent / "configs"
    folder = installed if installed.is_dir() else checkout
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda path: path.stem)}


def is_bundled(path: Path) -> bool:
    """Tell whether a file is a bundled study, or a copy of one such as a clone holds."""
    bundled = bundled_studies().get(path.stem)
    return bool(bundled and bundled.read_bytes().splitlines() == path.read_bytes().splitlines())
