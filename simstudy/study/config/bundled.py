"""The studies that come with the package."""

from pathlib import Path


def bundled_studies() -> dict[str, Path]:
    package = Path(__file__).parents[2]
    installed, checkout = package / "configs", package.parent / "configs"
    folder = installed if installed.is_dir() else checkout
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda path: path.stem)}
