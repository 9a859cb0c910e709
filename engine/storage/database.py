"""Opening a session with SQLite, on the assumption that the file may be anything at all."""

import os
import shutil
import sqlite3
import stat
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from engine.errors import InputError
from engine.storage.errors import cause_of, damaged, sqlite_code
from engine.storage.schema import APPLICATION_ID, FORMAT, MAX_ROW_BYTES, STATEMENTS

_MAGIC = b"SQLite format 3\0"
_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
_HEADER_BYTES = 100
_BUSY_SECONDS = 10.0
_NOT_DAMAGE = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_CANTOPEN)

# Closing any descriptor of a file drops every POSIX lock that this process holds on it, SQLite's
# included. So a header is read directly only while no connection here has that file open.
_open_here: Counter[tuple[int, int]] = Counter()
_opening = threading.RLock()


def journal_of(path: Path) -> Path:
    return Path(f"{path}-journal")


def connect(path: Path, mode: str) -> sqlite3.Connection:
    """A connection with no implicit transactions. `mode` is "ro", "rw" or "rwc"."""
    database = sqlite3.connect(
        f"{path.absolute().as_uri()}?mode={mode}",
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
            stack.enter_context(_header_checked(path))
            database = stack.enter_context(closing(connect(path, "rw" if writable else "ro")))
            try:
                _check_schema(path, database)
            except sqlite3.OperationalError as error:
                if sqlite_code(error) in _NOT_DAMAGE or not journal_of(path.resolve()).exists():
                    raise
                database = stack.enter_context(_recovered(path.resolve()))
                _check_schema(path, database)
        yield database


@contextmanager
def _recovered(path: Path) -> Iterator[sqlite3.Connection]:
    """Undo the half-made commit of a killed writer: in place, or in a copy if that is barred."""
    with ExitStack() as stack:
        if not all(os.access(each, os.W_OK) for each in (path, journal_of(path), path.parent)):
            copy = Path(stack.enter_context(TemporaryDirectory())) / path.name
            shutil.copyfile(path, copy)
            shutil.copyfile(journal_of(path), journal_of(copy))
            path = copy
        yield stack.enter_context(closing(connect(path, "rw")))


@contextmanager
def _header_checked(path: Path) -> Iterator[None]:
    with _opening:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
            raise InputError(f"{path} is {kind}: name a .flock file")
        identity = (status.st_dev, status.st_ino)
        if not _open_here[identity]:
            _check_header(path)
        _check_journal(journal_of(path.resolve()))
        _open_here[identity] += 1
    try:
        yield
    finally:
        with _opening:
            _open_here[identity] -= 1
            if not _open_here[identity]:
                del _open_here[identity]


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


def _check_schema(path: Path, database: sqlite3.Connection) -> None:
    """Views, triggers and computed columns are all code, so only our own tables will do."""
    rows = database.execute("SELECT sql FROM sqlite_master LIMIT ?", (len(STATEMENTS) + 1,))
    if sorted(str(sql) for (sql,) in rows) != sorted(STATEMENTS):
        raise damaged(path, f"its tables are not those of format {FORMAT}")
    database.execute("PRAGMA cache_size = -4096")  # the file may suggest any size
