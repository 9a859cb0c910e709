"""Atomic writes: however the process ends, a new file is either absent or complete."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from engine.errors import InputError
from engine.storage.database import connect, journal_of, upgrade
from engine.storage.errors import FileInTheWay, writing
from engine.storage.lock import is_running
from engine.storage.schema import APPLICATION_ID, SUFFIX
from engine.version import VERSION

# Sessions that may lie beside another, with these endings added to its name, and belong to it.
COMPANIONS = {"second": "the second flock", "scan": "the scan of n_c"}
_inputs: list[Path] = []  # of the whole process, since any thread may write


def companion_of(path: Path, role: str) -> Path:
    return Path(f"{os.path.realpath(path)}-{role}")


def companions_of(path: Path) -> dict[str, Path]:
    """A session's companions that exist."""
    paths = {role: companion_of(path, role) for role in COMPANIONS}
    return {role: file for role, file in paths.items() if os.path.lexists(file)}


def owner_of(path: Path) -> Path:
    """The session of which this is a companion, or else the path itself."""
    name, _, role = path.name.rpartition("-")
    return path.with_name(name) if role in COMPANIONS and name.strip(".") else path


@contextmanager
def protecting(inputs: Sequence[Path]) -> Iterator[None]:
    """Within this context, refuse to replace these files or the data in these folders."""
    files = [file for path in inputs for file in _files_of(path)]
    _inputs.extend(files)
    try:
        yield
    finally:
        for file in files:
            _inputs.remove(file)


def _files_of(path: Path) -> list[Path]:
    try:
        return [file for file in path.iterdir() if file.suffix != SUFFIX]
    except (OSError, ValueError):
        return [path]


def _check_not_input(path: Path) -> None:
    for file in tuple(_inputs) if os.path.isfile(path) else ():
        if os.path.exists(file) and os.path.samefile(file, path):
            raise InputError(f"{path} is an input here, so it is never replaced: write elsewhere")


def check_free(path: Path, overwrite: bool) -> None:
    """Raise `InputError` unless a new file may be put at `path`."""
    _check_not_input(path)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder: name a file")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is not an ordinary file: choose another name")
    if os.path.lexists(path) and not overwrite:
        raise FileInTheWay(path)


def check_session_free(path: Path, overwrite: bool) -> list[Path]:
    """`check_free` for a new session. Returns the companions that an earlier one left there."""
    left = [file for file in companions_of(path).values() if not is_running(file)]
    for file in (path, *left):
        check_free(file, overwrite)
    return left


def write_atomically(target: Path, content: bytes) -> None:
    _check_not_input(target)
    draft = target.with_name(f".{target.name}-draft")
    with writing(target):
        try:
            draft.unlink(missing_ok=True)
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def drafting(path: Path, overwrite: bool) -> Iterator[Path]:
    """A place for a file that is slow to write, which becomes `path` if all goes well."""
    with writing(path), TemporaryDirectory(prefix=".draft-", dir=path.parent) as folder:
        yield (draft := Path(folder, path.name))
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        check_free(path, overwrite)  # another program may have taken the name by now
        draft.replace(path)


@contextmanager
def draft_database(path: Path, overwrite: bool) -> Iterator[sqlite3.Connection]:
    """An empty database that becomes `path` if all goes well. The caller holds the lock."""
    target = Path(os.path.realpath(path))
    draft = Path(f"{target}-draft")
    try:
        draft.unlink(missing_ok=True)
        with closing(connect(draft, "rwc", locking=False)) as database:
            database.execute("PRAGMA journal_mode = MEMORY")
            yield database
        for companion in check_session_free(path, overwrite):
            companion.unlink()
        journal_of(target).unlink(missing_ok=True)  # SQLite would apply an old journal to this file
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def create_session(database: sqlite3.Connection, seed: int) -> None:
    """Make an empty database a session, leaving the transaction open."""
    database.execute("PRAGMA page_size = 8192")  # rows of a few kB leave smaller pages half empty
    database.execute("BEGIN")
    database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    upgrade(database)
    created = datetime.now(UTC).isoformat(timespec="seconds")
    database.execute("INSERT INTO session VALUES (?, ?, ?)", (created, VERSION, seed))
