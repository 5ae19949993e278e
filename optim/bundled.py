"""The library of models and studies that ships with the package."""

from pathlib import Path


def bundled(folder: str) -> Path:
    package = Path(__file__).resolve().parent
    return (package / "_bundled" if (package / "_bundled").is_dir() else package.parent) / folder


def library(*folders: str) -> dict[str, Path]:
    """Library files by name: of these folders, or models and studies alike."""
    found = (sorted(bundled(folder).glob("*.toml")) for folder in folders or ("models", "studies"))
    return {path.stem: path for paths in found for path in paths}
