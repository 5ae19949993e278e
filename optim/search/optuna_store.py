"""The store of an Optuna search: a journal file or a database, which several searches may share."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from optim.errors import InputError, brief
from optim.version import FORMAT

if TYPE_CHECKING:
    from optuna import Study
    from optuna.storages import BaseStorage

_STUDY = "pm-optim"  # its name, and the key under which it says what it was made for
_LONGEST_LOCATION_SHOWN = 200
_JOURNAL_START = b'{"op_code"'
_SQLITE = "sqlite:///"
_LOCK_SECONDS = 3  # after which a lock is taken to be left by a search that was killed
_OPENING_SECONDS = 15  # likewise, for the lock under which a store is set up
_BUSY_SECONDS = 60  # that SQLite waits for another search's write
_RETRY_SECONDS = 1  # for another search to finish making a server's tables


class Fingerprint(Protocol):
    """Tells a problem from any other."""

    @property
    def digest(self) -> str: ...

    def matches(self, stored: object) -> bool: ...


class Store(NamedTuple):
    location: str  # a file, or a database URL
    fingerprint: Fingerprint


def stored_study(store: Store, goals: int) -> "Study":
    location = store.location
    shown = brief(location.rsplit("@", 1)[-1], _LONGEST_LOCATION_SHOWN)  # a URL may hold a password
    try:
        with _one_at_a_time(location):
            study = _opened(store, goals)
    except Exception as error:  # each database driver has errors of its own
        reason = str(getattr(error, "strerror", None) or error).splitlines()[0].replace(location, shown).rstrip(".")
        raise InputError(f"{shown} cannot be opened: {reason}.", "storage") from None
    made_for = study.user_attrs.get(_STUDY, {})
    if made_for.get("format", FORMAT) != FORMAT:
        problem = f"{shown} has format {made_for['format']}; this pm-optim reads {FORMAT}. Upgrade it."
        raise InputError(problem, "storage")
    if not store.fingerprint.matches(made_for.get("problem")):
        raise InputError(f"{shown} was made for a different problem. Give a new store, or undo the changes.", "storage")
    return study


@contextmanager
def _one_at_a_time(location: str) -> Iterator[None]:
    """Of two searches that start together on one file, the first makes the study and says what it is for."""
    from optuna.storages.journal import JournalFileOpenLock

    file = location.removeprefix(_SQLITE).partition("?")[0] if location.startswith(_SQLITE) else location
    if "://" in file or not os.access(Path(file).parent, os.W_OK):
        yield
        return
    lock = JournalFileOpenLock(f"{file}.opening", grace_period=_OPENING_SECONDS)
    lock.acquire()
    try:
        yield
    finally:
        Path(f"{file}.opening.lock").unlink(missing_ok=True)  # `release` fails if a waiting search has broken the lock


def _opened(store: Store, goals: int) -> "Study":
    import optuna

    study = optuna.create_study(
        storage=_database(store.location) if "://" in store.location else _journal(Path(store.location)),
        study_name=_STUDY,
        directions=["minimize" for _ in range(goals)],
        load_if_exists=True,
    )
    if not study.user_attrs and not study.trials:
        study.set_user_attr(_STUDY, {"format": FORMAT, "problem": store.fingerprint.digest})
    return study


def _database(url: str) -> "BaseStorage":
    from optuna.storages import RDBStorage
    from sqlalchemy.exc import IntegrityError, ProgrammingError

    if url.startswith(_SQLITE):
        return RDBStorage(url, engine_kwargs={"connect_args": {"timeout": _BUSY_SECONDS}})
    try:
        return RDBStorage(url)
    except (IntegrityError, ProgrammingError):
        time.sleep(_RETRY_SECONDS)
        return RDBStorage(url)


def _journal(path: Path) -> "BaseStorage":
    from optuna.storages import JournalStorage, journal

    class MendingLock(journal.JournalFileOpenLock):
        """Nobody else writes while it is held, so half a line is then from a search that was killed."""

        def acquire(self) -> bool:
            is_held = super().acquire()
            _drop_half_a_line(path)
            return is_held

    if path.exists():
        with path.open("r+b") as file:
            if not _JOURNAL_START.startswith(file.read(len(_JOURNAL_START))):
                raise InputError("it holds something other than a search. Give a new file")
    lock = MendingLock(str(path), grace_period=_LOCK_SECONDS)
    return JournalStorage(journal.JournalFileBackend(str(path), lock))


def _drop_half_a_line(path: Path) -> None:
    with path.open("r+b") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - 1, 0))
        if file.read() not in (b"", b"\n"):
            file.seek(0)
            file.truncate(file.read().rfind(b"\n") + 1)
