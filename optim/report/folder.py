"""Writing a set of files so that either all of them are replaced, or none."""

import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from optim.errors import InputError, NoAnswer
from optim.spelling import option_name

_NAME_BYTES = 8


class _Swap(NamedTuple):
    target: Path
    new: Path  # these two lie aside
    old: Path

    def do(self) -> None:
        if os.path.lexists(self.target):
            os.replace(self.target, self.old)
        os.replace(self.new, self.target)

    def undo(self) -> None:
        """However far `do` had come."""
        if os.path.lexists(self.old):
            os.replace(self.old, self.target)
        elif not self.new.exists():
            self.target.unlink()


def check_writable(folder: Path) -> None:
    """Asked before the work, so that none is done in vain."""
    existing = next((path for path in (folder, *folder.absolute().parents) if os.path.exists(path)), folder)
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} is not a folder that can be written to. Choose another.", option_name("out"))


def write_all(folder: Path, files: Mapping[str, bytes]) -> None:
    """Everything is written aside first; then the files are swapped in, and swapped back if that is cut short."""
    made: list[Path] = []
    begun: list[_Swap] = []
    aside = None
    try:
        for path in _missing_folders(folder, files):
            path.mkdir()
            made.append(path)
        aside = _new_folder_in(folder)
        for swap in _written_aside(folder, files, aside):
            begun.append(swap)
            swap.do()
    except BaseException as error:
        for swap in begun:
            swap.undo()
        _tidy(aside, made)
        if isinstance(error, OSError):
            raise NoAnswer(f"cannot write to {folder}: {error.strerror}. What it held before is unchanged.") from None
        raise
    _tidy(aside, [])


def _missing_folders(folder: Path, names: Iterable[str]) -> Iterable[Path]:
    """The outermost first. Each is looked for only once those before it are made."""
    needed = sorted({parent for name in names for parent in (folder.absolute() / name).parents})
    return (path for path in needed if not path.exists())


def _new_folder_in(folder: Path) -> Path:
    """Not by mkdtemp: its folder is for the owner alone, and on Windows files keep that when they are moved out."""
    aside = folder / f".writing-{secrets.token_hex(_NAME_BYTES)}"
    aside.mkdir()
    return aside


def _written_aside(folder: Path, files: Mapping[str, bytes], aside: Path) -> list[_Swap]:
    swaps = []
    for number, (name, content) in enumerate(files.items()):
        swap = _Swap(folder / name, aside / f"new-{number}", aside / f"old-{number}")
        if swap.target.is_dir():
            raise IsADirectoryError(0, f"{name} is a folder")
        swap.new.write_bytes(content)
        swaps.append(swap)
    return swaps


def _tidy(aside: Path | None, made: list[Path]) -> None:
    if aside:
        shutil.rmtree(aside, ignore_errors=True)
    for path in reversed(made):
        with suppress(OSError):
            path.rmdir()
