"""The errors of reading and writing files, with messages for the user."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from engine.errors import InputError

_SQLITE_CAUSES = {
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_IOERR: "the disk is full, over its quota or failing",
    sqlite3.SQLITE_BUSY: "another program is keeping it locked",
    sqlite3.SQLITE_READONLY: "it or its folder is read-only",
    sqlite3.SQLITE_CANTOPEN: "it or its folder cannot be opened",
}


class FileInTheWay(InputError):
    """The file exists, and nobody has asked for it to be overwritten."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} already exists: choose another name, or use --overwrite")
        self.path = path


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is damaged: {cause}")


def sqlite_code(error: BaseException) -> int:
    """SQLite's primary result code, or 0 for an error from elsewhere."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def is_locked(error: BaseException) -> bool:
    """Whether this error, or the one behind it, is another program's lock on a session."""
    return sqlite_code(error.__cause__ or error) == sqlite3.SQLITE_BUSY


def cause_of(error: OSError | sqlite3.Error) -> str:
    if isinstance(error, OSError):
        return (error.strerror or str(error)).lower()
    return _SQLITE_CAUSES.get(sqlite_code(error), str(error))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the disk into an `InputError` that names the file."""
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"cannot write {path}: {cause_of(error)}") from error
