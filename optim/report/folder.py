"""Writing a set of files so that either all of them are replaced, or none."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from optim.errors import InputError, NoAnswer


def check_writable(folder: Path) -> None:
    """Asked before the work, so that none is done in vain."""
    existing = next((path for path in (folder, *folder.absolute().parents) if os.path.exists(path)), folder)
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"--out: {existing} is not a folder that can be written to. Choose another.")


def write_all(folder: Path, files: Mapping[str, bytes]) -> None:
    """Everything is written aside first; then the files are swapped in, and swapped back if that is cut short."""
    made: list[Path] = []
    swapped: list[tuple[Path, Path]] = []
    scratch = None
    try:
        for path in sorted({parent for name in files for parent in (folder.absolute() / name).parents}):
            if not path.exists():
                path.mkdir()
                made.append(path)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        for number, (name, content) in enumerate(files.items()):
            if (folder / name).is_dir():
                raise IsADirectoryError(0, f"{name} is a folder")
            (scratch / f"new-{number}").write_bytes(content)
        for number, name in enumerate(files):
            swapped.append((folder / name, scratch / f"old-{number}"))
            if os.path.lexists(folder / name):
                os.replace(*swapped[-1])
            os.replace(scratch / f"new-{number}", folder / name)
    except BaseException as error:
        for number, (target, old) in enumerate(swapped):
            if os.path.lexists(old):
                os.replace(old, target)
            elif not old.with_name(f"new-{number}").exists():
                target.unlink()
        _tidy(scratch, made)
        if isinstance(error, OSError):
            raise NoAnswer(f"cannot write to {folder}: {error.strerror}. What it held before is unchanged.") from None
        raise
    _tidy(scratch, [])


def _tidy(scratch: Path | None, made: list[Path]) -> None:
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    for path in reversed(made):
        with suppress(OSError):
            path.rmdir()
