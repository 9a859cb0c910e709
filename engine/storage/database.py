"""Opening a session with SQLite, on the assumption that the file may be anything at all."""

import fcntl
import os
import shutil
import sqlite3
import stat
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from engine.errors import InputError
from engine.storage.errors import cause_of, damaged, sqlite_code
from engine.storage.lock import NO_LOCKS, is_running
from engine.storage.schema import APPLICATION_ID, FORMAT, MAX_ROW_BYTES, STATEMENTS

_MAGIC = b"SQLite format 3\0"
_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
_HEADER_BYTES = 100
_CHANGE_COUNTER = slice(24, 28)
_BUSY_SECONDS = 10.0
_NOT_DAMAGE = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_CANTOPEN)

# Closing any descriptor of a file drops every POSIX lock that this process holds on it, SQLite's
# included. So a header is read directly only while no connection here has that file open.
_open_here: Counter[tuple[int, int]] = Counter()
_opening = threading.RLock()
_disks_without_locks: set[int] = set()


def journal_of(path: Path) -> Path:
    return Path(f"{path}-journal")


def connect(path: Path, mode: str, *, locking: bool = True) -> sqlite3.Connection:
    """A connection with no implicit transactions. `mode` is "ro", "rw" or "rwc"."""
    database = sqlite3.connect(
        f"{path.absolute().as_uri()}?mode={mode}{'' if locking else '&vfs=unix-none'}",
        uri=True,
        timeout=_BUSY_SECONDS,
        isolation_level=None,
        check_same_thread=False,
    )
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_ROW_BYTES)
    database.setlimit(sqlite3.SQLITE_LIMIT_SQL_LENGTH, 4096)
    database.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)
    for setting in ("trusted_schema = OFF", "cell_size_check = ON", "secure_delete = OFF"):
        database.execute(f"PRAGMA {setting}")
    return database


@contextmanager
def busy_timeout(database: sqlite3.Connection, seconds: float) -> Iterator[None]:
    """Within this context, wait only this long for another program's lock."""
    database.execute(f"PRAGMA busy_timeout = {1000 * seconds:.0f}")
    try:
        yield
    finally:
        database.execute(f"PRAGMA busy_timeout = {1000 * _BUSY_SECONDS:.0f}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to read into an `InputError` that names the file."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except (OSError, sqlite3.Error) as error:
        if isinstance(error, OSError) or sqlite_code(error) in _NOT_DAMAGE:
            raise InputError(f"cannot read {path}: {cause_of(error)}") from error
        raise damaged(path, error) from error
    except UnicodeDecodeError as error:
        raise damaged(path, "its text is not UTF-8") from error


@contextmanager
def opened(path: Path, *, writable: bool = False) -> Iterator[sqlite3.Connection]:
    """A connection to a file that has been found to be a session of a known format."""
    with ExitStack() as stack:
        with reading(path):
            locking = stack.enter_context(_header_checked(path))
            if not locking and not writable and is_running(path):
                database = stack.enter_context(_copied(path.resolve()))
            else:
                mode = "rw" if writable else "ro"
                database = stack.enter_context(closing(connect(path, mode, locking=locking)))
            try:
                _check_schema(path, database)
            except sqlite3.OperationalError as error:
                if sqlite_code(error) in _NOT_DAMAGE or not journal_of(path.resolve()).exists():
                    raise
                database = stack.enter_context(_recovered(path.resolve(), locking))
                _check_schema(path, database)
        yield database


def copy_into(target: sqlite3.Connection, source: sqlite3.Connection, path: Path) -> None:
    """Copy the session at `path` from its writer's connection, even if another program locks it."""

    def stop_if_locked(status: int, *_: int) -> None:
        if status == sqlite3.SQLITE_BUSY:  # Python would try again for ever
            raise BlockingIOError

    try:
        with busy_timeout(source, 0):
            source.backup(target, progress=stop_if_locked)
    except BlockingIOError:
        with _copied(path.resolve()) as copy:
            copy.backup(target)


def _recovered(path: Path, locking: bool) -> AbstractContextManager[sqlite3.Connection]:
    """Roll back a killed writer's unfinished commit: in place, or in a copy if it is read-only."""
    if all(os.access(each, os.W_OK) for each in (path, journal_of(path), path.parent)):
        return closing(connect(path, "rw", locking=locking))
    return _copied(path)


@contextmanager
def _copied(path: Path) -> Iterator[sqlite3.Connection]:
    """A private copy as of the last commit, made without a lock.

    A commit that began earlier is undone by the journal, which is copied first. One that begins
    meanwhile first changes the counter in the header, and then we start again.
    """

    def counter() -> bytes:
        with path.open("rb") as file:
            return file.read(_HEADER_BYTES)[_CHANGE_COUNTER]

    with TemporaryDirectory() as folder:
        copy, deadline, seen = Path(folder, path.name), time.monotonic() + _BUSY_SECONDS, None
        while seen != (seen := counter()):
            if time.monotonic() > deadline:
                raise InputError(f"{path} changes faster than it can be read: wait for its writer")
            journal_of(copy).unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                shutil.copyfile(journal_of(path), journal_of(copy))
            shutil.copyfile(path, copy)
        with closing(connect(copy, "rw", locking=False)) as database:
            yield database


@contextmanager
def _header_checked(path: Path) -> Iterator[bool]:
    """Check the header, and yield whether the file's disk has the locks that SQLite needs."""
    with _opening:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
            raise InputError(f"{path} is {kind}: name a .flock file")
        identity = (status.st_dev, status.st_ino)
        if not _open_here[identity]:
            _check_header(path)
            if not _supports_locks(path):
                _disks_without_locks.add(status.st_dev)
        _check_journal(journal_of(path.resolve()))
        _open_here[identity] += 1
    try:
        yield status.st_dev not in _disks_without_locks
    finally:
        with _opening:
            _open_here[identity] -= 1
            if not _open_here[identity]:
                del _open_here[identity]


def _supports_locks(path: Path) -> bool:
    with path.open("rb") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)  # a byte that SQLite never locks
        except OSError as error:
            return error.errno not in NO_LOCKS
    return True


def _check_header(path: Path) -> None:
    """Refuse what is not ours before SQLite sees it, since SQLite might repair or lock it."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if not header:
        raise InputError(f"{path} is empty, so it is not a flocktui session")
    if not _MAGIC.startswith(header[: len(_MAGIC)]):
        raise InputError(f"{path} is not a flocktui session (for tracked birds, use inspect)")
    if len(header) < _HEADER_BYTES:
        raise InputError(f"{path} is truncated, to {len(header)} bytes: copy it again")
    if int.from_bytes(header[68:72]) != APPLICATION_ID:
        raise InputError(f"{path} is another program's SQLite database, not a flocktui session")
    if (found := int.from_bytes(header[60:64])) > FORMAT:
        raise InputError(
            f"{path} is from a newer flocktui (format {found}, and this one reads up to "
            f"{FORMAT}): upgrade flocktui"
        )
    whole = int.from_bytes(header[16:18]) * int.from_bytes(header[28:32])
    # In the middle of a commit the header runs ahead of the file, but then there is a journal.
    if not journal_of(path.resolve()).exists() and (size := path.stat().st_size) < whole:
        raise InputError(f"{path} is truncated, to {size:,} of {whole:,} bytes: copy it again")


def _check_journal(journal: Path) -> None:
    """A journal may end with the name of another file, which SQLite would delete. Ours never do."""
    with suppress(FileNotFoundError):
        if stat.S_ISREG(journal.lstat().st_mode):
            with journal.open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - len(_JOURNAL_MAGIC)))
                if file.read() != _JOURNAL_MAGIC:
                    return
        raise InputError(f"{journal} was not written by flocktui: move it away")


def format_of(database: sqlite3.Connection) -> int | None:
    """The format whose schema matches exactly, if any: views and triggers could run code."""
    found = _statements(database)
    return next((number for number, each in STATEMENTS.items() if sorted(each) == found), None)


def upgrade(database: sqlite3.Connection) -> None:
    """Add the tables that an empty file or an earlier format lacks, inside a transaction."""
    found = _statements(database)
    if missing := [statement for statement in STATEMENTS[FORMAT] if statement not in found]:
        for statement in missing:
            database.execute(statement)
        database.execute(f"PRAGMA user_version = {FORMAT}")


def _statements(database: sqlite3.Connection) -> list[str]:
    rows = database.execute("SELECT sql FROM sqlite_master LIMIT ?", (len(STATEMENTS[FORMAT]) + 1,))
    return sorted(str(sql) for (sql,) in rows)


def _check_schema(path: Path, database: sqlite3.Connection) -> None:
    if format_of(database) is None:
        raise damaged(path, "its tables are not those of a session")
    database.execute("PRAGMA cache_size = -4096")  # the file may suggest any size
