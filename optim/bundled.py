"""The library of models and studies that ships with the package."""

from pathlib import Path

FOLDERS = ("models", "studies")


def bundled(folder: str) -> Path:
    """A wheel holds the library inside the package, and a checkout beside it."""
    package = Path(__file__).resolve().parent
    if (package / "_bundled").is_dir():
        return package / "_bundled" / folder
    return package.parent / folder


def library(*folders: str) -> dict[str, Path]:
    """Library files by name: of these folders, or models and studies alike."""
    found = {}
    for folder in folders or FOLDERS:
        for path in sorted(bundled(folder).glob("*.toml")):
            found[path.stem] = path
    return found
